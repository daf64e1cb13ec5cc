"""Units and coordinates in files of draws and of schedules at age. All values are made up."""

import numpy as np
import pytest
import xarray

import shoal
from tests.helpers import write
from tests.tables.kinds import SCHEDULED, clean, model

DRAWS = {
    "a column": "r,K,unit\n0.2,4000000,kg\n0.3,5000000,kg\n",
    "a column of several": "r,K,K units\n0.2,4000000,kg\n0.3,5,kt\n",
    "a column under any header": "r,K,Measure\n0.2,4,thousand t\n0.3,5,thousand t\n",
    "a column that repeats the header": "r,K (kt),unit\n0.2,4,kt\n0.3,5,kt\n",
    "a column of labels": "r,K,converged\n0.2,4000,no\n0.3,5000,no\n",
    "a row": "r,K\n1/yr,kg\n0.2,4000000\n0.3,5000000\n",
    "a row with a gap": "draw,r,K\n,-,(kt)\n1,0.2,4\n2,0.3,5\n",
    "a note": "# K in kg\nr,K\n0.2,4000000\n0.3,5000000\n",
    "a suffix": "r,K_kt\n0.2,4\n0.3,5\n",
}
SCHEDULES = {
    "a column": "age,m,mat,stock_wt,sel,units\n1,.4,0,.1,1,kg\n2,.3,.5,.5,1,kg\n3,.2,1,1000,1,g\n",
    "a named column": "age,m,mat,stock_wt,wt_unit,sel\n1,.4,0,.1,kg,1\n2,.3,.5,.5,,1\n3,.2,1,1,,1\n",
    "a row": "age,m,mat,stock_wt,sel\nyears,1/yr,%,kg,-\n1,.4,0,.1,1\n2,.3,50,.5,1\n3,.2,100,1,1\n",
    "a note": "age,m,mat,stock_wt,sel\n1,.4,0,.1,1\n2,.3,.5,.5,1\n3,.2,1,1,1\nNote: stock_wt in kg\n",
    "after the ages": "Quantity,1,2,3+,Unit\nm,.4,.3,.2,1/yr\nmat,0,50,100,%\nstock_wt,.1,.5,1,kg\nsel,1,1,1,\n",
}


def drawn(path, **more):
    values = model({"kind": "production", "draws_file": str(path)} | more).parameters.values
    return [values["r"].rows, values["K"].rows]


@pytest.mark.parametrize("text", DRAWS.values(), ids=DRAWS)
def test_units_of_draws(text):
    np.testing.assert_allclose(drawn(write("a.csv", text)), [[0.2, 0.3], [4000, 5000]])


@pytest.mark.parametrize("text", SCHEDULES.values(), ids=SCHEDULES)
def test_units_of_schedules(text):
    found = model(SCHEDULED | {"at_age_file": str(write("a.csv", text))}).medians
    np.testing.assert_allclose(
        [found[name] for name in ("natural_mortality", "maturity", "stock_weight")],
        [[0.4, 0.3, 0.2], [0, 0.5, 1], [100, 500, 1000]],
    )


@pytest.mark.parametrize(("header", "unit"), [("K", "boxes"), ("K", "cm"), ("K", "per month"), ("K (t)", "kg")])
def test_a_column_of_units_that_does_not_fit_is_refused_until_the_unit_is_given(header, unit):
    path = write("a.csv", f"r,{header},unit\n0.2,4,{unit}\n0.3,5,{unit}\n")
    with pytest.raises(shoal.InputError, match="--unit"):
        drawn(path)
    np.testing.assert_allclose(drawn(path, reading={"a.csv": {"units": {"K": "kt"}}})[1], [4000, 5000])


def initial_numbers(path):
    content = SCHEDULED | {"at_age_file": str(clean("schedules")), "draws_file": str(path)}
    return model(content).parameters.values["initial_numbers"].rows.tolist()


def posterior(variables, coordinates):
    xarray.Dataset(variables, coordinates).to_netcdf("a.nc", group="posterior", engine="h5netcdf")
    return "a.nc"


@pytest.mark.parametrize(
    ("dimension", "labels"), [("age", [3, 1, 2]), ("Ages", ["3+", "1", "2"]), ("n_dim_0", [2, 0, 1])]
)
def test_a_list_is_in_the_order_of_its_coordinate(dimension, labels):
    variables = {"initial_numbers": (("chain", dimension, "draw"), [[[1, 2], [9, 8], [5, 4]]])}
    assert initial_numbers(posterior(variables, {dimension: labels})) == [[9, 5, 1], [8, 4, 2]]


def test_coordinates_in_the_table_that_arviz_writes():
    header = ",".join(f"\"('posterior', 'initial_numbers[{place}]', {3 - place})\"" for place in range(3))
    assert initial_numbers(write("a.csv", f"{header}\n1,5,9\n2,4,8\n")) == [[9, 5, 1], [8, 4, 2]]


@pytest.mark.parametrize("ages", [[0, 1, 2], [1, 2, 2], [1]])
def test_ages_that_are_not_the_models_are_refused(ages):
    variables = {"initial_numbers": (("chain", "draw", "age"), np.ones((1, 2, len(ages))))}
    with pytest.raises(shoal.InputError, match=r"must be those of \[structure\] \(1 to 3\)"):
        initial_numbers(posterior(variables, {"age": ages}))


def test_a_dimension_of_one_is_a_single_value():
    variables = {"r": (("chain", "draw", "r_dim_0"), [[[0.2], [0.3]]]), "K": (("chain", "draw"), [[4000, 5000]])}
    np.testing.assert_allclose(drawn(posterior(variables, {"r_dim_0": [0]})), [[0.2, 0.3], [4000, 5000]])
