"""Jolly-Seber estimates of an open population, with the variances of Pollock et al., and Leslie's test."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from shoal.core.errors import InputError
from shoal.core.panels import Mark, Panel
from shoal.field_data.captures import Captures, read_captures
from shoal.field_data.estimation import Estimation, around
from shoal.field_data.histories import time_of
from shoal.tables.reading import Reading


def _next(values: np.ndarray) -> np.ndarray:
    return np.append(values[1:], np.nan)


def _estimates(captures: Captures, corrected: bool, as_jolly: bool) -> dict[str, np.ndarray]:
    """n are caught, m of them marked; R are released, r of them seen again; z are missed but seen before and after.

    M = m + R z / r marked animals are at large, N = n M / m, survival is M' / (M - m + R), and B = N' - survival (N
    - n + R).
    """
    n, released, table, extra = captures.caught, captures.released, captures.recaptures, float(corrected)
    m, r, z = table.sum(axis=0), table.sum(axis=1), np.array([table[:i, i + 1 :].sum() for i in range(len(n))])
    marked = m + (released + extra) * z / (r + extra)
    marked[0], marked[-1] = 0, np.nan
    size = np.where(np.arange(len(n)) > 0, (n + extra) * marked / (m + extra), np.nan)
    after, inverse = marked - m + released, 1 / r - 1 / released
    marked_variance = np.where(marked == m, 0, (marked - m) * after * inverse)
    survival = _next(marked) / (released * z / r + released if as_jolly else after)
    arrivals = _next(size) - survival * (size - n + released)
    unmarked = (size - n) * (size - marked) / m
    # The last term of survival's variance is the chance in the deaths themselves.
    variances = {
        "marked": marked_variance,
        "abundance": size * (size - n) * after / marked * inverse + unmarked,
        "survival": survival**2 * (_next(marked_variance / marked**2) + marked_variance / after**2)
        + survival * (1 - survival) / after,
        "arrivals": arrivals**2 * _next(marked_variance / marked**2)
        + marked_variance / after**2 * (survival * released * (size - marked) / marked) ** 2
        + (size - n) * (_next(size) - arrivals) * (size - marked) * (1 - survival) / (size * after)
        + _next(unmarked)
        + survival**2 * unmarked,
    }
    found = {"caught": n, "recaptured": m, "released": released, "seen_again": r, "missed": z}
    for name, values in {"marked": marked, "abundance": size, "survival": survival, "arrivals": arrivals}.items():
        found |= {name: values, f"{name}_se": np.sqrt(variances[name])}
    return found


def leslie_test(histories: np.ndarray, labels: Sequence[str]) -> dict[str, Any] | None:
    """Among animals known to be alive throughout a span, are some caught more often than chance allows?

    The span is the one that holds most evidence. A small p says that catchability is unequal.
    """
    first, last, best = (
        histories.argmax(axis=1),
        histories.shape[1] - 1 - histories[:, ::-1].argmax(axis=1),
        np.zeros((0, 0)),
    )
    for start, end in itertools.combinations(range(histories.shape[1]), 2):
        between = histories[(first <= start) & (last >= end) & histories.any(axis=1), start + 1 : end]
        if len(between) * (between.shape[1] - 1) > len(best) * (best.shape[1] - 1):
            best, span = between, (labels[start], labels[end])
    if len(best) < 5 or not (expected := np.sum(best.mean(axis=0) * (1 - best.mean(axis=0)))):
        return None
    statistic = len(best) * best.sum(axis=1).var() / expected
    return {
        "from": span[0],
        "to": span[1],
        "animals": len(best),
        "chi_square": statistic,
        "df": len(best) - 1,
        "p": stats.chi2.sf(statistic, len(best) - 1),
    }


def _flags(row: Any) -> str:
    found = {
        "survival above 1": row.survival > 1,
        "negative arrivals": row.arrivals < 0,
        "fewer alive than were caught": row.abundance < row.caught,
        "no marked animal was caught": row.Index > 0 and row.recaptured == 0,
        "no error can be computed": any(
            np.isfinite(getattr(row, k)) and np.isnan(getattr(row, f"{k}_se"))
            for k in ("abundance", "survival", "arrivals")
        ),
    }
    return "; ".join(flag for flag, raised in found.items() if raised)


def estimate_jolly_seber(
    data: str | Path,
    *,
    censuses: str | Path | None = None,
    times: Sequence[float] | None = None,
    corrected: bool = True,
    as_jolly: bool = False,
    reading: Reading | None = None,
) -> Estimation:
    """Abundance at each occasion, and survival, Z and arrivals from it to the next.

    Impossible values are flagged, never clipped.

    `times` are in years. By default they come from the occasions' labels, or else are one apart.
    `as_jolly` leaves the correction out of survival's divisor, as the program JOLLY does.
    """
    captures, notes = read_captures(data, censuses, reading), []
    moments = np.array(times if times else [time_of(label) for label in captures.labels], float)
    if not times and (np.isnan(moments).any() or np.any(np.diff(moments) <= 0)):
        moments = np.arange(len(captures.labels), dtype=float)
        notes.append(
            "The occasions have no dates, so Z is for one interval. Give --time for each to have it by the year."
        )
    if len(moments) != len(captures.labels) or not np.all(np.diff(moments) > 0):
        raise InputError("--time", f"give {len(captures.labels)} rising times, one for each occasion.")
    with np.errstate(divide="ignore", invalid="ignore"):
        frame = pd.DataFrame(
            {
                "occasion": captures.labels,
                "interval": _next(moments) - moments,
                **_estimates(captures, corrected, as_jolly),
            }
        )
        frame["z"], frame["z_se"] = (
            -np.log(frame["survival"]) / frame["interval"],
            frame["survival_se"] / frame["survival"] / frame["interval"],
        )
    frame = frame.replace([np.inf, -np.inf], np.nan)
    frame["flags"] = [_flags(row) for row in frame.itertuples()]
    notes += [f"{row.occasion}: {row.flags}." for row in frame.itertuples() if row.flags]
    leslie = None if captures.histories is None else leslie_test(captures.histories, captures.labels)
    if leslie is None:
        notes.append("Leslie's test needs capture histories, with five animals known to be alive across two occasions.")
    elif leslie["animals"] < 20:
        notes.append(f"Leslie's test rests on {leslie['animals']} animals, fewer than the 20 that it calls for.")
    order = np.arange(len(frame)) + 1
    panels = [
        Panel(
            f"{title}, with 95% intervals",
            "Occasion",
            "",
            [Mark("points", order, frame[name], *around(frame[name], frame[f"{name}_se"])), *more],
        )
        for name, title, more in (
            ("abundance", "Abundance", []),
            ("survival", "Survival to the next occasion", [Mark("level", 0, 1, colour=None)]),
        )
    ]
    values = {
        "corrected": corrected,
        "mean_abundance": frame["abundance"].mean(),
        "mean_z": frame["z"].mean(),
        "leslie": leslie,
    }
    return Estimation("jolly_seber", frame, panels, values, notes=notes, rows="occasions")
