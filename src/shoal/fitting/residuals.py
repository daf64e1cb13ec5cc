"""Whether the residuals of a series look like independent errors."""

from typing import Any

import numpy as np

#: With fewer residuals than this, no pattern could be plain.
FEWEST = 8
#: The longest lag, in years.
_LONGEST_LAG = 10
#: The share of a process error that is taken to remain in the stock a year later.
_MEMORY = 0.7


def runs_score(residuals: np.ndarray, about: float | None = None) -> float:
    """Wald and Wolfowitz's z for the runs above and below a level, or the mean. It is negative if they are too few."""
    above = residuals > (residuals.mean() if about is None else about)
    count = len(above)
    pairs = 2.0 * above.sum() * (~above).sum()
    variance = pairs * (pairs - count) / (count**2 * (count - 1))
    runs = 1 + np.count_nonzero(above[1:] != above[:-1])
    return float((runs - 1 - pairs / count) / np.sqrt(variance)) if variance > 0 else 0.0


def autocorrelations(time: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lags in years, up to a quarter of the series, and the correlation at each. A gap gives no pairs."""
    step = np.diff(time).min()
    places = np.round((time - time[0]) / step).astype(int)
    spaced = np.zeros(places[-1] + 1)
    spaced[places] = residuals - residuals.mean()
    lags = np.arange(1, max(min(len(spaced) // 4, round(_LONGEST_LAG / step)), 1) + 1)
    products = np.array([spaced[lag:] @ spaced[:-lag] for lag in lags])
    return lags * step, products / (spaced @ spaced)


def analysis(time: np.ndarray, residuals: np.ndarray) -> dict[str, Any] | None:
    """The tests of one series, each as a standard normal score. `residuals` have one variance, or are NaN."""
    seen = np.isfinite(residuals)
    time, residuals = time[seen], residuals[seen]
    count = len(residuals)
    if count < FEWEST or not np.ptp(residuals):
        return None
    centred = residuals - residuals.mean()
    # Each value is paired with the one before it, however long ago that was.
    successive = centred[1:] @ centred[:-1] / (centred @ centred)
    lags, correlations = autocorrelations(time, residuals)
    return {
        "count": count,
        "runs_z": runs_score(residuals),
        "autocorrelation": successive,
        # Among independent normal errors it has this mean and SD.
        "autocorrelation_z": (successive + 1 / count) / ((count - 2) / (count * np.sqrt(count - 1))),
        "mean_z": residuals.mean() / residuals.std(ddof=1) * np.sqrt(count),
        "lags": lags,
        "autocorrelations": correlations,
    }


def drift_chance(years: np.ndarray, residuals: np.ndarray, sds: np.ndarray, present: np.ndarray) -> float:
    """The share of fits whose residuals drift at least as much as the first's. The rest are its bootstrap.

    `residuals` is (fits, years, indices), 0 where missing. Drift is the agreement between residuals of nearby years,
    in all indices, which process error causes. A fitted curve absorbs much of it, so a general test misses most.
    """
    scores = residuals / sds
    scores /= np.sqrt(np.sum(scores**2, axis=1, keepdims=True) / present.sum(axis=0)) + 1e-12
    yearly = np.sum(scores / sds, axis=2)
    nearness = _MEMORY ** np.abs(years[:, None] - years)
    drift = np.sum(yearly @ nearness * yearly, axis=1)
    return float(np.mean(drift >= drift[0]))
