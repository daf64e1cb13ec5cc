"""Columns as numbers: their missing values, footnotes and classes, in the unit that they are wanted in."""

import functools
import math

import numpy as np

from shoal.core import limits
from shoal.core.parameters import POSITIVE
from shoal.tables import values
from shoal.tables.columns import Columns, Role
from shoal.tables.decimals import decimal_mark
from shoal.tables.measures import converted, stated_units

#: Codes for a missing value, where no value can be negative.
_NEGATIVE_CODES = (-9.0, -9.9, -9.99, -99.0, -99.9, -99.99)
#: Codes for a missing value, where every other value is far smaller.
_LARGE_CODES = (999.0, 999.9, 9999.0, 99999.0, 999999.0, 9999999.0)


def _number(decimal: str, infinite: bool, missing: bool, percent: bool, cell: str) -> float:
    if not missing and values.is_error(cell):
        raise ValueError("is not a number")
    cell = values.unmarked(cell)
    found = values.number(cell, decimal, infinite)
    return found / 100 if percent and not cell.endswith("%") else found


def _class_end(end: int, cell: str) -> float:
    if values.is_missing(cell):
        return math.nan
    if (bounds := values.class_bounds(cell)) is None:
        raise ValueError("is not a class such as 40-45, as the other rows are")
    if not bounds[end]:
        return math.inf if end else -math.inf
    return values.number(bounds[end].replace(",", "."), ".")


class Amounts(Columns):
    """Columns that can be read as numbers."""

    def unit(self, role: Role, meaning: str = "") -> str:
        """The unit that the file or the user states for a column, or ""."""
        for column in self.parts(role):
            if unit := next(iter(stated_units(self, column, meaning or self.meaning(role)))):
                return unit
        return ""

    def numbers(
        self,
        role: Role,
        missing: bool = False,
        low: float | None = None,
        positive: bool = False,
        infinite: bool = False,
        unit: str = "",
        meaning: str = "",
    ) -> np.ndarray:
        """Floats, with NaN for missing values if those are allowed. They are in `unit`, or else in the column's own.

        `meaning` is the role in which a column is used, if it is asked for by its header or position.
        """
        total = np.zeros(len(self))
        meaning = meaning or self.meaning(role)
        for column in self.parts(role):
            found = self.figures(column, meaning, missing, infinite, signed=low is None and not positive)
            if low is not None:
                self.refuse(found < low, column, "is negative" if low == 0 else f"is below {low:g}")
            if positive:
                self.refuse(found < POSITIVE, column, "must be above zero")
            total += converted(self, column, found, meaning, unit or self.unit(role, meaning))
        return total

    def figures(
        self, column: int, meaning: str = "", missing: bool = False, infinite: bool = False, signed: bool = True
    ) -> np.ndarray:
        """A column's numbers as they are written, whatever their unit."""
        found = self._parsed(column, meaning, missing, infinite)
        if missing:
            found = self._without_codes(column, found, meaning, signed)
        else:
            self.refuse(np.isnan(found), column, "stands where a number is needed")
        self.refuse(np.isfinite(found) & (np.abs(found) > limits.AMOUNT), column, "is too large to be real")
        return found

    def has_classes(self, role: Role) -> bool:
        """Whether a column holds classes such as 40-45."""
        bounds = [values.class_bounds(cell) for cell in self.cells(role)[:50]]
        return sum(own is not None and all(own) for own in bounds) > len(bounds) / 2

    def classes(self, role: Role) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each row's class, infinite where it is open. In 40-44, 45-49, the first class ends at 45."""
        low, high = (self.each(role, functools.partial(_class_end, end), float) for end in (0, 1))
        self.refuse(high <= low, role, "ends before it starts")
        starts, ends = np.unique(low[np.isfinite(low)]), np.unique(high[np.isfinite(high) & np.isfinite(low)])
        gaps = starts[None, :] - ends[:, None]
        gap = gaps[gaps >= 0].min(initial=np.inf)
        if 0 < gap <= 1:
            self.note(f"each class of {self.quoted([self.column(role)])} is taken to run up to the start of the next.")
            high = np.where(np.isfinite(low), np.round(high + gap, 9), starts[0])
        return low, high

    def _parsed(self, column: int, meaning: str, missing: bool, infinite: bool) -> np.ndarray:
        if meaning == "length" and self.has_classes(column):
            middles = np.mean(self.classes(column), axis=0)
            self.refuse(np.isinf(middles), column, "is an open class, which has no mid-length. Take its row out")
            return np.asarray(middles)
        decimal = decimal_mark(self, column, has_scale=meaning == "catch")
        percent = self.headers[column].unit == "%"
        if decimal == "." and not percent and values.are_plain(self.cells(column)):  # large tables must be quick
            found = self.probe(column, float, float)
            if np.isfinite(found).all():
                return found
        found = self.probe(column, functools.partial(_number, decimal, infinite, missing, percent), float)
        if marked := next((cell for cell in self.cells(column) if values.unmarked(cell) != cell), None):
            self.note(f'in {self.quoted([column])}, "{marked}" is read as {values.unmarked(marked)}.')
        return found

    def _without_codes(self, column: int, found: np.ndarray, meaning: str, signed: bool) -> np.ndarray:
        """Numbers that stand for a missing value become NaN. Every way in which one is marked is named."""
        is_large_code = np.isin(found, _LARGE_CODES)
        others = found[~is_large_code & np.isfinite(found)]
        coded = np.zeros(len(found), bool)
        if len(others) >= 4 and others.any():
            coded |= is_large_code & (found > 20 * np.abs(others).max())
        if not signed:
            coded |= np.isin(found, _NEGATIVE_CODES)
        if meaning in ("index", "cv", "se"):
            coded |= found == (-99 if signed else -1)
        codes = [cell for cell in self.cells(column) if cell and values.is_missing(cell)]
        codes += [f"{code:.10g}" for code in np.unique(found[coded])]
        found = np.where(coded, np.nan, found)
        if codes:
            self.note(f"in {self.quoted([column])}, taken as missing: {', '.join(codes)}.")
        return found
