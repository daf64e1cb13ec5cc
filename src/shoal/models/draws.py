"""Files of parameter draws: CSV or netCDF, a row for each draw."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, note, spans
from shoal.models.parameter_units import ModelReading, factor_for, is_unit
from shoal.models.stated_units import in_model_unit, units_by_row, with_units_in_headers
from shoal.tables import headers
from shoal.tables.cells import read_cells
from shoal.tables.files import split_sheet
from shoal.tables.layout import lay_out
from shoal.tables.measures import unit_given
from shoal.tables.netcdf import guarded_file
from shoal.tables.reading import Reading
from shoal.tables.settings import FORMAT_VERSION, check_version
from shoal.tables.table import from_layout
from shoal.tables.values import age
from shoal.tables.words import key_of
from shoal.tables.writing import plain

_DAMAGE = (OSError, ValueError, KeyError, RuntimeError, TypeError, IndexError)


class StoredDraws(NamedTuple):
    """Arrays with the draw first, and for shoal's own files the record of the fit that made them."""

    values: dict[str, np.ndarray]
    fit: dict[str, Any]


def _meaning(known: Collection[str] | None, name: str) -> str:
    return str(known[name].meaning) if isinstance(known, Mapping) else name


def _name_and_place(text: str) -> tuple[str, int | None]:
    """A list's elements are the columns name[1], name[2] and so on, or name.1. as R rewrites them.

    ArviZ writes a column of its posterior as ('posterior', 'name[0]', 4), where 4 is the element's coordinate.
    """
    if labelled := re.fullmatch(r"\('posterior', '([^']+)\[\d+\]', (\d+)\)", text):
        return labelled[1], int(labelled[2])
    if grouped := re.match(r"\('posterior', '([^']+)'", text):
        text = grouped[1]
    if found := re.fullmatch(r"(.+?) ?\[(\d+)\]( \(.+\))?|(.+?) ?\.(\d+)\.?", text):
        return (found[1] + (found[3] or ""), int(found[2])) if found[1] else (found[4], int(found[5]))
    return text, None


def _parameter_and_unit(text: str, known: Collection[str] | None) -> tuple[str, str]:
    """The parameter that a header such as "K (kg)" or "K_kg" names, or "", and the unit that it gives."""
    if known is None or text in known:
        return text, ""
    spelling, parsed = {key_of(name): name for name in known}, headers.parse(text)
    if parsed.key in spelling:
        return spelling[parsed.key], ""
    if parsed.name in spelling:
        return spelling[parsed.name], parsed.unit
    # "K_kg" could as well be thousands of kilograms, but for the model's having a K.
    first, _, rest = parsed.key.partition("_")
    if first == "k" and first in spelling and is_unit(rest) and len(rest) > 1:
        return spelling[first], headers.unit_in(rest)
    return "", ""


def _from_table(path: Path, known: Collection[str] | None, reading: Reading | None) -> StoredDraws:
    reading = reading or Reading()
    cells = read_cells(path, reading.sheet)
    table = from_layout(path, lay_out(path, with_units_in_headers(cells) or cells), reading)
    names, stated = {}, {}
    for position, header in enumerate(table.headers):
        name, own_unit = _parameter_and_unit(_name_and_place(header.text)[0], known)
        if name:
            names[position] = name
            stated[position] = unit_given(table, position, name) or own_unit
    by_row = units_by_row(table, cells, names)
    columns: dict[str, dict[int | None, np.ndarray]] = {}
    for position, name in names.items():
        place = _name_and_place(table.headers[position].text)[1]
        if place in columns.setdefault(name, {}):
            raise InputError(path, f"the column {table.quoted([position])} is repeated.")
        unit = by_row.get(position, stated[position])
        columns[name][place], shown = in_model_unit(table, position, name, _meaning(known, name), unit)
        table.account.use(position, "parameter", shown)
    if unused := [own.text for i, own in enumerate(table.headers) if own.text and i not in table.account.uses]:
        table.note(f"not parameters of this model, so not used: {', '.join(unused)}.")
    values = {}
    for name, parts in columns.items():
        if len(parts) == 1 and set(parts) <= {None, 0}:
            values[name] = next(iter(parts.values()))
            continue
        places = sorted(parts, key=lambda place: place or 0)
        if None in places[1:] or np.ptp([place or 0 for place in places]) != len(places) - 1:
            raise InputError(path, f'the columns of "{name}" are not numbered one after another.')
        values[name] = np.stack([parts[place] for place in places], 1)
    return StoredDraws(values, {})


def _posterior_group(path: Path) -> str | None:
    """ArviZ keeps the draws in a group of this name."""
    with h5netcdf.File(path, "r", phony_dims="sort") as file:
        return "posterior" if "posterior" in file.groups and not file.variables else None


