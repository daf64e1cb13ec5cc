"""The share of age 1 in each month's landings, and each age's mean weight: from survey mixtures, or as given."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from shoal.core.errors import InputError, spans
from shoal.population.growth import von_bertalanffy
from shoal.tables.table import Table
from shoal.tables.years import on_years

#: The simulated replicates from which standard errors come.
REPLICATES = 500
#: Gauss-Legendre quadrature on -1 to 1.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
#: A normal density is taken as nil beyond this many SDs.
_TAIL = 7
#: The age of the younger animals in a mid-year survey, at which an error in their length is turned into one in t0.
_AGE_AT_SURVEY = 1.5


class Biology(NamedTuple):
    """Lengths in mm, K a year, and weight = scale x length^power grams."""

    linf: float
    k: float
    weight_scale: float
    weight_power: float


class Composition(NamedTuple):
    """(replicates, years, 12): the share of age 1 in the landed numbers, and each age's mean weight in grams."""

    share_age1: np.ndarray
    weight_age1: np.ndarray
    weight_age2: np.ndarray

    def numbers(self, tonnes: np.ndarray) -> np.ndarray:
        """(2 ages, replicates, years): N = C / (p W1 + (1 - p) W2), split by age and summed over the months."""
        share = self.share_age1
        total = 1e6 * tonnes / (share * self.weight_age1 + (1 - share) * self.weight_age2)
        return np.stack([np.sum(total * share, axis=-1), np.sum(total * (1 - share), axis=-1)])


