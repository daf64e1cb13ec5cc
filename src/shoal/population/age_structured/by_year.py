"""Tables that differ between years: their record in the past, and their course in the projection.

For a parameter such as "maturity", "past_maturity" has a table for each past year. A projected year takes its row of
"future_maturity", or else that of a past year drawn at random, or else "maturity" itself. "maturity_trend" then
multiplies it by (1 + trend) for each year since the past.
"""

import jax.numpy as jnp
from jax import Array

from shoal.core.rows import row_at
from shoal.core.types import Params, Scalar
from shoal.population.age_structured.parameters import BY_YEAR, of_model
from shoal.population.age_structured.structure import Structure
from shoal.population.variation import pick_one


def _forms(name: str) -> tuple[str, str, str]:
    """The names of a parameter's past, future and trend. A fleet's name stays in front."""
    owner, dot, key = name.rpartition(".")
    return f"{owner}{dot}past_{key}", f"{owner}{dot}future_{key}", f"{name}_trend"


def varying(params: Params) -> list[str]:
    """The parameters, of the model or of a fleet, that differ between years."""
    return [name for name in params if name.rpartition(".")[2] in BY_YEAR and set(_forms(name)) & set(params)]


def _in_one_shape(structure: Structure, params: Params, name: str, table: Array) -> Array:
    """One year's table in the fullest shape that any year has, so that each can take the place of the last."""
    past, future, trend = _forms(name)

    def for_every_morph(shape: tuple[int, ...]) -> tuple[int, ...]:
        by_sex = len(shape) >= 2 and shape[-2] > 1
        return (*shape[:-2], structure.morphs, shape[-1]) if by_sex else shape

    shapes = [jnp.shape(params[key]) for key in (name, trend) if key in params]
    shapes += [jnp.shape(params[key])[1:] for key in (past, future) if key in params]
    if for_every_morph(jnp.shape(table)) != jnp.shape(table):
        table = jnp.repeat(table, structure.morphs // table.shape[-2], axis=-2)
    return jnp.broadcast_to(table, jnp.broadcast_shapes(*map(for_every_morph, shapes)))


def first_past(structure: Structure, params: Params) -> dict[str, Array]:
    """The tables of the first year of the past."""
    found = {}
    for name in varying(params):
        past = _forms(name)[0]
        found[name] = _in_one_shape(structure, params, name, params[past][0] if past in params else params[name])
    return found


def in_past(structure: Structure, params: Params, number: Scalar) -> dict[str, Array]:
    """The tables of a past year, with -1 the last."""
    found = {}
    for name in varying(params):
        past = params.get(_forms(name)[0])
        table = params[name] if past is None else row_at(past, len(past) + number)
        found[name] = _in_one_shape(structure, params, name, table)
    return found


def projected(structure: Structure, params: Params, number: Scalar, noise: Scalar | None) -> dict[str, Array]:
    """The tables of a projected year, with 0 the first. `noise` picks one past year for all that are resampled."""
    found = {}
    for name in varying(params):
        past, future, trend = _forms(name)
        table = params[name]
        if future in params and structure.hold_future_tables:
            table = row_at(params[future], number)
        elif past in params and structure.biology_years and noise is not None:
            table = pick_one([params[past][year] for year in structure.biology_years], noise)
        table = _in_one_shape(structure, params, name, table)
        if future in params and not structure.hold_future_tables:
            stated = _in_one_shape(structure, params, name, row_at(params[future], number))
            table = jnp.where(number < len(params[future]), stated, table)
        if trend in params:
            growth = jnp.log1p(_in_one_shape(structure, params, name, params[trend]))
            highest = of_model(structure)[name.rpartition(".")[2]].high
            table = jnp.minimum(table * jnp.exp(growth * (number + 1)), highest)
        found[name] = table
    return found
