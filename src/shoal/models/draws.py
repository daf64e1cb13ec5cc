"""Files of parameter draws: CSV or netCDF, a row for each draw."""

import io
import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, note, spans
from shoal.core.parameters import Parameter
from shoal.models.parameter_units import ModelReading, factor_for, is_unit
from shoal.models.stated_units import in_model_unit, units_by_row, with_units_in_headers
from shoal.models.table_axes import TableAxes, as_given, axis_called, without_unused_axes
from shoal.tables import headers
from shoal.tables.cells import cells_in
from shoal.tables.layout import lay_out
from shoal.tables.measures import unit_given
from shoal.tables.reading import Reading
from shoal.tables.settings import FORMAT_VERSION, check_version
from shoal.tables.table import from_layout
from shoal.tables.values import age
from shoal.tables.words import key_of
from shoal.tables.writing import plain

#: The bytes with which the two kinds of netCDF file start.
_CLASSIC_NETCDF, _NETCDF_4 = b"CDF", b"\x89HDF"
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
    if bracketed := re.fullmatch(r"(.+?) ?\[(\d+)\]( \(.+\))?", text):
        name, place, unit = bracketed.groups(default="")
        return name + unit, int(place)
    if dotted := re.fullmatch(r"(.+?) ?\.(\d+)\.?", text):
        return dotted[1], int(dotted[2])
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


def _from_table(path: Path, data: bytes, known: Collection[str] | None, reading: Reading | None) -> StoredDraws:
    reading = reading or Reading()
    cells = cells_in(path, data, reading.sheet)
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


def _posterior_group(data: bytes) -> str | None:
    """ArviZ keeps the draws in a group of this name."""
    with h5netcdf.File(io.BytesIO(data), "r", phony_dims="sort") as file:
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


def _places(path: Path, array: Any, dimension: str, axis: str, axes: TableAxes, is_future: bool) -> np.ndarray:
    """The positions in the file of the model's years, sexes, areas or steps. Without labels they are in its order."""
    size = array.sizes[dimension]
    if dimension not in array.coords:
        return np.arange(size)
    labels = array.coords[dimension].values.astype(str).tolist()
    if axis == "year":
        wanted = axes.years[-1] + 1 + np.arange(size) if is_future else axes.years
        labels = [label.removesuffix(".0") for label in labels]
        if sorted(labels) != sorted(wanted.astype(str)):
            lacking = spans(year for year in wanted if str(year) not in labels)
            what = f'the years of "{array.name}" must be {spans(wanted)}, each once.'
            raise InputError(path, f"{what} It lacks {lacking}." if lacking else what)
        return np.array([labels.index(str(year)) for year in wanted])
    places = []
    for label in labels:
        try:
            places.append(axes.position(axis, label))
        except ValueError as error:
            raise InputError(f'{path}, "{array.name}"', f'"{label}" {error}.') from None
    if sorted(places) != list(range(axes.length(axis))):
        raise InputError(path, f'"{array.name}" must have each {axis} of the model once.')
    return np.argsort(places)


def _by_named_axes(path: Path, array: Any, declared: Parameter, axes: TableAxes) -> np.ndarray | None:
    """A table whose dimensions are named for its axes, in any order. None if they are not, or it is only by age."""
    named = {dimension: axis_called(str(dimension)) for dimension in array.dims[1:]}
    order = as_given(declared, {axis for axis in named.values() if axis})
    for dimension, axis in list(named.items()):
        if array.sizes[dimension] == 1 and (axis not in order or (axis != "year" and axes.length(axis) == 1)):
            array = array.squeeze(dimension, drop=True)
            del named[dimension]
    dimensions = {axis: dimension for dimension, axis in named.items() if axis}
    if len(dimensions) < len(named) or set(dimensions) <= {"age"}:
        return None
    if wrong := [axis for axis in dimensions if axis not in order]:
        raise InputError(path, f'"{array.name}" cannot differ by {wrong[0]}.')
    for axis, dimension in dimensions.items():
        array = array.isel({dimension: _places(path, array, dimension, axis, axes, declared.axis == "future")})
    array = array.transpose(array.dims[0], *(dimensions[axis] for axis in order if axis in dimensions))
    shape = [array.sizes[dimensions[axis]] if axis in dimensions else 1 for axis in order]
    has_leading_axis = declared.axis in ("year", "future", "step")
    return without_unused_axes(np.asarray(array, float).reshape(-1, *shape), 1 + has_leading_axis)


