import shutil
from pathlib import Path

import jax
import numpy as np
import tomli_w

import shoal
from shoal.models.freshness import fingerprint

ROOT = Path(__file__).resolve().parents[1]
TORRES = ROOT / "operating_models" / "torres_strait_lobster"
STOCKS = (
    "torres-strait-lobster",
    "torres-strait-lobster-2006",
    "nsw-rock-lobster",
    "nsw-king-prawn",
    "painted-lobster",
)
SCHAEFER = {
    "kind": "production",
    "parameters": {"r": 0.4, "K": 1000, "depletion": 0.6, "process_sd": 0.1},
    "index": [{"name": "cpue", "cv": 0.2}],
}


def write(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else tomli_w.dumps(content), encoding="utf-8")
    return path


def experiment(model, *rules, **settings):
    """Most tests share 200 draws and 12 years, and so share compiled programs."""
    model = model if isinstance(model, str) else str(write("model.toml", model).resolve())
    named = [{"name": f"rule {i}", **rule} for i, rule in enumerate(rules)]
    return {"operating_model": model, "draws": 200, "years": 12, "rule": named, **settings}


def run(model, *rules, **settings):
    return shoal.run(experiment(model, *rules, **settings), progress=False)


def kept(results, name, rule=0, scenario=0):
    """(years, draws)"""
    return np.asarray(results.dataset[name][scenario, rule])


def value(results, metric, rule=0, scenario=0):
    return results.values(metric)[scenario, rule]


def fixed(catch, **more):
    return {"kind": "constant_catch", "catch": catch, **more}


def assert_same_model(one, other):
    """In all that a run takes from a model."""
    assert one.stock == other.stock
    assert one.fit == other.fit and fingerprint(one) == fingerprint(other)
    numbers = [(model.years, model.history, model.ensemble) for model in (one, other)]
    jax.tree.map(np.testing.assert_array_equal, *numbers)


def assert_saved_whole(model):
    shoal.save_model(model, "saved")
    loaded = shoal.load_model(shutil.move("saved", "moved"))
    assert_same_model(model, loaded)
    assert loaded.spec.format_version == model.spec.format_version
    assert all(path.is_relative_to("moved") for path in loaded.files)
    return loaded
