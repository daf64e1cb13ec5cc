"""`shoal run` across families, kinds of rule, draws, rules and devices; and the time that a user waits."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.flagship import FIXED_RULES, INDEX_RULES, experiment
from benchmarks.measure import command, on_experiment, show, spread
from shoal.backend.devices import find_devices

MODELS = {
    "age-structured": "torres-strait-lobster",
    "two sexes, bag limit": "painted-lobster",
    "production": "nsw-rock-lobster",
    "delay-difference": "nsw-king-prawn",
    "two-age": "torres-strait-lobster-2006",
}
KINDS = {
    "fixed catch": ({"kind": "average_catch", "multiplier": spread(0.5, 1.2, 16)}, 16_384),
    "index": (INDEX_RULES, 16_384),
    "assessment": ({"kind": "assessment", "trigger": spread(0.3, 0.6, 16)}, 1024),
}


def _run(label: str, content: dict[str, Any], *options: Any, cache: Any = None) -> dict[str, Any]:
    done, record = on_experiment("run", content, *options, cache=cache)
    rate = record["replicate_years"] / record["simulate_seconds"] / 1e6
    show(
        label,
        million_a_second=rate,
        compile_s=record["compile_seconds"],
        simulate_s=record["simulate_seconds"],
        whole_s=done.seconds,
        peak_gb=done.gigabytes,
    )
    return record


def families() -> None:
    for family, model in MODELS.items():
        for kind, (rules, draws) in KINDS.items():
            _run(f"{family}, {kind}", experiment(rules, draws) | {"operating_model": model}, cache="off")


def scaling() -> None:
    for draws in (1000, 10_000, 100_000):
        _run(f"{draws:,} draws x 16 rules", experiment(INDEX_RULES, draws))
    for rules in (1, 10, 100, 1000):
        _run(f"10,000 draws x {rules:,} rules", experiment(INDEX_RULES | {"gain": spread(0.1, 1, rules)}, 10_000))
    for count in sorted({1, len(find_devices().workers)}):
        _run(f"100,000 draws x 16 rules on {count}", experiment(INDEX_RULES, 100_000), "--devices", count)


def million() -> None:
    _run("100,000 draws x 16 rules", experiment(FIXED_RULES, 100_000))
    runs = [
        _run(f"a million draws x 16 rules, {p}", experiment(FIXED_RULES, 1_000_000), "--precision", p)
        for p in ("float32", "float64")
    ]
    single, double = (
        np.array([row["value"] for row in run["metrics"] if row["metric"] in ("mean_catch", "mean_depletion")])
        for run in runs
    )
    show("float32 against float64", largest_relative_difference=float(np.abs(single / double - 1).max()))


def waiting() -> None:
    show("shoal --help", seconds=min(command("--help").seconds for _ in range(5)))
    with tempfile.TemporaryDirectory() as folder:
        for number, label in enumerate(("demo, first", "demo, repeated")):
            done = command("run", "torres-strait", "--out", Path(folder) / str(number), cache=Path(folder) / "cache")
            show(label, seconds=done.seconds, peak_gb=done.gigabytes)
