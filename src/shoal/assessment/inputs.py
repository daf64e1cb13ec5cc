"""Puts each catch and index in its own year, and stands in for catches that are not in.

A catch that is late or missing is taken to be that year's TAC. Where the TAC is not known either, as in the
history, it is the mean of the nearest known years on each side.
"""

from typing import NamedTuple

import jax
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
    #: The shares in each composition.
    compositions: tuple[Float[Array, "*years classes"], ...] = ()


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
    values = seen.series[name]
    to_come = jnp.full((max(seen.lag(name) - 1, 0), *values.shape[1:]), jnp.nan)
    return last(jnp.concatenate([values, to_come]), years)


def _record(catch: Array, reported: Array, series: list[Array]) -> AssessmentData:
    """A composition has one axis more than the catch."""
    indices = [values for values in series if values.ndim == catch.ndim]
    compositions = tuple(values for values in series if values.ndim > catch.ndim)
    return AssessmentData(catch, reported, jnp.stack(indices, axis=-1), compositions)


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
    return _record(filled, jnp.isfinite(catch), [_past(seen, name, years) for name in names])


def with_years_to_come(data: AssessmentData, years: int) -> AssessmentData:
    """A record with room for more years. Their catch is 0 until it is entered, and touches no earlier year."""
    blank = jax.tree.map(lambda known: jnp.full((years, *known.shape[1:]), jnp.nan), data)
    blank = blank._replace(catch=jnp.zeros(years), reported=jnp.zeros(years, bool))
    return jax.tree.map(lambda known, more: jnp.concatenate([known, more]), data, blank)


def entered(data: AssessmentData, recent: RecentData, row: Scalar) -> AssessmentData:
    """A record with its open years as they are now known. The regulated year is in `row`."""
    rows = jnp.arange(len(data.catch))
    for back, new in recent.years.items():

        def put(value: Array, by_year: Array, here: Array = rows == row - back) -> Array:
            return jnp.where(here if by_year.ndim == 1 else here[:, None], value, by_year)

        data = jax.tree.map(put, new, data)
    return data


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
        return jnp.full(seen.series[name].shape[1:], jnp.nan) if known is None else known

    def year(back: int, stand_in: Scalar) -> AssessmentData:
        catch = value(CATCH, back)
        reported = jnp.isfinite(catch)
        return _record(jnp.where(reported, catch, stand_in), reported, [value(name, back) for name in names])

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
