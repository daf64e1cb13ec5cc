"""Keys that are accepted but cannot act where they stand. Each is named, so that nobody counts on it."""

import numpy as np

from shoal.core.errors import note, spans
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Parameters
from shoal.models.schema import IndexSpec
from shoal.population.age_structured import AgeStructured
from shoal.population.annual import UserModel
from shoal.population.delay_difference import DelayDifference
from shoal.population.two_age import TwoAge

_SIZE_LIMITS = ("size_limit", "maximum_size", "past_size_limit")
#: A parameter acts only where one of these others is given too.
_ACTS_WITH = {
    "recruitment_autocorrelation": ("recruitment_sd", "past_recruitment"),
    "regime_year": ("recruitment_multiplier", "mortality_multiplier", "productivity_multiplier"),
    "mortality_event_year": ("mortality_event_multiplier",),
    "mortality_event_years": ("mortality_event_multiplier",),
    "cycle_years": ("cycle_amplitude",),
    "cycle_phase": ("cycle_amplitude",),
    "season_phase": ("season_amplitude",),
    "discard_weight": ("discard_selectivity",),
    "egg_bearing": ("protect_females",),
    "protect_females": ("egg_bearing",),
    "catch_per_trip": ("bag_limit",),
    "trip_dispersion": ("bag_limit",),
    "released_over_bag": ("bag_limit",),
    "wrong_size_mortality": _SIZE_LIMITS,
    "release_mortality": (*_SIZE_LIMITS, "protect_females", "released_over_bag", "discard_selectivity"),
}


def _note_index(model: OperatingModel, index: IndexSpec) -> None:
    where = f'{model.path}, index "{index.name}"'
    if index.file is not None and index.past_years is not None:
        note(where, '"past_years" is not used, because the past comes from its file.')
    elif outside := set(index.past_years or ()) - set(model.years.tolist()):
        note(where, f'"past_years" has {spans(outside)}, outside the history ({spans(model.years)}), so not used.')
    if index.ages and index.measures in ("spawning_biomass", "recruits"):
        note(where, f'"ages" is not used by an index of {index.measures}.')


def _note_season(model: OperatingModel) -> None:
    stock, population = model.stock, model.stock.population
    for fleet in stock.fleets:
        if not np.any(fleet.season * stock.usually_open):
            note(model.path, f'every month of the fleet "{fleet.name}" is closed, so its share is not caught.')
    if stock.fishes_evenly or stock.steps.parts().length.shape[1] == 1:
        return
    if isinstance(population, TwoAge):
        what = "each age has the fishing season of the paper, so the fleets' months time only a preliminary TAC."
    elif not isinstance(population, AgeStructured):
        what = "the stock moves by the year, so the fleets' months time only surveys and a preliminary TAC."
    elif population.fishing == "pulse":
        what = "each step's catch is one pulse on its first day of fishing. For the months to count, use more steps."
    elif population.growth == "von_bertalanffy":
        what = "the fishing follows the fleets' months, but the catch is weighed at mid-step. More steps follow growth."
    else:
        return
    note(model.path, what)


def note_unused_keys(model: OperatingModel) -> None:
    """Name the keys of the model file itself that cannot act, whatever the experiment."""
    spec, history, where = model.spec, model.spec.history, f"{model.path}, [history]"
    keys = [key for key in ("years", "last_year") if key in history.model_fields_set]
    if keys and model.history.catch is not None:
        note(where, f'"{keys[0]}" is not used, because the landings give the years ({spans(model.years)}).')
    if later := [int(year) for year in history.size_limits if int(year) > model.years[-1] + 1]:
        note(where, f"the size limit of {spans(later)} is not used. In the projection, a rule sets any change.")
    if spec.kind == "python" and spec.structure:
        note(model.path, "[structure] is not used by a model written in Python.")
    for_conditioning = sorted({"priors", "alternative_priors", "sampler"} & spec.model_fields_set)
    if history.mean_weight_file is not None:
        for_conditioning.append("mean_weight_file")
    if for_conditioning and not model.fit:
        note(model.path, f"only `shoal condition` uses {', '.join(for_conditioning)}, and it has made no draws here.")
    if spec.accept_poor_fit and not model.fit.get("problems"):
        note(model.path, '"accept_poor_fit" is not used, because the draws come from no poor fit.')
    population = model.stock.population
    if isinstance(population, AgeStructured) and population.lag == 0 and np.ravel(model.medians.get("maturity", 0))[0]:
        note(
            model.path, 'the "maturity" of the first age is not used: with no recruitment lag, it joins after spawning.'
        )
    for index in spec.index:
        _note_index(model, index)
    _note_season(model)


