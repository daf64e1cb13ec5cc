"""Tables by age, year, sex, step, area and fleet, from files to parameters. All numbers are made up."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray

import shoal
from shoal.core.errors import collected_notes
from shoal.models.draws import StoredDraws
from shoal.models.freshness import fingerprint
from tests.helpers import assert_saved_whole, write

YEARS, AGES = [2001, 2002, 2003], [1, 2, 3]
BIOLOGY = {
    "natural_mortality": 0.3, "unfished_recruits": 1000, "steepness": 0.7, "stock_weight": [1, 2, 3],
    "maturity": [0, 0.5, 1], "selectivity": [0.2, 1, 1],
}  # fmt: skip
AREAS = {"areas": ["north", "south"]}
FLEETS = [{"name": "trawl"}, {"name": "line", "selectivity": [0, 0.5, 1]}]


def stock(structure=None, parameters=None, without=(), **more):
    own = {name: value for name, value in BIOLOGY.items() if name not in without} | (parameters or {})
    return {
        "format_version": 2,
        "kind": "age_structured",
        "structure": {"ages": 3, "growth": "schedules", **(structure or {})},
        "parameters": own,
        "history": {"catch_file": pd.DataFrame({"year": YEARS, "catch": [10, 20, 30]})},
        **more,
    }


def values(*arguments, **settings):
    return shoal.load_model(stock(*arguments, **settings)).parameters.values


def long(**axes):
    return pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))


@pytest.mark.parametrize(
    "text",
    [
        "year,1,2,3+\n2001,1000,2000,3000\n2002,1100,2100,3100\n2003,1500,2500,3500\n2004,900,1900,2900\n",
        '"","X1","X2","X3."\n2004,900,1900,2900\n2003,1500,2500,3500\n2002,1100,2100,3100\n2001,1000,2000,3000\n',
        "Weights in kg\nYear;Age 3;Age 2;Age 1\n2001;3;2;1\n2002;3,1;2,1;1,1\n2003;3,5;2,5;1,5\n2004;2,9;1,9;0,9\n",
        "year,1 (kg),2 (kg),3 (kg)\n2001,1,2,3\n2002,1.1,2.1,3.1\n2003,1.5,2.5,3.5\n2004,0.9,1.9,2.9\n",
        "age,2001,2002,2003,2004\n1,1000,1100,1500,900\n2,2000,2100,2500,1900\n3,3000,3100,3500,2900\n",
        "age,year,unit,season,area,iter,data\n"
        + "".join(
            f"{age},{year},unique,all,unique,1,{1000 * age + more}\n"
            for year, more in zip(range(2001, 2005), (0, 100, 500, -100), strict=True)
            for age in AGES
        ),
    ],
)
def test_a_table_by_year_gives_the_past_the_future_and_the_usual_one(text):
    write("weights.csv", text)
    found = values({"recent_years": 2}, without=["stock_weight"], tables={"stock_weight": "weights.csv"})
    usual = np.array([1000, 2000, 3000])
    assert found["past_stock_weight"] == pytest.approx(usual + np.array([[0], [100], [500]]))
    assert found["future_stock_weight"] == pytest.approx(usual[None] - 100)
    assert found["stock_weight"] == pytest.approx(usual + 300)


def test_each_column_of_a_long_table_takes_the_axes_that_it_can_have():
    table = long(year=[*YEARS, 2004], area=["south", "North"], sex=["M", "F"], age=AGES)
    is_male, is_south = table.sex == "M", table.area == "south"
    table["M"] = 0.1 * table.age + is_male
    table["numbers (thousands)"] = 1000 * (table.year - 2000) + 100 * is_south + 10 * is_male + table.age
    table["F"] = ((table.year - 2000) * 0.1 * np.minimum(table.age, 2)).where(table.year < 2004)
    structure = AREAS | {"sexes": 2, "recruitment": "external", "resample_recruits": [2002, 2003]}
    model = shoal.load_model(
        stock(structure, without=BIOLOGY.keys() - {"stock_weight", "maturity"}, by_year_file=table)
    )
    found = model.parameters.values
    assert found["natural_mortality"] == pytest.approx(np.array([[0.1, 0.2, 0.3], [1.1, 1.2, 1.3]]))
    assert found["past_numbers"].shape == (3, 2, 2, 3)
    assert (found["past_numbers"][1, 1, 0, 2], found["final_numbers"][0, 1, 0]) == pytest.approx((2.103, 4.011))
    assert found["past_f"] == pytest.approx([0.2, 0.4, 0.6])
    assert found["selectivity"] == pytest.approx(np.array([[0.5, 1, 1]] * 2))
    assert found["unfished_recruits"] == pytest.approx(4 * 2.556)
    assert model.stock.population.recruitment_years == (-2, -1)
    assert_saved_whole(model)


def test_tables_of_fleets_steps_and_movement():
    gears = long(fleet=["line", "trawl"], step=[1, 2], age=AGES)
    gears["sel"] = gears.age / 10 + (gears.fleet == "trawl") * gears.step
    gears["mat"] = gears.age / 3
    moves = long(**{"from": ["south", "north"], "to": ["north", "south"]}).assign(share=[0.3, 0.7, 0.9, 0.1])
    own = {"at_age_file": pd.DataFrame({"age": AGES, "landings_wt (kg)": [1, 2, 4]})}
    own["tables"] = {"retention": long(year=[2004], age=AGES).assign(value=0.5)}
    fleets = [{"name": "trawl", "retention": 1, **own}, {"name": "line"}]
    settings = {"at_age_file": gears, "tables": {"movement": moves}, "fleet": fleets}
    model = shoal.load_model(stock(AREAS | {"steps": 2}, without=["selectivity", "maturity"], **settings))
    found = model.parameters.values
    assert found["trawl.selectivity"] == pytest.approx(np.array([[[1.1, 1.2, 1.3]], [[2.1, 2.2, 2.3]]]))
    assert found["maturity"] == pytest.approx([1 / 3, 2 / 3, 1])
    assert found["trawl.landed_weight"] == pytest.approx([1000, 2000, 4000])
    assert found["trawl.future_retention"].tolist() == [[0.5] * 3]
    assert found["movement"].tolist() == [[0.9, 0.1], [0.3, 0.7]]
    assert_saved_whole(model)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,1,2,3\n2001,0,1,1\n2003,0,1,1\n", 'mat.csv: "maturity" has no value for 2002'),
        ("year,1,2,3\n2001,0,1,1\n2002,0,,1\n2003,0,1,1\n", "mat.csv: .* no value for 2002, age 2"),
        ("year,1,2,3\n2004,0,1,1\n2006,0,1,1\n", "no value for 2005"),
        ("year,1,2\n2001,0,1\n2002,0,1\n2003,0,1\n", r"its ages \(1 to 2\)"),
        ("year,1,2,3\n2001,0,1,1\n2002,0,50,1\n2003,0,1,1\n", 'row 3, "maturity": "50" is out of range'),
        ("year,1,2,3\n2001,0,1,1\n2001,0,1,1\n2003,0,1,1\n", "row 3: the year and age 2001 1 is repeated"),
        ("area,1,2,3\nnorth,0,1,1\nsouth,0,0.5,1\n", "row 3, .* cannot differ by area"),
        ("area,1,2,3\nnorth,0,1,1\nsuoth,0,1,1\n", 'row 3, "area": "suoth" is not among the areas.*"south"'),
        ("sex,1,2,3\nfemale,0,1,1\n", "no value for males, age 1"),
        ("fleet,1,2,3\ntrawl,0,1,1\npots,0,1,1\n", '"pots" is not one of the model\'s fleets'),
    ],
)
def test_a_bad_table_is_refused_with_its_place(text, message):
    write("mat.csv", text)
    with pytest.raises(shoal.InputError, match=message):
        values(AREAS | {"sexes": 2}, fleet=FLEETS, tables={"maturity": "mat.csv"})


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("year,a (kg),b (t)\n2001,8000,2\n2002,15000,5\n2003,22000,8\n", ["a", "b"]),
        ("year,fleet,catch\n2001,Trawl,8\n2001,Line,2\n2002,Trawl,15\n2002,Line,5\n2003,Line,8\n2003,Trawl,22\n", []),
    ],
)
def test_landings_by_fleet_follow_each_fleet_s_season_and_give_the_shares(text, columns):
    write("catch.csv", text)
    fleets = [FLEETS[0].copy(), FLEETS[1] | {"closed_months": [1, 2, 3, 4, 5, 6]}]
    for fleet, column in zip(fleets, columns, strict=False):
        fleet["catch_column"] = column
    with collected_notes() as notes:
        model = shoal.load_model(stock({"steps": 2}, fleet=fleets, history={"catch_file": "catch.csv"}))
    assert model.history.fleet_catch[2] == pytest.approx(np.array([[11, 11], [0, 8]]))
    assert model.history.catch[2] == pytest.approx([11, 19])
    assert all(fleet.own_landings for fleet in model.stock.fleets)
    assert model.medians["line.share"] == pytest.approx(0.25)
    assert any("trawl 75.0%, line 25.0%" in note for note in notes)


def test_fleets_with_one_gear_keep_one_past_and_a_fleet_s_missing_year_is_refused():
    rows = "year,fleet,catch\n2001,trawl,8\n2001,line,2\n2002,trawl,15\n2002,line,5\n2003,trawl,22\n"
    history = {"catch_file": str(write("catch.csv", rows))}
    alike = shoal.load_model(stock(fleet=[{"name": "trawl"}, {"name": "line"}], history=history))
    assert alike.history.fleet_catch is None and alike.medians["line.share"] == 1
    with pytest.raises(shoal.InputError, match=r'catch\.csv: the fleet "line" has no catch for 2003'):
        shoal.load_model(stock(fleet=FLEETS, history=history))


def test_draws_hold_tables_with_named_axes_in_any_order():
    numbers = np.arange(1.0, 37).reshape(2, 3, 2, 3)  # draw, age, area, year
    coordinates = {"age": [3, 2, 1], "area": ["south", "north"], "year": YEARS}
    draws = xarray.Dataset(
        {
            "past_numbers": (("draw", "age", "area", "year"), numbers),
            "line.past_selectivity": (("draw", "year"), numbers[:, 0, 0] / 10),
        },
        coordinates,
    )
    draws.to_netcdf("draws.nc", engine="h5netcdf")
    settings = stock(AREAS | {"sexes": 2}, fleet=[{"name": "line"}], draws_file="draws.nc")
    model = shoal.load_model(settings)
    found = model.parameters.values
    assert found["past_numbers"].rows.shape == (2, 3, 2, 1, 3)
    assert found["past_numbers"].rows[1, 2, 0, 0, 0] == numbers[1, 2, 1, 2]
    assert found["line.selectivity"].rows == pytest.approx([0.2, 2])
    again = shoal.load_model(settings | {"draws_file": StoredDraws({"past_numbers": found["past_numbers"].rows}, {})})
    assert (assert_saved_whole(again).parameters.values["past_numbers"].rows == found["past_numbers"].rows).all()
    draws.assign_coords(year=[2000, 2001, 2002]).to_netcdf("draws.nc", engine="h5netcdf")
    with pytest.raises(shoal.InputError, match="It lacks 2003"):
        shoal.load_model(settings)


def test_the_fingerprint_covers_what_shapes_the_past_and_no_more():
    survey = {"name": "survey", "file": pd.DataFrame({"year": YEARS, "survey": [3, 2, 1]})}

    def digest(structure=None, line=None, index=None, **more):
        fleets = [FLEETS[0], FLEETS[1] | (line or {})]
        settings = stock(AREAS | (structure or {}), fleet=fleets, index=[survey | (index or {})], **more)
        return fingerprint(shoal.load_model(settings))

    def weights(*years):
        return {"landed_weight": long(year=years, age=AGES).assign(value=2)}

    usual = digest()
    for line in ({"selectivity": [0, 1, 1]}, {"area": "north"}, {"share": 2}, {"closed_months": [1]}):
        assert digest(line=line) != usual, line
    assert digest(index={"areas": "north"}) != usual != digest(index={"selectivity": {"age50": 1, "age95": 2}})
    assert digest(parameters={"fleets": {"retention": 0.5}}) != usual != digest(tables=weights(*YEARS))
    assert digest(tables=weights(*YEARS, 2004)) == digest(tables=weights(*YEARS))
    assert digest({"resample_biology": [2001, 2002]}, line={"price": 3, "selectivity_trend": 0.01}) == usual
