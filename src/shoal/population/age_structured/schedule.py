"""A season's tables: what each group of fleets does to each class, in each step and area."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from shoal.core.regulations import Regulations
from shoal.core.types import TINY, EitherArray, Numbers, Params
from shoal.fishing.fishery import Fishery
from shoal.population.age_structured import biology, gear
from shoal.population.age_structured.gear import Abundance, Tables
from shoal.population.age_structured.structure import Structure

#: Areas that hold less than this share of what a fleet can catch are not worth its effort.
_EMPTY = 1e-6


class Schedule(NamedTuple):
    """The step is the last axis but one of each table, and `row` takes it away."""

    #: Each is (groups, steps, classes).
    gear: Tables
    #: The weight of an animal in the stock.
    weight: Float[Array, "steps classes"]
    #: What a unit of each group's F adds to the stock's. None where that is 1.
    f_per_effort: Float[Array, "steps groups"] | None
    #: The F in each area for a unit of each group's F.
    reach: Float[EitherArray, "groups areas"]

    def row(self, step: int | Array) -> "Schedule":
        """One step's values."""
        return Schedule(
            Tables(*(biology.in_step(table, step) for table in self.gear)),
            biology.in_step(self.weight, step),
            None if self.f_per_effort is None else biology.in_step(self.f_per_effort, step),
            self.reach,
        )


def _stacked(tables: list[Array]) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*tables))


def _gears(structure: Structure, params: Params, fishery: Fishery, abundance: Abundance | None) -> Tables:
    found, timing = [], fishery.timing
    for position, group in enumerate(fishery.groups):
        own = group.parameters(params)
        if structure.growth == "schedules":
            found.append(gear.from_tables(structure, own, group.regulations, abundance))
        else:
            own_timing = None if timing is None else timing[position]
            found.append(gear.from_growth(structure, own, group.regulations, abundance, own_timing))
    return Tables(*(_stacked(list(tables)) for tables in zip(*found, strict=True)))


def reach_of(structure: Structure, params: Params, fishery: Fishery, unfished: Numbers) -> EitherArray:
    """(groups, areas): the F in each area for a unit of each group's F.

    A group fishes all its open areas at one F. The effort that this takes in an area is in proportion to what the
    group could catch there without fishing, so the fewer its areas, the higher the F in them.
    """
    fished = np.ones((len(fishery.groups), structure.area_count))
    for position, group in enumerate(fishery.groups):
        if group.areas is not None:
            fished[position] = np.isin(np.arange(structure.area_count), group.areas)
    open_areas = [group.regulations.open_areas for group in fishery.groups]
    if fished.all() and all(own is None for own in open_areas):
        return fished
    is_open = fished * jnp.stack([jnp.ones(structure.area_count) if own is None else own for own in open_areas])
    usual = _gears(structure, params, fishery.under(Regulations()), None)
    catchable = jnp.mean(usual.landed_weight + usual.discarded_weight, axis=1)
    by_area = jnp.tensordot(catchable, unfished, (1, 1), precision="highest")
    share = jnp.sum(is_open * by_area, axis=1, keepdims=True) / (jnp.sum(by_area, axis=1, keepdims=True) + TINY)
    return is_open / jnp.where(share > _EMPTY, share, 1)


def _f_per_effort(structure: Structure, params: Params, killed: Array, reach: EitherArray, unfished: Numbers) -> Array:
    """(steps, groups): the mean over `f_ages` of a unit of each group's F. Areas count by their unfished numbers."""
    first, last = structure.f_ages
    weights = structure.chosen(tuple(range(first, last + 1))) * jnp.tile(structure.morph_shares(params), structure.ages)
    whereabouts = unfished / (jnp.sum(unfished, axis=0) + 1e-30)
    exposed = jnp.sum(reach[:, :, None] * whereabouts, axis=1)
    return jnp.sum(killed * (exposed * weights)[:, None], axis=2).T / (last - first + 1)


def build(
    structure: Structure, params: Params, fishery: Fishery, numbers: Numbers, unfished: Numbers, reach: EitherArray
) -> Schedule:
    """The tables of this fishery. Today's numbers matter only to a bag limit."""
    settled = structure.settled(0.0)
    abundance = Abundance(jnp.sum(numbers, axis=0) * settled, jnp.sum(unfished, axis=0) * settled)
    tables = _gears(structure, params, fishery, abundance)
    if structure.growth == "schedules":
        weight = biology.by_step(structure, params["stock_weight"])
    else:
        weight = biology.lengths(structure, params, gear.mid_steps(structure)).above(0.0).weight
    f_per_effort = _f_per_effort(structure, params, tables.killed, reach, unfished) if structure.f_ages else None
    return Schedule(tables, weight, f_per_effort, reach)


def yearly_f_per_effort(schedule: Schedule, fishery: Fishery) -> Array | None:
    """What a unit of each group's yearly F adds to the stock's, when it is spread over the group's season."""
    return None if schedule.f_per_effort is None else jnp.sum(fishery.step_shares * schedule.f_per_effort.T, axis=1)
