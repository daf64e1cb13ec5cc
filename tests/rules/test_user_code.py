"""Users' own rules, metrics and models."""

import numpy as np
import pytest

import shoal
from tests.helpers import ROOT, SCHAEFER, experiment, fixed, kept, run, value, write

OWN = {"kind": "python", "file": "rule.py"}


def test_a_users_rule_metric_and_model_match_the_built_in_ones():
    write("rule.py", "def update(state, seen, amount=1.0):\n    return amount, state\n")
    write("metric.py", "import jax.numpy as jnp\ndef total(years, levels):\n    return jnp.sum(years.catch)\n")
    lines = [
        "def start(p): return 0.6 * p['K']",
        "def biomass(p, b): return b",
        "def step(p, b, catch, noise): return b + p['r'] * b * (1 - b / p['K']) - catch",
    ]
    write("model.py", "\n".join(lines))
    theirs = run(
        {"kind": "python", "file": "model.py", "parameters": {"r": 0.4, "K": 1000}},
        OWN | {"amount": 90},
        metric=[{"name": "total", "file": "metric.py"}],
    )
    ours = run({"kind": "production", "parameters": {"r": 0.4, "K": 1000, "depletion": 0.6}}, fixed(90))
    assert kept(theirs, "depletion") == pytest.approx(kept(ours, "depletion"), rel=1e-5)
    assert theirs.dataset["msy"].values == pytest.approx(100, rel=1e-3)
    assert value(theirs, "total") == pytest.approx(12 * 90)


def test_a_bad_tac_leaves_the_last_one_standing_and_is_counted():
    write(
        "rule.py",
        "import jax.numpy as jnp\ndef update(state, seen):\n    y = seen.year\n    "
        "return jnp.where(y == 2, jnp.nan, jnp.where(y == 4, -1.0, 10 + y)), state\n",
    )
    results = run(SCHAEFER, OWN | {"cap": 100})
    assert kept(results, "tac")[:6, 0].tolist() == [10, 11, 11, 13, 13, 15]
    assert value(results, "p_rule_failed") == pytest.approx(2 / 12)
    assert "16.67% of years" in results.record["warnings"][0]


def test_an_index_keeps_its_cv_bias_power_and_gaps():
    """The rule reports the index that it sees as a TAC too small to move the stock."""
    write(
        "rule.py",
        "import jax.numpy as jnp\ndef update(state, seen):\n    "
        "return 1e-9 * jnp.nan_to_num(seen.index[-1], nan=0.0), state\n",
    )
    model = {
        "kind": "production",
        "parameters": {"r": 0.4, "K": 1000},
        "index": [{"name": "cpue", "cv": 0.5, "bias": 1.2, "every": 2}],
    }
    small = {
        "name": "rebuilding",
        "set": {"depletion": 0.25, "cpue.cv": 0, "cpue.hyperstability": 0.5, "cpue.every": 1},
    }
    results = run(model, OWN, draws=4000, keep_draws=4000, scenario=[{"name": "steady"}, small])
    seen = 1e9 * kept(results, "tac")
    assert not seen[2::2].any()
    assert (seen[1::2].mean() / 1000, seen[1::2].std() / seen[1::2].mean()) == pytest.approx((1.2, 0.5), abs=0.015)
    biomass = 1000 * kept(results, "depletion", 0, 1)[:-2, 0]
    assert 1e9 * kept(results, "tac", 0, 1)[2:, 0] == pytest.approx(1.2 * 250 * np.sqrt(biomass / 250), rel=1e-4)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "    if seen.index[-1] > 1:\n        return 1.0, state\n    return 2.0, state",
            r"rule.py, line 2: an `if`.*jnp.where",
        ),
        ("    return seen.index, state", r"the TAC must be one number, and it is an array of shape \(5,\)"),
        ("    return float(seen.index[-1]), state", "line 2: .*jax.numpy"),
        ("    return 1.0", "return tac, state"),
        ("    return 1.0, seen.index", "the state must keep its form"),
        ("    return 1.0 +, state", "line 2: this is not valid Python"),
    ],
)
def test_mistakes_are_explained(body, message):
    write("rule.py", f"def update(state, seen):\n{body}\n")
    with pytest.raises(shoal.InputError, match=message):
        shoal.check(experiment(SCHAEFER, OWN))


def test_the_shipped_rule_is_short_and_valid():
    path = ROOT / "harvest_rules" / "smoothed_index.py"
    assert shoal.check(experiment(SCHAEFER, {"kind": "python", "file": str(path)}))["rules"][0][
        "description"
    ].startswith("The TAC is the recent")
