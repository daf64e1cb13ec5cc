"""What a fit leaves in its folder beside the model: its record, its estimates, and its plots."""

from pathlib import Path
from typing import Any

import pandas as pd

from shoal.report.figures import save_figure
from shoal.report.fit_panels import fit_panels, parameter_panels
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


def write_fit_files(record: dict[str, Any], folder: Path) -> None:
    """fit.json, estimates.csv, fit.png and parameters.png."""
    write_json(record, folder / "fit.json")
    write_csv(estimates_table(record), folder / "estimates.csv")
    caption = " ".join([*record["problems"], *record["warnings"], record.get("notice", "")])
    for name, panels in (("fit", fit_panels(record)), ("parameters", parameter_panels(record))):
        if panels:
            save_figure(panels, folder / f"{name}.png", caption)
