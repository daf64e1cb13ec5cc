"""One decision of a rule on a few plain numbers, for the examples in the rules' docstrings and for trying a rule."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from shoal.core.regulations import Regulations
from shoal.monitoring.observations import CATCH, Observations, Truth
from shoal.rules.base import Rule


@jax.jit
def _init_and_update(rule: Rule, seen: Observations) -> Regulations:
    return rule.update(rule.init(seen), seen)[0]


def regulations_of(
    rule: Rule, *, last_tac: float = 100, year: int = 0, truth: Truth | None = None, **series: Sequence[float]
) -> Regulations:
    """What a rule decides when these series are both its history and its latest data.

    Each series runs from its oldest year to last year. Without `catch`, last year's catch was `last_tac`.
    """
    series.setdefault(CATCH, [last_tac])
    seen = Observations(
        series={name: jnp.asarray(np.array(values, float)) for name, values in series.items()},
        last_tac=jnp.asarray(float(last_tac)),
        year=jnp.asarray(float(year)),
        lags=tuple((name, 1) for name in series),
        settled=1,
        main=rule.needs().main,
        truth=truth,
    )
    return _init_and_update(rule, seen)


def tac_of(rule: Rule, **given: Any) -> float:
    """The TAC of `regulations_of`, to one decimal place."""
    return round(float(jnp.asarray(regulations_of(rule, **given).tac)), 1)


def true_stock(biomass: float, status: float, effort_at_fmsy: float = 1.0) -> Truth:
    """The truth that a reference rule is told. Its FMSY is 0.2."""
    return Truth(*(jnp.asarray(float(value)) for value in (biomass, status, 0.2, effort_at_fmsy)))
