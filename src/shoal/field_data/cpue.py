"""Logbooks to an index of abundance."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from shoal.core.errors import InputError, choose, spans
from shoal.core.panels import Mark, Panel
from shoal.field_data import glm
from shoal.field_data.estimation import Estimation, Exclusions
from shoal.field_data.year_effects import as_index, ratio_effects, year_effects
from shoal.tables.catches import catch_of
from shoal.tables.choosing import labels_of
from shoal.tables.reading import Reading
from shoal.tables.table import Table, read_table
from shoal.tables.words import key_of
from shoal.tables.years import say_season_label

METHODS = ("lognormal", "gamma", "two-part", "regression", "ratio")
_USUAL_FACTORS = ("vessel", "area", "stratum")
_RECORD = ["year", "catch", "effort", "vessel"]


def _factor(table: Table, given: str) -> np.ndarray:
    """Levels as numbers from 0, and -1 where missing. "depth:25" makes classes 25 wide."""
    name, _, width = given.partition(":")
    if name.lower() == "month" and not width and table.has_months():
        return table.months()
    table.account.use(table.column(name), "factor")
    if not width:
        labels = table.text(name, missing=True)
        return np.where(labels == "", -1, pd.factorize(labels)[0])
    if not width.replace(".", "", 1).isdigit() or not float(width):
        raise InputError("--factor", f'"{given}" needs a class width above 0, as in depth:25.')
    return np.asarray(pd.factorize(np.floor(table.numbers(name, missing=True, meaning="factor") / float(width)))[0])


def _usual_factors(table: Table) -> list[str]:
    """Vessel, area and month, where present. A region or district stands for the area if there is no other."""
    columns = [table.column(role) for role in _USUAL_FACTORS if table.has(role)]
    if not table.has("area") and not table.has("stratum"):
        places = [column for column in table.having("area", "stratum") if table.headers[column].key.count("_") < 2]
        columns += [column for column in places if 1 < len(labels_of(table, column)) <= len(table) / 5][:1]
    factors = [table.headers[column].text for column in columns]
    return [*factors, "month"] if table.has_months() else factors


def _say_pooled(table: Table) -> None:
    """Catch rates of different gears or places are not alike, so it matters that the model does not know them."""
    unused = [
        column for column in table.having("fleet", "area", "stratum", "vessel") if column not in table.account.uses
    ]
    if varying := [column for column in unused if len(labels_of(table, column)) > 1]:
        advice = "Allow for it with --factor NAME, or pick rows with --where NAME=VALUE."
        table.note(f"records are pooled over {table.quoted(varying)}. {advice}")


def _vessels(records: pd.DataFrame) -> pd.DataFrame:
    return records.groupby(["vessel", "year"])["catch"].sum().groupby("vessel").agg(["size", "median"])


def _sensitivity(where: object, records: pd.DataFrame, factors: list[str], method: str) -> pd.DataFrame:
    """The index from ever stricter subsets of vessels, against that from all."""
    vessels, whole, rows = _vessels(records), year_effects(where, records, factors, method, []), []
    catches = [0.0, *vessels["median"].quantile([0.25, 0.5, 0.75])]
    for years, catch in itertools.product([n for n in (1, 2, 4, 6, 8) if n <= vessels["size"].max()], catches):
        chosen = vessels.index[(vessels["size"] >= years) & (vessels["median"] >= catch)]
        row = {"min_years": years, "min_median_catch": catch, "vessels": len(chosen), "problem": ""}
        some = records[records["vessel"].isin(chosen)]
        some = some[some.groupby("year")["catch"].transform("sum") > 0]
        try:
            if some["year"].nunique() < 3:
                raise InputError(where, "fewer than three years are left.")
            part = year_effects(where, some, factors, method, [])
            logs = whole.logs[np.isin(whole.years, part.years)]
            gaps = part.logs - logs
            row |= {
                "correlation": np.corrcoef(part.logs, logs)[0, 1],
                "largest_change": np.abs(np.expm1(gaps - gaps.mean())).max(),
            }
        except InputError as error:
            row["problem"] = error.what
        rows.append(row)
    return pd.DataFrame(rows)


def _panels(result: pd.DataFrame, nominal: pd.DataFrame, model: glm.Glm | None) -> list[Panel]:
    own = result.dropna(subset="index")
    low, high = (own["index"] * np.exp(z * own["cv"]) for z in (-1.96, 1.96))
    marks = [
        Mark("line", own["year"], own["index"], low, high, label="index, 95% interval"),
        Mark("points", nominal.index, nominal["index"], label="catch / effort", colour=10),
    ]
    panels = [Panel("Index of abundance", "Year", "Relative to its mean", marks)]
    if model is not None:
        chances = (np.arange(200) + 0.5) / 200
        points = Mark(
            "points", stats.norm.ppf(chances), np.quantile(model.residuals / (model.residuals.std() or 1), chances)
        )
        panels.append(
            Panel(
                "Residuals against a normal",
                "Normal quantile",
                "Standardised residual",
                [points, Mark("line", [-3, 3], [-3, 3], colour=None)],
                False,
            )
        )
    return panels


def estimate_cpue(
    data: str | Path,
    *,
    method: str = "lognormal",
    factors: Sequence[str] | None = None,
    min_years: int = 1,
    min_median_catch: float = 0.0,
    sensitivity: bool = False,
    reading: Reading | None = None,
) -> Estimation:
    """A yearly index from records of catch and effort.

    By default the factors are vessel, month and area, where present.
    """
    choose("--method", "method", method, METHODS)
    table = read_table(data, reading, honoured=[name.partition(":")[0] for name in factors or ()])
    excluded, by_vessel = (
        Exclusions(table),
        method == "regression" or sensitivity or min_years > 1 or min_median_catch > 0,
    )
    if method in ("ratio", "regression") and factors:
        raise InputError("--factor", f"the {method} method takes no factors.")
    if factors is None and method not in ("ratio", "regression"):
        factors = _usual_factors(table)
    levels = {
        f" {name}": _factor(table, name)
        for name in dict.fromkeys(factors or ())
        if name.lower() not in ("year", "none")
    }
    catch, unit = catch_of(table)
    effort = table.numbers("effort", missing=True, low=0)
    years = table.years()
    say_season_label(table, 0)
    everything = pd.DataFrame(
        dict(zip(_RECORD, (years, catch, effort, _factor(table, "vessel") if by_vessel else 0), strict=True)) | levels
    )
    _say_pooled(table)
    for bad, reason in (
        (np.isnan(catch), "no catch recorded"),
        (np.isnan(effort), "no effort recorded"),
        (effort == 0, "zero effort"),
    ):
        excluded.drop(bad, reason)
    for name in ("vessel", *levels):
        excluded.drop(everything[name].to_numpy() < 0, f"no {name.strip()}")
    excluded.drop((catch == 0) & (method in ("lognormal", "gamma")), "zero catch (--method two-part keeps them)")
    usable, vessels = excluded.kept.copy(), _vessels(everything[excluded.kept])
    excluded.drop(
        everything["vessel"].map(vessels["size"]).to_numpy() < min_years, f"vessel fished fewer than {min_years} years"
    )
    excluded.drop(
        everything["vessel"].map(vessels["median"]).to_numpy() < min_median_catch,
        f"vessel's median yearly catch below {min_median_catch:g}",
    )
    excluded.drop(~np.isin(years, years[excluded.kept & (catch > 0)]), "in a year with no catch at all")
    records, notes = everything[excluded.kept], excluded.notes
    if records["year"].nunique() < 2:
        raise InputError(data, "an index needs records from at least two years.")
    effects = year_effects(data, records, list(levels), method, notes)
    counted = records.groupby("year").size()
    if method == "ratio" and (counted == 1).any():
        notes.append(f"One record gives no variance, so the errors leave out {spans(counted.index[counted == 1])}.")
    heading = key_of(f"catch {unit}")
    result = (
        everything.groupby("year")[["catch"]]
        .sum()
        .rename(columns={"catch": heading})
        .join(as_index(effects))
        .assign(records=counted)
        .reset_index()
    )
    if empty := result["year"][result["index"].isna()].tolist():
        notes.append(f"No usable record, so no index: {spans(empty)}.")
    values = {
        "method": method,
        "factors": [name.strip() for name in levels],
        "records": len(records),
        "dropped": excluded.counts,
    }
    if method == "regression" and effects.model is not None:
        values |= {
            "effort_exponent": effects.model.coefficients[-1],
            "effort_exponent_se": effects.model.covariance[-1, -1] ** 0.5,
        }
    tables = (
        {"sensitivity": _sensitivity(data, everything[usable & np.isin(years, effects.years)], list(levels), method)}
        if sensitivity
        else {}
    )
    return Estimation(
        "cpue",
        result,
        _panels(result, as_index(ratio_effects(records)), effects.model),
        values,
        tables,
        list(dict.fromkeys(notes)),
        "years",
    )
