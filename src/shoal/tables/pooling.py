"""Columns of labels that nothing uses, although they may tell apart rows that do not belong together."""

from shoal.tables import contents, roles, values, words
from shoal.tables.columns import Columns

_TIMES = ("year", "month", "date", "day")
_PARTS_OF_A_NAME = {"name", "code", "id", "common", "scientific", "fish", "key", "label", "no", "number", "of", "fao"}


def labels_of(table: Columns, column: int) -> list[str]:
    """A column's different values, whatever their case, without the missing ones."""
    return list({cell.casefold(): cell for cell in table.cells(column) if not values.is_missing(cell)}.values())


def _has_no_role(table: Columns, column: int) -> bool:
    header = table.headers[column]
    is_open = header.role in ("", "id", roles.SOMETHING_ELSE) or header.key == "nombre"  # a name, or a number
    return is_open and not words.REMARKS & set(header.words)


def kind_of_animals(table: Columns, column: int) -> str:
    """Whether a column tells each "species" or "stock" apart, by its header or its values. Else ""."""
    header = table.headers[column]
    if header.role in ("species", "stock") and header.qualifiers <= _PARTS_OF_A_NAME:
        labels = labels_of(table, column)
        # A column "Stock" may hold a biomass, and one of species may hold codes.
        is_labels = not all(map(values.is_numeral, labels)) or len(labels) <= len(table) / 3
        return header.role if len(labels) > 1 and is_labels else ""
    is_of_others = bool({"target", "bait", "prey", "predator", "bycatch"} & set(header.words))
    if is_of_others or not (header.role in ("species", "stock") or _has_no_role(table, column)):
        return ""
    return "species" if contents.are_species(table.cells(column)) and len(labels_of(table, column)) > 1 else ""


def unused_labels(table: Columns) -> list[int]:
    """The columns without a role that divide the rows of one time into a few groups."""
    found = []
    for column, header in enumerate(table.headers):
        cells = table.cells(column)
        if len(cells) > contents.MOST_LABELS or not _has_no_role(table, column) or header.name in ("series", "name"):
            continue
        is_labels = table.is_words(column) or ("code" in header.words and contents.are_codes(cells, len(table)))
        is_measure = contents.are_units(header, cells) or contents.are_multiples(header, cells)
        if is_labels and not is_measure and 1 < len(labels_of(table, column)) <= len(table) / 3:
            found.append(column)
    return found if found and table.share_alike(table.having(*_TIMES)) > 0 else []


def alone_tells_apart(table: Columns, column: int, settled: list[int]) -> bool:
    """Whether most records of catch have a twin, of the same time, place and effort, but for this column."""
    if not table.having("catch") or not table.having(*_TIMES):
        return False
    known = [*table.having(*_TIMES, *roles.LABELS, "effort", "id"), *settled]
    known = [other for other in known if other != column]
    twins = table.share_alike(known)
    return twins > 0.5 and table.share_alike([*known, column]) < twins / 2
