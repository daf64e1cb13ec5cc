"""Stratified belt transects to density, abundance and an index."""

from pathlib import Path

import numpy as np
import pandas as pd

from shoal.core.errors import InputError, choose, spans
from shoal.core.panels import Mark, Panel
from shoal.field_data.estimation import Estimation, Exclusions, above_zero, around
from shoal.field_data.transects import read_sites, stratum_sizes
from shoal.tables.choosing import share_names
from shoal.tables.reading import Reading
from shoal.tables.table import read_table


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
    table = read_table(data, reading, alone=False)
    areas = table if strata is None else read_table(strata, reading, alone=False)
    excluded = Exclusions(table)
    share_names(table, areas)
    sites, counts, with_areas = read_sites(table, length, width, excluded)
    sizes, notes = stratum_sizes(areas, with_areas), excluded.notes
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
        if row.sites == 1:
            notes.append(f"{place} has one site, and takes the pooled variance of the other strata.")
    area = detail.groupby("year")["size"].sum()
    unit = float(((detail["density"] * detail["size"]).groupby(detail["year"]).sum() / area).mean()) or 1
    for suffix in counts:
        own = _strata(sites, suffix, sizes)
        total = (own["density"] * own["size"]).groupby(own["year"]).sum()
        error = np.sqrt((own["variance"] * own["size"] ** 2).groupby(own["year"]).sum())
        if len(empty := total.index[total == 0]):
            counted = f"Nothing of {suffix[1:]}" if suffix else "Nothing"
            notes.append(f"{counted} was counted in {spans(empty)}, so there is no CV.")
        found = {
            "index": total / area / unit,
            "cv": error / total,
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
