"""Numbers or proportions by year and by age or length, with a record for each cell however the file is laid out."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError
from shoal.tables import headers, units, values, words
from shoal.tables.across import years_across
from shoal.tables.at_age import melted
from shoal.tables.cells import Cells
from shoal.tables.choosing import ask_which, labels_of
from shoal.tables.layout import lay_out
from shoal.tables.measures import unit_given
from shoal.tables.reading import Reading
from shoal.tables.table import Table, from_layout

#: What may stand before a class, as in "age 3", "L_250", "prop_age3" or R's "X250".
_PREFIX = re.compile(
    r"(?:(?:n|p|prop|proportion|numbers?|catch)[ _.]?)?(?:ages?|edad|length|len|size|[alx])?[ _.]?(?=[\d<>≤≥(\[])",
    re.IGNORECASE,
)
_UNIT_IN_BRACKETS = re.compile(r" ?[(\[]([^\d()\[\]]+|'?000s?)[)\]]$")
#: Headers of a column that may hold sample sizes, and of one that holds the amount in each class.
_SAMPLE_SIZES = ("sample_size", "nsamp", "n_samp", "ess", "neff", "n_eff", "effective_sample_size", "input_n")
_AMOUNTS = ("proportion", "prop", "share", "percent", "value", "data", "obs", "observed")
#: Headers of a column that says whose sample a row is, beside those of the fleet.
_OWNERS = ("index", "survey", "series", "name", "source")


class Class(NamedTuple):
    """The ends of an age or length class, as a label gives them. A lone number has NaN as its upper end."""

    low: float
    high: float
    unit: str = ""


class Samples(NamedTuple):
    """What a file holds. `years`, `classes` and `amounts` have one value for each of its cells."""

    table: Table
    years: np.ndarray
    #: The position of each cell's class among `labels`.
    classes: np.ndarray
    amounts: np.ndarray
    #: Each class as it is written, with its ends. Lengths are in the unit that was asked for.
    labels: dict[str, Class]
    #: Whether classes run across the page, so that one without a column cannot be taken for empty.
    is_wide: bool
    #: By year, where the file gives them.
    sample_sizes: dict[int, float]


def class_of(label: str) -> Class:
    """From 3, "age 3", "8+", "250-300 mm", "<250" or "[250,300)". The text of a ValueError follows the label."""
    text, unit = words.unaccented(values.tidy(label)), ""
    if bracketed := _UNIT_IN_BRACKETS.search(text):
        text, unit = text[: bracketed.start()], headers.unit_in(bracketed[1])
    if prefix := _PREFIX.match(text):
        text = text[prefix.end() :]
    # R writes the header "8+" as "X8.".
    text, own_unit = values.plain_class(re.sub(r"(?<=\d)(\.|[ _]?plus)$", "+", text))
    ends = values.class_bounds(text)
    if ends is not None:
        low, high = (float(end.replace(",", ".")) if end else None for end in ends)
        return Class(low or 0.0, np.inf if high is None else high, own_unit or unit)
    if re.fullmatch(r"\d+([.,]\d+)?([eE]\+?\d\d?)?", text):
        return Class(float(text.replace(",", ".")), np.nan, own_unit or unit)
    raise ValueError("is not a class, such as 3, 8+ or 250-300")


def _is_class(label: str) -> bool:
    try:
        class_of(label)
    except ValueError:
        return False
    return True


def _open(path: Path, measure: str, reading: Reading, cells: Cells) -> Table:
    """Where years run across, the cells beneath them become one column."""
    layout = lay_out(path, cells)
    has_year_column = "year" in reading.by_role(path) or any(headers.parse(n).role == "year" for n in layout.names)
    if not has_year_column and (years := years_across(layout.names, 1)):
        layout = layout._replace(names=[layout.names[0] or measure, *layout.names[1:]])
        layout = melted(path, layout, "count", "year", {position: layout.names[position] for position in years})
    return from_layout(path, layout, reading, honoured=_OWNERS)


def _own_rows(table: Table, owners: Collection[str]) -> Table:
    """In a file of several fleets or surveys, the rows that bear the first of these names that any does."""
    for column, header in enumerate(table.headers):
        is_open = column not in table.account.uses and len(labels_of(table, column)) > 1
        if is_open and (header.role == "fleet" or header.name in _OWNERS):
            keys = table.probe(column, words.key_of, object)
            for owner in owners:
                if owner and (own := keys == words.key_of(owner)).any():
                    table.account.use(column, "whose sample it is")
                    table.note(f'only the rows that have "{owner}" under {table.quoted([column])} are used.')
                    return table.rows(own)
            if table.is_words(column) or header.role == "fleet":
                raise ask_which(table, column)
    return table


def _refuse_repeats(table: Table, what: str, *keys: np.ndarray) -> None:
    """Rows of the same year are added only where the user has said that they belong together."""
    keys = (*keys, *(table.probe(column, str, object) for column in table.pooled))
    if len(set(zip(*keys, strict=True))) < len(table):
        for column in table.having("area", "stratum", "site", "sex", "vessel", "month"):
            if column not in table.pooled and len(labels_of(table, column)) > 1:
                raise ask_which(table, column)
    table.unique(what, *keys)


def _amounts(table: Table, column: int, meaning: str) -> np.ndarray:
    found = table.figures(column, missing=True, signed=False)
    table.refuse(found < 0, column, "is negative")
    table.account.use(column, meaning)
    return found


def _amount_column(table: Table, named: str | None) -> int:
    """In a table with a row for each year and class: the column of numbers or proportions."""
    if named or "count" in table.named:
        return table.titled(named or table.named["count"])
    free = [
        column
        for column, header in enumerate(table.headers)
        if header.key and column not in table.account.uses and header.name not in _SAMPLE_SIZES
    ]
    free = [column for column in free if not table.is_words(column)]
    called = [
        i for i in free if table.headers[i].role in ("count", "catch") or set(table.headers[i].words) & {*_AMOUNTS}
    ]
    if len(called or free) == 1:
        return (called or free)[0]
    if not free:
        raise InputError(table.path, 'there is no column of numbers or proportions. Head it "number" or "proportion".')
    raise InputError(
        table.path, f"{table.quoted(called or free)} could each hold the sample. Name one with --column count=NAME."
    )


def _sample_sizes(table: Table, name: str | None, years: np.ndarray) -> dict[int, float]:
    """A year's size may stand on each of its rows, or on one. Those of parts that were pooled are added."""
    if name is None:
        return {}
    column = table.titled(name)
    sizes = _amounts(table, column, "sample size")
    parts = zip(years.tolist(), *(table.probe(pooled, str, object) for pooled in table.pooled), strict=True)
    of_parts: dict[tuple[int, ...], float] = {}
    for row, part in enumerate(parts):
        if np.isfinite(sizes[row]) and of_parts.setdefault(part, sizes[row]) != sizes[row]:
            table.refuse(np.arange(len(table)) == row, column, f"is not the sample size of the other rows of {part[0]}")
    found: dict[int, float] = {}
    for part, size in of_parts.items():
        found[part[0]] = found.get(part[0], 0.0) + size
    return found


