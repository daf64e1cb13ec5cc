"""What every fit is checked for. A problem makes a fit poor; a warning goes with it wherever it is used."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from shoal.core.errors import spans
from shoal.fitting.likelihood import catch_size

Row = Mapping[str, Any]

#: The chance of a false alarm that each test of a fit's indices accepts. The indices share it between them.
FALSE_ALARM = 0.05
#: The same for patterns that a sound fit may show faintly, such as residuals that alternate.
RARE_ALARM = 0.001
#: A start above this share of unfished is well above it.
HIGH_START = 1.2
#: The parameters that give a stock its size. The first that has a prior is the one that is checked.
SCALES = ("K", "unfished_biomass", "unfished_recruits", "initial_biomass", "early_recruits")
#: A bound cuts a posterior if this share of the draws lies next to it. A flat posterior has 4.5% there.
_NEXT_TO_A_BOUND = 0.02
#: The data have said little if the posterior keeps this much of its prior's width.
_UNNARROWED = 0.8
#: A pattern does not matter in residuals that are all smaller than this.
_NEGLIGIBLE = 0.02
#: Sample sizes claim far too much if Francis's factor on them is below this.
_OVERWEIGHTED = 0.5
#: The share of a year's catch that a fitted stock may fail to supply.
_SHORTFALL = 0.05


def catch_problems(missing: np.ndarray, catch: np.ndarray, years: np.ndarray) -> list[str]:
    """`missing` is (draws, years): the recorded catch that each draw's stock could not supply."""
    short = missing > _SHORTFALL * catch_size(catch)
    if short.any(axis=1).mean() < 0.1:
        return []
    return [
        f"The fitted stock cannot supply the recorded catch of {spans(years[short.any(axis=0)])}. "
        "Check the catch, its unit, and any prior on the stock's size."
    ]


def _runs_against(row: Row) -> bool:
    """Whether the correlation with the fit is further below zero than noise would put it."""
    count = np.isfinite(row["residuals"]).sum()
    if count < 3 or not row["correlation"] < 0:
        return False
    score = row["correlation"] * np.sqrt((count - 2) / max(1 - row["correlation"] ** 2, 1e-12))
    return bool(stats.t.cdf(score, count - 2) < FALSE_ALARM)


def index_problems(series: Sequence[Row]) -> list[str]:
    """A fit that every index contradicts explains nothing."""
    indices = [row for row in series if "composition" not in row]
    if indices and all(_runs_against(row) for row in indices):
        return ["Every index runs against the fit, so the model does not explain these data."]
    return []


def index_warnings(series: Sequence[Row]) -> list[str]:
    """Indices that run against the fit, and residuals that are plainly not random."""
    indices = [row for row in series if "composition" not in row]
    warnings = [
        f'The index "{row["name"]}" runs against the fit (correlation {row["correlation"]:.2f}): '
        "it rises where the fitted stock falls, or falls where it rises."
        for row in indices
        if _runs_against(row)
    ]
    if indices and not warnings and all(row["correlation"] <= 0 for row in indices):
        warnings.append("No index follows the fit: none has a correlation with it above 0.")
    tested = [row for row in series if row["residual_analysis"] and np.nanmax(np.abs(row["residuals"])) > _NEGLIGIBLE]
    for row in tested:
        found = row["residual_analysis"]
        limit = stats.norm.isf(FALSE_ALARM / 2 / len(tested))
        rare_limit = stats.norm.isf(RARE_ALARM / 2 / len(tested))
        # Too many runs are held to the stricter limit, since a sound fit may alternate a little.
        if found["autocorrelation_z"] > limit or not -limit < found["runs_z"] < rare_limit:
            warnings.append(
                f'The residuals of "{row["name"]}" are not random (runs test z = {found["runs_z"]:.1f}, '
                f"autocorrelation {found['autocorrelation']:.2f}). The model misses something, such as process "
                "error or a change in catchability, so its intervals are too narrow."
            )
        if abs(found["mean_z"]) > stats.t.isf(RARE_ALARM / 2 / len(tested), found["count"] - 1):
            side = "above" if found["mean_z"] > 0 else "below"
            warnings.append(f'The residuals of "{row["name"]}" are not random: the index lies {side} the fit.')
    return warnings


def composition_warnings(series: Sequence[Row]) -> list[str]:
    """Compositions that count for more than their scatter about the fit bears out."""
    return [
        f'The mean {own["by"]} of "{own["name"]}" strays further from the fit than its sample sizes allow, so it '
        f"outweighs the other data. Francis's method would multiply those sizes by {own['francis_factor']:.2g}."
        for own in (row["composition"] for row in series if "composition" in row)
        if own["francis_factor"] is not None and own["francis_factor"] < _OVERWEIGHTED
    ]


def _cutting_bounds(row: Row) -> list[Row]:
    return [bound for bound in row["bounds"] if bound["share_next_to"] >= _NEXT_TO_A_BOUND]


def _scale_warnings(row: Row) -> list[str]:
    caution = "Catches and biomasses in absolute terms rest on that prior."
    if bounds := _cutting_bounds(row):
        ends = " and ".join(f"{bound['side']} bound ({bound['value']:.4g})" for bound in bounds)
        return [f"The prior sets the scale: {row['name']} runs up to its prior's {ends}. {caution}"]
    if not 0.005 < row["prior_chance"] < 0.995:
        return [
            f"The data and the prior on {row['name']} conflict: the estimate ({row['quantiles'][1]:.4g}) lies far "
            f"out in its tail, so the prior holds the scale back. {caution}"
        ]
    if np.ptp(np.log(row["quantiles"])) > _UNNARROWED * np.ptp(np.log(row["prior_quantiles"])):
        return [f"The prior sets the scale: the data hardly narrow the prior on {row['name']}. {caution}"]
    return []


def prior_warnings(parameters: Sequence[Row]) -> list[str]:
    """A prior that sets the stock's size, and any other parameter that is pressed against its prior's bound."""
    rows = {row["name"]: row for row in parameters if "prior" in row and np.ptp(row["prior_quantiles"]) > 0}
    scale = next((name for name in SCALES if name in rows), None)
    warnings = _scale_warnings(rows.pop(scale)) if scale else []
    for name, row in rows.items():
        for bound in _cutting_bounds(row):
            beyond = row["prior_chance"] if bound["side"] == "lower" else 1 - row["prior_chance"]
            if beyond < 0.15:
                warnings.append(
                    f"The estimate of {name} is pressed against its prior's {bound['side']} bound "
                    f"({bound['value']:.4g}), which therefore decides it."
                )
    return warnings


def undefined_warnings(parameters: Sequence[Row]) -> list[str]:
    """Quantities whose intervals leave out many draws, which give them no value."""
    names = [row["name"] for row in parameters if row.get("share_without_value", 0) > 0.05]
    if not names:
        return []
    return [f"Over 5% of the draws give no value for {', '.join(names)}, and those intervals leave them out."]


def highest_start(estimates: Mapping[str, float | None]) -> float:
    """The fitted biomass over unfished at the start of the history, or of whichever period starts highest."""
    starts = [value for name, value in estimates.items() if name.startswith(("depletion", "initial_depletion"))]
    return max((value for value in starts if value is not None), default=0.0)


def start_warnings(estimates: Mapping[str, float | None]) -> list[str]:
    """A high start explains an early fall in the index without fishing, which flatters the stock."""
    start = highest_start(estimates)
    if not start > HIGH_START:
        return []
    return [
        f"The fitted stock starts at {start:.2f} times its unfished size, well above it. That explains an early fall "
        "without fishing, and can understate risk. Fit an unfished start as well, and test rules on both."
    ]
