"""A model's parameter values: numbers, distributions and columns of draws, each checked against its range."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shoal.core.errors import InputError, nearest, note
from shoal.core.parameters import Parameter
from shoal.models import forms, shapes
from shoal.models.distributions import Distribution
from shoal.models.past_means import PastMean
from shoal.simulation.noise import host_uniform
from shoal.tables.settings import validate

#: The share of a distribution beyond its parameter's range that is worth a note.
_MUCH_CUT = 0.05
_ENSEMBLE_DRAWS = 4000


@dataclass(frozen=True)
class Column:
    """Stored draws. Draw i takes row i mod n."""

    rows: np.ndarray


Value = np.ndarray | Distribution | Column


def default_values(declared: Mapping[str, Parameter]) -> dict[str, np.ndarray]:
    """The defaults of the parameters that have one."""
    return {name: np.asarray(own.default, float) for name, own in declared.items() if own.default is not None}


def _numbers_in(value: np.ndarray | Column) -> np.ndarray:
    return value.rows if isinstance(value, Column) else value


def _checked_distribution(name: str, given: Any, declared: Parameter, where: object) -> Distribution:
    distribution = given if isinstance(given, Distribution) else validate(Distribution, given, f'{where}, "{name}"')
    allowed = declared.range_in_words()
    median = distribution.quantile(np.array([0.5]))[0]
    if (
        declared.axis in ("year", "lag", "future", "grade", "area", "step")
        or not declared.low <= median <= declared.high
    ):
        raise InputError(where, f'the distribution of "{name}" does not suit it: it must be {allowed}.')
    low, high = distribution.quantile(np.array([_MUCH_CUT, 1 - _MUCH_CUT]))
    if low < declared.low or high > declared.high:
        note(where, f'over {_MUCH_CUT:.0%} of the distribution of "{name}" is cut off, because it must be {allowed}.')
    return distribution


@dataclass(frozen=True)
class Parameters:
    """Values by name, with their declarations."""

    declared: Mapping[str, Parameter]
    axes: Mapping[str, int]
    #: The names that a group of indices stands for, as in "cpue.hyperstability".
    groups: Mapping[str, tuple[str, ...]]
    values: Mapping[str, Value]
    #: The parameters that are means of the past unless they are among those that were `stated`.
    means: Mapping[str, PastMean] = field(default_factory=dict)
    stated: frozenset[str] = frozenset()
    #: For parameters that only another shape of model has, why this one lacks them.
    lacking: Mapping[str, str] = field(default_factory=dict)

    def expand(self, key: str, where: object) -> list[str]:
        """The parameters that a key sets."""
        group, _, setting = key.partition(".")
        names = [key] if key in self.declared else [f"{name}.{setting}" for name in self.groups.get(group, ())]
        # A group may hold indices and compositions, whose parameters differ.
        names = [name for name in names if name in self.declared]
        if not names:
            grouped = [
                f"{group}.{name.partition('.')[2]}"
                for group, members in self.groups.items()
                for name in self.declared
                if name.startswith(f"{members[0]}.")
            ]
            why = self.lacking.get(key) or self.lacking.get(setting)
            raise InputError(where, f'unknown parameter "{key}". {why or nearest(key, [*self.declared, *grouped])}')
        return names

    def checked(self, name: str, given: Any, where: object) -> Value:
        """A value from a file, in its working form."""
        declared = self.declared[name]
        if isinstance(given, dict | Distribution):
            return _checked_distribution(name, given, declared, where)
        array = given.rows if isinstance(given, Column) else shapes.as_array(name, given, declared, where)
        shape = array.shape[1:] if isinstance(given, Column) else array.shape
        if declared.axis in ("year", "lag", "month") and shape == () and declared.default is None:
            length = self.axes.get(declared.axis, 0)
            array, shape = np.repeat(array[..., None], length, -1), (length,)
        shapes.check_shape(name, shape, declared, self.axes, where)
        bad = ~(np.isfinite(array) & (array >= declared.low) & (array <= declared.high))
        if bad.any():
            row = f" in draw {np.argwhere(bad)[0][0] + 1}" if isinstance(given, Column) else ""
            raise InputError(
                where,
                f'"{name}" ({declared.meaning}) is {array[bad].flat[0]:g}{row}. '
                f"It must be {declared.range_in_words()}.",
            )
        return Column(array) if isinstance(given, Column) else array

    def with_values(self, given: Mapping[str, Any], where: object, new_forms: bool = True) -> "Parameters":
        """These values in place of the old. A number that replaces draws is held as draws, so nothing recompiles.

        With `new_forms`, a curve takes the place of a table or of another shape of curve, and a table that of a curve.
        """
        new: dict[str, Value] = {}
        for key, value in given.items():
            if key == "movement" and key in self.declared and self._is_by_step(value, where):
                key = "movement_by_step"
            for name in self.expand(key, where):
                new[name] = self.checked(name, value, where)
        # A table that nobody gave, such as a selectivity of 1, always yields to a curve.
        dropped = forms.displaced(self.values.keys() if new_forms else self.values.keys() - self.stated, new)
        values = {name: value for name, value in self.values.items() if name not in dropped}
        stated = (self.stated - dropped) | set(new)
        for name, mean in self.means.items():
            if mean.source in new and name not in stated:
                new[name] = self._mean(name, new[mean.source], where)
        for name, value in new.items():
            varied = isinstance(values.get(name), Column | Distribution)
            values[name] = Column(value[None]) if varied and isinstance(value, np.ndarray) else value
        return replace(self, values=values, stated=stated)

    def _is_by_step(self, movement: Any, where: object) -> bool:
        """Whether "movement" is a list with a matrix for each step."""
        if isinstance(movement, dict | Distribution):
            return False
        if isinstance(movement, Column):
            shape = movement.rows.shape[1:]
        else:
            shape = shapes.as_array("movement", movement, self.declared["movement"], where).shape
        if len(shape) != 3 or shape[0] != self.axes["step"] or shape[0] == 1:
            return False
        if shape[0] == self.axes["age"]:
            raise InputError(
                where,
                f'the {shape[0]} matrices of "movement" could be by step or by age. If they are by step, call it '
                '"movement_by_step". If they are by age, put one more pair of brackets around the list.',
            )
        return True

    def _mean(self, name: str, past: Value, where: object) -> Value:
        mean = self.means[name]
        found = Column(mean.of(past.rows)) if isinstance(past, Column) else np.array(mean.of(np.asarray(past)[None])[0])
        return self.checked(name, found, where)

    def averaged(self) -> dict[str, PastMean]:
        """The parameters whose values are means of the past."""
        return {
            name: mean for name, mean in self.means.items() if mean.source in self.values and name not in self.stated
        }

    def missing(self) -> list[str]:
        """Required parameters that have no value."""
        needed = [name for name, own in self.declared.items() if own.default is None and not own.optional]
        return [name for name in needed if name not in self.values]

    def shared(self) -> dict[str, np.ndarray]:
        """The values that every draw has in common."""
        return {name: value for name, value in self.values.items() if isinstance(value, np.ndarray)}

    def own(self, seed: int, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The values that differ, for these draw numbers."""
        found = {}
        for name, value in self.values.items():
            if isinstance(value, Column):
                found[name] = value.rows[draws % len(value.rows)]
            elif isinstance(value, Distribution):
                declared = self.declared[name]
                found[name] = value.quantile(
                    host_uniform(seed, f"parameter:{name}", draws), declared.low, declared.high
                )
        return found

    def ensemble(self) -> dict[str, np.ndarray]:
        """A fixed sample of every parameter, with the draw first: what an assessor could know of them."""
        shared = {name: np.broadcast_to(value, (1, *value.shape)) for name, value in self.shared().items()}
        return shared | self.own(seed=0, draws=np.arange(_ENSEMBLE_DRAWS))

    def given(self) -> set[str]:
        """The parameters that have another value than their default."""
        found = set()
        for name, value in self.values.items():
            default = self.declared[name].default
            if default is None or isinstance(value, Distribution) or np.any(_numbers_in(value) != default):
                found.add(name)
        return found

    def is_zero(self, name: str) -> bool:
        """Whether a parameter is absent, or 0 in every draw."""
        value = self.values.get(name)
        if value is None:
            return True
        return not isinstance(value, Distribution) and not np.any(_numbers_in(value))
