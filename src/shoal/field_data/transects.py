"""A survey's records: the count and area of each transect, and the size of each stratum."""

import re

import numpy as np
import pandas as pd

from shoal.core.errors import InputError
from shoal.field_data.estimation import Exclusions
from shoal.tables.table import Table

#: The key of a column that counts one age: count_age1, n_age_2 or age3.
_COUNT_AT_AGE = re.compile(r"(?:(?:count|n|number|catch)_?)?age_?(\d+)")


def _counts(table: Table) -> dict[str, np.ndarray]:
    """Each row's counts, by the suffix of their output columns: "_age1" and so on, and "" for all ages."""
    ages = {}
    for column, header in enumerate(table.headers):
        if found := _COUNT_AT_AGE.fullmatch(header.key):
            ages[found[1]] = column
    if ages:
        counts = {
            f"_age{age}": table.numbers(column, missing=True, low=0, meaning=f"count at age {age}")
            for age, column in ages.items()
        }
        return {"": np.sum(list(counts.values()), axis=0), **counts}
    total = table.numbers("count" if table.has("count") or not table.has("catch") else "catch", missing=True, low=0)
    if not table.has("age"):
        return {"": total}
    labels = np.array([label.rstrip("+") for label in table.text("age")])
    return {"": total} | {f"_age{age}": np.where(labels == age, total, 0) for age in sorted(set(labels))}


def stratum_sizes(table: Table, with_areas: bool) -> dict[str, float]:
    """Each stratum's area in square metres, or its number of sampling units."""
    role = "cells" if table.has("cells") and not (with_areas and table.has("area")) else "area"
    sizes, strata = table.numbers(role, positive=True, unit="m2" if role == "area" else ""), table.text("stratum")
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
    # The rows are taken last to first, so that each stratum keeps the size in its first row.
    found = dict(zip(map(str.casefold, strata[::-1]), sizes[::-1].tolist(), strict=True))
    table.refuse(
        sizes != np.array([found[name.casefold()] for name in strata]),
        role,
        "differs from an earlier row of its stratum",
    )
    return found


def _transect_areas(table: Table, length: float | None, width: float | None) -> np.ndarray | None:
    """Each row's area in square metres, from its columns or else from the options. None if neither gives it."""
    length_role = "transect_length" if table.has("transect_length") else "length"
    lengths = table.numbers(length_role, missing=True, low=0, unit="m") if table.has(length_role) else length
    widths = table.numbers("width", missing=True, low=0, unit="m") if table.has("width") else width
    for role, given in (("length", length), ("width", width)):
        if given is not None and (table.has(role) or table.has(f"transect_{role}")):
            table.note(f"the file gives each transect's {role}, so --{role} is not used.")
    if lengths is None and widths is None:
        return None
    if lengths is None or widths is None:
        raise InputError(
            table.path, "a transect needs both a length and a width, as columns or as --length and --width (metres)."
        )
    return np.full(len(table), lengths * widths, float)


def read_sites(
    table: Table, length: float | None, width: float | None, excluded: Exclusions
) -> tuple[pd.DataFrame, list[str], bool]:
    """A row for each transect, the count columns, and whether transects have areas. If not, each is one unit."""
    areas = _transect_areas(table, length, width)
    area = np.ones(len(table)) if areas is None else areas
    counts = _counts(table)
    excluded.drop(np.isnan(counts[""]), "no count")
    excluded.drop(~(area > 0), "no transect length or width")
    years = table.years() if table.has_years() else np.zeros(len(table), int)
    if not table.has("age") and table.has("site"):
        labels = pd.DataFrame(
            {"year": years, "stratum": table.text("stratum"), "site": table.text("site", missing=True)}
        )
        if repeated := int((labels.duplicated() & (labels["site"] != "")).sum()):
            table.note(f"{repeated} rows repeat a site of their year and stratum. Each row is taken as a transect.")
    site = table.text("site") if table.has("age") else np.arange(len(table))
    if table.has("age"):
        table.unique("year, stratum, site and age", years, table.text("stratum"), site, table.text("age"))
    frame = pd.DataFrame({"year": years, "stratum": table.text("stratum"), "site": site, "area": area, **counts})
    by_site = frame[excluded.kept].groupby(["year", "stratum", "site"])
    if (by_site["area"].nunique() > 1).any():
        raise InputError(table.path, "the rows of one site give it different lengths or widths.")
    sites = by_site.agg({"area": "first"} | dict.fromkeys(counts, "sum")).reset_index()
    return sites, list(counts), areas is not None
