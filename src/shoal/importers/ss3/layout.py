"""The shape of an assessed stock: its years, seasons, areas, morphs and ages, and where a table's rows belong in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, spans
from shoal.importers.ss3.report import Report, Table, as_numbers


class Morph(NamedTuple):
    """One of Stock Synthesis's morphs. All but `season` count from 1, as in the report."""

    number: int
    sex: int
    pattern: int
    settlement: int
    #: The season, from 0, and the age at which it is first counted.
    season: int
    age: int


@dataclass(frozen=True, eq=False)
class Layout:
    """Every array of the reader has some of these axes, in this order: fleets, years, seasons, areas, morphs, ages."""

    #: The years of the assessment, and then those of its forecast.
    years: np.ndarray
    past_years: int
    #: The length of each season, in years. They add up to less than 1 where each quarter is called a year.
    durations: np.ndarray
    areas: int
    ages: np.ndarray
    #: shoal has a morph for every sex, growth group and season of settlement. Where the assessment has none of that
    #: kind, one of the same sex lends its tables, and `is_used` is False.
    morphs: list[Morph]
    is_used: np.ndarray
    settlement_seasons: list[int]
    spawning_season: int
    #: Years from spawning to settlement.
    lag: int
    #: Whether each season's catch is taken at once in its middle, by Pope's method.
    is_pope: bool

    @property
    def sexes(self) -> int:
        """One or two."""
        return self.morphs[-1].sex

    @property
    def seasons(self) -> int:
        """The number of seasons."""
        return len(self.durations)

    @property
    def has_forecast(self) -> bool:
        """Whether the report goes on after the last year of data."""
        return len(self.years) > self.past_years

    @property
    def first_projected(self) -> int:
        """The position of the year whose tables the projection takes: the forecast's first, or else the last."""
        return min(self.past_years, len(self.years) - 1)

    @property
    def season_months(self) -> np.ndarray:
        """When each season begins, and then 12, in months from the start of a year of the model."""
        return np.round(12 * np.append(0, np.cumsum(self.durations)) / self.durations.sum(), 4)

    @property
    def settling_season(self) -> np.ndarray:
        """The season in which each morph settles."""
        return np.resize(self.settlement_seasons, len(self.morphs))

    def grid(self, table: Table, values: np.ndarray | None = None) -> np.ndarray:
        """(years, seasons, morphs, ages) from rows with ages across, and NaN where there is no row.

        A table without years holds for all of them.
        """
        values = table.at_ages(self.ages) if values is None else values
        has_years = "yr" in table.names
        year = table.integers("yr") - self.years[0] if has_years else np.zeros(len(table), int)
        season, number = table.integers("seas") - 1, table.integers("morph")
        inside = (year >= 0) & (year < len(self.years)) & (season >= 0) & (season < self.seasons)
        grid = np.full((len(self.years), self.seasons, len(self.morphs), len(self.ages)), np.nan)
        for position, morph in enumerate(self.morphs):
            own = inside & (number == morph.number)
            grid[year[own], season[own], position] = values[own]
        return grid if has_years else np.broadcast_to(grid[0], grid.shape).copy()


def carried_on(grid: np.ndarray) -> np.ndarray:
    """A year without a value takes that of the year before. The years before the first value take that one."""
    filled = grid.copy()
    for order in (filled, filled[::-1]):
        for year in range(1, len(order)):
            order[year] = np.where(np.isnan(order[year]), order[year - 1], order[year])
    return filled


def _morphs(virgin: Table, ages: np.ndarray) -> list[Morph]:
    """Those that have any recruits. A morph's numbers are 0 until the season in which it settles."""
    numbers, season, number = np.nan_to_num(virgin.at_ages(ages)), virgin.integers("seas") - 1, virgin.integers("morph")
    settlement = "settlement" if "settlement" in virgin.names else "birthseas"
    kinds = np.stack([virgin.integers(name) for name in ("sex", "pattern", settlement)], axis=1)
    found = []
    for own in np.unique(number):
        rows, columns = np.nonzero(numbers * (number == own)[:, None] > 0)
        if len(rows):
            age, first_season = min(zip(ages[columns].tolist(), season[rows].tolist(), strict=True))
            sex, pattern, settles = kinds[rows[0]].tolist()
            found.append(Morph(int(own), sex, pattern, settles, first_season, age))
    if not found or {morph.sex for morph in found} not in ({1}, {1, 2}):
        raise InputError(virgin.where, "the virgin stock has no females, or no animals at all.")
    return found


