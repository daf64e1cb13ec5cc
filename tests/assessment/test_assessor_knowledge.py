"""What an assessor makes of a model and a rule's settings, and what it says that it leaves out."""

import dataclasses
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import shoal
from shoal.assessment.estimate import msy_share
from shoal.core.errors import collected_notes
from shoal.experiments import procedures
from shoal.experiments.assessor import knowledge
from shoal.experiments.rule_settings import RuleEntry
from tests.helpers import write

SMALL = {
    "kind": "age_structured",
    "structure": {"ages": 4, "recruitment": "ricker"},
    "parameters": {
        "natural_mortality": 0.4,
        "unfished_recruits": 100,
        "steepness": 1.3,
        "recruitment_sd": 0.3,
        "linf": 100,
        "growth_rate": 0.5,
        "t0": 0,
        "length_sd": 8,
        "weight_scale": 1e-5,
        "weight_power": 3,
        "maturity": [0, 0.5, 1, 1],
        "size_limit": 30,
    },
    "index": [{"name": "survey", "cv": 0.02}, {"name": "size", "measures": "mean_length", "cv": 0.05}],
}


def built(model, **rule):
    """The estimator of an assessment rule, and the notes made on the way."""
    loaded = shoal.load_model(model if isinstance(model, str) else write("model.toml", model))
    with collected_notes() as notes:
        procedure, *_ = procedures.build(RuleEntry("rule", {"kind": "assessment", **rule}, "here", Path()), loaded, 5)
    return procedure.rule.estimator, " ".join(notes)


def test_a_ricker_stock_is_assessed_with_rickers_curve_at_its_own_steepness():
    biology = built(SMALL)[0].biology
    fifth = biology.start._replace(
        numbers=biology.start.numbers + np.log(0.2), pending=biology.start.pending + np.log(0.2)
    )
    following = jax.jit(lambda: biology.advance(fifth, biology.year(0.0), 0.0, 0.3**2 / 2)[0])()
    newest = following.pending[-1] if len(following.pending) else following.numbers[0]
    assert np.exp(newest) == pytest.approx(1.3 * 100, rel=1e-3)


def test_the_msy_share_is_that_of_the_rules_own_size_limits():
    limits = {"size_limit": 70, "maximum_size": 85}
    by_rule, by_model = built(SMALL, **limits)[0], built(SMALL | {"parameters": SMALL["parameters"] | limits})[0]
    usual = built(SMALL)[0].biology
    assert by_rule.biology.msy_rate == pytest.approx(by_model.biology.msy_rate, rel=1e-4)
    assert by_rule.biology.msy_rate != pytest.approx(usual.msy_rate, rel=0.05)
    weights = by_rule.biology.tables.exploitable.weight
    assert weights[-1] == pytest.approx(by_model.biology.tables.exploitable.weight[-1], rel=1e-5)
    assert weights[0] == pytest.approx(usual.tables.exploitable.weight[0], rel=1e-5)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({}, '0.05 for "survey" (the model has 0.02)'),
        ({"uses": ["survey", "size"]}, 'leaves out "size"'),
        ({"assume": {"recruitment_autocorrelation": 0.5}}, '"recruitment_autocorrelation" changes nothing'),
        ({"closed_months": [1]}, 'do not allow for the rule\'s "closed_months"'),
        ({"estimator": "production", "size_limit": 50}, 'do not allow for the rule\'s "size_limit"'),
    ],
)
def test_what_an_assessment_leaves_out_is_said(rule, words):
    assert words in built(SMALL, **rule)[1]


def test_an_assumed_distribution_is_the_whole_prior():
    prior = {"distribution": "lognormal", "median": 200, "log_sd": 0.8}
    estimator, notes = built(SMALL, assume={"unfished_recruits": prior})
    assert estimator.biology.scale_sd == pytest.approx(0.8, rel=0.05)
    assert np.exp(estimator.biology.start.unfished_recruits) == pytest.approx(200, rel=0.05)
    assert "changes nothing" not in notes


def test_each_years_known_sampling_error_adds_to_the_cv():
    write("data.csv", "year,catch,survey,error\n2001,10,5,0.1\n2002,10,5,0.6\n2003,10,5,0.3\n")
    index = {"name": "survey", "file": "data.csv", "cv": 0.2, "cv_column": "error"}
    model = {"kind": "production", "parameters": {"r": 0.4, "K": 1000}, "history": {"catch_file": "data.csv"}}
    sampling = np.log1p(np.array([0.1, 0.6, 0.3]) ** 2)
    expected = np.sqrt(np.append(sampling, sampling.mean()) + np.log1p(0.2**2) + 0.15**2)
    assert np.ravel(built(model | {"index": [index]})[0].index_sd) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("stock", ["nsw-king-prawn", "torres-strait-lobster-2006"])
def test_short_lived_stocks_get_the_filter_and_a_warning_against_the_production_model(stock):
    estimator, notes = built(stock)
    assert type(estimator).__name__ == "CohortFilter"
    assert "does not suit" not in notes
    assert "does not suit" in built(stock, estimator="production")[1]


@pytest.mark.parametrize("stock", ["nsw-king-prawn", "torres-strait-lobster-2006"])
def test_the_assumed_stock_gives_the_operating_models_msy(stock):
    """Fished at its MSY share for forty years, it settles where the operating model's own equilibrium lies."""
    model = shoal.load_model(stock)
    known, biology = knowledge.assumed_levels(model, knowledge.typical(model)), built(stock)[0].biology
    biology, tables = dataclasses.replace(biology, recruitment_sd=0.0), biology.year(0.0)

    def one_year(state, _):
        biomass, status = jnp.exp(biology.outlook(state, tables))
        catch = 0.9 * msy_share(biology.msy_rate, biology.msy_rate_decline, status) * biomass
        return biology.advance(state, tables, catch, 0.0)[0], catch

    catch = jax.lax.scan(one_year, jax.tree.map(jnp.asarray, biology.start), None, length=40)[1]
    assert np.mean(catch[-10:]) == pytest.approx(known.msy, rel=0.1)
