"""A CSV, TSV or Excel file as rows of text."""

import codecs
import csv
import datetime
import io
import logging
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from shoal.core import limits
from shoal.core.errors import InputError, choose

log = logging.getLogger("shoal")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Cells(NamedTuple):
    """The rows that hold anything, with the numbers that an editor shows for them."""

    rows: list[list[str]]
    numbers: list[int]
    #: "" for a workbook.
    delimiter: str


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    """A file's contents, or a message that says why not."""
    try:
        if path.is_dir():
            raise InputError(path, "this is a folder, and a file is needed.")
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most else file.read(most + 1)
        if max(path.stat().st_size, len(data)) > most:
            raise InputError(path, f"the file is larger than the limit of {most >> 20} MB.")
    except FileNotFoundError:
        raise InputError(path, "there is no such file.") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(path, f"it cannot be read: {getattr(error, 'strerror', error)}.") from None
    return data


def decode(path: Path, data: bytes) -> str:
    """By the byte-order mark, else UTF-8, else cp1252. Detectors garble short files."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:200]
    if encoding == "utf-8" and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise InputError(path, f"the file is marked as {encoding}, but is cut short or damaged.") from None
        log.warning("%s: not UTF-8, so read as Windows-1252.", path)
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(path, "this is not a text file. Save it as CSV or .xlsx.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _delimiter(lines: list[str]) -> str:
    """The one that splits most lines alike. A comma loses ties, since it may be a decimal mark."""

    def score(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=delimiter), [])) for line in lines)
        return sum(count for width, count in widths.items() if width > 1)

    scores = {delimiter: score(delimiter) for delimiter in ("\t", ";", "|", ",")}
    best = max(scores, key=lambda delimiter: scores[delimiter] * (0.8 if delimiter == "," else 1))
    if scores[best] * 2 < len(lines) and sum(" " in line.strip() for line in lines) > 0.9 * len(lines):
        return " "
    return best if scores[best] else ","


def _text_rows(path: Path, text: str) -> Cells:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    sample = [line[:10000] for line in text[:200000].split("\n")[:200] if line.strip() and not line.startswith("#")]
    delimiter = declared[1] if declared else _delimiter(sample)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, numbers, line = [], [], 0
    try:
        for row in reader:
            if reader.line_num - line > 20:
                raise InputError(f"{path}, row {line + 1}", "a quotation mark is never closed.")
            if not (declared and line == 0) and any(map(str.strip, row)):
                rows.append(row)
                numbers.append(line + 1)
            line = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, row {line + 1}", f"a quotation mark is never closed, or a cell is too long ({error})."
        ) from None
    return Cells(rows, numbers, delimiter)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        # An exponent marks the dot as a decimal point, whatever the rest of the sheet does.
        return str(int(value)) if value.is_integer() else re.sub(r"^(-?\d+\.\d{3})$", r"\1e0", repr(value))
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _has_numbers(sheet: Any) -> bool:
    return any(isinstance(cell, float | int) for row in sheet.to_python(nrows=100) for cell in row)


def _sheet_rows(path: Path, data: bytes, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [choose(path, "sheet", sheet, book.sheet_names)] if sheet else book.sheet_names
        filled = [found for name in names if (found := book.get_sheet_by_name(name)).height > 1]
        if len(filled) > 1 and len(numeric := [found for found in filled if _has_numbers(found)]) == 1:
            log.warning('%s: the sheet "%s" is read, as the only one with numbers.', path, numeric[0].name)
            filled = numeric
        if len(filled) > 1:
            names = ", ".join(found.name for found in filled)  # type: ignore[assignment]
            raise InputError(path, f"several sheets hold data ({names}). Pick one with --sheet.")
        if filled and (filled[0].height > limits.ROWS or filled[0].width > limits.COLUMNS):
            raise InputError(path, f"the sheet is larger than {limits.ROWS:,} rows or {limits.COLUMNS:,} columns.")
        grid = filled[0].to_python(skip_empty_area=False) if filled else []
    except CalamineError as error:
        raise InputError(path, f"the workbook cannot be opened ({error}). Save it again as .xlsx or CSV.") from None
    found_rows = [(n, row) for n, cells in enumerate(grid, 1) if any(row := [_as_text(cell) for cell in cells])]
    return Cells([row for _, row in found_rows], [n for n, _ in found_rows], "")


def read_cells(path: Path, sheet: str | None = None) -> Cells:
    """The kind of file is told by its contents, not its name."""
    data = read_bytes(path)
    if data.startswith(_WORKBOOKS):
        cells = _sheet_rows(path, data, sheet)
    elif max(data.count(b"\n"), data.count(b"\r")) > limits.ROWS:
        raise InputError(path, f"the file has more than the limit of {limits.ROWS:,} rows.")
    else:
        cells = _text_rows(path, decode(path, data))
    if not cells.rows:
        raise InputError(path, "the file is empty.")
    if max(map(len, cells.rows)) > limits.COLUMNS:
        raise InputError(path, f"the file has more than the limit of {limits.COLUMNS:,} columns.")
    return cells
