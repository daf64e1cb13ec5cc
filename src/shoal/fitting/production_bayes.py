"""A production model with process and observation error, fitted by NUTS."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import Scalar
from shoal.fitting import checks, likelihood, nuts, production_points
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.fitting.priors import Priors, assumed_priors, lognormal, read_priors, scaled
from shoal.fitting.production_data import Prepared
from shoal.fitting.production_loss import one_year
from shoal.fitting.production_model import model_files
from shoal.models.schema import Sampler
from shoal.population.production import Production
from shoal.tables.settings import flatten

METHOD = "a Bayesian state-space fit"


def default_priors(data: Prepared, population: Production, free_start: bool) -> dict[str, Any]:
    """Weakly informative. K is centred on ten times the largest catch, so the unit of catch cannot matter."""
    priors = {"r": lognormal(0.3, 0.8), "K": lognormal(10 * data.scale, 1.0), "process_sd": lognormal(0.06, 0.35)}
    estimated_starts = data.start_names if free_start else data.start_names[1:]
    priors |= {name: lognormal(0.7, 0.5) for name in estimated_starts}
    if population.curve == "pella_tomlinson":
        priors["shape"] = lognormal(1.0, 0.5)
    for name in data.series.indices:
        # Where the data give CVs, this is only the error beyond them, which may be next to none.
        priors[f"{name}.cv"] = lognormal(0.1, 1.0) if name in data.series.cvs else lognormal(0.15, 0.5)
    return priors


def default_alternatives(priors: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A slower and larger stock than `priors` describe, and a faster and smaller one."""
    return {
        name: {"r": scaled(priors["r"], factor), "K": scaled(priors["K"], 1 / factor)}
        for name, factor in (("Half r, twice K", 0.5), ("Twice r, half K", 2.0))
    }


def _priors(data: Prepared, population: Production, defaults: Mapping[str, Any], changes: Mapping[str, Any]) -> Priors:
    """Each earlier period's r has the prior of r."""
    declared = {name: population.parameters().get(name, Parameter("", low=POSITIVE, high=10)) for name in defaults}
    priors = read_priors({**defaults, **flatten(changes)}, declared, "settings", {"log_status": len(data.period)})
    earlier = {f"r_period_{p + 1}": priors.named["r"] for p in range(data.period.max())}
    return dataclasses.replace(
        priors, named={**priors.named, **earlier}, declared=declared | dict.fromkeys(earlier, declared["r"])
    )


class Draw(NamedTuple):
    """One version of the stock."""

    log_likelihood: Scalar
    params: dict[str, Array]
    #: For each year: r, the process error, and the catch that was not there.
    rates: Array
    errors: Array
    missing: Array
    derived: dict[str, Array]
    #: Each index's fitted values, 0 in a period in which it has none.
    fitted: dict[str, Array]


def _evaluate(data: Prepared, population: Production, priors: Priors, scores: Array) -> Draw:
    series = data.series
    params = priors.values(scores)
    # The log of B/K at the end of each year.
    log_status_at_end = params.pop("log_status")
    params = dict.fromkeys(data.start_names, jnp.ones(())) | params
    # The last period's r is called "r".
    rates: Any = sum(params.get(f"r_period_{p + 1}", params["r"]) * (data.period == p) for p in np.unique(data.period))
    parts = []
    for name, stretch in zip(data.start_names, data.stretches, strict=True):
        parts += [jnp.log(params[name])[None], log_status_at_end[stretch][:-1]]
    log_status = jnp.concatenate(parts)
    expected, missing = one_year(
        population, params, params["K"] * jnp.exp(log_status), rates, jnp.asarray(series.catch)
    )
    errors, sd = log_status_at_end + jnp.log(params["K"] / expected), params["process_sd"]
    # The first term takes back the standard normal density that the sampler gives every score.
    total = jnp.sum(log_status_at_end**2 / 2 - (errors / sd + sd / 2) ** 2 / 2 - jnp.log(sd))
    total += likelihood.unsupplied(missing, series.catch)
    fitted = {}
    for (name, index), known in zip(series.indices.items(), data.known_variance.T, strict=True):
        variance = jnp.log1p(params[f"{name}.cv"] ** 2)
        if known.any():
            variance += known
        fitted[name] = jnp.zeros(len(index))
        # Each period has its own catchability.
        for period in set(data.period[np.isfinite(index)]):
            in_period = data.period == period
            part, values = likelihood.index_fit(np.log(np.where(in_period, index, np.nan)), log_status, variance)
            total += part
            fitted[name] += in_period * jnp.exp(values)
    derived = production_points.management_values(population, params, params["K"] * jnp.exp(log_status_at_end[-1]))
    return Draw(total, params, rates, errors, missing, derived, fitted)


def _stored(data: Prepared, draws: Draw) -> dict[str, Any]:
    """The parameters of the operating model, whose history is the years since the last gap."""
    names = ["r", "K", "depletion", "process_sd", "shape", *(f"{name}.cv" for name in data.continued)]
    kept = data.stretches[-1]
    stored = {name: draws.params[name] for name in names if name in draws.params}
    stored["past_process"] = draws.errors[:, kept]
    if data.period[kept].min() < data.period.max():
        stored["past_r"] = draws.rates[:, kept]
    return stored


def fit_bayes(
    data: Prepared,
    population: Production,
    free_start: bool,
    changes: Mapping[str, Any],
    sampler: Sampler,
    progress: bool,
) -> Fit:
    """Fit under the default priors, with `changes` in the place of some.

    The yearly biomasses are sampled directly, because errors that compound through a catch history are far harder
    to sample.
    """
    series, defaults = data.series, default_priors(data, population, free_start)
    priors = _priors(data, population, defaults, changes)
    evaluate, named = functools.partial(_evaluate, data, population, priors), len(priors.scalars())
    # The chains start at the priors' medians, with the stock at about two thirds of K throughout.
    start = np.concatenate([np.zeros(named), np.full(len(series.years), -0.4)])
    posterior = nuts.sample(lambda x: evaluate(x).log_likelihood, start, sampler, series.source, progress, named)
    draws = jax.device_get(jax.jit(jax.vmap(evaluate))(posterior.scores))
    rows = []
    for (name, index), known in zip(series.indices.items(), data.known_variance.T, strict=True):
        fitted = np.where(draws.fitted[name] > 0, draws.fitted[name], np.nan)
        variance = known + np.log1p(np.median(draws.params[f"{name}.cv"]) ** 2)
        rows.append(series_row(name, series.years, index, fitted, variance=variance))
    record = new_record(
        METHOD,
        parameter_rows({name: draws.params[name] for name in priors.named} | draws.derived, priors),
        rows,
        posterior.problems + checks.catch_problems(draws.missing, series.catch, series.years),
        posterior.warnings,
        negative_log_likelihood=None,
        diagnostics=posterior.diagnostics,
        curves=[production_points.risk_curve(draws.derived, series.unit)],
        notes=[*assumed_priors(defaults, changes), *data.assumed.values()],
    )
    assumed = {f"prior on {name}": prior.in_words() for name, _, prior in priors.scalars()}
    return Fit(record, _stored(data, draws), *model_files(data, population.curve, METHOD, assumed))
