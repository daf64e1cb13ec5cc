"""Rows that stand for several animals, and classes given by their limits. All records are simulated."""

import numpy as np
import pandas as pd
import pytest

import shoal
from shoal.field_data.estimation import Exclusions
from shoal.field_data.length_classes import read_length_table
from shoal.field_data.lengths import read_lengths
from tests.helpers import write

rng = np.random.default_rng(8)
LOW = np.arange(40, 100, 5)
MID, HIGH = LOW + 2.5, LOW + 5
COUNT = np.array([24, 157, 434, 610, 520, 380, 290, 170, 95, 41, 18, 7])
MALES, FEMALES = COUNT // 3, COUNT - COUNT // 3
RAW = rng.normal(80, 12, 60).round()


def saved(columns):
    return write("saved.csv", pd.DataFrame(columns).to_csv(index=False))


def classes(columns, **named):
    table = read_length_table(saved(columns), shoal.Reading(columns=named))
    return read_lengths(table, Exclusions(table))[["low", "high", "count"]].to_numpy().T


def written(form):
    return [form.format(low, low + 5, low + 4) for low in LOW]


TABLES = {
    "sexes and a total": {"Length": MID, "Males": MALES, "Females": FEMALES, "Total": COUNT},
    "sexes": {"Talla": MID, "Machos": MALES, "Hembras": FEMALES},
    "counts of sexes": {"Length": MID, "No. males": MALES, "No. females": FEMALES},
    "places and a total": {"Length": MID, "All": COUNT, "Reef": MALES, "Sand": FEMALES},
    "any header": {"Length": MID, "Panulirus": COUNT},
    "fish measured": {"Length": MID, "Fish measured": COUNT, "Cumulative": COUNT.cumsum(), "%": COUNT / 27.46},
    "running sum": {"Length": MID, "Seen": COUNT, "So far": COUNT.cumsum()},
    "from and to": {"Length from": LOW, "Length to": HIGH, "count": COUNT},
    "bare limits": {"From": LOW, "To": LOW + 4, "Lobsters": COUNT},
    "limits in other words": {"Length": LOW, "bis": HIGH, "count": COUNT},
    "Lmin and Lmax": {"Lmin": LOW, "Lmax": HIGH, "count": COUNT},
    "limits and middle": {"Lower": LOW, "Mid length": MID, "Upper": HIGH, "n": COUNT},
    "lower limit": {"Lower length": LOW, "count": COUNT},
    "upper limit": {"Length (upper limit)": HIGH, "count": COUNT},
    "a sign": {"Length >=": LOW, "count": COUNT},
    "French limit": {"Taille (borne inférieure)": LOW, "Effectif": COUNT},
    "French classes": {"Classe de taille": written("{0} à {2}"), "Effectif": COUNT},
    "French middles": {"Classe de taille": MID, "Effectif": COUNT},
    "classes under any header": {"Var1": written("({0},{1}]"), "Freq": COUNT},
    **{form: {"Length": written(form), "n": COUNT} for form in ("[{0},{1})", "{0}-{1} mm", "{0}mm-{1}mm", "{0}-")},
}


@pytest.mark.parametrize("columns", TABLES.values(), ids=TABLES)
def test_length_frequencies(columns):
    np.testing.assert_allclose(classes(columns), [LOW, HIGH, COUNT])
    curve = shoal.estimate_catch_curve(saved(columns), linf=150, k=0.3).table
    np.testing.assert_allclose(curve[["length", "count"]].T, [MID, COUNT])


def test_a_mixture_counts_the_animals_and_not_the_rows():
    found = shoal.estimate_length_mixture(saved(TABLES["sexes and a total"]), components=1, starts=1)
    assert found.table["n_measured"].tolist() == [COUNT.sum()]
    assert found.values["means"][0] == pytest.approx(np.average(MID, weights=COUNT), abs=0.01)


