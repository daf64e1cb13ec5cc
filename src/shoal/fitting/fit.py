"""What every fit gives: a record in one form, joint draws, and the operating model that goes with them."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from shoal.fitting.priors import ANY, Priors
from shoal.study.draws import write_draws
from shoal.study.freshness import fingerprint
from shoal.study.models import load_model
from shoal.study.record import versions
from shoal.study.settings import FORMAT_VERSION
from shoal.tables.writing import plain, write_csv

CHANCES = (0.05, 0.5, 0.95)
_BINS = 30


@dataclass(frozen=True)
class Fit:
    """`record` is fit.json. `model` is the content of model.toml, and `tables` are the files that it names."""

    record: dict[str, Any]
    draws: dict[str, np.ndarray]
    model: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: The fits of other structures to the same data.
    others: "dict[str, Fit]" = field(default_factory=dict)

    @property
    def estimates(self) -> dict[str, float]:
        """Best values, or posterior medians."""
        return dict(self.record["estimates"])

    @property
    def converged(self) -> bool:
        """False if the record lists any problem."""
        return not self.record["problems"]

    def write_model(self, folder: Path) -> None:
        """model.toml, its data and its draws, tied together so that a later change to one is noticed."""
        content = plain({"format_version": FORMAT_VERSION, **self.model, "draws_file": "draws.nc"})
        (folder / "model.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
        for name, table in self.tables.items():
            write_csv(table, folder / name)
        digests = fingerprint(load_model(folder, with_draws=False))
        write_draws(folder / "draws.nc", self.draws, self.record | {"fingerprint": digests})


def columns(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One series of draws for each element, labelled as `Priors.scalars` labels them."""
    return {
        name if array.ndim == 1 else f"{name}[{i}]": column
        for name, array in values.items()
        for i, column in enumerate(array.reshape(len(array), -1).T, 1)
    }


def parameter_rows(values: Mapping[str, np.ndarray], priors: Priors | None = None) -> list[dict[str, Any]]:
    """Each quantity's quantiles and histogram, beside its prior's if it has one."""
    own = {label: (prior, priors.declared.get(name, ANY)) for label, name, prior in priors.scalars()} if priors else {}
    rows = []
    for label, draws in columns(values).items():
        draws = draws[np.isfinite(draws)]
        if not len(draws):
            continue
        samples = {"posterior": draws}
        row: dict[str, Any] = {"name": label, "quantiles": np.quantile(draws, CHANCES)}
        if label in own:
            prior, allowed = own[label]
            samples["prior"] = prior.quantile((np.arange(4000) + 0.5) / 4000, allowed.low, allowed.high)
            row |= {"prior": prior.in_words(), "prior_quantiles": np.quantile(samples["prior"], CHANCES)}
        low, high = np.quantile(draws, [0.002, 0.99])
        ends = np.clip(np.quantile(samples.get("prior", draws), [0.002, 0.99]), 2 * low - high, 2 * high - low)
        if high > low:
            edges = np.linspace(min(low, ends[0]), max(high, ends[1]), _BINS + 1)
            shares = {kind: (np.histogram(own, edges)[0] / len(own)).round(4) for kind, own in samples.items()}
            row["histogram"] = {"edges": edges, **shares}
        rows.append(row)
    return rows


def series_row(
    name: str, time: Any, observed: np.ndarray, fitted: np.ndarray, proportion: bool = False
) -> dict[str, Any]:
    """One series and its fit. `fitted` has the draw first. Residuals are on the log or logit scale."""
    band, present = np.quantile(fitted, CHANCES, axis=0), np.isfinite(observed) & (observed > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        seen, middle = (np.log(values / (1 - values) if proportion else values) for values in (observed, band[1]))
        correlation = np.corrcoef(seen[present], middle[present])[0, 1] if present.sum() > 2 else np.nan
    return {
        "name": name,
        "time": time,
        "observed": observed,
        "fitted": band,
        "residuals": seen - middle,
        "correlation": correlation,
    }


def new_record(
    method: str, parameters: list[dict[str, Any]], series: list[dict[str, Any]], problems: list[str], **more: Any
) -> dict[str, Any]:
    """Without "estimates" among `more`, they are the medians."""
    record = {
        "format_version": FORMAT_VERSION,
        "method": method,
        "converged": not problems,
        "problems": problems,
        "estimates": {row["name"]: row["quantiles"][1] for row in parameters},
        **more,
        "parameters": parameters,
        "series": series,
        "created": datetime.date.today().isoformat(),
        "versions": versions(),
    }
    return dict(plain(record))


def with_sensitivity(base: Fit, variants: Mapping[str, Callable[[], Fit]]) -> Fit:
    """Refit under each variant, and record how far each estimate moves."""
    if not variants:
        return base
    rows = []
    for name, refit in variants.items():
        other = refit()
        change = {
            key: value / base.estimates[key] - 1
            for key, value in other.estimates.items()
            if value is not None and base.estimates.get(key)
        }
        rows.append(
            {"name": name, "converged": other.converged, "estimates": other.estimates, "relative_change": change}
        )
    return replace(base, record=base.record | {"sensitivity": rows})
