"""Stock-recruit curves with lognormal errors, fitted to an assessment's own spawners and recruits.

Each is a slope at the origin times a shape that has one size, in the unit of spawning biomass:

    hockey stick    R = slope min(S, size)
    Beverton-Holt   R = slope S / (1 + S / size)
    Ricker          R = slope S exp(-S / size)
    mean            R = slope

For any size the best slope has a closed form, so the search is along one line and cannot end in a local optimum, of
which a hockey stick has many.
"""

from typing import NamedTuple

import numpy as np

from shoal.importers.imported import FittedCurve

IN_WORDS = {"hockey_stick": "hockey stick", "beverton_holt": "Beverton-Holt curve", "ricker": "Ricker curve"}
IN_WORDS |= {"mean": "mean"}
#: The first search tries this many sizes, and each later one takes finer steps to either side of the best.
_SIZES, _REFINEMENTS, _FINER = 200, 3, np.linspace(0, 1, 11)
#: Recruits for each recruit at a low stock without fishing. Outside this range a model has no steepness for the curve.
_LEAST_GAIN, _MOST_RICKER_GAIN = 1.01, 300
_STRONGEST_CORRELATION = 0.95


class Curve(NamedTuple):
    """It gives median recruits. `sd` and `autocorrelation` are those of log recruitment about it."""

    kind: FittedCurve
    slope: float
    size: float
    sd: float
    autocorrelation: float

    def median(self, spawners: np.ndarray | float) -> np.ndarray:
        """The recruits from these spawners."""
        return np.asarray(self.slope * np.exp(_log_shape(self.kind, np.asarray(spawners), self.size)))

    def parameters(self, unfished_per_recruit: float) -> dict[str, float]:
        """The model's. Its errors have a mean of 1, so its curve is this one times exp(sd^2 / 2)."""
        slope = self.slope * float(np.exp(self.sd**2 / 2))
        if self.kind == "mean":
            return {"unfished_recruits": slope}
        if self.kind == "hockey_stick":
            return {"unfished_recruits": slope * self.size, "breakpoint": self.size}
        gain = slope * unfished_per_recruit
        if self.kind == "beverton_holt":
            unfished, steepness = self.size * (gain - 1), gain / (4 + gain)
        else:
            unfished, steepness = self.size * float(np.log(gain)), 0.2 * gain**0.8
        # With its S0 stated, the curve stays as it is when the user changes the biology.
        return {
            "unfished_recruits": unfished / unfished_per_recruit,
            "virgin_spawning_biomass": unfished,
            "steepness": steepness,
        }

    def is_possible(self, unfished_per_recruit: float) -> bool:
        """Whether the stock can replace itself without fishing."""
        has_size = self.kind == "mean" or 0 < self.size < np.inf
        return has_size and bool(_is_possible(self.kind, np.log(self.slope), self.sd**2, unfished_per_recruit))


def _log_shape(kind: FittedCurve, spawners: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    if kind == "hockey_stick":
        return np.asarray(np.log(np.minimum(spawners, size)))
    if kind == "beverton_holt":
        return np.asarray(np.log(spawners / (1 + spawners / size)))
    return np.asarray(np.log(spawners) - spawners / size if kind == "ricker" else 0 * spawners * size)


def _is_possible(
    kind: FittedCurve, log_slope: np.ndarray, variance: np.ndarray | float, per_recruit: float
) -> np.ndarray:
    """For a hockey stick, a gain above 1 is a breakpoint below the unfished spawning biomass."""
    gain = np.exp(log_slope + variance / 2) * per_recruit
    return np.asarray(
        (gain > (0 if kind == "mean" else _LEAST_GAIN)) & (gain < (_MOST_RICKER_GAIN if kind == "ricker" else np.inf))
    )


def range_of_sizes(kind: FittedCurve, spawners: np.ndarray) -> tuple[float, float]:
    """The data say nothing of a break outside their range, and little of a bend that is far outside it."""
    low, high = float(spawners.min()), float(spawners.max())
    if kind == "hockey_stick":
        return low, high
    return (low / 100 if kind == "beverton_holt" else high / 20), 10 * high


def autocorrelation(residuals: np.ndarray, counts: np.ndarray) -> float:
    """Between one year and the next. A pair of years counts as often as its later one."""
    later, earlier, weights = residuals[1:], residuals[:-1], counts[1:]
    known = np.isfinite(later * earlier)
    later, earlier, weights = later[known], earlier[known], weights[known]
    spread = np.sqrt(np.sum(weights * later**2) * np.sum(weights * earlier**2))
    found = np.sum(weights * later * earlier) / spread if spread > 1e-20 else 0
    return float(np.clip(found, -_STRONGEST_CORRELATION, _STRONGEST_CORRELATION))


def fit(
    kind: FittedCurve, spawners: np.ndarray, recruits: np.ndarray, counts: np.ndarray, unfished_per_recruit: float
) -> Curve | None:
    """The most likely of the curves under which the stock can replace itself. None if there is no such curve.

    The pairs are those of consecutive years, and each counts as often as `counts` says. That is 0 for a gap.
    """
    used = counts > 0
    weights, log_recruits = counts[used] / counts.sum(), np.log(recruits[used])
    low, high = range_of_sizes(kind, spawners[used])
    has_size = kind != "mean"
    sizes = low * (high / low) ** np.linspace(0, 1, _SIZES if has_size else 1)
    for _ in range(1 + _REFINEMENTS if has_size else 1):
        gaps = log_recruits - _log_shape(kind, spawners[used], sizes[:, None])
        log_slopes = gaps @ weights
        variances = (gaps - log_slopes[:, None]) ** 2 @ weights
        losses = np.where(_is_possible(kind, log_slopes, variances, unfished_per_recruit), variances, np.inf)
        best = int(np.argmin(losses))
        if not np.isfinite(losses[best]):
            return None
        found = Curve(kind, float(np.exp(log_slopes[best])), float(sizes[best]), float(np.sqrt(variances[best])), 0.0)
        below, above = sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)]
        sizes = np.concatenate([below + (found.size - below) * _FINER[:-1], found.size + (above - found.size) * _FINER])
    residuals = np.log(np.where(recruits > 0, recruits, np.nan) / found.median(spawners))
    return found._replace(autocorrelation=autocorrelation(residuals, counts))
