"""A production model with process and observation error, fitted by NUTS."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import Scalar
from shoal.fitting import likelihood, nuts, production_points
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.fitting.priors import lognormal, read_priors
from shoal.fitting.production_data import Prepared, model_files
from shoal.fitting.production_loss import one_year
from shoal.population.production import Production
from shoal.study.model_schema import Sampler
from shoal.study.settings import flatten

METHOD = "a Bayesian state-space fit"


def default_priors(data: Prepared, population: Production, free_start: bool) -> dict[str, Any]:
    """Weakly informative. K is centred on ten times the largest catch, so the unit of catch cannot matter."""
    priors = {"r": lognormal(0.3, 0.8), "K": lognormal(10 * data.scale, 1.0), "process_sd": lognormal(0.06, 0.35)}
    priors |= {"depletion": lognormal(0.7, 0.5)} if free_start else {}
    priors |= {"shape": lognormal(1.0, 0.5)} if population.curve == "pella_tomlinson" else {}
    return priors | {f"{name}.cv": lognormal(0.15, 0.5) for name in data.series.indices}


def default_alternatives(data: Prepared) -> dict[str, dict[str, Any]]:
    """A slower and larger stock, and a faster and smaller one."""
    return {
        name: {"r": lognormal(0.3 * factor, 0.8), "K": lognormal(10 * data.scale / factor, 1.0)}
        for name, factor in (("Half r, twice K", 0.5), ("Twice r, half K", 2.0))
    }


def fit_bayes(
    data: Prepared,
    population: Production,
    free_start: bool,
    changes: Mapping[str, Any],
    sampler: Sampler,
    progress: bool,
) -> Fit:
    """The yearly biomasses are sampled directly: errors that compound through a catch history make a far harder
    surface.
    """
    series, periods = data.series, int(data.period.max()) + 1
    given = default_priors(data, population, free_start)
    declared = {name: population.parameters().get(name, Parameter("", low=POSITIVE, high=10)) for name in given}
    priors = read_priors(given | flatten(changes), declared, "settings", {"log_status": len(series.years)})
    earlier = {f"r_period_{p}": priors.named["r"] for p in range(1, periods)}
    priors = dataclasses.replace(
        priors, named={**priors.named, **earlier}, declared=declared | dict.fromkeys(earlier, declared["r"])
    )

    def evaluate(scores: Array) -> tuple[Scalar, dict[str, Array], dict[str, Array], dict[str, Array]]:
        params = priors.values(scores)
        later = params.pop("log_status")
        params = {"depletion": jnp.ones(())} | params
        rates = sum(params.get(f"r_period_{p + 1}", params["r"]) * (data.period == p) for p in range(periods))
        status = jnp.concatenate([jnp.log(params["depletion"])[None], later])
        biomass = params["K"] * jnp.exp(status)
        expected, missing = one_year(population, params, biomass[:-1], jnp.asarray(rates), jnp.asarray(series.catch))
        errors, sd = jnp.log(biomass[1:] / expected), params["process_sd"]
        # The first term takes back the standard normal density that the sampler gives every score.
        total = jnp.sum(later**2 / 2 - (errors / sd + sd / 2) ** 2 / 2 - jnp.log(sd)) + likelihood.unsupplied(
            missing, series.catch
        )
        fitted = {}
        for name, index in series.indices.items():
            fitted[name] = jnp.zeros(len(index))
            for own in (data.period == p for p in set(data.period[np.isfinite(index)])):
                part, values = likelihood.index_fit(
                    np.log(np.where(own, index, np.nan)), status[:-1], jnp.log1p(params[f"{name}.cv"] ** 2)
                )
                total, fitted[name] = total + part, fitted[name] + own * jnp.exp(values)
        stored = params | {"past_process": errors} | ({"past_r": jnp.asarray(rates)} if periods > 1 else {})
        return total, stored, production_points.management_values(population, params, biomass[-1]), fitted

    start = np.concatenate([np.zeros(len(priors.scalars())), np.full(len(series.years), -0.4)])
    posterior = nuts.sample(lambda scores: evaluate(scores)[0], start, sampler, series.source, progress)
    _, stored, derived, fitted = jax.device_get(jax.jit(jax.vmap(evaluate))(posterior.scores))
    rows = [
        series_row(name, series.years, index, np.where(fitted[name] > 0, fitted[name], np.nan))
        for name, index in series.indices.items()
    ]
    record = new_record(
        METHOD,
        parameter_rows({name: stored[name] for name in priors.named} | derived, priors),
        rows,
        posterior.problems,
        negative_log_likelihood=None,
        diagnostics=posterior.diagnostics,
        curves=[production_points.risk_curve(derived, series.unit)],
    )
    assumed = {f"prior on {name}": prior.in_words() for name, _, prior in priors.scalars()}
    return Fit(
        record,
        {name: own for name, own in stored.items() if name not in earlier},
        *model_files(data, population.curve, METHOD, assumed),
    )
