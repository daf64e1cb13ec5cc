"""What a fit leaves in its folder beside the model: its record, its estimates, and its plots."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from shoal.core.panels import Mark, Panel
from shoal.report.figures import save_figure
from shoal.tables.writing import write_csv, write_json


def estimates_table(record: dict[str, Any]) -> pd.DataFrame:
    """Each estimate with its 90% interval, and its value under each alternative."""
    intervals = {row["name"]: row["quantiles"] for row in record["parameters"]}
    rows = []
    for name, value in record["estimates"].items():
        quantiles = intervals.get(name, [None])
        row = {"name": name, "estimate": value, "q05": quantiles[0], "q95": quantiles[-1]}
        for alternative in record.get("sensitivity", ()):
            row[alternative["name"]] = alternative["estimates"].get(name)
        rows.append(row)
    return pd.DataFrame(rows)


def _autocorrelation_panel(name: str, found: dict[str, Any]) -> Panel:
    """Independent residuals stay between the dashed lines at 95% of the lags."""
    limit = 1.96 / np.sqrt(found["count"])
    marks = [Mark("bars", found["lags"], found["autocorrelations"])]
    marks += [Mark("level", 0, side * limit, colour=None) for side in (-1, 1)]
    return Panel(f"Autocorrelation of residuals: {name}", "Lag (years)", "Correlation", marks, False)


def _fit_panels(record: dict[str, Any]) -> list[Panel]:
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
    for curve in record.get("curves", ()):
        marks = [Mark(**({"kind": "line", "colour": i} | line)) for i, line in enumerate(curve["lines"])]
        panels.append(Panel(curve["title"], curve["x_label"], curve["y_label"], marks))
    return panels


def _parameter_panels(record: dict[str, Any]) -> list[Panel]:
    panels = []
    for row in record["parameters"]:
        if "histogram" not in row:
            continue
        bins = row["histogram"]
        centres = np.convolve(bins["edges"], [0.5, 0.5], "valid")
        prior = [Mark("line", centres, bins["prior"], label="prior", colour=10)] if "prior" in bins else []
        panels.append(Panel(row["name"], "", "Share of draws", [Mark("bars", centres, bins["posterior"]), *prior]))
    return panels


def write_fit_files(record: dict[str, Any], folder: Path) -> None:
    """fit.json, estimates.csv, fit.png and parameters.png."""
    write_json(record, folder / "fit.json")
    write_csv(estimates_table(record), folder / "estimates.csv")
    caption = " ".join([*record["problems"], *record["warnings"], record.get("notice", "")])
    for name, panels in (("fit", _fit_panels(record)), ("parameters", _parameter_panels(record))):
        if panels:
            save_figure(panels, folder / f"{name}.png", caption)
