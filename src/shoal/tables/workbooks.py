"""One sheet of a workbook as a grid of text."""

import datetime
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol

from shoal.core import limits
from shoal.core.errors import InputError, choose, note
from shoal.tables.formats import apply_formats

#: In a sheet's XML: the place of a cell that holds something, and the place and text of one that holds an error.
_FILLED = re.compile(rb'<c\b[^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')
_ERROR = re.compile(rb'<c\b(?=[^>]*\bt="e")[^>]*?\br="([A-Z]+\d+)"[^>/]*>(?:(?!</c>).)*?<v>([^<]*)</v>', re.DOTALL)


def _sheet_parts(path: Path, data: bytes) -> dict[str, bytes]:
    """The XML of each sheet of an .xlsx file. Other kinds of workbook give none."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        if sum(part.file_size for part in book.infolist()) > limits.FILE_BYTES:
            raise InputError(path, f"unpacked, it is larger than the limit of {limits.FILE_BYTES >> 20} MB.")
        if "xl/workbook.xml" not in book.namelist():
            return {}
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
        return {
            sheet.get("name", ""): book.read(str(targets[link]).lstrip("/"))
            for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }


def _shared_parts(data: bytes) -> list[bytes]:
    """The XML of an .xlsx file's styles and of its texts."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        return [
            book.read(name) if name in book.namelist() else b"" for name in ("xl/styles.xml", "xl/sharedStrings.xml")
        ]


def _check_extent(path: Path, name: str, xml: bytes) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all memory."""
    height, last_column = 1, b"A"
    for cell in _FILLED.finditer(xml):
        height = int(cell[2])
        if (len(cell[1]), cell[1]) > (len(last_column), last_column):  # AA comes after Z
            last_column = cell[1]
    width = xl_cell_to_rowcol(f"{last_column.decode()}1")[1] + 1
    limits.check_table(f'{path}, sheet "{name}"', height, width)


def _has_numbers(sheet: Any) -> bool:
    return any(isinstance(cell, float | int) for row in sheet.to_python(nrows=100) for cell in row)


def _only_sheet(path: Path, sheets: list[Any]) -> Any:
    filled = [sheet for sheet in sheets if sheet.height > 1] or sheets[:1]
    numeric = [sheet for sheet in filled if _has_numbers(sheet)]
    if len(filled) > 1 and len(numeric) == 1:
        note(path, f'the sheet "{numeric[0].name}" is read, as the only one with numbers.')
        return numeric[0]
    if len(filled) != 1:
        names = ", ".join(sheet.name for sheet in filled)
        raise InputError(path, f"several sheets hold data ({names}). Pick one with --sheet, or as {path.name}#SHEET.")
    return filled[0]


def _as_text(value: object) -> str:
    if isinstance(value, float):
        # An exponent marks the dot as a decimal point, whatever the rest of the sheet does.
        return str(int(value)) if value.is_integer() else re.sub(r"^(-?\d+\.\d{3})$", r"\1e0", repr(value))
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _grid(sheet: Any, xml: bytes) -> list[list[str]]:
    """The library gives a blank for an error such as #DIV/0!, and for all but the first of merged cells."""
    grid = [[_as_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    if b't="e"' in xml:
        for place, error in _ERROR.findall(xml):
            row, column = xl_cell_to_rowcol(place.decode())
            grid[row][column] = error.decode()
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        label = "".join(grid[top][column : column + 1]) if top < len(grid) else ""
        if not label:
            continue
        # A year or a name holds for each row that it spans. An amount does not.
        holds = column == sheet.start[1] or not label[0].isdigit()
        for cells in grid[top + 1 : bottom + 1]:
            # A merge can hide a value beneath it, which nobody who looks at the sheet would count.
            cells[column] = label if holds else ""
    return grid


def read_sheet(path: Path, data: bytes, name: str | None) -> tuple[list[list[str]], dict[tuple[int, int], int]]:
    """The sheet of that name, or else the only visible one that holds data, and where its merged cells end."""
    try:
        parts = _sheet_parts(path, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        if name is not None:
            spellings = {own.casefold(): own for own in book.sheet_names}
            names = [choose(path, "sheet", spellings.get(name.casefold(), name), book.sheet_names)]
        for own in names:
            _check_extent(path, own, parts.get(own, b""))
        sheet = _only_sheet(path, [book.get_sheet_by_name(own) for own in names])
        merged = {(top + 1, left): right for (top, left), (_, right) in sheet.merged_cell_ranges or ()}
        grid = _grid(sheet, parts.get(sheet.name, b""))
        if sheet.name in parts:
            apply_formats(path, grid, parts[sheet.name], *_shared_parts(data))
        return grid, merged
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, RuntimeError) as error:
        raise InputError(path, f"the workbook cannot be opened ({error}). Save it again as .xlsx or CSV.") from None
