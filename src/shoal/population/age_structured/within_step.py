"""One step of an age-structured stock: its harvest, and who is left on a date inside it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.calendar import SAME_DATE, Date
from shoal.core.types import ByGroup, EitherArray, Number, Numbers, Params
from shoal.fishing import baranov, harvest
from shoal.fishing.baranov import Exposure, Pieces
from shoal.fishing.mean_alive import mean_alive
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing


def step_mortality(structure: Structure, natural_mortality: Array, step: int | np.ndarray) -> Array:
    """A step's M: one number, or one for each class. Several steps make a first axis."""
    per_year = 1 / structure.year_steps.lengths if structure.step_months else np.full(structure.steps, structure.steps)
    return structure.by_class(natural_mortality) / (
        float(per_year[step]) if np.ndim(step) == 0 else per_year[step, None]
    )


def _comings_and_goings(structure: Structure, params: Params, step: int | np.ndarray) -> bool:
    """Whether animals settle or emigrate after any of these steps has begun."""
    emigrate = "emigration" in params and structure.spawning.inside_step and np.any(step == structure.spawning.step)
    began = np.min(np.array(structure.year_steps.edges)[step])
    return bool(emigrate or began < max(structure.settlement_months) - 1 - SAME_DATE)


def pieces(structure: Structure, params: Params, step: int | np.ndarray, timing: Array | None) -> Pieces | None:
    """None if the step is the same throughout. `timing` is (groups, parts). Several steps make a first axis of each."""
    if timing is None and not _comings_and_goings(structure, params, step):
        return None
    steps = structure.year_steps
    parts = steps.parts(by_month=timing is not None)
    began, lasts = (np.array(steps.edges[:-1]) / 12)[step, None, None], steps.lengths[step, None, None]
    # The share of the year that is over as each piece opens, and as it closes, with an axis for the classes.
    opens = began + lasts * parts.start[step][..., None]
    closes = opens + lasts * parts.length[step][..., None]
    fished = parts.length[step][..., None, :] if timing is None else timing
    before = jnp.sum(np.tri(fished.shape[-1], k=-1) * fished[..., None, :], axis=-1)
    present = structure.settled(opens) * np.ones_like(opens)
    unsettled = 1 - present if structure.settles_late else None
    if "emigration" in params and structure.spawning.inside_step:
        spawning = (structure.spawning_month - 1) / 12
        present = present * (1 - ((began < spawning) & (opens >= spawning - SAME_DATE)) * structure.leaving(params))
    lived_before, lived_in = structure.time_lived(began, opens) / lasts, structure.time_lived(opens, closes) / lasts
    return Pieces(lived_before, lived_in, before, fished, present, unsettled)


def take(
    structure: Structure,
    params: Params,
    numbers: Numbers,
    natural: Number,
    row: Schedule,
    fishing: Fishing,
    pieces: Pieces | None,
) -> harvest.Harvest:
    """The harvest of one step under its row of the schedule. `natural` is the step's M."""
    tables, f = row.gear, fishing.f
    counted = structure.counted_weight(tables.landed_weight, tables.discarded_weight)
    exposure = Exposure(tables.killed, tables.landed_weight if fishing.is_recorded else counted, row.reach)
    most = params["max_harvest_rate"]
    if fishing.is_recorded and f is not None:
        # A recorded F is that of the fleet's own areas, and it was exerted however high it is.
        f, most = f / jnp.maximum(jnp.max(row.reach, axis=1), 1), jnp.asarray(1 - 1e-7)
    method = harvest.pulse if structure.fishing == "pulse" else harvest.continuous
    return method(numbers, natural, exposure, pieces, fishing.catch, f, most)


def local_f(row: Schedule, effort: ByGroup) -> Array:
    """(groups, areas): each group's F in each area."""
    return effort[:, None] * row.reach


def _left_by_fishing(structure: Structure, row: Schedule, effort: ByGroup, over: EitherArray) -> Numbers:
    """The share of each class that outlives the part of a step's fishing that is `over`, as (groups or 1, classes)."""
    f = local_f(row, effort)
    if structure.fishing == "continuous":
        return jnp.exp(-baranov.over_groups(f, row.gear.killed * over))
    rate = f * mean_alive(jnp.sum(f, axis=0) + baranov.LEAST_MORTALITY)
    return 1 - baranov.over_groups(rate, row.gear.killed * over)


def fished_by(structure: Structure, date: Date, timing: Array | None) -> EitherArray:
    """(groups or 1, classes or 1): the share of a step's fishing that each class has met by a date in it."""
    steps = structure.year_steps
    parts, began = steps.parts(), steps.edges[date.step] / 12
    settled = structure.settled(began + steps.lengths[date.step] * parts.start[date.step][:, None])
    is_over = (np.arange(parts.start.shape[1]) < date.part)[:, None]
    fished = parts.length[date.step][None] if timing is None else timing
    if structure.fishing == "pulse":
        # The whole pulse falls on the first day of anybody's fishing.
        anybody = jnp.sum(fished, axis=0, keepdims=True)
        fished = (anybody > 0) & (jnp.sum(np.tri(anybody.shape[1], k=-1) * anybody, axis=1) <= 0)
    return jnp.sum(fished[:, :, None] * (is_over * settled), axis=1)


def alive_on(
    structure: Structure, date: Date, natural_mortality: Array, row: Schedule, effort: ByGroup, timing: Array | None
) -> Numbers:
    """The share of each class that lives from the start of a step to a date in it, under the step's Fs."""
    steps = structure.year_steps
    lived = structure.time_lived(steps.edges[date.step] / 12, steps.time_of(date))
    fishing = _left_by_fishing(structure, row, effort, fished_by(structure, date, timing))
    return jnp.exp(-structure.by_class(natural_mortality) * lived) * fishing


def time_to_spawning(structure: Structure, params: Params, since: float) -> EitherArray:
    """For how many years M acts on each class, from when this share of the year is over until it spawns."""
    steps, step = structure.year_steps, structure.spawning.step
    if not structure.spawning_by_shares:
        return structure.time_lived(since, steps.time_of(structure.spawning))
    began, ends = steps.edges[step] / 12, steps.edges[step + 1] / 12
    in_its_step = structure.time_lived(began, ends) * structure.by_class(params["m_before_spawning"])
    return structure.time_lived(since, began) + in_its_step


def alive_to_spawn(
    structure: Structure, params: Params, natural_mortality: Array, row: Schedule, effort: ByGroup, timing: Array | None
) -> Numbers:
    """The share of each class that lives from the start of the step in which it spawns until it does."""
    if not structure.spawning_by_shares:
        return alive_on(structure, structure.spawning, natural_mortality, row, effort, timing)
    lived = time_to_spawning(structure, params, structure.year_steps.edges[structure.spawning.step] / 12)
    fishing = _left_by_fishing(structure, row, effort, structure.by_class(params["f_before_spawning"]))
    return jnp.exp(-structure.by_class(natural_mortality) * lived) * fishing
