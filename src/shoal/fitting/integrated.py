"""The integrated assessment of the loop, run once on real data."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from shoal.assessment import scale
from shoal.assessment.inputs import AssessmentData
from shoal.assessment.refitted import Integrated
from shoal.core.errors import InputError, note, spans
from shoal.core.least_squares import Solution
from shoal.core.types import Number, Params
from shoal.experiments.assessor import knowledge
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.models.operating_model import OperatingModel
from shoal.models.real_data import TAC, RealData
from shoal.monitoring.observations import CATCH

_PASSES, _SAMPLES = 60, 2000
#: The fit is made from each of these values of M, in SDs of its prior, and each time at the scale that suits it.
STARTS = (0.0, -2.0, 2.0)


def fitted_indices(data: RealData, model: OperatingModel) -> tuple[str, ...]:
    """Those of the data's indices that an assessment can fit."""
    sources = [source for source in model.stock.indices if source.name in data.series]
    names = tuple(source.name for source in sources if source.measures in knowledge.COHORT_MEASURES)
    if not knowledge.has_cohorts(model.stock.population) or not names:
        raise InputError(
            data.path,
            "the integrated model needs an age-structured --model, or a two-age or delay-difference one, "
            "and an index of its abundance.",
        )
    for source in sources:
        if source.name not in names:
            note(
                data.path, f'"{source.name}" is left out, because the integrated model does not fit {source.measures}.'
            )
    return names


def typical(data: RealData, model: OperatingModel) -> Params:
    """The model's typical parameters. Numbers that it gives for its own first year say nothing of another year."""
    params = knowledge.typical(model)
    if data.first == data.model.years[0] or data.model.history.catch is None:
        return params
    note(
        data.path,
        f'these data begin in {data.first}, and "{model.name}" in {data.model.years[0]}. '
        "The prior on the first year's stock is the equilibrium at the model's \"initial_f\".",
    )
    return {name: value for name, value in params.items() if name not in ("initial_numbers", "early_recruits")}


def record_of(data: RealData, names: tuple[str, ...], years: np.ndarray) -> AssessmentData:
    """The data of `years`, the last of which has no catch yet."""
    catch, tac = (data.through(name, years[-1]) for name in (CATCH, TAC))
    indices = np.column_stack([data.through(name, years[-1]) for name in names])
    reported = np.isfinite(catch)
    if not reported[:-1].all():
        raise InputError(data.path, f"there is no catch for {spans(years[:-1][~reported[:-1]])}.")
    has_tac = np.isfinite(tac[-1])
    if np.isfinite(indices[-1]).any():
        stand_in = "its TAC" if has_tac else "the catch of the year before"
        note(data.path, f"{years[-1]} has an index but no catch, so {stand_in} is taken as caught.")
    for name, values in zip(names, indices.T, strict=True):
        if (values == 0).any():
            note(data.path, f'"{name}" is left out in {spans(years[values == 0])}, because 0 has no logarithm.')
        later = np.flatnonzero(np.isfinite(data.series[name][len(years) :]))
        if len(later):
            note(data.path, f'"{name}" is left out in {spans(years[-1] + 1 + later)}, too long after the last catch.')
    catch = np.append(catch[:-1], tac[-1] if has_tac else catch[-2])
    return AssessmentData(jnp.asarray(catch), jnp.asarray(reported), jnp.asarray(indices))


def _best_fit(estimator: Integrated, record: AssessmentData) -> Solution:
    fit = jax.jit(lambda point: estimator.fit(record, point, jnp.zeros(()), _PASSES))
    fits = [fit(jnp.zeros(estimator.size()).at[1].set(mortality)) for mortality in STARTS]
    return min(fits, key=lambda found: float(found.sum_of_squares))


def note_size(data: RealData, score: Number, scale_sd: Number) -> None:
    """Say so if the fitted stock's size lies far out in its prior, at this standard `score`."""
    if abs(float(score)) > 3:
        size = np.exp(score * scale_sd)
        note(data.path, f"the fitted stock is {size:.3g} times the size of the model's. Check the units and the model.")


