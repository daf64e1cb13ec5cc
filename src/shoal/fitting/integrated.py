"""The integrated catch-at-age assessment of the loop, run once on real data."""

import jax
import jax.numpy as jnp
import numpy as np

from shoal.core.errors import InputError
from shoal.core.least_squares import gauss_newton
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.monitoring.observations import CATCH
from shoal.rules.estimation.refitted import Integrated
from shoal.study import knowledge
from shoal.study.real_data import RealData

_PASSES, _SAMPLES = 80, 2000


def fit_catch_at_age(data: RealData, seed: int) -> Fit:
    """The posterior mode, with intervals from the linear, normal approximation there, as in the loop.

    The outlook is for the year after the last catch.
    """
    model = data.model_before(data.last_catch + 1)
    names = tuple(source.name for source in model.stock.sources if source.measures in knowledge.COHORT_MEASURES)
    if not knowledge.has_cohorts(model.stock.population) or not names:
        raise InputError(
            data.path, "the integrated model needs an age-structured --model, and an index of its abundance."
        )
    biology = knowledge.biology(model, knowledge.typical(model), names, None)
    estimator, years = (
        Integrated(biology=biology, past_years=len(model.years), years=1),
        np.append(model.years, model.years[-1] + 1),
    )
    catch, indices = (
        np.nan_to_num(data.through(CATCH, years[-1])),
        np.column_stack([data.through(name, years[-1]) for name in names]),
    )

    def residuals(point: jax.Array) -> tuple[jax.Array, jax.Array]:
        gaps, outlook = estimator.predict(point, jnp.asarray(catch), jnp.asarray(indices))
        return jnp.concatenate([gaps, point]), outlook[-1]

    best = jax.jit(lambda: gauss_newton(residuals, jnp.zeros(estimator.size()), _PASSES))()
    slopes = np.asarray(jax.jit(jax.jacfwd(lambda point: residuals(point)[0]))(best.point))
    points = np.random.default_rng(seed).multivariate_normal(best.point, np.linalg.inv(slopes.T @ slopes), _SAMPLES)
    points[0] = best.point
    at_mode, linear = jax.linearize(
        lambda point: estimator.predict(point, jnp.asarray(catch), jnp.asarray(indices)), best.point
    )
    gaps, outlook = (
        np.asarray(mode + change)
        for mode, change in zip(at_mode, jax.jit(jax.vmap(linear))(points - best.point), strict=True)
    )
    first, outlook = jax.vmap(estimator.first_year)(jnp.asarray(points)), np.exp(outlook)
    values = {
        "next_biomass": outlook[:, -1, 0],
        "next_status": outlook[:, -1, 1],
        "unfished_recruits": np.exp(first.unfished_recruits),
        "natural_mortality": np.mean(biology.natural_mortality) * np.exp(first.mortality),
    }
    linked = np.asarray(biology.linked(jnp.asarray(indices))) - gaps.reshape(-1, *indices.shape) * np.asarray(
        biology.index_sd
    )
    series = []
    for i, (name, kind) in enumerate(zip(names, biology.kinds, strict=True)):
        seen, odds = np.isfinite(linked[0, :, i]), np.exp(linked[..., i])
        series.append(
            series_row(
                name,
                years[seen],
                indices[seen, i],
                (odds / (1 + odds * (kind == "proportion")))[:, seen],
                kind == "proportion",
            )
        )
    curves = [
        {
            "title": title,
            "x_label": "Year",
            "y_label": unit,
            "lines": [{"x": years, "y": outlook[0, :, i], "low": low, "high": high, "label": "75% interval"}],
        }
        for i, (title, unit) in enumerate(
            [("Exploitable biomass", model.spec.units.catch), ("Spawning biomass before fishing", "Of unfished")]
        )
        for low, high in [np.quantile(outlook[..., i], [0.125, 0.875], axis=0)]
    ]
    record = new_record(
        "the integrated catch-at-age model",
        parameter_rows(values),
        series,
        [] if best.converged else ["The fit did not converge."],
        estimates={name: own[0] for name, own in values.items()} | {"next_biomass_log_sd": np.sqrt(best.variances[0])},
        year=years[-1],
        diagnostics={"sum_of_squares": best.sum_of_squares},
        curves=curves,
        notice=model.spec.notice,
    )
    return Fit(record, {})
