"""One season's fishing under a preliminary and then a final limit."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from shoal.core.calendar import overlap
from shoal.core.regulations import Regulations
from shoal.core.types import TINY, Number, Params, Scalar
from shoal.fishing import fleets
from shoal.fishing.timing import timing_of
from shoal.population.model import Fishing, Removal
from shoal.simulation.stock import Stock


class Season:
    """The fleets' running account while a year is traced. Weights are as reported.

    The fleets follow their seasonal pattern toward the TAC. What a step cannot supply is sought
    again in the next open one, so a shortfall is catch that the whole season could not take.
    """

    def __init__(self, stock: Stock, params: Params, opening: Regulations, errors: Any, unit_f: Scalar) -> None:
        self.calendar, self.steps = stock.calendar, stock.population.steps
        self.plan = fleets.plan(stock.fleets, params, stock.usually_open, opening, errors)
        self.reported, self.unit_f = 1 - params["unreported_share"], unit_f
        ever_fished = np.array([fleet.season for fleet in stock.fleets]).sum(axis=0)
        self.possible = ever_fished * (stock.usually_open if opening.open_months is None else 1)
        #: The spread of this season's fishing through the year.
        self.spread = self.plan.season(self.steps, stock.fishes_evenly and opening.open_months is None)
        self.timing = timing_of(self.spread)
        self.effort = opening.effort
        #: The catch due by a date is `base` + `pace` x the share of the pattern that has passed.
        self.base: Number = 0.0
        self.pace = None if opening.tac is None else opening.tac * self.plan.intent
        self.counted: Number = 0.0
        self.overshoot: Number = 0.0
        self.removals: list[Removal] = []
        self.shares: list[Number] = []

    def finalise(self, final: Regulations) -> None:
        """Replace the preliminary limit, at the start of the step that holds the final date."""
        self.effort = final.effort
        if self.pace is None or final.tac is None:
            return
        passed, step_began = self._passed(self.calendar.final), self._date(len(self.removals))
        taken = self.counted
        if step_began < self.calendar.final:
            taken = taken + self.pace * (passed - self._passed(step_began))
        self.overshoot = jnp.maximum(taken - final.tac, 0)
        rest = jnp.where(self.overshoot > 0, 0, jnp.maximum(final.tac * self.plan.intent - taken, 0))
        self.pace = rest / jnp.maximum(1 - passed, 1e-6)
        self.base = taken - self.pace * passed

    def fishing(self, step: int) -> Fishing:
        """The limits on the next step."""
        months = overlap(self.steps)[step]
        if not (months * self.possible).any():
            return Fishing()
        is_open = jnp.sum(self.plan.monthly * months) > 0
        catch = f = None
        if self.pace is not None:
            due = self.base + self.pace * self._passed(self._date(len(self.removals) + 1))
            behind = due - self.counted
            catch = jnp.where(behind < 0, 0.0, behind) * (is_open / self.reported)
        if self.effort is not None:
            f = self.f_sought() * self.plan.share(months)
        return Fishing(catch, f, None if self.timing is None else self.timing[step])

    def record(self, step: int, removal: Removal) -> None:
        """Enter what the step took."""
        self.counted = self.counted + self.reported * removal.against_tac
        self.removals.append(removal)
        months = overlap(self.steps)[step]
        self.shares.append(
            jnp.sum(self.plan.monthly * months) / len(self.plan.monthly) if (months * self.possible).any() else 0.0
        )

    def total(self, field: str) -> Scalar:
        """The season's sum of a field of `Removal`, reported or not."""
        return jnp.asarray(sum(getattr(removal, field) for removal in self.removals), float)

    def escaped(self) -> Scalar:
        """The share of fully selected animals that fishing left alive."""
        escaped = jnp.ones(())
        for removal in self.removals:
            escaped *= removal.escaped
        return escaped

    def f_sought(self) -> Number:
        """The F that the season's effort would give if nothing capped it."""
        return 0.0 if self.effort is None else self.effort * self.unit_f * self.plan.intent

    def legal_biomass(self) -> Scalar:
        """The mean over the steps, weighted by the fleets' patterns: what catch rates follow."""
        met = sum(share * removal.biomass for share, removal in zip(self.shares, self.removals, strict=True))
        return jnp.asarray(met / (sum(self.shares) + TINY))

    def shortfall(self, tac: Number | None) -> Scalar:
        """The part of the TAC that the fleets sought and could not catch. With no open month, all of it."""
        if tac is None:
            return jnp.zeros(())
        sought = jnp.where(self.plan.intent > 0, tac * self.plan.intent, tac)
        short = sought - self.counted
        return jnp.where((short > 1e-5 * sought) & (self.overshoot <= 0), short, 0)

    def _date(self, steps_done: int) -> float:
        return self.calendar.opening + steps_done * 12 / self.steps

    def _passed(self, date: float) -> Scalar:
        return self.plan.share(fleets.elapsed(self.calendar, date))
