"""All that is read of one Stock Synthesis run, as arrays in shoal's order of morphs."""

from dataclasses import dataclass

import numpy as np

from shoal.core.errors import InputError, note
from shoal.importers.source import Source
from shoal.importers.ss3 import biology, gears
from shoal.importers.ss3.benchmarks import Benchmarks, read_benchmarks
from shoal.importers.ss3.fleets import Fleet, read_fleets
from shoal.importers.ss3.gears import Gears, Selex
from shoal.importers.ss3.layout import Layout, read_layout
from shoal.importers.ss3.record import Record, read_record
from shoal.importers.ss3.report import Report
from shoal.importers.ss3.spawning import Spawning, read_spawning
from shoal.importers.ss3.stock_recruit import StockRecruit, best_fit, read_stock_recruit

#: A fit whose largest gradient is above this has not converged.
_LARGE_GRADIENT = 0.1


@dataclass(frozen=True, eq=False)
class Assessment:
    """The best fit."""

    report: Report
    layout: Layout
    #: The fisheries and the surveys.
    fleets: list[Fleet]
    record: Record
    selex: Selex
    #: (years, seasons, morphs, ages): M a year, and kilograms as each season begins.
    mortality: np.ndarray
    weights: np.ndarray
    movement: np.ndarray | None
    gears: Gears
    spawning: Spawning
    stock_recruit: StockRecruit
    #: shoal's parameters of that curve.
    recruitment: dict[str, float]
    benchmarks: Benchmarks

    @property
    def spawning_month(self) -> float:
        """From 1, in a year of the model."""
        layout = self.layout
        return round(
            1 + layout.season_months[layout.spawning_season] + 12 * self.spawning.time / layout.durations.sum(), 4
        )

    @property
    def forecast_over_curve(self) -> np.ndarray:
        """The recruits that come from each spawning of the forecast, over those that the curve gives."""
        layout, record = self.layout, self.record
        years = np.arange(layout.past_years + layout.lag, len(layout.years))
        return record.recruits[years] / self.stock_recruit.recruits(self.recruitment, record.ssb[years - layout.lag])


def _check_fit(report: Report) -> None:
    if any(label.startswith("herm_") for label in report.parameters):
        raise InputError(report.path, "its animals are hermaphrodites, and shoal cannot represent a change of sex.")
    if (gradient := report.number("Convergence_Level") or 0) > _LARGE_GRADIENT:
        note(report.path, f"its final gradient is {gradient:.3g}, so the fit may not have converged.")
    last, used = report.number("End_year"), report.number("Retro_year")
    if last and used and used < last:
        note(report.path, f"it is a retrospective run, which was fitted only to the data up to {used:.0f}.")


def read_assessment(source: Source, name: str) -> Assessment:
    """`name` is that of the report among the source's files."""
    report = Report(source.where(name), source.text(name))
    _check_fit(report)
    series = report.table("TIME_SERIES", "yr", "area", "era", "spawnbio")
    numbers = report.table("NUMBERS_AT_AGE", "yr", "morph", "beg/mid", "0", "1")
    numbers = numbers.rows(numbers.words("beg/mid") == "B")
    layout = read_layout(report, series, numbers)
    fleets = read_fleets(report, layout.areas)
    record = read_record(report, layout, fleets, series, numbers)
    selex = Selex(report, layout)
    mortality, weights = biology.read_mortality(report, layout), biology.read_weights(report, record)
    tables = gears.read_gears(report, record, selex, mortality)
    fishing = gears.fishing_mortality(record, tables)
    stock_recruit = read_stock_recruit(report, record)
    return Assessment(
        report,
        layout,
        fleets,
        record,
        selex,
        mortality,
        weights,
        biology.read_movement(report, layout),
        tables,
        read_spawning(source, report, record, selex, mortality, fishing, weights),
        stock_recruit,
        best_fit(report, record, stock_recruit),
        read_benchmarks(source, report, record),
    )
