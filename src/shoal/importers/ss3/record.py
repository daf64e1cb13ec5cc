"""What the assessment says happened in each year and season: numbers at age, each fleet's F and catch, and spawners."""

from dataclasses import dataclass

import numpy as np

from shoal.core.errors import InputError, note, spans
from shoal.importers.ss3.fleets import Fleet
from shoal.importers.ss3.layout import Layout
from shoal.importers.ss3.report import Report, Table


@dataclass(frozen=True, eq=False)
class Record:
    """Numbers are thousands, and catches are tonnes."""

    layout: Layout
    #: (years, seasons, areas, morphs, ages), as each season begins.
    numbers: np.ndarray
    #: The fleets that ever fish.
    fleets: list[Fleet]
    #: (fleets, years, seasons): F times the season's length or, under Pope's method, the harvest rate.
    f: np.ndarray
    #: The same axes: the weight that is met by the gear, that dies, and that is landed.
    met: np.ndarray
    dead: np.ndarray
    landed: np.ndarray
    #: By year, in all areas together.
    ssb: np.ndarray
    virgin_ssb: float
    #: The first age of the virgin stock. It is above R0 where recruits settle after their season has begun, because
    #: Stock Synthesis counts them from its first day, raised by the deaths that they would have met.
    virgin_recruits: float

    @property
    def on_1_january(self) -> np.ndarray:
        """(years, areas, morphs, ages), with each morph's recruits as they are when it settles."""
        numbers = self.numbers[:, 0].copy()
        for morph, season in enumerate(self.layout.settling_season):
            numbers[:, :, morph, 0] = self.numbers[:, season, :, morph, 0]
        return numbers

    @property
    def recruits(self) -> np.ndarray:
        """By the year in which they settle."""
        return self.on_1_january[..., 0].sum(axis=(1, 2))

    @property
    def in_area(self) -> np.ndarray:
        """(fleets, areas): 1 where a fleet fishes."""
        return np.eye(self.layout.areas)[[fleet.area for fleet in self.fleets]]


def _numbers(layout: Layout, table: Table) -> np.ndarray:
    area = table.integers("area")
    numbers = np.stack([layout.grid(table.rows(area == own + 1)) for own in range(layout.areas)], axis=2)
    if (is_bad := ~(numbers >= 0).all(axis=(1, 2, 3, 4))).any():
        what = f"numbers are missing or negative in {spans(layout.years[is_bad])}"
        raise InputError(table.where, f"{what}. The report was cut off, or the fit failed.")
    return numbers * layout.is_used[:, None]


def _by_season(layout: Layout, series: Table, column: str, area: int | None = None) -> np.ndarray:
    """(years, seasons): a column of TIME_SERIES in one area, or its sum over all."""
    year, season = series.integers("yr") - layout.years[0], series.integers("seas") - 1
    values = series.numbers(column)
    inside = (year >= 0) & (year < len(layout.years)) & (season >= 0)
    if area is not None:
        inside &= series.integers("area") == area + 1
    is_bad = inside & ~(values >= 0) & (series.words(column) != "_")
    if is_bad.any():
        what = f'"{column}" is "{series.words(column)[is_bad][0]}" in {layout.years[year[is_bad][0]]}'
        raise InputError(series.where, f"{what}. The report was cut off, or the fit or its forecast failed.")
    total = np.zeros((len(layout.years), layout.seasons))
    np.add.at(total, (year[inside], season[inside]), np.nan_to_num(values[inside]))
    return total


def read_record(report: Report, layout: Layout, fleets: list[Fleet], series: Table, numbers: Table) -> Record:
    """From TIME_SERIES, and the rows of NUMBERS_AT_AGE for the start of each season."""
    rate = "hrate" if layout.is_pope else "f"
    fishing, columns = [], []
    for fleet in fleets:
        if f"{rate}:_{fleet.number}" not in series.names:
            continue
        names = (f"{name}:_{fleet.number}" for name in (rate, "sel(b)", "dead(b)", "retain(b)"))
        own = [_by_season(layout, series, name, fleet.area) for name in names]
        if own[0].any():
            fishing.append(fleet)
            columns.append(own)
        else:
            note(report.path, f'the fleet "{fleet.name}" never fishes, so the model has no such fleet.')
    if not fishing:
        raise InputError(series.where, "no fleet ever fishes, so there is no fishery to manage.")
    f, met, dead, landed = np.stack(columns, axis=1)
    virgin = numbers.rows(numbers.words("era") == "VIRG")
    first_age, number, season = virgin.numbers(str(layout.ages[0])), virgin.integers("morph"), virgin.integers("seas")
    recruits = [first_age[(number == own.number) & (season == own.season + 1)].sum() for own in set(layout.morphs)]
    virgin_ssb = float(np.nansum(series.numbers("spawnbio")[series.words("era") == "VIRG"]))
    if not virgin_ssb > 0:
        raise InputError(series.where, "it gives no virgin spawning biomass.")
    return Record(
        layout,
        _numbers(layout, numbers),
        fishing,
        f if layout.is_pope else f * layout.durations,
        met,
        dead,
        landed,
        ssb=_by_season(layout, series, "spawnbio")[:, layout.spawning_season],
        virgin_ssb=virgin_ssb,
        virgin_recruits=float(np.sum(recruits)),
    )