def _order_of_ages(path: Path, name: str, labels: np.ndarray, reading: Reading | None) -> np.ndarray:
    """The positions of a parameter's ages from the youngest. They must be the model's own."""
    try:
        ages = [age(label) for label in labels.astype(str)]
    except ValueError:
        raise InputError(path, f'the ages of "{name}" must be whole numbers.') from None
    own = reading if isinstance(reading, ModelReading) else ModelReading()
    first = min(ages) if own.first_age is None else own.first_age
    wanted = list(range(first, first + (own.ages or len(ages))))
    if sorted(ages) != wanted:
        raise InputError(
            path,
            f'the ages of "{name}" ({spans(ages)}) must be those of [structure] ({spans(wanted)}), each once. '
            "Set ages and first_age there or, if the file only counts from 0, give it the true ages as coordinates.",
        )
    return np.argsort(ages)


def _in_order(path: Path, array: Any, reading: Reading | None) -> np.ndarray:
    """A variable's values, with a list in the order of its coordinate. A list of one is a single value."""
    for dimension in array.dims[1:]:
        labels = {str(name): own.values for name, own in array.coords.items() if own.dims == (dimension,)}
        if ages := [name for name in labels if headers.parse(name).role == "age"]:
            array = array.isel({dimension: _order_of_ages(path, array.name, labels[ages[0]], reading)})
        elif dimension in labels and labels[dimension].dtype.kind in "iuf":
            array = array.sortby(dimension)
        elif dimension in labels and array.sizes[dimension] > 1:
            note(path, f'"{array.name}" is taken in the order of the file, whatever its "{dimension}" says.')
        # shoal's own files keep a list as a list, however short.
        if array.sizes[dimension] == 1 and dimension != f"{array.name}_item":
            array = array.squeeze(dimension, drop=True)
    return np.atleast_1d(np.asarray(array, float))


def _from_netcdf(path: Path, known: Collection[str] | None, classic: bool, reading: Reading | None) -> StoredDraws:
    import xarray

    try:
        options: dict[str, Any] = (
            {"engine": "scipy"} if classic else {"engine": "h5netcdf", "group": _posterior_group(path)}
        )
        with xarray.open_dataset(path, decode_timedelta=False, **options) as file:
            if file.nbytes > 4 * limits.FILE_BYTES:
                raise InputError(path, f"the draws are larger than the limit of {limits.FILE_BYTES >> 18} MB.")
            check_version(path, {"format_version": int(file.attrs.get("format_version", 1))})
            stacked = file.stack(row=("chain", "draw")).transpose("row", ...) if "chain" in file.dims else file
            stacked = stacked.transpose("draw", ...) if "draw" in stacked.dims else stacked
            stacked = stacked.transpose("sample", ...) if "sample" in stacked.dims else stacked
            unused = [str(name) for name in stacked.data_vars if known is not None and name not in known]
            values = {
                str(name): _in_order(path, array, reading)
                for name, array in stacked.data_vars.items()
                if name not in unused
            }
            stated = {
                str(name): headers.unit_in(str(own.attrs.get("units", ""))) for name, own in file.data_vars.items()
            }
            fit = json.loads(file.attrs.get("fit", "{}"))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(path, f"the file is damaged, or is not a netCDF file of draws ({error}).") from None
    if unused:
        note(path, f"not parameters of this model, so not used: {', '.join(unused)}.")
    for name in values if known is not None else ():
        if stated[name] not in ("", "1"):
            factor = factor_for(path, name, stated[name], _meaning(known, name), reading)[0]
            values[name] = values[name] * (0.01 if stated[name] == "%" else factor)
    return StoredDraws(values, fit)


def fitted_in_format_1(path: Path) -> bool:
    """Whether shoal fitted these draws under format 1, so that they hold only for the data as that format read them."""
    try:
        with h5netcdf.File(path, "r") as file:
            return int(file.attrs.get("format_version", 1)) == 1 and "fingerprint" in json.loads(
                file.attrs.get("fit", "{}")
            )
    except _DAMAGE:
        return False  # what is wrong with the file is said when its draws are read


def read_draws(path: Path, known: Collection[str] | None = None, reading: Reading | None = None) -> StoredDraws:
    """`known` are the model's parameters; other columns are named and left out."""
    if not (file := split_sheet(path)[0]).is_file():
        raise InputError(path, "there is no such file of draws.")
    with file.open("rb") as opened:
        start = opened.read(4)
    netcdf = start.startswith((b"CDF", b"\x89HDF")) or path.suffix == ".nc"
    stored = (
        _from_netcdf(path, known, start.startswith(b"CDF"), reading) if netcdf else _from_table(path, known, reading)
    )
    if len({len(array) for array in stored.values.values()} - {0}) != 1:
        raise InputError(
            path, "it must give at least one of the model's parameters, and each for the same number of draws."
        )
    return stored


def write_draws(path: Path, values: Mapping[str, np.ndarray], fit: Mapping[str, Any]) -> None:
    """netCDF, with the record of the fit as JSON in the attribute "fit". Each array has a checksum."""
    with guarded_file(path) as disk, h5netcdf.File(disk, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, fit=json.dumps(plain(dict(fit))))
        file.dimensions["draw"] = len(next(iter(values.values())))
        for name, array in values.items():
            if array.ndim > 1:
                file.dimensions[f"{name}_item"] = array.shape[1]
            file.create_variable(
                name, ("draw", f"{name}_item")[: array.ndim], "f8", data=array, fletcher32=array.size > 0
            )
