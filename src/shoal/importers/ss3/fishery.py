"""The fleets of the model: their tables, their past and their forecast, and how they share a TAC."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shoal.core.errors import note
from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.biology import yearly_mortality
from shoal.importers.ss3.fleets import BYCATCH
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.tables import area_names, in_steps, rounded, season_of_step, table_of, tables_by_year
from shoal.simulation.history import RECENT_YEARS

#: No step may take more than this share of the fully selected animals, unless the assessment comes near it.
_USUAL_CAP = 0.95


class Fishery(NamedTuple):
    """Parts of the model's settings."""

    fleets: list[dict[str, Any]]
    tables: dict[str, pd.DataFrame]
    landings: pd.DataFrame
    counts_discards: bool
    max_harvest_rate: float
    assumed: dict[str, str]


def _as_shoal_f(record: Record, f: np.ndarray) -> np.ndarray:
    """(fleets, ..., steps) from (fleets, ..., seasons).

    The pulses of an area together take 1 - exp(-the sum of their Fs), and share that out by their Fs. Pope's harvest
    rates simply add up.
    """
    if record.layout.is_pope:
        neighbours = record.in_area @ record.in_area.T
        total = np.clip(np.tensordot(neighbours, f, 1), 1e-12, 0.998)
        f = f * -np.log1p(-total) / total
    return in_steps(record.layout, f)


def are_bycatch(assessment: Assessment) -> np.ndarray:
    """Whether each fleet is outside the TAC: it is called bycatch, or it kills and never lands."""
    record = assessment.record
    called = np.array([fleet.kind == BYCATCH for fleet in record.fleets])
    found = called | ~record.landed.any(axis=(1, 2))
    return found & (not found.all())


def _recent(record: Record, values: np.ndarray) -> np.ndarray:
    """(fleets, seasons): the mean of the last years in which anybody fished, or else of the forecast."""
    fished = np.flatnonzero(record.f[:, : record.layout.past_years].any(axis=(0, 2)))
    return np.asarray(values[:, fished[-RECENT_YEARS:]].mean(axis=1) if len(fished) else values.mean(axis=1))


def _benchmark_f(assessment: Assessment, is_bycatch: np.ndarray) -> np.ndarray:
    """(fleets, seasons): the assessment's mix at the level of the recent Fs. Bycatch fleets keep their own."""
    benchmarks, recent = assessment.benchmarks, _recent(assessment.record, assessment.record.f)
    mix = benchmarks.mix if benchmarks.mix[~is_bycatch].any() else recent
    scaled = mix * recent[~is_bycatch].sum() / max(mix[~is_bycatch].sum(), 1e-300)
    held = np.where(benchmarks.bycatch_f.any(axis=1, keepdims=True), benchmarks.bycatch_f, recent)
    return np.where(is_bycatch[:, None], held, scaled)


def _gear_tables(assessment: Assessment) -> dict[str, pd.DataFrame]:
    layout, gears = assessment.layout, assessment.gears
    names, steps = np.array([fleet.name for fleet in assessment.record.fleets]), season_of_step(layout)
    # Where M differs between seasons, the model's one M leaves other numbers in mid-season. The weights make up for it.
    excess = yearly_mortality(layout, assessment.mortality)[1] * layout.durations[:, None, None]
    survival = np.exp(excess / 2 - np.cumsum(excess, axis=1))
    gears = gears._replace(landed_weight=gears.landed_weight * survival, discard_weight=gears.discard_weight * survival)
    discards = (gears.retention < 1 - 1e-5).any(axis=(1, 2, 3, 4))
    tables: dict[str, pd.DataFrame] = {}
    for name, values in gears._asdict().items():
        whose = discards if name in ("retention", "discard_weight") else np.ones(len(names), bool)
        if whose.any():
            tables |= tables_by_year(layout, name, values[whose][:, :, steps], "step morph age", names[whose].tolist())
    return tables


