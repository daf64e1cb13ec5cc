"""Baranov's equation for several fleets at once, and the search for the Fs that take their catches.

A fleet's F is that of the whole stock's fully selected animals, had the fleet spread its effort over all areas. Where
it fishes only some, `reach` makes the F there that much higher.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from shoal.core.linear import solve_small
from shoal.core.types import TINY, ByGroup, EitherArray, Number, Numbers, Scalar, reused

#: What stands for no limit on a group's catch, or on its F, where other groups have one.
ANY_CATCH = 1e30
ANY_F = 1e3
#: Newton's passes after the first guess. They are exact for one or two groups, and nearly so for more.
PASSES_FOR_TWO = 3
PASSES_FOR_MORE = 4
#: No pass multiplies a gap by more than 1 over this, as it would where the stock cannot supply the catch.
_LEAST_SLOPE = 0.02
#: The least mortality in a period, since the equation divides by it.
LEAST_MORTALITY = 1e-9


class Exposure(NamedTuple):
    """What a unit of each group's F does to one animal in a step."""

    killed: Float[Array, "groups classes"]
    #: The weight that counts against the group's catch limit.
    counted: Float[Array, "groups classes"]
    #: The F in each area for a unit of the group's F.
    reach: Float[EitherArray, "groups areas"]
    #: Multiplies `counted` in each area.
    worth: Float[Array, "groups areas"] | float = 1.0


class Pieces(NamedTuple):
    """A step that is not the same throughout, because the fishing is uneven or animals come and go during it."""

    #: (pieces, classes or 1): the share of the step that an animal has lived through before each piece, and in it.
    start: EitherArray
    length: EitherArray
    #: (groups or 1, pieces): the share of the step's fishing that falls before each piece, and in it.
    fished_before: EitherArray
    fished: EitherArray
    #: (pieces, classes or 1): the share of each class that has settled, and has not emigrated.
    present: EitherArray
    #: (pieces, classes): 1 until a class settles. None if all have.
    unsettled: EitherArray | None

    def first_fished(self) -> Array:
        """(pieces, 1): 1 for the first piece in which anybody fishes."""
        return ((jnp.sum(self.fished, axis=0) > 0) & (jnp.sum(self.fished_before, axis=0) <= 0))[:, None]


class Fished(NamedTuple):
    """The animals that each group's gear meets. Its catch is its F x `weigh(table)`, for any table of a schedule."""

    met: Float[Array, "pieces areas classes"]
    intensity: Float[Array, "groups pieces areas"]

    def weigh_by_area(self, table: Float[Array, "groups classes"]) -> Float[Array, "groups areas"]:
        """The sum of a table over the animals that are met in each area."""
        if len(table) == 1:
            by_piece = jnp.sum(self.met * table[0], axis=-1)
        else:
            by_piece = jnp.tensordot(table, self.met, (1, 2), precision="highest")
        return jnp.sum(self.intensity * by_piece, axis=1)

    def weigh(self, table: Float[Array, "groups classes"]) -> ByGroup:
        """The same over all areas."""
        return jnp.sum(self.weigh_by_area(table), axis=1)


def mean_alive(mortality: Array) -> Array:
    """The mean share that is alive through a period with this total mortality: (1 - exp(-Z)) / Z."""
    return -jnp.expm1(-mortality) / mortality


def over_groups(by_group: Array, table: Float[Array, "groups classes"]) -> Array:
    """The sum over groups of (groups, ...) x table, with the classes last."""
    if len(table) == 1:
        return by_group[0][..., None] * table[0]
    return jnp.tensordot(by_group, table, (0, 0), precision="highest")


class _Step(NamedTuple):
    """A step at some Fs. Each of the first three is (pieces, areas, classes)."""

    met: Array
    #: By how much `met` falls, as a rate, when all Fs rise together.
    loss: Array
    fishing: Array
    survivors: Numbers


def _intensity(reach: EitherArray, shares: EitherArray | None) -> Array:
    """(groups, pieces, areas): the F in each piece and area for a unit of a group's F."""
    return jnp.asarray(reach)[:, None, :] * (1.0 if shares is None else shares[:, :, None])


def _at(f: ByGroup, numbers: Numbers, natural: Number, exposure: Exposure, pieces: Pieces | None) -> _Step:
    """Baranov's equation, catch = F s N (1 - exp(-Z)) / Z, for the whole step or for each of its pieces in turn."""

    def mortality(shares: EitherArray | None) -> Array:
        return over_groups(f[:, None, None] * _intensity(exposure.reach, shares), exposure.killed)

    if pieces is None:
        fishing = mortality(None)
        total = jnp.maximum(natural, LEAST_MORTALITY) + fishing
        alive = mean_alive(total)
        slope = (alive - (1 - alive * total)) / total
        return _Step(numbers * alive, numbers * slope * fishing, fishing, numbers * jnp.exp(-total[0]))
    fishing, before = mortality(pieces.fished), mortality(pieces.fished_before)
    whole_step = jnp.sum(fishing, axis=0)
    if pieces.unsettled is not None:
        missed = jnp.sum(pieces.unsettled[:, None] * fishing, axis=0)
        before, whole_step = jnp.maximum(before - missed, 0), whole_step - missed
    total = jnp.maximum(natural * pieces.length, LEAST_MORTALITY)[:, None] + fishing
    alive = mean_alive(total)
    slope = (alive - (1 - alive * total)) / total
    there = numbers * pieces.present[:, None] * jnp.exp(-(natural * pieces.start)[:, None] - before)
    survivors = numbers * jnp.exp(-natural * jnp.sum(pieces.length, axis=0) - whole_step)
    return _Step(there * alive, there * (slope * fishing + alive * before), fishing, survivors)


