"""Conditioning: NUTS on the history that the closed loop itself replays, for any family."""

import functools
from collections.abc import Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.errors import InputError, note, spans
from shoal.core.types import Params, Scalar
from shoal.fitting import checks, likelihood, nuts
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row, with_sensitivity
from shoal.fitting.history_likelihood import HistoryLikelihood, real_sources
from shoal.fitting.priors import Priors, read_priors
from shoal.models.consistency import check_together
from shoal.models.data_files import open_table
from shoal.models.distributions import Distribution
from shoal.models.freshness import fingerprint
from shoal.models.operating_model import OperatingModel
from shoal.models.schema import Sampler
from shoal.monitoring.sources import Source
from shoal.population.reference_points import reference_points
from shoal.simulation.history import Past, recent_effort, recent_fishery
from shoal.tables.settings import flatten

#: Each series of past errors, and the parameter that is its SD.
ERRORS = {"past_recruitment": "recruitment_sd", "past_mortality": "mortality_sd", "past_process": "process_sd"}
AUTOCORRELATIONS = {"past_recruitment": "recruitment_autocorrelation", "past_process": "process_autocorrelation"}


def _check_priors(model: OperatingModel, given: Mapping[str, Any]) -> None:
    """Each parameter that shapes the history needs a value or a prior, and not both."""
    parameters = model.parameters
    if twice := sorted(set(given) & set(flatten(model.spec.parameters)) & set(parameters.values)):
        raise InputError(model.path, f'"{twice[0]}" is in both [parameters] and [priors]. Give it once.')
    for name, value in parameters.values.items():
        if isinstance(value, Distribution) and parameters.declared[name].shapes_history and name not in given:
            raise InputError(model.path, f'"{name}" shapes the history, so its distribution belongs under [priors].')
    for name in parameters.missing():
        if name not in given:
            raise InputError(model.path, f'"{name}" ({parameters.declared[name].meaning}) needs a value or a prior.')
    check_together(model, parameters, model.path, estimated=[name for name in given if name in parameters.declared])


def _check_source(model: OperatingModel, source: Source, given: Mapping[str, Any]) -> None:
    name = source.name
    if source.is_composition:
        if f"{name}.sample_size" in given:
            raise InputError(
                model.path,
                f'a fit cannot estimate "{name}.sample_size". Give a number; the fit says how well it suits.',
            )
        return
    is_zero = model.history.observed[name] == 0
    if is_zero.any():
        years = spans(model.years[is_zero])
        note(model.path, f'"{name}" is 0 in {years}. A logarithm cannot take that, so the fit leaves it out.')
    has_cv = f"{name}.cv" in given or not model.parameters.is_zero(f"{name}.cv")
    if not has_cv and not model.sampling_variance[name].any():
        raise InputError(model.path, f'the index "{name}" needs a cv, a cv_column, or a prior on {name}.cv.')


class Conditioning(HistoryLikelihood):
    """A model's likelihood, with priors on its parameters and its yearly errors."""

    def __init__(self, model: OperatingModel, given: Mapping[str, Any], series: Collection[str] = ERRORS) -> None:
        """Of the `series` of yearly errors, those are estimated that have no values and an SD above 0."""
        if model.history.catch is None or not real_sources(model) or not given:
            raise InputError(
                model.path, "conditioning needs [priors], a catch_file under [history], and an [[index]] with a file."
            )
        parameters = model.parameters
        _check_priors(model, given)
        for source in real_sources(model):
            _check_source(model, source, given)
        super().__init__(model)
        errors = {}
        for name, sd in ERRORS.items():
            is_unknown = name in series and name in parameters.declared and name not in parameters.values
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
            rho = known.get(AUTOCORRELATIONS.get(name, ""), 0.0)
            values[name] = likelihood.log_errors(
                values[name], known[ERRORS[name]], float(rho) if isinstance(rho, float) else rho
            )
        if "past_recruitment" in values:
            values["past_recruitment"] *= self._from_the_curve(known)
        return values

    def _from_the_curve(self, known: Mapping[str, Any]) -> np.ndarray:
        """Which values of `past_recruitment` act. The other year classes are parameters of their own."""
        # The year of the history in which each value's recruits join.
        joins = np.arange(self.stock.past_years)
        if getattr(self.stock.population, "deviations_act_next_year", False):
            joins += 1
        early = np.size(known.get("early_recruits", ()))
        return np.asarray(np.where(joins == 0, "initial_numbers" not in known, joins > early))

    def history(self, params: Params) -> tuple[Scalar, Past, dict[str, Array]]:
        """The log likelihood, the replayed past, and each source's fitted values."""
        parts, past, fitted = self.replayed(params)
        return functools.reduce(jnp.add, parts.values()), past, fitted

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


def condition_under(
    model: OperatingModel, given: Mapping[str, Any], sampler: Sampler, progress: bool, errors: Collection[str] = ERRORS
) -> Fit:
    """Fit under the priors that are `given`, with these series of yearly `errors`."""
    problem = Conditioning(model, given, errors)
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
    series = problem.rows(fitted, problem.fixed | {name: np.median(own, axis=0) for name, own in draws.items()})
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
        name: functools.partial(condition_under, model, given | flatten(own), sampler, progress)
        for name, own in others.items()
    }
    return with_sensitivity(condition_under(model, given, sampler, progress), refits)
