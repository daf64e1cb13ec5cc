"""What a Kalman filter believes of a stock, and how one year's data change that."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.assessment import scale
from shoal.assessment.assumed import Assumed, Cohorts
from shoal.assessment.ledger import Data
from shoal.core.types import TINY, Number, Scalar, reused

#: The prior SD of each first-year cohort about the stock's scale, and of a log catchability about its first value.
COHORT_SD = 0.5
CATCHABILITY_SD = 3.0
#: A filter forgets, so it is judged on its recent years: each counts this much of the one after it.
_FADING = 0.8
#: No gap counts as more SDs than this, so that one wild value does not fail the filter for years after.
_WILDEST = 5.0
#: Between linearisations of a year, no logarithm moves further than this.
_LONGEST_STEP = 0.3


class Belief(NamedTuple):
    """A normal distribution over the fields of `Cohorts`, then each index's log catchability."""

    mean: Array
    covariance: Array
    #: Each index's first gap from its prediction. Taking it off makes the filter free of the index's unit.
    offsets: Array
    #: The fading sum of the squared gaps that each year's update left, and the fading count of them.
    squares: Scalar
    values: Scalar
    #: That of the latest reported catch.
    strain: Scalar


class _Update(NamedTuple):
    """What a year's data do to a belief, under one linearisation."""

    shift: Array
    covariance: Array
    offsets: Array
    #: Of each index from what was expected, and then of the log strain from 0.
    gaps: Array
    #: Next year's state, the indices and the log strain: at the mean before the shift, and their derivatives.
    expected: Array
    slopes: Array


def _unpack(biology: Assumed, vector: Array) -> tuple[Cohorts, Array]:
    ages, size = len(biology.start.numbers), len(biology.start.numbers) + len(biology.start.pending)
    return Cohorts(vector[:ages], vector[ages:size], vector[size], vector[size + 1]), vector[size + 2 :]


def _pack(stock: Cohorts, catchability: Array) -> Array:
    return jnp.concatenate(
        [stock.numbers, stock.pending, stock.unfished_recruits[None], stock.mortality[None], catchability]
    )


