"""A blank in one fleet's landings never costs another fleet its catch, in columns or in rows."""

import numpy as np
import pandas as pd
import pytest

import shoal
from shoal.core.errors import collected_notes
from shoal.tables.account import collected_accounts, column_uses
from tests.helpers import SCHAEFER, write
from tests.models.test_schedule_files import stock

NAN = np.nan


def landings(sport):
    return pd.DataFrame({"year": [2001, 2002, 2003, 2004], "trawl": [200, 200, 100, 100], "sport": sport})


def fishery(sport, layout):
    fleets = [{"name": "trawl"}, {"name": "sport", "selectivity": [0, 1, 1]}]
    table = landings(sport)
    if layout == "columns":
        fleets = [fleet | {"catch_column": fleet["name"]} for fleet in fleets]
    else:
        table = table.melt("year", var_name="fleet", value_name="catch")
    return stock(fleet=fleets) | {"history": {"catch_file": table.dropna() if layout == "absent rows" else table}}


LAYOUTS = pytest.mark.parametrize("layout", ["columns", "blank rows", "absent rows"])


@LAYOUTS
def test_the_years_before_a_fleet_s_first_catch_are_0(layout):
    with collected_notes() as notes:
        model = shoal.load_model(fishery([NAN, NAN, 30, 40], layout))
    assert model.years.tolist() == [2001, 2002, 2003, 2004]
    assert pytest.approx(np.array([[200, 200, 100, 100], [0, 0, 30, 40]])) == model.history.fleet_catch.sum(axis=2).T
    said = " ".join(notes)
    assert 'the fleet "sport" has no catch for 2001' in said
    assert "left out" not in said
    assert "the sum of" not in said


@LAYOUTS
@pytest.mark.parametrize(("sport", "year"), [([NAN, 30, NAN, 30], 2003), ([30, 30, 30, NAN], 2004)])
def test_a_later_gap_is_refused_by_fleet_and_year(layout, sport, year):
    with pytest.raises(shoal.InputError, match=f'the fleet "sport" has no catch for {year}'):
        shoal.load_model(fishery(sport, layout))


def test_columns_that_are_added_start_with_the_first_of_them():
    history = {"catch_file": landings([NAN, NAN, 30, 40]), "catch_column": "trawl+sport"}
    assert shoal.load_model(SCHAEFER | {"history": history}).history.catch.ravel() == pytest.approx(
        [200, 200, 130, 140]
    )
    places = write("places.csv", "year,North (t),South (t),cpue\n2001,5,,1\n2002,6,2,1\n2003,7,,1\n")
    with collected_notes() as notes:
        assert shoal.read_series(places).catch.tolist() == [5, 8]
    assert '"South (t)" has no figure for 2003' in " ".join(notes)


def test_a_year_that_lacks_its_first_quarters_is_not_a_whole_year():
    quarters = write("quarters.csv", "year,Q1,Q2,Q3,Q4,cpue\n2001,,,3,4,1\n2002,1,2,3,4,1\n2003,1,2,3,5,1\n")
    assert shoal.read_series(quarters).catch.tolist() == [10, 11]


def test_two_fleets_cannot_share_a_column():
    model = fishery([1, 2, 3, 4], "columns")
    model["fleet"][1]["catch_column"] = "Trawl"
    with pytest.raises(shoal.InputError, match='of both "trawl" and "sport"'):
        shoal.load_model(model)


def test_the_table_of_columns_says_whose_catch_each_is_and_that_numbers_are_recorded():
    numbers = pd.DataFrame([(year, age, 900) for year in range(2001, 2005) for age in (1, 2, 3)])
    numbers.columns = ["year", "age", "numbers"]
    with collected_accounts() as accounts:
        shoal.load_model(fishery([1, 2, 3, 4], "columns") | {"tables": {"numbers": numbers}})
    roles = {use.column: use.role for use in column_uses(accounts)}
    assert [roles[name] for name in ("trawl", "sport", "numbers")] == [
        "catch of trawl",
        "catch of sport",
        "recorded numbers",
    ]
