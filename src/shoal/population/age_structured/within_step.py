"""One step of an age-structured stock: its harvest, and who is left on a date inside it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.calendar import Date, parts_of
from shoal.core.types import ByClass, Number, Params
from shoal.fishing import harvest
from shoal.fishing.timing import fished_before
from shoal.population.age_structured.schedule import Schedule, by_class
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing


def pieces(
    structure: Structure, params: Params, step: int | Array, timing: Array | None, spawning: Number
) -> harvest.Pieces | None:
    """None if the step is the same throughout. `spawning` is 1 in the step that holds the spawning date."""
    date = structure.spawning
    if timing is not None:
        parts = parts_of(structure.steps)
        start, length = jnp.asarray(parts.start)[step], jnp.asarray(parts.length)[step]
        fished, after_spawning = timing, np.arange(len(timing)) >= date.part
    elif date.inside_step:
        start, length = jnp.array([0, date.elapsed]), jnp.array([date.elapsed, 1 - date.elapsed])
        fished, after_spawning = length, np.array([False, True])
    else:
        return None
    leaving = spawning * by_class(structure, params["emigration"]) if date.inside_step else 0.0
    before = jnp.sum(np.tri(len(fished), k=-1) * fished, axis=1)
    staying = jnp.asarray(1 - after_spawning[:, None] * leaving)
    return harvest.Pieces(start[:, None], length[:, None], before[:, None], fished[:, None], staying)


def take(
    structure: Structure,
    params: Params,
    numbers: ByClass,
    survival: Array,
    row: Schedule,
    fishing: Fishing,
    pieces: harvest.Pieces | None,
) -> harvest.Harvest:
    """The harvest of one step under its row of the schedule."""
    counted = (
        row.landed_weight if fishing.is_landings else structure.counted_weight(row.landed_weight, row.discarded_weight)
    )
    exposure = harvest.Exposure(row.killed, counted, row.landed_number)
    method = harvest.pulse if structure.fishing == "pulse" else harvest.continuous
    return method(numbers, survival, exposure, pieces, fishing.catch, fishing.f, params["max_harvest_rate"])


def alive_on(
    structure: Structure, date: Date, survival: Array, killed: ByClass, escaped: Number, timing: Array | None
) -> ByClass:
    """The share of each class that lives from the start of a step to a date in it.

    `escaped` is the share of fully selected animals that the whole step's fishing left alive.
    """
    natural, fished = survival**date.elapsed, fished_before(date, timing)
    if structure.fishing == "pulse":
        return natural * (1 - (1 - escaped) * killed * (fished > 0))
    return natural * jnp.exp(jnp.log(escaped) * killed * fished)
