"""Published and rerun assessments of Stock Synthesis, against the answers that were copied from their reports."""

import json

import numpy as np
import pytest

import shoal

#: For each, whether its "MSY" is the largest catch under the tables of its forecast, and where its draws come from.
FOLDERS = {
    "ss3/simple_small": (True, "correlations of covar.sso"),
    "ss3/bothnian_herring": (False, "standard errors of Report.sso"),
    "ss3/lingcod_north": (True, "standard errors of Report.sso"),
    "ss3/northern_hake": (True, "standard errors of Report.sso"),
    "ss3/io_swordfish": (True, "standard errors of Report.sso"),
    "ss3/pope_growth_timevary": (False, "no uncertainty"),
    "ss3/vermilion_324": (False, "standard errors of Report.sso"),
    "ss3_rerun/platoons": (False, "no uncertainty"),
    "ss3_rerun/movement": (True, "no uncertainty"),
    "ss3_rerun/late_spawning": (True, "no uncertainty"),
    "ss3_rerun/welsh_lobster": (False, "no uncertainty"),
    "ss3_rerun/mcmc": (True, "MCMC chain, whose"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_an_assessment_is_reproduced(shared, name):
    folder, (has_true_msy, uncertainty) = shared / "assessments" / name, FOLDERS[name]
    if not folder.is_dir():
        pytest.skip(f"{name} is not among the shared assessments")
    expected = json.loads((folder / "expected.json").read_bytes())
    made = shoal.import_assessment(folder, "study")
    model, check = made.operating_model, made.check
    found = {name.removesuffix(" in dead catch"): rows["shoal"].to_numpy() for name, rows in check.groupby("quantity")}
    for quantity, key in (("spawning biomass", "SSB"), ("dead catch", "dead"), ("landings", "retained")):
        assert found[f"Forecast {quantity}"] == pytest.approx([year[key] for year in expected["forecast"]], rel=1e-3)
    assert found["Past spawning biomass"][-1] == pytest.approx(expected["SSB_last"], rel=1e-4)
    assert check["agrees"][check["period"] == "past"].all()
    if has_true_msy:
        assert found["MSY"] == pytest.approx(expected["Dead_Catch_MSY"], rel=5e-3)
        assert found["Spawning biomass at MSY"] == pytest.approx(expected["SSB_MSY"], rel=5e-3)
    # These two forecasts have other weights at age than their virgin stocks.
    is_virgin = found["Virgin spawning biomass"] == pytest.approx(expected["SSB_virgin"], rel=1e-3)
    assert is_virgin != name.endswith(("bothnian_herring", "northern_hake"))
    assert (check["reason"][~check["agrees"]] != "").all()
    assert uncertainty in model.spec.assumed["uncertainty"]
    assert (model.spec.units.spawning != "t") == name.endswith(("vermilion_324", "welsh_lobster"))
    # The chain's medians are not the best fit.
    virgin, last = (54793.75, 8249.22) if name.endswith("mcmc") else (expected["SSB_virgin"], expected["SSB_last"])
    draws = model.parameters.ensemble()
    assert np.median(draws["virgin_spawning_biomass"]) == pytest.approx(virgin, rel=1e-3)
    assert np.median(draws.get("past_scale", np.ones((1, 1)))[:, -1]) * expected["SSB_last"] == pytest.approx(
        last, rel=1e-3
    )
