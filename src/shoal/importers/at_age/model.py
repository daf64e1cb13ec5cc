"""From an assessment at age to an operating model with a recorded past. Every program's comes through here."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from shoal.core.errors import note, spans
from shoal.importers.at_age.assessed import MOST_FLEETS, AtAge, Fleet, Survey, is_the_same_each_year
from shoal.importers.at_age.draws import draws_of
from shoal.importers.at_age.recruits import recruitment_of, unit_shares
from shoal.importers.imported import Choices, Imported, Series
from shoal.importers.names import free_name, free_names
from shoal.importers.rounding import FIGURES, to_figures
from shoal.models.draws import StoredDraws
from shoal.models.indices import has_ended
from shoal.monitoring.correlated_errors import FEWEST_VALUES
from shoal.population.age_structured.parameters import SHARES_BEFORE_SPAWNING
from shoal.simulation.history import RECENT_YEARS

#: What a weight or an M of 0 becomes, since a model needs them above 0.
_LEAST = 1e-12
#: Reported landings that are usually further than this factor from the fitted ones are in another unit.
_OTHER_UNIT = 5
#: ASSUMED for the index of a stock that comes without one.
_SIMULATED_CV = 0.3
_USUAL_HARVEST_CAP = 0.9


def _files(assessed: AtAge, tables: Mapping[str, np.ndarray], drawn: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """The keys that name the tables of a model or a fleet.

    One that is the same in all years goes by age alone, or is left to the draws if it is `drawn`.
    """
    units = np.arange(1, assessed.numbers.shape[1] + 1)
    by_year = pd.MultiIndex.from_product([assessed.years, units, assessed.ages], names=["year", "morph", "age"])
    frames = {"at_age_file": by_year.droplevel("year").unique().to_frame(), "by_year_file": by_year.to_frame()}
    found = {}
    for name, table in tables.items():
        rounded = to_figures(table)
        is_steady = name not in ("numbers", "f") and is_the_same_each_year(table)
        if is_steady and name in drawn:
            continue
        key = "at_age_file" if is_steady else "by_year_file"
        frames[key][name] = (rounded[0] if is_steady else rounded).ravel()
        found[key] = frames[key]
    return {
        key: own.drop(columns="morph" if len(units) == 1 else []).reset_index(drop=True) for key, own in found.items()
    }


def _stock_tables(assessed: AtAge, states_final_numbers: bool) -> dict[str, np.ndarray]:
    numbers = assessed.numbers.copy()
    numbers[assessed.past + states_final_numbers :] = np.nan
    tables = {"numbers": numbers, **assessed.biology}
    for name in ("natural_mortality", "stock_weight"):
        tables[name] = np.maximum(tables[name], _LEAST)
    if not _spawns_after_1_january(assessed):
        return {name: table for name, table in tables.items() if name not in SHARES_BEFORE_SPAWNING}
    return tables


def _spawns_after_1_january(assessed: AtAge) -> bool:
    return any(assessed.biology[name].any() for name in SHARES_BEFORE_SPAWNING)


def _has_discards(fleet: Fleet) -> bool:
    return bool((fleet.landed_fraction < 1).any())


def _fleet_tables(fleet: Fleet) -> dict[str, np.ndarray]:
    tables = {"f": fleet.f, "landed_weight": fleet.landed_weight}
    if _has_discards(fleet):
        tables |= {"retention": fleet.landed_fraction, "discard_weight": fleet.discard_weight}
    return tables


def _landings(assessed: AtAge, fleet: Fleet) -> np.ndarray:
    """As reported, with the fitted ones in any gap."""
    years, reported = assessed.years[: assessed.past], fleet.landings[: assessed.past]
    fitted = assessed.fitted_catch(fleet)[0][: assessed.past]
    whose = f' of "{fleet.name}"' if len(assessed.fleets) > 1 else ""
    both = (reported > 0) & (fitted > 0)
    if both.any() and not 1 / _OTHER_UNIT < (ratio := np.median(reported[both] / fitted[both])) < _OTHER_UNIT:
        what = f"the reported landings{whose} are about {ratio:.3g} times those of its numbers, F and weights."
        note(assessed.where, f"{what} They must be in another unit, so the fitted landings are used.")
        return fitted
    is_known = (reported >= 0) & (reported < np.inf)
    if len(gaps := years[~is_known & (fitted > 0)]):
        note(assessed.where, f"it reports no landings{whose} for {spans(gaps)}, so the fitted ones are used.")
    return np.where(is_known, reported, fitted)


def _fishery(assessed: AtAge, names: list[str], drawn: Collection[str]) -> dict[str, Any]:
    """The keys for the tables, the fleets and their landings. A lone fleet's tables are the model's own."""
    years, fleets = assessed.years[: assessed.past], assessed.fleets
    stock_tables = _stock_tables(assessed, "final_numbers" not in drawn)
    landings = [
        pd.DataFrame({"year": years, "fleet": name, "catch": to_figures(_landings(assessed, fleet))})
        for name, fleet in zip(names, fleets, strict=True)
    ]
    forecasts = [
        {"future_f": to_figures(fleet.f[assessed.past :].max(axis=(1, 2)))} if assessed.has_later_years else {}
        for fleet in fleets
    ]
    if len(fleets) == 1:
        files = _files(assessed, stock_tables | _fleet_tables(fleets[0]), drawn)
        return {**files, "history": {"catch_file": landings[0].drop(columns="fleet")}, "parameters": forecasts[0]}
    catches = np.array([np.sum(assessed.fitted_catch(fleet), axis=0)[assessed.recent].sum() for fleet in fleets])
    has_target = not all(fleet.bycatch for fleet in fleets)
    specs = [
        {"name": name, "share": to_figures(share), "bycatch": (fleet.bycatch and has_target) or None}
        | _files(assessed, _fleet_tables(fleet))
        | forecast
        for name, fleet, share, forecast in zip(names, fleets, catches / catches.sum(), forecasts, strict=True)
    ]
    history = {"catch_file": pd.concat(landings, ignore_index=True)}
    return {**_files(assessed, stock_tables), "history": history, "parameters": {}, "fleet": specs}


def _month(assessed: AtAge, survey: Survey) -> int:
    """The month whose first day is nearest. An index of spawners must come after the spawning."""
    month = int(np.clip(np.floor(12 * np.nan_to_num(survey.time, nan=0.5) + 0.5) + 1, 1, 12))
    if survey.measures == "spawning_biomass" and _spawns_after_1_january(assessed):
        spawning = assessed.biology["m_before_spawning"][assessed.recent].mean()
        return int(np.clip(max(month, np.ceil(12 * spawning) + 1), 2, 12))
    return month


def _index(assessed: AtAge, survey: Survey, name: str, best_fit: bool) -> dict[str, Any]:
    known = np.flatnonzero(survey.values[: assessed.past] > 0)
    table = pd.DataFrame({"year": assessed.years[known], "index": to_figures(survey.values[known])})
    spec = {"name": name, "measures": survey.measures, "months": [_month(assessed, survey)], "file": table}
    spec |= {"column": "index", "errors": "stated" if best_fit else "from_residuals"}
    if survey.selectivity is not None:
        spec["selectivity"] = np.round(survey.selectivity / survey.selectivity.max(), FIGURES - 2)
    if survey.cv is not None and not best_fit and ((survey.cv[known] >= 0) & (survey.cv[known] <= 10)).all():
        table["cv"], spec["cv_column"] = to_figures(survey.cv[known]), "cv"
    return spec


def _usable_surveys(assessed: AtAge) -> list[Survey]:
    found = []
    for survey in assessed.surveys:
        survey = survey._replace(values=np.where((survey.values > 0) & (survey.values < np.inf), survey.values, np.nan))
        seen = np.ones(1) if survey.selectivity is None else survey.selectivity
        if np.isfinite(survey.values[: assessed.past]).sum() < FEWEST_VALUES:
            note(assessed.where, f'"{survey.name}" has fewer than {FEWEST_VALUES} values, so it is not used.')
        elif not (np.isfinite(seen).all() and (seen >= 0).all() and seen.any()):
            note(assessed.where, f'"{survey.name}" has no catchability at age, so it is not used.')
        else:
            found.append(survey)
    if later := [survey.name for survey in found if np.isfinite(survey.values[assessed.past :]).any()]:
        year = assessed.years[assessed.past]
        what = f"the projection starts in {year}, the first year without a catch, so it simulates that year's"
        note(assessed.where, f"{what} {', '.join(later)}. The real values act only through the starting numbers.")
    return found[:MOST_FLEETS]


def _indices(assessed: AtAge, fleet_names: list[str], best_fit: bool) -> tuple[list[dict[str, Any]], str]:
    """The indices, and the main one: of those that go on and see several ages, that with the most values."""
    surveys = _usable_surveys(assessed)
    names = free_names(assessed.where, [survey.name for survey in surveys], fleet_names)

    def merit(position: int) -> tuple[bool, bool, int]:
        values, seen = surveys[position].values[: assessed.past], surveys[position].selectivity
        goes_on = not has_ended(values, assessed.years[: assessed.past])
        return goes_on, seen is None or int(np.count_nonzero(seen)) > 1, int(np.isfinite(values).sum())

    specs = [_index(assessed, survey, name, best_fit) for survey, name in zip(surveys, names, strict=True)]
    main = max(range(len(surveys)), key=merit, default=None)
    if main is not None and merit(main)[0]:
        return specs, names[main]
    name = free_name("simulated", [*fleet_names, *names])
    return [*specs, {"name": name, "cv": None if best_fit else _SIMULATED_CV}], name


def _structure(assessed: AtAge, curve: str, lag: int) -> dict[str, Any]:
    units = assessed.numbers.shape[1]
    return {
        "ages": len(assessed.ages),
        "first_age": assessed.first_age,
        "plus_group": assessed.plus_group,
        "growth": "schedules",
        "growth_groups": units if units > 1 else None,
        "recruitment": "external" if curve == "mean" else curve,
        "recruitment_lag": lag if curve != "mean" and lag != assessed.first_age else None,
        "f_ages": assessed.f_ages,
        "tac_counts_discards": any(map(_has_discards, assessed.fleets)) or None,
        "recent_years": min(assessed.recent_years, assessed.past) if assessed.recent_years != RECENT_YEARS else None,
        "hold_future_tables": False if assessed.has_later_years else None,
    }


def _parameters(assessed: AtAge) -> dict[str, Any]:
    """Those that are the same with and without uncertainty."""
    found: dict[str, Any] = {"spr_target": assessed.spr_target}
    if assessed.numbers.shape[1] > 1:
        found["morph_share"] = to_figures(unit_shares(assessed))
    if (highest := -np.expm1(-1.1 * assessed.f.max())) > _USUAL_HARVEST_CAP:  # the cap must allow the recorded F
        found["max_harvest_rate"] = min(round(float(highest), 3), 0.999)
    return found


def _series(assessed: AtAge) -> Series:
    known, reasons = np.isfinite(assessed.ssb), []
    if assessed.first_age == 0 and assessed.biology["maturity"][..., 0].any():
        reasons.append("The assessment counts mature fish of age 0, which in shoal come from that same spawning.")
    if len(assessed.years) > assessed.past + 1:
        reasons.append("The assessment's projection may carry errors in survival forward, and shoal's does not.")
    return Series("Spawning biomass", "ssb", assessed.years[known], assessed.ssb[known], " ".join(reasons))


def _assumed(assessed: AtAge) -> dict[str, str]:
    recent = spans(assessed.years[assessed.recent])
    future = f"Biology and selectivity in the future, and in reference points, are the means of {recent}."
    if assessed.has_later_years:
        future += f" In {spans(assessed.years[assessed.past :])} they are the assessment's own, where it has them."
    found = {"future": future, **assessed.assumed}
    found["management"] = "The assessment has no dates for data and TACs, so shoal's defaults hold."
    if any(map(_has_discards, assessed.fleets)):
        found["discards"] = "The assessment's catch includes dead discards, so a TAC counts them."
    return found


def model_of(assessed: AtAge, choices: Choices) -> Imported:
    """The settings and tables of the model, and the assessment's own answers to check it against."""
    recruitment, names = (
        recruitment_of(assessed, choices),
        free_names(assessed.where, [fleet.name for fleet in assessed.fleets]),
    )
    parameters, assumed = _parameters(assessed), {"recruitment": recruitment.in_words} | _assumed(assessed)

    def named(values: Mapping[tuple[int | None, str], Any], has_draws: bool) -> dict[str, Any]:
        """Under the model's names, and without the axis of units where there is one unit."""
        found = {}
        for (owner, name), value in values.items():
            is_of_one_unit = np.ndim(value) == 2 + has_draws and np.shape(value)[-2] == 1
            key = name if owner is None or len(names) == 1 else f"{names[owner]}.{name}"
            found[key] = value[..., 0, :] if is_of_one_unit else value
        return found

    drawn, at_best_fit = {}, {}
    # A projection of several years has recruits of its own, which are no estimates, and so hold only at the best fit.
    recruits = to_figures(assessed.numbers[assessed.past :, :, 0].sum(axis=1))
    forecast = {"future_recruits": recruits} if len(recruits) > 1 else {}
    if choices.best_fit:
        curve = recruitment.best.parameters(recruitment.per_recruit)
        parameters |= {name: to_figures(value) for name, value in curve.items()} | forecast
        assumed["uncertainty"] = "There is none, and no noise: this is the best fit. The curve gives mean recruitment."
    else:
        draws = draws_of(assessed, recruitment, choices)
        drawn, at_best_fit = named(draws.values, True), named(draws.at_best_fit, False) | forecast
        assumed["uncertainty"] = draws.in_words
        if assessed.survival_sd is not None:
            parameters["survival_sd"], at_best_fit["survival_sd"] = np.round(assessed.survival_sd, 4), 0.0
    indices, main_index = _indices(assessed, names if len(names) > 1 else ["fleet"], choices.best_fit)
    if "file" not in indices[-1]:
        assumed["main index"] = f"No survey goes on, so an index of biomass is simulated, with a CV of {_SIMULATED_CV}."
    fishery = _fishery(assessed, names, drawn)
    settings = {
        "kind": "age_structured",
        "draws_file": StoredDraws(drawn, {}) if drawn else None,
        "units": dict(assessed.units),
        "structure": _structure(assessed, recruitment.best.kind, recruitment.lag),
        **fishery,
        "parameters": parameters | fishery["parameters"],
        "management": {"main_index": main_index},
        "index": indices,
        "assumed": assumed,
    }
    points = [point for point in assessed.points if np.isfinite(point.value)]
    return Imported(assessed.program, settings, points, [_series(assessed)], at_best_fit, assessed.tradition)
