"""Which animals an index or a composition finds on its date, and in whose catch."""

import jax.numpy as jnp

from shoal.core.calendar import Date
from shoal.core.types import Number, Params
from shoal.monitoring.sources import OF_THE_CATCH, Source
from shoal.population.age_structured import compositions, measures, stepping
from shoal.population.age_structured import state as stock
from shoal.population.age_structured.structure import Structure
from shoal.population.model import StepTaken


def sample(structure: Structure, params: Params, taken: StepTaken, month: int | None, source: Source) -> Number:
    """See `Population.sample`."""
    steps, quantity = structure.year_steps, source.measures
    whole_step = month is None or steps.are_months
    is_plain = not source.ages and source.areas is None and not measures.has_own_selectivity(params, source)
    if quantity == "legal_biomass" and whole_step and is_plain:
        return jnp.sum(taken.fishery.weights_for(source.fleet) * taken.removal.biomass)
    date = Date(taken.step, 0, 0.0) if month is None else steps.date_of(month)
    row = taken.schedule.row(taken.step)
    state = stepping.on_date(structure, params, taken, row, date)
    if source.samples_landings:
        return compositions.of_catch(structure, state.parameters(params), state, taken, source)
    if quantity == "recruits":
        by_area = jnp.sum(structure.area_shares(params) * structure.morph_shares(params), axis=1)
        return stock.coming_recruits(structure, params, state) * jnp.sum(by_area * measures.covered(structure, source))
    if quantity == "spawning_biomass":
        return jnp.sum(state.spawners * measures.covered(structure, source))
    # Animals are weighed in the middle of the month, or of the step, that is sampled.
    time = (steps.edges[taken.step] + steps.edges[taken.step + 1]) / 24
    if month is not None and taken.monthly_schedule is not None:
        row, time = taken.monthly_schedule.row(month - 1), (month - 0.5) / 12
    own, numbers = state.parameters(params), state.numbers * structure.settled(steps.time_of(date))
    if source.is_composition:
        return compositions.of_stock(structure, own, numbers, source, time)
    if quantity not in OF_THE_CATCH:
        return measures.of_stock(structure, own, numbers, row, source, time)
    if quantity == "legal_biomass":
        numbers *= measures.met_by_fishers(structure, taken, None if whole_step else date, row)
    return measures.of_catch(structure, own, numbers, row, source, taken.fishery, time)
