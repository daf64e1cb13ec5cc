"""The flagship's projection under the index-slope rule, in NumPy, Numba and C.

They are given each draw's replayed history, noise and reference points ready-made, and keep three metrics.
shoal is timed making all of those itself and keeping about thirty, so the ratios understate it.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

CLOSED, SURVEYED, SPAWNING = (9, 10), range(1, 9), 8
SLOPE = np.float32([-0.2, -0.1, 0, 0.1, 0.2])


class Given(NamedTuple):
    """All float32. The draw is the last axis where there is one."""

    gains: np.ndarray
    #: (12, 10) by month and class; then (10,) spawning weight, and (12,) the share of the TAC due by each month's end.
    killed: np.ndarray
    weight: np.ndarray
    spawning: np.ndarray
    due: np.ndarray
    numbers: np.ndarray
    #: Monthly survival, expected recruits next year, R0, S0, steepness, the last TAC, then the last five log indices.
    draw: np.ndarray
    #: (years, draws): the multiplier on recruits, and what is added to the log of the true index.
    recruits: np.ndarray
    errors: np.ndarray


def with_numpy(given: Given, block: int = 512) -> np.ndarray:
    """(3, rules): mean catch, mean depletion, share of years below 0.2. Blocks keep the arrays in cache."""
    rules, (years, draws), totals = len(given.gains), given.recruits.shape, np.zeros((3, len(given.gains)))
    for first in range(0, draws, block):
        own = slice(first, first + block)
        survival, pending, r0, s0, h, tac, *logs = np.tile(given.draw[:, own], rules)
        numbers, gain = np.tile(given.numbers[:, own], rules), np.repeat(given.gains, block)
        loss, sums = np.empty_like(numbers), np.zeros((3, len(gain)), np.float32)
        for year in range(years):
            tac = tac * np.maximum(1 + gain * (SLOPE @ logs), 0)
            caught, seen, alive = np.zeros_like(tac), np.zeros_like(tac), np.ones_like(tac)
            for month in range(12):
                if month not in CLOSED:
                    biomass = (given.weight[month] @ numbers) * alive
                    rate = np.minimum(np.maximum(tac * given.due[month] - caught, 0) / (biomass + 1e-12), 0.9)
                    caught += rate * biomass
                    np.multiply(given.killed[month][:, None], rate, out=loss)
                    loss *= numbers
                    numbers -= loss
                    if month in SURVEYED:
                        seen += biomass
                alive *= survival
                if month == SPAWNING:
                    status = (given.spawning @ numbers) * alive / s0
                    numbers[5:] = 0
            numbers[5:] = numbers[:5] * alive
            numbers[:5] = pending * np.tile(given.recruits[year, own], rules) / 5
            pending = 4 * h * r0 * status / (1 - h + status * (5 * h - 1))
            logs = [*logs[1:], np.log(np.maximum(seen / 8, 1e-30)) + np.tile(given.errors[year, own], rules)]
            sums += (caught, status, status < 0.2)
        totals += sums.reshape(3, rules, -1).sum(axis=2, dtype=float)
    return totals / (draws * years)


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def _replicates(gains, killed, weight, spawning, due, start, draw, recruits, errors):  # noqa: ANN001, ANN202
    (years, draws), f = recruits.shape, np.float32
    out = np.zeros((draws, len(gains), 3), np.float32)
    for d in numba.prange(draws):
        numbers, multipliers, noise = np.empty(10, np.float32), recruits[:, d].copy(), errors[:, d].copy()
        for rule in range(len(gains)):
            survival, pending, r0, s0, h, tac = draw[0, d], draw[1, d], draw[2, d], draw[3, d], draw[4, d], draw[5, d]
            l0, l1, l2, l3, l4 = draw[6, d], draw[7, d], draw[8, d], draw[9, d], draw[10, d]
            for c in range(10):
                numbers[c] = start[c, d]
            for year in range(years):
                tac *= max(f(1) + gains[rule] * (f(0.2) * (l4 - l0) + f(0.1) * (l3 - l1)), f(0))
                caught, seen, status = f(0), f(0), f(0)
                for month in range(12):
                    biomass, rate = f(0), f(0)
                    if month != 9 and month != 10:
                        for c in range(10):
                            biomass += weight[month, c] * numbers[c]
                        rate = min(max(tac * due[month] - caught, f(0)) / (biomass + f(1e-12)), f(0.9))
                    caught += rate * biomass
                    seen += biomass if 1 <= month <= 8 else f(0)
                    for c in range(10):
                        numbers[c] *= survival * (f(1) - rate * killed[month, c])
                    if month == 8:
                        for c in range(5, 10):
                            status += spawning[c] * numbers[c] / s0
                            numbers[c] = 0
                for c in range(5):
                    numbers[c + 5], numbers[c] = numbers[c], pending * multipliers[year] / f(5)
                pending = f(4) * h * r0 * status / (f(1) - h + status * (f(5) * h - f(1)))
                l0, l1, l2, l3, l4 = l1, l2, l3, l4, np.log(max(seen / f(8), f(1e-30))) + noise[year]
                out[d, rule, 0] += caught
                out[d, rule, 1] += status
                out[d, rule, 2] += status < 0.2
    return out


def with_numba(given: Given) -> np.ndarray:
    return _replicates(*given).sum(axis=0, dtype=float).T / given.recruits.size


def compile_c(name: str = "flagship") -> Callable[[Any], np.ndarray]:
    """Needs GCC with OpenMP. The result takes the file's arrays, of which the first has an entry for each rule."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(__file__).with_name(f"{name}.c"), Path(folder) / f"{name}.so"
        flags = ["-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "-fopenmp", "-fPIC", "-c"]
        subprocess.run(["gcc", *flags, source, "-o", target.with_suffix(".o")], check=True)
        subprocess.run(["gcc", "-shared", "-fopenmp", target.with_suffix(".o"), "-o", target, "-lm"], check=True)
        library = ctypes.CDLL(str(target))

    def with_c(given: Any) -> np.ndarray:
        totals = np.zeros((3, len(given[0])))
        library.project(
            len(given[0]), *given.recruits.shape, *(ctypes.c_void_p(array.ctypes.data) for array in (*given, totals))
        )
        return totals / given.recruits.size

    return with_c
