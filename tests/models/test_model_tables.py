"""The tables that a model names, and real data set against a model. All data are made up."""

import json
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray

import shoal
from shoal.advice.real_data_reader import read_real_data
from shoal.core.errors import collected_notes
from shoal.fitting.monthly_data import read_monthly
from shoal.models.draws import StoredDraws, as_netcdf
from tests.helpers import SCHAEFER, write
from tests.tables.kinds import CLEAN, SCHEDULED, clean, model
from tests.tables.test_meaning import CATCH, CPUE, CV, OTHER, PLAIN, SPECIES, YEARS, text

HISTORY = {"history": {"catch_file": "data.csv"}}
SEASONS = text("Season,Catch,CPUE", [f"{year}/{year % 100 + 1:02}" for year in YEARS], CATCH, CPUE)


def noted(read):
    with collected_notes() as notes:
        return read(), " ".join(notes)


def stored_in_format_1(values):
    Path("draws.nc").write_bytes(as_netcdf(StoredDraws(values, {})))
    with h5netcdf.File("draws.nc", "a") as file:
        file.attrs.update(format_version=1, fit=json.dumps({"fingerprint": {}}))
    return {"draws_file": "draws.nc"}


@pytest.mark.parametrize("unit", ["boxes", "Boxes", "mil lbs", "Mkg", "kg/trip", "quintals", "$"])
def test_a_unit_that_is_not_understood_is_refused_until_it_is_given(unit):
    write("data.csv", text(f"Year,Catch ({unit})", YEARS, CATCH))
    content = SCHAEFER | {"history": {"catch_file": "data.csv", "catch_column": f"Catch ({unit})"}}
    with pytest.raises(shoal.InputError, match="unknown unit"):
        model(content)
    found = model(content | {"reading": {"data.csv": {"units": {"catch": "kg"}}}})
    np.testing.assert_allclose(found.history.catch[:, 0], CATCH / 1000)


def test_a_model_picks_its_rows():
    write("data.csv", SPECIES)
    with pytest.raises(shoal.InputError, match=r"--where.*where = "):
        model(SCHAEFER | HISTORY)
    found = model(SCHAEFER | HISTORY | {"reading": {"data.csv": {"where": {"Species": "B"}}}})
    np.testing.assert_allclose(found.history.catch[:, 0], OTHER)


def test_a_missing_cv_is_not_an_exact_year():
    write("data.csv", text("Year,Catch,CPUE,cv", YEARS, CATCH, CPUE, ["", *CV[1:]]))
    index = {"name": "cpue", "file": "data.csv"}
    assert '"cv" is not used' in noted(lambda: model(SCHAEFER | HISTORY | {"index": [index]}))[1]
    content = SCHAEFER | HISTORY | {"index": [index | {"cv_column": "cv"}]}
    found, notes = noted(lambda: model(content))
    np.testing.assert_allclose(found.sampling_variance["cpue"], np.log1p(np.array([CV.max(), *CV[1:]]) ** 2))
    assert "no error for 2005" in notes
    found, notes = noted(lambda: model(content | stored_in_format_1({"max_harvest_rate": np.full(2, 0.9)})))
    assert found.sampling_variance["cpue"][0] == 0 and "count as exact" in notes


@pytest.mark.parametrize(("opens", "month", "catch_label", "index_label"), [(1, 3, 0, 0), (7, 3, 1, 1), (7, 10, 1, 0)])
def test_a_season_has_one_label_in_a_model_and_in_its_advice(opens, month, catch_label, index_label):
    """2005/06 opens in July 2005 and is the model's 2006. Its October is in 2005, and its March in 2006."""
    content = SCHEDULED | HISTORY | {"at_age_file": str(clean("schedules")), "management": {"season_opens": opens}}
    content["structure"] = content["structure"] | {"steps": 12}
    content["index"] = [{"name": "cpue", "file": "data.csv", "months": [month]}]
    found = model(content | {"history": {"catch_file": str(write("data.csv", SEASONS))}})
    real = read_real_data("data.csv", found)
    assert (found.years[-1], real.last_catch) == (2012 + catch_label,) * 2
    np.testing.assert_allclose(real.series["catch"], CATCH)
    months = found.history.catch.ravel()
    for first_year, catch in zip(YEARS[1:], CATCH[1:], strict=True):
        start = 12 * (first_year - found.years[0]) + opens - 1
        assert months[start : start + 12].sum() == pytest.approx(catch)
    for series in (found.history.observed["cpue"], real.series["cpue"]):
        assert series[found.years == 2008 + index_label] == CPUE[YEARS == 2008]
    kept = model(content | stored_in_format_1({"recruitment_sd": np.full(2, 0.1)}))
    assert kept.years[-1] == 2012


