"""What a season's regulations allow each group of fleets: a catch, an F, or both."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByGroup, Number, Params
from shoal.fishing import fleets
from shoal.fishing.fleets import Pattern
from shoal.simulation.stock import Stock


class Allowances(NamedTuple):
    """A group's catch or F is 0 where it has no such limit."""

    catch: ByGroup
    has_catch: np.ndarray
    f: ByGroup
    has_f: np.ndarray
    #: Whether each group is under the rule's own TAC or effort.
    is_common: np.ndarray


def _common_shares(stock: Stock, params: Params, regulations: Regulations, common: np.ndarray) -> Array:
    """Each fleet's share of the rule's TAC. Fleets with a limit of their own leave their shares to the others."""
    shares = fleets.shares(stock.fleets, params) if regulations.allocation is None else regulations.allocation
    return shares if common.all() else shares * common / (jnp.sum(shares * common) + TINY)


def _effort_for_f(stock: Stock, pattern: Pattern, f: Number, unit_f: ByGroup, f_per_effort: Array | None) -> Array:
    """The multiple of the recent effort that gives the stock this F, with the bycatch fleets keeping theirs."""
    is_bycatch = fleets.are_bycatch(stock.fleets, pattern.groups)
    recent = unit_f if f_per_effort is None else unit_f * f_per_effort
    return jnp.maximum(f - jnp.sum(recent * is_bycatch), 0) / (jnp.sum(recent * (1 - is_bycatch)) + TINY)


def allowances(
    stock: Stock, params: Params, pattern: Pattern, regulations: Regulations, unit_f: Array, f_per_effort: Array | None
) -> Allowances:
    """`unit_f` is the F of each fleet at an effort of 1."""
    common = stock.is_common(regulations.with_own_limits())
    shares = jnp.sum(pattern.members * _common_shares(stock, params, regulations, common), axis=1)
    own_unit = jnp.sum(pattern.members * unit_f, axis=1)
    # An allocation shares out the fleets' recent effort anew.
    common_unit = own_unit if regulations.allocation is None else shares * jnp.sum(unit_f * common)
    is_common, effort = pattern.members @ common > 0, regulations.effort
    if regulations.f is not None:
        effort = _effort_for_f(stock, pattern, regulations.f, jnp.where(is_common, common_unit, own_unit), f_per_effort)
    catches: list[Number | None] = []
    fs: list[Number | None] = []
    for position, group in enumerate(pattern.groups):
        if is_common[position]:
            catches.append(None if regulations.tac is None else regulations.tac * shares[position])
            fs.append(None if effort is None else effort * common_unit[position])
            continue
        own = regulations.own(group.fleets[0])
        own_effort = 1.0 if own.tac is None and own.effort is None else own.effort
        catches.append(own.tac)
        fs.append(None if own_effort is None else own_effort * own_unit[position])
    return Allowances(*_stacked(catches), *_stacked(fs), is_common)


def _stacked(limits: list[Number | None]) -> tuple[ByGroup, np.ndarray]:
    values = jnp.stack([jnp.asarray(0.0 if limit is None else limit, float) for limit in limits])
    return values, np.array([limit is not None for limit in limits])
