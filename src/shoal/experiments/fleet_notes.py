"""What a rule's closed areas, sizes and fleets' regulations do that is easy to miss."""

from collections.abc import Iterator, Mapping
from typing import Any

from shoal.core.calendar import MONTHS
from shoal.fishing.fleets import Fleet
from shoal.models.lengths import beyond_the_animals, name_for
from shoal.models.operating_model import OperatingModel
from shoal.models.unused import what_is_lost
from shoal.rules.procedure import Procedure
from shoal.simulation.stock import Stock


def _closed_areas(
    settings: Mapping[str, Any], own: Mapping[str, Any], fleet: Fleet, stock: Stock, loss: str
) -> Iterator[str]:
    areas = stock.population.areas
    fished = set(areas if fleet.areas is None else [areas[position] for position in fleet.areas])
    closed_to_all = settings["closed_areas"] or []
    closed = own.get("closed_areas", closed_to_all)
    key = f'"fleets.{fleet.name}.closed_areas"'
    if closed and fished <= set(closed):
        yield f'every area of the fleet "{fleet.name}" is closed, so it stays in port and {loss}.'
    if opened := [area for area in closed_to_all if area in fished and area not in closed]:
        if closed:
            yield f"{key} replaces the rule's own closure, so it opens {', '.join(opened)} to that fleet."
    elif own.get("closed_areas") and not fished & set(closed):
        yield f"{key} has no effect, because that fleet does not fish there."


def _closed_months(
    settings: Mapping[str, Any], own: Mapping[str, Any], fleet: Fleet, stock: Stock, loss: str
) -> Iterator[str]:
    if "closed_months" not in own:
        return
    key = f'"fleets.{fleet.name}.closed_months"'
    closed_to_all = stock.closed_months if settings["closed_months"] is None else settings["closed_months"]
    open_months = [month for month in range(1, 13) if fleet.season[month - 1] and month not in own["closed_months"]]
    if opened := [MONTHS[month - 1] for month in open_months if month in closed_to_all]:
        yield f"{key} replaces the closure of all fleets, so it opens {', '.join(opened)} to that fleet."
    if not open_months:
        yield f'the fleet "{fleet.name}" has no open month, so it stays in port and {loss}.'
    elif own["closed_months"] and stock.population.steps == 1:
        yield f"{key} only moves that fleet's fishing to other months, which shows little in a model of yearly steps."


def impossible_sizes(settings: Mapping[str, Any], model: OperatingModel) -> Iterator[str]:
    """A sentence for each size that no animal reaches, and for each fleet that is left no legal length."""
    keys, by_fleet = ("size_limit", "maximum_size"), settings["fleets"] or {}
    of_all = {key: settings[key] for key in keys if settings[key] is not None}
    lengths = of_all | {
        f"fleets.{name}.{key}": own[key] for name, own in by_fleet.items() for key in keys if key in own
    }
    if not lengths:
        return
    typical = model.medians
    yield from beyond_the_animals(lengths, typical, model.spec.units.length)
    for fleet in model.stock.fleets:
        of_rule = of_all | by_fleet.get(fleet.name, {})
        least, most = (of_rule.get(key, typical.get(name_for(fleet.name, key, typical))) for key in keys)
        if least is not None and most is not None and most <= least:
            yield (
                f'the fleet "{fleet.name}" may keep nothing, because its "maximum_size" ({most:g}) '
                f'is not above its "size_limit" ({least:g}).'
            )


def side_effects(settings: Mapping[str, Any], stock: Stock, procedure: Procedure, sets_tac: bool) -> Iterator[str]:
    """A sentence for each."""
    is_common = stock.is_common(procedure.with_own_limits())
    if not is_common.any() and settings["kind"] != "no_fishing":
        limit = "TAC" if sets_tac else "effort"
        yield f"no fleet is under the rule's {limit}: each has a limit of its own, or takes the stock as bycatch."
    for fleet, under_the_rule in zip(stock.fleets, is_common, strict=True):
        own = (settings["fleets"] or {}).get(fleet.name)
        if own == {}:
            yield f'"fleets.{fleet.name}" has no effect, because it is empty.'
        own = own or {}
        yield from _closed_areas(settings, own, fleet, stock, what_is_lost(under_the_rule))
        yield from _closed_months(settings, own, fleet, stock, what_is_lost(under_the_rule))
        has_bag = "bag_limit" in own or (settings["bag_limit"] is not None and not under_the_rule)
        on_a_catch = sets_tac if under_the_rule else own.get("catch") and "effort" not in own
        if has_bag and on_a_catch and settings["kind"] != "no_fishing":
            yield (
                f'the fleet "{fleet.name}" still takes a fixed catch, so the bag limit only makes it fish harder and '
                f'release more. For the bag to limit its catch, give it an "effort" under "fleets".'
            )
        if not under_the_rule and (settings["allocation"] or {}).get(fleet.name):
            yield f'"allocation" gives nothing to "{fleet.name}", which is outside the rule\'s TAC or effort.'
