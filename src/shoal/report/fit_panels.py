"""The charts of a fit's record."""

from typing import Any

import numpy as np

from shoal.core.panels import Mark, Panel

#: A bubble grows no further than this residual, so that one rare animal does not hide the rest.
_LARGEST_BUBBLE = 6


def _autocorrelation_panel(name: str, found: dict[str, Any]) -> Panel:
    """Independent residuals stay between the dashed lines at 95% of the lags."""
    limit = 1.96 / np.sqrt(found["count"])
    marks = [Mark("bars", found["lags"], found["autocorrelations"])]
    marks += [Mark("level", 0, side * limit, colour=None) for side in (-1, 1)]
    return Panel(f"Autocorrelation of residuals: {name}", "Lag (years)", "Correlation", marks, False)


def composition_panels(row: dict[str, Any]) -> list[Panel]:
    """A composition's shares over all years, and the residual of each year and class."""
    own = row["composition"]
    name, by, pearson = own["name"], own["by"].capitalize(), np.array(own["pearson_residuals"], float)
    shares = [
        Mark("line", own["classes"], own["fitted"], label="fit"),
        Mark("points", own["classes"], own["observed"], label="data", colour=10),
    ]
    years, classes = np.meshgrid(row["time"], own["classes"], indexing="ij")
    sizes = np.minimum(np.abs(pearson), _LARGEST_BUBBLE) * min(1, 200 / pearson.size) ** 0.5
    bubbles = [
        Mark("bubbles", years[side], classes[side], colour=colour, size=sizes[side])
        for colour, side in enumerate((pearson > 0, pearson < 0))
    ]
    title = f"Pearson residuals: {name} (blue is above the fit; the largest is {np.nanmax(np.abs(pearson)):.1f})"
    return [Panel(f"{name}, all years", by, "Share", shares), Panel(title, "Year", by, bubbles, False)]


def fit_panels(record: dict[str, Any]) -> list[Panel]:
    """Each series with its fit and its residuals, and then the fit's own curves."""
    panels = []
    # A series has a row of three panels, unless it is too short for the last. Those come at the end.
    for own in sorted(record["series"], key=lambda own: not own["residual_analysis"]):
        time, (low, middle, high) = own["time"], own["fitted"]
        marks = [
            Mark("line", time, middle, low, high, "fit, 90% interval"),
            Mark("points", time, own["observed"], label="data", colour=10),
        ]
        residuals = [Mark("level", 0, 0, colour=None), Mark("points", time, own["residuals"])]
        panels += [
            Panel(own["name"], "Year", "", marks),
            Panel(f"Residuals: {own['name']}", "Year", "Log or logit scale", residuals, False),
        ]
        if own["residual_analysis"]:
            panels.append(_autocorrelation_panel(own["name"], own["residual_analysis"]))
    panels += [panel for own in record["series"] if "composition" in own for panel in composition_panels(own)]
    for curve in record.get("curves", ()):
        marks = [Mark(**({"kind": "line", "colour": i} | line)) for i, line in enumerate(curve["lines"])]
        panels.append(Panel(curve["title"], curve["x_label"], curve["y_label"], marks))
    return panels


def parameter_panels(record: dict[str, Any]) -> list[Panel]:
    """Each posterior, beside its prior if it has one."""
    panels = []
    for row in record["parameters"]:
        if "histogram" not in row:
            continue
        bins = row["histogram"]
        centres = np.convolve(bins["edges"], [0.5, 0.5], "valid")
        prior = [Mark("line", centres, bins["prior"], label="prior", colour=10)] if "prior" in bins else []
        panels.append(Panel(row["name"], "", "Share of draws", [Mark("bars", centres, bins["posterior"]), *prior]))
    return panels
