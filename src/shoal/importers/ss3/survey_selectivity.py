"""What a survey sees of each morph and age."""

import numpy as np
from scipy.special import ndtr

from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.biology import above_zero, in_last_year
from shoal.importers.ss3.layout import carried_on
from shoal.importers.ss3.report import Table, as_numbers


def _latest(rows: Table, year: int, sex: int) -> Table:
    """The row that is in force in a year: they are printed only for the years in which they change."""
    rows = rows.rows(rows.integers("sex") == sex)
    in_force = np.flatnonzero(rows.integers("yr") <= year)
    return rows.rows(in_force[np.argsort(rows.integers("yr")[in_force], kind="stable")[-1:]])


def _from_age_and_length(assessment: Assessment, fleet: int, year: int, season: int) -> np.ndarray:
    """Selectivity at age, times that at length over each age's normal lengths. Version 3.24 prints only the two."""
    report, layout = assessment.report, assessment.layout
    lengths = report.optional_table("LEN_SELEX", "yr", "factor", "fleet", "label")
    mean, spread = (in_last_year(report, layout, column) for column in ("len_mid", "sd_mid"))
    seen = np.zeros((len(layout.morphs), len(layout.ages)))
    for position, morph in enumerate(layout.morphs):
        if len(by_age := _latest(assessment.selex.rows("Asel", fleet), layout.years[year], morph.sex)):
            seen[position] = by_age.at_ages(layout.ages)[0]
        if lengths is None or mean is None or spread is None:
            continue
        own = lengths.rows((lengths.words("factor") == "Lsel") & (lengths.integers("fleet") == fleet))
        if len(by_length := _latest(own, layout.years[year], morph.sex)):
            first = lengths.names.index("label") + 1
            middles = as_numbers(lengths.names[first:])
            edges = np.array([-np.inf, *(middles[1:] + middles[:-1]) / 2, np.inf])[:, None]
            shorter = ndtr((edges - mean[year, season, position]) / np.maximum(spread[year, season, position], 1e-6))
            seen[position] *= as_numbers(by_length.cells[0, first:]) @ np.diff(shorter, axis=0)
    return seen


def seen_by(assessment: Assessment, fleet: int, year: int, season: int) -> tuple[np.ndarray, np.ndarray]:
    """(morphs, ages): the share that it sees in one year and season, and the mean weight of those."""
    seen = carried_on(assessment.selex.grid("Asel2", fleet))[year, season]
    if np.isnan(seen).any():
        seen = _from_age_and_length(assessment, fleet, year, season)
    weight = carried_on(above_zero(assessment.selex.grid("bodywt", fleet)))[year, season]
    if (last := in_last_year(assessment.report, assessment.layout, f"selwt:_{fleet}")) is not None:
        weight = np.where(np.isnan(weight), last[year, season], weight)
    return np.nan_to_num(seen), np.where(np.isnan(weight), assessment.weights[year, season], weight)
