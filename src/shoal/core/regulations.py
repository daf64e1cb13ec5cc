"""What a rule hands to the fishery."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jax import Array

from shoal.core.types import Number


class Regulations(NamedTuple):
    """One season's regulations. None leaves a lever as the operating model has it.

    With both a TAC and an effort, the tighter one binds in each step. A user's rule may return these in place of a TAC.

    >>> Regulations(tac=500, size_limit=90).noted(harvest_rate=0.2).notes
    {'harvest_rate': 0.2}
    """

    tac: Number | None = None
    #: A multiple of the fishing mortality of the last five historical years.
    effort: Number | None = None
    size_limit: Number | None = None
    maximum_size: Number | None = None
    #: Twelve values from January: 1 open, 0 closed.
    open_months: Array | None = None
    bag_limit: Number | None = None
    #: 1 if egg-bearing females must be released.
    protect_females: Number | None = None
    #: Each fleet's share, in the model's order.
    allocation: Array | None = None
    #: The steps of the calculation, for `shoal advise` and the diagnostics. The fishery ignores them.
    notes: Mapping[str, Number] = {}
    #: A value for each area, in the model's order: 1 open, 0 closed.
    open_areas: Array | None = None
    #: A fishing mortality, in place of `effort`: the fleets exert the multiple of their recent effort that gives it.
    f: Number | None = None
    #: The regulations of single fleets, by name. A fleet with a `tac` or an `effort` here is outside the common ones.
    fleets: "Mapping[str, Regulations] | None" = None
    #: With any value here, efforts are multiples of that year's F in the model's forecast, and not of the recent F.
    of_forecast: Number | None = None

    def given(self) -> dict[str, Any]:
        """The levers that are set, by name."""
        return {lever: getattr(self, lever) for lever in LEVERS if getattr(self, lever) is not None}

    def own(self, name: str) -> "Regulations":
        """What is set for one fleet alone."""
        return (self.fleets or {}).get(name, Regulations())

    def with_own_limits(self) -> tuple[str, ...]:
        """The fleets that have a catch or an effort of their own."""
        return tuple(name for name, own in (self.fleets or {}).items() if own.tac is not None or own.effort is not None)

    def overridden_by(self, other: "Regulations") -> "Regulations":
        """These regulations with whatever `other` sets in their place, fleet by fleet."""
        changes = other.given()
        if self.fleets is not None and other.fleets is not None:
            merged = {name: self.own(name).overridden_by(own) for name, own in other.fleets.items()}
            changes["fleets"] = {**self.fleets, **merged}
        return self._replace(**changes)

    def of_fleet(self, name: str) -> "Regulations":
        """What holds for one fleet: its own regulations, and otherwise the common ones. The TAC and effort stay."""
        given = {lever: value for lever, value in self.own(name).given().items() if lever in ON_THE_GEAR}
        return self._replace(**given)

    def noted(self, **notes: Number) -> "Regulations":
        """The same regulations with more steps of the calculation on record."""
        return self._replace(notes={**self.notes, **notes})


#: The levers that decide which animals may be kept. Each is also a parameter of a model.
SIZE_LEVERS = ("size_limit", "maximum_size", "bag_limit", "protect_females")
#: The regulations that say where, when and what a fleet may catch, as against how much.
ON_THE_GEAR = (*SIZE_LEVERS, "open_months", "open_areas")
LEVERS = tuple(name for name in Regulations._fields if name != "notes")
