"""Stratified belt transects to density, abundance and an index."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from shoal.core.errors import InputError, choose
from shoal.core.panels import Mark, Panel
from shoal.estimators.estimation import Estimation, Exclusions, above_zero, around
from shoal.tables.table import Reading, Table, read_table

_SQUARE_METRES = {"km2": 1e6, "km": 1e6, "sq_km": 1e6, "ha": 1e4, "m2": 1.0, "": 1.0}


def _counts(table: Table) -> dict[str, np.ndarray]:
    """By the suffix of their output columns: "_age1" and so on, and "" for all ages."""
    ages = {
        found[1]: i
        for i, h in enumerate(table.headers)
        if (found := re.fullmatch(r"(?:(?:count|n|number|catch)_?)?age_?(\d+)", h.key))
    }
    if ages:
        counts = {f"_age{age}": table.numbers(column, missing=True, low=0) for age, column in ages.items()}
        return {"": np.sum(list(counts.values()), axis=0), **counts}
    total = table.numbers("count" if table.has("count") or not table.has("catch") else "catch", missing=True, low=0)
    if not table.has("age"):
        return {"": total}
    labels = np.array([label.rstrip("+") for label in table.text("age")])
    return {"": total} | {f"_age{age}": total * (labels == age) for age in sorted(set(labels))}


def _sizes(table: Table, with_areas: bool) -> dict[str, float]:
    """Each stratum's area in square metres, or its number of sampling units."""
    role = "cells" if table.has("cells") and not (with_areas and table.has("area")) else "area"
    sizes, strata = table.numbers(role, positive=True), table.text("stratum")
    if role == "area":
        if not with_areas:
            raise InputError(
                table.path,
                "strata have areas, so transects need theirs. "
                'Give "length" and "width" columns, or --length and --width (metres).',
            )
        if not table.unit(role):
            table.note(
                "the areas have no unit, so they are taken as square metres. Write area_km2 or area_ha if they are not."
            )
        sizes = sizes * _SQUARE_METRES[choose(table.path, "unit of area", table.unit(role), _SQUARE_METRES)]
    found = dict(zip(map(str.casefold, strata[::-1]), sizes[::-1].tolist(), strict=True))
    table.refuse(
        sizes != np.array([found[name.casefold()] for name in strata]),
        role,
        "differs from an earlier row of its stratum",
    )
    return found


def _sites(
    table: Table, length: float | None, width: float | None, excluded: Exclusions
) -> tuple[pd.DataFrame, list[str], bool]:
    """A row for each transect, the count columns, and whether transects have areas."""
    sides = [
        table.numbers(role, missing=True, low=0) * {"km": 1e3, "cm": 0.01}.get(table.unit(role), 1)
        if table.has(role)
        else given
        for role, given in (("transect_length" if table.has("transect_length") else "length", length), ("width", width))
    ]
    if (sides[0] is None) != (sides[1] is None):
        raise InputError(
            table.path, "a transect needs both a length and a width, as columns or as --length and --width (metres)."
        )
    counts, area = (
        _counts(table),
        np.ones(len(table)) * (1 if sides[0] is None or sides[1] is None else sides[0] * sides[1]),
    )
    excluded.drop(np.isnan(counts[""]), "no count")
    excluded.drop(~(area > 0), "no transect length or width")
    years = table.years() if table.has("year") or table.has("date") else np.zeros(len(table), int)
    site = table.text("site") if table.has("age") else np.arange(len(table))
    frame = pd.DataFrame({"year": years, "stratum": table.text("stratum"), "site": site, "area": area, **counts})[
        excluded.kept
    ]
    sites = (
        frame.groupby(["year", "stratum", "site"]).agg({"area": "first"} | dict.fromkeys(counts, "sum")).reset_index()
    )
    return sites, list(counts), sides[0] is not None


def _strata(sites: pd.DataFrame, count: str, sizes: dict[str, float]) -> pd.DataFrame:
    """The ratio estimator in each year and stratum: D = sum(y) / sum(a), var = (1 - f) s^2(y - D a) / (n mean(a)^2)."""
    groups = sites.groupby(["year", "stratum"])
    strata = groups.agg(sites=("area", "size"), searched=("area", "sum"), counted=(count, "sum"))
    strata["size"] = [sizes[name.casefold()] for _, name in strata.index]
    strata["density"] = strata["counted"] / strata["searched"]
    gaps = (sites[count] - groups[count].transform("sum") / groups["area"].transform("sum") * sites["area"]) / groups[
        "area"
    ].transform("mean")
    squares, freedom = (gaps**2).groupby([sites["year"], sites["stratum"]]).sum(), strata["sites"] - 1
    pooled = squares.groupby("year").transform("sum") / freedom.groupby("year").transform("sum")
    variance = (
        (squares / freedom).where(freedom > 0, pooled) / strata["sites"] * (1 - strata["searched"] / strata["size"])
    )
    return strata.assign(variance=variance).reset_index()