def _linearised(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A function's value, and its derivatives with one row for each input."""
    return jax.vmap(lambda step: jax.jvp(function, (at,), (step,)), out_axes=(None, 0))(jnp.eye(len(at)))


@reused
def _gain(spread: Array, slope: Array, seen: Array, sd: Scalar) -> Array:
    return spread * (seen / (jnp.sum(spread * slope) + sd**2))


def _updated(covariance: Array, slopes: Array, gaps: Array, sds: Array) -> tuple[Array, Array]:
    """The shift in the mean, and the covariance, after reading each gap in turn.

    The last is that of the log strain from 0. It is a bound, which says nothing of a stock that could give the catch.
    """

    def read(carry: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        (shift, covariance), (slope, gap, sd, bound) = carry, row
        spread = slope @ covariance
        surprise = jnp.where(jnp.isfinite(gap), gap, 0) - slope @ shift
        gain = _gain(spread, slope, jnp.isfinite(gap) & (~bound | (surprise < 0)), sd)
        return (shift + gain * surprise, covariance - gain[:, None] * spread), None

    rows = (slopes.T, gaps, sds, np.arange(len(gaps)) == len(gaps) - 1)
    return lax.scan(read, (jnp.zeros(len(covariance)), covariance), rows)[0]


def _process_noise(biology: Assumed, size: int, strain: Scalar) -> Array:
    """The covariance that a year adds: to the newest recruits, to each survivor, and to all of them together."""
    ages, pending = len(biology.start.numbers), len(biology.start.pending)
    newest = np.arange(size) == (ages + pending - 1 if pending else 0)
    survivors = (np.arange(size) > 0) & (np.arange(size) < ages)
    own = jnp.eye(size) * (newest * biology.recruitment_sd**2 + survivors * biology.survival_sd**2)
    alive = np.arange(size) < ages
    return own + np.outer(alive, alive) * biology.fishing_error(strain) ** 2


def _update(biology: Assumed, belief: Belief, number: Number, data: Data, about: Array | None) -> _Update:
    """Linearise the year at the belief's mean, or at `about` from it, and read its data."""
    size, tables, sd = len(belief.mean), biology.year(number), biology.row(biology.yearly_sd, number)

    def year(vector: Array) -> Array:
        stock, catchability = _unpack(biology, vector)
        following, predicted = biology.advance(stock, tables, data.catch, 0.0)
        strain = jnp.log(biology.strain(stock, tables, data.catch) + TINY)
        return jnp.concatenate([_pack(following, catchability), predicted + catchability, strain[None]])

    if about is None:
        expected, slopes = _linearised(year, belief.mean)
    else:
        values, slopes = _linearised(year, belief.mean + about)
        expected = values - about @ slopes
    gaps = biology.linked(data.indices, sd) - expected[size:-1]
    offsets = jnp.where(jnp.isnan(belief.offsets), gaps, belief.offsets)
    gaps = jnp.append(gaps - offsets, jnp.where(data.reported, -expected[-1], jnp.nan))
    shift, covariance = _updated(belief.covariance, slopes[:, size:], gaps, jnp.append(sd, scale.STRAIN_SD))
    return _Update(shift, covariance, offsets, gaps, expected, slopes)


def _iterated(biology: Assumed, belief: Belief, number: Number, data: Data) -> _Update:
    """The last of the model's linearisations, each made nearer to where the one before ended."""
    if biology.linearisations == 1:
        return _update(biology, belief, number, data, None)

    def again(about: Array, _: None) -> tuple[Array, _Update]:
        update = _update(biology, belief, number, data, about)
        step = update.shift - about
        return about + step / jnp.maximum(jnp.max(jnp.abs(step)) / _LONGEST_STEP, 1), update

    updates = lax.scan(again, jnp.zeros_like(belief.mean), None, length=biology.linearisations)[1]
    return jax.tree.map(lambda rows: rows[-1], updates)


@reused
def assimilate(biology: Assumed, belief: Belief, number: Number, data: Data) -> tuple[Belief, Belief]:
    """The belief about this 1 January after the year's data, and about the next one."""
    size, update = len(belief.mean), _iterated(biology, belief, number, data)
    moved, present = update.shift @ update.slopes, jnp.isfinite(update.gaps[:-1])
    left = jnp.where(present, update.gaps[:-1] - moved[size:-1], 0) / biology.row(biology.yearly_sd, number)
    strain = jnp.exp(update.expected[-1] + moved[-1])
    now = Belief(
        mean=belief.mean + update.shift,
        covariance=update.covariance,
        offsets=update.offsets,
        squares=_FADING * belief.squares + jnp.sum(jnp.minimum(left**2, _WILDEST**2)),
        values=_FADING * belief.values + jnp.sum(present.astype(float)),
        strain=jnp.where(data.reported, strain, belief.strain),
    )
    forward = update.slopes[:, :size]
    # A year that the model cannot explain may have been one of heavier fishing than it shows.
    unexplained = jnp.max(jnp.abs(left)) > scale.WORST_ERRORS
    noise = _process_noise(biology, size, jnp.where(unexplained, 1, strain))
    ahead = forward.T @ (update.covariance @ forward) + noise
    return now, now._replace(mean=update.expected[:size] + moved[:size], covariance=ahead)


def outlook(biology: Assumed, belief: Belief, number: Number) -> tuple[Array, Array]:
    """The means and variances of log exploitable biomass and log status, in the year that the belief is about."""
    tables = biology.year(number)
    means, slopes = _linearised(lambda vector: biology.outlook(_unpack(biology, vector)[0], tables), belief.mean)
    return means, jnp.sum(slopes * (belief.covariance @ slopes), axis=0)


def prior(biology: Assumed, centre: Scalar) -> Belief:
    """The belief in the first year of the history, with the stock's scale at `centre`."""
    known, cohorts = np.array(biology.absolute), len(biology.start.numbers) + len(biology.start.pending)
    scaled = np.arange(cohorts + 2 + len(known)) <= cohorts
    own: list[Array | np.ndarray] = [
        np.full(cohorts, COHORT_SD),
        np.zeros(1),
        jnp.full(1, biology.mortality_sd),
        ~known * CATCHABILITY_SD,
    ]
    covariance = jnp.eye(len(scaled)) * jnp.concatenate(own) ** 2 + np.outer(scaled, scaled) * biology.scale_sd**2
    mean, zero = _pack(biology.start.scaled(centre), jnp.zeros(len(known))), jnp.zeros(())
    return Belief(mean, covariance, jnp.where(known, 0, jnp.nan), zero, zero, zero)
