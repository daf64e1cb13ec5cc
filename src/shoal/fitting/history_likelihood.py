"""The likelihood of a model's real indices and compositions, on the past that the closed loop itself replays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from shoal.core.errors import note, spans
from shoal.core.types import Params, Scalar
from shoal.fitting import likelihood
from shoal.fitting.composition_rows import composition_row
from shoal.fitting.fit import series_row
from shoal.models.operating_model import OperatingModel
from shoal.monitoring.correlated_errors import Lasting
from shoal.monitoring.observations import CATCH
from shoal.monitoring.sources import Source
from shoal.simulation.history import Past, replay


class Replayed(NamedTuple):
    """What one set of parameters makes of the data."""

    #: The log likelihood of each source and, under "catch", the penalty on landings that the stock could not supply.
    parts: dict[str, Scalar]
    past: Past
    #: An index's fitted values on its link scale, and a composition's fitted shares.
    fitted: dict[str, Array]


def real_sources(model: OperatingModel) -> tuple[Source, ...]:
    """The indices and compositions that have real values."""
    return tuple(source for source in model.stock.sources if np.isfinite(model.history.observed[source.name]).any())


def _known_variance(model: OperatingModel, name: str) -> np.ndarray:
    """A value whose precision is not given takes the median of the rest: at 0 it would count as the most precise."""
    variance = model.sampling_variance[name]
    seen = model.history.observed[name] > 0
    unknown = seen & (variance == 0)
    if not unknown.any() or not variance[seen].any():
        return variance
    note(model.path, f'"{name}" has no CV or sample size in {spans(model.years[unknown])}, so the usual one is taken.')
    return np.where(unknown, np.median(variance[seen & ~unknown]), variance)


class HistoryLikelihood:
    """Of a model that has a catch history."""

    def __init__(self, model: OperatingModel) -> None:
        self.model, self.stock, self.sources = model, model.stock, real_sources(model)
        self.catch = np.asarray(model.history.catch)
        self.known_variance = {
            source.name: _known_variance(model, source.name) for source in self.sources if not source.is_composition
        }

    def variance(self, source: Source, params: Mapping[str, Any]) -> Array:
        """Each year's variance of an index, on its link scale."""
        return source.sd(params[f"{source.name}.cv"]) ** 2 + self.known_variance[source.name] + 1e-8

    def linked(self, source: Source) -> np.ndarray:
        """An index's real values on its link scale. A 0 has none."""
        observed = self.model.history.observed[source.name]
        real = np.where(observed > 0, observed, np.nan)
        return np.asarray(np.log(real / (1 - real) if source.measures == "proportion" else real))

    def _of_index(self, source: Source, params: Params, truth: Array, kept: Array | None) -> tuple[Scalar, Array]:
        variance = self.variance(source, params)
        predicted = params[f"{source.name}.hyperstability"] * source.link(truth)
        if source.absolute:
            # The error has mean 1, so its logarithm has a mean below 0.
            predicted -= variance / 2
        if f"{source.name}.autocorrelation" not in params:
            return likelihood.index_fit(self.linked(source), predicted, variance, source.absolute, kept)
        lasting = Lasting(source.sd(params[f"{source.name}.cv"]) ** 2, params[f"{source.name}.autocorrelation"])
        sampling = jnp.asarray(self.known_variance[source.name] + 1e-8)
        return likelihood.correlated_index_fit(self.linked(source), predicted, lasting, sampling, source.absolute, kept)

    def replayed(self, params: Params, kept: Array | None = None) -> Replayed:
        """`kept` is 1 in each year whose data count, and 0 in the others, for which the fitted values are forecasts."""
        past = replay(self.stock, params, self.model.history, sources=tuple(source.name for source in self.sources))
        missing = past.missing if kept is None else past.missing * kept
        parts, fitted = {CATCH: likelihood.unsupplied(missing, self.catch.sum(axis=1))}, {}
        for source in self.sources:
            name, truth = source.name, past.truth[source.name]
            if source.is_composition:
                observed, sizes = np.asarray(self.model.history.observed[name]), self.model.sample_sizes(name)
                parts[name], fitted[name] = likelihood.composition_fit(observed, truth, sizes, kept)
            else:
                parts[name], fitted[name] = self._of_index(source, params, truth, kept)
        return Replayed(parts, past, fitted)

    def rows(self, fitted: Mapping[str, np.ndarray], typical: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Each source beside its `fitted` values, which have the draw first. `typical` parameters weight the years."""
        model, rows = self.model, []
        for source in self.sources:
            name, observed = source.name, np.asarray(model.history.observed[source.name])
            if source.is_composition:
                rows.append(composition_row(source, model.years, observed, fitted[name], model.sample_sizes(name)))
                continue
            share, variance = source.measures == "proportion", np.asarray(self.variance(source, typical))
            values = special.expit(fitted[name]) if share else np.exp(fitted[name])
            rows.append(series_row(name, model.years, observed, values, share, variance=variance))
        return rows
