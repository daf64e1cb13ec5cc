"""netCDF files that survive a full disk when written, and are not held open when read."""

import contextlib
import io
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray
from xarray.core import indexing

from shoal.core.errors import InputError

#: A file up to this size is read at once. A larger one is read in parts, as they are asked for.
SMALL_BYTES = 16 * 2**20


class GuardedFile(io.FileIO):
    """A file for h5py to write to. HDF5 crashes the process after a write fails, so it is not told of one."""

    failure: OSError | None = None
    interrupted = False

    def write(self, data: Any) -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        try:
            while len(remaining) and self.failure is None:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def interrupt(self, *_: object) -> None:
        """Ctrl-C within a write would fail it too, so it waits for the next check."""
        self.interrupted = True

    def check(self) -> None:
        """Raise the interruption, or the error of the first write that failed."""
        if self.interrupted:
            raise KeyboardInterrupt
        if self.failure is not None:
            raise self.failure


@contextlib.contextmanager
def guarded_file(path: Path) -> Iterator[GuardedFile]:
    """A new file to give h5py or h5netcdf in place of a path. A failed write is raised once they have closed it."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    interruptible = in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with GuardedFile(path, "w+") as file:
        if interruptible:
            signal.signal(signal.SIGINT, file.interrupt)
        try:
            yield file
        finally:
            if interruptible:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            file.check()


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns


class _StoredArray(xarray.backends.BackendArray):
    """A variable whose file is open only while a part is read. On Windows an open file cannot be replaced."""

    def __init__(self, path: Path, name: str, variable: xarray.Variable) -> None:
        self.path = path
        self.stamp = _stamp(path)
        self.name = name
        self.shape = variable.shape
        self.dtype = variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        if _stamp(self.path) != self.stamp:
            raise InputError(self.path, "the file was replaced or removed after it was opened. Load the results again.")
        with h5py.File(self.path, "r") as file:
            return np.asarray(file[self.name][key])


def _is_stored_as_read(variable: xarray.Variable) -> bool:
    """Whether xarray has nothing to decode: floating-point numbers, unscaled, with NaN for what is missing."""
    scaled = {"scale_factor", "add_offset", "missing_value"} & set(variable.encoding)
    return variable.dtype.kind == "f" and not scaled and bool(np.isnan(variable.encoding.get("_FillValue", np.nan)))


def open_arrays(path: Path) -> xarray.Dataset:
    """The file's arrays, with no handle left open on it."""
    path = path.resolve()
    large = path.stat().st_size > SMALL_BYTES
    with xarray.open_dataset(path, engine="h5netcdf", cache=False, decode_times=False, decode_timedelta=False) as file:
        variables = {}
        for name in file.data_vars:
            variable = file.variables[name]
            if large and _is_stored_as_read(variable):
                data: Any = indexing.LazilyIndexedArray(_StoredArray(path, str(name), variable))
            else:
                data = variable.values
            variables[name] = xarray.Variable(variable.dims, data, variable.attrs, variable.encoding)
        return xarray.Dataset(variables, file.coords.to_dataset().load().coords, file.attrs)