def _in_unit(table: Table, labels: dict[str, Class], stated: str, wanted: str) -> dict[str, Class]:
    """Length classes in the wanted unit. A unit on some of the labels holds for all."""
    on_labels = {own.unit for own in labels.values() if (one := units.parse(own.unit)) and one.kind == "length"}
    if len(on_labels) > 1:
        raise InputError(table.path, f"its classes are in different units ({', '.join(sorted(on_labels))}). Use one.")
    unit = headers.unit_in(table.reading.units.get("length", "")) or stated or next(iter(on_labels), "")
    if unit in ("", headers.unit_in(wanted)):
        return labels
    given, target = units.parse(words.key_of(unit)), units.parse(words.key_of(wanted))
    if not given or not target or given.kind != target.kind:
        raise InputError(table.path, f'its lengths are in "{unit}", which cannot be turned into {wanted}.')
    table.note(f"its lengths are converted from {unit} to {wanted}.")
    factor = given.size / target.size
    return {label: Class(round(own.low * factor, 6), round(own.high * factor, 6)) for label, own in labels.items()}


def _from_middles(labels: dict[str, Class]) -> dict[str, Class]:
    """Classes that are named by their middles are taken to be as wide as the least step between those."""
    steps = np.diff(np.unique([own.low for own in labels.values()]))
    half = steps.min() / 2 if len(steps) else 0.0
    return {
        label: own._replace(low=own.low - half, high=own.low + half) if np.isnan(own.high) else own
        for label, own in labels.items()
    }


