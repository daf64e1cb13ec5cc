"""When the animals spawn, what each adds to the spawning output, and in what unit."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from shoal.core.errors import note, spans
from shoal.importers.source import Source
from shoal.importers.ss3.gears import Selex
from shoal.importers.ss3.layout import Layout, carried_on
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.report import Report, as_numbers

#: A table gives the recorded spawning biomass if it comes within this share of it.
_CLOSE = 2e-4
#: In a wtatage file, this "fleet" is maturity times fecundity.
_FECUNDITY = -2


class Spawning(NamedTuple):
    """The spawning of each year."""

    #: The years from the start of its season.
    time: float
    #: (years, morphs, ages): the output of one animal, mature or not.
    fecundity: np.ndarray
    #: (years, morphs, ages): how many are alive to spawn, in all areas together.
    spawners: np.ndarray
    is_biomass: bool
    #: Why the model's spawning biomass may not be the assessment's.
    doubts: list[str]


def _alive(record: Record, total_mortality: np.ndarray, time: float) -> np.ndarray:
    """(years, morphs, ages): the females that live until this long into the season. Its own recruits do not count."""
    layout = record.layout
    alive = np.sum(record.numbers[:, layout.spawning_season] * np.exp(-total_mortality * time), axis=1)
    alive[:, [morph.sex != 1 for morph in layout.morphs]] = 0
    alive[:, :, 0] *= layout.lag > 0
    return alive


def _time(report: Report, record: Record, total_mortality: np.ndarray, fecundity: np.ndarray) -> float:
    """For how many years of its season's mortality the assessment counts before spawning."""
    layout = record.layout
    if (printed := report.number("Spawn_timing_in_season")) is not None:
        return printed
    if (month := report.number("Spawn_month")) is not None:
        time = (month - 1) / 12 - layout.durations[: layout.spawning_season].sum()
        return float(time) if time > 1e-5 else 0.0

    # Before version 3.30.12 the report does not say, but its spawning biomass shows it.
    def excess(time: float) -> float:
        ssb = np.sum(_alive(record, total_mortality, time) * fecundity, axis=(1, 2))
        return float((ssb / record.ssb)[layout.past_years - 1] - 1)

    if report.is_324 or not excess(0) > _CLOSE or not excess(1) < 0:
        return 0.0
    return round(12 * brentq(excess, 0, 1), 2) / 12


def _from_wtatage(source: Source, layout: Layout) -> np.ndarray | None:
    """(years, morphs, ages) from the file of weights at age. A negative year there means "from then on"."""
    name = next((name for name in ("wtatage.ss_new", "wtatage.ss") if name in source.files), None)
    if name is None:
        return None
    width = 7 + layout.ages[-1]
    rows = [
        words[:width]
        for line in source.text(name).splitlines()
        if len(words := line.partition("#")[0].split()) >= width
    ]
    fecundity = np.full((len(layout.years), len(layout.morphs), len(layout.ages)), np.nan)
    for year, season, sex, pattern, settlement, fleet, *by_age in as_numbers(rows):
        if fleet == _FECUNDITY and sex == 1 and abs(season) == layout.spawning_season + 1:
            years = layout.years >= -year if year < 0 else layout.years == year
            morphs = [
                (morph.sex, morph.pattern, morph.settlement) == (1, pattern, settlement) for morph in layout.morphs
            ]
            fecundity[np.ix_(years, morphs)] = by_age[layout.ages[0] :]
    return np.nan_to_num(carried_on(fecundity))


