"""Catch and indices made ready for a production fit, and the model that is written from them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shoal.core.errors import InputError, note, spans
from shoal.fitting.settings import fitted_model
from shoal.tables.series import Series

FEWEST_YEARS, FEWEST_VALUES = 8, 3
#: An index whose logarithm varies less than this says nothing about the stock.
LEAST_CONTRAST = 0.01


class Prepared(NamedTuple):
    """The corrected series, and each year's period."""

    series: Series
    period: np.ndarray

    @property
    def scale(self) -> float:
        """The unit in which the fit works, so that the user's own cannot matter."""
        return float(self.series.catch.max())

    @property
    def logs(self) -> np.ndarray:
        """(years, indices): each log index about its mean, NaN where missing."""
        logs = np.log(np.column_stack(list(self.series.indices.values())))
        return np.asarray(logs - np.nanmean(logs, axis=0))


def check_contrast(where: object, name: str, index: np.ndarray) -> None:
    """Refuse an index that hardly moves."""
    if np.nanstd(np.log(index)) < LEAST_CONTRAST:
        raise InputError(
            where,
            f'the index "{name}" has no contrast: '
            "it hardly changes, so it cannot show how the stock responds to catch.",
        )


def _corrected(series: Series, under_reported: Mapping[str, float]) -> np.ndarray:
    catch = series.catch.copy()
    for span, share in under_reported.items():
        found = re.fullmatch(r"(\d+)(?: *- *(\d+))?", span)
        chosen = (
            (series.years >= int(found[1])) & (series.years <= int(found[2] or found[1]))
            if found
            else np.zeros(0, bool)
        )
        if not chosen.any() or not 0 <= share < 1:
            what = f"give years of the data ({spans(series.years)}) and a share from 0 to below 1, as in 1969-1979=0.5."
            raise InputError(f'under-reported "{span}"', what)
        catch[chosen] = series.catch[chosen] / (1 - share)
    return catch


def prepare(series: Series, breaks: Sequence[int] = (), under_reported: Mapping[str, float] | None = None) -> Prepared:
    """Check that the data can support a fit. A new period starts in each year of `breaks`."""
    where, indices = series.source, {}
    if len(series.years) < FEWEST_YEARS:
        raise InputError(
            where, f"there are too few years: {len(series.years)}, and a fit needs at least {FEWEST_YEARS}."
        )
    if not series.catch.any():
        raise InputError(where, "every catch is zero, so nothing gives the stock a scale.")
    if not series.indices:
        raise InputError(
            where,
            'there is no index. Call its column "cpue" or "index", name it with --column index=NAME, or give effort.',
        )
    for name, index in series.indices.items():
        if np.isfinite(index).sum() < FEWEST_VALUES:
            note(where, f'"{name}" has fewer than {FEWEST_VALUES} values, and is left out.')
            continue
        check_contrast(where, name, index)
        indices[
            f"{name[:40]}_index" if name in ("catch", "indices", "fleet", "fleets", "year") or len(name) > 50 else name
        ] = index
    period = np.searchsorted(sorted(set(breaks)), series.years, side="right")
    seen = sum(np.isfinite(index) for index in indices.values()) + np.zeros(len(period))
    for number in range(len(set(breaks)) + 1):
        if (count := np.count_nonzero(seen[period == number])) < (needed := 4 if breaks else 6):
            place = f" in period {number + 1}" if breaks else ""
            raise InputError(
                where, f"there are too few years with an index{place}: {count}, and a fit needs at least {needed}."
            )
    return Prepared(series._replace(catch=_corrected(series, under_reported or {}), indices=indices), period)


def model_files(
    data: Prepared, curve: str, method: str, assumed: dict[str, str]
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The projection continues the last period, so each index keeps only its values of the last period that has any."""
    series = data.series
    latest = {
        name: np.where(data.period == data.period[np.isfinite(index)].max(), index, np.nan)
        for name, index in series.indices.items()
    }
    main = max(
        latest, key=lambda name: (series.years[np.isfinite(latest[name])].max(), np.isfinite(latest[name]).sum())
    )
    model = fitted_model(
        "production",
        series.source,
        method,
        assumed=assumed,
        units={"catch": series.unit or "t"},
        structure={"curve": curve},
        history={"catch_file": "data.csv"},
        management={"main_index": main},
        index=[{"name": name, "file": "data.csv", "column": name} for name in latest],
    )
    if not series.unit:
        model["assumed"] = assumed | {
            "unit of catch": "The data name none, so it is shown as t. Change it under [units]."
        }
    return model, {"data.csv": pd.DataFrame({"year": series.years, "catch": series.catch, **latest})}