def _allocation(record: Record, counted: np.ndarray, is_bycatch: np.ndarray) -> tuple[np.ndarray, str]:
    """(fleets, seasons): the catch by which a TAC is shared, and where it is from."""
    forecast = counted[:, record.layout.past_years :].sum(axis=1)
    if forecast[~is_bycatch].any():
        return forecast, "the forecast's catch, over all its years"
    return _recent(record, counted), "the catch of the last years, because the report forecasts none"


def fishery_of(assessment: Assessment) -> Fishery:
    """A fleet's season follows its catch, and that of a bycatch fleet its F."""
    layout, record, past = assessment.layout, assessment.record, assessment.layout.past_years
    names, is_bycatch = [fleet.name for fleet in record.fleets], are_bycatch(assessment)
    has_discards = (record.dead > record.landed * (1 + 1e-5))[~is_bycatch].any()
    counts_discards = bool(has_discards and assessment.benchmarks.counts_discards)
    catch, basis = _allocation(record, record.dead if counts_discards else record.landed, is_bycatch)
    f, years = _as_shoal_f(record, record.f), layout.years
    benchmark_f = _as_shoal_f(record, _benchmark_f(assessment, is_bycatch))
    if not layout.has_forecast:
        note(assessment.report.path, "it has no forecast, so the fleets' recent Fs stand for one.")
        recent = _as_shoal_f(record, _recent(record, record.f))
        f, years = np.concatenate([f, recent[:, None]], axis=1), np.append(years, years[-1] + 1)
    shares = catch.sum(axis=1) * ~is_bycatch
    shares = shares / shares.sum() if shares.any() else ~is_bycatch / np.sum(~is_bycatch)
    fleets = []
    for position, fleet in enumerate(record.fleets):
        own: dict[str, Any] = {
            "name": fleet.name,
            "catch_column": f"{fleet.name} (t)",
            "share": rounded(shares[position]),
        }
        if is_bycatch[position]:
            own["bycatch"] = True
        if layout.areas > 1:
            own["area"] = area_names(layout)[fleet.area]
        by_step = benchmark_f[position]
        if len(by_step) > 1:
            choices = [in_steps(layout, own) for own in (catch[position], record.f[position].sum(axis=0))]
            season = next(own for own in [by_step * is_bycatch[position], *choices] if own.any())
            own["season_by_step"] = rounded(season / season.sum())
        fleets.append(own | {"benchmark_f": rounded(by_step if len(by_step) > 1 else by_step[0])})
    landings = pd.DataFrame(
        rounded(record.landed[:, :past].sum(axis=2).T), columns=[own["catch_column"] for own in fleets]
    )
    landings.insert(0, "year", layout.years[:past])
    busiest = np.max(np.tensordot(record.in_area.T, np.concatenate([f[:, past:], benchmark_f[:, None]], axis=1), 1))
    tables = {"f": table_of(layout, f, "fleet year step", "f", kept=["step"], fleet=names, year=years)}
    assumed = {
        "sharing of a TAC": f"Fleets and seasons have their shares of {basis}. A TAC counts "
        + ("landings and dead discards" if counts_discards else "landings")
        + (
            f", but not those of {', '.join(np.array(names)[is_bycatch])}, whose F is fixed."
            if is_bycatch.any()
            else "."
        ),
        "reference points": "They take the tables with which the forecast ends, and mix the fleets as in "
        f"{assessment.benchmarks.mix_in_words}. An effort of 1 is that mix at the F of the last {RECENT_YEARS} years.",
    }
    if (record.met > record.landed * (1 + 1e-5)).any():
        assumed["discards"] = (
            "Selectivity is that of the animals that die, and retention is the share of those that is landed. The "
            "report weighs landings and discards at age only in the forecast, so each past season's tables are scaled "
            "to give its recorded catches."
        )
    cap = float(np.clip(np.round(-np.expm1(-2 * busiest), 3), _USUAL_CAP, 0.999))
    return Fishery(fleets, tables | _gear_tables(assessment), landings, counts_discards, cap, assumed)