def _in_order(morphs: list[Morph], seasons: list[int]) -> tuple[list[Morph], np.ndarray]:
    """By sex, growth group and season. A growth pattern has a group for each platoon and settlement in a season."""
    places: dict[tuple[int, tuple[int, int], int], Morph] = {}
    for morph in morphs:
        alike = [
            own for own in morphs if (own.sex, own.pattern, own.season) == (morph.sex, morph.pattern, morph.season)
        ]
        places[morph.sex, (morph.pattern, alike.index(morph)), morph.season] = morph
    sexes, groups = sorted({sex for sex, _, _ in places}), sorted({group for _, group, _ in places})
    wanted = [(sex, group, season) for sex in sexes for group in groups for season in seasons]
    lenders = {sex: next(morph for morph in morphs if morph.sex == sex) for sex in sexes}
    return [places.get(place, lenders[place[0]]) for place in wanted], np.array([place in places for place in wanted])


def _years(series: Table, numbers: Table) -> tuple[np.ndarray, int]:
    """A forecast counts for as long as it has spawners and numbers at age."""
    year, era = series.integers("yr"), series.words("era")
    past = np.unique(year[era == "TIME"])
    if len(past) < 2 or len(past) > limits.YEARS or np.ptp(past) != len(past) - 1:
        raise InputError(series.where, f"its years ({spans(past) or 'none'}) must be two or more, without a gap.")
    spawning = set(year[series.numbers("spawnbio") > 0])
    if lacking := set(past) - spawning:
        raise InputError(
            series.where,
            f"it has no spawning biomass in {spans(lacking)}. A run with -mcmc can leave such a report, and so can a "
            "fit that failed. Run Stock Synthesis again without -mcmc, and keep any posteriors files beside it.",
        )
    last, forecast = past[-1], spawning & set(numbers.integers("yr"))
    while last + 1 in forecast and last - past[-1] < limits.YEARS - 1:
        last += 1
    return np.arange(past[0], last + 1), len(past)


def read_layout(report: Report, series: Table, numbers: Table) -> Layout:
    """From TIME_SERIES, and the rows of NUMBERS_AT_AGE for the start of each season."""
    durations = as_numbers(report.after("Season_Durations"))
    if not len(durations):
        raise report.lacks("DEFINITIONS")
    if not (durations > 0).all() or len(durations) != series.integers("seas").max():
        raise InputError(report.path, "Season_Durations must give a length for each season of TIME_SERIES.")
    years, past_years = _years(series, numbers)
    ages = np.array([int(name) for name in numbers.names if name.isdigit()])
    morphs = _morphs(numbers.rows(numbers.words("era") == "VIRG"), ages)
    spawning_season = int(series.integers("seas")[series.numbers("spawnbio") > 0][-1]) - 1
    # In version 3.24, those that are born in a season before the spawning come from last year's.
    timings = {(morph.age, morph.age or int(morph.season < spawning_season)) for morph in morphs}
    if len(timings) > 1:
        raise InputError(
            report.path,
            "the recruits of one spawning settle in different years, which shoal cannot represent: all of a year "
            "class must settle in one calendar year.",
        )
    first_age, lag = timings.pop()
    seasons = sorted({morph.season for morph in morphs})
    ordered, is_used = _in_order(morphs, seasons)
    areas = int(series.integers("area").max())
    if areas > 20 or len(ordered) * len(ages) > limits.CLASSES:
        what = f"it has {areas} areas and {len(ordered)} morphs of {len(ages)} ages"
        raise InputError(report.path, f"{what}, past shoal's limits of 20 areas and {limits.CLASSES:,} morphs x ages.")
    is_pope = any(name.startswith("hrate:") for name in series.names)
    return Layout(
        years, past_years, durations, areas, ages[ages >= first_age], ordered, is_used, seasons, spawning_season, lag,
        is_pope,
    )  # fmt: skip
