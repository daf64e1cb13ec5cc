"""What every family must do, including the faults that users of other tools have met."""

import numpy as np
import pytest

import shoal
from shoal.experiments.assessor import knowledge
from tests.helpers import SCHAEFER, STOCKS, experiment, fixed, kept, run, value

NOISE = ("recruitment_sd", "mortality_sd", "process_sd")
every_stock = pytest.mark.parametrize("stock", STOCKS)


def only_known(stock, values):
    return {name: v for name, v in values.items() if name in shoal.load_model(stock).parameters.declared}


@every_stock
def test_catch_is_the_tac_or_a_reported_shortfall(stock):
    model = shoal.load_model(stock)
    msy = float(knowledge.assumed_levels(model, knowledge.typical(model)).msy)
    steady = {
        "unreported_share": 1e-5,
        "catchability_trend": 1e-5,
        "recruitment_multiplier": 1 + 1e-5,
        "recruitment_autocorrelation": 1e-5,
    }
    scenarios = [{"name": "neutral"}, {"name": "nudged", "set": only_known(stock, steady)}]
    results = run(stock, fixed(msy / 500), fixed(1e3 * msy), fixed(0), scenario=scenarios)
    assert kept(results, "catch", 0) == pytest.approx(msy / 500, rel=1e-4)
    assert value(results, "mean_shortfall", 0) == 0
    assert value(results, "mean_catch", 1) + value(results, "mean_shortfall", 1) == pytest.approx(1e3 * msy, rel=1e-4)
    assert np.isfinite(kept(results, "f", 1)).all() and kept(results, "spawning_biomass", 1).min() >= 0
    assert (value(results, "p_closed", 2), value(results, "catch_variability", 2)) == (1, 0)
    for metric in ("mean_catch", "mean_depletion"):
        assert results.values(metric)[1] == pytest.approx(results.values(metric)[0], rel=2e-4, abs=1e-6)


@every_stock
def test_fishing_at_fmsy_without_noise_reaches_msy(stock):
    with_every_stream = only_known(stock, dict.fromkeys(NOISE, 0))
    results = run(stock, {"kind": "perfect_knowledge"}, years=200, draws=20, set=with_every_stream)
    data = results.dataset.isel(scenario=0, draw=slice(20))
    # A Ricker stock that overshoots can circle its equilibrium for ever, so the typical draw is held to it.
    for name, point in (("f", "fmsy"), ("spawning_biomass", "bmsy"), ("catch", "msy")):
        gaps = np.abs(kept(results, name)[-1] / data[point].values - 1)
        assert (np.median(gaps) if stock.endswith("2006") else gaps.max()) < 2e-3, name


@pytest.mark.parametrize(
    "stock", ["torres-strait-lobster-2006", "nsw-king-prawn", "painted-lobster", "nsw-rock-lobster"]
)
def test_without_catch_biomass_is_dynamic_unfished(stock):
    never = only_known(stock, {"initial_f": 0, "mortality_sd": 0.3, "depletion": 1})
    results = run(stock, {"kind": "no_fishing"}, set=never)
    assert results.dataset["dynamic_depletion"].values == pytest.approx(1, rel=1e-4)
    assert kept(results, "depletion").std(axis=0).min() > 0.005


def test_a_production_model_follows_its_equation():
    model = {"kind": "production", "parameters": {"r": 0.172, "K": 4084, "depletion": 0.35}}
    results, biomass = run(model, fixed(150)), [0.35 * 4084]
    for _ in range(12):
        biomass.append(biomass[-1] + 0.172 * biomass[-1] * (1 - biomass[-1] / 4084) - 150)
    assert value(results, "final_depletion") == pytest.approx(biomass[-1] / 4084, rel=1e-5)
    assert value(results, "mean_depletion") == pytest.approx(np.mean(biomass[1:]) / 4084, rel=1e-5)


def test_unreported_catch_and_rising_catchability_act_on_the_stock():
    scenarios = [
        {"name": "as reported"},
        {"name": "hidden", "set": {"unreported_share": 0.2}},
        {"name": "creep", "set": {"catchability_trend": 0.05}},
    ]
    results = run(SCHAEFER, fixed(40), fixed(50), {"kind": "constant_effort", "effort": 0.5}, scenario=scenarios)
    assert kept(results, "depletion", 0, 1) == pytest.approx(kept(results, "depletion", 1, 0), rel=1e-4)
    assert (value(results, "mean_catch", 0, 1), value(results, "mean_unreported", 0, 1)) == pytest.approx(
        (40, 10), rel=1e-4
    )
    assert (kept(results, "f", 2, 2) / kept(results, "f", 2, 0))[:, 0] == pytest.approx(
        1.05 ** np.arange(1, 13), rel=1e-4
    )


def test_a_size_limit_above_every_animal_lands_nothing():
    results = run(
        "torres-strait-lobster", fixed(500, size_limit=400), fixed(500, size_limit=78), fixed(500, size_limit=100)
    )
    assert (value(results, "mean_catch"), value(results, "mean_shortfall")) == (0, 500)
    assert np.isfinite(kept(results, "f")).all()
    assert value(results, "mean_weight", 1) < value(results, "mean_weight", 2)
    by_fleet = sum(value(results, f"mean_catch_{fleet}", 1) for fleet in ("tib", "tvh", "png"))
    assert by_fleet == pytest.approx(value(results, "mean_catch", 1), rel=1e-5)


def test_an_impossible_history_names_the_years_and_the_setting():
    content = experiment(
        "torres-strait-lobster", fixed(1), scenario=[{"name": "tiny", "set": {"unfished_recruits": 0.3}}]
    )
    with pytest.raises(
        shoal.InputError, match=r'cannot supply the recorded catch of 199\d to 2009. Check "unfished_recruits"'
    ):
        shoal.run(content)