def estimate_survey(
    data: str | Path,
    *,
    strata: str | Path | None = None,
    length: float | None = None,
    width: float | None = None,
    coverage: str = "common",
    reading: Reading | None = None,
) -> Estimation:
    """Density (a hectare, or a sampling unit), abundance and index, by year and age class.

    With `coverage="common"` only strata that were sampled in every year count; with "sampled", each year's own.
    """
    above_zero({"length": length, "width": width})
    choose("--coverage", "coverage", coverage, ("common", "sampled"))
    table = read_table(data, reading)
    excluded = Exclusions(table)
    sites, counts, with_areas = _sites(table, length, width, excluded)
    sizes, notes = _sizes(table if strata is None else read_table(strata, reading), with_areas), excluded.notes
    table.refuse(
        np.array([name.casefold() not in sizes for name in table.text("stratum")]),
        "stratum",
        f"is not a stratum of {strata}",
    )
    years = sites.groupby("stratum")["year"].nunique()
    if never := sorted(set(sizes) - set(map(str.casefold, years.index))):
        notes.append(f"Never sampled, so not part of the estimate: {', '.join(never)}.")
    if patchy := years.index[years < sites["year"].nunique()].tolist():
        fate = (
            "left out of all years"
            if coverage == "common"
            else "counted only where sampled, so the years cover different ground"
        )
        notes.append(f"Without a site in some years, and {fate}: {', '.join(patchy)}.")
        sites = sites[~sites["stratum"].isin(patchy) | (coverage != "common")]
        if sites.empty:
            raise InputError(data, "no stratum was sampled in every year. Use --coverage sampled.")
    columns: dict[str, pd.Series] = {}
    detail, per = _strata(sites, "", sizes), 1e4 if with_areas else 1
    for row in detail.itertuples():
        place = row.stratum + (f" in {row.year}" if row.year else "")
        if row.searched > row.size or np.isnan(row.variance):
            cause = (
                "more was searched than the stratum holds. Check the units"
                if row.searched > row.size
                else "no stratum has two sites, so there is no variance"
            )
            raise InputError(data, f"{place}: {cause}.")
        notes += [f"{place} has one site, and takes the pooled variance of the other strata."] * (row.sites == 1)
    area = detail.groupby("year")["size"].sum()
    unit = float(((detail["density"] * detail["size"]).groupby(detail["year"]).sum() / area).mean()) or 1
    for suffix in counts:
        own = _strata(sites, suffix, sizes)
        total = (own["density"] * own["size"]).groupby(own["year"]).sum()
        error = np.sqrt((own["variance"] * own["size"] ** 2).groupby(own["year"]).sum())
        found = {
            "index": total / area / unit,
            "cv": (error / total).fillna(0),
            "density": per * total / area,
            "density_se": per * error / area,
        }
        columns |= {
            name + suffix: values for name, values in (found | {"abundance": total, "abundance_se": error}).items()
        }
    result = pd.DataFrame(columns).assign(sites=detail.groupby("year")["sites"].sum()).reset_index()
    marks = [
        Mark(
            "points",
            result["year"] + 0.1 * i,
            result[f"density{s}"],
            *around(result[f"density{s}"], result[f"density_se{s}"]),
            s[1:] or "all",
            i,
        )
        for i, s in enumerate(counts)
    ]
    label = "Animals a hectare" if with_areas else "Animals a sampling unit"
    spread = [Mark("points", detail["density"] * per, np.sqrt(detail["variance"] * detail["sites"]) * per)]
    panels = [
        Panel("Density, with 95% intervals", "Year", label, marks),
        Panel("Spread between sites in each stratum", label, "SD", spread),
    ]
    detail = detail.assign(density=detail["density"] * per, density_se=np.sqrt(detail["variance"]) * per).drop(
        columns="variance"
    )
    return Estimation(
        "survey",
        result,
        panels,
        {"dropped": excluded.counts, "density_unit": label.lower()},
        {"strata": detail},
        notes,
        "years",
    )
