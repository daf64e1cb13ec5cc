"""Columns that pass for indices by their headers, and turn out to be something about another index."""

import itertools

import numpy as np

from shoal.tables import contents, units, words
from shoal.tables.headers import Header, names_a_series
from shoal.tables.roles import LABELS
from shoal.tables.slipped_rows import plain_value
from shoal.tables.table import Table

_NAME_IT = "To use it, give --column index=NAME."
_NAME_THEM = "To use both, give --column index=A,B."
_NOMINAL = {"nominal", "nominale", "raw", "brut", "brute", "bruta", "bruto", "unstandardised", "unstandardized"}
_MODELLED = {"standardised", "glm", "glmm", "gam", "gamm", "delta", "lognormal", "vast"}
#: Words for the middle of a distribution, beside which other columns give its spread.
_CENTRAL = {"mean", "average", "median", "estimate", "est"}


def _stem(header: Header) -> set[str]:
    """The words that say whose catch rate it is."""
    return {word for word in header.words if words.NOUNS.get(word) != "index"} - _NOMINAL - _MODELLED


def _without_nominal(table: Table, columns: list[int]) -> list[int]:
    """A nominal catch rate and its standardised form are the same data."""

    def gives_way(own: Header, other: Header) -> bool:
        if _MODELLED & set(own.words) or _NOMINAL & set(other.words) or _stem(own) != _stem(other):
            return False
        return bool(_NOMINAL & set(own.words)) or set(other.words) == {*own.words, "standardised"}

    nominal = [i for i in columns if any(gives_way(table.headers[i], table.headers[other]) for other in columns)]
    if nominal:
        table.note(f"{table.quoted(nominal)} is left out for its standardised form. {_NAME_IT}")
    return [column for column in columns if column not in nominal]


def _name_a_series(added: set[str]) -> bool:
    """Any name may follow a word such as "area". A letter with a number, as in R2 or p10, is a statistic."""
    if any(words.NOUNS.get(word) in (*LABELS, "survey", "index") for word in added):
        return True
    is_statistic = bool(added & {"p", "q", "r"}) and any(map(str.isdigit, added))
    return all(map(names_a_series, added)) and not is_statistic and added != {"of"}  # DE, the Spanish SD


def _without_extensions(table: Table, columns: list[int]) -> list[int]:
    """Beside "CPUE" or "CPUE mean", "CPUE trawl" is another index. "CPUE df" is more likely about the first."""
    kept = []
    for column in columns:
        own = table.headers[column]
        bases = [table.headers[other] for other in columns if other != column and table.headers[other].role == "index"]
        is_measure = "per" in own.unit.split() or units.mentions_a_measure(words.key_of(own.unit))
        said = {*own.words} if is_measure else {*own.words, *own.unit.split()}
        added = [said - {*base.words, *base.unit.split()} for base in bases if set(base.words) - _CENTRAL < said]
        is_bound = any(own.key == f"{base.key}_lb" for base in bases)
        if is_bound or any(not _name_a_series(extra) for extra in added):
            table.note(f'"{own.text}" may only describe another index, so it is not used. {_NAME_THEM}')
        else:
            kept.append(column)
    return kept


def _figures(table: Table, column: int) -> np.ndarray:
    """A column's plain numbers, to compare with others' without using it. NaN for anything else."""
    return table.probe(column, lambda cell: plain_value(cell, table.delimiter), float)


def _why_not(table: Table, column: int, has_estimate: bool) -> str:
    """What speaks against a column, or "". `has_estimate` says that another is called just "estimate" or "obs"."""
    header = table.headers[column]
    found = _figures(table, column)
    if "cpue" in header.words:
        return ""
    if contents.are_codes(table.cells(column), len(table)) and len(table.cells(column)) == 1:
        return "is the same in every row"
    if len(found) > 4 and (np.diff(found) == 1).all():
        return "only counts the rows"
    if header.role == "" and (header.words == ("of",) or (has_estimate and not _is_estimate(header))):
        return "may only describe the index"
    if header.words[:2] == ("index", "of") and not any(map(_is_known, header.words[2:])):
        return "may be an index of something else"
    return ""


def _is_known(word: str) -> bool:
    return word not in words.JOINING and (names_a_series(word) or word in words.ANIMALS)


def _is_estimate(header: Header) -> bool:
    return header.name in ("est", "estimate", "obs", "observed", "observation")


def _bounds(table: Table, columns: list[int]) -> list[int]:
    """Two columns of unknown names that lie equally far below and above a third, in every row."""
    found = {column: _figures(table, column) for column in columns}
    unknown = [column for column in columns if not all(map(names_a_series, table.headers[column].words))]
    if len(columns) > 20:  # too many to try every three
        return []
    bounds = []
    for lower, upper in itertools.permutations(unknown, 2):
        for middle in columns:
            given = np.isfinite(found[lower]) | np.isfinite(found[upper])
            low, own, high = (found[column][given] for column in (lower, middle, upper))
            if len(own) >= 5 and ((low < own) & (own < high)).all():
                centres = ((low + high) / 2, np.sqrt(np.abs(low * high)))
                rounding = 0.03 * np.minimum(own, high - low)
                if any((np.abs(centre - own) <= rounding).all() for centre in centres):
                    bounds += [lower, upper]
    return list(dict.fromkeys(bounds))


def without_lookalikes(table: Table, columns: list[int]) -> list[int]:
    """The columns that remain indices when they are seen together. Each that does not is named."""
    if len(columns) < 2:
        return columns
    has_estimate = any(_is_estimate(table.headers[column]) and not _why_not(table, column, False) for column in columns)
    has_estimate = has_estimate and not table.having("index")  # beside an index, "obs" may count observations
    reasons = {column: _why_not(table, column, has_estimate) for column in columns}
    reasons |= dict.fromkeys(_bounds(table, columns), "looks like a bound of another column")
    if not all(reasons.values()):
        for column in filter(reasons.get, columns):
            table.note(f"{table.quoted([column])} {reasons[column]}, so it is not used. {_NAME_THEM}")
        columns = [column for column in columns if not reasons[column]]
    return _without_extensions(table, _without_nominal(table, columns))
