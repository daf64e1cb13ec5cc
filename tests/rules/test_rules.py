"""Every rule and wrapper on given observations, against DLMtool's values and the formulas."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import shoal
from shoal.experiments import procedures
from shoal.experiments.rule_settings import RuleEntry
from shoal.monitoring.observations import Observations, Truth
from shoal.rules.registry import RULES
from tests.rules.records import CATCH, INDEX, NEEDED


@pytest.fixture(scope="module")
def model():
    return shoal.load_model("painted-lobster")


@pytest.fixture
def tac(model):
    def decide(given, index=INDEX, year=0, status=0.3, length=110.0):
        procedure = procedures.build(RuleEntry("rule", given, "test", None), model, 5).procedure
        series = {"catch": jnp.asarray(CATCH), "cpue": jnp.asarray(index), "mean_length": jnp.full(10, length)}
        truth = Truth(1000.0, status, 0.2, 1.5)
        seen = Observations(
            series=series,
            last_tac=jnp.asarray(100.0),
            year=jnp.asarray(float(year)),
            lags=tuple((n, 1) for n in series),
            main="cpue",
            truth=truth,
        )
        advice = jax.jit(lambda seen: procedure.decide(procedure.rule.init(seen), seen)[0])(seen)
        assert procedure.describe("t", "mm").endswith(".")
        (limit,) = (value for value in (advice.tac, advice.effort, advice.f) if value is not None)
        return float(limit)

    return decide


@pytest.mark.parametrize(
    ("given", "whole", "gap"),
    [
        ({"kind": "index_slope"}, 98.0124, 98.3838),
        ({"kind": "index_slope_catch"}, 99.7827, 100.7576),
        ({"kind": "index_target"}, 57.1429, 57.4922),
        ({"kind": "index_ratio", "reference_index": 1}, 90, 92.5),
        ({"kind": "two_over_three"}, 91.1842, 93.9474),
    ],
)
def test_dlmtool_values(tac, given, whole, gap):
    assert tac(given) == pytest.approx(whole, abs=2e-4)
    assert tac(given, np.where(np.arange(10) == 8, np.nan, INDEX)) == pytest.approx(gap, abs=2e-4)


TREND, SLOPE, PERFECT = 0.825 / 0.95, np.polyfit(range(5), np.log(INDEX[-5:]), 1)[0], {"estimator": "perfect"}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"kind": "ices_rfb"}, 100 * TREND * 110 / (0.75 * 60 + 0.25 * 144.7) * 0.85 / (1.4 * 0.8) * 0.9),
        ({"kind": "ices_chr", "target_rate": 200}, 0.85 * 200 * 0.85 / (1.4 * 0.8) * 0.5),
        ({"kind": "weighted_slopes"}, 100 * (1 + SLOPE)),
        ({"kind": "average_catch"}, 108),
        ({"kind": "perfect_knowledge", "multiplier": 2}, 3),
        ({"kind": "hockey_stick", "harvest_rate": 0.3, **PERFECT}, 300 * 2 / 3),
        ({"kind": "hockey_stick", "harvest_rate": 0.3, "limit": 0, **PERFECT}, 300 * 3 / 4),
        ({"kind": "constant_harvest_rate", "harvest_rate": 0.3, **PERFECT}, 300),
        ({"kind": "constant_escapement", "escapement": 0.24, **PERFECT}, 200),
        ({"kind": "constant_catch", "catch": 500, "max_change": 0.2}, 120),
        ({"kind": "constant_catch", "catch": 5, "max_decrease": 0.3}, 70),
        ({"kind": "constant_catch", "catch": 500, "max_change": 0.2, "cap": 110}, 110),
        ({"kind": "constant_catch", "catch": 5, "floor": 40}, 40),
        ({"kind": "two_over_three", "data_lag": 1}, 95 * 0.85 / 0.95),
        ({"kind": "constant_catch", "catch": 5, "exceptional": {"below": 0.9, "fallback": 0.6}}, 60),
        ({"kind": "constant_catch", "catch": 5, "exceptional": {"below": 0.8}}, 5),
    ],
)
def test_formulas_and_wrappers(tac, given, expected):
    assert tac(given) == pytest.approx(expected, rel=1e-5)


def test_multi_year_tacs_and_missing_data(tac):
    assert [tac({"kind": "constant_catch", "catch": 7, "interval": 3}, year=year) for year in range(4)] == [
        7,
        100,
        100,
        7,
    ]
    assert tac({"kind": "index_slope", "exceptional": {}}, np.append(INDEX[:8], [np.nan, np.nan])) == 80


@pytest.mark.parametrize(
    "kind",
    [
        kind
        for kind in RULES
        if kind not in ("hockey_stick", "constant_harvest_rate", "constant_escapement", "production_f01")
    ],
)
def test_units_zeros_and_gaps_in_the_index(tac, kind):
    """The four kinds left out share their estimator with one that is here."""
    given, patchy = {"kind": kind, **NEEDED.get(kind, {})}, np.where(np.arange(10) % 2, INDEX, np.nan)
    patchy[1] = 0
    found = tac(given, patchy)
    assert np.isfinite(found) and found >= 0
    assert tac(given, 1e6 * patchy) == pytest.approx(found, rel=2e-3)
