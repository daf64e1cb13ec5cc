"""The statistics of Carvalho et al. (2021), A cookbook for using model diagnostics in integrated stock assessments."""

from typing import Any

import numpy as np
from scipy import stats

from shoal.fitting.residuals import runs_score

#: A series fails its runs test below this p-value. It needs this many residuals to be tested.
RUNS_LEVEL, FEWEST_RESIDUALS = 0.05, 4
#: Hurtado-Ferro et al.'s (2015) bounds on Mohn's rho of the spawning biomass.
LONG_LIVED, SHORT_LIVED = (-0.15, 0.20), (-0.22, 0.30)
#: For ranges of two normal values: their mean in SDs, and their upper control limit over their mean.
_MEAN_RANGE, _LARGEST_RANGE = 1.128, 3.267


def three_sigma(residuals: np.ndarray) -> float:
    """Three SDs, as a control chart finds them: from the steps between residuals, without the very largest."""
    steps = np.abs(np.diff(residuals))
    return float(3 * steps[steps <= _LARGEST_RANGE * steps.mean()].mean() / _MEAN_RANGE)


def runs_test(residuals: np.ndarray) -> dict[str, Any]:
    """Wald and Wolfowitz's test of whether residuals, in order of time, keep their sign for too long."""
    signed = residuals[residuals != 0]
    if len(signed) < FEWEST_RESIDUALS:
        return {"runs": None, "p_value": None, "passed": None}
    runs = 1 + np.count_nonzero(np.diff(signed > 0))
    # One run has no variance, so it takes the chance that so many coins fall alike.
    p_value = 2.0 ** (1 - len(signed)) if runs == 1 else float(stats.norm.cdf(runs_score(signed, about=0.0)))
    return {"runs": runs, "p_value": p_value, "passed": p_value >= RUNS_LEVEL}


def mohns_rho(whole: np.ndarray, peels: np.ndarray, ends: np.ndarray) -> float:
    """The mean of (peel - whole) / whole, each in the year at which `ends` points. `peels` is (peels, years)."""
    usable = whole[ends] > 0
    if not usable.any():
        return np.nan
    return float(np.mean(peels[np.arange(len(ends)), ends][usable] / whole[ends][usable] - 1))


def forecasts(observed: np.ndarray, peels: np.ndarray, ends: np.ndarray) -> list[dict[str, float]]:
    """For each peel, the value of the year after its end, its forecast of that, and the last value that it saw.

    A peel gives nothing if that year has no value, or if it saw none.
    """
    found = []
    for fitted, end in zip(peels, ends, strict=True):
        seen = observed[: end + 1][np.isfinite(observed[: end + 1])]
        if len(seen) and np.isfinite(observed[end + 1]):
            found.append({"at": end + 1, "observed": observed[end + 1], "forecast": fitted[end + 1], "naive": seen[-1]})
    return found


def skill(points: list[dict[str, float]]) -> dict[str, Any]:
    """The mean absolute scaled error: that of the forecasts, over that of saying that nothing will change."""
    if not points:
        return {"count": 0, "error": None, "naive_error": None, "mase": None}
    error, naive = (np.mean([abs(own["observed"] - own[key]) for own in points]) for key in ("forecast", "naive"))
    return {"count": len(points), "error": error, "naive_error": naive, "mase": error / naive if naive > 0 else None}
