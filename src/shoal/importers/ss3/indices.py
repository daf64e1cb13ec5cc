"""The real indices of an assessment: what each measures, when and where, and which of them rules should follow."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from shoal.core.errors import note
from shoal.importers.names import free_name
from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.fleets import Fleet
from shoal.importers.ss3.report import Table, as_numbers
from shoal.importers.ss3.survey_selectivity import seen_by
from shoal.importers.ss3.tables import area_names, rounded, table_of
from shoal.models.indices import has_ended, usual_interval
from shoal.monitoring.correlated_errors import FEWEST_VALUES

#: Stock Synthesis's units of an index, as far as shoal can sample them.
_NUMBERS, _BIOMASS, _SPAWNERS, _RECRUITS = 0, 1, 30, 33
_OTHER_UNITS = {
    2: "fishing effort",
    31: "the recruitment deviations",
    32: "spawners times the recruitment deviations",
    34: "depletion",
    35: "a parameter's deviations",
    36: "the recruitment deviations",
}
_MOST_INDICES = 49
#: The cv of the made-up survey of an assessment that has no index left.
_ASSUMED_CV = 0.3


class Indices(NamedTuple):
    """Parts of the model's settings."""

    indices: list[dict[str, Any]]
    tables: dict[str, pd.DataFrame]
    main_index: str
    assumed: dict[str, str]


class _Index(NamedTuple):
    settings: dict[str, Any]
    #: (morphs, ages), or None if it needs none.
    selectivity: np.ndarray | None
    #: The higher, the better it suits a rule.
    merit: tuple[float, ...]


def _units(assessment: Assessment, fleet: Fleet, rows: Table) -> int:
    """Older versions mark an index of spawners or recruits only in the control file, but what it expects shows it."""
    if fleet.survey_units not in (_NUMBERS, _BIOMASS):
        return fleet.survey_units
    record, year = assessment.record, rows.integers("yr") - assessment.layout.years[0]
    for units, series in ((_SPAWNERS, record.ssb), (_RECRUITS, record.recruits)):
        if assessment.report.is_324 and np.allclose(rows.numbers("vuln_bio"), series[year], rtol=1e-4, atol=0):
            return units
    return fleet.survey_units


def _months(assessment: Assessment, rows: Table) -> list[int]:
    """shoal samples on first days, so a sample in mid-month is the mean of two. The latest sample sets the date."""
    layout = assessment.layout
    began, ends = layout.season_months[rows.integers("seas")[-1] - 1 :][:2]
    time = rows.numbers("month")[-1] - 1 if "month" in rows.names else 12 * (rows.numbers("time")[-1] % 1)
    if not np.isclose(layout.durations.sum(), 1) or not began <= time < ends:
        time = (began + ends) / 2
    nearest = sorted({math.floor(time + 0.25), math.ceil(time - 0.25)})
    return [month + 1 for month in nearest if began <= month < ends] or [min(math.ceil(began), 11) + 1]


def _hyperstability(rows: Table) -> float:
    """The power of the stock in what the assessment expects, once catchability is taken out."""
    stock, expected = rows.numbers("vuln_bio"), rows.numbers("exp")
    catchability = rows.numbers("calc_q")
    if not ((stock > 0) & (expected > 0) & (catchability > 0)).all() or np.ptp(np.log(stock)) < 0.05:
        return 1.0
    power = np.polyfit(np.log(stock), np.log(expected / catchability), 1)[0]
    return round(float(power), 3) if 0.01 <= power <= 10 and abs(power - 1) > 0.005 else 1.0


def _what_it_sees(assessment: Assessment, fleet: Fleet, rows: Table) -> tuple[dict[str, Any], np.ndarray | None] | str:
    """The keys of an index that say what it samples, and its selectivity. Or else why shoal cannot sample it."""
    layout, record, units = assessment.layout, assessment.record, _units(assessment, fleet, rows)
    months, year = _months(assessment, rows), rows.integers("yr")[-1] - layout.years[0]
    season = rows.integers("seas")[-1] - 1
    if units == _SPAWNERS:
        return {"measures": "spawning_biomass", "months": [min(math.ceil(assessment.spawning_month), 12)]}, None
    if units == _RECRUITS:
        settled = math.ceil(layout.season_months[layout.settlement_seasons[-1]]) + 1
        if layout.lag or settled > 12:
            return "it counts recruits before they settle"
        return {"measures": "numbers", "ages": [0], "months": [max(settled, months[-1])]}, None
    if units not in (_NUMBERS, _BIOMASS):
        return f"it measures {_OTHER_UNITS.get(units, f'something in the unknown units {units}')}"
    position = record.fleets.index(fleet) if fleet in record.fleets else None
    if position is not None and assessment.gears.landed[position, year, season].any():
        if units == _BIOMASS:
            return {"measures": "legal_biomass", "fleet": fleet.name, "months": months}, None
        seen = (assessment.gears.selectivity * assessment.gears.retention)[position, year, season]
    else:
        seen, weight = seen_by(assessment, fleet.number, year, season)
        if units == _BIOMASS:  # shoal weighs a survey's animals as the stock's, so its own weights go in here
            seen = seen * weight / assessment.weights[year, season]
    if not seen.max() > 0:
        return "the report gives it no selectivity at the model's ages"
    return {"measures": "biomass" if units == _BIOMASS else "numbers", "months": months}, seen / seen.max()


