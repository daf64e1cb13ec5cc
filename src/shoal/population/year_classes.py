"""Good and bad year classes, for the families whose recruits join on 1 January."""

from abc import abstractmethod
from typing import Any

import jax.numpy as jnp
from jax import Array

from shoal.core.lognormal import lognormal
from shoal.core.types import Params, Scalar
from shoal.population import variation
from shoal.population.model import RECORDED_ERRORS, Population, Year


class YearClasses(Population):
    """The strength of a year class is settled during the year before it joins, so that a survey can see it coming.

    The state holds it as `year_class`. A value of `past_recruitment` belongs to the recruits that join in the year
    that it names, and those of the first projected year have a random error like all later ones.
    """

    #: As in model files of format 1: a value of `past_recruitment` belongs to the next year's recruits. The last
    #: one gives those of the first projected year, which are average without it.
    deviations_act_next_year: bool = True

    @abstractmethod
    def with_recruits_scaled(self, params: Params, state: Any, multiplier: Scalar) -> Any:
        """A stock on 1 January with more or fewer of that day's recruits."""

    def resampled_year_classes(self, params: Params) -> list[Scalar]:
        """The past year classes from which the future's are drawn, each over its expected size. Usually none."""
        return []

    def past_values(self, params: Params) -> dict[str, Array]:
        values = super().past_values(params)
        if "past_recruitment" in values and not self.deviations_act_next_year:
            values["next_recruitment"] = jnp.append(values["past_recruitment"][1:], 0.0)
        return values

    def first_past_state(self, params: Params, state: Any) -> Any:
        if self.deviations_act_next_year or "past_recruitment" not in params:
            return state
        if "initial_numbers" in params or "past_numbers" in params:
            return state
        return self.with_recruits_scaled(params, state, jnp.exp(params["past_recruitment"][0]))

    def first_projected_state(self, params: Params, state: Any) -> Any:
        return state if "initial_numbers" in params else self.with_recruits_scaled(params, state, state.year_class)

    def next_year_class(self, params: Params, memory: Scalar, year: Year) -> tuple[Scalar, Scalar]:
        """The multiplier on next year's recruits, and the memory of its error."""
        last_memory = memory
        error, memory = variation.recruitment_error(params, memory, year)
        if year.past is not None and "past_numbers" in year.past:
            # The record replaces every year class but one that follows it, whose error goes on from the last.
            error, memory = variation.recruitment_error(params, last_memory, year._replace(past=None))
            if RECORDED_ERRORS in year.past:
                memory = year.past[RECORDED_ERRORS]
                error = jnp.exp(memory - params["recruitment_sd"] ** 2 / 2)
        elif year.past is not None and not self.deviations_act_next_year:
            if "past_recruitment" in year.past:
                error = jnp.exp(year.past["next_recruitment"])
                drawn, memory = variation.recruitment_error(params, memory, year._replace(past=None))
            else:
                drawn = lognormal(params["recruitment_sd"], year.noise["recruitment"])
            error = jnp.where(year.number == -1, drawn, error)
        if pool := self.resampled_year_classes(params):
            error = jnp.where(year.number >= -1, variation.pick_one(pool, year.noise["year of recruitment"]), error)
        return error * variation.regime(params, "recruitment_multiplier", year.number + 1), memory
