"""A rule's standing regulations, for all fleets and for single ones: built, and checked against a model."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from shoal.core.errors import InputError, NotApplicableError, nearest
from shoal.core.regulations import LEVERS, ON_THE_GEAR, SIZE_LEVERS, Regulations
from shoal.models import user_code
from shoal.models.operating_model import OperatingModel


def _on_the_gear(table: Mapping[str, Any], model: OperatingModel) -> dict[str, Any]:
    """The keys that a rule and each of its fleets may have, as fields of `Regulations`."""
    levers = {lever: table.get(lever) for lever in SIZE_LEVERS}
    if table.get("closed_months") is not None:
        levers["open_months"] = 1.0 - np.isin(np.arange(1, 13), table["closed_months"])
    areas = model.stock.population.areas
    if table.get("closed_areas") is not None and len(areas) > 1:
        levers["open_areas"] = np.array([area not in table["closed_areas"] for area in areas], float)
    return levers


def levers_of(settings: Mapping[str, Any], model: OperatingModel) -> Regulations:
    """The regulations that a rule's checked settings fix for every year."""
    levers = _on_the_gear(settings, model)
    shares = settings["allocation"]
    if shares is not None:
        by_fleet = jnp.array([shares.get(fleet.name, 0.0) for fleet in model.stock.fleets])
        levers["allocation"] = by_fleet / sum(shares.values())
    fleets = {}
    for fleet in model.stock.fleets:
        table = (settings["fleets"] or {}).get(fleet.name, {})
        if settings["kind"] == "no_fishing" and fleet.bycatch and not {"catch", "effort"} & set(table):
            table = table | {"effort": 0.0}
        if table:
            own = _on_the_gear(table, model)
            fleets[fleet.name] = Regulations(tac=table.get("catch"), effort=table.get("effort"), **own)
    return Regulations(**levers, fleets=fleets or None)


def _check_names(where: str, key: str, noun: str, names: Iterable[str], known: list[str], model: str) -> None:
    for name in names:
        if name not in known:
            hint = nearest(name, known) if known else f"It has no {noun}s."
            raise NotApplicableError(where, f'"{key}" names the {noun} "{name}", which "{model}" lacks. {hint}')


def _check_gear(where: str, model: OperatingModel, table: Mapping[str, Any], fleet: str = "") -> None:
    """Refuse a lever that has nothing to act on, for all fleets or for the one named."""
    population, values = model.stock.population, model.parameters.values
    prefix = f"fleets.{fleet}." if fleet else ""
    for lever in (*SIZE_LEVERS, "open_areas"):
        if table.get(lever) is not None and lever not in population.levers():
            raise NotApplicableError(
                where, f'it sets "{prefix}{lever}", and "{model.name}" has nothing for that to act on.'
            )
    closed = table.get("closed_areas") or ()
    _check_names(where, f"{prefix}closed_areas", "area", closed, list(population.areas), model.name)
    if closed and len(population.areas) == 1:
        raise NotApplicableError(where, f'it sets "{prefix}closed_areas", and "{model.name}" has only one area.')
    if table.get("bag_limit") is None or "catch_per_trip" in values:
        return
    limited = [fleet] if fleet else [each.name for each in model.stock.fleets]
    with_trips = [name for name in limited if f"{name}.catch_per_trip" in values]
    if lacking := [name for name in limited if name not in with_trips]:
        what = f'it sets "{prefix}bag_limit", and "{model.name}" has nothing for that to act on'
        what += f': the fleet "{lacking[0]}" has no "catch_per_trip".'
        if with_trips:
            what += f" To limit one fleet, write fleets = {{ {with_trips[0]} = {{ bag_limit = ... }} }}."
        raise NotApplicableError(where, what)


def has_forecast(model: OperatingModel) -> bool:
    """Whether the model gives the Fs of an assessment's forecast."""
    return any(name.rpartition(".")[2] == "future_f" for name in model.parameters.values)


def check_levers(where: str, model: OperatingModel, settings: Mapping[str, Any]) -> None:
    """Refuse a regulation that the stock has nothing to act on, and an area or a fleet that it lacks."""
    _check_gear(where, model, settings)
    if settings.get("of_forecast") is not None and not has_forecast(model):
        raise NotApplicableError(where, f'it follows a forecast, and "{model.name}" has no "future_f".')
    fleets = settings.get("fleets") or {}
    _check_names(where, "fleets", "fleet", fleets, [fleet.name for fleet in model.stock.fleets], model.name)
    for name, table in fleets.items():
        _check_gear(where, model, table, name)


def check_same_areas(where: str, model: OperatingModel, assessor: OperatingModel, levers: Regulations) -> None:
    """A rule is set up on the assessor's model, so the areas that it closes must be those of the stock too."""
    closes = any(own.open_areas is not None for own in (levers, *(levers.fleets or {}).values()))
    if closes and model.stock.population.areas != assessor.stock.population.areas:
        raise NotApplicableError(
            where, f'it closes areas, so "{model.name}" needs those of its assessor, "{assessor.name}", in that order.'
        )


def _check_shapes(where: object, model: OperatingModel, returned: Regulations, whose: str = "") -> None:
    for lever in ("tac", "effort", "f", *SIZE_LEVERS):
        if getattr(returned, lever) is not None:
            user_code.one_number(where, f"the {'TAC' if lever == 'tac' else lever}{whose}", getattr(returned, lever))
    lengths = {"open_months": 12, "allocation": len(model.stock.fleets)}
    if "open_areas" in model.stock.population.levers():
        lengths["open_areas"] = len(model.stock.population.areas)
    for lever, length in lengths.items():
        value = getattr(returned, lever)
        if value is not None and getattr(value, "shape", None) != (length,):
            raise InputError(where, f"{lever}{whose} must be an array of {length} values.")


def check_returned(where: object, model: OperatingModel, returned: Regulations) -> None:
    """Refuse regulations of the wrong form. Only the shapes of their numbers need be known."""
    if returned.tac is None and returned.effort is None and returned.f is None:
        raise InputError(where, "update must return a TAC, or Regulations with a tac or an effort, or an f.")
    if returned.effort is not None and returned.f is not None:
        raise InputError(where, "update returns both an effort and an f, which are two ways to set one thing.")
    _check_shapes(where, model, returned)
    if returned.fleets is None:
        return
    if not isinstance(returned.fleets, dict) or not all(isinstance(x, Regulations) for x in returned.fleets.values()):
        raise InputError(where, 'fleets must give Regulations by name, as in {"sport": Regulations(tac=50)}.')
    for name, own in returned.fleets.items():
        _check_shapes(where, model, own, f' of the fleet "{name}"')
        for lever in LEVERS:
            if getattr(own, lever) is not None and lever not in ("tac", "effort", *ON_THE_GEAR):
                raise InputError(where, f'"{lever}" holds for all fleets together, and cannot be set for "{name}".')


def as_settings(returned: Regulations) -> dict[str, Any]:
    """What a rule returns, in the form that `check_levers` takes."""
    return returned._asdict() | {"fleets": {name: own._asdict() for name, own in (returned.fleets or {}).items()}}


def overridden(returned: Regulations, standing: Regulations) -> list[str]:
    """The levers that a rule returns and the experiment sets too."""
    both = [lever for lever in returned.given() if lever in standing.given() and lever != "fleets"]
    for name, own in (returned.fleets or {}).items():
        both += [f"fleets.{name}.{lever}" for lever in overridden(own, standing.own(name))]
    return both