def test_frequencies_of_several_samples_with_blanks_and_in_any_order():
    years = pd.concat([pd.DataFrame(TABLES["sexes"]).assign(year=year) for year in (2001, 2002)], ignore_index=True)
    years.loc[0, "Machos"] = np.nan
    assert classes(years.sample(frac=1, random_state=1))[2].sum() == 2 * COUNT.sum() - MALES[0]


def test_a_limit_that_is_named_as_the_length_stays_a_limit():
    np.testing.assert_allclose(classes(TABLES["lower limit"], length="Lower length"), [LOW, HIGH, COUNT])


def test_limits_of_unequal_missing_and_open_classes():
    found = classes({"Lower length": [40, 45, 50, 60, 70], "n": COUNT[:5]})
    assert found[1].tolist() == [45, 50, 60, 70, 80]
    assert classes({"Lower length": [40, 45, 55, 60, 65], "n": COUNT[:5]})[1].tolist() == [45, 50, 60, 65, 70]
    both = {"From": ["", 45, 50, 55, 60], "To": [45, 50, 55, 60, ""], "n": COUNT[:5]}
    cut = {"Length": ["(-Inf,45]", "(45,50]", "(50,55]", "(55,60]", "(60, Inf]"], "n": COUNT[:5]}
    for columns in (both, cut):
        assert classes(columns)[:2].tolist() == [[-1e9, 45, 50, 55, 60], [45, 50, 55, 60, 1e9]]
        with pytest.raises(shoal.InputError, match="open class"):
            shoal.estimate_catch_curve(saved(columns), linf=150, k=0.3)
    with pytest.raises(shoal.InputError, match="more than one unit"):
        classes({"Length (cm)": written("{0}-{1} mm"), "n": COUNT})


@pytest.mark.parametrize(
    "others",
    [
        {"Eggs": rng.integers(0, 900, 60), "Tail": RAW + 5},
        {"Male": [0, 1] * 30, "Total": 3 * RAW},
        {"Fish no.": list(range(1, 21)) * 3},
        {"Number": rng.permutation(900)[:60]},
    ],
)
@pytest.mark.parametrize("header", ["Length", "Length to nearest mm"])
def test_single_animals_stay_single(header, others):
    np.testing.assert_allclose(classes({header: RAW} | others, length=header), [RAW, RAW, np.ones(60)])


@pytest.mark.parametrize(
    "columns",
    [
        {"Length": MID, "Reef": MALES, "Sand": FEMALES},
        {"Length": MID, "Reef": COUNT / 27.46},
        {"Length": MID, "Percent": (COUNT / 27.46).round()},
        {"Length": np.unique(RAW)[::2], "Reef": rng.integers(1, 9, len(np.unique(RAW)[::2]))},
        {"Length": RAW, "Individuals": rng.integers(1, 4, 60)},
    ],
)
def test_doubtful_frequencies_bring_a_question_that_can_be_answered(columns):
    name = list(columns)[1]
    with pytest.raises(shoal.InputError, match=f"count={name}.*count=none"):
        classes(columns)
    np.testing.assert_allclose(classes(columns, count=name)[2], columns[name])
    assert set(classes(columns, count="none")[2]) == {1}


def test_growth_from_an_age_length_key_is_that_of_its_animals():
    ages = rng.integers(1, 7, 300)
    low = (150 * -np.expm1(-0.4 * ages) + rng.normal(0, 6, 300)) // 5 * 5
    expected = shoal.estimate_growth(saved({"age": ages, "length": low + 2.5})).table
    key = pd.DataFrame({"age": ages, "Lower length": low}).value_counts().sort_index()
    for name in ("n", "Otoliths"):
        pd.testing.assert_frame_equal(
            shoal.estimate_growth(saved(key.reset_index(name=name))).table, expected, rtol=1e-4
        )
    with pytest.raises(shoal.InputError, match="count=none"):
        shoal.estimate_growth(saved({"age": ages, "length": low, "Count": ages + 1}))