def _is_biomass(report: Report, per_kilogram: np.ndarray) -> bool:
    """Whether spawning output is mature weight. `per_kilogram` is a female's output over her weight, by age."""
    older = per_kilogram[len(per_kilogram) // 2 :]
    is_like_weight = 0.3 < older.max() < 1.5
    if report.number("Empirical_wt_at_age*") == 1 or report.number("Maturity") == 4:
        # The output was given at age, so only its size and its shape can tell.
        return bool(is_like_weight and older.min() > older.max() / 1.5)
    eggs = [(label, own.value) for label, own in report.parameters.items() if label.startswith("eggs")][:2]
    if len(eggs) < 2:
        return False
    weight_at_length = [own.value for label, own in report.parameters.items() if label.startswith("wtlen_")][:2]
    as_weight: dict[str, list[float]] = {
        "eggs/kg_slope": [1, 0],
        "eggs_exp_wt": [1, 1],
        "eggs_slope_wt": [0, 1],
        "eggs_exp_len": weight_at_length,
    }
    wanted = next((values for start, values in as_weight.items() if eggs[1][0].startswith(start)), None)
    if wanted is None or len(wanted) < 2:
        return False
    return bool(is_like_weight and np.allclose([value for _, value in eggs], wanted, rtol=1e-4, atol=0))


def read_spawning(
    source: Source, report: Report, record: Record, selex: Selex, mortality: np.ndarray, fishing: np.ndarray,
    weights: np.ndarray,
) -> Spawning:  # fmt: skip
    """`mortality` is M a year, and `fishing` is each season's F.

    The Fecund rows of some versions are wrong from the last year on, so each is tried against the spawning biomass.
    """
    layout, season, doubts = record.layout, record.layout.spawning_season, []
    last, duration = layout.past_years - 1, float(layout.durations[season])
    total = mortality[:, season, None] + fishing[:, season] / duration
    printed = np.nan_to_num(carried_on(np.fmax.reduce(selex.grid("Fecund"), axis=1)))
    if not printed.any():
        raise report.lacks("AGE_SELEX")
    time = _time(report, record, total, printed)
    alive = _alive(record, total, time)

    def misfit(fecundity: np.ndarray) -> np.ndarray:
        return np.abs(np.sum(alive * fecundity, axis=(1, 2)) / record.ssb - 1)

    # With -1 sexes in the data file, the one sex counts by its share of females.
    females = next((own.value for label, own in report.parameters.items() if label.startswith("fracfemale")), 1.0)
    share = females if layout.sexes == 1 and misfit(females * printed)[last] < misfit(printed)[last] else 1.0
    fecundity, weight = share * printed, weights[:, season]
    if (misfit(fecundity) > _CLOSE).any():
        # The latest year whose rows are right may stand in, as it is or at this year's weights.
        is_right = (misfit(fecundity) <= _CLOSE)[:, None, None]
        latest, latest_weight = (carried_on(np.where(is_right, own, np.nan)) for own in (fecundity, weight))
        others = [latest, latest * weight / latest_weight]
        if (given := _from_wtatage(source, layout)) is not None:
            others.insert(0, share * given)
        for other in others:
            is_better = (misfit(fecundity) > _CLOSE) & (misfit(other) < misfit(fecundity) / 2)
            fecundity = np.where(is_better[:, None, None], other, fecundity)
    if (is_off := misfit(fecundity) > 5 * _CLOSE).any():
        what = f"No fecundity that the report prints gives its spawning biomass of {spans(layout.years[is_off])}."
        if layout.lag == 0 and (record.recruits * printed[..., 0].max(axis=1) > _CLOSE * record.ssb).any():
            what += " Some versions count a year's recruits among its spawners, and shoal does not."
        doubts.append(f"{what} If the weights were given at age, put wtatage.ss_new beside the report.")
        note(report.path, doubts[-1])
    if time >= duration:
        # These versions took the share of the season for a share of the year. The M of the surplus is kept.
        fecundity = fecundity * np.exp(-mortality[:, season] * time * (1 - duration))
        time *= duration
        alive = _alive(record, total, time)
        doubts.append(
            "This version of Stock Synthesis counts more of a season's F before spawning than the season has."
        )
    is_biomass = _is_biomass(report, fecundity[last, 0] / weight[last, 0])
    return Spawning(time, fecundity, alive, is_biomass, doubts)
