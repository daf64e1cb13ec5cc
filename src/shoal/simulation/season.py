"""One season's fishing under a preliminary and then a final limit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByGroup, Number, Params, Scalar
from shoal.fishing import fleets
from shoal.fishing.baranov import ANY_CATCH, ANY_F
from shoal.fishing.fishery import Fishery
from shoal.fishing.fleets import Pattern
from shoal.population.model import Fishing, Intentions, Removal, Tally
from shoal.simulation.allowances import Allowances, allowances
from shoal.simulation.stock import Stock


def fishing_pattern(stock: Stock, params: Params, regulations: Regulations, errors: Any) -> tuple[Pattern, Fishery]:
    """How the fleets mean to fish under these regulations, and the same as the population meets it."""
    pattern = fleets.pattern(stock.fleets, stock.steps, params, stock.usually_open, regulations, errors)
    even = stock.fishes_evenly and all(group.regulations.open_months is None for group in pattern.groups)
    return pattern, pattern.fishery(stock.steps, even, fleets.shares(stock.fleets, params))


def _where_limited(has_limit: np.ndarray, limit: ByGroup, no_limit: float) -> ByGroup | None:
    if not has_limit.any():
        return None
    return limit if has_limit.all() else jnp.where(has_limit, limit, no_limit)


class _Due(NamedTuple):
    """What one step may bring each group's account to."""

    #: The catch that is due by the step's end, and 1 where the group may fish in it.
    catch: ByGroup
    is_open: ByGroup
    #: The F of this step alone.
    f: ByGroup
    #: The share of the season's fishing that is over by then.
    passed: ByGroup
    timing: Array | None


