"""The share of age 1 in each month's landings, and each age's mean weight: from survey mixtures, or as given."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from shoal.core.errors import InputError, spans
from shoal.population.growth import von_bertalanffy
from shoal.tables.table import Table
from shoal.tables.years import on_years

REPLICATES = 500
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
        mean = von_bertalanffy(age + days / 365, biology.linf, biology.k, t0[..., None] / 365)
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


def _yearly(table: Table, role: str, years: np.ndarray, positive: bool = True, unit: str = "") -> np.ndarray:
    values = on_years(table, table.numbers(role, missing=True, positive=positive, unit=unit), years)
    if np.isnan(values).any():
        raise InputError(table.path, f'there is no "{role}" for {spans(years[np.isnan(values)])}, which has landings.')
    return values


def from_mixtures(
    table: Table, years: np.ndarray, biology: Biology, limits: np.ndarray, days: np.ndarray
) -> Composition:
    """Replicate 0 has the surveys' own values. The rest vary by their errors, or by what the sample size implies."""
    table.refuse(table.numbers("proportion_age1", missing=True) >= 1, "proportion_age1", "must be below 1")
    share, t0 = _yearly(table, "proportion_age1", years), _yearly(table, "t0_days", years, positive=False)
    sd_role = next((role for role in ("sd_age1", "sd_cl") if table.has(role)), "sd")
    table.refuse(np.abs(table.numbers("t0_days", missing=True)) > 1000, "t0_days", "is over 1,000 days from hatching")
    table.refuse(table.numbers(sd_role, missing=True, unit="mm") > biology.linf, sd_role, "is above Linf")
    table.refuse(table.numbers("n_measured", missing=True) < 2, "n_measured", "is fewer than 2 animals")
    sd, count = _yearly(table, sd_role, years, unit="mm"), _yearly(table, "n_measured", years)
    growth = biology.linf * biology.k * np.exp(-biology.k * (1.5 - t0 / 365)) / 365
    implied = {
        "proportion_age1": np.sqrt(share * (1 - share) / count),
        "t0_days": sd / np.sqrt(count) / growth,
        sd_role: sd / np.sqrt(2 * count),
    }
    if unstated := [name for name in implied if not table.has(f"{name}_se")]:
        table.note(f"there are no standard errors for {', '.join(unstated)}, so they follow from the sample sizes.")
    errors = [
        _yearly(table, f"{name}_se", years) if table.has(f"{name}_se") else error for name, error in implied.items()
    ]
    noise = np.random.default_rng(1).standard_normal((3, REPLICATES, len(years))) * np.array(errors)[:, None]
    noise[:, 0] = 0
    shares = special.expit(special.logit(share) + noise[0] / (share * (1 - share)))
    return compose(biology, shares, t0 + noise[1], sd * np.exp(noise[2] / sd), limits, days)


def as_given(table: Table, years: np.ndarray) -> Composition:
    """A published composition."""
    (own, months), share = table.year_months(), table.numbers("proportion_age1", low=0)
    table.unique("year and month", own, months)
    table.refuse(share > 1, "proportion_age1", "is above 1")
    grids, wanted = np.full((3, 1, len(years), 12), np.nan), np.isin(own, years)
    columns = [share]
    for role, part in (("mean_weight_age1", share), ("mean_weight_age2", 1 - share)):
        weight = table.numbers(role, missing=True, positive=True, unit="g")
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
        columns.append(np.nan_to_num(weight))  # what is still blank is of an age that is not landed
    grids[:, 0, own[wanted] - years[0], months[wanted] - 1] = np.array(columns)[:, wanted]
    if lacking := years[np.isnan(grids[0, 0]).any(axis=1)].tolist():
        raise InputError(table.path, f"months are missing in {spans(lacking)}, which has landings.")
    return Composition(*grids)
