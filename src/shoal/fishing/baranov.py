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
from shoal.fishing.mean_alive import mean_alive

#: What stands for no limit on a group's catch, or on its F, where other groups have one.
ANY_CATCH = 1e30
ANY_F = 1e3
#: The most passes of Newton's method, in float32 and in float64.
PASSES, PASSES_IN_FLOAT64 = 4, 7
#: The search ends early once its last correction, times the crowding that made it uncertain, is this share of F.
SETTLED, SETTLED_IN_FLOAT64 = 3e-5, 1e-13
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
        elif table.shape[1] == 1:
            by_piece = table[:, :, None] * jnp.sum(self.met, axis=-1)
        else:
            by_piece = jnp.tensordot(table, self.met, (1, 2), precision="highest")
        return jnp.sum(self.intensity * by_piece, axis=1)

    def weigh(self, table: Float[Array, "groups classes"]) -> ByGroup:
        """The same over all areas."""
        return jnp.sum(self.weigh_by_area(table), axis=1)


def over_groups(by_group: Array, table: Float[Array, "groups classes"]) -> Array:
    """The sum over groups of (groups, ...) x table, with the classes last."""
    if len(table) == 1:
        return by_group[0][..., None] * table[0]
    return jnp.tensordot(by_group, table, (0, 0), precision="highest")


def _intensity(reach: EitherArray, shares: EitherArray | None) -> Array:
    """(groups, pieces, areas): the F in each piece and area for a unit of a group's F."""
    return jnp.asarray(reach)[:, None, :] * (1.0 if shares is None else shares[:, :, None])


def _fishing_mortality(f: ByGroup, exposure: Exposure, pieces: Pieces | None) -> tuple[Array, Number, Numbers]:
    """The F on each class in each piece and before it, as (pieces, areas, classes), and that of the whole step."""

    def mortality(shares: EitherArray | None) -> Array:
        return over_groups(f[:, None, None] * _intensity(exposure.reach, shares), exposure.killed)

    if pieces is None:
        during = mortality(None)
        return during, 0.0, during[0]
    during, before = mortality(pieces.fished), mortality(pieces.fished_before)
    if pieces.unsettled is None:
        return during, before, jnp.sum(during, axis=0)
    missed = jnp.sum(pieces.unsettled[:, None] * during, axis=0)
    return during, jnp.maximum(before - missed, 0), jnp.sum(during, axis=0) - missed


@reused
def _met(numbers: Numbers, natural: Number, pieces: Pieces | None, during: Number, before: Number) -> Array:
    """N (1 - exp(-Z)) / Z for the whole step, or for each of its pieces in turn. The catch is F times that."""
    if pieces is None:
        return jnp.reshape(numbers * mean_alive(jnp.maximum(natural, LEAST_MORTALITY) + during), (1, *numbers.shape))
    there = numbers * pieces.present[:, None] * jnp.exp(-(natural * pieces.start)[:, None] - before)
    return there * mean_alive(jnp.maximum(natural * pieces.length, LEAST_MORTALITY)[:, None] + during)


def within_cap(f: ByGroup, reach: EitherArray, cap: Scalar) -> ByGroup:
    """The Fs, cut back alike in any area where together they would pass the cap."""
    if reach.shape == (1, 1):
        return jnp.minimum(f, cap)
    by_area = jnp.sum(f[:, None] * reach, axis=0)
    busiest = jnp.max(jnp.where(reach > 0, by_area, 0), axis=1)
    return f * (cap / jnp.maximum(busiest, cap))


class _Crowding(NamedTuple):
    """By what share the biomass that each group meets falls for a unit of F, while all Fs are small."""

    #: For the group's own F, and for the F of the other groups together in each area.
    own: ByGroup
    others: Float[Array, "groups areas"]

    def at(self, f: ByGroup, reach: EitherArray) -> ByGroup:
        """The share by which it falls at these Fs."""
        local = f[:, None] * reach
        return self.own * f + jnp.sum(self.others * (jnp.sum(local, axis=0) - local), axis=1)

    def newton_step(self, gap: ByGroup, response: ByGroup, reach: EitherArray) -> ByGroup:
        """The changes d in the Fs that solve d = gap + response x `at`(d)."""
        slope = jnp.maximum(1 - response * self.own, _LEAST_SLOPE)
        if len(gap) == 1:
            return gap / slope
        others = response[:, None] * self.others
        divisor = slope + jnp.sum(others * reach, axis=1)
        spread = reach / divisor[:, None]
        between_areas = np.eye(reach.shape[1]) - jnp.sum(spread[:, :, None] * others[:, None, :], axis=0)
        change_by_area = solve_small(between_areas, jnp.sum(spread * gap[:, None], axis=0), _LEAST_SLOPE)
        return (gap + jnp.sum(others * change_by_area, axis=1)) / divisor


def _crowding(
    unfished: Fished, biomass: ByGroup, f: ByGroup, exposure: Exposure, counted_and_killed: Array, pieces: Pieces | None
) -> _Crowding:
    """A small F takes half its share of the animals that it meets. The groups are mixed as in `f`."""
    # An animal that is met in a piece has outlived half of that piece's fishing, and all of the earlier pieces'.
    so_far = _intensity(exposure.reach, None if pieces is None else pieces.fished + 2 * pieces.fished_before) / 2
    itself = unfished._replace(intensity=unfished.intensity * so_far)
    own = itself.weigh_by_area(counted_and_killed) * exposure.worth / (biomass[:, None] + TINY)
    if len(f) == 1:
        return _Crowding(jnp.sum(own, axis=1), jnp.zeros_like(own))
    during, before, _ = _fishing_mortality(f, exposure, pieces)
    lost = unfished._replace(met=_lost(unfished.met, before + during / 2)).weigh_by_area(exposure.counted)
    by_others = jnp.maximum(lost * exposure.worth / (biomass[:, None] + TINY) - own * f[:, None], 0)
    local = f[:, None] * exposure.reach
    return _Crowding(jnp.sum(own, axis=1), by_others / (1.001 * jnp.sum(local, axis=0) - local + TINY))


