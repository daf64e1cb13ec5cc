"""A rule made from a user's own functions."""

from collections.abc import Callable
from typing import Any

from shoal.core.regulations import Regulations
from shoal.core.types import Number, pytree, static
from shoal.monitoring.observations import Needs, Observations
from shoal.rules.base import Rule


@pytree
class UserRule(Rule):
    """A rule made from a user's `update(state, seen, **settings)` and, if there is one, `init(seen, **settings)`.

    `update` returns a TAC or `Regulations`, and the state. `init` returns the first state.

    >>> def update(state, seen, share):
    ...     return share * seen.catch[-1], state
    >>> tac_of(UserRule(settings={"share": 0.9}, user_update=update, data_needs=Needs()), catch=[200])
    180.0
    """

    settings: dict[str, Number]
    user_update: Callable[..., Any] = static()
    user_init: Callable[..., Any] | None = static(None)
    data_needs: Needs = static()
    description: str = static("")

    def needs(self) -> Needs:
        return self.data_needs

    def fixed_at_adoption(self) -> tuple[str, ...]:
        return ("its first state",) if self.user_init else ("its count of years",)

    def init(self, seen: Observations) -> Any:
        return () if self.user_init is None else self.user_init(seen, **self.settings)

    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        returned = self.user_update(state, seen, **self.settings)
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise TypeError("update must end with `return tac, state`")
        advice, state = returned
        return (advice if isinstance(advice, Regulations) else Regulations(tac=advice)), state

    def describe(self, unit: str) -> str:
        return self.description or "A rule written in Python."
