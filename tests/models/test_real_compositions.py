"""Real compositions in the forms in which people keep them. The stock and its samples are made up."""

import numpy as np
import pandas as pd
import pytest

import shoal
from shoal.core.errors import collected_notes
from shoal.models.freshness import fingerprint
from shoal.models.real_compositions import read_composition
from tests.helpers import assert_saved_whole, write
from tests.one_draw import one_draw

NAN = [np.nan] * 3
SHARES = np.array([[0.2, 0.5, 0.3], NAN, [0, 0.25, 0.75], NAN])
WIDE = "year,1,2,3\n2001,20,50,30\n2003,0,10,30\n"
SIZED = "year,n,1,2,3\n2001,80,20,50,30\n2003,40,0,10,30\n"
LENGTHS = {"measures": "length_composition", "length_classes": [200, 300, 400]}


def settings(text, reading=None, **keys):
    write("samples.csv", text)
    index = {"name": "market", "measures": "age_composition", "fleet": "trawl", "file": "samples.csv"}
    index |= {"sample_size": 50} | keys
    write("catch.csv", "year,catch\n2001,50\n2002,60\n2003,70\n2004,60\n")
    return {
        "format_version": 2,
        "kind": "age_structured",
        "structure": {"ages": 3, "plus_group": True},
        "parameters": {"natural_mortality": 0.3, "unfished_recruits": 5, "steepness": 0.8, "maturity": [0, 1, 1]}
        | {"linf": 600, "growth_rate": 0.3, "length_sd": 35, "weight_scale": 1e-5},
        "history": {"catch_file": "catch.csv"},
        "fleet": [{"name": "trawl"}],
        "index": [{key: value for key, value in index.items() if value is not None}],
        "reading": {"samples.csv": reading} if reading else {},
    }


def loaded(*given, **keys):
    with collected_notes() as notes:
        model = shoal.load_model(settings(*given, **keys))
    return model, " ".join(notes)


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        (WIDE, {}, ""),
        ("Year;Age 1;Age 2;Age 3+\n2003;0;0,25;0,75\n2001;0,2;0,5;0,3\n2002;NA;NA;NA\n", {}, ""),
        (",X1,X2,X3.\n2001,20%,50%,30%\n2003,,25%,75%\n2004,0,0,0\n", {}, "2003 is taken to be empty"),
        ("year,0,1,2,3,4,5+,Total\n2001,9,20,50,10,10,10,109\n2003,0,0,1,1,1,1,4\n", {}, "4 to 5 is added to the plus"),
        (WIDE + "1999,1,1,1\n", {}, "left out in 1999"),
        ("year,age,number\n2001,1,20\n2001,2,50\n2001,3,30\n2003,2,1\n2003,3,3\n", {}, ""),
        ("year,age,a,b\n2001,1,1,2\n2001,2,1,5\n2001,3,1,3\n2003,2,1,1\n2003,3,1,3\n", {"column": "b"}, '"a" is not'),
        ("age,2001,2003\n1,20,0\n2,50,1\n3,30,3\n", {}, ""),
        ("fleet,year,1,2,3\nTrawl,2001,2,5,3\npots,2001,1,1,1\nTrawl,2003,0,1,3\n", {}, 'rows that have "trawl"'),
        ("year,sex,1,2,3\n2001,f,2,1,0\n2001,m,0,4,3\n2003,f,0,1,3\n", {"reading": {"where": {"sex": "all"}}}, ""),
        (SIZED, {}, "name it as the index's sample_size_column"),
        ("year,200,300,400\n2001,20,50,30\n2003,0,10,30\n", LENGTHS, ""),
        ("year,<300,300-349,350-399,400+\n2001,20,25,25,30\n2003,0,5,5,30\n", LENGTHS, ""),
        ("year,10 cm,20 cm,30 cm,40 cm\n2001,5,15,50,30\n2003,0,0,10,30\n", LENGTHS, "from cm to mm"),
        ("year,L20,L30,L40\n2001,2,5,3\n2003,0,1,3\n", LENGTHS | {"reading": {"units": {"length": "cm"}}}, ""),
        ("year,mid length (cm),n\n2001,25,2\n2001,35,5\n2001,45,3\n2003,35,1\n2003,55,3\n", LENGTHS, ""),
    ],
)
def test_every_layout_gives_the_same_shares(text, keys, said):
    model, notes = loaded(text, **keys)
    np.testing.assert_allclose(model.history.observed["market"], SHARES)
    assert model.sample_sizes("market").tolist() == [50] * 4 and said in notes


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (WIDE.replace("50", "5o"), {}, 'row 2, "2": "5o" is not a number'),
        (WIDE.replace("10", "-10"), {}, 'row 3, "2": "-10" is negative'),
        (WIDE + "2001,1,1,1\n", {}, "row 4: the year 2001 is repeated from row 2"),
        ("year,1,2\n2001,1,1\n", {}, "nothing for age 3"),
        ("year,1,2+\n2001,1,1\n", {}, r'"2\+": this is a plus group'),
        ("year,1,2,2,3\n2001,1,1,1,1\n", {}, 'two columns are headed "2"'),
        ("year,1,2,3\n1990,1,1,1\n", {}, "no sample in the years of the history"),
        ("year,cpue\n2001,1\n", {}, "a column for each age class"),
        ("year,age,number\n2001,1,2\n2001,old,3\n", {}, 'row 3, "age": "old" is not a class'),
        ("year,age,a,b\n2001,1,2,3\n2001,2,2,3\n", {}, '"a" and "b" could each hold'),
        ("year,sex,1,2,3\n2001,f,2,1,0\n2001,m,0,4,3\n", {}, '"sex" has 2 values'),
        ("year,fleet,1,2,3\n2001,pots,2,1,0\n2002,line,0,4,3\n", {}, '"fleet" has 2 values'),
        ("year,age,p,ess\n2001,1,2,9\n2001,2,2,8\n", {"sample_size_column": "ess"}, "row 3.*not the sample size"),
        (WIDE, {"sample_size_column": "ess"}, 'no column "ess"'),
        (WIDE, {"sample_size": None}, r'"market\.sample_size" .* is needed'),
        ("year,250,350,450\n2001,1,1,1\n", LENGTHS, '"250": this class runs from 250 to 350 mm, across the 300'),
        ("year,under 200,200,300,400\n2001,1,1,1,1\n", LENGTHS, 'column 2: "under 200" stands among the classes'),
        ("year,20,30,40\n2001,1,1,1\n", LENGTHS, "nothing for the class from 300, 400 mm"),
    ],
)
def test_bad_input_is_refused_with_its_place(text, keys, words):
    with pytest.raises(shoal.InputError, match=words):
        loaded(text, **keys)