def _legal_part(
    biology: Biology, ages: np.ndarray, t0_days: np.ndarray, sd: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log of the share of a cohort that is above the size limit, and the mean weight of those animals.

    `ages` are the cohort's in each month. The weight is integrated over normal lengths, from the limit up to where
    the density is nil.
    """
    mean = von_bertalanffy(ages, biology.linf, biology.k, t0_days[..., None] / 365)
    # From here on, lengths are in SDs from the mean.
    lowest = np.maximum((limits[:, None] - mean) / sd[..., None], -_TAIL)
    densest = np.maximum(lowest, 0)
    highest = np.sqrt(densest**2 + _TAIL**2)
    points = lowest[..., None] + (_NODES + 1) / 2 * (highest - lowest)[..., None]
    # The density is relative to its highest, so that it does not round to zero far out in the tail.
    density = _WEIGHTS * np.exp((densest[..., None] ** 2 - points**2) / 2)
    lengths = np.maximum(mean[..., None] + sd[..., None, None] * points, 0)
    grams = biology.weight_scale * lengths**biology.weight_power
    return special.log_ndtr(-lowest), np.sum(density * grams, axis=-1) / density.sum(axis=-1)


def _yearly(table: Table, role: str, years: np.ndarray, positive: bool = True, unit: str = "") -> np.ndarray:
    values = on_years(table, table.numbers(role, missing=True, positive=positive, unit=unit), years)
    if np.isnan(values).any():
        raise InputError(table.path, f'there is no "{role}" for {spans(years[np.isnan(values)])}, which has landings.')
    return values


def from_mixtures(
    table: Table,
    years: np.ndarray,
    biology: Biology,
    limits: np.ndarray,
    days: np.ndarray,
    fixed_shares: Mapping[int, float],
) -> Composition:
    """The composition of the legal animals on these `days` of each year, from that year's survey.

    Replicate 0 has the surveys' own values. The rest vary by their errors, or by what the sample size implies.
    """
    table.refuse(table.numbers("proportion_age1", missing=True) >= 1, "proportion_age1", "must be below 1")
    share = _yearly(table, "proportion_age1", years)
    t0 = _yearly(table, "t0_days", years, positive=False)
    sd_role = next((role for role in ("sd_age1", "sd_cl") if table.has(role)), "sd")
    table.refuse(np.abs(table.numbers("t0_days", missing=True)) > 1000, "t0_days", "is over 1,000 days from hatching")
    table.refuse(table.numbers(sd_role, missing=True, unit="mm") > biology.linf, sd_role, "is above Linf")
    table.refuse(table.numbers("n_measured", missing=True) < 2, "n_measured", "is fewer than 2 animals")
    sd = _yearly(table, sd_role, years, unit="mm")
    count = _yearly(table, "n_measured", years)
    daily_growth = biology.linf * biology.k * np.exp(-biology.k * (_AGE_AT_SURVEY - t0 / 365)) / 365
    implied = {
        "proportion_age1": np.sqrt(share * (1 - share) / count),
        "t0_days": sd / np.sqrt(count) / daily_growth,
        sd_role: sd / np.sqrt(2 * count),
    }
    if unstated := [name for name in implied if not table.has(f"{name}_se")]:
        table.note(f"there are no standard errors for {', '.join(unstated)}, so they follow from the sample sizes.")
    errors = [
        _yearly(table, f"{name}_se", years) if table.has(f"{name}_se") else error for name, error in implied.items()
    ]
    noise = np.random.default_rng(1).standard_normal((3, REPLICATES, len(years))) * np.array(errors)[:, None]
    noise[:, 0] = 0
    share_noise, t0_noise, sd_noise = noise
    # The share varies on the logit scale and the SD on the log scale, which keeps each in its range.
    shares = special.expit(special.logit(share) + share_noise / (share * (1 - share)))
    t0s = t0 + t0_noise
    sds = sd * np.exp(sd_noise / sd)

    log_legal_age1, weight_age1 = _legal_part(biology, 1 + days / 365, t0s, sds, limits)
    log_legal_age2, weight_age2 = _legal_part(biology, 2 + days / 365, t0s, sds, limits)
    landed_share = special.expit(special.logit(shares)[..., None] + log_legal_age1 - log_legal_age2)
    for month, fixed in fixed_shares.items():
        landed_share[..., int(month) - 1] = fixed
    return Composition(landed_share, weight_age1, weight_age2)


def _given_weights(table: Table, role: str, share: np.ndarray, years: np.ndarray, months: np.ndarray) -> np.ndarray:
    """Each row's mean weight of an age that has this `share` of the landings. A blank is interpolated in its year."""
    weight = table.numbers(role, missing=True, positive=True, unit="g")
    needed = np.isnan(weight) & (share > 0)
    if needed.any():
        order = np.lexsort((months, years))
        by_year = pd.Series(weight[order]).groupby(years[order])
        weight[order] = by_year.transform(lambda year: year.interpolate(limit_direction="both"))
        table.refuse(np.isnan(weight) & needed, role, "is missing all year, and that age is landed")
        table.note(
            f'"{role}" is blank in {needed.sum()} months when that age is landed, '
            "so it is taken from the months beside."
        )
    return np.nan_to_num(weight)  # what is still blank is of an age that is not landed


def as_given(table: Table, years: np.ndarray) -> Composition:
    """A composition from a table with a row for each year and month. It has a single replicate."""
    row_years, months = table.year_months()
    share = table.numbers("proportion_age1", low=0)
    table.unique("year and month", row_years, months)
    table.refuse(share > 1, "proportion_age1", "is above 1")
    weight_age1 = _given_weights(table, "mean_weight_age1", share, row_years, months)
    weight_age2 = _given_weights(table, "mean_weight_age2", 1 - share, row_years, months)
    wanted = np.isin(row_years, years)

    def by_year_and_month(column: np.ndarray) -> np.ndarray:
        grid = np.full((1, len(years), 12), np.nan)
        grid[0, row_years[wanted] - years[0], months[wanted] - 1] = column[wanted]
        return grid

    found = Composition(by_year_and_month(share), by_year_and_month(weight_age1), by_year_and_month(weight_age2))
    if lacking := years[np.isnan(found.share_age1[0]).any(axis=1)].tolist():
        raise InputError(table.path, f"months are missing in {spans(lacking)}, which has landings.")
    return found
