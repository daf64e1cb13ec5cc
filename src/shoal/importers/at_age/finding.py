"""Finds the fit among the files and R objects of a source, and says what else lies there."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, nearest, note
from shoal.importers.at_age import asap, flr, lowestoft, sam, wham
from shoal.importers.at_age.assessed import AtAge
from shoal.importers.at_age.model import model_of
from shoal.importers.imported import Choices, Imported
from shoal.importers.r_files.objects import Part
from shoal.importers.r_files.saved import is_saved_by_r, read_saved
from shoal.importers.r_files.text import read_r_text
from shoal.importers.source import Source

_R_ENDINGS = (".rds", ".rdata", ".rda", ".rdat")
_SAM, _WHAM, _ASAP, _STOCK, _INDICES, _JABBA = "SAM fit", "WHAM fit", "ASAP fit", "FLStock", "FLIndices", "JABBA fit"
#: How deep in lists of lists a fit is looked for, and how many choices a message names.
_DEEPEST, _MOST_NAMED = 3, 20
#: As in "ple4.indices" or "cod_idx".
_NAMED_FOR_A_STOCK = re.compile(r"(?i).+[._-](indices|index|idxs?|inds?|tun|surveys?)$")
_TO_PRODUCTION = (
    "JABBA is a surplus production model, whose results shoal does not import. Fit its catch and indices again with: "
    "shoal fit production"
)


class _Found(NamedTuple):
    """An object that shoal knows, under the name by which --stock chooses it."""

    kind: str
    name: str
    part: Part
    file: str

    def __str__(self) -> str:
        return f'the {self.kind} "{self.name}"'


def _kind_of(part: Part) -> str | None:
    tests = {_SAM: sam.is_fit, _WHAM: wham.is_fit, _ASAP: asap.is_fit, _STOCK: flr.is_stock, _INDICES: flr.is_index}
    for kind, test in tests.items():
        if test(part):
            return kind
    if (elements := part.elements()) and all(flr.is_index(element) for _, element in elements):
        return _INDICES
    return _JABBA if {"pars_posterior", "jagsdata", "kbtrj"} & set(part.names()) else None


def _within(part: Part, name: str, file: str, depth: int = 0) -> Iterator[_Found]:
    if (kind := _kind_of(part)) is not None:
        yield _Found(kind, name, part, file)
    elif depth < _DEEPEST:
        for own, element in part.elements():
            yield from _within(element, own if depth == 0 else f"{name}/{own}", file, depth + 1)


def _in_file(source: Source, file: str) -> list[_Found]:
    data, path = source.read(file), source.where(file)
    if file.endswith(".rdat") and not is_saved_by_r(data):
        parts = [read_r_text(path, source.text(file))]
    else:
        parts = read_saved(path, data)
    return [found for part in parts for found in _within(part, part.place, file)]


def _r_files(source: Source) -> list[str]:
    return [name for name in source.files if name.endswith(_R_ENDINGS)]


def _names_an_r_file(source: Source) -> bool:
    if source.named is None:
        return False
    # The named file is already in memory, and looking at it is no use of it.
    return source.named.endswith(_R_ENDINGS) or is_saved_by_r(source.files[source.named][1]())


def _is_asap_input(source: Source, name: str) -> bool:
    if not name.endswith(".dat"):
        return False
    start = source.read(name)[:200]
    source.used.remove(name)
    return re.search(rb"(?i)#\s*ASAP\s+VERSION", start) is not None


def _is_jabba(source: Source) -> bool:
    """JABBA reads a catch, CPUE and their errors from files named so, and writes Estimates_ and Results_ files."""
    starts = {
        found[0]
        for name in source.files
        if (found := re.match(r"(catch|cpue|se|estimates_|results_)(?=.*\.csv$)", name))
    }
    return {"catch", "cpue", "se"} <= starts or {"estimates_", "results_"} <= starts


def _why_no_fit(source: Source) -> str | None:
    """For files that are known and hold no fit, what to do."""
    names = list(source.files) if source.named is None else [source.named]
    if any(_is_asap_input(source, name) for name in names):
        return "this is ASAP's input, without a fit. Run ASAP, and import the .rdat file that it writes."
    if any(lowestoft.kind_of(name) for name in names):
        return (
            "these are Lowestoft files, which hold an assessment's inputs and no fit: they have no numbers or F at "
            "age. Put the SAM fit or the fitted FLStock beside them, as saved from R."
        )
    return _TO_PRODUCTION if _is_jabba(source) and any(name.endswith(".csv") for name in names) else None


def recognises(source: Source) -> bool:
    """Whether the source is of one of these programs, with a fit or without."""
    return _names_an_r_file(source) or bool(source.named is None and _r_files(source)) or bool(_why_no_fit(source))


def _listed(found: list[_Found]) -> str:
    more = f", and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return ", ".join(map(str, found[:_MOST_NAMED])) + more


def _named_for(stock: _Found, found: list[_Found]) -> list[_Found]:
    """The indices whose name starts with the stock's, as "ple4.indices" does with "ple4"."""
    return [own for own in found if own.kind == _INDICES and re.match(rf"(?i){re.escape(stock.name)}[._-]", own.name)]


