"""The declaration of a model's parameter: its default, its range and its meaning."""

import math
from typing import NamedTuple


class Parameter(NamedTuple):
    """`low` and `high` are allowed values. Without a default, it is required unless `optional`."""

    meaning: str
    default: float | None = None
    low: float = 0.0
    high: float = 1e15
    #: The axis that a list runs along. "age" and "sex" also take one number for all.
    axis: str | None = None
    optional: bool = False
    #: False if it acts only in the projection, so that changing it leaves stored draws valid.
    shapes_history: bool = True
    #: The axes of the fullest table that may be given, outermost first. The first ones may be left out, and any may
    #: have one value for all. With the axis "year" or "future", this is the table of each year.
    table: tuple[str, ...] = ()

    def range_in_words(self) -> str:
        """The allowed values, for a message."""
        low = "above 0" if self.low == POSITIVE else f"at least {self.low:g}"
        if self.low == -math.inf:
            return "finite"
        return low if self.high >= 1e15 else f"{low} and at most {self.high:g}"


#: The lower bound of a parameter that must be above zero.
POSITIVE = 1e-15
#: How the name of a parameter starts if it has a value for each historical year.
PAST = "past_"
#: The parameters that set a first state in place of the equilibrium.
FIRST_STATE = ("initial_numbers", "early_recruits", "final_numbers")


def is_of_the_past(name: str) -> bool:
    """Whether a parameter of the model, or of one of its fleets, has a value for each historical year."""
    return name.rpartition(".")[2].startswith(PAST)


def future(meaning: str, default: float, low: float = 0.0, high: float = 1e15) -> Parameter:
    """A parameter that acts only in the projection."""
    return Parameter(meaning, default, low, high, shapes_history=False)


def past(meaning: str, low: float = -math.inf) -> Parameter:
    """An optional parameter with one value for each historical year."""
    return Parameter(meaning, low=low, axis="year", optional=True)
