"""What an animal of each class is like on a date: its length, weight, maturity and spawning output."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.rows import row_at
from shoal.core.types import ByClass, Params
from shoal.population import growth
from shoal.population.age_structured.structure import Structure


def by_sex(structure: Structure, value: Array) -> Array:
    """A value for each sex as one for each class. One number stays one number."""
    return value if jnp.ndim(value) == 0 else structure.by_class(value[:, None])


def lengths(structure: Structure, params: Params, times: np.ndarray) -> growth.Lengths:
    """The lengths of each class, as (times, classes), when these shares of the year are over.

    An animal that settled later in the year than the first ones is that much younger.
    """
    settlement = np.array(structure.settlement_months)
    younger = (settlement - settlement.min()) / 12
    # The axes are time, age, sex, growth group and settlement.
    age = times[:, None, None, None, None] + structure.age_values[:, None, None, None] - younger
    linf, growth_rate, t0 = (
        jnp.broadcast_to(params[name], (structure.sexes,))[:, None, None] for name in ("linf", "growth_rate", "t0")
    )
    between = params["group_variance"] if structure.growth_groups > 1 else 0.0
    offsets = params["length_sd"] * jnp.sqrt(between) * growth.group_offsets(structure.growth_groups)
    within = params["length_sd"] * jnp.sqrt(1 - between)
    mean = jnp.maximum(growth.von_bertalanffy(jnp.asarray(age), linf, growth_rate, t0) + offsets[:, None], within)
    scale, power = by_sex(structure, params["weight_scale"]), by_sex(structure, params["weight_power"])
    return growth.Lengths(mean.reshape(len(times), -1), within, scale, power)


def mature_share(structure: Structure, params: Params, times: np.ndarray) -> Array:
    """The mature share of each class."""
    if structure.maturity_by == "length":
        return lengths(structure, params, times).above(by_sex(structure, params["maturity_length"])).share
    return structure.by_class(params["maturity"])


def by_step(structure: Structure, table: Array) -> Array:
    """A table as (steps, classes). One that is the same in every step has one row."""
    table = jnp.atleast_2d(structure.by_class(table))
    return jnp.broadcast_to(table, (len(table), structure.classes))


def in_step(table: Array, step: int | Array) -> Array:
    """One step's row of (..., steps or 1, classes)."""
    if table.shape[-2] == 1:
        return table[..., 0, :]
    return table[..., step, :] if isinstance(step, int) else row_at(table, step, axis=table.ndim - 2)


def _mature_output(structure: Structure, params: Params) -> ByClass:
    """The weight, or the eggs, of the mature animals of each class, per animal of the class."""
    time = np.array([(structure.spawning_month - 1) / 12])
    if "fecundity" in params:
        return jnp.ravel(mature_share(structure, params, time)) * structure.by_class(params["fecundity"])
    if structure.growth == "schedules":
        weight = in_step(by_step(structure, params["stock_weight"]), structure.spawning.step)
        return structure.by_class(params["maturity"]) * weight
    spawners = lengths(structure, params, time)
    if "fecundity_scale" in params:
        power = params.get("fecundity_power", spawners.weight_power)
        spawners = spawners._replace(weight_scale=params["fecundity_scale"], weight_power=power)
    if structure.maturity_by == "length":
        return spawners.above(by_sex(structure, params["maturity_length"])).weight[0]
    return structure.by_class(params["maturity"]) * spawners.above(0.0).weight[0]


def spawning_weight(structure: Structure, params: Params) -> ByClass:
    """What one animal adds to spawning biomass. With two sexes, only females count."""
    return _mature_output(structure, params) * (structure.females * structure.there_to_spawn())
