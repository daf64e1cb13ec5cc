"""Whether the parameters of a model, or of one of its scenarios, make sense together."""

from collections.abc import Collection
from dataclasses import replace

import jax
import numpy as np

from shoal.core.errors import InputError
from shoal.core.types import EitherArray
from shoal.fishing.fishery import own_parameters
from shoal.fishing.fleets import Fleet
from shoal.models.families import check_age_structure
from shoal.models.forms import check_forms, displaced
from shoal.models.lengths import check_legal_sizes
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Column, Parameters
from shoal.population.age_structured import AgeStructured, equilibrium
from shoal.population.age_structured.parameters import BY_YEAR, SHARES_BEFORE_SPAWNING
from shoal.simulation.history import RECENT_YEARS

#: Shares that were rounded, as 0.33 three times, may miss 1 by this much. They are scaled to add up to 1.
_ROUNDING = 0.0101
_unfished = jax.jit(equilibrium.unfished, static_argnums=0)


def with_spawning_by_shares(model: OperatingModel, names: Collection[str]) -> OperatingModel:
    """A share of F or M before spawning among these parameters takes the date's place, unless [structure] says no."""
    population = model.stock.population
    if not isinstance(population, AgeStructured) or population.spawning_by_shares:
        return model
    is_given = any(name.removeprefix("past_") in SHARES_BEFORE_SPAWNING for name in names)
    if not is_given or "spawning_by_shares" in model.spec.structure | model.structure_changes:
        return model
    population = replace(population, spawning_by_shares=True)
    check_age_structure(population, f"{model.path}, [structure]")
    return replace(model, stock=replace(model.stock, population=population))


def _place(axis: str, position: int, length: int, population: AgeStructured) -> str:
    if axis == "age":
        return f"age {population.first_age + position}"
    if axis == "morph" and length == population.sexes:
        return ("females", "males")[position]
    return f"{axis} {position + 1}"


def _check_adds_up(name: str, parameters: Parameters, population: AgeStructured, where: object) -> None:
    """The last axis is the areas', over which the shares must add up to 1."""
    value = parameters.values.get(name)
    if not isinstance(value, np.ndarray | Column):
        return
    draws = value.rows if isinstance(value, Column) else value[None]
    if draws.ndim == 1:
        raise InputError(where, f'"{name}" must have a share for each area: {", ".join(population.areas)}.')
    totals = np.broadcast_to(draws, (*draws.shape[:-1], population.area_count)).sum(axis=-1)
    wrong = np.argwhere(np.abs(totals - 1) > _ROUNDING)
    if not len(wrong):
        return
    draw, *positions = wrong[0]
    axes = list(parameters.declared[name].table[:-1])
    axes = axes[len(axes) - len(positions) :]
    if name == "movement_by_step":
        axes = ["step", *parameters.declared[name].table[-len(positions) : -1]]
    places: list[str] = []
    for axis, position, length in zip(axes, positions, totals.shape[1:], strict=True):
        if axis == "area":
            places.insert(0, f'row {position + 1} (from "{population.areas[position]}")')
        elif length > 1:
            places.append(_place(axis, position, length, population))
    if isinstance(value, Column) and len(draws) > 1:
        places.append(f"draw {draw + 1}")
    place = f" for {', '.join(places)}" if places else ""
    raise InputError(where, f'"{name}" must add up to 1 over the areas, and gives {totals[tuple(wrong[0])]:g}{place}.')


def _check_morph_shares(parameters: Parameters, population: AgeStructured, where: object) -> None:
    value = parameters.values.get("morph_share")
    if not isinstance(value, np.ndarray | Column):
        return
    draws = value.rows if isinstance(value, Column) else value[None]
    totals = np.broadcast_to(draws.reshape(len(draws), -1), (len(draws), population.morphs)).sum(axis=1)
    if len(wrong := np.flatnonzero(np.abs(totals - 1) > _ROUNDING)):
        place = f" for draw {wrong[0] + 1}" if len(draws) > 1 else ""
        what = f'"morph_share" must add up to 1 over the {population.morphs} morphs'
        raise InputError(where, f"{what}, and gives {totals[wrong[0]]:g}{place}.")


def _check_landings_possible(
    model: OperatingModel, parameters: Parameters, names: Collection[str], where: object
) -> None:
    """A fleet that has landings of its own must have met some animals, and kept some."""
    if model.history.fleet_catch is None:
        return
    for position, fleet in enumerate(model.stock.fleets):
        if not model.history.fleet_catch[:, position].any():
            continue
        for key in ("selectivity", "retention"):
            has_its_own = any(f"{name}.".startswith(f"{fleet.name}.{key}.") for name in names)
            owner = f"{fleet.name}." if has_its_own else ""
            forms = (f"{owner}past_{key}", f"{owner}{key}.top", f"{owner}{key}")
            in_the_past = next((name for name in forms if name in names), "")
            if in_the_past in parameters.values and parameters.is_zero(in_the_past):
                raise InputError(
                    where,
                    f'"{in_the_past}" is 0 for every animal, so the fleet "{fleet.name}" cannot have made its recorded '
                    f'landings. For a change in the projection alone, give "future_{key}".',
                )