def _merit(
    assessment: Assessment, fleet: Fleet, settings: dict[str, Any], seen: np.ndarray | None
) -> tuple[float, ...]:
    """In order: it goes on, it was fitted, it follows more than the recruits, it is a survey, and it is frequent."""
    layout, years = assessment.layout, settings["file"]["year"]
    weights = as_numbers(assessment.report.after("Surv_lambda")[1:])
    is_fitted = len(weights) < fleet.number or weights[fleet.number - 1] > 0
    is_of_recruits = "ages" in settings
    if settings["measures"] == "numbers" and seen is not None:
        by_age = np.sum(assessment.record.on_1_january.sum(axis=(0, 1)) * seen, axis=0)
        is_of_recruits = by_age.max() > by_age.sum() / 2
    recent = np.sum(years > layout.years[layout.past_years - 1] - 10)
    is_survey = fleet not in assessment.record.fleets
    return settings.get("every") != 0, is_fitted, not is_of_recruits, len(years) >= 5, is_survey, recent, len(years)


def _index(assessment: Assessment, fleet: Fleet, rows: Table, name: str) -> _Index | str:
    """One fleet's index in one season, or why it is not used."""
    layout, observed = assessment.layout, rows.numbers("obs")
    sees = _what_it_sees(assessment, fleet, rows)
    if isinstance(sees, str):
        return sees
    if not (observed > 0).all():
        return "some of its values are not above 0, and shoal's errors are lognormal"
    settings = {"name": name} | sees[0]
    if layout.areas > 1 and fleet.area >= 0:
        settings["area"] = area_names(layout)[fleet.area]
    values = pd.Series(observed).groupby(rows.integers("yr")).mean()
    settings |= {"file": pd.DataFrame({"year": values.index, "index": rounded(values)}), "column": "index"}
    if len(values) >= FEWEST_VALUES:
        settings["errors"] = "from_residuals"
    else:
        settings["cv"] = rounded(min(np.sqrt(np.expm1(np.nan_to_num(rows.numbers("se")).clip(0, 2).mean() ** 2)), 10))
    if (power := _hyperstability(rows)) != 1:
        settings["hyperstability"] = power
    past = layout.years[: layout.past_years]
    every = 0 if has_ended(values.reindex(past).to_numpy(), past) else usual_interval(values.index.to_numpy())
    if every != 1:
        settings["every"] = every
    return _Index(settings, sees[1], _merit(assessment, fleet, settings, sees[1]))


def _observations(assessment: Assessment) -> Table | None:
    """The rows of INDEX_2 that were fitted, in the years of the assessment."""
    report, layout = assessment.report, assessment.layout
    table = report.optional_table("INDEX_2", "fleet", "yr", "obs")
    if table is None:
        if report.number("Survey"):
            raise report.lacks("INDEX_2")
        return None
    is_used = table.numbers("use") > 0 if "use" in table.names else np.ones(len(table), bool)
    is_past = np.isin(table.integers("yr"), layout.years[: layout.past_years])
    if left_out := np.sum(~(is_used & is_past)):
        note(
            report.path,
            f"{left_out} values of its indices were not fitted, or lie outside its years, and are not used.",
        )
    table = table.rows(is_used & is_past)
    return table.rows(np.argsort(table.integers("yr"), kind="stable"))


def indices_of(assessment: Assessment) -> Indices:
    """An index of shoal's has one value a year, so one that is sampled in several seasons is an index for each."""
    table, found, unused, drifting = _observations(assessment), [], [], []
    names = [fleet.name for fleet in assessment.record.fleets]
    for fleet in assessment.fleets if table else ():
        assert table is not None
        own = table.rows(table.integers("fleet") == fleet.number)
        seasons = np.unique(own.integers("seas"))
        for season in seasons:
            wanted = fleet.name + ("_cpue" if fleet in assessment.record.fleets else "")
            name = free_name(f"{wanted}_season_{season}" if len(seasons) > 1 else wanted, names)
            rows = own.rows(own.integers("seas") == season)
            index = _index(assessment, fleet, rows, name)
            if isinstance(index, str):
                unused.append(f'"{name}", because {index}')
                continue
            names.append(name)
            found.append(index)
            if np.ptp(rows.numbers("calc_q")) > 0.01 * np.abs(rows.numbers("calc_q")).max():
                drifting.append(name)
    ranked = [index.settings["name"] for index in sorted(found, key=lambda index: index.merit, reverse=True)]
    unused += [f'"{name}", because a model has room for only {_MOST_INDICES}' for name in ranked[_MOST_INDICES:]]
    found = [index for index in found if index.settings["name"] in ranked[:_MOST_INDICES]]
    assumed = {}
    if found:
        assumed["indices"] = (
            "Each keeps the date and the selectivity of its last sample, and is known as soon as it is taken. Its "
            "errors are those of its residuals, and one that has ended is not sampled again."
        )
    if drifting:
        assumed["catchability"] = f"That of {', '.join(drifting)} changes in the assessment. Here that counts as error."
    if unused:
        assumed["indices that are not used"] = "; ".join(unused) + "."
        note(assessment.report.path, f"these indices are not used: {assumed['indices that are not used']}")
    indices = [index.settings for index in found]
    if not any(index.get("every") != 0 for index in indices):
        ranked = [free_name("simulated_survey", names)]
        indices.append({"name": ranked[0], "measures": "biomass", "cv": _ASSUMED_CV})
        assumed[ranked[0]] = f"No real index goes on, so a survey of the biomass with a cv of {_ASSUMED_CV} is made up."
        note(assessment.report.path, assumed[ranked[0]])
    tables = {
        f"{index.settings['name']}.selectivity": table_of(assessment.layout, index.selectivity, "morph age")
        for index in found
        if index.selectivity is not None
    }
    return Indices(indices, tables, ranked[0], assumed)
