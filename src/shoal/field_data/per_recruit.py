"""Beverton and Holt's yield, biomass and spawners per recruit, over F and the size limit."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from shoal.core.errors import InputError
from shoal.core.panels import Mark, Panel
from shoal.field_data.estimation import Estimation, above_zero

LARGEST_F = 5.0
#: (1 - x)^3 in powers of x.
_CUBE = np.array([1, -3, 3, -1])


class Life(NamedTuple):
    """The defaults are Frisch and Hobbs's painted lobster. A recruit is an animal of `vulnerable_age`."""

    linf: float = 144.7
    k: float = 0.27
    t0: float = -0.18
    m: float = 0.28
    winf: float = 2.74
    vulnerable_age: float = 1.8
    maturity_length: float = 73.5
    release_mortality: float = 0.0

    def age_at(self, length: float) -> float:
        """Never below the vulnerable age, and infinite from Linf on."""
        return (
            np.inf
            if length >= self.linf
            else max(float(self.t0 - np.log1p(-length / self.linf) / self.k), self.vulnerable_age)
        )

    def per_recruit(self, f: float, size_limit: float) -> tuple[float, float, float]:
        """Yield, biomass and spawning biomass, from the integral of numbers x Winf (1 - exp(-K (t - t0)))^3 over
        each stage.
        """
        legal, mature, alive, totals = self.age_at(size_limit), self.age_at(self.maturity_length), 1.0, np.zeros(3)
        for start, end in itertools.pairwise(sorted({self.vulnerable_age, legal, mature, np.inf})):
            z = self.m + f * (1 if start >= legal else self.release_mortality)
            rates = z + self.k * np.arange(4)
            biomass = (
                alive
                * self.winf
                * np.sum(
                    _CUBE
                    * np.exp(-self.k * np.arange(4) * (start - self.t0))
                    * -np.expm1(-rates * (end - start))
                    / rates
                )
            )
            totals += biomass * np.array([f * (start >= legal), 1, start >= mature])
            alive *= np.exp(-z * (end - start))
        return totals[0], totals[1], totals[2]


def _points(life: Life, limit: float) -> dict[str, float]:
    def landed(f: float) -> float:
        return life.per_recruit(f, limit)[0]

    def slope(f: float) -> float:
        return (landed(f + 1e-6) - landed(f - 1e-6)) / 2e-6

    def where_slope_is(share: float) -> float:
        return (
            optimize.brentq(lambda f: slope(f) - share * slope(0), 0, LARGEST_F)
            if slope(LARGEST_F) < share * slope(0)
            else np.nan
        )

    fmax, f01 = where_slope_is(0), where_slope_is(0.1)
    return {
        "size_limit": limit,
        "age_at_limit": life.age_at(limit),
        "fmax": fmax,
        "yield_at_fmax": landed(fmax),
        "f01": f01,
        "yield_at_f01": landed(f01),
    }


def _notes(life: Life, given: Collection[str], points: pd.DataFrame) -> list[str]:
    notes, limits = [], points["size_limit"]
    if borrowed := [name for name in Life._fields if name not in (*given, "release_mortality")]:
        notes.append(f"The painted lobster's values are assumed for {', '.join(borrowed)}.")
    if "release_mortality" not in given and limits.any():
        notes.append("Every undersized animal is taken to survive. See --release-mortality.")
    first_length = life.linf * -np.expm1(-life.k * (life.vulnerable_age - life.t0))
    if len(idle := limits[(limits > 0) & (limits < first_length)]):
        listed = ", ".join(f"{limit:g}" for limit in idle)
        notes.append(f"Animals are {first_length:.3g} long when first vulnerable, so a limit of {listed} does nothing.")
    if life.maturity_length < first_length:
        notes.append(
            "Animals mature before they are vulnerable. That spawning is not counted, so the ratio is too low."
        )
    if points["fmax"].isna().any():
        notes.append(f"Where the yield still rises at F = {LARGEST_F:g}, there is no Fmax.")
    return notes


def estimate_per_recruit(*, size_limits: Sequence[float] = (0, 80, 90, 100), **life_history: float) -> Estimation:
    """`life_history` takes the fields of `Life`. Fmax is missing where the yield still rises at F = 5."""
    life = Life(**life_history)
    above_zero(
        {
            "linf": life.linf,
            "k": life.k,
            "m": life.m,
            "winf": life.winf,
            "vulnerable-age": life.vulnerable_age - life.t0,
        }
    )
    if not 0 <= life.release_mortality <= 1:
        raise InputError("--release-mortality", "it must be from 0 to 1.")
    if not all(0 <= length < life.linf for length in (*size_limits, life.maturity_length)):
        raise InputError("--size-limit and --maturity-length", f"each must be from 0 to below Linf ({life.linf:g}).")
    rates = np.round(np.linspace(0, 2, 101), 2)
    rows = [(limit, f, *life.per_recruit(f, limit)) for limit in size_limits for f in rates]
    curves = pd.DataFrame(rows, columns=["size_limit", "f", "yield", "biomass", "spawners"])
    curves["spawning_ratio"] = curves["spawners"] / life.per_recruit(0, 0)[2]
    panels = [
        Panel(
            f"{name.capitalize()} per recruit",
            "F (a year)",
            "In the unit of Winf",
            [
                Mark("line", own["f"], own[name], label=f"limit {limit:g}" if limit else "no limit", colour=i)
                for i, (limit, own) in enumerate(curves.groupby("size_limit"))
            ],
        )
        for name in ("yield", "biomass", "spawners")
    ]
    points = pd.DataFrame([_points(life, limit) for limit in size_limits])
    return Estimation(
        "per_recruit",
        points,
        panels,
        life._asdict(),
        {"curves": curves},
        _notes(life, life_history, points),
        "size_limits",
    )
