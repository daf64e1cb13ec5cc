"""Panels drawn with matplotlib, for print."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from shoal.core.panels import Mark, Panel
from shoal.report.payload import PALETTE


def _text(words: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return words.replace("$", r"\$")


def _draw(axes: Axes, mark: Mark) -> None:
    colour = "#6b7a86" if mark.colour is None else PALETTE[mark.colour % len(PALETTE)]
    # The space keeps a label that starts with "_" in the legend.
    style: dict[str, Any] = {"color": colour, "label": " " + _text(mark.label) if mark.label else None}
    x, y = np.asarray(mark.x, float), np.asarray(mark.y, float)
    bounds = None if mark.low is None else np.array([mark.low, mark.high], float)
    if mark.kind == "level":
        axes.axhline(float(y), linestyle="--", linewidth=1, **style)
    elif mark.kind == "bars":
        width = 0.9 * np.min(np.diff(np.unique(x))) if len(x) > 1 else 0.8
        axes.bar(x, y, width, bottom=mark.low, alpha=0.45 if mark.low is None else 0.9, **style)
    elif mark.kind == "boxes":
        lowest, lower_quartile, median, upper_quartile, highest = y
        axes.plot([x, x], [lowest, highest], color=colour)
        axes.bar(x, upper_quartile - lower_quartile, 0.6, bottom=lower_quartile, **style)
        axes.plot([x - 0.3, x + 0.3], [median, median], color="white", zorder=3)
    elif mark.kind == "bubbles":
        axes.scatter(x, y, 30 * np.asarray(mark.size, float), alpha=0.6, linewidths=0, **style)
    elif mark.kind == "line":
        axes.plot(x, y, linewidth=1.8, **style)
        if bounds is not None:
            axes.fill_between(x, *bounds, color=colour, alpha=0.2, linewidth=0)
    else:
        errors = None if bounds is None else np.abs(bounds - y)
        axes.errorbar(x, y, errors, fmt="o", markersize=2 if len(x) > 100 else 5, linewidth=1, **style)


def figure(panels: Sequence[Panel], note: str = "") -> Figure:
    """A sheet of panels, with a note beneath."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    scale = 1.7 if len(panels) == 1 else 1.0
    sheet = Figure((4.4 * columns * scale, 3.2 * rows * scale), layout="constrained")
    for position, panel in enumerate(panels, 1):
        axes = sheet.add_subplot(rows, columns, position)
        for mark in panel.marks:
            _draw(axes, mark)
        axes.set_title(textwrap.fill(_text(panel.title), int(48 * scale)), fontsize=10, loc="left", fontweight="bold")
        axes.set(xlabel=_text(panel.x_label), ylabel=_text(panel.y_label))
        axes.spines[["top", "right"]].set_visible(False)
        whole = panel.x_label in ("Year", "Age", "Strategy", "Occasion", "Point")
        axes.xaxis.set_major_locator(
            MaxNLocator(20 if panel.x_label == "Strategy" else 6, integer=whole, steps=[1, 2, 5, 10])
        )
        if panel.from_zero and axes.dataLim.y0 >= 0:
            axes.set_ylim(0, 1.08 * axes.dataLim.y1 or 1)
        labels = [mark.label for mark in panel.marks if mark.label]
        if labels and len(panels) == 1:
            beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + len(labels) // 30}
            axes.legend(fontsize=8, frameon=False, **beside)
        elif labels:
            axes.legend(fontsize=8, frameon=False)
    if note:
        sheet.supxlabel(textwrap.fill(_text(note), int(72 * columns * scale)), fontsize=8, color="#4d5d69")
    return sheet


def save_figure(panels: Sequence[Panel], path: Path, note: str = "", dpi: int = 150) -> None:
    """The format follows the suffix."""
    figure(panels, note).savefig(path, dpi=dpi)