def _check_tables_by_year(names: Collection[str], where: object) -> None:
    """A future or a trend changes a usual table, and no curve differs between years."""
    for name in names:
        owner, dot, key = name.rpartition(".")
        usual_key = key.removeprefix("past_").removeprefix("future_").removesuffix("_trend")
        usual = f"{owner}{dot}{usual_key}"
        if usual_key not in BY_YEAR or usual == name:
            continue
        if any(other.startswith(f"{usual}.") for other in names):
            raise InputError(where, f'"{name}" goes with a table at age, and "{usual}" is a curve. Give it as a table.')
        if usual not in names:
            raise InputError(where, f'"{name}" needs "{usual}", which holds in the past and in reference points.')


def _of_fleet(fleet: Fleet, names: Collection[str]) -> set[str]:
    """The names of the parameters that hold for a fleet, whether they are its own or the model's."""
    return set(own_parameters(dict.fromkeys(names, np.zeros(())), fleet.name))  # type: ignore[arg-type]


def _check_gears(model: OperatingModel, population: AgeStructured, names: Collection[str], where: object) -> None:
    for fleet in model.stock.fleets:
        own = _of_fleet(fleet, names)
        whose = f' for the fleet "{fleet.name}"' if model.spec.fleet else ""
        if population.growth == "schedules" and not any(name.partition(".")[0] == "selectivity" for name in own):
            raise InputError(where, f'the parameter "selectivity" (a table at age, or a curve) is needed{whose}.')
        if "bag_limit" in own and "catch_per_trip" not in own:
            raise InputError(where, f'a bag limit needs the parameter "catch_per_trip"{whose}.')


def _check_grades(parameters: Parameters, where: object) -> None:
    for name, lengths in parameters.values.items():
        if not f".{name}".endswith(".price.lengths"):
            continue
        prices = name.removesuffix("lengths") + "values"
        least, values = (
            np.asarray(own.rows if isinstance(own, Column) else own) for own in (lengths, parameters.values[prices])
        )
        if least.shape[-1] != values.shape[-1]:
            raise InputError(where, f'"{name}" has {least.shape[-1]} grades, and "{prices}" has {values.shape[-1]}.')
        if (np.diff(least) <= 0).any():
            raise InputError(where, f'"{name}" must rise from each grade to the next.')


def _check_record(model: OperatingModel, names: Collection[str], where: object) -> None:
    fleets = model.stock.fleets
    recorded = [name for name in names if name.rpartition(".")[2] in ("past_numbers", "past_f")]
    if recorded and model.history.catch is None:
        raise InputError(where, f'"{recorded[0]}" makes a recorded past, which needs its landings under [history].')
    if "final_numbers" in names and "past_numbers" in names and model.stock.opening_step:
        raise InputError(
            where,
            '"final_numbers" are those of 1 January, but the projection starts earlier, when the season opens. '
            'Leave them out, or set "season_opens" to 1.',
        )
    if "past_scale" in names and "past_numbers" not in names:
        raise InputError(where, '"past_scale" multiplies "past_numbers", which the model lacks.')
    for key in ("past_f", "future_f", "benchmark_f"):
        lacking = [fleet for fleet in fleets if f"{fleet.name}.{key}" not in names]
        if lacking and len(lacking) < len(fleets):
            raise InputError(
                where, f'the fleet "{lacking[0].name}" has no "{key}". Give it for every fleet, or for none.'
            )
        if lacking and key in names and len(fleets) > 1 and any(fleet.stands_apart(names) for fleet in fleets):
            raise InputError(
                where, f'these fleets differ, so one recorded F cannot serve them all. Give each its "{key}".'
            )


def _check_spawning(population: AgeStructured, parameters: Parameters, names: Collection[str], where: object) -> None:
    if population.spawning_by_shares:
        for name in SHARES_BEFORE_SPAWNING:
            if name not in names:
                raise InputError(where, f'the parameter "{name}" ({parameters.declared[name].meaning}) is needed.')
        if not parameters.is_zero("emigration"):
            raise InputError(
                where,
                '"emigration" follows the day of spawning, which shares of F and M before spawning do not give. '
                'Use "spawning_month" in their place.',
            )


