"""Production models fitted by likelihood or least median of squares, with a residual bootstrap."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np
from scipy import optimize

from shoal.core.errors import spans
from shoal.fitting import evolution, production_points, production_results
from shoal.fitting.checks import FALSE_ALARM
from shoal.fitting.fit import Fit, new_record, parameter_rows
from shoal.fitting.likelihood import LEAST_VARIANCE
from shoal.fitting.production_data import Prepared
from shoal.fitting.production_loss import BOUNDS, STARTS, Observed, Prediction, ProductionLoss
from shoal.fitting.production_model import model_files
from shoal.fitting.residuals import drift_chance
from shoal.monitoring.sources import PARAMETERS
from shoal.population.production import Production

METHODS = {"ml": "maximum likelihood", "lmse": "least median of squares"}
#: Independent populations for the fit itself.
SEARCHES = 64
#: A residual is outlying beyond this many robust SDs (Rousseeuw and Leroy's cut for linear models).
OUTLYING = 2.5
#: A stock with a larger penalty than this cannot supply the catch.
_SUPPLIED = 0.05
_NO_PROCESS_ERROR = (
    "This estimator puts all error in the index. If the stock itself varies from year to year, the intervals are "
    "too narrow even where the residuals look random: --method bayes allows for that."
)


def _as_tuples(values: np.ndarray) -> Any:
    """As tuples, which can be part of a compiled program's key."""
    return tuple(map(tuple, values.tolist()))


def loss_for(data: Prepared, population: Production, robust: bool, free_start: bool) -> tuple[ProductionLoss, Observed]:
    """The estimator, and the data as it takes them."""
    loss = ProductionLoss(
        population,
        robust,
        free_start,
        period=tuple(data.period.tolist()),
        present=_as_tuples(np.isfinite(data.logs)),
        restarts=tuple(stretch.start for stretch in data.stretches[1:]),
    )
    known = data.known_variance
    if known.any():
        if robust:
            # For a first fit, an index without CVs is as precise as is usual among the others.
            known = np.where(known > 0, known / np.median(known[known > 0]), 1)
        loss = dataclasses.replace(loss, variance=_as_tuples(known))
    return loss, Observed(data.series.catch / data.scale, np.nan_to_num(data.logs))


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


def _on_a_bound(loss: ProductionLoss, points: np.ndarray) -> np.ndarray:
    """Whether each parameter of each point lies within 1% of a bound of the search."""
    low, high = np.log([BOUNDS[name] for name in loss.names]).T
    return np.asarray(np.minimum(points - low, high - points) < 0.01)


def _refined(loss: ProductionLoss, observed: Observed, point: np.ndarray, seed: int) -> np.ndarray:
    """The best of new searches that start about a point, and then of others about that."""
    stack = np.stack([observed.logs] * evolution.BATCH)
    for again in range(1, 3):
        points, losses = solve(loss, observed.catch, stack, seed + again, point)
        point = points[np.argmin(losses)]
    return point


def best_point(loss: ProductionLoss, observed: Observed, seed: int) -> tuple[np.ndarray, float, list[str]]:
    """The best point, its loss, and the fit's problems. The best two of many searches are refined and polished."""
    points, losses = solve(loss, observed.catch, np.stack([observed.logs] * SEARCHES), seed)
    bounds, value = np.log([BOUNDS[name] for name in loss.names]), jax.jit(functools.partial(loss, observed))
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxiter": 4000, "adaptive": True}
    starts = [_refined(loss, observed, point, seed) for point in points[np.argsort(losses)[:2]]]
    polished = [
        optimize.minimize(lambda x: float(value(x)), start, method="Nelder-Mead", bounds=bounds, options=options)
        for start in np.clip(starts, *bounds.T)
    ]
    found, second = sorted(polished, key=lambda result: result.fun)
    advice = "Try --initial unfished, or --method bayes." if loss.free_start else "Try --method bayes."
    problems = [
        f"The estimate of {name} sits on a bound of the search: the data do not determine it. {advice}"
        for name in np.array(loss.names)[_on_a_bound(loss, found.x)]
    ]
    # A median has many small dips, so its searches agree only roughly: in their loss, or in their estimates.
    as_low = second.fun - found.fun < (0.25 * found.fun if loss.robust else 0.05)
    if not as_low and np.abs(second.x - found.x).max() > 0.05:
        problems.append("The fit did not converge: independent searches did not find the same optimum.")
    if loss.predict(observed, found.x).penalty > _SUPPLIED:
        problems.append("The fitted stock cannot supply the recorded catch.")
    return found.x, float(found.fun), list(dict.fromkeys(problems))


def resampled(
    logs: np.ndarray, residuals: np.ndarray, present: np.ndarray, count: int, seed: int, sds: Any = 1.0
) -> np.ndarray:
    """The fitted values plus residuals drawn with replacement, each index from its own.

    A residual is rescaled from the SD of its own year to that of the year it goes to.
    """
    rng, stack = np.random.default_rng(seed), np.stack([logs - residuals] * count)
    sds = np.broadcast_to(sds, logs.shape)
    for index, seen in enumerate(present.T):
        own = sds[seen, index]
        stack[:, seen, index] += own * rng.choice(residuals[seen, index] / own, (count, seen.sum()))
    return stack


