"""From one column of a long table to the parameters that it gives: a usual table, or a past and a future."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, spans
from shoal.core.parameters import PAST, Parameter
from shoal.models.table_axes import TableAxes, as_given, without_unused_axes
from shoal.tables.table import Table

#: No parameter, but what a table calls an assessment's F at age. It gives the recorded F and the selectivity.
F_AT_AGE = "f"
_ANY_F = Parameter("F at age", high=50)


def split_f(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F by (year, ..., morph, age) as its highest value, and the selectivity that this multiplies.

    A year without fishing has the mean selectivity of the others, so that it does not lower the usual one.
    """
    highest = f.max(axis=(-2, -1), keepdims=True)
    selectivity = f / np.where(highest > 0, highest, 1)
    usual = selectivity.sum(axis=0) / np.maximum((highest > 0).sum(axis=0), 1)
    return highest[..., 0, 0], np.where(highest > 0, selectivity, usual)


@dataclass(frozen=True, eq=False)
class LongTable:
    """The rows of a file that give one quantity."""

    table: Table
    column: int
    #: Along each axis of the file, each row's position, or its calendar year.
    places: dict[str, np.ndarray]
    numbers: np.ndarray
    axes: TableAxes

    @property
    def _header(self) -> str:
        return self.table.quoted([self.column])

    def parameters(self, name: str, declared: Mapping[str, Parameter]) -> dict[str, np.ndarray]:
        """The values of the parameter `name` or, from a table with years, those of its past and its future."""
        owner, dot, key = name.rpartition(".")
        prefix = owner + dot
        if key == F_AT_AGE:
            return self._recorded_f(prefix, declared)
        key = "numbers" if key == "initial_numbers" else key.removeprefix(PAST).removeprefix("future_")
        past, future = f"{prefix}{PAST}{key}", f"{prefix}future_{key}"
        if name == future and past not in declared:
            return self._future_alone(name, declared[name])
        if "year" not in self.places or past not in declared:
            kept = int(declared[name].axis == "step")
            return {name: without_unused_axes(self._grid(declared[name], declared[name]), kept)}
        before, after = self._by_year(declared[past], declared[past])
        found = {past: without_unused_axes(before, 1)} if len(before) else {}
        used = 0
        if len(after) and key == "numbers":
            found["final_numbers"], used = without_unused_axes(after[0], 0), 1
        elif len(after) and future in declared:
            found[future], used = without_unused_axes(after, 1), len(after)
            if key != F_AT_AGE:  # a forecast's F acts only under a rule that asks for it
                self._note_held(used)
        self._note_unused(self.axes.years[-1] + 1 + np.arange(used, len(after)), "after")
        return found

    def _future_alone(self, name: str, declared: Parameter) -> dict[str, np.ndarray]:
        if "year" not in self.places:
            self.table.column("year")
        years = self._later_years()
        self._note_unused(np.setdiff1d(self.places["year"], years), "in or before")
        return {name: self._grid(declared, declared, years)} if len(years) else {}

    def _recorded_f(self, prefix: str, declared: Mapping[str, Parameter]) -> dict[str, np.ndarray]:
        if "year" not in self.places:
            raise InputError(self.table.path, f'{self._header} is a recorded F, so it needs a "year" column.')
        if "age" not in self.places:
            return self.parameters(f"{prefix}past_f", declared)
        shape = declared[f"{prefix}past_selectivity"]
        if "step" in self.places and "step" not in shape.table:
            raise InputError(self.table.path, 'F at age can differ by step only with growth = "schedules".')
        before, after = self._by_year(shape, _ANY_F)
        found = {}
        if len(before):
            f, selectivity = split_f(before)
            found = {f"{prefix}past_f": f, f"{prefix}past_selectivity": selectivity}
        if len(after):
            found[f"{prefix}future_selectivity"] = split_f(np.concatenate([before, after]))[1][len(before) :]
            self.table.note(f"after the history, {self._header} gives only the selectivity. The rules set the F.")
            self._note_held(len(after))
        return {name: without_unused_axes(table, 1) for name, table in found.items()}

    def _note_held(self, future_years: int) -> None:
        last = self.axes.years[-1] + future_years
        years = spans(range(self.axes.years[-1] + 1, last + 1))
        if getattr(self.axes.population, "hold_future_tables", True):
            self.table.note(f"the projection takes {self._header} from the rows of {years}, and keeps that of {last}.")

    def _note_unused(self, years: np.ndarray, when: str) -> None:
        if len(years):
            self.table.note(f"{self._header} is not used for {spans(years)}, {when} the history.")

    def _later_years(self) -> np.ndarray:
        """From the first projected year to the table's last."""
        first, last = self.axes.years[-1] + 1, self.places["year"].max()
        if last - first >= limits.YEARS:
            raise InputError(
                self.table.path,
                f"it runs to {last}, and the history ends in {first - 1}. Check the years, and those of [history].",
            )
        return np.arange(first, last + 1)

    def _by_year(self, shape: Parameter, allowed: Parameter) -> tuple[np.ndarray, np.ndarray]:
        """The tables of the history's years, and of those after it. A file may leave out all of either."""
        given, history = self.places["year"], self.axes.years
        self._note_unused(given[given < history[0]], "before")
        past = history if given.min() <= history[-1] else history[:0]
        grid = self._grid(shape, allowed, np.concatenate([past, self._later_years()]))
        return grid[: len(past)], grid[len(past) :]

    def _grid(self, shape: Parameter, allowed: Parameter, years: np.ndarray | None = None) -> np.ndarray:
        """The values with every axis that the parameter `shape` may have. One that the file lacks has length 1."""
        axes, places, rows = as_given(shape, set(self.places)), dict(self.places), np.ones(len(self.numbers), bool)
        lengths = {axis: self.axes.length(axis) for axis in places}
        if years is not None:
            rows = np.isin(places["year"], years)
            places["year"], lengths["year"] = places["year"] - years[0], len(years)
        elif "year" in axes:
            self.table.column("year")
        outside = (self.numbers < allowed.low) | (self.numbers > allowed.high)
        self.table.refuse(rows & outside, self.column, f"is out of range: it must be {allowed.range_in_words()}")
        grid = np.full([lengths.get(axis, 1) for axis in axes], np.nan)
        cells = np.zeros(len(rows), int)
        for axis, length in zip(axes, grid.shape, strict=True):
            cells = cells * length + places.get(axis, 0)
        # Of rows that share a cell the first is written last, so that a later one that differs is the one named.
        grid.flat[cells[rows][::-1]] = self.numbers[rows][::-1]
        differs = np.zeros(len(rows), bool)
        differs[rows] = grid.flat[cells[rows]] != self.numbers[rows]
        others = [axis for axis in places if axis not in axes and len(set(places[axis])) > 1]
        why = f"this parameter cannot differ by {' or '.join(others)}" if others else "only one value can hold"
        self.table.refuse(differs, self.column, f"is not what an earlier row has, and {why}")
        self._refuse_gaps(grid, axes, years)
        return grid

    def _refuse_gaps(self, grid: np.ndarray, axes: tuple[str, ...], years: np.ndarray | None) -> None:
        gaps = np.isnan(grid)
        if not gaps.any():
            return
        if years is not None and (whole := gaps.reshape(len(years), -1).all(axis=1)).any():
            place = f"{spans(years[whole])}. Give every year from {years[0]} to {years[-1]}"
        else:
            first = dict(zip(axes, np.argwhere(gaps)[0], strict=True))
            named = [self.axes.in_words(axis, first[axis]) for axis in axes if axis in self.places and axis != "year"]
            place = ", ".join(named if years is None else [str(years[first["year"]]), *named])
        of_one_fleet = "fleet" in self.places and len(self.table.cells("fleet")) == 1
        whose = f' of "{self.table.cells("fleet")[0]}"' if of_one_fleet and self.table.cells("fleet")[0] else ""
        raise InputError(self.table.path, f"{self._header}{whose} has no value for {place}.")
