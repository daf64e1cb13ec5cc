"""How a rule that multiplies the last TAC or the last catch starts again after a closure."""

from typing import Any, Literal

import jax.numpy as jnp

from shoal.core.types import Scalar, pytree
from shoal.monitoring.observations import Observations
from shoal.rules import series
from shoal.rules.base import Rule

Basis = Literal["catch", "tac"]
BASIS_IN_WORDS = {"catch": "catch", "tac": "TAC"}
#: In a closure, a catch under this share of the largest on record is no sign of an open fishery.
_NEGLIGIBLE_SHARE = 0.05


def last_open_catch(seen: Observations) -> Scalar:
    """The last catch above zero. If the fishery is closed, a trace of bycatch or research catch is passed over."""
    largest = jnp.max(jnp.where(seen.catch > 0, seen.catch, 0))
    negligible = (seen.last_tac == 0) & (seen.catch < _NEGLIGIBLE_SHARE * largest)
    return series.before_closure(jnp.where(negligible, 0, seen.catch), 1)


@pytree
class Stepping(Rule):
    """A rule that multiplies the last TAC or the last catch. After a closure it takes the last one above zero."""

    def init(self, seen: Observations) -> Any:
        return last_open_catch(seen)


def step_from(basis: Basis, last_above_zero: Scalar, seen: Observations) -> tuple[Scalar, dict[str, Scalar]]:
    """The amount that a `Stepping` rule multiplies and remembers, and the notes that show it."""
    latest = seen.catch[-1] if basis == "catch" else seen.last_tac
    closed = (latest == 0) | (seen.last_tac == 0)
    amount = series.above_zero(jnp.where(closed, 0, latest), last_above_zero)
    return amount, {f"last_{basis}": latest, "starting_from": amount, "restarted": closed}


def restart_in_words(basis: Basis) -> str:
    """The end of the description of a `Stepping` rule."""
    return f"After a closure it restarts from the last {BASIS_IN_WORDS[basis]} above zero."
