"""Which rows of a file are wanted, and which of a command's several files an option is meant for."""

from collections.abc import Collection
from typing import TypeVar

from shoal.core.errors import InputError, nearest
from shoal.tables import headers, roles, values
from shoal.tables.columns import Columns
from shoal.tables.pooling import alone_tells_apart, kind_of_animals, labels_of, unused_labels

__all__ = ["ask_which", "check_options", "chosen_rows", "labels_of", "share_names"]

EVERY_ROW = "all"
T = TypeVar("T", bound=Columns)


def _listed(labels: list[str]) -> str:
    return ", ".join(labels[:8]) + (", ..." if len(labels) > 8 else "")


def ask_which(table: Columns, column: int) -> InputError:
    """The question about a column whose rows may or may not belong together."""
    labels, key = labels_of(table, column), table.headers[column].key
    return InputError(
        table.path,
        f"{table.quoted([column])} has {len(labels)} values ({_listed(labels)}). "
        f'Pick one with --where "{key}={labels[0]}", or take them together with --where {key}={EVERY_ROW}.',
    )


def _plain(label: str) -> str:
    return label.casefold().removesuffix(".0")


def _rows_where(table: T, column: int, value: str) -> T:
    known = {_plain(label): label for label in labels_of(table, column)}
    value = values.tidy(value)
    table.account.use(column, f"rows where it is {value}")
    if _plain(value) not in known and value.casefold() == EVERY_ROW:
        table.account.use(column, "all rows together")
        table.pooled.append(column)
        return table
    wanted = [value] if _plain(value) in known else [part.strip() for part in value.split("+")]
    for one in wanted:
        if _plain(one) not in known:
            choices = nearest(one, list(known.values())[:50])
            raise InputError(table.path, f'no row has "{one}" under {table.quoted([column])}. {choices}')
    if len(wanted) > 1:
        table.pooled.append(column)
    kept = table.probe(column, lambda cell: _plain(cell) in map(_plain, wanted), bool)
    table.note(
        f"{kept.sum():,} of {len(kept):,} rows have {value} under {table.quoted([column])}, and only those are used."
    )
    return table.rows(kept)


def _settle_unused_labels(table: Columns, settled: list[int]) -> None:
    """Ask about a column that alone tells records apart, and name any other that divides them."""
    for column in unused_labels(table):
        if column in settled:
            continue
        if alone_tells_apart(table, column, settled):
            raise ask_which(table, column)
        labels, key = labels_of(table, column), table.headers[column].key
        what = f"rows are taken together although they differ in {table.quoted([column])} ({_listed(labels)})."
        table.note(f'{what} To pick some, give --where "{key}={labels[0]}".')


def chosen_rows(table: T, honoured: Collection[str] = ()) -> T:
    """The rows that --where picks. Several species or stocks bring a question, unless their column is `honoured`."""
    given = [table.find_given(name) for name in (*honoured, *table.named.values())]
    settled = [column for column in given if column is not None]
    for name, value in table.reading.where.items():
        if (column := table.find_given(name)) is not None:
            table = _rows_where(table, column, str(value))
            settled.append(column)
    kinds = [kind_of_animals(table, column) for column in range(len(table.headers))]
    settled_kinds = {kinds[column] or table.headers[column].role for column in settled}
    for column, kind in enumerate(kinds):
        if kind and kind not in settled_kinds:
            raise ask_which(table, column)
    _settle_unused_labels(table, [*settled, *(column for column, kind in enumerate(kinds) if kind)])
    return table


def check_options(*tables: Columns) -> None:
    """A column that --where or --unit names must be in one of these files."""
    reading = tables[0].reading
    for name in (*reading.where, *(name for name in reading.units if name not in roles.SYNONYMS)):
        if all(table.find_given(name) is None for table in tables):
            present = [header.text for table in tables for header in table.headers]
            raise InputError(tables[0].path, f'there is no column "{name}". {nearest(name, present)}')
    for table in tables:
        lacking = [name for name in reading.where if table.find_given(name) is None]
        if len(tables) > 1 and lacking:
            table.note(f'there is no column "{lacking[0]}" here, so all rows are used.')


def share_names(*tables: Columns) -> None:
    """Of a command's several files, a header that the user named holds in those that have it. One of them must."""
    check_options(*tables)
    for role, name in list(tables[0].named.items()):
        wanted = {headers.key_of(part) for part in (name, *name.replace("+", ",").replace("/", ",").split(","))}
        lacking = [table for table in tables if not any({h.key, h.name} & wanted for h in table.headers)]
        if len(lacking) < len(tables):
            for table in lacking:
                table.named.pop(role, None)
