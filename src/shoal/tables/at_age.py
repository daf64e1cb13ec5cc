"""A table of one quantity, such as weights by year and age, with a row for each value however the file is laid out."""

import itertools
import re
from collections.abc import Collection
from pathlib import Path

from shoal.core.errors import InputError
from shoal.tables import headers, values
from shoal.tables.across import years_across
from shoal.tables.cells import Cells
from shoal.tables.layout import Layout, lay_out
from shoal.tables.reading import Reading
from shoal.tables.table import Table, from_layout


def ages_across(names: list[str]) -> dict[int, str]:
    """The headers that are ages, by their position, without any unit. R writes "6+" as "X6."."""
    found = {}
    for position, name in enumerate(names):
        for spelling in (re.sub(r"\(.*\)|\[.*\]|\.$", "", name).strip(), headers.parse(name).name):
            try:
                found[position] = str(values.age(spelling))
            except ValueError:
                continue
            break
    return found


def melted(path: Path, layout: Layout, quantity: str, role: str, across: dict[int, str]) -> Layout:
    """A row for each cell beneath the ages or the years. The other columns stay beside it."""
    names, data = layout.names, layout.data
    units = {headers.parse(names[position]).unit for position in across} - {""}
    if len(units) > 1:
        raise InputError(path, f"its columns are in different units ({', '.join(sorted(units))}). Use one.")
    others = [position for position in range(len(names)) if position not in across]
    kept = [names[position] for position in others]
    down_the_page = "year" if role == "age" else "age"
    if kept and not kept[0] and down_the_page not in map(headers.named_role, kept):
        kept[0] = down_the_page
    rows, numbers = [], []
    for (row, number), position in itertools.product(zip(data.rows, data.numbers, strict=True), across):
        padded = row + [""] * len(names)
        rows.append([*(padded[other] for other in others), across[position], padded[position]])
        numbers.append(number)
    header = f"{quantity} ({units.pop()})" if units else quantity
    return layout._replace(names=[*kept, role, header], data=Cells(rows, numbers, data.delimiter))


def read_quantity(path: Path, quantity: str, reading: Reading, cells: Cells, honoured: Collection[str] = ()) -> Table:
    """Where ages or years run across, the cells beneath them become one column, under the header `quantity`."""
    layout = lay_out(path, cells)
    ages, years = ages_across(layout.names), years_across(layout.names, 1)
    if len(ages) > 1:
        layout = melted(path, layout, quantity, "age", ages)
    elif years:
        layout = melted(path, layout, quantity, "year", {position: layout.names[position] for position in years})
    return from_layout(path, layout, reading, honoured=honoured)
