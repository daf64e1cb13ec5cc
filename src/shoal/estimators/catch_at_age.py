"""Landed weight to numbers at ages 1 and 2, by the Torres Strait report's appendix 3.1, with the uncertainty that
it leaves out.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from shoal.core.errors import InputError, spans
from shoal.core.panels import Mark, Panel
from shoal.estimators.estimation import Estimation, above_zero, around
from shoal.study.landings import Landings, read_landings
from shoal.tables.series import on_years
from shoal.tables.table import Reading, Table, read_table

REPLICATES = 500
#: The report's own history: 78 mm, and 90 mm from 2001.
REPORT_LIMITS = {0: 78.0, 2001: 90.0}
_MID_MONTH = np.array([15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349])
#: The share of age 1 where the report fixes it: age 2 has left in October and November, and December's market wants
#: large animals.
_FIXED_SHARES = {10: 1.0, 11: 1.0, 12: 0.0}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Biology(NamedTuple):
    """Lengths in mm, K a year, and weight = scale x length^power grams."""

    linf: float
    k: float
    weight_scale: float
    weight_power: float


class Composition(NamedTuple):
    """(..., years, 12): the share of age 1 in the landed numbers, and each age's mean weight in grams."""

    share: np.ndarray
    young: np.ndarray
    old: np.ndarray

    def numbers(self, tonnes: np.ndarray) -> np.ndarray:
        """(2, ..., years): N = C / (p W1 + (1 - p) W2), summed over the months."""
        total = 1e6 * tonnes / (self.share * self.young + (1 - self.share) * self.old)
        return np.stack([np.sum(total * self.share, axis=-1), np.sum(total * (1 - self.share), axis=-1)])


def compose(
    biology: Biology, share: np.ndarray, t0: np.ndarray, sd: np.ndarray, limits: np.ndarray, days: np.ndarray
) -> Composition:
    """The legal part of each age's normal distribution of lengths, on each of these days of the year."""
    logs, weights = [], []
    for age in (1, 2):
        mean = biology.linf * -np.expm1(-biology.k * (age + (days - t0[..., None]) / 365))
        z = np.maximum((limits[:, None] - mean) / sd[..., None], -7)
        points = z[..., None] + (_NODES + 1) / 2 * (np.sqrt(np.maximum(z, 0) ** 2 + 49) - z)[..., None]
        density = _WEIGHTS * np.exp((np.maximum(z, 0)[..., None] ** 2 - points**2) / 2)
        grams = (
            biology.weight_scale * np.maximum(mean[..., None] + sd[..., None, None] * points, 0) ** biology.weight_power
        )
        logs.append(special.log_ndtr(-z))
        weights.append(np.sum(density * grams, axis=-1) / density.sum(axis=-1))
    young = special.expit(special.logit(share)[..., None] + logs[0] - logs[1])
    young[..., [month - 1 for month in _FIXED_SHARES]] = list(_FIXED_SHARES.values())
    return Composition(young, *weights)


def _yearly(table: Table, role: str, years: np.ndarray, positive: bool = True) -> np.ndarray:
    values = on_years(table, table.numbers(role, missing=True, positive=positive), years)
    if np.isnan(values).any():
        raise InputError(table.path, f'there is no "{role}" for {spans(years[np.isnan(values)])}, which has landings.')
    return values


def _from_mixtures(
    table: Table, years: np.ndarray, biology: Biology, limits: np.ndarray, days: np.ndarray
) -> Composition:
    """Replicate 0 has the surveys' own values. The rest vary by their errors, or by what the sample size implies."""
    table.refuse(table.numbers("proportion_age1", missing=True) >= 1, "proportion_age1", "must be below 1")
    share, t0 = _yearly(table, "proportion_age1", years), _yearly(table, "t0_days", years, positive=False)
    sd_role = next((role for role in ("sd_age1", "sd_cl") if table.has(role)), "sd")
    sd, count = _yearly(table, sd_role, years), _yearly(table, "n_measured", years)
    growth = biology.linf * biology.k * np.exp(-biology.k * (1.5 - t0 / 365)) / 365
    implied = {
        "proportion_age1": np.sqrt(share * (1 - share) / count),
        "t0_days": sd / np.sqrt(count) / growth,
        sd_role: sd / np.sqrt(2 * count),
    }
    errors = [
        _yearly(table, f"{name}_se", years) if table.has(f"{name}_se") else error for name, error in implied.items()
    ]
    noise = np.random.default_rng(1).standard_normal((3, REPLICATES, len(years))) * np.array(errors)[:, None]
    noise[:, 0] = 0
    shares = special.expit(special.logit(share) + noise[0] / (share * (1 - share)))
    return compose(biology, shares, t0 + noise[1], sd * np.exp(noise[2] / sd), limits, days)


def _given(table: Table, years: np.ndarray) -> Composition:
    """A published composition."""
    own, months, share = table.years(), table.months(), table.numbers("proportion_age1", low=0)
    table.unique("year and month", own, months)
    table.refuse(share > 1, "proportion_age1", "is above 1")
    grids, wanted = np.full((3, 1, len(years), 12), np.nan), np.isin(own, years)
    columns = [share]
    for role, part in (("mean_weight_age1", share), ("mean_weight_age2", 1 - share)):
        weight = table.numbers(role, missing=True, positive=True)
        if (needed := np.isnan(weight) & (part > 0)).any():
            order = np.lexsort((months, own))
            weight[order] = (
                pd.Series(weight[order])
                .groupby(own[order])
                .transform(lambda year: year.interpolate(limit_direction="both"))
            )
            table.refuse(np.isnan(weight) & needed, role, "is missing all year, and that age is landed")
            table.note(
                f'"{role}" is blank in {needed.sum()} months when that '
                "age is landed, so it is taken from the months beside."
            )
        columns.append(np.nan_to_num(weight) * {"kg": 1e3}.get(table.unit(role), 1))
    grids[:, 0, own[wanted] - years[0], months[wanted] - 1] = np.array(columns)[:, wanted]
    if lacking := years[np.isnan(grids[0, 0]).any(axis=1)].tolist():
        raise InputError(table.path, f"months are missing in {spans(lacking)}, which has landings.")
    return Composition(*grids)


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
    linf: float = 166.0,
    k: float = 0.438,
    weight_scale: float = 0.00258,
    weight_power: float = 2.76014,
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
    landings = read_landings(
        None if annual is None else Path(annual), Path(data), "t", np.ones(12), pattern_fleet, reading
    )
    years, table, notes = (
        landings.years,
        read_table(mixtures or composition or "", reading),
        ["Landings without a unit in their header are taken as tonnes."],
    )
    if mixtures is None:
        made = _given(table, years)
        notes.append("A given composition has no errors, so only the filling in of months adds any.")
    else:
        history = sorted((size_limits or REPORT_LIMITS).items())
        limits = np.array([next((limit for start, limit in history[::-1] if start <= year), 0.0) for year in years])
        made = _from_mixtures(
            table, years, Biology(linf, k, weight_scale, weight_power), limits, _MID_MONTH + day_offset
        )
        notes += [
            "The size limit is taken as the report's: 78 mm, and 90 mm from 2001. Give your own with --size-limit."
        ] * (not size_limits)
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
