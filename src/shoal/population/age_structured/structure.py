"""The shape of an age-structured model: its classes, its areas, and the dates of its year."""

import functools
from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.calendar import SAME_DATE, Date, Steps
from shoal.core.types import ByClass, EitherArray, Params
from shoal.population.recruitment import Curve


@dataclass(frozen=True)
class Structure:
    """Animals are counted by area and class. Classes are ordered by age, and then by morph.

    Morphs are ordered by sex (females first), then growth group, then month of settlement.
    """

    ages: int
    first_age: int = 1
    plus_group: bool = False
    steps: int = 1
    #: The length of each step in months. The default is equal steps.
    step_months: tuple[float, ...] = ()
    sexes: int = 1
    growth_groups: int = 1
    #: The names of the areas. With none, there is one.
    areas: tuple[str, ...] = ()
    #: "schedules" takes weights, maturity and selectivity at age as given, and has no lengths.
    growth: Literal["von_bertalanffy", "schedules"] = "von_bertalanffy"
    maturity_by: Literal["age", "length"] = "age"
    #: "pulse" takes each step's catch on its first day of fishing; "continuous" is Baranov's equation.
    fishing: Literal["pulse", "continuous"] = "continuous"
    recruitment: Curve = "beverton_holt"
    #: Years from spawning to joining the first age. The default is `first_age`.
    recruitment_lag: int | None = None
    #: Spawning, and any emigration, is on the first day of this month. 7.5 is the middle of July.
    spawning_month: float = 1
    #: Whether parameters give the shares of that step's F and M that come before spawning, in place of the date.
    spawning_by_shares: bool = False
    #: The recruits of a year settle in these months. Until then they neither die, move, spawn, nor are seen.
    settlement_months: tuple[float, ...] = (1,)
    tac_counts_discards: bool = False
    #: The first and last age over which the stock's F is a mean. With none, F is that of fully selected animals.
    f_ages: tuple[int, ...] = ()
    #: The past years, with -1 the last, from which each future year draws its biology, and its recruitment.
    biology_years: tuple[int, ...] = ()
    recruitment_years: tuple[int, ...] = ()
    #: Whether the last year of a table such as "future_maturity" stays, or gives way to the usual or a resampled one.
    hold_future_tables: bool = True

    @property
    def lag(self) -> int:
        """Years from spawning to recruitment."""
        return self.first_age if self.recruitment_lag is None else self.recruitment_lag

    @property
    def morphs(self) -> int:
        """Classes in one age."""
        return self.sexes * self.growth_groups * len(self.settlement_months)

    @property
    def classes(self) -> int:
        """Ages x morphs."""
        return self.ages * self.morphs

    @property
    def area_count(self) -> int:
        """The number of areas."""
        return max(len(self.areas), 1)

    @property
    def age_values(self) -> np.ndarray:
        """Each age in years."""
        return self.first_age + np.arange(self.ages)

    @functools.cached_property
    def year_steps(self) -> Steps:
        """The steps, with spawning and settlement as their events."""
        events = tuple(sorted({month - 1 for month in (self.spawning_month, *self.settlement_months)}))
        if not self.step_months:
            return Steps.equal(self.steps, events)
        return Steps((0.0, *np.cumsum(self.step_months[:-1]).tolist(), 12.0), events)

    @property
    def spawning(self) -> Date:
        """The day on which the animals spawn."""
        return self.year_steps.date_of(self.spawning_month)

    @property
    def spawns_inside_step(self) -> bool:
        """Whether some of a step's deaths come before the spawning."""
        return self.spawning.inside_step or self.spawning_by_shares

    @property
    def spawns_on_1_january(self) -> bool:
        """Whether spawning falls on the turn of the year, just after the recruits have joined."""
        return self.spawning_month == 1 and not self.spawning_by_shares

    @property
    def recruits_await_spawning(self) -> bool:
        """Whether a year's recruits come from a spawning later in that same year."""
        return self.lag == 0 and not self.spawns_on_1_january

    @property
    def settlement_times(self) -> np.ndarray:
        """For each class, the share of the year that is over when it settles. Older ages have 0."""
        times = np.zeros((self.ages, self.morphs))
        times[0] = np.tile((np.array(self.settlement_months) - 1) / 12, self.sexes * self.growth_groups)
        return times.reshape(-1)

    @property
    def settles_late(self) -> bool:
        """Whether any recruits settle after 1 January."""
        return self.settlement_months != (1,)

    def settled(self, time: EitherArray) -> EitherArray:
        """1 for each class that has settled when this share of the year is over."""
        return (self.settlement_times <= time + SAME_DATE) * 1.0 if self.settles_late else 1.0

    def time_lived(self, start: EitherArray, end: EitherArray) -> EitherArray:
        """How much of the time between two dates, in years, each class has been settled."""
        return np.maximum(end - np.maximum(start, self.settlement_times), 0) if self.settles_late else end - start

    @property
    def females(self) -> np.ndarray:
        """1 for each class of females, or of both sexes together."""
        return np.tile(np.repeat(np.arange(self.sexes) == 0, self.morphs // self.sexes), self.ages) * 1.0

    def chosen(self, ages: tuple[int, ...]) -> np.ndarray:
        """1 for each class of these ages; none means all."""
        return np.repeat([not ages or age in ages for age in self.age_values], self.morphs) * 1.0

    def by_class(self, table: EitherArray) -> Array:
        """A table by age, or by (..., sex or morph, age), as (..., classes). One number stays one number."""
        if jnp.ndim(table) == 0:
            return table
        table = jnp.atleast_2d(table)
        *outer, rows, _ = table.shape
        each = jnp.broadcast_to(table[..., None, :], (*outer, rows, self.morphs // rows, self.ages))
        return jnp.moveaxis(each, -1, -3).reshape(*outer, self.classes)

    def morph_shares(self, params: Params) -> Array:
        """Each morph's share of the recruits."""
        if "morph_share" not in params:
            return jnp.full(self.morphs, 1 / self.morphs)
        given = jnp.broadcast_to(params["morph_share"], (self.morphs,))
        return given / jnp.sum(given)

    def area_shares(self, params: Params) -> Array:
        """(areas, morphs or 1): each area's share of the recruits."""
        if "recruitment_share" not in params:
            return jnp.full((self.area_count, 1), 1 / self.area_count)
        given = jnp.atleast_2d(params["recruitment_share"])
        given = jnp.broadcast_to(given, (len(given), self.area_count))
        if len(given) > 1:
            given = jnp.repeat(given, self.morphs // len(given), axis=0)
        return (given / jnp.sum(given, axis=1, keepdims=True)).T

    def leaving(self, params: Params) -> ByClass | float:
        """The share of each class that emigrates on spawning."""
        if "emigration" not in params:
            return 0.0
        return self.by_class(params["emigration"]) * self.there_to_spawn()

    def there_to_spawn(self) -> np.ndarray:
        """1 for each class that takes part in spawning. With a lag of 0, the first age comes from it, and does not."""
        old_enough = 1 - self.chosen((self.first_age,)) if self.lag == 0 else np.ones(self.classes)
        return old_enough * self.settled((self.spawning_month - 1) / 12)

    def counted_weight(self, landed: Array, discarded: Array) -> Array:
        """The weight that counts against the TAC."""
        return landed + discarded if self.tac_counts_discards else landed