class Season:
    """The running account of each group of fleets while a year is traced. Weights are as reported.

    The fleets follow their seasonal pattern toward their catch limit. What a step cannot supply is sought again in the
    next open one, so a shortfall is catch that the whole season could not take.
    """

    def __init__(
        self,
        stock: Stock,
        params: Params,
        pattern: Pattern,
        fishery: Fishery,
        opening: Regulations,
        unit_f: Array,
        f_per_effort: Array | None,
        forecast: Array | None = None,
    ) -> None:
        """`unit_f` is each fleet's recent F. `forecast` is (steps, fleets), and takes its place at an effort of 1."""
        self.stock, self.params, self.pattern, self.fishery = stock, params, pattern, fishery
        self.unit_f, self.f_per_effort, self.forecast = unit_f, f_per_effort, forecast
        self.reported = 1 - params["unreported_share"]
        self.allowed = self._allowed_by(opening)
        self.timing = fishery.timing
        #: The catch due by a date is `base` + `pace` x the share of the pattern that has passed.
        self.base: Number = 0.0
        self.pace = self.allowed.catch * pattern.intent
        self.overshoot = jnp.zeros(len(pattern.groups))
        self.tally = Tally(self.overshoot, self.overshoot)
        self.removals: list[Removal] = []
        #: For each step, how much each group's catch rate in it counts in the season's.
        self.weights: list[Number] = []

    @property
    def counted(self) -> ByGroup:
        """What has been reported against each group's limit."""
        return self.reported * self.tally.counted

    def finalise(self, final: Regulations) -> None:
        """Replace the preliminary limit, at the start of the step that holds the final date."""
        self.allowed = self._allowed_by(final)
        final_date, step_began = self.stock.calendar.final, self.stock.season_dates[len(self.removals)]
        passed, taken = self._passed(final_date), self.counted
        if step_began < final_date:
            taken = taken + self.pace * (passed - self._passed(step_began))
        self.overshoot = jnp.maximum(taken - self.allowed.catch, 0) * (self.allowed.has_catch & self.allowed.is_common)
        rest = jnp.where(self.overshoot > 0, 0, jnp.maximum(self.allowed.catch * self.pattern.intent - taken, 0))
        self.pace = rest / jnp.maximum(1 - passed, 1e-6)
        self.base = taken - self.pace * passed

    def intentions(self, steps: Sequence[int]) -> Intentions:
        """How the fleets mean to fish through these steps, which are the season's next ones."""
        ends = self.stock.season_dates[len(self.removals) + 1 :]
        return Intentions(
            [self._due(step, end) for step, end in zip(steps, ends, strict=False)], self._limits, self.tally
        )

    def record(self, steps: Sequence[int], removals: Sequence[Removal]) -> None:
        """Enter what these steps took."""
        for step, removal in zip(steps, removals, strict=True):
            self.tally = self.tally.after(removal)
            self.removals.append(removal)
            self.weights.append(self._time_in(step) if self._anybody_may_fish(step) else 0.0)

    def total(self, field: str) -> ByGroup:
        """Each group's sum so far of a field of `Removal`, reported or not."""
        return sum((getattr(removal, field) for removal in self.removals), jnp.zeros(len(self.pattern.groups)))

    def escaped(self) -> Scalar:
        """See `Removal.escaped`."""
        escaped = jnp.ones(())
        for removal in self.removals:
            escaped *= removal.escaped
        return escaped

    def f_sought(self) -> ByGroup:
        """The F that each group's effort would give if nothing capped it."""
        return self.allowed.f * self.pattern.intent

    def effort_capped(self) -> Array | bool:
        """Whether some group that is under effort alone could not exert it all."""
        under_effort = self.allowed.has_f & ~self.allowed.has_catch
        if not under_effort.any():
            return False
        return jnp.any(under_effort & (self.total("effort") < (1 - 1e-3) * self.f_sought()))

    def legal_biomass(self) -> ByGroup:
        """The mean over the steps, weighted by the fleets' patterns: what catch rates follow."""
        met = sum(weight * removal.biomass for weight, removal in zip(self.weights, self.removals, strict=True))
        return met / (sum(self.weights) + jnp.full(len(self.pattern.groups), TINY))

    def shortfall(self) -> ByGroup:
        """The part of its catch limit that each group sought and could not catch. With nowhere open, all of it."""
        intent, limit = self.pattern.intent, self.allowed.catch
        sought = jnp.where(intent > 0, limit * intent, limit)
        short = sought - self.counted
        return jnp.where((short > 1e-5 * sought) & (self.overshoot <= 0), short, 0)

    def fleet_effort(self) -> Array:
        """Each fleet's effort as a multiple of its recent effort. NaN for a fleet that had none."""
        has_unit = self.unit_f > 0
        exerted = self.pattern.by_fleet(self.total("effort"))
        return jnp.where(has_unit, exerted / jnp.where(has_unit, self.unit_f, 1), jnp.nan)

    def revenue(self) -> ByGroup:
        """The value of each group's reported landings."""
        if any(removal.revenue is not None for removal in self.removals):
            by_step = [removal.revenue for removal in self.removals if removal.revenue is not None]
            return self.reported * sum(by_step, jnp.zeros(len(self.pattern.groups)))
        return self.reported * self.total("landed") * self._of_each_group("price")

    def fleet_cost(self) -> Array:
        """What each fleet's effort cost."""
        cost = jnp.sum(self._of_each_group("cost")[:, None] * self.pattern.members, axis=0)
        return jnp.where(cost > 0, cost * self.fleet_effort(), 0)

    def _allowed_by(self, regulations: Regulations) -> Allowances:
        unit_f = self.unit_f if self.forecast is None else jnp.sum(self.forecast, axis=0)
        return allowances(self.stock, self.params, self.pattern, regulations, unit_f, self.f_per_effort)

    def _due(self, step: int, ends: float) -> _Due | None:
        if self.forecast is not None:
            by_step = jnp.sum(self.pattern.members * self.forecast[:, None], axis=2)
            share = by_step[step] / (jnp.sum(by_step, axis=0) + TINY)
        elif self._anybody_may_fish(step):
            share = self.pattern.share(fleets.during(self.stock.steps, step))
        else:
            return None
        passed, timing = self._passed(ends), None if self.timing is None else self.timing[:, step]
        return _Due(self.base + self.pace * passed, self._time_in(step) > 0, self.f_sought() * share, passed, timing)

    def _limits(self, due: _Due, tally: Tally) -> Fishing:
        behind = due.catch - self.reported * tally.counted
        catch = jnp.where(behind < 0, 0.0, behind) * (due.is_open / self.reported)
        f = _where_limited(self.allowed.has_f, due.f, ANY_F)
        has_capacity, capacity = self._capacity()
        if has_capacity.any():
            # Like its catch, a fleet's capacity falls due through the season. What is not used can be used later.
            unused = jnp.where(has_capacity, jnp.maximum(capacity * due.passed - tally.effort, 0), ANY_F)
            f = unused if f is None else jnp.minimum(f, unused)
        return Fishing(_where_limited(self.allowed.has_catch, catch, ANY_CATCH), f, due.timing)

    def _of_each_group(self, name: str) -> ByGroup:
        """A parameter that a model or its fleets may give; 0 where neither does."""
        params = self.stock.population.for_fleets(self.params)
        return jnp.stack([jnp.mean(group.parameters(params).get(name, 0.0)) for group in self.pattern.groups])

    def _capacity(self) -> tuple[np.ndarray, ByGroup]:
        """Which groups have a largest effort, and the yearly F that it gives."""
        params = self.stock.population.for_fleets(self.params)
        limited = np.array(["largest_effort" in group.parameters(params) for group in self.pattern.groups])
        return limited, self._of_each_group("largest_effort") * jnp.sum(self.pattern.members * self.unit_f, axis=1)

    def _anybody_may_fish(self, step: int) -> bool:
        """False if the step is closed to every fleet, whatever the numbers in the regulations."""
        stock = self.stock
        for group, members in zip(self.pattern.groups, self.pattern.members, strict=True):
            season = members @ np.array([fleet.season * fleet.overlap(stock.steps)[step] for fleet in stock.fleets])
            is_open = stock.usually_open if group.regulations.open_months is None else 1
            if (season * is_open).any():
                return True
        return False

    def _time_in(self, step: int) -> ByGroup:
        """The mean over each group's fleets of the share of their fishing that falls in a step."""
        members = self.pattern.members
        of_fleets = self.pattern.of_fleets(fleets.during(self.stock.steps, step))
        return jnp.sum(members * of_fleets, axis=1) / members.sum(axis=1)

    def _passed(self, date: float) -> ByGroup:
        return self.pattern.share(fleets.elapsed(self.stock.steps, self.stock.calendar, date))
