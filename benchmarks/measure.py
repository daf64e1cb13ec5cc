"""Timing, peak memory and printing."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

FIGURES: list[dict[str, Any]] = []


def show(label: str, **figures: Any) -> None:
    FIGURES.append({"label": label, **figures})
    text = ", ".join(
        f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}" for name, value in figures.items()
    )
    print(f"  {label}: {text}", flush=True)


def in_turn(rivals: Mapping[str, Callable[[], Any]], rounds: int = 5) -> tuple[dict[str, float], dict[str, Any]]:
    """Each rival's best time and its answer. They take turns, so that a busy spell on the machine hits them all."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    answers = {}
    for _ in range(rounds):
        for name, function in rivals.items():
            began = time.perf_counter()
            answers[name] = function()
            times[name].append(time.perf_counter() - began)
    return {name: min(own) for name, own in times.items()}, answers


class Finished(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def command(*arguments: Any, cache: Path | str | None = None) -> Finished:
    """A shoal command in a process of its own, with that process's peak memory."""
    environment, began = os.environ | ({"SHOAL_CACHE": str(cache)} if cache else {}), time.perf_counter()
    # A small launcher reads the peak: a child of this large process would start with this one's.
    launcher = (
        "import resource, subprocess, sys; code = subprocess.call(sys.argv[1:]); "
        "print(resource.getrusage(-1).ru_maxrss); sys.exit(code)"
    )
    line = [sys.executable, "-c", launcher, sys.executable, "-m", "shoal", *map(str, arguments)]
    done = subprocess.run(line, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return Finished(time.perf_counter() - began, int(peak) / (1e9 if sys.platform == "darwin" else 1e6), output)


def on_experiment(
    verb: str, experiment: dict[str, Any], *options: Any, cache: Path | str | None = None
) -> tuple[Finished, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "experiment.toml"
        path.write_text(tomli_w.dumps(experiment), encoding="utf-8")
        done = command(verb, path, "--out", Path(folder) / "out", "--json", *options, cache=cache)
    return done, json.loads(done.output)


def spread(low: float, high: float, count: int) -> list[float]:
    return [round(low + (high - low) * i / max(count - 1, 1), 6) for i in range(count)]