def _check_resampling(model: OperatingModel, population: AgeStructured, names: Collection[str], where: object) -> None:
    if not population.recruitment_years:
        return
    if "past_recruitment" in names:
        if population.deviations_act_next_year and population.recruitment_years[0] == -len(model.years):
            raise InputError(where, f'in format 1, "resample_recruits" cannot start before {model.years[0] + 1}.')
    elif "past_numbers" not in names:
        raise InputError(where, '"resample_recruits" needs "past_recruitment", or recorded numbers, to draw from.')
    elif population.recruitment != "external":
        raise InputError(
            where,
            '"resample_recruits" with a stock-recruit curve draws from "past_recruitment", the log of each year\'s '
            'recruits over the curve. Give that, or draw the recorded recruits with recruitment = "external".',
        )


def _check_breakpoint(population: AgeStructured, parameters: Parameters, where: object) -> None:
    typical = {name: np.median(values, axis=0) for name, values in parameters.ensemble().items()}
    unfished = float(_unfished(population, typical).spawning_biomass)
    if typical["breakpoint"] > unfished * (1 + 1e-5):
        raise InputError(
            where,
            f'"breakpoint" ({typical["breakpoint"]:g}) is above the unfished spawning biomass ({unfished:g}), '
            "so the stock would die out without fishing. Are both in the same unit?",
        )


def _check_shepherd(parameters: Parameters, where: object) -> None:
    draws = parameters.ensemble()
    steepness, shape = (float(np.median(draws[name])) for name in ("steepness", "recruitment_shape"))
    if steepness > (highest := 0.2 ** (1 - shape)) * (1 + 1e-6):
        what = f'"steepness" is {steepness:g}, and a Shepherd curve of shape {shape:g} cannot pass {highest:.3g}.'
        raise InputError(where, what)


def _has_recent_effort(model: OperatingModel, parameters: Parameters, position: int) -> bool:
    history, name = model.history, model.stock.fleets[position].name
    if "reference_f" in parameters.values:
        return True
    for key in (f"{name}.benchmark_f", "benchmark_f"):
        if key in parameters.values:
            return not parameters.is_zero(key)
    if history.fleet_catch is not None:
        return bool(history.fleet_catch[-RECENT_YEARS:, position].any())
    if parameters.is_zero(f"{name}.share") and f"{name}.past_f" not in parameters.values:
        return False
    if history.catch is not None:
        return bool(history.catch[-RECENT_YEARS:].any())
    ensemble: dict[str, EitherArray] = parameters.ensemble()
    return bool(np.any(model.stock.population.initial_f(ensemble) > 1e-6))


def _check_recent_effort(model: OperatingModel, parameters: Parameters, where: object) -> None:
    names = model.stock.population.for_fleets(parameters.values)
    for position, fleet in enumerate(model.stock.fleets):
        for key in ("largest_effort", "cost"):
            name = f"{fleet.name}.{key}" if f"{fleet.name}.{key}" in names else key
            if name in names and not parameters.is_zero(name) and not _has_recent_effort(model, parameters, position):
                raise InputError(
                    where,
                    f'"{name}" is measured by recent effort, and the fleet "{fleet.name}" has had none. '
                    'State the F that an effort of 1 stands for, as "reference_f".',
                )


def check_together(
    model: OperatingModel, parameters: Parameters, where: object, estimated: Collection[str] = ()
) -> None:
    """Refuse parameters that contradict each other or the model. Those that are `estimated` have no values yet."""
    population = model.stock.population
    defaults_replaced = displaced(parameters.values.keys() - parameters.stated, estimated)
    names = [name for name in (*parameters.values, *estimated) if name not in defaults_replaced]
    if not estimated:
        _check_recent_effort(model, parameters, where)
    if not isinstance(population, AgeStructured):
        return
    _check_tables_by_year(names, where)
    check_forms(names, where)
    _check_gears(model, population, names, where)
    _check_record(model, names, where)
    _check_spawning(population, parameters, names, where)
    _check_resampling(model, population, names, where)
    for name in ("recruitment_share", "movement", "movement_by_step"):
        _check_adds_up(name, parameters, population, where)
    _check_morph_shares(parameters, population, where)
    _check_landings_possible(model, parameters, names, where)
    if not estimated:
        check_legal_sizes(parameters, [fleet.name for fleet in model.stock.fleets], where)
        _check_grades(parameters, where)
        if population.recruitment == "hockey_stick":
            _check_breakpoint(population, parameters, where)
        if population.recruitment == "shepherd":
            _check_shepherd(parameters, where)


def suited_to(model: OperatingModel, parameters: Parameters, where: object) -> OperatingModel:
    """The model under which these parameters run, once they are checked. It is nearly always `model` itself."""
    model = with_spawning_by_shares(model, parameters.values)
    check_together(model, parameters, where)
    return model
