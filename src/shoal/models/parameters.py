"""A model's parameter values: numbers, distributions and columns of draws, each checked against its range."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shoal.core.errors import InputError, nearest, note
from shoal.core.parameters import Parameter
from shoal.models import shapes
from shoal.models.distributions import Distribution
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

    def expand(self, key: str, where: object) -> list[str]:
        """The parameters that a key sets."""
        group, _, setting = key.partition(".")
        names = [key] if key in self.declared else [f"{name}.{setting}" for name in self.groups.get(group, ())]
        if not names or names[0] not in self.declared:
            grouped = [
                f"{group}.{name.partition('.')[2]}"
                for group, members in self.groups.items()
                for name in self.declared
                if name.startswith(f"{members[0]}.")
            ]
            raise InputError(where, f'unknown parameter "{key}". {nearest(key, [*self.declared, *grouped])}')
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

    def with_values(self, given: Mapping[str, Any], where: object) -> "Parameters":
        """These values in place of the old. A number that replaces draws is held as draws, so nothing recompiles."""
        values = dict(self.values)
        for key, value in given.items():
            for name in self.expand(key, where):
                new = self.checked(name, value, where)
                varied = isinstance(values.get(name), Column | Distribution)
                values[name] = Column(new[None]) if varied and isinstance(new, np.ndarray) else new
        return replace(self, values=values)

    def missing(self) -> list[str]:
        """Required parameters that have no value."""
        return [name for name, declared in self.declared.items() if name not in self.values and not declared.optional]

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