def _why_unused(model: OperatingModel, name: str, given: set[str]) -> str:
    """Why a parameter cannot act beside those that are `given`; "" if it can."""
    population, has_history = model.stock.population, model.history.catch is not None
    owner, _, setting = name.rpartition(".")
    if name in _ACTS_WITH and not isinstance(population, UserModel) and not given & set(_ACTS_WITH[name]):
        partners = [f'"{other}"' for other in _ACTS_WITH[name] if other in model.parameters.declared]
        return f"it acts only with {' or '.join(partners)}"
    if setting == "share" and len(model.stock.fleets) == 1 and not model.parameters.is_zero(name):
        return "there is only one fleet"
    if setting == "scale" and np.isfinite(model.history.observed[owner]).any():
        is_absolute = model.stock.named([owner])[0].absolute
        return "" if is_absolute else "the real series gives the unit"
    if isinstance(population, UserModel):
        return ""
    if name == "depletion" and "initial_biomass" in given:
        return '"initial_biomass" gives the start'
    if name == "recent_catch" and has_history:
        return "the catch history gives the recent catch"
    if name in ("past_recruitment", "past_mortality", "past_r", "past_process") and not has_history:
        return "a past without a catch history is held steady, and not replayed"
    if isinstance(population, AgeStructured):
        if name == "initial_f" and has_history and "initial_numbers" in given:
            return '"initial_numbers" gives the start'
        if name == "group_variance" and population.growth_groups == 1:
            return "there is only one growth group"
        if name == "early_recruits" and population.lag <= 1:
            return "with this recruitment lag, all recruits come from the model's own spawners"
    of_catch_rates = name in ("catchability", "season_amplitude", "season_phase", "fishing_power")
    has_catch_rates = any(source.measures == "catch_rate" for source in model.stock.sources)
    if isinstance(population, DelayDifference) and of_catch_rates and not has_catch_rates:
        return "it acts only on an index of catch_rate"
    return ""


def note_unused_parameters(model: OperatingModel, versions: list[Parameters], levers: set[str], years: int) -> None:
    """Name the parameters that act in none of a model's scenarios. `levers` are the regulations that rules set."""
    reasons: dict[str, list[str]] = {}
    for parameters in versions:
        given = parameters.given()
        # A mortality of 0 has no effect that anyone could be counting on.
        if parameters.is_zero("wrong_size_mortality"):
            given.discard("wrong_size_mortality")
        for name in sorted(given):
            reasons.setdefault(name, []).append(_why_unused(model, name, given | levers))
            _note_years(model, parameters, name, years)
    for name, found in reasons.items():
        if all(found):
            note(model.path, f'"{name}" is not used, because {found[0]}.')
    if getattr(model.stock.population, "tac_counts_discards", False):
        deaths = {"discard_selectivity", "release_mortality", "wrong_size_mortality"}
        if not any(deaths & parameters.given() for parameters in versions):
            note(model.path, '"tac_counts_discards" is not used, because no released animal dies.')


def _note_years(model: OperatingModel, parameters: Parameters, name: str, years: int) -> None:
    """Years that lie beyond the projection, or are not whole where they must be."""
    setting, value = name.rpartition(".")[2], parameters.values[name]
    if not isinstance(value, np.ndarray) or (isinstance(model.stock.population, UserModel) and setting == name):
        return
    if setting in ("regime_year", "mortality_event_year", "last_year") and value > years:
        note(model.path, f'"{name}" is {value:g}, after the {years} projected years. It counts from 1 for the first.')
    if setting in ("every", "last_year") and value != np.round(value):
        note(model.path, f'"{name}" is {value:g}, and is taken as {np.round(value):g}.')
