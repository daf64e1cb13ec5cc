"""Charts as plain data, so that fits and estimators can describe a plot without drawing it."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple


class Mark(NamedTuple):
    """Points and lines take `low` and `high` as error bars and as a band. A level is a horizontal line at `y`."""

    kind: Literal["points", "line", "bars", "level", "boxes", "bubbles"]
    x: Any
    y: Any
    low: Any = None
    high: Any = None
    label: str = ""
    #: A position in the palette; None is grey.
    colour: int | None = 0
    #: Of each bubble, whose area is in proportion to it.
    size: Any = None


class Panel(NamedTuple):
    """One pair of axes."""

    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    from_zero: bool = True