def within_cap(f: ByGroup, reach: EitherArray, cap: Scalar) -> ByGroup:
    """The Fs, cut back alike in any area where together they would pass the cap."""
    if reach.shape == (1, 1):
        return jnp.minimum(f, cap)
    by_area = jnp.sum(f[:, None] * reach, axis=0)
    busiest = jnp.max(jnp.where(reach > 0, by_area, 0), axis=1)
    return f * (cap / jnp.maximum(busiest, cap))


def _newton_step(gap: ByGroup, own: ByGroup, others: Float[Array, "groups areas"], reach: EitherArray) -> ByGroup:
    """The changes d that solve d = gap + own d + the sum over areas of `others` x the other groups' change there."""
    divisor = jnp.maximum(1 - own, _LEAST_SLOPE) + jnp.sum(others * reach, axis=1)
    spread = reach / divisor[:, None]
    between_areas = np.eye(reach.shape[1]) - jnp.sum(spread[:, :, None] * others[:, None, :], axis=0)
    change_by_area = solve_small(between_areas, jnp.sum(spread * gap[:, None], axis=0), _LEAST_SLOPE)
    return (gap + jnp.sum(others * change_by_area, axis=1)) / divisor


def _search(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: ByGroup,
    most: ByGroup,
    cap: Scalar,
) -> ByGroup:
    """The Fs that solve F = catch / (the biomass that the group meets at these Fs), each within its own limit.

    That equation is nearly straight in F, so Newton's method needs few passes. The work grows only with the number of
    groups, because a group's own effect on its biomass is exact, and those of the others in an area are taken together.
    """
    intensity = _intensity(exposure.reach, None if pieces is None else pieces.fished)
    groups = len(exposure.killed)

    def counted(met: Array) -> Float[Array, "groups areas"]:
        return Fished(met, intensity).weigh_by_area(exposure.counted) * exposure.worth

    def needed(biomass: ByGroup) -> tuple[ByGroup, Array]:
        """The Fs that would take the catches from this biomass, and which of them no limit holds back."""
        possible = catch <= most * biomass
        wanted = jnp.where(possible, jnp.where(possible, catch, 0) / (biomass + TINY), most)
        allowed = within_cap(wanted, exposure.reach, cap)
        return allowed, possible & (allowed >= wanted * (1 - 1e-6))

    def one_pass(f: ByGroup, _: None) -> tuple[ByGroup, None]:
        step = _at(f, numbers, natural, exposure, pieces)
        biomass, loss = jnp.sum(counted(step.met), axis=1), counted(step.loss)
        target, is_free = needed(biomass)
        # A fall in the biomass raises the F that is needed by this much.
        response = jnp.where(is_free, target / (biomass + TINY), 0)
        if groups == 1:
            change = (target - f) / jnp.maximum(1 - response * jnp.sum(loss, axis=1) / (f + TINY), _LEAST_SLOPE)
        else:
            # The loss in each class is put down to the groups by their shares of its F.
            per_f = Fished(step.loss / (step.fishing + TINY), intensity**2)
            own = per_f.weigh_by_area(exposure.counted * exposure.killed) * exposure.worth
            local_f = f[:, None] * exposure.reach
            others = jnp.maximum(loss - own * f[:, None], 0) / (1.001 * jnp.sum(local_f, axis=0) - local_f + TINY)
            change = _newton_step(target - f, response * jnp.sum(own, 1), response[:, None] * others, exposure.reach)
        return within_cap(jnp.clip(f + change, 0, most), exposure.reach, cap), None

    unfished = _at(jnp.zeros_like(most), numbers, natural, exposure, pieces)
    first = needed(jnp.sum(counted(unfished.met), axis=1))[0]
    return lax.scan(one_pass, first, None, length=PASSES_FOR_TWO if groups <= 2 else PASSES_FOR_MORE)[0]


@reused
def solve(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: ByGroup | None,
    f: ByGroup | None,
    cap: Scalar,
) -> tuple[ByGroup, Fished, Numbers]:
    """Each group's F, the animals that it meets, and the survivors, under limits on its catch and on its F.

    `natural` is the step's M. No area's F may pass `cap`.
    """
    most = jnp.broadcast_to(ANY_F if f is None else f, len(exposure.killed))
    if catch is None:
        f = within_cap(most, exposure.reach, cap)
    else:
        f = _search(numbers, natural, exposure, pieces, catch, most, cap)
    step = _at(f, numbers, natural, exposure, pieces)
    return f, Fished(step.met, _intensity(exposure.reach, None if pieces is None else pieces.fished)), step.survivors