@pytest.mark.parametrize(
    ("factor", "message"),
    [(1000, "1,000 times"), (0.01, "1/100 of"), (np.where(YEARS == 2012, 100, 1), "catch of 2012"), (3, None)],
)
def test_a_catch_far_from_the_models_is_flagged(factor, message):
    write("data.csv", PLAIN)
    own = model(SCHAEFER | HISTORY)
    notes = noted(lambda: read_real_data(write("real.csv", text("Year,Catch,CPUE", YEARS, CATCH * factor, CPUE)), own))[
        1
    ]
    assert (message in notes) if message else ("WARNING" not in notes)


def drawn(name):
    values = model({"kind": "production", "draws_file": str(name)}).parameters.values
    return values["r"].rows.tolist(), values["K"].rows.tolist()


def test_draws_in_other_units_and_in_the_layouts_of_arviz():
    expected = ([0.1, 0.2, 0.3, 0.4], [1000, 2000, 3000, 4000])
    assert drawn(write("a.csv", text("r (per year),K (kt)", expected[0], [1, 2, 3, 4]))) == expected
    header = "chain,draw,\"('posterior', 'r')\",\"('posterior', 'K')\",\"('sample_stats', 'lp')\""
    assert drawn(write("b.csv", text(header, [0, 0, 1, 1], [0, 1, 0, 1], *expected, [9] * 4))) == expected
    shape = ("chain", "draw")
    posterior = xarray.Dataset(
        {"r": (shape, [[0.1, 0.2], [0.3, 0.4]]), "K": (shape, [[1, 2], [3, 4]], {"units": "kt"})}
    )
    posterior.to_netcdf("c.nc", group="posterior", engine="h5netcdf")
    assert drawn("c.nc") == expected
    for header in ("r (per month),K", "r,K (boxes)", "r,K (cm)"):
        with pytest.raises(shoal.InputError, match="cannot be turned into"):
            drawn(write("d.csv", text(header, *expected)))


def test_schedules_with_ages_across_and_numbers_in_thousands():
    rows = "Age,1,2,3+\nM (per year),0.4,0.3,0.2\nmat (%),0,50,100\nstock_wt (kg),0.1,0.5,1\nsel,0.2,1,1\n"
    found = model(SCHEDULED | {"at_age_file": str(write("a.csv", rows + "Numbers ('000),9000,4000,500\n"))}).medians
    np.testing.assert_allclose(
        [found[name] for name in ("natural_mortality", "maturity", "stock_weight", "initial_numbers")],
        [[0.4, 0.3, 0.2], [0, 0.5, 1], [100, 500, 1000], [9, 4, 0.5]],
    )


def test_what_is_assumed_about_months_is_said():
    write("months.csv", "year,month,catch\n2005,1,700\n2005,2,510\n")
    write("data.csv", PLAIN)
    history = {"catch_file": "data.csv", "monthly_file": "months.csv"}
    found, notes = noted(lambda: model(SCHAEFER | {"history": history}))
    assert found.history.catch[0, 0] == 1210
    assert "10 months of 2005 have no row" in notes and "2005 add up to a little more" in notes
    notes = noted(lambda: model(SCHAEFER | {"history": {"catch_file": "data.csv", "pattern_fleet": "A"}}))[1]
    assert 'pattern fleet "A" is not used' in notes


def test_a_monthly_index_and_its_errors_from_another_file():
    months = CLEAN["monthly"]
    index = months[["year", "month"]].assign(Standardised=months["effort"], SE=0.2 * months["effort"])
    index.iloc[:0:-1].to_csv("index.csv", index=False)
    found = read_monthly(clean("monthly"), index_files=["index.csv"])
    np.testing.assert_allclose(found.index.ravel(), [np.nan, *months["effort"][1:]])
    np.testing.assert_allclose(found.cvs.ravel(), [np.nan, *[0.2] * 47])
