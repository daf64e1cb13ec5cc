"""The reader's arrays as the tables of a model, each with only the columns along which it differs."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from shoal.importers.rounding import to_figures
from shoal.importers.ss3.layout import Layout

#: The report has six figures. Two more keep what is worked out from them from adding to that error.
#: Values that come this close, as a share, are the same but for the report's rounding.
_SAME = 5e-5


def rounded(values: Any) -> Any:
    """A number, or lists of them, to a length that can be read."""
    return to_figures(values).tolist()


def are_same(these: np.ndarray, those: np.ndarray) -> bool:
    """Whether two tables differ only by rounding, or in values that are far too small to matter."""
    return bool(np.allclose(these, those, rtol=_SAME, atol=1e-8 * np.max(np.abs(those))))


def area_names(layout: Layout) -> list[str]:
    """Stock Synthesis only numbers its areas."""
    return [f"area_{area + 1}" for area in range(layout.areas)]


def season_of_step(layout: Layout) -> np.ndarray:
    """Under Pope's method a season is two steps, so that its catch can fall on the first day of the second."""
    return np.repeat(np.arange(layout.seasons), 2 if layout.is_pope else 1)


def in_steps(layout: Layout, fishing: np.ndarray) -> np.ndarray:
    """Each season's fishing, on the last axis, in the step in which it falls."""
    if not layout.is_pope:
        return fishing
    return np.stack([np.zeros_like(fishing), fishing], axis=-1).reshape(*fishing.shape[:-1], -1)


def _labels(layout: Layout, axis: str, length: int) -> Sequence[Any]:
    if axis == "sex":
        return ("female", "male")
    return area_names(layout) if axis in ("area", "from", "to") else range(1, length + 1)


def _shortened(
    layout: Layout, values: np.ndarray, axes: list[str], kept: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    """Without the steps or the morphs where they are all the same, and by sex where that is all that they differ in."""
    for axis in [axis for axis in ("step", "area", "morph") if axis in axes]:
        position = axes.index(axis)
        first, length = values.take([0], position), values.shape[position]
        if length == 1 or (axis not in kept and are_same(first, values)):
            values, axes = first.squeeze(position), [own for own in axes if own != axis]
        elif axis == "morph" and layout.sexes == 2:
            by_sex = values.take([0, length // 2], position)
            if length == 2 or (axis not in kept and are_same(np.repeat(by_sex, length // 2, position), values)):
                values, axes = by_sex, ["sex" if own == axis else own for own in axes]
    return values, axes


def table_of(
    layout: Layout, values: np.ndarray, axes: str, header: str = "value", kept: Sequence[str] = (), **labels: Any
) -> pd.DataFrame:
    """`axes` names those of `values`, as in "fleet year step morph age". `labels` are the fleets' and the years'.

    The `kept` axes stay even where the values are the same along them. Ages run across if there is another column.
    """
    values, names = _shortened(layout, values, axes.split(), kept)
    labels["age"] = layout.ages
    along = [
        labels[axis] if axis in labels else _labels(layout, axis, size)
        for axis, size in zip(names, values.shape, strict=True)
    ]
    across = [str(age) for age in layout.ages] if len(names) > 1 and names[-1] == "age" else [header]
    down = len(names) - (len(across) > 1)
    places = pd.DataFrame(itertools.product(*along[:down]), columns=names[:down])
    return pd.concat([places, pd.DataFrame(rounded(values.reshape(-1, len(across))), columns=across)], axis=1)


def tables_by_year(
    layout: Layout, name: str, values: np.ndarray, axes: str, fleets: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """The usual table, and those of the past and of the forecast for each fleet whose own differ from it.

    `values` are (fleets, years, ...), or (years, ...) without `fleets`, and `axes` names the rest. The usual table is
    that of the last year, where the forecast ends.
    """
    values, outer = (values, "fleet ") if fleets else (values[None], "")
    usual = values[:, -1]
    found = {name: table_of(layout, usual if fleets else usual[0], outer + axes, name, fleet=fleets)}
    for period, years in (("past", slice(layout.past_years)), ("future", slice(layout.past_years, None))):
        differing = [own for own in range(len(values)) if not are_same(values[own, years], usual[own])]
        if differing:
            rows = values[differing, years] if fleets else values[0, years]
            whose = [fleets[own] for own in differing] if fleets else ()
            found[f"{period}_{name}"] = table_of(
                layout, rows, f"{outer}year {axes}", fleet=whose, year=layout.years[years]
            )
    return found
