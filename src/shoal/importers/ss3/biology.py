"""Natural mortality, weight in the stock, and movement."""

import numpy as np

from shoal.core.errors import InputError
from shoal.importers.ss3.layout import Layout, carried_on
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.report import Report, Table


def above_zero(grid: np.ndarray) -> np.ndarray:
    """The same with NaN for each row of zeros, which is how the report shows a year that it did not work out."""
    return np.where((grid > 0).any(axis=-1, keepdims=True), grid, np.nan)


def in_last_year(report: Report, layout: Layout, column: str) -> np.ndarray | None:
    """(years, seasons, morphs, ages): a column of Biology_at_age, which is of the last year, as that of every year."""
    table = report.optional_table("Biology_at_age*", "seas", "morph", "age", column)
    if not table:
        return None
    age, values = table.integers("age"), table.numbers(column)
    by_age = [layout.grid(table.rows(age == own), values[age == own, None])[..., 0] for own in layout.ages]
    return np.stack(by_age, axis=-1)


def _by_kind_of_morph(layout: Layout, table: Table) -> np.ndarray:
    """The same from rows for each sex, growth pattern and settlement, which hold for all their platoons."""
    settlement = "settlement" if "settlement" in table.names else "birthseas"
    kinds = np.stack([table.integers(name) for name in ("sex", "pattern", settlement, "seas")], axis=1)
    rows = dict(zip(map(tuple, kinds.tolist()), table.at_ages(layout.ages), strict=True))
    unknown = np.full(len(layout.ages), np.nan)
    one_year = [
        [rows.get((morph.sex, morph.pattern, morph.settlement, season + 1), unknown) for morph in layout.morphs]
        for season in range(layout.seasons)
    ]
    return np.array([one_year] * len(layout.years))


def read_mortality(report: Report, layout: Layout) -> np.ndarray:
    """(years, seasons, morphs, ages): M a year. Only recent versions print it for each year."""
    found = [in_last_year(report, layout, "m")]
    if table := report.optional_table("Natural_Mortality", "seas", "pattern", "0"):
        if "yr" in table.names:
            found.insert(0, carried_on(above_zero(layout.grid(table))))
        else:
            found.append(_by_kind_of_morph(layout, table))
    for mortality in found:
        if mortality is not None and (mortality >= 0).all():
            return np.maximum(mortality, 1e-9)
    raise report.lacks("Natural_Mortality")


def read_weights(report: Report, record: Record) -> np.ndarray:
    """(years, seasons, morphs, ages): kilograms as each season begins.

    Biomass over numbers comes first, because a model with weights given at age still prints those of its growth curve.
    """
    layout = record.layout
    weights = np.full((len(layout.years), layout.seasons, len(layout.morphs), len(layout.ages)), np.nan)
    if table := report.optional_table("BIOMASS_AT_AGE", "yr", "morph", "beg/mid"):
        table = table.rows(table.words("beg/mid") == "B")
        area = table.integers("area")
        biomass = np.sum([layout.grid(table.rows(area == own + 1)) for own in range(layout.areas)], axis=0)
        numbers = record.numbers.sum(axis=2)
        weights = carried_on(np.where((numbers > 0) & (biomass > 0), biomass, np.nan) / np.where(numbers, numbers, 1))
    if table := report.optional_table("MEAN_BODY_WT(Begin)", "morph", "yr", "0"):
        weights = np.where(np.isnan(weights), carried_on(above_zero(layout.grid(table))), weights)
    if (last := in_last_year(report, layout, "wt_beg")) is not None:
        weights = np.where(np.isnan(weights), last, weights)
    if np.isnan(weights).all():
        raise report.lacks("MEAN_BODY_WT(Begin)")
    # What is still unknown is the weight of animals that are not there.
    return np.maximum(np.nan_to_num(weights), 1e-9)


def read_movement(report: Report, layout: Layout) -> np.ndarray | None:
    """(seasons, morphs, ages, from, to): the share that is in each area after a season, as in the last year."""
    if layout.areas == 1:
        return None
    table = report.optional_table("MOVEMENT", "seas", "source_area", "dest_area")
    if not table:
        if any(label.startswith("moveparm") for label in report.parameters):
            raise report.lacks("MOVEMENT")
        return None
    shares = np.zeros((layout.seasons, len(layout.morphs), len(layout.ages), layout.areas, layout.areas))
    patterns = np.array([morph.pattern for morph in layout.morphs])
    places = (table.integers(name) for name in ("seas", "pattern", "source_area", "dest_area"))
    for season, pattern, source, destination, row in zip(*places, table.at_ages(layout.ages), strict=True):
        if not (0 < season <= layout.seasons and 0 < source <= layout.areas and 0 < destination <= layout.areas):
            raise InputError(table.where, "it names a season or an area that TIME_SERIES does not have.")
        if source != destination:
            shares[season - 1, patterns == pattern, :, source - 1, destination - 1] = row
    # After the last season the animals age first, and then move as their new age does.
    shares[-1, :, :-1] = shares[-1, :, 1:]
    leaving = shares.sum(axis=-1, keepdims=True)
    if not (leaving <= 1 + 1e-4).all():
        raise InputError(table.where, "the shares that leave an area must be numbers that add up to at most 1.")
    return shares + np.maximum(1 - leaving, 0) * np.eye(layout.areas) if leaving.any() else None


def yearly_mortality(layout: Layout, mortality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one M of each year that leaves as many alive as the seasons' do, and by how much each season's passes it."""
    lived = np.ones(mortality.shape[1:]) * layout.durations[:, None, None]
    lived[:, :, 0] *= np.arange(layout.seasons)[:, None] >= layout.settling_season
    mean = np.sum(mortality * lived, axis=1) / lived.sum(axis=0)
    return mean, (mortality - mean[:, None]) * (lived > 0)