@reused
def _lost(met: Array, mortality: Array) -> Array:
    return met * mortality


def _search(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    counted_and_killed: Array,
    pieces: Pieces | None,
    catch: ByGroup,
    most: ByGroup,
    cap: Scalar,
) -> ByGroup:
    """The Fs that solve F = catch / (the biomass that the group meets), each within its own limit.

    The right side is nearly straight in F, so Newton's method needs few passes, and its slopes are worked out once.
    The work grows only with the number of groups, because the effects of a group's neighbours are taken together.
    """
    intensity, reach = _intensity(exposure.reach, None if pieces is None else pieces.fished), exposure.reach

    def biomass_of(met: Array) -> ByGroup:
        return jnp.sum(Fished(met, intensity).weigh_by_area(exposure.counted) * exposure.worth, axis=1)

    def needed(biomass: ByGroup) -> tuple[ByGroup, Array]:
        """The Fs that would take the catches from this biomass, and which of them no limit holds back."""
        possible = catch <= most * biomass
        wanted = jnp.where(possible, jnp.where(possible, catch, 0) / (biomass + TINY), most)
        allowed = within_cap(wanted, reach, cap)
        return allowed, possible & (allowed >= wanted * (1 - 1e-6))

    unfished = _met(numbers, natural, pieces, 0.0, 0.0)
    unfished_biomass = biomass_of(unfished)
    first_guess = needed(unfished_biomass)[0]
    crowding = _crowding(
        Fished(unfished, intensity), unfished_biomass, first_guess, exposure, counted_and_killed, pieces
    )
    is_double = unfished.dtype == jnp.float64

    @reused
    def improved(f: ByGroup, biomass: ByGroup) -> ByGroup:
        target, is_free = needed(biomass)
        # Where the biomass has fallen by more than small Fs foretell, the slopes have grown by twice as much.
        fall = (unfished_biomass + TINY) / (biomass + TINY)
        steeper = jnp.clip(2 * (fall - 1 + 1e-4) / (crowding.at(f, reach) + 1e-4) - 1, 0.2, 5)
        response = jnp.where(is_free, target / fall * steeper, 0)
        return within_cap(jnp.clip(f + crowding.newton_step(target - f, response, reach), 0, most), reach, cap)

    def biomass_at(f: ByGroup) -> ByGroup:
        during, before, _whole_step = _fishing_mortality(f, exposure, pieces)
        return biomass_of(_met(numbers, natural, pieces, during, before))

    def one_pass(last: tuple[ByGroup, Array], number: Array) -> tuple[tuple[ByGroup, Array], None]:
        f, is_unsettled = last
        biomass = lax.cond((number > 0) & is_unsettled, biomass_at, lambda _: unfished_biomass, f)
        better = jnp.where(is_unsettled, improved(f, biomass), f)
        doubt = jnp.abs(better - f) * crowding.at(better, reach)
        is_unsettled = jnp.any(doubt > (SETTLED_IN_FLOAT64 if is_double else SETTLED) * better)
        return (better, is_unsettled), None

    start = (jnp.zeros_like(unfished_biomass), jnp.asarray(True))
    return lax.scan(one_pass, start, jnp.arange(PASSES_IN_FLOAT64 if is_double else PASSES))[0][0]


def solve(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    pieces: Pieces | None,
    catch: ByGroup | None,
    f: ByGroup | None,
    cap: Scalar,
) -> tuple[ByGroup, Fished, ByGroup, Numbers]:
    """Each group's F, the animals that it meets and their counted weight, and the survivors.

    `catch` and `f` are limits, of which the tighter binds. `natural` is the step's M. No area's F may pass `cap`.
    """
    # The product is taken here so that, where the gears stay the same, it is worked out once for all years.
    return _solve(numbers, natural, exposure, exposure.counted * exposure.killed, pieces, catch, f, cap)


@reused
def _solve(
    numbers: Numbers,
    natural: Number,
    exposure: Exposure,
    counted_and_killed: Array,
    pieces: Pieces | None,
    catch: ByGroup | None,
    f: ByGroup | None,
    cap: Scalar,
) -> tuple[ByGroup, Fished, ByGroup, Numbers]:
    most = jnp.broadcast_to(ANY_F if f is None else f, len(exposure.killed))
    if catch is None:
        f = within_cap(most, exposure.reach, cap)
    else:
        f = _search(numbers, natural, exposure, counted_and_killed, pieces, catch, most, cap)
    during, before, whole_step = _fishing_mortality(f, exposure, pieces)
    intensity = _intensity(exposure.reach, None if pieces is None else pieces.fished)
    fished = Fished(_met(numbers, natural, pieces, during, before), intensity)
    lived = 1.0 if pieces is None else jnp.sum(pieces.length, axis=0)
    return f, fished, fished.weigh(exposure.counted), numbers * jnp.exp(-natural * lived - whole_step)
