"""The observation-error estimators of a production model: likelihood, and least median of squares."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import ByYear, EitherArray, Params, Scalar
from shoal.fitting.likelihood import CATCH_TOLERANCE, LEAST_VARIANCE, extra_variance
from shoal.population.annual import HARVEST_LIMIT, State
from shoal.population.model import Fishing
from shoal.population.production import Conditions, Production

#: The bounds of the search. K is in units of the largest catch; an offset moves log q from its least-squares value.
BOUNDS = {"r": (0.005, 2.0), "K": (1.0, 5000.0), "depletion": (0.02, 2.0), "shape": (0.01, 10.0), "offset": (0.2, 5.0)}
#: Where the first population is drawn from.
STARTS = {"r": (0.03, 1.2), "K": (2.0, 200.0), "depletion": (0.2, 1.1), "shape": (0.3, 3.0), "offset": (0.9, 1.1)}
#: Steps toward the variance that an index has beyond its CVs.
_SCORING_STEPS = 12


class Observed(NamedTuple):
    """One problem. Catch is in units of the largest."""

    catch: EitherArray
    #: (years, indices), 0 where missing.
    logs: EitherArray


class Prediction(NamedTuple):
    """The stock and the fit at one point."""

    #: On each 1 January, and on the one after the last.
    biomass: ByYear
    #: (years, indices), 0 where missing.
    residuals: Array
    #: On catch that was not there.
    penalty: Scalar
    #: (years, indices). For the robust fit it is given, and only relative.
    variance: Array


def one_year(population: Production, params: Params, biomass: Array, r: Array, catch: Array) -> tuple[Array, Array]:
    """Next year's biomass before any error, and the catch that could not be taken, by the loop's own step."""
    limits = {name: jnp.asarray(parameter.default) for name, parameter in HARVEST_LIMIT.items()}

    def of_one_year(biomass: Scalar, r: Scalar, catch: Scalar) -> tuple[Scalar, Scalar]:
        before = State(biomass, Conditions(r, 1.0))
        state, removal = population.step({**limits, **params}, before, None, 0, Fishing(catch))
        return state.stock, catch - removal.landed

    # A step takes a list of catches as those of several fleets, so several years must each have a step of their own.
    return jnp.vectorize(of_one_year)(biomass, r, catch)


def median(values: Array) -> Scalar:
    """By counting ranks: a sort cannot be compiled into one vectorised kernel."""

    def count(ranks: Array, value: Scalar) -> tuple[Array, None]:
        return ranks + (value <= values), None

    ranks = lax.scan(count, jnp.zeros_like(values), values)[0]
    # An odd number of values has one middle rank, and an even number has two.
    middle_ranks = {(len(values) + 1) // 2, len(values) // 2 + 1}
    middles = [jnp.min(jnp.where(ranks >= rank, values, jnp.inf)) for rank in middle_ranks]
    return sum(middles) / jnp.asarray(len(middles), float)


def _median_where(values: Array, present: np.ndarray) -> Scalar:
    """Missing values are put alternately at the top and the bottom, which leaves the median of the rest."""
    first, last = np.flatnonzero(present)[[0, -1]]
    values, absent = values[first : last + 1], np.flatnonzero(~present[first : last + 1])
    padded = values + 1e9 * np.isin(np.arange(len(values)), absent[::2])
    return median(jnp.append(padded, jnp.zeros(len(absent) % 2)))


@dataclass(frozen=True)
class ProductionLoss:
    """The structure of a fit, and its loss at a point: the logarithms of the parameters in `names`."""

    population: Production
    robust: bool
    free_start: bool
    period: tuple[int, ...]
    #: (years, indices)
    present: tuple[tuple[bool, ...], ...]
    #: The places among the years that follow a gap. Each has a starting biomass of its own.
    restarts: tuple[int, ...] = ()
    #: (years, indices), if any index has CVs: the known variance, or for the robust fit the whole variance.
    variance: tuple[tuple[float, ...], ...] | None = None

    @property
    def groups(self) -> list[np.ndarray]:
        """For each catchability, the (years, indices) that share it: one index in one period."""
        present, period = np.array(self.present), np.array(self.period)[:, None]
        masks = [
            present & (period == p) & (np.arange(present.shape[1]) == i)
            for i in range(present.shape[1])
            for p in set(self.period)
        ]
        return [mask for mask in masks if mask.any()]

    @property
    def names(self) -> list[str]:
        """The parameter at each place of a point."""
        counts = {
            "r": len(set(self.period)),
            "K": 1,
            "depletion": int(self.free_start) + len(self.restarts),
            "shape": int(self.population.curve == "pella_tomlinson"),
            "offset": len(self.groups) if self.robust else 0,
        }
        return [name for name, count in counts.items() for _ in range(count)]

    def unpack(self, point: Any) -> tuple[dict[str, Any], Any]:
        """The parameters, with the last period's r and the last start's depletion, and each year's r."""
        values = {name: jnp.exp(point[place]) for place, name in enumerate(self.names) if name != "offset"}
        # A point starts with each period's r.
        r_by_year = sum(jnp.exp(point[period]) * (np.array(self.period) == period) for period in set(self.period))
        return {"depletion": jnp.ones(())} | values, r_by_year

    def _project(self, catch: EitherArray, point: Any) -> tuple[ByYear, Scalar]:
        """The biomass, and the catch that could not be taken."""
        params, rates = self.unpack(point)
        starts = [] if self.free_start else [jnp.ones(())]
        starts += [jnp.exp(point[place]) for place, name in enumerate(self.names) if name == "depletion"]

        def advance(carry: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
            following, missing = one_year(self.population, params, carry[0], *given)
            return (following, carry[1] + missing), carry[0]

        parts, missing = [], jnp.zeros(())
        stretches = itertools.pairwise((0, *self.restarts, len(self.period)))
        for start, (first, end) in zip(starts, stretches, strict=True):
            given = (rates[first:end], catch[first:end])
            (last, missing), biomass = lax.scan(advance, (start * params["K"], missing), given)
            parts.append(biomass)
        return jnp.concatenate([*parts, last[None]]), missing

    def _residuals(self, gaps: Array, variance: Any, point: Any) -> Array:
        """The gaps between log index and log biomass, less each log catchability."""
        residuals = jnp.zeros_like(gaps)
        # The robust fit has an offset for each group, at the end of the point.
        for place, mask in enumerate(self.groups, len(self.names) - len(self.groups)):
            weights = mask / variance
            level = jnp.sum(gaps * weights) / weights.sum() + (point[place] if self.robust else 0)
            residuals += (gaps - level) * mask
        return residuals

    def predict(self, data: Observed, point: EitherArray) -> Prediction:
        """The likelihood's catchabilities and variances are at their best for this point."""
        biomass, missing = self._project(data.catch, point)
        gaps = data.logs - jnp.log(biomass[:-1] / self.unpack(point)[0]["K"])[:, None]
        present, penalty = np.array(self.present), missing / CATCH_TOLERANCE
        if self.robust:
            given = np.ones(present.shape) if self.variance is None else np.array(self.variance)
            return Prediction(biomass, self._residuals(gaps, given, point), penalty, jnp.asarray(given))
        if self.variance is None:
            residuals = self._residuals(gaps, 1.0, point)
            variance = jnp.sum(residuals**2, axis=0) / present.sum(axis=0) + LEAST_VARIANCE
            return Prediction(biomass, residuals, penalty, jnp.broadcast_to(variance, present.shape))
        known = np.array(self.variance)

        def improve(extra: Array, _: None) -> tuple[Array, None]:
            return extra_variance(self._residuals(gaps, known + extra, point), known, present, extra), None

        variance = known + lax.scan(improve, jnp.full(present.shape[1], 0.01), None, length=_SCORING_STEPS)[0]
        return Prediction(biomass, self._residuals(gaps, variance, point), penalty, variance)

    def __call__(self, data: Observed, point: Array) -> Scalar:
        """The negative log likelihood, or the median squared residual.

        Each index in each period has its own median, weighted by its share of the values. One median of them all
        would ignore a short or noisy period altogether.
        """
        _, residuals, penalty, variance = self.predict(data, point)
        present = np.array(self.present)
        if self.robust:
            squares, total = residuals**2 / variance, penalty
            for mask in self.groups:
                index = int(mask.any(axis=0).argmax())
                total += mask.sum() / present.sum() * _median_where(squares[:, index], mask[:, index])
            return total
        if self.variance is None:
            return jnp.sum(present.sum(axis=0) / 2 * (jnp.log(2 * np.pi * variance[0]) + 1)) + penalty
        return jnp.sum(present * (jnp.log(2 * np.pi * variance) + residuals**2 / variance)) / 2 + penalty
