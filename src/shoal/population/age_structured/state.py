"""The stock at one moment, and how recruitment, spawning and ageing change it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from shoal.core.types import TINY, Number, Numbers, Params, Scalar
from shoal.population import recruitment
from shoal.population.age_structured import equilibrium
from shoal.population.age_structured.biology import spawning_weight
from shoal.population.age_structured.structure import Structure

#: Keys of a year's values, beside its tables: its recruits where they are given and else -1, and each age's error in
#: surviving to its first day.
GIVEN_RECRUITS = "given recruits"
SURVIVAL_ERROR = "survival error"


class State(NamedTuple):
    """The stock at the start of a step.

    A year's recruits are among the numbers from 1 January, also where they settle later. Where they come from a
    spawning later in that year, they stand at what last year's spawners would give, until that day corrects them.
    """

    numbers: Numbers
    #: Expected recruits of the coming years from spawning that has happened, soonest first.
    pending: tuple[Scalar, ...]
    #: The latest spawning biomass.
    spawners: Float[Array, " areas"]
    #: This year's M, in the shape of the parameter.
    natural_mortality: Array
    #: The multiplier on the recruits of next 1 January, and the memory of its error.
    year_class: Scalar
    memory: Scalar
    #: What is particular to this calendar year and to the next, such as a table of maturity. Often nothing is.
    this_year: dict[str, Array]
    next_year: dict[str, Array]

    @property
    def spawning_biomass(self) -> Scalar:
        """In all areas together."""
        return jnp.sum(self.spawners)

    def parameters(self, params: Params) -> Params:
        """The model's parameters, with this year's tables in their place."""
        return {**params, **self.this_year}


def expected_recruits(structure: Structure, params: Params, spawning_biomass: Scalar) -> Scalar:
    """From the stock-recruit curve."""
    virgin, steepness = equilibrium.unfished(structure, params), equilibrium.steepness_of(structure, params)
    shape = params.get("recruitment_shape", 1.0)
    return recruitment.expected_recruits(structure.recruitment, spawning_biomass, virgin, steepness, shape)


def spawners_among(structure: Structure, params: Params, state: State, numbers: Numbers) -> Array:
    """The spawning biomass of these numbers in each area, under this year's biology."""
    return jnp.sum(numbers * spawning_weight(structure, state.parameters(params)), axis=1)


def first_age_scaled(structure: Structure, numbers: Numbers, multiplier: Number) -> Numbers:
    """The same numbers with more or fewer recruits."""
    return jnp.concatenate([numbers[:, : structure.morphs] * multiplier, numbers[:, structure.morphs :]], axis=1)


def with_recruits_corrected(structure: Structure, params: Params, state: State, spawners: Array) -> State:
    """The stock once this year's own spawners are known, for recruits that awaited them."""
    awaited, now = (expected_recruits(structure, params, jnp.sum(own)) for own in (state.spawners, spawners))
    correction = jnp.where(state.this_year[GIVEN_RECRUITS] < 0, now / (awaited + TINY * now + 1e-30), 1)
    return state._replace(numbers=first_age_scaled(structure, state.numbers, correction))


def after_spawning(structure: Structure, params: Params, state: State, spawners: Array) -> State:
    """The stock once these spawners have spawned, and the emigrants have left."""
    pending = state.pending
    if not structure.recruits_await_spawning:
        pending = (*pending, expected_recruits(structure, params, jnp.sum(spawners)))
    numbers = state.numbers * (1 - structure.leaving(params)) if "emigration" in params else state.numbers
    return state._replace(numbers=numbers, pending=pending, spawners=spawners)


def spawn(structure: Structure, params: Params, state: State) -> State:
    """Spawning between two steps."""
    spawners = spawners_among(structure, params, state, state.numbers)
    if structure.recruits_await_spawning:
        state = with_recruits_corrected(structure, params, state, spawners)
    return after_spawning(structure, params, state, spawners)


def older(structure: Structure, numbers: Numbers) -> Array:
    """Every age but the first, a year on."""
    morphs = structure.morphs
    aged = numbers[:, :-morphs]
    if not structure.plus_group:
        return aged
    return jnp.concatenate([aged[:, :-morphs], aged[:, -morphs:] + numbers[:, -morphs:]], axis=1)


def with_recruits(structure: Structure, params: Params, recruits: Number, older: Array) -> Numbers:
    """All ages, from the older ones and the recruits of all areas and morphs together."""
    return jnp.concatenate([recruits * (structure.area_shares(params) * structure.morph_shares(params)), older], axis=1)


def numbers_from(structure: Structure, params: Params, table: Array) -> Numbers:
    """Numbers that a user gives by age, by (sex or morph, age), or by (area, sex or morph, age).

    What is not given apart is shared out: between morphs as the recruits are, and between areas as the unfished stock.
    """
    rows = table.shape[-2] if jnp.ndim(table) >= 2 else 1
    shares = structure.morph_shares(params).reshape(rows, -1)
    within_row = (shares / (jnp.sum(shares, axis=1, keepdims=True) + TINY)).reshape(-1)
    numbers = jnp.atleast_2d(structure.by_class(table) * jnp.tile(within_row, structure.ages))
    if len(numbers) == structure.area_count:
        return numbers
    unfished = equilibrium.unfished_per_recruit(structure, params) + 1e-30
    return numbers * (unfished / jnp.sum(unfished, axis=0))


def with_spawners(structure: Structure, params: Params, state: State, spawners: Array) -> State:
    """A stock on 1 January whose spawning of that day was this."""
    if structure.lag == 0:
        return state._replace(spawners=spawners)
    expected = expected_recruits(structure, params, jnp.sum(spawners))
    return state._replace(spawners=spawners, pending=(*state.pending[:-1], expected))


def coming_recruits(structure: Structure, params: Params, state: State) -> Scalar:
    """The recruits of next 1 January."""
    if structure.recruits_await_spawning:
        recruits = expected_recruits(structure, params, state.spawning_biomass) * state.year_class
    else:
        recruits = state.pending[0] * state.year_class
    given = state.next_year.get(GIVEN_RECRUITS)
    return recruits if given is None else jnp.where(given < 0, recruits, given)