def _in_order(path: Path, array: Any, declared: Parameter | None, reading: Reading | None) -> np.ndarray:
    """A variable's values, with a list in the order of its coordinate. A list of one is a single value."""
    # shoal's own files keep each table as it is, however short an axis.
    if all(
        str(dimension).startswith(f"{array.name}_item") and dimension not in array.coords
        for dimension in array.dims[1:]
    ):
        return np.atleast_1d(np.asarray(array, float))
    axes = reading.axes if isinstance(reading, ModelReading) else None
    if axes and declared and declared.table and (table := _by_named_axes(path, array, declared, axes)) is not None:
        return table
    is_list = sum(size > 1 for size in array.shape[1:]) <= 1
    if not is_list:
        note(path, f'the axes of "{array.name}" are taken in the order of the file: {", ".join(array.dims[1:])}.')
    for dimension in array.dims[1:]:
        labels = {str(name): own.values for name, own in array.coords.items() if own.dims == (dimension,)}
        ages = [name for name in labels if headers.parse(name).role == "age"]
        if ages:
            array = array.isel({dimension: _order_of_ages(path, array.name, labels[ages[0]], reading)})
        elif dimension in labels and labels[dimension].dtype.kind in "iuf":
            array = array.sortby(dimension)
        elif dimension in labels and array.sizes[dimension] > 1:
            note(path, f'"{array.name}" is taken in the order of the file, whatever its "{dimension}" says.')
        if array.sizes[dimension] == 1 and is_list and dimension != f"{array.name}_item":
            array = array.squeeze(dimension, drop=True)
    return np.atleast_1d(np.asarray(array, float))


def _with_the_draw_first(file: Any) -> Any:
    """Chains are laid end to end."""
    if "chain" in file.dims:
        file = file.stack(row=("chain", "draw")).transpose("row", ...)
    for dimension in ("draw", "sample"):
        if dimension in file.dims:
            file = file.transpose(dimension, ...)
    return file


def _from_netcdf(path: Path, data: bytes, known: Collection[str] | None, reading: Reading | None) -> StoredDraws:
    import xarray

    try:
        if data.startswith(_CLASSIC_NETCDF):
            options: dict[str, Any] = {"engine": "scipy"}
        else:
            options = {"engine": "h5netcdf", "group": _posterior_group(data)}
        with xarray.open_dataset(io.BytesIO(data), decode_timedelta=False, **options) as file:
            if file.nbytes > 4 * limits.FILE_BYTES:
                raise InputError(path, f"the draws are larger than the limit of {limits.FILE_BYTES >> 18} MB.")
            check_version(path, {"format_version": int(file.attrs.get("format_version", 1))})
            stacked = _with_the_draw_first(file)
            unused = [str(name) for name in stacked.data_vars if known is not None and name not in known]
            values = {
                str(name): _in_order(path, array, known.get(name) if isinstance(known, Mapping) else None, reading)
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
    for name in values:
        if known is not None and stated[name] not in ("", "1"):
            factor = factor_for(path, name, stated[name], _meaning(known, name), reading)[0]
            values[name] = values[name] * (0.01 if stated[name] == "%" else factor)
    return StoredDraws(values, fit)


def fitted_in_format_1(data: bytes) -> bool:
    """Whether shoal fitted these draws under format 1, so that they hold only for the data as that format read them."""
    try:
        with h5netcdf.File(io.BytesIO(data), "r") as file:
            fit = json.loads(file.attrs.get("fit", "{}"))
            return int(file.attrs.get("format_version", 1)) == 1 and "fingerprint" in fit
    except _DAMAGE:
        return False  # what is wrong with the file is said when its draws are read


def read_draws(path: Path, data: bytes, known: Collection[str] | None, reading: Reading | None) -> StoredDraws:
    """From the bytes of a table or a netCDF file. `known` are the model's parameters; others are named and left out."""
    if data.startswith((_CLASSIC_NETCDF, _NETCDF_4)) or path.suffix == ".nc":
        stored = _from_netcdf(path, data, known, reading)
    else:
        stored = _from_table(path, data, known, reading)
    lengths = {len(array) for array in stored.values.values() if len(array)}
    if len(lengths) != 1:
        raise InputError(
            path, "it must give at least one of the model's parameters, and each for the same number of draws."
        )
    return stored


def as_netcdf(draws: StoredDraws) -> bytes:
    """The bytes of draws.nc, with the record of the fit as JSON in the attribute "fit". Each array has a checksum."""
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, fit=json.dumps(plain(draws.fit)))
        file.dimensions["draw"] = len(next(iter(draws.values.values())))
        for name, array in draws.values.items():
            dimensions = ["draw"]
            for axis, length in enumerate(array.shape[1:], 1):
                dimensions.append(f"{name}_item" if axis == 1 else f"{name}_item_{axis}")
                file.dimensions[dimensions[-1]] = length
            file.create_variable(name, tuple(dimensions), "f8", data=array, fletcher32=array.size > 0)
    return memory.getvalue()
