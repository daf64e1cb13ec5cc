"""One table, as people save it."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import settings as with_settings
from hypothesis import strategies as st

import shoal
from shoal.core import limits
from shoal.tables.table import read_table
from tests.experiments.test_experiments import QUICK
from tests.helpers import SCHAEFER, write

CLEAN = "year,catch,cpue\n1999,1200.5,0.5\n2000,980,\n2001,15000,0.25\n"
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252 title": ("Pêche à la langouste\n\n" + CLEAN).encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": "Yr;Landings;Index\n1999;1.200,5;0,5\n2000;980;NA\n2001;15.000;0,25\n",
    "thousands": 'YEAR,Catch (t),CPUE\n1999,"1,200.5",0.5\n2000,980,-999\n2001,"15,000",0.25\n',
    "comments and totals": "# from the logbooks\n" + CLEAN + ",,\nTotal,17180.5,\nSource: the co-operative\n",
    "seasons, unsorted": "Season,catch,cpue\n2001-02,15000,0.25\n1999/00,1200.5,0.5\n2000/2001,980,n/a\n",
    "effort": "year,catch,effort\n1999,1200.5,2401\n2000,980,\n2001,15000,60000\n",
    "years across": (
        "Name,Lobster,,\nYear,1999,2000,2001\nCatch,1200.5,980,15000\nAbundance index,0.5,NA,0.25\nM,0.2,,\n"
    ),
    "a row of units": CLEAN.replace("cpue\n", "cpue\n,tonnes,per day\n"),
    "from R": '"","year","catch","cpue"\n"1",1999,1200.5,0.5\n"2",2000,980,NA\n"3",2001,15000,0.25\n',
}


def is_clean(series):
    assert (series.years.tolist(), series.catch.tolist()) == ([1999, 2000, 2001], [1200.5, 980, 15000])
    np.testing.assert_equal(list(series.indices.values()), [np.array([0.5, np.nan, 0.25])])


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_clean_result(content):
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    is_clean(shoal.read_series("data.csv"))


def test_workbooks_separate_files_and_mapped_columns():
    with xlsxwriter.Workbook("data.xlsx") as book:
        book.add_worksheet("Read me").write_column(0, 0, ["Notes", "From the co-operative"])
        sheet = book.add_worksheet()
        for row, cells in enumerate(
            [
                ["Landings of lobster"],
                [],
                ["Year", "Catch", "CPUE"],
                [1999, 1200.5, 0.5],
                [2000, 980],
                [2001, 15000, 0.25],
            ]
        ):
            sheet.write_row(row, 1, cells)
    is_clean(shoal.read_series("data.xlsx"))
    is_clean(
        shoal.read_series(
            write("catch.csv", "Yr,Total\n1999,1200.5\n2000,980\n2001,15000\n"),
            [write("index.csv", "Yr,JPN_LL\n2001,0.25\n1999,0.5\n")],
        )
    )
    is_clean(
        shoal.read_series(
            write("odd.csv", CLEAN.replace("catch", "kept").replace("cpue", "u")),
            reading=shoal.Reading({"catch": "kept", "index": "u"}),
        )
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("980", "12..5"), 'row 3, "catch": "12..5" is not a number'),
        (CLEAN.replace("1200.5", "1,200.5"), "4 cells under 3 headers"),
        ("year,harvest,landings\n1999,1,2\n", '"harvest" and "landings" could each be the catch'),
        ("year\tcatch\n1999\t1,200\n2000\t980\n", "--decimal"),
        (CLEAN.replace("2001", "2003"), "no catch for 2001 to 2002"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(text, message):
    with pytest.raises(shoal.InputError, match=message):
        shoal.read_series(write("data.csv", text))


def test_dates_and_months():
    assert read_table(write("a.csv", "date\n31/01/2020\n01/02/2020\n3 Mar 2020\n2020-04-05\n")).dates() == [
        datetime.date(2020, m, d) for m, d in ((1, 31), (2, 1), (3, 3), (4, 5))
    ]
    assert read_table(write("b.csv", "Month,n\nJan,1\nSEPT,1\n12,1\n")).months().tolist() == [1, 9, 12]
    with pytest.raises(shoal.InputError, match="--date-order"):
        read_table(write("c.csv", "date,n\n01/02/2020,1\n")).dates()


def test_assumptions_are_said(caplog):
    shoal.read_series(write("data.csv", FORMS["comments and totals"]))
    assert "left out as titles, notes or totals: row 1, 7 to 8" in caplog.text


def test_real_files_as_saved(shared):
    folder = shared / "as_saved"
    garfish, cod, cobia = (
        shoal.read_series(folder / name)
        for name in ("garfish_seasons.csv", "cod_quarters.csv", "cobia_years_across.csv")
    )
    assert (len(garfish.years), garfish.years[0], garfish.catch[0], garfish.unit) == (16, 2004, 54889, "kg")
    assert (cod.years[0], cod.catch[0]) == (1991, 129018)
    assert (cobia.years[0], cobia.catch[0], cobia.indices["abundance_index"][31]) == (1950, 104.7041, 0.72)
    raw = pd.read_csv(folder / "swordfish_indices.csv")
    raw[["Year"]].assign(catch=1).to_csv("catch.csv", index=False)
    np.testing.assert_allclose(
        np.column_stack(list(shoal.read_series("catch.csv", [folder / "swordfish_indices.csv"]).indices.values())),
        raw.iloc[:, 1:],
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_model_files_in_any_encoding(encoding):
    text = write("model.toml", SCHAEFER | {"name": "Pêche"}).read_text(encoding="utf-8")
    Path("model.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert shoal.load_model("model.toml").name == "Pêche"


def test_an_oversized_file_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(shoal.InputError, match="larger than the limit"):
        shoal.read_series("huge.csv")


@QUICK
@given(
    st.lists(st.floats(0, 1e12), min_size=1, max_size=20),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_numbers_round_trip(catch, marks, encoding):
    pd.DataFrame({"year": range(1990, 1990 + len(catch)), "catch": catch}).to_csv(
        "data.csv", index=False, sep=marks[0], decimal=marks[1], encoding=encoding
    )
    assert shoal.read_series("data.csv").catch.tolist() == catch


PIECES = st.sampled_from(
    [
        "year",
        "catch",
        "cpue",
        "Total",
        "2000",
        "2001",
        "1.5",
        "1,5",
        "-",
        ",",
        ",",
        ";",
        "\t",
        "\n",
        "\n",
        '"',
        " ",
        "#",
        "é",
        "\x00",
        "(t)",
        "'",
    ]
)


@with_settings(QUICK, max_examples=1500)
@given(st.lists(PIECES, max_size=25).map(lambda pieces: "".join(pieces).encode()) | st.binary(max_size=40))
def test_no_file_ends_in_a_traceback(content):
    Path("data.csv").write_bytes(content)
    try:
        assert np.all(shoal.read_series("data.csv").catch >= 0)
    except shoal.InputError as error:
        assert "data.csv" in str(error)


def test_openmse_rows_that_are_not_indices_of_the_stock_are_left_out():
    rows = "Index 1,3,2,1\nCV Index 1,0.2,0.2,0.2\nVuln Index 1,0.1,0.5,1\nRecruitment index,4,5,6\nUnits,1000 lbs\n"
    found = shoal.read_series(write("data.csv", FORMS["years across"] + rows))
    assert (list(found.indices), found.unit) == (["abundance_index", "index_1"], "thousand lb")


def test_added_columns_are_brought_to_one_unit():
    path = write("data.csv", "year,trap (t),dive (kg)\n2000,2,500\n")
    assert shoal.read_series(path, reading=shoal.Reading({"Landings": "trap+dive"})).catch.tolist() == [2.5]


def test_a_byte_of_another_encoding_does_not_split_a_label():
    Path("data.csv").write_bytes("fleet,n\nRéunion,1\n".encode() + "Réunion,2\n".encode("cp1252"))
    assert read_table("data.csv").text("fleet").tolist() == ["Réunion"] * 2


def test_two_digit_years_lie_in_the_past():
    assert read_table(write("a.csv", "date,n\n15-Jan-65,1\n15-Jan-05,1\n")).years().tolist() == [1965, 2005]


def test_merged_cells_errors_and_stray_cells_in_a_workbook():
    for name in ("good.xlsx", "stray.xlsx"):
        with xlsxwriter.Workbook(name) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["year", "catch", "cpue"])
            sheet.merge_range("A2:A3", 2001)
            sheet.merge_range("B2:B3", 70)
            sheet.write_formula("C3", "=B3/0", value="#DIV/0!")
            if name == "stray.xlsx":
                sheet.write("BXX1048576", "x")
    table = read_table("good.xlsx")
    assert table.years().tolist() == [2001, 2001] and np.nansum(table.numbers("catch", missing=True)) == 70
    with pytest.raises(shoal.InputError, match='row 3, "cpue": "#DIV/0!" is not a number'):
        table.numbers("index")
    with pytest.raises(shoal.InputError, match="cells, past the limit"):
        read_table("stray.xlsx")


@with_settings(QUICK, max_examples=200)
@given(st.integers(0, 10**4), st.binary(max_size=3))
def test_no_damaged_workbook_ends_in_a_traceback(place, patch):
    with xlsxwriter.Workbook("data.xlsx") as book:
        book.set_properties({"created": datetime.datetime(2020, 1, 1)})
        book.add_worksheet().write_column(0, 0, ["catch", 1, 2])
    whole = Path("data.xlsx").read_bytes()
    place %= len(whole)
    Path("data.xlsx").write_bytes(whole[:place] + (patch and patch + whole[place + len(patch) :]))
    try:
        assert read_table("data.xlsx").numbers("catch").tolist() == [1, 2]
    except shoal.InputError as error:
        assert "data.xlsx" in error.where
