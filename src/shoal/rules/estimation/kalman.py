"""An extended Kalman filter on cohort abundance, which also learns R0, M and each index's catchability."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import Scalar, pytree, stage
from shoal.monitoring.observations import CATCH, Observations, last
from shoal.rules.base import Needs
from shoal.rules.estimation.cohorts import Biology, Cohorts, Tables
from shoal.rules.estimation.estimate import Estimate, Estimator, from_logs, listed

#: The prior SD of each first-year cohort about the stock's scale, and of a log catchability about its first value.
COHORT_SD = 0.5
CATCHABILITY_SD = 3.0


class Belief(NamedTuple):
    """A normal distribution over the fields of `Cohorts`, then each index's log catchability."""

    mean: Array
    covariance: Array
    #: Each index's first gap from its prediction. Taking it off makes the filter free of the index's unit.
    offsets: Array


def _unpack(biology: Biology, vector: Array) -> tuple[Cohorts, Array]:
    ages, size = len(biology.start.numbers), len(biology.start.numbers) + len(biology.start.pending)
    return Cohorts(vector[:ages], vector[ages:size], vector[size], vector[size + 1]), vector[size + 2 :]


def _pack(stock: Cohorts, catchability: Array) -> Array:
    return jnp.concatenate(
        [stock.numbers, stock.pending, stock.unfished_recruits[None], stock.mortality[None], catchability]
    )


def _linearised(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A function's value, and its derivatives with one row for each input."""
    return jax.vmap(lambda step: jax.jvp(function, (at,), (step,)), out_axes=(None, 0))(jnp.eye(len(at)))


@stage
def _assimilate(
    biology: Biology, belief: Belief, tables: Tables, catch: Scalar, readings: Array
) -> tuple[Belief, Belief]:
    """The belief about this 1 January after the year's data, and about the next one."""
    size = len(belief.mean)

    def year(vector: Array) -> Array:
        stock, catchability = _unpack(biology, vector)
        following, predicted = biology.advance(stock, tables, catch, 0.0)
        return jnp.concatenate([_pack(following, catchability), predicted + catchability])

    values, slopes = _linearised(year, belief.mean)
    gaps = readings - values[size:]
    offsets = jnp.where(jnp.isnan(belief.offsets), gaps, belief.offsets)

    def read(carry: tuple[Array, Array], index: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        (shift, covariance), (slope, gap, sd) = carry, index
        spread = slope @ covariance
        gain = _gain(spread, slope, jnp.isfinite(gap), sd)
        surprise = jnp.where(jnp.isfinite(gap), gap, 0) - slope @ shift
        return (shift + gain * surprise, covariance - gain[:, None] * spread), None

    rows = (slopes[:, size:].T, gaps - offsets, biology.index_sd)
    (shift, covariance), _ = lax.scan(read, (jnp.zeros(size), belief.covariance), rows)
    ages, pending = len(biology.start.numbers), len(biology.start.pending)
    newest = np.arange(size) == (ages + pending - 1 if pending else 0)
    survivors = (np.arange(size) > 0) & (np.arange(size) < ages)
    noise = jnp.eye(size) * (newest * biology.recruitment_sd**2 + survivors * biology.survival_sd**2)
    forward = slopes[:, :size]
    ahead = forward.T @ (covariance @ forward) + noise
    return Belief(belief.mean + shift, covariance, offsets), Belief(values[:size] + shift @ forward, ahead, offsets)


@stage
def _gain(spread: Array, slope: Array, seen: Array, sd: Scalar) -> Array:
    return spread * (seen / (jnp.sum(spread * slope) + sd**2))


@pytree
class CohortFilter(Estimator):
    """Keeps its belief at the last year whose data are complete, and runs on from there at each decision."""

    biology: Biology

    def needs(self) -> Needs:
        return Needs(self.biology.names, 2, self.biology.names[0], interval=True)

    def init(self, seen: Observations) -> Belief:
        biology, known = self.biology, np.array(self.biology.absolute)
        cohorts = len(biology.start.numbers) + len(biology.start.pending)
        scaled = np.arange(cohorts + 2 + len(known)) <= cohorts
        own: list[Array | np.ndarray] = [
            np.full(cohorts, COHORT_SD),
            np.zeros(1),
            jnp.full(1, biology.mortality_sd),
            ~known * CATCHABILITY_SD,
        ]
        covariance = jnp.eye(len(scaled)) * jnp.concatenate(own) ** 2 + np.outer(scaled, scaled) * biology.scale_sd**2
        belief = Belief(_pack(biology.start, jnp.zeros(len(known))), covariance, jnp.where(known, 0, jnp.nan))
        years = biology.past_years - seen.settled
        if years <= 0:
            return belief

        def settled(name: str) -> Array:
            """The series through the year before the one that the first update reads."""
            values, extra = seen.series[name], seen.settled + 1 - seen.age(name)
            return last(values[: len(values) - extra], years)

        def one_year(belief: Belief, given: tuple[Array, ...]) -> tuple[Belief, None]:
            number, catch, values = given
            return _assimilate(biology, belief, biology.year(number), catch, biology.linked(values))[1], None

        numbers = jnp.arange(years, dtype=float) - biology.past_years
        rows = (numbers, jnp.nan_to_num(settled(CATCH)), jnp.stack([settled(name) for name in biology.names], axis=1))
        return lax.scan(one_year, belief, rows)[0]

    def update(self, state: Belief, seen: Observations) -> tuple[Estimate, Belief]:
        biology, belief, kept = self.biology, state, state
        for back in range(seen.settled, -1, -1):
            if back == 0 and all(seen.age(name) > 0 for name in biology.names):
                break
            reported = seen.value(CATCH, back)
            catch = seen.last_tac if reported is None else jnp.where(jnp.isfinite(reported), reported, seen.last_tac)
            now, ahead = _assimilate(
                biology, belief, biology.year(seen.year - back), catch, biology.readings(seen, back)
            )
            belief = ahead if back else now
            kept = belief if back == seen.settled else kept
        tables = biology.year(seen.year)
        means, slopes = _linearised(lambda vector: biology.outlook(_unpack(biology, vector)[0], tables), belief.mean)
        return from_logs(means, jnp.sum(slopes * (belief.covariance @ slopes), axis=0), biology.msy_rate), kept

    def describe(self) -> str:
        return "estimated each year from " + listed(self.biology.names)