def _chosen(source: Source, found: list[_Found], wanted: str | None) -> _Found:
    """A program's own fit is fuller than an FLStock, and a stock with its own indices than one without."""
    fits = [own for own in found if own.kind not in (_INDICES, _JABBA)]
    if not fits:
        why = "it holds no SAM, WHAM or ASAP fit and no FLStock."
        if found:
            why = "it holds FLIndices, and no FLStock. Put the stock beside them, and import that."
        if any(own.kind == _JABBA for own in found):
            why = _TO_PRODUCTION
        raise InputError(source.path, _why_no_fit(source) or why)
    if wanted is not None:
        named = [own for own in fits if wanted.lower() in (own.name.lower(), own.file)]
        if not named:
            raise InputError("--stock", f'there is no "{wanted}". {nearest(wanted, [own.name for own in fits])}')
        fits = named

    def fullness(own: _Found) -> tuple[bool, bool, bool]:
        if own.kind == _STOCK:
            return flr.is_fitted(own.part), False, bool(_named_for(own, found))
        return own.kind == _ASAP or own.part.get("opt") is not None, True, False

    most = max(map(fullness, fits))
    fullest = [own for own in fits if fullness(own) == most]
    if len(fullest) > 1:
        if len({own.name for own in fullest}) < len(fullest):
            files = ", ".join(sorted({source.where(own.file).name for own in fullest}))
            raise InputError(source.path, f"it holds several fits under one name, in {files}. Import one file.")
        raise InputError(source.path, f"it holds {_listed(fullest)}. Choose one with --stock NAME.")
    return fullest[0]


def _indices_of(stock: _Found, found: list[_Found]) -> list[_Found]:
    """Those that are named for it, or else the only ones, if nothing says that they are another stock's."""
    indices, stocks = ([own for own in found if own.kind == kind] for kind in (_INDICES, _STOCK))
    if named := _named_for(stock, found):
        return named[:1]
    return indices if len(indices) == len(stocks) == 1 and not _NAMED_FOR_A_STOCK.match(indices[0].name) else []


def _beside_a_stock(source: Source) -> list[_Found]:
    """What the other R files hold, where the user named the file of an FLStock."""
    found = []
    for file in _r_files(source):
        if file != source.named and not file.endswith(".rdat"):
            try:
                found += _in_file(source, file)
            except InputError as error:
                note(error.where, f"{error.what} The file is not used.")
    return found


def _assessment(source: Source, wanted: str | None) -> AtAge:
    if source.named is not None and not _names_an_r_file(source):
        files_there = ", ".join(source.where(name).name for name in _r_files(source)[:_MOST_NAMED])
        advice = f" Or import the folder, which holds {files_there}." if files_there else ""
        raise InputError(source.path, f"{_why_no_fit(source)}{advice}")
    files = _r_files(source) if source.named is None else [source.named]
    found = [own for file in files for own in _in_file(source, file)]
    fit = _chosen(source, found, wanted)
    if fit.kind == _STOCK and source.named is not None and not _indices_of(fit, found):
        found += _beside_a_stock(source)
    indices = _indices_of(fit, found) if fit.kind == _STOCK else []
    source.used[:] = dict.fromkeys(own.file for own in (fit, *indices))
    if indices and not _named_for(fit, found):
        what = f"{indices[0]} are taken to be this stock's surveys, because they lie beside it."
        note(source.where(indices[0].file), f"{what} If they are another's, move one of the files.")
    if others := [own for own in found if own is not fit and own not in indices]:
        taken = " with ".join(map(str, (fit, *indices)))
        note(source.path, f"{taken} is imported. Not used: {_listed(others)}.")
    if fit.kind == _WHAM:
        return wham.read(fit.part)
    if fit.kind == _ASAP:
        return asap.read(fit.part, source)
    beside = lowestoft.Beside(source)
    if fit.kind == _SAM:
        assessed = sam.read(fit.part)
    else:
        by_name = [pair for own in indices for pair in own.part.elements() or [(own.name, own.part)]]
        assessed = flr.read(fit.part, by_name, beside)
    beside.note_the_rest(assessed)
    return assessed


def read(source: Source, choices: Choices) -> Imported:
    """The fit as an operating model."""
    # Gaps and impossible values pass through the arithmetic as NaN or infinity, and are then refused by name.
    with np.errstate(all="ignore"):
        imported = model_of(_assessment(source, choices.stock), choices)
    if choices.stock is None:
        return imported
    return replace(imported, settings={"name": f"{source.title}: {choices.stock}"[:80]} | imported.settings)