def _extra_variance(loss: ProductionLoss, found: Prediction, known: np.ndarray) -> np.ndarray:
    """Each index's variance beyond its CVs. For the robust fit it is from the median, with the small-sample factor."""
    if loss.robust:
        # Rousseeuw and Leroy's scale: 1.4826 times the median absolute value is the SD of a normal error.
        factor = 1.4826 * (1 + 5 / max(np.sum(loss.present) - len(loss.names), 1))
        whole = (factor * np.asarray(found.residuals)) ** 2
    else:
        whole = np.asarray(found.variance)
    return np.asarray(np.maximum(np.nanmedian(np.where(loss.present, whole - known, np.nan), axis=0), LEAST_VARIANCE))


def _reweighted(loss: ProductionLoss, observed: Observed, known: np.ndarray, seed: int) -> ProductionLoss:
    """A median cannot estimate its own weights, so a first fit finds the variance to add to that of the CVs."""
    first = loss.predict(observed, best_point(loss, observed, seed)[0])
    variance = known + _extra_variance(loss, first, known)
    return dataclasses.replace(loss, variance=_as_tuples(variance / np.median(variance)))


def _bootstrap_warnings(on_bound: np.ndarray, penalty: np.ndarray, drift: float) -> list[str]:
    warnings = []
    if drift <= FALSE_ALARM:
        warnings.append(
            f"The residuals are not random: they drift more than in {1 - drift:.0%} of the bootstrap's fits. That "
            "points to process error, which makes these intervals too narrow. Use --method bayes."
        )
    if on_bound.mean() > 0.05:
        warnings.append(
            f"{on_bound.mean():.0%} of the bootstrap's fits sit on a bound, so the intervals rest partly on it."
        )
    short = np.mean(penalty > _SUPPLIED)
    if short > 0.01:
        warnings.append(f"{short:.0%} of the bootstrap's fits cannot supply the recorded catch.")
    return warnings


def fit_observation_error(
    data: Prepared, population: Production, method: str, free_start: bool, replicates: int, seed: int
) -> Fit:
    """Fit by `method`, "ml" or "lmse". The draws are the fits to a bootstrap of the residuals."""
    loss, observed = loss_for(data, population, method == "lmse", free_start)
    series, known, present = data.series, data.known_variance, np.array(loss.present)
    if loss.robust and known.any():
        loss = _reweighted(loss, observed, known, seed)
    point, value, problems = best_point(loss, observed, seed)
    best = loss.predict(observed, point)
    residuals, extra = np.asarray(best.residuals), _extra_variance(loss, best, known)
    sds = np.sqrt(known + extra)

    stack = resampled(observed.logs, residuals, present, replicates, seed, sds)
    points = np.vstack([point, solve(loss, observed.catch, stack, seed, point)[0]])
    logs = np.concatenate([observed.logs[None], stack])
    found = production_results.outputs(loss, data, observed.catch, points, logs)
    bootstrap = {name: own[1:] for name, own in found.values.items()}
    on_bound = np.asarray(_on_a_bound(loss, points[1:]).any(axis=1))
    drift = drift_chance(series.years, np.nan_to_num(logs - found.fitted), sds, present)
    warnings = _bootstrap_warnings(on_bound, found.penalty[1:], drift)

    draws: dict[str, np.ndarray] = {
        name: bootstrap[name] for name in ("r", "K", "depletion", "shape") if name in bootstrap
    }
    if data.period[data.stretches[-1]].min() < data.period.max():
        draws["past_r"] = found.rates[1:, data.stretches[-1]]
    most = PARAMETERS["cv"].high
    for name, cv in zip(series.indices, np.sqrt(np.expm1(extra)), strict=True):
        if cv > most:
            warnings.append(f'"{name}" is almost all noise. Its CV of {cv:.0f} is projected as {most:g}.')
        if name in data.continued:
            draws[f"{name}.cv"] = np.full(replicates, min(cv, most))

    rows, index_estimates = production_results.index_results(data, found, extra)
    beyond = np.abs(residuals) > OUTLYING * sds
    outlying = {name: series.years[beyond[:, i]] for i, name in enumerate(series.indices)}
    record = new_record(
        METHODS[method],
        parameter_rows(bootstrap),
        rows,
        problems,
        warnings,
        estimates={name: own[0] for name, own in found.values.items()} | index_estimates,
        negative_log_likelihood=None if loss.robust else value,
        median_squared_residual=np.median(residuals[present] ** 2),
        outlying_years=outlying,
        diagnostics={"replicates": replicates, "replicates_on_a_bound": on_bound.sum(), "drift_p_value": drift},
        years=series.years,
        biomass=found.biomass[0],
        curves=[production_points.risk_curve(bootstrap, series.unit)],
        findings=[f"Outlying years of {name}: {spans(years)}." for name, years in outlying.items() if len(years)],
        notes=[_NO_PROCESS_ERROR, *data.assumed.values()],
    )
    assumed = {
        "process error": "None: this estimator puts all error in the index. Add process_sd to a scenario to test that."
    }
    return Fit(record, draws, *model_files(data, population.curve, METHODS[method], assumed))
