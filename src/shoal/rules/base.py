"""What a rule is, and the ranges that its settings may take."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, TypeAlias

from annotated_types import Interval

from shoal.core.regulations import Regulations
from shoal.core.types import Number
from shoal.monitoring.observations import Needs, Observations

Amount: TypeAlias = Annotated[Number, Interval(ge=0)]
Positive: TypeAlias = Annotated[Number, Interval(gt=0)]
Share: TypeAlias = Annotated[Number, Interval(ge=0, le=1)]
#: Harvest rates are on the biomass of one moment, so a fast stock can yield more than 1 in a year.
Rate: TypeAlias = Annotated[Number, Interval(ge=0, le=5)]
Years: TypeAlias = Annotated[int, Interval(ge=1, le=100)]
#: The name of an index. An experiment that leaves it out gets the model's main index.
IndexName: TypeAlias = Annotated[str, "index"]


class Rule(ABC):
    """An init/update pair for one draw. A rule is a `pytree`: its numbers are leaves.

    `update` must be pure. It is called twice a year where there is a preliminary TAC, and only
    the final call's state is kept. The fields of a subclass are its settings in an experiment.
    The examples in the subclasses' docstrings use the helpers of `shoal.rules.examples`.
    """

    #: A reference rule is there for comparison only: no manager could, or would, apply it.
    reference: ClassVar[bool] = False

    def needs(self) -> Needs:
        """The data that the rule reads."""
        return Needs()

    def fixed_at_adoption(self) -> tuple[str, ...]:
        """In words, whatever depends on the year in which the rule was first used."""
        return ()

    def init(self, seen: Observations) -> Any:
        """The rule's memory, from the whole history."""
        return ()

    @abstractmethod
    def update(self, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        """This year's regulations, and the memory for next year."""

    @abstractmethod
    def describe(self, unit: str) -> str:
        """The rule in a sentence for managers and fishers. `unit` is that of catch."""


def percent(share: Number) -> str:
    """0.125 as 12.5%."""
    return f"{float(share) * 100:.4g}%"


def years_in_words(count: Number) -> str:
    """1 year, 2 years."""
    return "1 year" if count == 1 else f"{figure(count)} years"


def figure(value: Number) -> str:
    """A number for a sentence."""
    return f"{float(value):,.0f}" if abs(float(value)) >= 1000 else f"{float(value):.4g}"
