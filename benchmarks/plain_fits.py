"""The fits as NumPy and SciPy would do them. The tests check shoal against these too."""

import math
import statistics
from typing import Any

import numpy as np
from scipy import optimize


def delay_difference_likelihood(catch: np.ndarray, logs: np.ndarray, p: dict[str, Any], lag: int = 4) -> np.ndarray:
    """The Beverton-Holt structure without burn-in, for arrays of draws. `catch` and `logs` have a value a month."""
    s, rho, w, h, b0 = (
        np.exp(-p["natural_mortality"]),
        p["rho"],
        p["recruit_weight"],
        p["steepness"],
        p["unfished_biomass"],
    )
    alpha = w - rho * p["previous_weight"]
    r0 = b0 * (1 - s * rho) / (s * alpha / (1 - s) + w)
    top, bottom, slope = 4 * h * r0 / b0, 1 - h, (5 * h - 1) / b0
    seasons = [
        (1 + p["season_amplitude"] * np.cos(np.float32(np.pi * m / 12) - p["season_phase"]) ** 2) / b0
        for m in range(12)
    ]
    biomass, numbers, pending = b0, r0 / (1 - s), [r0] * (lag - 1)
    first, second, missing = (np.zeros_like(b0) for _ in range(3))
    for month, (landed, seen) in enumerate(zip(catch.tolist(), logs.tolist(), strict=True)):
        gap = seen - np.log(seasons[month % 12] * biomass)
        first += gap
        second += gap * gap
        taken = np.minimum(landed, 0.9 * biomass)
        missing += landed - taken
        left = biomass - taken
        pending.append(top * left / (bottom + slope * left))
        recruits, survival = pending.pop(0), s * left / biomass
        biomass, numbers = survival * (alpha * numbers + rho * biomass) + w * recruits, survival * numbers + recruits
    count = len(catch)
    return (
        -(count - 1) / 2 * np.log((second - first**2 / count) / count)
        - (missing / (0.02 * catch.sum() * 12 / count)) ** 2 / 2
    )


def median_loss(point: np.ndarray, catch: list[float], logs: list[float]) -> float:
    """Least median of squares for a Schaefer model, at log (r, K, depletion, the offset of q)."""
    r, capacity, depletion = (math.exp(value) for value in point[:3])
    biomass, gaps, missing = depletion * capacity, [], 0.0
    for landed, seen in zip(catch, logs, strict=True):
        gaps.append(seen - math.log(biomass / capacity))
        taken = min(landed, 0.95 * biomass)
        missing += landed - taken
        biomass = max(biomass + r * biomass * (1 - biomass / capacity) - taken, 1e-9 * capacity)
    level = sum(gaps) / len(gaps) + float(point[3])
    return statistics.median((gap - level) ** 2 for gap in gaps) + missing / 0.02


def nelder_mead(catch: np.ndarray, logs: np.ndarray, starts: np.ndarray, bounds: np.ndarray) -> float:
    """The lowest loss from these starts."""
    data = (catch.tolist(), logs.tolist())
    return min(
        optimize.minimize(median_loss, start, data, "Nelder-Mead", bounds=bounds, options={"fatol": 1e-7}).fun
        for start in starts
    )


def integrated_fit(
    biology: Any, catch: np.ndarray, indices: np.ndarray, row: int, start: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """The integrated model of a stock without a plus group: year `row`'s exploitable biomass, the SD of its log,
    and the point.
    """
    ages, lag, kinds = len(biology.start.numbers), len(biology.start.pending), np.array(biology.kinds)
    share, sd, h = kinds == "proportion", np.asarray(biology.index_sd, float), float(biology.steepness)
    with np.errstate(invalid="ignore", divide="ignore"):
        observed = np.where(share, np.log(indices / (1 - indices)), np.log(indices) + sd**2 / 2)[: row + 1]
    present, tables = np.isfinite(observed), [[np.asarray(part, float) for part in view] for view in biology.tables]
    first = np.concatenate([biology.start.numbers, biology.start.pending])

    def model(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a stack of points at once, so that a Jacobian costs one pass through the years."""
        scale, extra = (
            points[:, :1] * biology.scale_sd,
            np.expm1(points[:, 1:2] * biology.mortality_sd) * np.asarray(biology.natural_mortality),
        )
        cohorts, r0 = (
            np.exp(first + scale + 0.5 * points[:, 2 : 2 + ages + lag]),
            np.exp(biology.start.unfished_recruits + scale[:, 0]),
        )
        predicted = []
        for year in range(row + 1):
            exploitable, fished, spawners, survivors, surveyed, others = (
                [part[min(year, biology.past_years)] for part in view] for view in tables
            )

            def at_age(view: list[np.ndarray], numbers: np.ndarray, rate: Any) -> np.ndarray:
                weight, time, exposure = (part[..., None, :] for part in view)
                left = 1 - np.reshape(rate, (-1, 1)) * exposure
                return numbers * np.exp(-extra * time) * weight * (left + np.sqrt(left**2 + 0.004)) / (1 + 1.004**0.5)

            numbers = cohorts[:, :ages]
            biomass, rate = at_age(exploitable, numbers, 0).sum(-1), catch[year] / at_age(fished, numbers, 0).sum(-1)
            unfished = r0[:, None] * np.cumprod(
                np.column_stack([np.ones(len(r0)), at_age(survivors, 1, 0)[:, :-1]]), axis=1
            )
            status = at_age(spawners, numbers, rate).sum(-1) / at_age(spawners, unfished, 0).sum(-1)
            error = np.exp(points[:, 2 + ages + lag + year] * biology.recruitment_sd - biology.recruitment_sd**2 / 2)
            queue = np.column_stack([cohorts[:, ages:], r0 * 4 * h * status / (1 - h + status * (5 * h - 1)) * error])
            values = at_age(surveyed, numbers, rate).sum(-1).T / np.where(
                share, at_age(others, numbers, rate).sum(-1).T, 1
            )
            predicted.append(np.log(np.where(kinds == "recruits", queue[:, :1], values)))
            cohorts = np.column_stack([queue[:, 0], at_age(survivors, numbers, rate)[:, :-1], queue[:, 1:]])
        gaps = np.where(present, observed - np.stack(predicted, 1), 0)
        gaps -= gaps.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=0), 1) * ~np.array(biology.absolute)
        return np.column_stack([(gaps / sd)[:, present], points]), np.log(biomass)

    def slopes(point: np.ndarray, which: int = 0) -> np.ndarray:
        values = model(point + 1e-6 * np.vstack([np.zeros(len(point)), np.eye(len(point))]))[which]
        return (values[1:] - values[0]).T / 1e-6

    best = optimize.least_squares(lambda point: model(point[None])[0][0], start, slopes, method="lm", ftol=1e-6)
    gradient, jacobian = slopes(best.x, 1), slopes(best.x)
    return (
        float(np.exp(model(best.x[None])[1][0])),
        float(np.sqrt(gradient @ np.linalg.solve(jacobian.T @ jacobian, gradient))),
        best.x,
    )
