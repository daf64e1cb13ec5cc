"""The operating model that is written from a production fit."""

from typing import Any

import numpy as np
import pandas as pd

from shoal.core.errors import note
from shoal.fitting.production_data import Prepared
from shoal.fitting.settings import fitted_model
from shoal.models.indices import has_ended


def _main_index(indices: dict[str, np.ndarray], years: np.ndarray, where: str) -> str:
    """Of the series that have not ended: the one with the latest value, and then the one with the most."""
    last = {name: years[np.isfinite(index)].max() for name, index in indices.items()}
    ended = [name for name, index in indices.items() if has_ended(index, years)]
    live = [name for name in indices if name not in ended]
    main = max(live or ended, key=lambda name: (last[name], np.isfinite(indices[name]).sum()))
    if ended:
        listed = ", ".join(f"{name} ({last[name]})" for name in ended)
        sequel = f'Rules read "{main}" unless they name another.' if live else "No index is left for a rule to read."
        note(where, f"these series have ended, so they are fitted but not projected: {listed}. {sequel}")
    return main


def model_files(
    data: Prepared, curve: str, method: str, assumed: dict[str, str]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The keys of model.toml, and the table that they name. The history is the years since the last gap.

    The projection continues the last period, so each index keeps only its values of the last period that has any.
    """
    series, kept = data.series, data.stretches[-1]
    years = series.years[kept]
    indices = {}
    for name in data.continued:
        index = series.indices[name]
        last_period = data.period[np.isfinite(index)].max()
        indices[name] = np.where(data.period == last_period, index, np.nan)[kept]
    table = {"year": years, "catch": series.catch[kept], **indices}
    specs = [{"name": name, "file": "data.csv", "column": name} for name in indices]
    for spec in specs:
        name = spec["name"]
        if name in series.cvs:
            spec["cv_column"] = f"{name}_cv"
            table[spec["cv_column"]] = np.where(np.isfinite(indices[name]), series.cvs[name][kept], np.nan)
    model = fitted_model(
        "production",
        series.source,
        method,
        assumed=assumed | data.assumed,
        catch_unit=series.unit,
        structure={"curve": curve},
        history={"catch_file": "data.csv"},
        management={"main_index": _main_index(indices, years, series.source)},
        index=specs,
    )
    return model, {"data.csv": pd.DataFrame(table)}
