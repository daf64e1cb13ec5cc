"""Puts each catch and index in its own year, and stands in for catches that are not in.

A catch that is late or missing is taken to be that year's TAC. Where the TAC is not known either, as in the
history, it is the mean of the nearest known years on each side.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from shoal.core.types import ByYear, Scalar
from shoal.monitoring.observations import CATCH, Observations, last

#: The years of each series that an estimator asks for. With these, every open year is in view.
MEMORY = 3


class AssessmentData(NamedTuple):
    """The data of one year, or of a run of years. An index that is not known is NaN."""

    catch: Float[Array, "*years"]
    #: False where `catch` is a stand-in.
    reported: Bool[Array, "*years"]
    indices: Float[Array, "*years indices"]


class OpenYears(NamedTuple):
    """What is remembered between decisions. A year is open while more of its data may still arrive."""

    #: The stand-in for the catch of each open year but the last, oldest first. The last year's is the last TAC.
    stand_ins: tuple[Scalar, ...]
    #: In the closed years: how many catches were stood in for, and how many index values were zero.
    catches_assumed: Scalar
    zeros: Scalar

    @property
    def length(self) -> int:
        """How many years before the regulated one are open."""
        return len(self.stand_ins) + 1


class RecentData(NamedTuple):
    """The data of the open years, as they are known at one decision."""

    #: By how many years back each lies, oldest first. The regulated year, 0, is there if an index of it is known.
    years: dict[int, AssessmentData]
    #: As in `OpenYears`, for the whole record.
    catches_assumed: Scalar
    zeros: Scalar


def _past(seen: Observations, name: str, years: int) -> ByYear:
    """A series over the `years` before the regulated one, with NaN for what is still to come."""
    return last(jnp.concatenate([seen.series[name], jnp.full(max(seen.lag(name) - 1, 0), jnp.nan)]), years)


def _nearest(values: ByYear, later: bool) -> ByYear:
    """Each gap filled with the nearest earlier value, or the nearest later one."""

    def carry_on(held: Scalar, value: Scalar) -> tuple[Scalar, Scalar]:
        held = jnp.where(jnp.isfinite(value), value, held)
        return held, held

    return lax.scan(carry_on, jnp.full((), jnp.nan, values.dtype), values, reverse=later)[1]


def history(seen: Observations, names: tuple[str, ...], years: int) -> AssessmentData:
    """The `years` before the first regulated one."""
    catch = _past(seen, CATCH, years)
    known = jnp.append(catch[:-1], jnp.where(jnp.isfinite(catch[-1]), catch[-1], seen.last_tac))
    before = _nearest(known, later=False)
    after = _nearest(known, later=True)
    filled = jnp.where(jnp.isfinite(before), (before + after) / 2, after)
    return AssessmentData(filled, jnp.isfinite(catch), jnp.stack([_past(seen, name, years) for name in names], axis=1))


def _count(flags: Array) -> Scalar:
    return jnp.sum(flags.astype(float))


def first_open_years(seen: Observations, past: AssessmentData) -> OpenYears:
    """The open years at the first decision.

    `seen` may date from a preliminary decision, more than a year before the final one. Years then stay open longer.
    """
    length = max(seen.settled, *(lag - 1 for _, lag in seen.lags))
    closed = max(len(past.catch) - length, 0)
    stand_ins = tuple(past.catch[max(len(past.catch) - back, 0)] for back in range(length, 1, -1))
    return OpenYears(stand_ins, _count(~past.reported[:closed]), _count(past.indices[:closed] == 0))


def recent_data(
    open_years: OpenYears, seen: Observations, names: tuple[str, ...], past_years: int
) -> tuple[RecentData, OpenYears]:
    """The open years as they are known at this decision, and what to remember for next year's."""

    def value(name: str, back: int) -> Array:
        known = seen.value(name, back)
        return jnp.full((), jnp.nan) if known is None else known

    def year(back: int, stand_in: Scalar) -> AssessmentData:
        catch = value(CATCH, back)
        reported = jnp.isfinite(catch)
        return AssessmentData(
            jnp.where(reported, catch, stand_in), reported, jnp.stack([value(name, back) for name in names])
        )

    stand_ins = (*open_years.stand_ins, jnp.asarray(seen.last_tac, float))
    years_back = range(open_years.length, 0, -1)
    years = {back: year(back, stand_in) for back, stand_in in zip(years_back, stand_ins, strict=True)}
    assumed = [_count(~data.reported & (seen.year - back >= -past_years)) for back, data in years.items()]
    if any(seen.lag(name) == 0 for name in names):
        # The regulated year's own catch only says how much was gone when its survey was made.
        years[0] = year(0, stand_ins[-1])
    zeros = [_count(data.indices == 0) for data in years.values()]
    recent = RecentData(years, sum(assumed, open_years.catches_assumed), sum(zeros, open_years.zeros))
    return recent, OpenYears(stand_ins[1:], open_years.catches_assumed + assumed[0], open_years.zeros + zeros[0])