def _refuse_unread_classes(table: Table, across: list[int]) -> None:
    """A column among the classes that is headed like one, as "under 200" is, holds animals that must not be lost."""
    for column in range(max(across[0] - 1, 0), min(across[-1] + 2, len(table.headers))):
        text = table.headers[column].text
        is_like_a_class = values.is_missing(text) or re.search(r"\d|plus|\+", text, re.IGNORECASE)
        if is_like_a_class and column not in (*across, *table.account.uses) and not table.is_words(column):
            raise InputError(
                f"{table.path}, column {column + 1}",
                f'"{text}" stands among the classes, but is not one, such as 3, 8+, <200 or 250-300. '
                "Rename the column, or take it out.",
            )


def _note_unused(table: Table, has_sizes: bool) -> None:
    for column, header in enumerate(table.headers):
        if header.key and column not in table.account.uses:
            may_be_sizes = not has_sizes and (header.name in _SAMPLE_SIZES or header.role == "count")
            advice = " If it holds sample sizes, name it as the index's sample_size_column." if may_be_sizes else ""
            table.note(f"{table.quoted([column])} is not used.{advice}")


def read_samples(
    path: Path,
    cells: Cells,
    reading: Reading,
    measure: str,
    *,
    unit: str = "",
    owners: Collection[str] = (),
    column: str | None = None,
    sample_size_column: str | None = None,
    needs_sizes: bool = True,
) -> Samples:
    """Read a table by year and `measure`, which is "age" or "length". Lengths come in `unit`.

    Either may run across the page, or each row may be one year and class, with its amount in `column`. Unless it
    `needs_sizes`, a file may lack its `sample_size_column`.
    """
    table = _own_rows(_open(path, measure, reading, cells), owners)
    years = table.years()
    if sample_size_column and not needs_sizes and table.find_given(sample_size_column) is None:
        table.note(f'there is no column "{sample_size_column}" of sample sizes.')
        sample_size_column = None
    sizes = _sample_sizes(table, sample_size_column, years)
    across = [i for i, header in enumerate(table.headers) if i not in table.account.uses and _is_class(header.text)]
    stated_unit = ""
    if len(across) > 1:
        if column:
            table.note(f'its classes run across, so column = "{column}" is not used.')
        _refuse_unread_classes(table, across)
        _refuse_repeats(table, "year", years)
        texts = [table.headers[i].text for i in across]
        if repeated := [text for text in texts if texts.count(text) > 1]:
            raise InputError(path, f'two columns are headed "{repeated[0]}". Add them up, or take one out.')
        labels = {text: class_of(text) for text in texts}
        amounts = np.concatenate([_amounts(table, i, f"{measure} class") for i in across])
        classes, years = np.repeat(np.arange(len(across)), len(table)), np.tile(years, len(across))
    else:
        if not table.has(measure):
            raise InputError(
                path, f'it must have a column for each {measure} class, or a column "{measure}" and one of numbers.'
            )
        place = table.column(measure)
        table.each(measure, class_of, object)
        labels = {cell: class_of(cell) for cell in table.cells(place)}
        classes = table.probe(place, list(labels).index, int)
        _refuse_repeats(table, f"year and {measure}", years, table.probe(place, str, object))
        amounts = _amounts(table, _amount_column(table, column), "sample")
        stated_unit = unit_given(table, place, measure) or table.headers[place].unit
        if measure == "length" and "mid" in table.headers[place].key:
            labels = _from_middles(labels)
    if measure == "length":
        labels = _in_unit(table, labels, stated_unit, unit)
    _note_unused(table, has_sizes=bool(sample_size_column))
    return Samples(table, years, classes, amounts, labels, len(across) > 1, sizes)
