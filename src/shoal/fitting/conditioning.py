"""Conditioning: NUTS on the history that the closed loop itself replays, for any family."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from shoal.core.errors import InputError, note, spans
from shoal.core.types import Params, Scalar
from shoal.fitting import checks, likelihood, nuts
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row, with_sensitivity
from shoal.fitting.priors import Priors, read_priors
from shoal.models.consistency import check_together
from shoal.models.data_files import open_table
from shoal.models.distributions import Distribution
from shoal.models.freshness import fingerprint
from shoal.models.operating_model import OperatingModel
from shoal.models.schema import Sampler
from shoal.monitoring.correlated_errors import Lasting
from shoal.monitoring.sources import Source
from shoal.population.reference_points import reference_points
from shoal.simulation.history import Past, recent_effort, recent_fishery, replay
from shoal.tables.settings import flatten

#: Each series of past errors, and the parameter that is its SD.
_ERRORS = {"past_recruitment": "recruitment_sd", "past_mortality": "mortality_sd", "past_process": "process_sd"}
_AUTOCORRELATIONS = {"past_recruitment": "recruitment_autocorrelation", "past_process": "process_autocorrelation"}


def _known_variance(model: OperatingModel, name: str) -> np.ndarray:
    """A value whose precision is not given takes the median of the rest: at 0 it would count as the most precise."""
    variance = model.sampling_variance[name]
    seen = model.history.observed[name] > 0
    unknown = seen & (variance == 0)
    if not unknown.any() or not variance[seen].any():
        return variance
    note(model.path, f'"{name}" has no CV or sample size in {spans(model.years[unknown])}, so the usual one is taken.')
    return np.where(unknown, np.median(variance[seen & ~unknown]), variance)


def _check_priors(model: OperatingModel, given: Mapping[str, Any]) -> None:
    """Each parameter that shapes the history needs a value or a prior, and not both."""
    parameters = model.parameters
    if twice := sorted(set(given) & set(flatten(model.spec.parameters))):
        raise InputError(model.path, f'"{twice[0]}" is in both [parameters] and [priors]. Give it once.')
    for name, value in parameters.values.items():
        if isinstance(value, Distribution) and parameters.declared[name].shapes_history and name not in given:
            raise InputError(model.path, f'"{name}" shapes the history, so its distribution belongs under [priors].')
    for name in parameters.missing():
        if name not in given:
            raise InputError(model.path, f'"{name}" ({parameters.declared[name].meaning}) needs a value or a prior.')
    check_together(model, parameters, model.path, estimated=[name for name in given if name in parameters.declared])


def _check_index(model: OperatingModel, name: str, given: Mapping[str, Any]) -> None:
    is_zero = model.history.observed[name] == 0
    if is_zero.any():
        years = spans(model.years[is_zero])
        note(model.path, f'"{name}" is 0 in {years}. A logarithm cannot take that, so the fit leaves it out.')
    has_cv = f"{name}.cv" in given or not model.parameters.is_zero(f"{name}.cv")
    if not has_cv and not model.sampling_variance[name].any():
        raise InputError(model.path, f'the index "{name}" needs a cv, a cv_column, or a prior on {name}.cv.')


class Conditioning:
    """The likelihood of one model's real indices, given its landings."""

    def __init__(self, model: OperatingModel, given: Mapping[str, Any]) -> None:
        self.model = model
        self.stock = model.stock
        self.sources = tuple(
            source for source in model.stock.indices if np.isfinite(model.history.observed[source.name]).any()
        )
        if model.history.catch is None or not self.sources or not given:
            raise InputError(
                model.path, "conditioning needs [priors], a catch_file under [history], and an [[index]] with a file."
            )
        self.catch = np.asarray(model.history.catch)
        parameters = model.parameters
        _check_priors(model, given)
        for source in self.sources:
            _check_index(model, source.name, given)
        self.known_variance = {source.name: _known_variance(model, source.name) for source in self.sources}
        errors = {}
        for name, sd in _ERRORS.items():
            is_unknown = name in parameters.declared and name not in parameters.values
            if is_unknown and (sd in given or not parameters.is_zero(sd)):
                errors[name] = model.stock.past_years
        self.priors: Priors = read_priors(given, parameters.declared, model.path, errors)
        self.fixed = model.medians
        for name, values in jax.eval_shape(self.priors.values, np.zeros(self.priors.size)).items():
            axis = parameters.declared[name].axis
            if values.shape != (parameters.axes.get(axis or ""),) and (values.shape or axis in ("year", "lag")):
                wanted = f"a list of {parameters.axes[axis]}, one for each {axis}" if axis else "one distribution"
                raise InputError(model.path, f'the prior on "{name}" must be {wanted}.')

    def fitted_values(self, scores: Array) -> dict[str, Array]:
        """The values that are stored as a draw."""
        values = self.priors.values(scores)
        known: dict[str, Any] = self.fixed | values
        for name in self.priors.errors:
            rho = known.get(_AUTOCORRELATIONS.get(name, ""), 0.0)
            values[name] = likelihood.log_errors(
                values[name], known[_ERRORS[name]], float(rho) if isinstance(rho, float) else rho
            )
        if "past_recruitment" in values:
            values["past_recruitment"] *= self._from_the_curve(known)
        return values

    def variance(self, source: Source, params: Mapping[str, Any]) -> Array:
        """Each year's variance of an index, on its link scale."""
        return source.sd(params[f"{source.name}.cv"]) ** 2 + self.known_variance[source.name] + 1e-8

    def _from_the_curve(self, known: Mapping[str, Any]) -> np.ndarray:
        """Which values of `past_recruitment` act. The other year classes are parameters of their own."""
        # The year of the history in which each value's recruits join.
        joins = np.arange(self.stock.past_years)
        if getattr(self.stock.population, "deviations_act_next_year", False):
            joins += 1
        early = np.size(known.get("early_recruits", ()))
        return np.asarray(np.where(joins == 0, "initial_numbers" not in known, joins > early))

    def history(self, params: Params) -> tuple[Scalar, Past, dict[str, Array]]:
        """The log likelihood, the replayed past, and each index's fitted values on its link scale."""
        past = replay(self.stock, params, self.model.history, sources=tuple(source.name for source in self.sources))
        total, fitted = likelihood.unsupplied(past.missing, self.catch.sum(axis=1)), {}
        for source in self.sources:
            observed = self.model.history.observed[source.name]
            real = np.where(observed > 0, observed, np.nan)
            linked = np.log(real / (1 - real) if source.measures == "proportion" else real)
            variance = self.variance(source, params)
            predicted = params[f"{source.name}.hyperstability"] * source.link(past.truth[source.name])
            if source.absolute:
                # The error has mean 1, so its logarithm has a mean below 0.
                predicted -= variance / 2
            if f"{source.name}.autocorrelation" in params:
                lasting = Lasting(source.sd(params[f"{source.name}.cv"]) ** 2, params[f"{source.name}.autocorrelation"])
                sampling = jnp.asarray(self.known_variance[source.name] + 1e-8)
                own, fitted[source.name] = likelihood.correlated_index_fit(
                    linked, predicted, lasting, sampling, source.absolute
                )
            else:
                own, fitted[source.name] = likelihood.index_fit(linked, predicted, variance, source.absolute)
            total += own
        return total, past, fitted

    def params(self, scores: Array) -> dict[str, Array]:
        """Every parameter of one draw."""
        return {name: jnp.asarray(value) for name, value in self.fixed.items()} | self.fitted_values(scores)

    def outputs(self, scores: Array) -> tuple[dict[str, Any], ...]:
        """For one draw: what is stored, what is derived from it, its fitted indices, and what it landed."""
        params = self.params(scores)
        _, past, fitted = self.history(params)
        population = self.stock.population
        fishery = recent_fishery(self.stock, params, recent_effort(self.stock, params, past))
        points = reference_points(population, params, fishery)
        derived = {
            "unfished_spawning_biomass": points.unfished,
            "initial_depletion": population.spawning_biomass(
                params, population.start(params, self.stock.fishery(params))
            )
            / points.unfished,
            "final_depletion": past.spawning_biomass[-1] / points.unfished,
            "msy": points.msy,
        }
        return (
            self.fitted_values(scores),
            derived,
            fitted,
            {"weight": jnp.sum(past.landed, axis=2) / jnp.sum(past.number, axis=2), "missing": past.missing},
        )


