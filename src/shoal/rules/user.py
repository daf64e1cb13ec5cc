"""A rule made from a user's own functions."""

from collections.abc import Callable
from typing import Any

from shoal.core.regulations import Regulations
from shoal.core.types import Number, pytree, static
from shoal.monitoring.observations import Needs, Observations
from shoal.rules.base import Rule


@pytree
class UserRule(Rule):
    """`update(state, seen, **settings)` gives (TAC or Regulations, state); `init(seen, **settings)` the state."""

    settings: dict[str, Number]
    own_update: Callable[..., Any] = static()
    own_init: Callable[..., Any] | None = static(None)
    wants: Needs = static()
    sentence: str = static("")

    def needs(self) -> Needs:
        return self.wants

    def fixed_at_adoption(self) -> tuple[str, ...]:
        return ("its first state",) if self.own_init else ("its count of years",)

    def init(self, seen: Observations) -> Any:
        return () if self.own_init is None else self.own_init(seen, **self.settings)

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        returned = self.own_update(state, seen, **self.settings)
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise TypeError("update must end with `return tac, state`")
        advice, state = returned
        return (advice if isinstance(advice, Regulations) else Regulations(tac=advice)), state

    def describe(self, unit: str) -> str:
        return self.sentence or "A rule written in Python."
