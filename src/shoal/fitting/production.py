"""Production models fitted by likelihood or least median of squares, with a residual bootstrap."""

import functools
from typing import Any

import jax
import numpy as np
from scipy import optimize

from shoal.core.errors import spans
from shoal.fitting import evolution, production_points
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.fitting.production_data import Prepared, model_files
from shoal.fitting.production_loss import BOUNDS, STARTS, Observed, ProductionLoss
from shoal.population.production import Production

METHODS = {"ml": "maximum likelihood", "lmse": "least median of squares"}
#: Independent populations for the fit itself.
SEARCHES = 64
#: A residual is outlying beyond this many robust SDs (Rousseeuw and Leroy's cut for linear models).
OUTLYING = 2.5
_WEIGHTS = ("K", "msy", "bmsy", "next_biomass", "initial_biomass")


def loss_for(data: Prepared, population: Production, robust: bool, free_start: bool) -> tuple[ProductionLoss, Observed]:
    """The estimator, and the data as it takes them."""
    present = tuple(map(tuple, np.isfinite(data.logs).tolist()))
    observed = Observed(data.series.catch / data.scale, np.nan_to_num(data.logs))
    return ProductionLoss(population, robust, free_start, tuple(data.period.tolist()), present), observed


def solve(
    loss: ProductionLoss, catch: np.ndarray, logs: np.ndarray, seed: int, near: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The best point and loss for each of a stack of indices. With `near`, half of the starts lie about that point."""
    rng, shape = np.random.default_rng(seed), (len(logs), len(loss.names), evolution.MEMBERS)
    bounds, starts = (np.log([table[name] for name in loss.names]).T for table in (BOUNDS, STARTS))
    members = rng.uniform(starts[0, :, None], starts[1, :, None], shape)
    if near is not None:
        spread = (starts[1] - starts[0])[:, None] * np.geomspace(0.002, 0.1, shape[2] // 2)
        members[..., ::2] = np.clip(
            near[:, None] + spread * rng.standard_normal(members[..., ::2].shape), *bounds[..., None]
        )
        members[..., 0] = near
    return evolution.minimise(
        loss, Observed(np.broadcast_to(catch, (len(logs), len(catch))), logs), members, bounds, seed
    )


def best_point(loss: ProductionLoss, observed: Observed, seed: int) -> tuple[np.ndarray, float, list[str]]:
    """Many searches, then a polish in full precision. Also what is wrong with the result."""
    points, losses = solve(loss, observed.catch, np.stack([observed.logs] * SEARCHES), seed)
    bounds, value = np.log([BOUNDS[name] for name in loss.names]), jax.jit(functools.partial(loss, observed))
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxiter": 4000, "adaptive": True}
    start = np.clip(points[np.argmin(losses)], *bounds.T)
    found = optimize.minimize(
        lambda point: float(value(point)), start, method="Nelder-Mead", bounds=bounds, options=options
    )
    problems = [
        f"The estimate of {name} sits on a bound of the search: the data do not determine it."
        + " Try --initial unfished, or --method bayes." * (name != "offset")
        for name, at, (low, high) in zip(loss.names, found.x, bounds, strict=True)
        if min(at - low, high - at) < 0.01
    ]
    if not loss.robust and np.sum(losses < found.fun + 0.05) < 2:
        problems.append("The fit did not converge: independent searches did not find the same optimum.")
    if loss.predict(observed, found.x)[2] > 0.05:
        problems.append("The fitted stock cannot supply the recorded catch.")
    return found.x, float(found.fun), list(dict.fromkeys(problems))


def resampled(logs: np.ndarray, residuals: np.ndarray, present: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The fitted values plus residuals drawn with replacement, each index from its own."""
    rng, stack = np.random.default_rng(seed), np.stack([logs - residuals] * count)
    for index, seen in enumerate(present.T):
        stack[:, seen, index] += rng.choice(residuals[seen, index], (count, seen.sum()))
    return stack


def _error_sd(loss: ProductionLoss, residuals: np.ndarray) -> np.ndarray:
    """Each index's SD; from the median, with the small-sample factor, for the robust fit."""
    squares = np.where(loss.present, residuals**2, np.nan)
    if not loss.robust:
        return np.sqrt(np.nanmean(squares, axis=0))
    return 1.4826 * (1 + 5 / max(np.sum(loss.present) - len(loss.names), 1)) * np.sqrt(np.nanmedian(squares, axis=0))


def _outputs(
    loss: ProductionLoss, data: Prepared, observed: Observed, points: np.ndarray, logs: np.ndarray
) -> tuple[Any, ...]:
    """For each point: named values in the user's units, each year's r and biomass, and the fitted log indices."""

    def one(point: Any, own: Any) -> tuple[Any, ...]:
        (params, rates), (biomass, residuals, _) = loss.unpack(point), loss.predict(observed._replace(logs=own), point)
        values = (
            params
            | {"initial_biomass": biomass[0]}
            | production_points.management_values(loss.population, params, biomass[-1])
        )
        return values, rates, biomass, own - residuals

    values, rates, biomass, fitted = jax.device_get(jax.jit(jax.vmap(one))(points, logs))
    values = {
        name: values[name] * (data.scale if name in _WEIGHTS else 1)
        for name in sorted(values, key=lambda name: name not in "rK")
    }
    values |= {
        f"r_period_{p + 1}": rates[:, data.period == p][:, 0] for p in set(loss.period) if len(set(loss.period)) > 1
    }
    return values, rates, biomass * data.scale, np.where(loss.present, fitted, np.nan)


def fit_observation_error(
    data: Prepared, population: Production, method: str, free_start: bool, replicates: int, seed: int
) -> Fit:
    """The draws are the bootstrap's."""
    (loss, observed), series = loss_for(data, population, method == "lmse", free_start), data.series
    point, value, problems = best_point(loss, observed, seed)
    residuals = np.asarray(loss.predict(observed, point)[1])
    stack = resampled(observed.logs, residuals, np.array(loss.present), replicates, seed)
    points = np.vstack([point, solve(loss, observed.catch, stack, seed, point)[0]])
    values, rates, biomass, fitted = _outputs(
        loss, data, observed, points, np.concatenate([observed.logs[None], stack])
    )
    estimates, sds, rows = {name: own[0] for name, own in values.items()}, _error_sd(loss, residuals), []
    for i, (name, index) in enumerate(series.indices.items()):
        predicted, suffix = np.exp(fitted[..., i] + np.nanmean(np.log(index))), f"_{name}" * (len(sds) > 1)
        seen = np.isfinite(index)
        row = series_row(name, series.years[seen], index[seen], predicted[1:, seen])
        row["fitted"][1], row["residuals"] = predicted[0, seen], residuals[seen, i]
        rows.append(row)
        q = (predicted[0] / biomass[0, :-1])[seen][-1]
        estimates |= {f"q{suffix}": q, f"sigma{suffix}": sds[i], f"effort_at_fmsy{suffix}": estimates["fmsy"] / q}
    boot = {name: own[1:] for name, own in values.items()}
    draws = {name: boot[name] for name in ("r", "K", "depletion", "shape") if name in boot} | (
        {"past_r": rates[1:]} if data.period.any() else {}
    )
    draws |= {
        f"{name}.cv": np.full(replicates, min(np.sqrt(np.expm1(sd**2)), 10))
        for name, sd in zip(series.indices, sds, strict=True)
    }
    outlying = {
        name: series.years[np.abs(residuals[:, i]) > OUTLYING * sds[i]] for i, name in enumerate(series.indices)
    }
    on_bound = np.any(np.abs(points[1:, None] - np.log([BOUNDS[name] for name in loss.names]).T) < 0.01, axis=(1, 2))
    record = new_record(
        METHODS[method],
        parameter_rows(boot),
        rows,
        problems,
        estimates=estimates,
        negative_log_likelihood=None if loss.robust else value,
        median_squared_residual=np.median(residuals[np.array(loss.present)] ** 2),
        outlying_years=outlying,
        diagnostics={"replicates": replicates, "replicates_on_a_bound": on_bound.sum()},
        biomass=biomass[0],
        curves=[production_points.risk_curve(boot, series.unit)],
        notes=[f"Outlying years of {name}: {spans(years)}." for name, years in outlying.items() if len(years)]
        + [f"{on_bound.mean():.0%} of the bootstrap's fits sit on a bound, so the intervals rest partly on it."]
        * bool(on_bound.mean() > 0.05),
    )
    assumed = {
        "process error": "None: this estimator puts all error in the index. Add process_sd to a scenario to test that."
    }
    return Fit(record, draws, *model_files(data, population.curve, METHODS[method], assumed))
