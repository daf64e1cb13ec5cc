"""Changes that apply to any rule. Each wraps a rule and is itself one."""

from typing import Any, Literal

import jax.numpy as jnp

from shoal.core.regulations import Regulations
from shoal.core.types import Number, Scalar, pytree, static
from shoal.monitoring.observations import Observations, last
from shoal.rules import series
from shoal.rules.base import Needs, Rule, figure, percent


@pytree
class Wrapper(Rule):
    """Passes everything through to `rule`."""

    rule: Rule

    def needs(self) -> Needs:
        return self.rule.needs()

    def init(self, seen: Observations) -> Any:
        return self.rule.init(seen)


def _lever(regulations: Regulations) -> Literal["tac", "effort"]:
    return "effort" if regulations.tac is None else "tac"


def _with(regulations: Regulations, value: Number, note: str) -> Regulations:
    changes: dict[str, Any] = {_lever(regulations): value}
    return regulations._replace(**changes).noted(**{note: getattr(regulations, _lever(regulations))})


def _valid(value: Number, changed: Number) -> Scalar:
    """A failed rule must stay failed, so that the loop counts it: no wrapper mends it."""
    return jnp.where(jnp.isfinite(value) & (value >= 0), changed, value)


@pytree
class DataLag(Wrapper):
    """Every series reaches the rule `years` later than it otherwise would."""

    years: int = static()

    def needs(self) -> Needs:
        needs = self.rule.needs()
        return needs._replace(memory=needs.memory + self.years)

    def init(self, seen: Observations) -> Any:
        return self.rule.init(seen.delayed(self.years))

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        return self.rule.update(state, seen.delayed(self.years))

    def describe(self, unit: str) -> str:
        return f"{self.rule.describe(unit)} Data arrive {self.years} year{'s' * (self.years > 1)} late."


@pytree
class ChangeLimits(Wrapper):
    """The TAC stays within shares of the last one. After a closure it may restart at any level."""

    increase: Number | None
    decrease: Number | None

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        advice, state = self.rule.update(state, seen)
        tac = jnp.asarray(advice.tac)
        lowest = None if self.decrease is None else seen.last_tac * (1 - self.decrease)
        highest = (
            None if self.increase is None else jnp.where(seen.last_tac > 0, seen.last_tac * (1 + self.increase), tac)
        )
        return _with(advice, _valid(tac, jnp.clip(tac, lowest, highest)), "before_change_limits"), state

    def describe(self, unit: str) -> str:
        moves = (("rise", self.increase), ("fall", self.decrease))
        limits = " and ".join(f"{verb} by at most {percent(share)}" for verb, share in moves if share is not None)
        return f"{self.rule.describe(unit)} It can {limits} at a time."


@pytree
class Bounds(Wrapper):
    """A cap and a floor on the TAC."""

    cap: Number | None
    floor: Number | None

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        advice, state = self.rule.update(state, seen)
        tac = jnp.asarray(advice.tac)
        return _with(advice, _valid(tac, jnp.clip(tac, self.floor, self.cap)), "before_cap_and_floor"), state

    def describe(self, unit: str) -> str:
        bounds = (("below", self.floor), ("above", self.cap))
        limits = " or ".join(f"{side} {figure(value)} {unit}" for side, value in bounds if value is not None)
        return f"{self.rule.describe(unit)} It is never {limits}."


@pytree
class Interval(Wrapper):
    """The TAC or effort is set every `years` years and held in between. The rule keeps reading its data."""

    years: Number

    def init(self, seen: Observations) -> tuple[Any, Scalar]:
        return self.rule.init(seen), jnp.ones(())

    def update(self, state: tuple[Any, Scalar], seen: Observations) -> tuple[Regulations, Any]:
        advice, inner = self.rule.update(state[0], seen)
        held = seen.last_tac if _lever(advice) == "tac" else state[1]
        value = jnp.where(seen.year % self.years == 0, getattr(advice, _lever(advice)), held)
        return _with(advice, value, "before_interval"), (inner, value)

    def describe(self, unit: str) -> str:
        return self.rule.describe(unit) + (f" It is set every {figure(self.years)} years." if self.years != 1 else "")


@pytree
class Exceptional(Wrapper):
    """When the index goes missing or leaves its expected range, the TAC is `fallback` x the last one."""

    index: str = static()
    missing_years: int = static()
    #: The range, as multiples of the index's historical mean.
    below: Number | None
    above: Number | None
    fallback: Number

    def needs(self) -> Needs:
        needs = self.rule.needs()
        names = tuple(dict.fromkeys((*needs.series, self.index)))
        return needs._replace(series=names, memory=max(needs.memory, self.missing_years))

    def init(self, seen: Observations) -> tuple[Any, Scalar]:
        return self.rule.init(seen), series.mean(seen.series[self.index])

    def update(self, state: tuple[Any, Scalar], seen: Observations) -> tuple[Regulations, Any]:
        advice, inner = self.rule.update(state[0], seen)
        relative = series.ratio(series.latest(last(seen.series[self.index], self.missing_years)), state[1])
        unusual = jnp.isnan(relative)
        unusual |= False if self.below is None else relative < self.below
        unusual |= False if self.above is None else relative > self.above
        tac = jnp.where(unusual, self.fallback * seen.last_tac, jnp.asarray(advice.tac))
        advice = _with(advice, tac, "before_exceptional_circumstances")
        return advice.noted(index_over_historical_mean=relative, exceptional=unusual), (inner, state[1])

    def describe(self, unit: str) -> str:
        causes = [f"missing for {self.missing_years} year{'s' * (self.missing_years > 1)}"]
        sides = (("below", self.below), ("above", self.above))
        causes += [f"{side} {percent(level)} of its past mean" for side, level in sides if level is not None]
        outcome = f"the TAC is {percent(self.fallback)} of the last one"
        return f"{self.rule.describe(unit)} If {self.index} is {' or '.join(causes)}, {outcome}."
