"""Every kind of table, in the forms in which people save it, gives the result of the clean file."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import shoal
from shoal.core.calendar import MONTHS
from tests.experiments.test_experiments import QUICK
from tests.helpers import SCHAEFER, write
from tests.tables.kinds import CLEAN, USES, clean, model, same

SYNONYMS = {"year": "Yr", "catch": "Landings", "cpue": "Index", "count": "Freq", "vessel": "Boat", "month": "Mth"}


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def in_words(frame):
    spelled = {
        "month": lambda month: MONTHS[month - 1][:3].upper(),
        "date": lambda text: pd.Timestamp(text).strftime("%d %B %Y" if len(text) > 7 else "%B %Y"),
    }
    return frame.assign(**{name: frame[name].map(spell) for name, spell in spelled.items() if name in frame})


def workbook(frame):
    with xlsxwriter.Workbook("book.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Read me").write_column(0, 0, ["Notes", "From the co-operative"])
        sheet = book.add_worksheet("Data")
        sheet.write(0, 1, "Simulated records")
        for number, row in enumerate([frame.columns, *frame.to_numpy(object)], 2):
            dated = [datetime.date.fromisoformat(c) if re.fullmatch(r"\d+-\d+-\d+", str(c)) else c for c in row]
            sheet.write_row(number, 1, dated)
    return Path("book.xlsx").read_bytes()


FORMS = {
    "UTF-16 and tabs": lambda frame: csv(frame, sep="\t").encode("utf-16"),
    "cp1252, semicolons and decimal commas": lambda frame: csv(frame, sep=";", decimal=",").encode("cp1252"),
    "thousands": lambda frame: csv(frame, float_format="{:,}".format).encode("utf-8-sig"),
    "titles, notes and totals": lambda frame: (
        f"Simulated records\n\n# checked twice\n{csv(frame)},,\nTotal,1\n1 These are provisional\n".encode()
    ),
    "capitals and synonyms": lambda frame: csv(frame.rename(columns=lambda n: SYNONYMS.get(n, n.upper()))).encode(),
    "unsorted, with remarks": lambda frame: csv(frame.sample(frac=1, random_state=1).assign(remarks="ok")).encode(),
    "months and dates in words": lambda frame: csv(in_words(frame)).encode(),
    "R's write.table": lambda frame: (
        frame.set_axis(range(1, len(frame) + 1)).to_csv(sep=" ", index_label=False, quoting=2).encode()
    ),
    "a workbook": workbook,
}


@pytest.mark.parametrize("use", USES)
def test_each_form_gives_the_clean_result(use, subtests):
    kind, read = USES[use]
    expected = read(clean(kind))
    for name, form in FORMS.items():
        Path("saved").write_bytes(form(CLEAN[kind]))
        with subtests.test(name):
            same(read(Path("saved")), expected)


def renamed(old, new, factor=1):
    return lambda frame: frame.assign(**{old: frame[old] * factor}).rename(columns={old: new})


def in_seasons(frame):
    """July to June, as 2000/01."""
    start = frame["year"] - (frame["month"] < 7)
    return frame.assign(year=[f"{year}/{(year + 1) % 100:02}" for year in start]).rename(columns={"year": "Season"})


def with_subtotals(frame, keys, label):
    totals = frame.groupby(keys, as_index=False)["catch"].sum().assign(**label)
    return pd.concat([frame, totals]).sort_values(keys, kind="stable")


def as_effort(frame):
    return frame.assign(effort=frame["catch"] / frame["cpue"]).drop(columns="cpue")


def years_across(frame):
    return frame.set_index("year").T.reset_index(names="Year")


def split_date(frame):
    dates = pd.to_datetime(frame["date"]).dt
    return frame.assign(Year=dates.year, Month=dates.month, Day=dates.day).drop(columns="date")


def one_date(frame, form):
    dates = pd.to_datetime(frame[["year", "month"]].assign(day=1))
    return frame.assign(month=dates.dt.strftime(form)).drop(columns="year")


def months_across(frame):
    return in_words(frame).pivot(index=["year", "fleet"], columns="month", values="catch").reset_index()


LAYOUTS = [
    *[
        (use, change)
        for use in ("fit production", "a model's history", "advise")
        for change in (as_effort, years_across)
    ],
    ("a model's history", renamed("catch", "Catch ('000 t)", 1e-3)),
    ("a model's history", renamed("catch", "catch_x1000_kg")),
    ("advise", renamed("catch", "Landings (lbs whole weight)", 1000 / 0.45359237)),
    ("fit state-space", renamed("catch_age1", "Catch age 1 (thousands)", 1e-3)),
    ("fit state-space", years_across),
    ("fit delay-difference", in_seasons),
    ("fit delay-difference", lambda frame: one_date(frame, "%b-%y")),
    ("fit delay-difference", lambda frame: one_date(frame, "%Y-%m")),
    ("a model's months", in_seasons),
    ("a model's months", months_across),
    ("a model's months", lambda f: f.pivot(index=["month", "fleet"], columns="year", values="catch").reset_index()),
    ("a model's months", lambda frame: with_subtotals(frame, ["year", "month"], {"fleet": "Total"})),
    ("catch-at-age", renamed("catch", "Catch in kg", 1000)),
    ("catch-at-age --mixtures", renamed("proportion_age1", "Proportion age 1 (%)", 100)),
    ("catch-at-age --mixtures", renamed("sd", "SD (cm)", 0.1)),
    ("survey", renamed("width", "Width (ft)", 1 / 0.3048)),
    ("survey --strata", renamed("area_km2", "Area [hectares]", 100)),
    ("survey --strata", renamed("area_km2", "Area (km²)")),
    ("cpue", split_date),
    ("cpue", lambda frame: with_subtotals(frame, ["date"], {"vessel": "Trip Total", "effort": 30})),
    (
        "cpue",
        lambda frame: frame.assign(vessel=frame["vessel"].map({"Ann B": "#1", "Éole": "#2"})).iloc[:, [1, 0, 2, 3]],
    ),
    ("length-mixture", split_date),
    ("length-mixture", lambda frame: frame.assign(sex=["F", "Female", "f", "female.", "M", "Male", "m", "M"] * 2)),
    ("at_age_file", lambda frame: frame.assign(age=["1", "2", "3+"])),
    ("at_age_file", renamed("stock_wt", "Stock wt (kg)", 1e-3)),
]


@pytest.mark.parametrize(("use", "change"), LAYOUTS)
def test_another_layout_or_unit_gives_the_clean_result(use, change):
    kind, read = USES[use]
    same(read(write("saved.csv", csv(change(CLEAN[kind])))), read(clean(kind)))


@pytest.mark.parametrize(
    ("use", "change", "message"),
    [
        ("fit delay-difference", lambda f: in_seasons(f).sort_values(["Season", "month"]), "either of two calendar"),
        ("fit delay-difference", lambda f: f.assign(year=f["year"] + (f["month"] > 6)), "either of two calendar"),
        ("a model's history", renamed("catch", "Catch (numbers)"), "in animals, which cannot be turned into t"),
        ("survey --strata", renamed("area_km2", "Area (acres)"), 'unknown unit of area "acres"'),
        ("at_age_file", lambda frame: frame.assign(weight=1), 'two columns give "stock_weight"'),
        ("at_age_file", renamed("sel", "selectivty"), 'Did you mean "selectivity"'),
        ("draws_file", lambda frame: frame.assign(r=["#REF!", *frame["r"][1:]]), 'row 2, "r": "#REF!" is not a number'),
        ("length-mixture", lambda frame: split_date(frame).assign(Day=31), '"31" is not a day of that month'),
        ("jolly-seber", lambda frame: frame.assign(count=10**7), "past the limit of 5,000,000"),
    ],
)
def test_what_could_be_misread_is_refused(use, change, message):
    kind, read = USES[use]
    with pytest.raises(shoal.InputError, match=message):
        read(write("saved.csv", csv(change(CLEAN[kind]))))


def test_options_reach_each_of_a_commands_files():
    with pd.ExcelWriter("book.xlsx", engine="xlsxwriter") as book:
        CLEAN["transects"].rename(columns={"stratum": "Habitat"}).to_excel(book, sheet_name="Dives", index=False)
        CLEAN["strata"].to_excel(book, sheet_name="Strata", index=False)
    found = shoal.estimate_survey(
        "book.xlsx", strata="book.xlsx#strata", reading=shoal.Reading({"strata": "habitat"}, "Dives")
    )
    pd.testing.assert_frame_equal(found.table, shoal.estimate_survey(clean("transects"), strata=clean("strata")).table)
    for columns, message in (({"stratum": "Habit"}, 'no column "Habit"'), ({"startum": "Habitat"}, 'mean "stratum"')):
        with pytest.raises(shoal.InputError, match=message):
            shoal.estimate_survey("book.xlsx#Dives", strata="book.xlsx#Strata", reading=shoal.Reading(columns))


def test_a_model_gives_the_options_for_its_files():
    write("data/catch.tsv", "Saison\tcatch\n2001\t1,200\n2002\t980\n")
    content = SCHAEFER | {"history": {"catch_file": "data\\catch.tsv"}}
    with pytest.raises(shoal.InputError, match=r'--decimal.*under \[reading."FILE"\]'):
        model(content)
    options = {"decimal": ".", "columns": {"year": "Saison"}}
    assert model(content | {"reading": {"data\\catch.tsv": options}}).history.catch[:, 0] == pytest.approx([1200, 980])
    with pytest.raises(shoal.InputError, match='unknown file "catch"'):
        model(content | {"reading": {"catch": options}})


def test_advice_takes_catch_and_indices_in_separate_files(cli):
    study = write("study.toml", {"operating_model": str(write("m.toml", SCHAEFER)), "rule": [{"kind": "index_slope"}]})
    write("catch.csv", csv(CLEAN["yearly"][["year", "catch"]].set_axis(["Yr", "Trawl"], axis=1)))
    write("index.csv", csv(CLEAN["yearly"][["year", "cpue"]].set_axis(["Yr", "JPN_LL"], axis=1)))
    apart = cli("advise", study, "catch.csv", "--index", "index.csv", "--column", "cpue=JPN_LL")
    slope = np.polyfit(range(5), np.log(CLEAN["yearly"]["cpue"][-5:]), 1)[0]
    assert apart["tac"] == pytest.approx(CLEAN["yearly"]["catch"][-5:].mean() * (1 + 0.4 * slope))


CELLS = ["", "0", "-1", "1e300", "1e-300", "NA", "x", "1,5", "9999", "2001", "Total", "1999/00", "Jan", "3/4/05", "5%"]
EDITS = st.lists(st.tuples(st.integers(0, 60), st.integers(0, 6), st.sampled_from(CELLS), st.booleans()), max_size=3)


@settings(QUICK, max_examples=600)
@given(st.sampled_from(list(USES)), EDITS, st.sampled_from([2, 4, 100, 100, 100]))
def test_no_edit_of_any_kind_of_file_ends_in_a_traceback(use, edits, length):
    kind, read = USES[use]
    cells = np.vstack([CLEAN[kind].columns, CLEAN[kind].to_numpy(object)])[:length]
    for row, column, text, whole_column in edits:
        cells[slice(1, None) if whole_column else row % len(cells), column % cells.shape[1]] = text
    try:
        assert len(read(write("saved.csv", csv(pd.DataFrame(cells), header=False))))
    except shoal.InputError as error:
        assert error.where
