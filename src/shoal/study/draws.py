"""Files of parameter draws: CSV or netCDF, a row for each draw."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, note
from shoal.study.settings import FORMAT_VERSION, check_version
from shoal.tables.files import split_sheet
from shoal.tables.headers import key_of
from shoal.tables.reading import Reading
from shoal.tables.table import read_table
from shoal.tables.writing import plain


class StoredDraws(NamedTuple):
    """Arrays with the draw first, and for shoal's own files the record of the fit that made them."""

    values: dict[str, np.ndarray]
    fit: dict[str, Any]


def _from_table(path: Path, known: Collection[str] | None, reading: Reading | None) -> StoredDraws:
    """A list's elements are the columns name[1], name[2] and so on, or name.1. as R rewrites them."""
    table, unused = read_table(path, reading), []
    columns: dict[str, dict[int, np.ndarray]] = {}
    spelling = {key_of(name): name for name in known or ()}
    for position, header in enumerate(table.headers):
        found = re.fullmatch(r"(.+?) ?[\[.](\d+)[\].]?", header.text)
        text = found[1] if found else header.text
        name = text if known is None or text in known else spelling.get(key_of(text), spelling.get(header.name))
        if not name:
            unused.append(header.text)
            continue
        if (place := int(found[2]) if found else 0) in columns.setdefault(name, {}):
            raise InputError(path, f'the column "{header.text}" is repeated.')
        if header.unit not in ("", "%") and key_of(text) not in spelling:
            table.note(f'the unit of "{header.text}" is not converted: it must be the model\'s own.')
        columns[name][place] = table.numbers(position)
    if any(unused):
        table.note(f"not parameters of this model, so not used: {', '.join(filter(None, unused))}.")
    values = {
        name: parts[0] if list(parts) == [0] else np.stack([parts[i] for i in sorted(parts)], 1)
        for name, parts in columns.items()
    }
    return StoredDraws(values, {})


def _from_netcdf(path: Path, known: Collection[str] | None, classic: bool) -> StoredDraws:
    import xarray

    try:
        with xarray.open_dataset(path, engine="scipy" if classic else "h5netcdf") as file:
            if file.nbytes > 4 * limits.FILE_BYTES:
                raise InputError(path, f"the draws are larger than the limit of {limits.FILE_BYTES >> 18} MB.")
            check_version(path, {"format_version": int(file.attrs.get("format_version", 1))})
            stacked = file.stack(row=("chain", "draw")).transpose("row", ...) if "chain" in file.dims else file
            stacked = stacked.transpose("draw", ...) if "draw" in stacked.dims else stacked
            values = {str(name): np.atleast_1d(np.asarray(array, float)) for name, array in stacked.data_vars.items()}
            fit = json.loads(file.attrs.get("fit", "{}"))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, IndexError) as error:
        raise InputError(path, f"the file is damaged, or is not a netCDF file of draws ({error}).") from None
    if unused := [name for name in values if known is not None and name not in known]:
        note(path, f"not parameters of this model, so not used: {', '.join(unused)}.")
    return StoredDraws({name: array for name, array in values.items() if name not in unused}, fit)


def read_draws(path: Path, known: Collection[str] | None = None, reading: Reading | None = None) -> StoredDraws:
    """`known` are the model's parameters; other columns are named and left out."""
    if not (file := split_sheet(path)[0]).is_file():
        raise InputError(path, "there is no such file of draws.")
    with file.open("rb") as opened:
        start = opened.read(4)
    netcdf = start.startswith((b"CDF", b"\x89HDF")) or path.suffix == ".nc"
    stored = _from_netcdf(path, known, start.startswith(b"CDF")) if netcdf else _from_table(path, known, reading)
    if len({len(array) for array in stored.values.values()} - {0}) != 1:
        raise InputError(
            path, "it must give at least one of the model's parameters, and each for the same number of draws."
        )
    return stored


def write_draws(path: Path, values: Mapping[str, np.ndarray], fit: Mapping[str, Any]) -> None:
    """netCDF, with the record of the fit as JSON in the attribute "fit"."""
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, fit=json.dumps(plain(dict(fit))))
        file.dimensions["draw"] = len(next(iter(values.values())))
        for name, array in values.items():
            if array.ndim > 1:
                file.dimensions[f"{name}_item"] = array.shape[1]
            file.create_variable(name, ("draw", f"{name}_item")[: array.ndim], "f8", data=array)
