"""Columns as numbers: the decimal mark that they use, and the unit that they are wanted in."""

import functools

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.core.parameters import POSITIVE
from shoal.tables import headers, units, values
from shoal.tables.columns import Columns, Role


class Amounts(Columns):
    """Columns that can be read as numbers."""

    def unit(self, role: Role) -> str:
        """The unit in a column's header, or ""."""
        return self.headers[self.parts(role)[0]].unit

    def numbers(
        self,
        role: Role,
        missing: bool = False,
        low: float | None = None,
        positive: bool = False,
        infinite: bool = False,
        unit: str = "",
    ) -> np.ndarray:
        """Floats, with NaN for missing values if those are allowed. They are in `unit`, or else in the header's."""
        total = np.zeros(len(self))
        for column in self.parts(role):
            found = self.each(column, functools.partial(self._number, column, self._decimal(column), infinite), float)
            self.refuse(np.isnan(found) & (not missing), column, "stands where a number is needed")
            self.refuse(np.isfinite(found) & (np.abs(found) > limits.AMOUNT), column, "is too large to be real")
            if low is not None:
                self.refuse(found < low, column, "is negative" if low == 0 else f"is below {low:g}")
            self.refuse((found < POSITIVE) & positive, column, "must be above zero")
            total += found * self._scale(column, unit or self.unit(role))
        return total

    def _number(self, column: int, decimal: str, infinite: bool, cell: str) -> float:
        share = self.headers[column].unit == "%" and not cell.endswith("%")
        return values.number(cell, decimal, infinite) / (100 if share else 1)

    def _scale(self, column: int, wanted: str) -> float:
        """How many of the wanted unit make one of the header's."""
        header = self.headers[column]
        given, target = (units.parse(headers.key_of(unit)) for unit in (header.unit, wanted))
        if header.unit in ("", wanted):
            return 1.0
        if given is None or target is None:
            self.note(f'the unit of "{header.text}" is not converted: its values are taken as {wanted}.')
            return 1.0
        if given.kind != target.kind:
            raise InputError(self.path, f'"{header.text}" is in {given.label}, which cannot be turned into {wanted}.')
        return given.size / target.size

    @functools.cached_property
    def _marks(self) -> set[str]:
        return values.decimal_marks(cell for column in range(len(self.headers)) for cell in self.cells(column)[:5000])

    def _decimal(self, column: int) -> str:
        """What the column proves, else what the file proves, else what its delimiter implies."""
        own = values.decimal_marks(self.cells(column))
        if self.reading.decimal or len(own) == 1:
            return self.reading.decimal or own.pop()
        if own:
            commas = self.each(column, lambda cell: values.decimal_marks([cell]) == {","}, bool)
            self.refuse(commas, column, "has a decimal comma, but other rows have a decimal point")
        unclear = [cell for cell in self.cells(column) if values.is_ambiguous(cell)]
        if not unclear:
            return "."
        with_comma = any("," in cell for cell in unclear)
        implied = {",": ".", ";": "," if with_comma else ""}.get(self.delimiter, "" if with_comma else ".")
        mark = "".join(self._marks) or implied
        if len(mark) != 1:
            why = "could have a decimal mark or a thousands separator. Give the decimal mark with --decimal"
            self.refuse(self.each(column, values.is_ambiguous, bool), column, why)
        if with_comma or mark == ",":
            self.note(f'in "{self.headers[column].text}", {unclear[0]} is read as {values.number(unclear[0], mark):g}.')
        return mark