def _mean_weights(model: OperatingModel, predicted: np.ndarray) -> dict[str, Any]:
    """Recorded mean weights beside the model's. They are a check, and are not fitted."""
    table = open_table(model.inputs, str(model.spec.history.mean_weight_file))
    years, months = table.year_months()
    observed = table.numbers("mean_weight", positive=True, unit=model.spec.units.weight)
    table.refuse(~np.isin(years, model.years), "mean_weight", "lies outside the catch history")
    steps = [model.stock.steps.step_of(month) for month in months]
    row = series_row(
        "mean weight landed (not fitted)",
        years + (months - 0.5) / 12,
        observed,
        predicted[:, years - model.years[0], steps],
    )
    return row | {"check": True, "predicted_over_observed": np.nanmean(row["fitted"][1] / observed)}


def _condition(model: OperatingModel, given: Mapping[str, Any], sampler: Sampler, progress: bool) -> Fit:
    problem = Conditioning(model, given)
    posterior = nuts.sample(
        lambda scores: problem.history(problem.params(scores))[0],
        np.zeros(problem.priors.size),
        sampler,
        model.path,
        progress,
        searched=len(problem.priors.scalars()),
    )
    draws, derived, fitted, landed = jax.device_get(
        jax.jit(functools.partial(jax.lax.map, problem.outputs))(posterior.scores)
    )
    series, typical = [], problem.fixed | {name: np.median(own, axis=0) for name, own in draws.items()}
    for source in problem.sources:
        share = source.measures == "proportion"
        values = special.expit(fitted[source.name]) if share else np.exp(fitted[source.name])
        observed, variance = model.history.observed[source.name], np.asarray(problem.variance(source, typical))
        series.append(series_row(source.name, model.years, observed, values, share, variance=variance))
    if model.spec.history.mean_weight_file:
        series.append(_mean_weights(model, landed["weight"]))
    rows = parameter_rows({name: draws[name] for name in problem.priors.named} | derived, problem.priors)
    record = new_record(
        "NUTS",
        rows,
        series,
        posterior.problems + checks.catch_problems(landed["missing"], problem.catch.sum(axis=1), model.years),
        posterior.warnings,
        diagnostics=posterior.diagnostics,
        sampler=sampler.model_dump(),
    )
    return Fit(record | {"fingerprint": fingerprint(model)}, draws)


def condition_model(model: OperatingModel, sampler: Sampler, sensitivity: bool = False, progress: bool = False) -> Fit:
    """Fit under [priors] and, with `sensitivity`, again under each of [alternative_priors]."""
    given, others = flatten(model.spec.priors), model.spec.alternative_priors if sensitivity else {}
    if sensitivity and not others:
        raise InputError(model.path, "--sensitivity needs a table under [alternative_priors].")
    for changes in others.values():
        Conditioning(model, given | flatten(changes))
    refits = {
        name: functools.partial(_condition, model, given | flatten(own), sampler, progress)
        for name, own in others.items()
    }
    return with_sensitivity(_condition(model, given, sampler, progress), refits)