def test_weights_of_classes():
    columns = {"Length from": LOW, "Length to": HIGH, "n": COUNT, "weight": 0.002 * MID**3}
    found = shoal.estimate_length_weight(saved(columns)).values
    assert (found["a"], found["b"]) == pytest.approx((0.002, 3))
    with pytest.raises(shoal.InputError, match="all the animals"):
        shoal.estimate_length_weight(saved(columns | {"weight": COUNT * columns["weight"]}))


SEEN = pd.DataFrame(rng.integers(2, size=(200, 5))).add_prefix("occ").query("occ0 + occ1 + occ2 + occ3 + occ4 > 0")
EACH = SEEN.astype(str).agg("".join, axis=1).to_numpy()
ONCE, TIMES = np.unique(EACH, return_counts=True)
TAGGED = SEEN.reset_index(names="Tag")
SIZES = rng.integers(60, 120, len(EACH))


def caught(path, **named):
    return shoal.estimate_jolly_seber(path, reading=shoal.Reading(columns=named)).table["caught"].tolist()


def lines(*columns, end=";\n"):
    return "".join(" ".join(map(str, row)) + end for row in zip(*columns, strict=True))


HISTORIES = {
    **{name: {"ch": ONCE, name: TIMES} for name in ("No. of animals", "Individuals", "Total", "Homarus")},
    "frequency first": {"Individuals": TIMES, "ch": ONCE},
    "sexes": {"ch": ONCE, "Males": TIMES // 2, "Females": TIMES - TIMES // 2},
    "sexes and a total": {"ch": ONCE, "M": TIMES // 2, "F": TIMES - TIMES // 2, "Total": TIMES},
    "sexes in rows": {
        "ch": [*ONCE, *ONCE],
        "sex": np.repeat(["m", "f"], len(ONCE)),
        "Crays": [*TIMES - 1, *TIMES * 0 + 1],
    },
    "occasions and a frequency": SEEN.value_counts().reset_index(name="Crays"),
    "times caught, as N": TAGGED.assign(N=SEEN.sum(axis=1).to_numpy()),
    "times caught, without a tag": SEEN.assign(Count=SEEN.sum(axis=1)),
    "times recaptured": TAGGED.assign(Count=SEEN.sum(axis=1).to_numpy() - 1),
    "a measurement": {"ch": EACH, "Carapace": SIZES},
}
MARK = {
    "covariate.inp": lines(EACH, [1] * len(EACH), SIZES),
    "code.inp": lines(EACH, [1] * len(EACH), SIZES % 2),
    "groups and covariates.inp": lines(EACH, SIZES % 2, 1 - SIZES % 2, SIZES % 3, SIZES / 7),
    "groups.txt": "/* tags */\n" + lines(ONCE, TIMES // 2, TIMES - TIMES // 2),
    "one line.dat": lines(ONCE, TIMES, end="; "),
}


@pytest.mark.parametrize("columns", HISTORIES.values(), ids=HISTORIES)
def test_frequencies_of_histories(columns):
    assert caught(saved(columns)) == SEEN.sum().tolist()


@pytest.mark.parametrize("name", MARK)
def test_marks_groups_are_told_from_its_covariates(name):
    assert caught(write(name, MARK[name])) == SEEN.sum().tolist()


def test_doubtful_frequencies_of_histories_bring_a_question_that_can_be_answered():
    copies = 1 + SIZES % 2
    path = write("a.inp", lines(EACH, copies, SIZES))
    with pytest.raises(shoal.InputError, match="count=column 2"):
        caught(path)
    assert caught(path, count="column 2") == (copies @ SEEN).tolist()
    path = saved(TAGGED.assign(N=copies))
    with pytest.raises(shoal.InputError, match=r"count=N.*count=none"):
        caught(path)
    assert (caught(path, count="N"), caught(path, count="none")) == ((copies @ SEEN).tolist(), SEEN.sum().tolist())
