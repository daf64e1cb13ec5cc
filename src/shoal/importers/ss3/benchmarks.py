"""How the assessment set its reference points and its forecast: from Forecast-report.sso, or else from forecast.ss."""

import re
from typing import NamedTuple

import numpy as np

from shoal.importers.source import Source
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.report import Report, as_numbers

#: What forecast.ss may ask for under the name of MSY, other than the largest catch.
_PROXIES = {1: "its SPR target", 3: "its biomass target", 4: "the last year's F", 5: "the maximum economic yield"}


class Benchmarks(NamedTuple):
    """What is known of them."""

    #: (fleets, seasons): how reference points share out F, on any scale, in the terms of `Record.f`.
    mix: np.ndarray
    mix_in_words: str
    #: The same axes: the F at which each bycatch fleet is held. It is 0 where the files do not say.
    bycatch_f: np.ndarray
    spr_target: float | None
    #: What stands in for MSY, in words. It is empty for a true MSY.
    proxy: str
    #: Whether the forecast's catch limits count dead discards.
    counts_discards: bool


def _lines(source: Source, *names: str) -> list[str]:
    return next((source.text(name).splitlines() for name in names if name in source.files), [])


def _by_fleet(lines: list[str], title: str, record: Record) -> np.ndarray | None:
    """(fleets, seasons) from a table of Forecast-report.sso, which has a row for each season."""
    layout, columns = record.layout, [fleet.number - 1 for fleet in record.fleets]
    place = next((number for number, line in enumerate(lines) if line.strip().startswith(title)), len(lines))
    rows = [as_numbers(line.split()) for line in lines[place + 1 : place + 1 + layout.seasons]]
    if len(rows) < layout.seasons or not all(len(row) > max(columns) and (row >= 0).all() for row in rows):
        return None
    return np.array([row[columns] for row in rows]).T * (1 if layout.is_pope else layout.durations)


def _first_number(lines: list[str], pattern: str) -> float | None:
    """What the pattern's group matches in the first line that has it."""
    return next((float(found[1]) for line in lines if (found := re.search(pattern, line, re.IGNORECASE))), None)


def _years_of_mix(report: Report, record: Record, entries: np.ndarray) -> np.ndarray:
    """Whether each year is among those whose Fs the benchmark averages. The default is the last."""
    years, past = record.layout.years, record.layout.years[: record.layout.past_years]
    given = as_numbers(report.after("Benchmark_years"))[4:6]
    if len(given) < 2 and len(entries) >= 10 and entries[1] <= 4:
        # In forecast.ss, -999 is the first year, and 0 or less counts back from the last.
        given = np.where(entries[8:10] == -999, past[0], entries[8:10] + past[-1] * (entries[8:10] <= 0))
    chosen = (years >= given[0]) & (years <= given[1]) if len(given) == 2 else np.zeros(len(years), bool)
    return chosen if chosen.any() else years == past[-1]


def _proxy(report: Report, entries: np.ndarray) -> str:
    at_msy = report.derived.get("ssb_msy")
    for label, choice in (("ssb_spr", 1), ("ssb_btgt", 3)):
        if at_msy and label in report.derived and np.isclose(at_msy.value, report.derived[label].value, rtol=1e-5):
            return _PROXIES[choice]
    return _PROXIES.get(entries[1], "") if len(entries) > 1 else ""


def read_benchmarks(source: Source, report: Report, record: Record) -> Benchmarks:
    """Neither file is needed."""
    printed, settings = _lines(source, "forecast-report.sso"), _lines(source, "forecast.ss_new", "forecast.ss")
    # These start with: whether to find benchmarks, the kind of MSY, the SPR and biomass targets, and pairs of years.
    entries = as_numbers([word for line in settings for word in line.partition("#")[0].split()])
    mix, in_words = _by_fleet(printed, "Bmark_relF", record), "Bmark_relF of Forecast-report.sso"
    if mix is None or not mix.any():
        chosen = _years_of_mix(report, record, entries)
        first, last = record.layout.years[chosen][[0, -1]]
        mix = record.f[:, chosen].mean(axis=1)
        in_words = f"their Fs of {first}" if first == last else f"their mean Fs of {first} to {last}"
    targets = [
        _first_number(printed, r"^\s*SPR_target\s+(0?\.\d+)"),
        entries[2] if len(entries) > 2 and entries[1] <= 4 else None,
        (_first_number(report.after("SPR_*"), r"SPR_(\d+)%") or 0) / 100,
    ]
    # The bases 3 and 6 are the retained weight and the retained number.
    basis = _first_number(printed, r"^\s*(\d)_?:_Caps_&_Alloc")
    basis = basis or _first_number(settings, r"^\s*(\d)\s*#.*basis.for.fcast.catch.tuning")
    bycatch_f = _by_fleet(printed, "Bycatch_F", record)
    return Benchmarks(
        mix,
        in_words,
        np.zeros_like(mix) if bycatch_f is None else bycatch_f,
        next((float(target) for target in targets if target is not None and 0.01 <= target <= 0.99), None),
        _proxy(report, entries),
        counts_discards=basis not in (3, 6),
    )
