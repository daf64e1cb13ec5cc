"""Total mortality from a length-converted catch curve."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from shoal.core.errors import InputError
from shoal.core.panels import Mark, Panel
from shoal.field_data.estimation import Estimation, above_zero
from shoal.field_data.frequencies import length_counts
from shoal.field_data.length_classes import class_ends, middles, read_length_table
from shoal.tables.reading import Reading
from shoal.tables.table import Table


def _classes(table: Table, width: float | None) -> tuple[np.ndarray, np.ndarray, float]:
    """Mid-class lengths in order, their counts, and the class width."""
    ends = class_ends(table)
    lengths = middles(table, ends)
    counts = length_counts(table, lengths, in_classes=ends is not None)
    for what, found in (("length", lengths), ("count", counts)):
        if found is not None and np.isnan(found).any():
            raise InputError(table.where(int(np.argmax(np.isnan(found)))), f"the {what} is missing.")
    if ends is not None:
        widths = ends[1] - ends[0]
        width = width or float(np.median(widths))
        if not np.allclose(widths, width, rtol=0.05):
            raise InputError(table.path, f"the classes are not all {width:g} wide. A catch curve needs equal classes.")
        if counts is None:
            lengths, times = np.unique(lengths, return_counts=True)
            return lengths, times * 1.0, width
    if counts is not None:
        table.unique("length", lengths)
        if len(lengths) < 3:
            raise InputError(table.path, "a catch curve needs at least three classes.")
        steps = np.diff(np.sort(lengths))
        if width is None and np.median(steps) > 1.5 * steps.min():
            table.note(f"the classes are taken to be {steps.min():g} wide, the least step. See --class-width.")
        width = width or float(steps.min())
        if np.abs(steps / width - np.round(steps / width)).max() > 0.05:
            raise InputError(
                table.path, f"the classes are not all {width:g} wide. Give mid-class lengths of equal classes."
            )
        return np.sort(lengths), counts[np.argsort(lengths)], width
    if width is None:
        raise InputError(
            table.path,
            'there is no "count" column. Name it with --column count=NAME or, for single animals, give --class-width.',
        )
    lengths, times = np.unique((np.floor(lengths / width) + 0.5) * width, return_counts=True)
    return lengths, times * 1.0, width


def estimate_catch_curve(
    data: str | Path,
    *,
    linf: float,
    k: float,
    from_length: float | None = None,
    to_length: float | None = None,
    min_count: float | None = None,
    class_width: float | None = None,
    reading: Reading | None = None,
) -> Estimation:
    """Z is minus the slope of log(count / time spent in the class) against relative age, -log(1 - L / Linf) / K.

    Classes that reach Linf are left out, and by default those with fewer than 5 animals. A range given in full
    replaces that default.
    """
    above_zero({"linf": linf, "k": k, "class-width": class_width})
    lengths, counts, width = _classes(read_length_table(data, reading), class_width)
    least = min_count if min_count is not None else 0 if from_length is not None and to_length is not None else 5
    reasons = {
        "outside the range": (lengths < (from_length or 0)) | (lengths > (np.inf if to_length is None else to_length)),
        "reaches Linf": lengths + width / 2 >= linf,
        "empty": counts == 0,
        f"fewer than {least:g} animals": counts < least,
    }
    excluded = np.select(list(reasons.values()), list(reasons), "")
    dropped, used = (
        {reason: int(np.sum(excluded == reason)) for reason in reasons if reason in excluded},
        excluded == "",
    )
    if used.sum() < 3:
        counted = ", ".join(f"{count} {reason}" for reason, count in dropped.items())
        raise InputError(
            data, f"only {used.sum()} classes are left ({counted}), and the line needs 3. Check --linf and its unit."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, age, upper = (-np.log1p(-(lengths + side * width / 2) / linf) / k for side in (-1, 0, 1))
        height = np.log(counts / (upper - lower))
    line, notes = (
        stats.linregress(age[used], height[used]),
        [f"Classes left out, {reason}: {count}." for reason, count in dropped.items()],
    )
    if from_length is None and np.argmax(height[used]) > 0:
        notes.append(
            f"The curve peaks at {lengths[used][np.argmax(height[used])]:g}. "
            "Shorter classes may not be fully caught: see --from-length."
        )
    if line.slope >= 0:
        notes.append("Z is not positive: the numbers do not fall with age.")
    frame = pd.DataFrame(
        {"length": lengths, "count": counts, "relative_age": age, "log_count_per_year": height, "excluded": excluded}
    )
    frame = frame.replace([np.inf, -np.inf], np.nan)
    marks = [
        Mark("points", age[used], height[used], label="used"),
        Mark("points", frame["relative_age"][~used], frame["log_count_per_year"][~used], label="left out", colour=None),
        Mark("line", age[used], line.intercept + line.slope * age[used]),
    ]
    panel = Panel(
        f"Z = {-line.slope:.3g} (SE {line.stderr:.2g})",
        "Relative age (years)",
        "log(count / years in class)",
        marks,
        False,
    )
    values = {
        "z": -line.slope,
        "z_se": line.stderr,
        "r_squared": line.rvalue**2,
        "classes_used": used.sum(),
        "dropped": dropped,
    }
    return Estimation("catch_curve", frame, [panel], values, notes=notes, rows="classes")