def _problems(best: Solution, trial: scale.FitToData, years: np.ndarray) -> list[str]:
    problems = [] if best.converged else ["The fit did not converge."]
    impossible = np.asarray(trial.exploitation) > scale.COLLAPSE
    if impossible.any():
        problems.append(f"The fitted stock could not have given the catch of {spans(years[impossible])}.")
    squares = jnp.sum(trial.residuals**2)
    if scale.too_far(squares, trial.observations):
        problems.append(
            f"The indices miss the fit by {np.sqrt(squares / trial.observations):.1f} times their stated errors."
        )
    return problems


def curve(title: str, unit: str, years: np.ndarray, samples: np.ndarray) -> dict[str, Any]:
    """`samples` is (samples, years), with the mode first."""
    low, high = np.quantile(samples, [0.125, 0.875], axis=0)
    line = {"x": years, "y": samples[0], "low": low, "high": high, "label": "75% interval"}
    return {"title": title, "x_label": "Year", "y_label": unit, "lines": [line]}


def fit_to_indices(data: RealData, seed: int) -> Fit:
    """The posterior mode, with intervals from the linear, normal approximation there, as in the loop.

    The outlook is for the year after the last catch.
    """
    model = data.model_before(data.last_catch + 1)
    names, years = fitted_indices(data, model), np.append(model.years, model.years[-1] + 1)
    params, record = typical(data, model), record_of(data, names, years)
    biology, indices = knowledge.biology(model, params, names), np.asarray(record.indices)
    estimator = Integrated(biology=biology, past_years=len(model.years), years=1)
    best = _best_fit(estimator, record)
    note_size(data, best.point[0], biology.scale_sd)

    def fitted(point: jax.Array) -> tuple[scale.FitToData, jax.Array, jax.Array]:
        trial, outlook = estimator.predict(point, record)
        return trial, outlook, estimator.residuals(point, trial)

    (trial, outlook, _), slopes = jax.device_get(jax.jit(lambda at: (fitted(at), jax.jacfwd(fitted)(at)))(best.point))
    # Samples about the mode, of which the first is the mode itself. What is predicted follows them linearly.
    covariance = np.linalg.inv(slopes[2].T.astype(float) @ slopes[2])
    changes = np.random.default_rng(seed).multivariate_normal(np.zeros(len(covariance)), covariance, _SAMPLES)
    changes[0] = 0
    points, gaps = best.point + changes, trial.residuals + changes @ slopes[0].residuals.T
    outlook = outlook + np.einsum("ykp,sp->syk", slopes[1], changes)
    first, outlook = jax.vmap(estimator.first_year)(jnp.asarray(points)), np.exp(outlook)
    size_name = "unfished_recruits" if "age" in model.stock.population.axes() else "unfished_biomass"
    values = {
        "initial_depletion": outlook[:, 0, 1],
        "next_biomass": outlook[:, -1, 0],
        "next_status": outlook[:, -1, 1],
        size_name: np.exp(first.unfished_recruits),
        "natural_mortality": np.mean(params["natural_mortality"]) * np.exp(first.mortality),
    }
    linked = np.asarray(biology.linked(record.indices, biology.yearly_sd))
    linked = linked - gaps.reshape(-1, *indices.shape) * np.asarray(biology.yearly_sd)
    series = []
    for i, (name, kind) in enumerate(zip(names, biology.kinds, strict=True)):
        seen, is_proportion = np.isfinite(linked[0, :, i]), kind == "proportion"
        predicted = np.exp(linked[..., i])
        if is_proportion:
            predicted = predicted / (1 + predicted)
        variance = np.broadcast_to(biology.yearly_sd, indices.shape)[seen, i] ** 2
        series.append(
            series_row(name, years[seen], indices[seen, i], predicted[:, seen], is_proportion, variance=variance)
        )
    curves = [
        curve("Exploitable biomass", model.spec.units.catch, years, outlook[..., 0]),
        curve("Spawning biomass before fishing", "Of unfished", years, outlook[..., 1]),
    ]
    summary = new_record(
        f"the integrated {biology.describe()} model",
        parameter_rows(values),
        series,
        _problems(best, trial, years),
        estimates={name: own[0] for name, own in values.items()} | {"next_biomass_log_sd": np.sqrt(best.variances[0])},
        year=years[-1],
        diagnostics={"sum_of_squares": best.sum_of_squares},
        curves=curves,
        notice=model.spec.notice,
    )
    return Fit(summary, {})
