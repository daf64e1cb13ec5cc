"""What a workbook says by formatting alone: raised footnote marks, percentages, and units in number formats."""

import decimal
import re
from pathlib import Path
from xml.etree import ElementTree

from xlsxwriter.utility import xl_cell_to_rowcol, xl_col_to_name

from shoal.core.errors import note
from shoal.tables import headers, units, values, words

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_RAISE = str.maketrans("0123456789-", "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b")
#: In a number format: text in quotation marks, an escaped letter, and colours and padding, which show nothing.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
#: In a sheet's XML, a cell that is not empty: its attributes and its content.
_CELL = re.compile(rb"<c\b([^>]*[^>/])>(.*?)</c>", re.DOTALL)
_ATTRIBUTE = re.compile(rb'(\w+)="([^"]*)"')
_IN_THOUSANDS = "thousands"


def _with_raised(text: ElementTree.Element) -> str | None:
    """A text in which some characters are raised, as a CSV file would have them. None if none is."""
    runs, is_any_raised = [], False
    for run in text.iterfind("{*}r"):
        own = run.findtext("{*}t", "")
        if own.strip() and run.find("{*}rPr/{*}vertAlign[@val='superscript']") is not None:
            own = own.strip().translate(_RAISE) if re.fullmatch(r"-?\d+", own.strip()) else "*"
            is_any_raised = True
        runs.append(own)
    return "".join(runs) if is_any_raised else None


def _shown_by(code: str) -> str:
    """What a number format adds to a number: "%", a unit, that it is shown in thousands, or ""."""
    code = code.split(";")[0]
    pattern = _LITERAL.sub("", code)
    if "%" in pattern:
        return "%"
    if re.search(r"[0#],+(?![0#?,])", pattern):  # a comma after the last digit divides by 1,000
        return _IN_THOUSANDS
    text = values.tidy("".join(quoted + escaped for quoted, escaped in _LITERAL.findall(code)))
    return text if re.search("[0#]", pattern) and units.mentions_a_measure(words.key_of(text)) else ""


def _styles(xml: bytes) -> dict[bytes, str]:
    """By a style's number, what its format adds, for those that add anything."""
    if not xml:
        return {}
    root = ElementTree.fromstring(xml)
    codes = _BUILT_IN | {own.get("numFmtId"): own.get("formatCode", "") for own in root.iterfind("{*}numFmts/*")}
    shown = [_shown_by(codes.get(style.get("numFmtId", ""), "")) for style in root.iterfind("{*}cellXfs/*")]
    return {str(number).encode(): own for number, own in enumerate(shown) if own}


def _put_unit(path: Path, grid: list[list[str]], column: int, by_row: dict[int, str]) -> None:
    """A column's one unit goes into its header. Any other stays with its number, which is refused if it is used."""
    above = [row for row in range(min(by_row)) if grid[row][column].strip()]
    stated = {headers.parse(values.tidy(grid[row][column])).unit for row in above} - {""}
    stated |= {headers.unit_in(grid[row][column]) for row in above if units.parse(words.key_of(grid[row][column]))}
    is_under_header = bool(above) and not grid[above[-1]][column][0].isdigit()
    if is_under_header and not stated and len(set(by_row.values())) == 1:
        unit = by_row[min(by_row)]
        note(path, f'"{grid[above[-1]][column]}" is taken to be in {unit}, as the format of its cells shows.')
        grid[above[-1]][column] += f" ({unit})"
        return
    for row, unit in by_row.items():
        beside = {own for cell in grid[row][:3] for own in (headers.parse(cell).unit, headers.unit_in(cell))}
        if headers.unit_in(unit) not in stated | beside:
            grid[row][column] += f" {unit}"


def apply_formats(path: Path, grid: list[list[str]], sheet: bytes, styles: bytes, strings: bytes) -> None:
    """Change a sheet's cells to what its reader sees. The last three arguments are the XML of those parts."""
    shown_by = _styles(styles)
    raised = {}
    if b"superscript" in strings:
        raised = {f"<v>{i}</v>".encode(): _with_raised(own) for i, own in enumerate(ElementTree.fromstring(strings))}
    if not shown_by and not raised and b"superscript" not in sheet:
        return
    with_units: dict[int, dict[int, str]] = {}
    in_thousands = set()
    for cell in _CELL.finditer(sheet):
        attributes = dict(_ATTRIBUTE.findall(cell[1]))
        kind = attributes.get(b"t", b"n")
        text = raised.get(cell[2].strip()) if kind == b"s" else None
        if kind == b"inlineStr" and b"superscript" in cell[2]:
            text = _with_raised(ElementTree.fromstring(cell[2]))
        shown = shown_by.get(attributes.get(b"s", b"0")) if kind == b"n" and re.search(rb"<v>[^<]", cell[2]) else None
        if not (text or shown) or b"r" not in attributes:
            continue
        row, column = xl_cell_to_rowcol(attributes[b"r"].decode())
        if text:
            grid[row][column] = text
        elif shown == _IN_THOUSANDS:
            in_thousands.add(xl_col_to_name(column))
        elif shown == "%" and values.is_numeral(grid[row][column]):
            grid[row][column] = f"{decimal.Decimal(grid[row][column]).scaleb(2):f}%"
        elif shown:
            with_units.setdefault(column, {})[row] = shown
    for column, by_row in with_units.items():
        _put_unit(path, grid, column, by_row)
    if in_thousands:
        what = f"the format of column {', '.join(sorted(in_thousands))} shows thousands or millions of what is stored."
        note(path, f"{what} The stored numbers are read, so give their unit with --unit if the header has another.")
