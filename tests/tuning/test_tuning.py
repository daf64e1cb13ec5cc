"""Tuning and advice."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import shoal
from shoal.backend.devices import find_devices
from shoal.running.plan import make_plan
from shoal.tuning.problem import Problem
from tests.experiments.test_levers import FISHERY
from tests.helpers import SCHAEFER, experiment, fixed, kept, run, write
from tests.rules.test_rules import CATCH, INDEX

RISK = {"metric": "p_below_limit", "at_most": 0.1}
RULE = {
    "kind": "assessment",
    "estimator": "perfect",
    "limit": 0,
    "tune": {"harvest_rate": [0.05, 0.6], "trigger": [0.1, 1.0]},
}


def content(*rules, **more):
    return experiment(SCHAEFER, *rules, **{"draws": 4000, "limit": 0.35, "objective": [RISK], **more})


def test_gradients_match_finite_differences():
    with jax.enable_x64(True):
        problem = Problem(
            make_plan(shoal.load_experiment(content(RULE, precision="float64", tune={"draws": 300}))), 0, find_devices()
        )
        point = np.array([0.5, 0.5])
        exact, _, slopes = problem.gradient(point, 0.1)
        differences = [
            (problem.gradient(point + step, 0.1)[1] - problem.gradient(point - step, 0.1)[1]) / 2e-3
            for step in 1e-3 * np.eye(2)
        ]
        assert slopes == pytest.approx(np.array(differences), rel=2e-3)
        assert exact == pytest.approx(problem.values(point[None])[0])


@pytest.mark.slow
def test_gradients_pass_through_several_fleets_even_where_one_catches_nothing():
    fleets = {"prawn": {"catch": 0}}
    rule = fixed(100, closed_areas=[], fleets=fleets, tune={"catch": [50, 150], "fleets.sport.catch": [0, 40]})
    given = experiment(FISHERY, rule, years=4, objective=[RISK], tune={"draws": 100})
    problem = Problem(make_plan(shoal.load_experiment(given)), 0, find_devices())
    # Every catch is taken in full, so the mean catch rises by the width of each range.
    assert problem.gradient(np.array([0.5, 0.5]), 0.1)[2][:, 0] == pytest.approx([100, 40], rel=1e-2)
    assert np.isfinite(problem.gradient(np.array([0.5, 0.0]), 0.1)[2]).all()


@pytest.mark.parametrize("method", ["gradient", "search"])
def test_the_optimum_is_as_good_as_a_dense_grids(cli, method):
    found = cli("tune", write("study.toml", content(RULE)), "--out", "out", "--method", method, "--frontier", 3)
    grid = {"kind": "assessment", "estimator": "perfect", "limit": 0, "name": "{harvest_rate} {trigger}"}
    grid |= {"harvest_rate": np.linspace(0.05, 0.6, 34).tolist(), "trigger": np.linspace(0.1, 1, 10).tolist()}
    dense, (tuned,) = shoal.run(content(grid)), found["rules"]
    assert tuned["constraints_met"] and tuned["method"] == method
    assert tuned["p_below_limit"] <= 0.1 + 2 * tuned["p_below_limit_se"]
    assert tuned["mean_catch"] >= 0.99 * dense.values("mean_catch")[dense.values("p_below_limit") <= 0.1].max()
    frontier = pd.DataFrame(found["frontier"])
    assert frontier["mean_catch"].is_monotonic_increasing and frontier["p_below_limit"].is_monotonic_increasing
    again = shoal.run(content({"preset": "out/rules/rule_0.toml"}, seed=found["checked_on"]["seed"]))
    assert (
        again.values("mean_catch")[0, 0]
        == pytest.approx(tuned["mean_catch"])
        == shoal.run("out/experiment.toml").values("mean_catch")[0, 0]
    )


@pytest.mark.parametrize("highest", [110, 130, 210, 400])
def test_one_setting_is_tuned_up_to_its_constraint(highest):
    (rule,) = shoal.tune(content({"kind": "constant_catch", "tune": {"catch": [0, highest]}})).rules
    assert rule["constraints_met"] and rule["p_below_limit"] == pytest.approx(0.1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gradient", "search"])
def test_a_limit_in_tonnes_tunes_as_its_share_does(method):
    def tuned(limit):
        rule = {"kind": "constant_catch", "tune": {"catch": [0, 130]}}
        study = content(rule, limit=limit, draws=200, tune={"draws": 200, "steps": 12})
        return shoal.tune(study, method=method).rules[0]["settings"]["catch"]

    assert tuned({"tonnes": 350}) == pytest.approx(tuned(0.35), rel=1e-2)


def test_a_constraint_that_cannot_be_met_is_said_so():
    tuned = shoal.tune(content({"kind": "constant_catch", "tune": {"catch": [200, 300]}}), "out")
    assert not tuned.rules[0]["constraints_met"] and "cannot be met" in tuned.sentences()[0]
    assert not Path("out/rules").exists()


@pytest.mark.slow
def test_a_better_index_is_worth_catch():
    model = SCHAEFER | {"index": [{"name": "poor", "cv": 1.5}, {"name": "good", "cv": 0.05}]}
    rules = [
        {"kind": "assessment", "name": "+".join(uses), "uses": uses, "tune": {"harvest_rate": [0.02, 0.5]}}
        for uses in (["poor"], ["poor", "good"])
    ]
    tuned = shoal.tune(
        experiment(model, *rules, draws=400, limit=0.35, objective=[RISK], tune={"draws": 128, "baseline": "poor"})
    )
    (row,) = tuned.worth.itertuples()
    assert (row.source, row.added_to) == ("good", "poor") and row.gain > 2 * row.mc_se
    assert tuned.rules[1]["gain"] == pytest.approx(row.gain)


def data(index=INDEX):
    pd.DataFrame({"Year": range(2001, 2011), "Landings": CATCH, "CPUE": index}).to_csv("data.csv", index=False)
    return "data.csv"


def test_advice_shows_its_steps(cli):
    study = write("study.toml", experiment(SCHAEFER, {"kind": "index_slope", "preliminary": {"share": 0.5}}))
    advice = cli("advise", study, data(), "--last-tac", 100)
    assert (advice["year"], advice["tac"], advice["exceptional"]) == (2011, pytest.approx(98.0124, abs=1e-4), [])
    assert advice["steps"]["index_slope"] == pytest.approx(np.polyfit(range(5), np.log(INDEX[-5:]), 1)[0])
    assert cli("advise", study, data(), "--last-tac", 100, "--preliminary", "--year", 2011)["tac"] == 50
    assert "outside the range" in cli("advise", study, data(np.append(INDEX[:-1], 0.1)))["exceptional"][0]
    assert "missing for 2010" in cli("advise", study, data(np.append(INDEX[:-1], np.nan)))["exceptional"][0]


def test_advice_is_what_the_loop_would_have_set():
    """Without noise the index is the biomass, so a simulated future can be written down as data."""
    model = {
        "kind": "production",
        "parameters": {"r": 0.4, "K": 1000, "depletion": 0.4, "recent_catch": 60},
        "index": [{"name": "cpue"}],
    }
    rule = {"kind": "index_target", "max_change": 0.15}
    results = run(model, rule)
    catch, biomass = (
        np.append(np.full(10, 60), kept(results, "catch")[:6, 0]),
        np.append(np.full(11, 400), kept(results, "spawning_biomass")[:5, 0]),
    )
    pd.DataFrame({"year": range(2000, 2016), "catch": catch, "cpue": biomass}).to_csv("data.csv", index=False)
    assert shoal.advise(experiment(model, rule), "data.csv", adopted=2010).tac == pytest.approx(
        kept(results, "tac")[6, 0], rel=1e-5
    )


def test_a_rule_whose_index_is_not_in_the_data_is_refused(refusal):
    assert 'it needs the index "preseason_age1", which "data.csv" lacks' in refusal(
        "advise", "torres-strait", data(), "--rule", "Survey and CPUE trends"
    )
    assert "--rule" in refusal("advise", write("two.toml", experiment(SCHAEFER, fixed(1), fixed(2))), data())
