"""Tables that stand side by side, each with its own years."""

from pathlib import Path

from shoal.core.errors import InputError, note
from shoal.tables import contents, headers, seasons, values, words
from shoal.tables.layout import Layout

Years = list[int | None]


def _years(rows: list[list[str]], column: int) -> Years | None:
    """A column's years, with None for a blank. None if it holds anything else, or only one year."""
    try:
        found = [seasons.year(values.tidy(row[column])) if row[column].strip() else None for row in rows]
    except ValueError:
        return None
    distinct = {year for year in found if year is not None}
    return found if len(distinct) > 1 and min(distinct) > 1800 else None


def _owner(layout: Layout, column: int, starts: list[int]) -> int:
    """The column of years, among `starts`, that dates a column.

    It is the one that shares a word with it, as "Survey year" does with "Survey index". Failing that, it is the
    nearest one before it, with no empty column between them if possible. In a file whose tables end with their
    years, it is the nearest one after it.
    """
    if column in starts:
        return column
    own = set(headers.parse(layout.names[column]).words)
    for start in starts:
        naming = set(headers.parse(layout.names[start]).words) - {"year", "season"}
        if naming and naming <= own:
            return start
    near = [start for start in starts if not any(min(start, column) < gap <= max(start, column) for gap in layout.gaps)]
    # Of two columns of years that stand together, the first is the table's.
    choices = [start for start in near or starts if start - 1 not in near]
    if starts[0] > 0 and starts[-1] == len(layout.names) - 1:
        return min((start for start in choices if start > column), default=choices[-1])
    return max((start for start in choices if start < column), default=choices[0])


def _agree(first: Years, second: Years) -> bool:
    return all(own in (None, other) for other, own in zip(first, second, strict=True))


def _refuse_doubt(path: Path, names: list[str], main: int, idle: list[int]) -> None:
    """Years that are a survey's or an index's, and that no column claims, may yet be those of the index."""
    for start in idle:
        if {"survey", "index", "cpue"} & set(headers.parse(names[start]).words):
            raise InputError(
                path,
                f'"{names[start]}" differs from "{names[main]}", and may give the years of an index. If it does, '
                f'put it just before that index. If not, say so with --column "year={names[main]}".',
            )


def _is_of_something_else(layout: Layout, start: int) -> bool:
    """Whether years such as "Year published" stand among the columns with nothing to tie them to a table."""
    said = headers.parse(layout.names[start].removesuffix(".1")).qualifiers - words.NEUTRAL
    others = {word for column, name in enumerate(layout.names) if column != start for word in headers.parse(name).words}
    is_tied = bool(said & others) or all(map(headers.names_a_series, said))
    return not is_tied and start not in layout.gaps


def _year_columns(layout: Layout) -> list[int]:
    found = []
    for column, name in enumerate(layout.names):
        header = headers.parse(name.removesuffix(".1"))
        first_cells = [values.tidy(row[column]) for row in layout.data.rows[:50] if column < len(row)]
        if header.role == "year" or contents.are_years(header, first_cells):
            found.append(column)
    return found


def one_beneath_another(path: Path, layout: Layout, year_is_named: bool) -> Layout:
    """Where a second column of years differs from the first, the rows of its table are put beneath the first's."""
    names = layout.names
    named = _year_columns(layout)
    if len(named) < 2:
        return layout
    rows = [row + [""] * (len(names) - len(row)) for row in layout.data.rows]
    years = {start: found for start in named if (found := _years(rows, start))}
    for start in list(years)[1:]:
        if not _is_of_something_else(layout, start) or _agree(years[min(years)], years[start]):
            continue
        dated = [i for i in range(len(names)) if i != start and _owner(layout, i, list(years)) == start]
        if not year_is_named and any(headers.parse(names[i]).role in ("", "index", "catch", "effort") for i in dated):
            raise InputError(
                path,
                f'"{names[start]}" differs from "{names[min(years)]}", and may give the years of '
                f"{', '.join(names[i] for i in dated)}. If it does, put an empty column before it. If not, say so "
                f'with --column "year={names[min(years)]}".',
            )
        del years[start]
    if len(years) < 2:
        return layout
    owners = [_owner(layout, column, list(years)) for column in range(len(names))]
    starts = [start for start in years if owners.count(start) > 1]
    if not starts:
        return layout
    main = starts[0]
    idle = [start for start in years if start not in starts]
    if not year_is_named:
        _refuse_doubt(path, names, main, [start for start in idle if not _agree(years[main], years[start])])
    if len(starts) < 2:
        return layout
    shown = [column for column in range(len(names)) if column not in starts[1:]]
    starts = [main, *(start for start in starts[1:] if not _agree(years[main], years[start]))]
    owners = [owner if owner in starts else main for owner in owners]
    stacked, numbers, blocks = [], [], []
    for block, start in enumerate(starts):
        own = [column for column in shown if owners[column] == start]
        if block:
            note(path, f'tables stand side by side: "{names[start]}" dates {", ".join(names[i] for i in own)}.')
        for row, number in zip(rows, layout.data.numbers, strict=True):
            if any(row[column].strip() for column in own):
                cells = [row[column] if column in own else "" for column in shown]
                cells[shown.index(main)] = row[start]
                stacked.append(cells)
                numbers.append(number)
                blocks.append(block)
    data = layout.data._replace(rows=stacked, numbers=numbers)
    return layout._replace(names=[names[column] for column in shown], data=data, blocks=blocks)
