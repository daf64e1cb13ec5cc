"""Landed weight to numbers at ages 1 and 2, by the Torres Strait report's appendix 3.1, with the uncertainty that
it leaves out.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from shoal.core.calendar import in_force
from shoal.core.errors import InputError
from shoal.core.panels import Mark, Panel
from shoal.field_data.composition import REPLICATES, Biology, as_given, from_mixtures
from shoal.field_data.estimation import Estimation, above_zero, around
from shoal.tables.across import read_by_month, read_yearly
from shoal.tables.choosing import share_names
from shoal.tables.landings import Landings, read_landings
from shoal.tables.reading import Reading
from shoal.tables.table import read_table

#: The report's own history: 78 mm, and 90 mm from 2001.
REPORT_LIMITS = {0: 78.0, 2001: 90.0}
TORRES_STRAIT = Biology(linf=166.0, k=0.438, weight_scale=0.00258, weight_power=2.76014)
_MID_MONTH = np.array([15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349])


def _with_other_patterns(landings: Landings, guide: str | None) -> np.ndarray:
    """(REPLICATES, years, 12). After the first, what has no months takes the pattern of a random recorded year."""
    known = np.nansum(list(landings.fleets.values()), axis=0)
    recorded = landings.fleets[guide] if guide else known
    recorded = recorded[recorded.sum(axis=1) > 0]
    chosen = recorded[np.random.default_rng(2).integers(len(recorded), size=(REPLICATES, len(landings.years)))]
    varied = known + (landings.total - known).sum(axis=1, keepdims=True) * chosen / chosen.sum(axis=-1, keepdims=True)
    varied[0] = landings.total
    return np.asarray(varied)


def estimate_catch_at_age(
    data: str | Path,
    *,
    mixtures: str | Path | None = None,
    composition: str | Path | None = None,
    annual: str | Path | None = None,
    size_limits: Mapping[int, float] | None = None,
    pattern_fleet: str | None = None,
    linf: float = TORRES_STRAIT.linf,
    k: float = TORRES_STRAIT.k,
    weight_scale: float = TORRES_STRAIT.weight_scale,
    weight_power: float = TORRES_STRAIT.weight_power,
    day_offset: float = 0.0,
    reading: Reading | None = None,
) -> Estimation:
    """Numbers landed by year and fleet, from monthly landings and either survey mixtures or a given composition.

    `annual` totals add the years and fleets that have no months. `day_offset` moves the day on which a month is
    evaluated.
    """
    above_zero({"linf": linf, "k": k, "weight-scale": weight_scale, "weight-power": weight_power})
    if (mixtures is None) == (composition is None):
        raise InputError("--mixtures and --composition", "give one of them.")
    monthly = read_by_month(data, reading, alone=False)
    totals = None if annual is None else read_yearly(annual, reading, alone=False)
    table = (
        read_yearly(mixtures, reading, alone=False) if mixtures else read_table(str(composition), reading, alone=False)
    )
    share_names(monthly, table, *filter(None, [totals]))
    landings = read_landings(totals, monthly, "t", np.ones(12), pattern_fleet)
    years = landings.years
    notes = ["Landings without a unit in their header are taken as tonnes."]
    if mixtures is None:
        made = as_given(table, years)
        notes.append("A given composition has no errors, so only the filling in of months adds any.")
        if size_limits or day_offset or (linf, k, weight_scale, weight_power) != TORRES_STRAIT:
            notes.append("With a given composition, size limits, growth, weights and the day offset are not used.")
    else:
        limits = in_force(size_limits or REPORT_LIMITS, years)
        made = from_mixtures(
            table, years, Biology(linf, k, weight_scale, weight_power), limits, _MID_MONTH + day_offset
        )
        notes.append("As in the Torres Strait, October and November are taken as all age 1, and December as all age 2.")
        given = zip(Biology._fields, (linf, k, weight_scale, weight_power), TORRES_STRAIT, strict=True)
        if assumed := [name for name, own, usual in given if own == usual]:
            notes.append(f"These are the Torres Strait lobster's: {', '.join(assumed)}.")
        if not size_limits:
            notes.append(
                "The size limit is taken as the report's: 78 mm, and 90 mm from 2001. Give your own with --size-limit."
            )
        elif min(size_limits) > years[0]:
            notes.append(f"There is taken to have been no size limit before {min(size_limits)}.")
    frames = []
    for fleet, tonnes in (landings.fleets | {"all": _with_other_patterns(landings, pattern_fleet)}).items():
        numbers = made.numbers(tonnes)
        columns = {f"number_age{a + 1}": numbers[a, 0] for a in (0, 1)} | {
            f"number_age{a + 1}_se": numbers[a].std(axis=0) for a in (0, 1)
        }
        frames.append(pd.DataFrame({"year": years, "fleet": fleet, **columns}).dropna())
    months = {"year": np.repeat(years, 12), "month": np.tile(np.arange(1, 13), len(years))}
    months |= {
        name: part[0].reshape(-1)
        for name, part in zip(("proportion_age1", "mean_weight_age1_g", "mean_weight_age2_g"), made, strict=True)
    }
    whole = frames[-1]
    marks = [
        Mark(
            "line",
            years,
            whole[f"number_age{a}"] / 1e3,
            *around(whole[f"number_age{a}"] / 1e3, whole[f"number_age{a}_se"] / 1e3),
            f"age {a}",
            a,
        )
        for a in (1, 2)
    ]
    shares = [Mark("line", np.arange(1, 10), own[:9], colour=None) for own in made.share[0]]
    panels = [
        Panel("Numbers landed, with 95% intervals", "Year", "Thousands", marks),
        Panel("Share of age 1, a line a year", "Month", "Of the numbers landed", shares),
    ]
    return Estimation(
        "catch_at_age",
        pd.concat(frames, ignore_index=True),
        panels,
        {},
        {"composition": pd.DataFrame(months)},
        notes,
        "years",
    )
