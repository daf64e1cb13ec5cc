"""What a production fit's best point and bootstrap say, in the user's units."""

from typing import Any, NamedTuple

import jax
import numpy as np

from shoal.fitting import production_points
from shoal.fitting.fit import series_row
from shoal.fitting.production_data import Prepared
from shoal.fitting.production_loss import Observed, ProductionLoss

#: The fit has these in units of the largest catch.
_IN_CATCH_UNITS = ("K", "msy", "bmsy", "next_biomass")


class Outputs(NamedTuple):
    """Each array has the best point first, and then the bootstrap's."""

    values: dict[str, Any]
    #: Each year's r.
    rates: np.ndarray
    biomass: Any
    #: (points, years, indices): the fitted log indices, NaN where there is no value.
    fitted: np.ndarray
    penalty: Any


def outputs(loss: ProductionLoss, data: Prepared, catch: Any, points: np.ndarray, logs: np.ndarray) -> Outputs:
    """`logs` are the indices that each point was fitted to."""

    def one(point: Any, own: Any) -> Outputs:
        params, rates = loss.unpack(point)
        found = loss.predict(Observed(catch, own), point)
        values = params | production_points.management_values(loss.population, params, found.biomass[-1])
        return Outputs(values, rates, found.biomass, own - found.residuals, found.penalty)

    raw = jax.device_get(jax.jit(jax.vmap(one))(points, logs))
    values = {}
    for name in dict.fromkeys(["K", "r", *raw.values]):
        values[name] = raw.values[name] * (data.scale if name in _IN_CATCH_UNITS else 1)
    biomass = raw.biomass * data.scale
    for name, stretch in zip(data.start_names, data.stretches, strict=True):
        values[name] = raw.biomass[:, stretch.start] / raw.values["K"]
        values[name.replace("depletion", "initial_biomass")] = biomass[:, stretch.start]
    if data.period.any():
        values |= {f"r_period_{p + 1}": raw.rates[:, data.period == p][:, 0] for p in np.unique(data.period)}
    return raw._replace(values=values, biomass=biomass, fitted=np.where(loss.present, raw.fitted, np.nan))


def index_results(data: Prepared, found: Outputs, extra: np.ndarray) -> tuple[list[dict[str, Any]], dict[str, float]]:
    """Each index's row of the record, and its estimates. `extra` is each one's variance beyond its CVs."""
    series, rows = data.series, []
    estimates: dict[str, float] = {}
    for i, (name, index) in enumerate(series.indices.items()):
        seen = np.isfinite(index)
        predicted = np.exp(found.fitted[:, seen, i] + np.nanmean(np.log(index)))
        variance = data.known_variance[seen, i] + extra[i]
        rows.append(
            series_row(name, series.years[seen], index[seen], predicted[1:], variance=variance, best=predicted[0])
        )
        suffix = f"_{name}" if len(series.indices) > 1 else ""
        q = predicted[0, -1] / found.biomass[0, :-1][seen][-1]
        estimates |= {f"q{suffix}": q, f"sigma{suffix}": np.sqrt(extra[i])}
        if name in data.continued:
            estimates[f"effort_at_fmsy{suffix}"] = found.values["fmsy"][0] / q
    return rows, estimates