def test_sample_sizes_come_from_their_column_and_carry_on():
    model, notes = loaded(SIZED + "2002,0,1,1,1\n2004,,1,1,2\n", sample_size_column="n", sample_size=None)
    assert model.sample_sizes("market")[[0, 2, 3]] == pytest.approx([80, 40, 40])
    assert np.isnan(model.history.observed["market"][1]).all()
    assert "2002, where its sample size is 0" in notes and "no sample size for 2004" in notes
    assert model.medians["market.sample_size"] == pytest.approx(160 / 3)
    assert_saved_whole(model)


def test_a_users_file_is_read_for_other_years():
    model = loaded(SIZED, sample_size_column="n")[0]
    source, years = model.stock.named(["market"])[0], np.arange(2003, 2006)
    real = read_composition(write("new.csv", SIZED + "2005,7,1,1,2\n"), model.spec, source, years)
    np.testing.assert_allclose(real.shares, [SHARES[2], NAN, [0.25, 0.25, 0.5]])
    np.testing.assert_allclose(real.sample_sizes, [40, np.nan, 7])
    assert np.isnan(read_composition(write("new.csv", WIDE), model.spec, source, years).sample_sizes).all()


def test_a_fit_is_stale_after_a_change_to_what_it_took_from_a_composition():
    def digest(text, **keys):
        return fingerprint(loaded(text, **keys)[0])["the indices"]

    others = [digest(WIDE.replace("50", "51")), digest(WIDE, sample_size=60), digest(WIDE, ageing_sd=0.3)]
    assert digest(WIDE) not in others
    assert digest(SIZED, sample_size_column="n") == digest(SIZED, sample_size_column="n", sample_size=9)
    frame = pd.DataFrame([[2, 5, 3], [0, 1, 3]], pd.Index([2001, 2003], name="year"), [1, 2, 3])
    assert digest("", file=frame) == digest(WIDE)


def test_a_rule_sees_the_real_samples_and_then_simulated_ones():
    write("rule.py", 'def update(state, seen):\n    return 100 * seen.series["market"][-1, 0], state\n')
    rule = {"kind": "python", "file": "rule.py", "uses": ["market"]}
    world, years = one_draw(settings(WIDE + "2004,2,1,1\n"), rule, years=3)
    np.testing.assert_allclose(world.series["market"], [*SHARES[:3], [0.5, 0.25, 0.25]])
    assert years.tac[0] == pytest.approx(50) and 0 < years.tac[1] != years.tac[2] and years.tac[1] != 50
