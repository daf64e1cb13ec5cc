"""The axes of a model's tables, and the labels by which files name the places along them."""

import re
from dataclasses import dataclass

import numpy as np

from shoal.core.errors import nearest, spans
from shoal.core.parameters import Parameter
from shoal.population.model import Population
from shoal.tables import headers, values
from shoal.tables.words import key_of

#: The names of the axes that the table reader has no role for, or more names than its role has.
OTHER_NAMES = {
    "step": ("step", "quarter"),
    "morph": ("morph",),
    "area": ("area", "region", "zone"),
    "from": ("from", "from_area", "origin"),
    "to": ("to", "to_area", "destination"),
}
_SEXES = {"f": 0, "female": 0, "females": 0, "m": 1, "male": 1, "males": 1}
#: Labels which say that a table is not divided along an axis. FLR writes "unique" and "all".
UNDIVIDED = ("", "all", "both", "combined", "unique")


def axis_called(text: str) -> str | None:
    """The axis that a column or a dimension of this name runs along."""
    header = headers.parse(text)
    for axis, names in OTHER_NAMES.items():
        if any(headers.is_called(header, name) for name in names):
            return axis
    role = headers.named_role(text)
    return role if role in ("year", "age", "sex", "fleet") else None


def axes_of(declared: Parameter) -> tuple[str, ...]:
    """The axes of a parameter's fullest table, outermost first."""
    table = declared.table
    if table[-2:] == ("area", "area"):
        table = (*table[:-2], "from", "to")
    if declared.axis in ("year", "future"):
        return ("year", *table)
    if declared.axis is not None and (declared.axis == "step" or not table):
        return (declared.axis, *table)
    return table


def as_given(declared: Parameter, present: set[str]) -> tuple[str, ...]:
    """The same axes for a file that has these. Sexes may stand for morphs."""
    by_sex = "sex" in present and "morph" not in present
    return tuple("sex" if axis == "morph" and by_sex else axis for axis in axes_of(declared))


def without_unused_axes(table: np.ndarray, kept: int) -> np.ndarray:
    """A table without its outer axes of length 1, other than the first `kept`."""
    while table.ndim > kept and table.shape[kept] == 1:
        table = table.squeeze(kept)
    return table


@dataclass(frozen=True, eq=False)
class TableAxes:
    """What the labels of one model mean. Steps and morphs count from 1."""

    population: Population
    #: The calendar years of the history.
    years: np.ndarray

    @property
    def ages(self) -> np.ndarray:
        """Each age in years."""
        return np.asarray(getattr(self.population, "first_age", 1) + np.arange(self.length("age")))

    def length(self, axis: str) -> int:
        """The number of places along any axis but the years."""
        return self.population.axes().get("area" if axis in ("from", "to") else axis, 0 if axis == "age" else 1)

    def position(self, axis: str, label: str) -> int:
        """The place of a label, from 0. The text of a ValueError follows the label in a message."""
        if axis == "age":
            if values.age(label) not in self.ages:
                raise ValueError(f"is not among the ages of [structure] ({spans(self.ages)})")
            return values.age(label) - int(self.ages[0])
        if axis == "sex":
            if self.length("sex") == 1:
                raise ValueError("is one of several sexes, and the model has one. Set sexes = 2, or pick with --where")
            if key_of(label) not in _SEXES:
                raise ValueError('is not a sex. Write "female" or "male"')
            return _SEXES[key_of(label)]
        if axis in ("area", "from", "to"):
            areas = self.population.areas
            for spelling in (str, key_of):
                if spelling(label) in (names := [spelling(area) for area in areas]):
                    return names.index(spelling(label))
            raise ValueError(f"is not among the areas of [structure]. {nearest(label, areas).removesuffix('.')}")
        number = re.fullmatch(r"(?:step|morph|q)? ?(\d{1,4})(?:[.,]0+)?", label.lower())
        if number is None or not 1 <= int(number[1]) <= self.length(axis):
            raise ValueError(f"is not a {axis} of the model, which counts them from 1 to {self.length(axis)}")
        return int(number[1]) - 1

    def in_words(self, axis: str, position: int) -> str:
        """A place, for a message."""
        if axis == "age":
            return f"age {self.ages[position]}"
        if axis == "sex":
            return ("females", "males")[position]
        if axis in ("area", "from", "to"):
            return f'{axis} "{self.population.areas[position]}"'
        return f"{axis} {position + 1}"
