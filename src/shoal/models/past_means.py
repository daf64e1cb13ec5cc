"""Parameters that, unless they are given, are means over some years of the past."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from shoal.core.errors import spans
from shoal.core.parameters import PAST, Parameter
from shoal.population.age_structured import AgeStructured
from shoal.population.age_structured.parameters import BY_YEAR
from shoal.population.model import Population


class PastMean(NamedTuple):
    """The mean of the parameter `source` over these years, with -1 the last."""

    source: str
    positions: tuple[int, ...]
    in_words: str
    #: Whether it is the mean of the first age alone, with all areas and sexes together.
    of_recruits: bool = False

    def of(self, draws: np.ndarray) -> np.ndarray:
        """(draws, ...) from (draws, years, ...)."""
        mean = draws[:, list(self.positions)].mean(axis=1)
        if self.of_recruits and mean.ndim > 1:
            mean = mean[..., 0].reshape(len(mean), -1).sum(axis=1)
        return np.asarray(mean)


def past_means(
    population: Population, declared: Mapping[str, Parameter], years: np.ndarray, recent_years: int
) -> dict[str, PastMean]:
    """The usual form of each table that may differ between years, and R0 where recruits follow no curve."""
    if not isinstance(population, AgeStructured):
        return {}
    every_year = tuple(range(-len(years), 0))
    recent, found = every_year[-recent_years:], {}
    for name in declared:
        owner, dot, key = name.rpartition(".")
        source = f"{owner}{dot}{PAST}{key}"
        if key in BY_YEAR and source in declared:
            words = f'the mean of {spans(years[list(recent)])}. "recent_years" in [structure] chooses how many years'
            found[name] = PastMean(source, recent, words)
    if population.recruitment == "external":
        chosen = population.recruitment_years or every_year
        words = f"the mean of the recorded recruits of {spans(years[list(chosen)])}"
        found["unfished_recruits"] = PastMean("past_numbers", chosen, words, of_recruits=True)
    return found
