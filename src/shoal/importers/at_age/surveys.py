"""A survey at age as one index a year, which is what shoal's rules read."""

import numpy as np

from shoal.core.errors import note, spans
from shoal.importers.at_age.assessed import AtAge, Survey

#: A year counts if the ages that have a value make up this share of the index that the assessment expects.
_ENOUGH = 0.5
AGES_ADDED = (
    "Each survey at age is one index: its ages are added up at their weights in the stock, and their catchabilities "
    "are its selectivity. A survey of one age counts numbers. An age that is missing or 0 follows that year's others."
)


def from_ages(
    assessed: AtAge,
    name: str,
    observed: np.ndarray,
    first_age: int,
    time: float,
    plus_group: bool = False,
    catchability: np.ndarray | None = None,
) -> Survey | None:
    """`observed` is (years, the survey's ages). Without a `catchability` for each, it is fitted to the numbers.

    With `plus_group`, the survey's last age stands for all older ones too.
    """
    ages = first_age + np.arange(observed.shape[1])
    observed = np.where((observed > 0) & (observed < np.inf), observed, np.nan)
    if assessed.plus_group and (is_old := ages >= assessed.ages[-1]).sum() > 1:
        oldest = np.nansum(observed[:, is_old], axis=1, keepdims=True)
        observed = np.hstack([observed[:, ~is_old], np.where(oldest > 0, oldest, np.nan)])
        ages, catchability = np.append(ages[~is_old], assessed.ages[-1]), None
    is_seen = np.isfinite(observed[: assessed.past]).any(axis=0)
    if len(outside := ages[is_seen & ~np.isin(ages, assessed.ages)]):
        note(assessed.where, f'the stock has no age {spans(outside)}, so "{name}" is used without it.')
    kept = is_seen & np.isin(ages, assessed.ages)
    if not kept.any():
        note(assessed.where, f'"{name}" has no value for the years and ages of the history, so it is not used.')
        return None
    # (the survey's ages, the stock's)
    covers = ages[:, None] == assessed.ages
    if plus_group:
        covers[-1] = assessed.ages >= ages[-1]
    observed, covers = observed[:, kept], covers[kept].astype(float)
    alive = assessed.alive_at(time)
    numbers = alive.sum(axis=1) @ covers.T
    biomass = (alive * assessed.biology["stock_weight"]).sum(axis=1) @ covers.T
    is_known = np.isfinite(observed) & (numbers > 0)
    if catchability is None:
        log_ratio = np.where(is_known, np.log(observed / numbers), 0)
        catchability = np.exp(log_ratio.sum(axis=0) / np.maximum(is_known.sum(axis=0), 1))
    else:
        catchability = catchability[kept]
    is_one_age = covers.sum() == 1
    expected = catchability * (numbers if is_one_age else biomass)
    found = np.where(is_known, observed / (catchability * numbers) * expected, 0).sum(axis=1)
    share = np.where(is_known, expected, 0).sum(axis=1) / expected.sum(axis=1)
    values = np.where(share >= _ENOUGH, found / share, np.nan)
    return Survey(name, "numbers" if is_one_age else "biomass", values, time, catchability @ covers)


def at_own_weights(assessed: AtAge, selectivity: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """shoal's index of biomass uses the stock's weights, so a survey's own (years, ages) go into its selectivity."""
    in_stock = assessed.biology["stock_weight"][assessed.recent].mean(axis=(0, 1))
    ratio = weight[assessed.recent].mean(axis=0) / in_stock
    return np.asarray(selectivity * np.where(np.isfinite(ratio), ratio, 1))
