"""A survey's records: the count and area of each transect, and the size of each stratum."""

import re

import numpy as np
import pandas as pd

from shoal.core.errors import InputError
from shoal.field_data.estimation import Exclusions
from shoal.tables.table import Table


def _counts(table: Table) -> dict[str, np.ndarray]:
    """By the suffix of their output columns: "_age1" and so on, and "" for all ages."""
    ages = {
        found[1]: i
        for i, h in enumerate(table.headers)
        if (found := re.fullmatch(r"(?:(?:count|n|number|catch)_?)?age_?(\d+)", h.key))
    }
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
    return {"": total} | {f"_age{age}": total * (labels == age) for age in sorted(set(labels))}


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
    found = dict(zip(map(str.casefold, strata[::-1]), sizes[::-1].tolist(), strict=True))
    table.refuse(
        sizes != np.array([found[name.casefold()] for name in strata]),
        role,
        "differs from an earlier row of its stratum",
    )
    return found


def read_sites(
    table: Table, length: float | None, width: float | None, excluded: Exclusions
) -> tuple[pd.DataFrame, list[str], bool]:
    """A row for each transect, the count columns, and whether transects have areas."""
    sides = [
        table.numbers(role, missing=True, low=0, unit="m") if table.has(role) else given
        for role, given in (("transect_length" if table.has("transect_length") else "length", length), ("width", width))
    ]
    for option, role, given in (("--length", "length", length), ("--width", "width", width)):
        if given is not None and (table.has(role) or table.has(f"transect_{role}")):
            table.note(f"the file gives each transect's {role}, so {option} is not used.")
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
    frame = pd.DataFrame({"year": years, "stratum": table.text("stratum"), "site": site, "area": area, **counts})[
        excluded.kept
    ]
    if (frame.groupby(["year", "stratum", "site"])["area"].nunique() > 1).any():
        raise InputError(table.path, "the rows of one site give it different lengths or widths.")
    sites = (
        frame.groupby(["year", "stratum", "site"]).agg({"area": "first"} | dict.fromkeys(counts, "sum")).reset_index()
    )
    return sites, list(counts), sides[0] is not None
