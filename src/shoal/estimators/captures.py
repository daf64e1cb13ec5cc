"""Mark-recapture records: capture histories, or a table of last captures."""

import contextlib
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.tables import values
from shoal.tables.columns import share_names
from shoal.tables.reading import Reading
from shoal.tables.table import Table, read_table


class Captures(NamedTuple):
    """What the Jolly-Seber estimates need."""

    labels: list[str]
    caught: np.ndarray
    released: np.ndarray
    #: [i, j]: animals caught on occasion j that were last caught on occasion i.
    recaptures: np.ndarray
    #: (animals, occasions), where they are known.
    histories: np.ndarray | None = None


def time_of(label: str) -> float | None:
    """In years, if an occasion's label is a date or a year. A date counts to the nearest half month."""
    year = re.fullmatch(r"[A-Za-z_ ]{0,5}?((?:19|20)\d\d)", label.strip())
    if year and not re.match(r"(?i)jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec", label):
        return float(year[1])
    with contextlib.suppress(ValueError):
        readings = set(values.dates(re.sub(r"^[XxYy](?=\d)", "", label)).values())
        if len(readings) == 1 and re.search(r"\d{4}", label):
            date = readings.pop()
            return date.year + (date.month - 1 + (date.day - 1) / 30.5) / 12
    return None


def _from_histories(table: Table) -> Captures:
    weights, marks = table.find("count"), {"0", "1", "0.0", "1.0"}
    cells = [set(table.text(column, missing=True)) for column in range(len(table.headers))]
    named = [column for column, header in enumerate(table.headers) if header.name in ("id", "tag", "animal")]
    animals = named[0] if named else 0 if not (cells[0] <= marks and table.headers[0].name) else None
    words = [column for column in range(len(cells)) if table.is_words(column)]
    if unused := [table.headers[column].text for column in words if column != animals]:
        table.note(f"not occasions, so not used: {', '.join(unused)}.")
    columns = [column for column in range(len(cells)) if column not in (weights, animals, *words)]
    if animals is not None and weights is None:
        table.unique("animal", table.text(animals))
    seen = np.zeros((len(table), len(columns)), bool)
    for place, column in enumerate(columns):
        own = table.numbers(column)
        table.refuse((own != 0) & (own != 1), column, "is neither 0 nor 1")
        seen[:, place] = own == 1
    if weights is not None:
        copies = table.numbers(weights, low=0)
        table.refuse(copies % 1 > 0, weights, "is not a whole number of animals")
        limits.check_table(f"{table.path}, with a row for each animal", int(copies.sum()), len(columns))
        seen = np.repeat(seen, copies.astype(int), axis=0)
    labels = [table.headers[column].text for column in columns]
    times = [time_of(label) for label in labels]
    if None not in times and times != sorted(times):  # type: ignore[type-var]
        table.note("the occasions are put in order of time.")
        order = np.argsort(np.array(times))
        seen, labels = seen[:, order], [labels[i] for i in order]
    recaptures, (animal, occasion) = np.zeros((len(columns), len(columns))), np.nonzero(seen)
    again = animal[1:] == animal[:-1]
    np.add.at(recaptures, (occasion[:-1][again], occasion[1:][again]), 1)
    return Captures(labels, seen.sum(axis=0) * 1.0, seen.sum(axis=0) * 1.0, recaptures, seen)


def _from_last_captures(table: Table, totals: Table) -> Captures:
    share_names(table, totals)
    labels = totals.text("date" if totals.has("date") else 0)
    totals.unique("occasion", labels)
    keys = [time_of(label) or label for label in labels]
    order = np.argsort(keys) if all(isinstance(key, float) for key in keys) else np.arange(len(keys))
    place, ends = {keys[row]: position for position, row in enumerate(order)}, []
    for role in ("last_captured", "recaptured"):
        ends.append(np.array([place.get(time_of(label) or label, -1) for label in table.text(role)]))
        table.refuse(ends[-1] < 0, role, f"is not an occasion of {totals.path.name}")
    table.refuse(ends[1] <= ends[0], "recaptured", "is not after the last capture")
    table.unique("pair of occasions", table.text("last_captured"), table.text("recaptured"))
    recaptures = np.zeros((len(labels), len(labels)))
    recaptures[ends[0], ends[1]] = table.numbers("count", low=0)
    caught = totals.numbers("caught", low=0)
    released = totals.numbers("released", low=0) if totals.has("released") else caught
    marked, later = (recaptures.sum(axis=axis)[np.argsort(order)] for axis in (0, 1))
    totals.refuse(
        (marked > caught) | (later > released), "caught", f"is fewer than the recaptures that {table.path.name} lists"
    )
    if totals.has("marked"):
        totals.refuse(
            totals.numbers("marked") != marked,
            "marked",
            f"is not the sum of that occasion's recaptures in {table.path.name}",
        )
    return Captures(labels[order].tolist(), caught[order], released[order], recaptures)


def read_captures(data: str | Path, censuses: str | Path | None, reading: Reading | None) -> Captures:
    """Histories (an id, then a 0/1 column an occasion), or last_captured, recaptured and count with a file of
    totals.
    """
    table = read_table(data, reading)
    if censuses is None and table.has("last_captured"):
        raise InputError(
            data, "a table of last captures needs each occasion's total caught. Give that file with --censuses."
        )
    captures = _from_histories(table) if censuses is None else _from_last_captures(table, read_table(censuses, reading))
    if len(captures.labels) < 3:
        raise InputError(data, f"there are too few occasions: {len(captures.labels)}, and the method needs at least 3.")
    return captures
