"""The stock-recruit and yield curves of the two-age model, and where the yield's uncertainty comes from."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from shoal.core.errors import InputError
from shoal.core.types import EitherArray
from shoal.fishing.fishery import Fishery
from shoal.fitting.fit import CHANCES
from shoal.population.two_age import TwoAge, ricker

RATES = np.linspace(0, 2, 201)


class Yields(NamedTuple):
    """`msy` and `fmsy` are NaN for a draw that is not `viable`: one that cannot replace itself unfished."""

    viable: np.ndarray
    msy: np.ndarray
    fmsy: np.ndarray
    #: Spawning biomass without fishing.
    unfished: np.ndarray
    #: MSY and its F at the medians of the parameters.
    deterministic: dict[str, float]
    shares: dict[str, float]
    curve: dict[str, Any]
    warnings: list[str]


@functools.partial(jax.jit, static_argnums=0)
def _yields(population: TwoAge, draws: dict[str, Any]) -> Any:
    """Equilibrium landings and spawning biomass, (draws, rates) of each."""

    def curve(params: dict[str, Any]) -> Any:
        return jax.vmap(lambda f: population.equilibrium(params, f, Fishery.of_one(population.year_steps)))(
            RATES.copy()
        )

    return jax.vmap(curve)(draws)


def _warnings(viable: np.ndarray, landings: np.ndarray) -> list[str]:
    warnings = []
    rising = np.mean(viable & (landings.argmax(axis=1) == len(RATES) - 1))
    if rising > 0.05:
        warnings.append(
            f"In {rising:.0%} of the draws the yield still rises at F = {RATES[-1]:g}, the end of the search, "
            "so the MSY and FMSY shown for them are too low."
        )
    doomed = np.mean(~viable)
    if doomed > 0.05:
        warnings.append(
            f"{doomed:.0%} of the draws cannot replace themselves even unfished. "
            "The operating model leaves them out, so it is more hopeful than the fit."
        )
    return warnings


def _band(x: np.ndarray, values: np.ndarray, label: str) -> dict[str, Any]:
    low, middle, high = np.quantile(values, CHANCES, axis=0)
    return {"x": x, "y": middle, "low": low, "high": high, "label": label}


def analyse(population: TwoAge, draws: Mapping[str, np.ndarray]) -> Yields:
    """The yield curve of each draw, and each parameter's share of the uncertainty in the yield.

    A share is the spread of the yield at the deterministic FMSY when that parameter alone varies, over the sum of
    those. The spread is the squared interquartile range: yield goes as 1 / beta, so its variance rests on a
    few draws.
    """
    landings, biomass = map(np.asarray, _yields(population, dict(draws)))
    viable = biomass[:, 0] > 0
    if not viable.any():
        raise InputError("settings", "no fitted stock can replace itself, even unfished. Check the prior on alpha.")
    medians = {name: np.full_like(values, np.median(values)) for name, values in draws.items()}
    typical = np.asarray(_yields(population, medians)[0][0])
    peak = int(np.argmax(typical))
    alone = {}
    for name, values in draws.items():
        varied = np.asarray(_yields(population, medians | {name: values})[0])
        alone[name] = float(stats.iqr(varied[viable, peak]) ** 2)
    lines = [
        _band(RATES, landings[viable], "stochastic: median and 90% of draws"),
        {"x": RATES, "y": typical, "label": "deterministic"},
    ]
    return Yields(
        viable=viable,
        msy=np.where(viable, landings.max(axis=1), np.nan),
        fmsy=np.where(viable, RATES[landings.argmax(axis=1)], np.nan),
        unfished=np.where(viable, biomass[:, 0], np.nan),
        deterministic={"msy": float(typical[peak]), "fmsy": float(RATES[peak])},
        shares={name: variance / (sum(alone.values()) or 1) for name, variance in alone.items()},
        curve={"title": "Equilibrium yield", "x_label": "In-season F", "y_label": "Landings (t)", "lines": lines},
        warnings=_warnings(viable, landings),
    )


def recruitment_curve(params: Mapping[str, np.ndarray], spawners: EitherArray, recruits: EitherArray) -> dict[str, Any]:
    """The Ricker curve's band, with each year's median spawners and the recruits that they gave."""
    seen = np.median(spawners, axis=0)
    grid = np.linspace(0, 1.3 * seen.max(), 60)
    expected = np.asarray(
        ricker({name: jnp.asarray(params[name][:, None]) for name in ("alpha", "beta")}, jnp.asarray(grid))
    )
    lines = [
        _band(grid, expected, "Ricker curve"),
        {"kind": "points", "x": seen, "y": np.median(recruits, axis=0), "label": "estimated years"},
    ]
    return {
        "title": "Stock and recruitment",
        "x_label": "Spawners (t)",
        "y_label": "Recruits (millions)",
        "lines": lines,
    }
