"""A whole management procedure: a rule, the standing regulations, and the preliminary TAC."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from shoal.core.calendar import MONTHS
from shoal.core.regulations import LEVERS, Regulations
from shoal.core.types import Number, pytree
from shoal.monitoring.observations import Observations
from shoal.rules.base import Rule, figure, percent


@pytree
class Preliminary:
    """How the opening TAC is set. Exactly one field is given."""

    #: Apply the rule to this quantile of its estimate.
    quantile: Number | None = None
    amount: Number | None = None
    #: Of the last final TAC.
    share: Number | None = None


@pytree
class Procedure:
    """What the closed loop runs."""

    rule: Rule
    #: Size limits, closures and so on. They override any that the rule sets.
    levers: Regulations = dataclasses.field(default_factory=Regulations)
    preliminary: Preliminary | None = None
    #: The TAC before the first projected year. The default is the mean of the last five years' catch.
    last_tac: Number | None = None

    def decide(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        """The final regulations of a year, and the rule's memory."""
        advice, state = self.rule.update(state, seen)
        standing = {name: value for name in LEVERS if (value := getattr(self.levers, name)) is not None}
        return advice._replace(**standing), state

    def opening(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        """The regulations under which the season opens. Only the TAC and effort change after that."""
        early = self.preliminary
        if early is None:
            return self.decide(state, seen)
        if early.quantile is not None:
            return self.decide(state, dataclasses.replace(seen, caution=ndtri(jnp.asarray(early.quantile))))[0], state
        advice = self.decide(state, seen)[0]
        if early.share is None:
            return advice._replace(tac=early.amount, notes={}), state
        return advice._replace(tac=early.share * seen.last_tac, notes={"last_tac": seen.last_tac}), state

    def describe(self, unit: str, length_unit: str) -> str:
        """The procedure in plain words."""
        sentences, levers, early = [self.rule.describe(unit)], self.levers, self.preliminary
        if early is not None:
            if early.quantile is not None:
                how = f"from the {percent(early.quantile)} point of the early estimate's range"
            elif early.share is not None:
                how = f"of {percent(early.share)} of the last one"
            else:
                how = f"of {figure(early.amount or 0)} {unit}"
            sentences.append(f"The season opens under a preliminary TAC {how}.")
        for value, words in ((levers.size_limit, "minimum size"), (levers.maximum_size, "maximum size")):
            if value is not None:
                sentences.append(f"The {words} is {figure(value)} {length_unit}." if value else f"There is no {words}.")
        if levers.bag_limit is not None:
            sentences.append(f"The bag limit is {figure(levers.bag_limit)}.")
        if levers.protect_females is not None:
            sentences.append(f"Egg-bearing females {'must be released' if levers.protect_females else 'may be kept'}.")
        if levers.open_months is not None:
            closed = [MONTHS[month] for month in np.flatnonzero(np.asarray(levers.open_months) == 0)]
            sentences.append(f"Closed months: {', '.join(closed) or 'none'}.")
        if levers.allocation is not None:
            sentences.append(f"The fleets' shares are {', '.join(map(percent, np.asarray(levers.allocation)))}.")
        return " ".join(sentences)
