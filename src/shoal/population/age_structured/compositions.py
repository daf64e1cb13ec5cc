"""The numbers at each age or length that a survey finds, or that fleets land."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from shoal.core.types import ByClass, Numbers, Params
from shoal.fishing import curves
from shoal.fishing.fishery import Group
from shoal.monitoring.compositions import as_read
from shoal.monitoring.sources import ALL_FLEETS, Source
from shoal.population.age_structured import biology, measures, within_step
from shoal.population.age_structured.schedule import Schedule
from shoal.population.age_structured.state import State
from shoal.population.age_structured.structure import Structure
from shoal.population.model import Fishing, StepTaken

_ANY_LENGTH = 1e9


def _length_classes(source: Source) -> tuple[Array, Array]:
    """The lower and upper ends of each class, as columns. The first and last classes are open."""
    bounds = jnp.array([0.0, *source.classes[1:], _ANY_LENGTH])[:, None]
    return bounds[:-1], bounds[1:]


def _by_age(structure: Structure, params: Params, source: Source, numbers: ByClass) -> Array:
    at_age = jnp.sum(numbers.reshape(structure.ages, structure.morphs), axis=1)
    sd = params.get(f"{source.name}.ageing_sd")
    if sd is not None:
        return as_read(at_age, structure.age_values, np.array(source.classes), sd)
    return jnp.sum(at_age * (np.array(source.classes)[:, None] == structure.age_values), axis=1)


def of_stock(structure: Structure, params: Params, numbers: Numbers, source: Source, time: float) -> Array:
    """What a survey finds among these numbers. Their lengths are those when this share of the year is over."""
    there = jnp.sum(numbers * measures.covered(structure, source)[:, None], axis=0)
    seen = there * measures.seen_at_age(structure, params, source)
    curve = curves.curve_of(params, f"{source.name}.selectivity", "length")
    if source.measures == "length_composition":
        lengths = biology.lengths(structure, params, np.array([time]))
        return jnp.sum(seen * lengths.between(*_length_classes(source), curve).share, axis=1)
    if curve is not None:
        seen *= biology.lengths(structure, params, np.array([time])).between(0.0, None, curve).share[0]
    return _by_age(structure, params, source, seen)


def _landed(
    structure: Structure, params: Params, state: State, taken: StepTaken, row: Schedule, source: Source
) -> Float[Array, "groups classes"]:
    """The numbers that each group landed in a step, in the source's months and areas.

    The step is fished again at the Fs that it had, since a `Removal` keeps only totals.
    """
    parts, step, timing = structure.year_steps.parts(), taken.step, taken.fishing.timing
    is_sampled = parts.months[step][:, np.array(source.months) - 1].any(axis=1)
    whole_step = is_sampled[parts.length[step] > 0].all()
    if timing is None and not whole_step:
        timing = jnp.asarray(parts.length[step][None])
    pieces = within_step.pieces(structure, params, step, timing)
    natural = within_step.step_mortality(structure, state.natural_mortality, step)
    fishing = Fishing(f=taken.removal.effort * jnp.ones(len(row.reach)))
    uncapped = {**params, "max_harvest_rate": jnp.asarray(1 - 1e-7)}
    harvest = within_step.take(structure, uncapped, state.numbers, natural, row, fishing, pieces)
    intensity = harvest.fished.intensity * measures.covered(structure, source)
    if pieces is not None and not whole_step:
        if structure.fishing == "pulse":
            intensity *= jnp.sum(pieces.first_fished()[:, 0] * is_sampled)
        else:
            intensity *= is_sampled[:, None]
    met = jnp.sum(intensity[..., None] * harvest.fished.met, axis=(1, 2))
    return harvest.rate[:, None] * met * row.gear.landed_number


def of_landings(
    structure: Structure, params: Params, group: Group, landed: ByClass, source: Source, time: float
) -> Array:
    """What a sample finds among the numbers that one group lands when this share of the year is over."""
    seen = landed * measures.seen_at_age(structure, params, source)
    curve = curves.curve_of(params, f"{source.name}.selectivity", "length")
    if source.measures == "length_composition":
        shares = measures.part_of_landings(structure, params, group, time, curve, *_length_classes(source)).share
        return jnp.sum(seen * shares, axis=1)
    if curve is not None:
        seen *= measures.part_of_landings(structure, params, group, time, curve).share[0]
    return _by_age(structure, params, source, seen)


def of_catch(structure: Structure, params: Params, state: State, taken: StepTaken, source: Source) -> Array:
    """What is landed in a step that begins with `state`. The animals have their lengths of mid-step."""
    edges = structure.year_steps.edges
    time = (edges[taken.step] + edges[taken.step + 1]) / 24
    landed = _landed(structure, params, state, taken, taken.schedule.row(taken.step), source)
    total = jnp.zeros(source.shape)
    for position, group in enumerate(taken.fishery.groups):
        if source.fleet in (ALL_FLEETS, *group.fleets):
            total += of_landings(structure, params, group, landed[position], source, time)
    return total
