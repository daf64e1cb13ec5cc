"""The files of one assessment, wherever they lie: in a folder or an archive, and compressed or not."""

import bz2
import functools
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.tables.files import decode, legible, read_bytes

#: The bytes with which each kind of compressed file starts.
_COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open, b"BZh": bz2.open}
_ENDINGS = (".gz", ".xz", ".bz2")
_DAMAGE = (OSError, EOFError, lzma.LZMAError, zlib.error, tarfile.TarError, zipfile.BadZipFile, RuntimeError)
_MOST_FILES = 10_000


def _within_limit(path: Path, file: Any) -> bytes:
    data: bytes = file.read(limits.FILE_BYTES + 1)
    if len(data) > limits.FILE_BYTES:
        raise InputError(path, f"unpacked, it is larger than the limit of {limits.FILE_BYTES >> 20} MB.")
    return data


def unpacked(path: Path, data: bytes) -> bytes:
    """The bytes without their compression. R's files are compressed already, and may have been again."""
    for _ in range(3):
        opener = next((opener for mark, opener in _COMPRESSED.items() if data.startswith(mark)), None)
        if opener is None:
            break
        try:
            with opener(io.BytesIO(data)) as file:
                data = _within_limit(path, file)
        except _DAMAGE as error:
            raise InputError(path, f"the compressed file is damaged or cut short ({error}).") from None
    return data


def plain_name(name: str) -> str:
    """A file's name in lower case, without the ending of its compression."""
    name = name.lower()
    return next((name.removesuffix(ending) for ending in _ENDINGS if name.endswith(ending)), name)


@dataclass(frozen=True, eq=False)
class Source:
    """What a user named, and the files that lie with it. Files go by their `plain_name`."""

    path: Path
    #: For each file, where it lies and how to get its bytes.
    files: dict[str, tuple[Path, Callable[[], bytes]]]
    #: The file that was named, if it was not a folder or an archive.
    named: str | None
    #: The files that have been read so far.
    used: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        """What to call the stock if its files do not say: the name of the folder, archive or file."""
        path = self.path.resolve()
        stem = path.name if path.is_dir() else path.name.partition(".")[0]
        is_generic = self.named is not None and stem.lower() in ("report", "fit", "model", "stk", "stock", "asap3", "")
        return legible(path.parent.name if is_generic else stem)[:80] or "assessment"

    def where(self, name: str) -> Path:
        """A file's path, for a message."""
        return self.files[name][0]

    def read(self, name: str) -> bytes:
        """A file's bytes, unpacked."""
        path, load = self.files[name]
        if name not in self.used:
            self.used.append(name)
        return unpacked(path, load())

    def text(self, name: str) -> str:
        """A text file, with every line ended by a line feed."""
        return decode(self.where(name), self.read(name))


def _listed(entries: list[tuple[Path, Callable[[], bytes]]]) -> dict[str, tuple[Path, Callable[[], bytes]]]:
    """Of a file and its compressed copy, the file itself counts."""
    longest_first = sorted(entries, key=lambda entry: (-len(entry[0].name), entry[0].name))
    return dict(sorted({plain_name(path.name): (path, load) for path, load in longest_first}.items()))


def _in_folder(folder: Path) -> dict[str, tuple[Path, Callable[[], bytes]]]:
    try:
        paths = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith("._")]
    except OSError as error:
        raise InputError(folder, f"the folder cannot be read: {error.strerror}.") from None
    return _listed([(path, functools.partial(read_bytes, path)) for path in paths])


def _in_archive(path: Path, data: bytes) -> dict[str, tuple[Path, Callable[[], bytes]]] | None:
    """The files of a zip or tar archive that lie nearest its top. Nothing is written. None if it is neither."""
    opener: Callable[[str], Any]
    try:
        if data.startswith(b"PK\x03\x04"):
            zipped = zipfile.ZipFile(io.BytesIO(data))
            names, opener = [member.filename for member in zipped.infolist() if not member.is_dir()], zipped.open
        elif data[257:262] == b"ustar":
            tarred = tarfile.TarFile(fileobj=io.BytesIO(data))
            names, opener = [member.name for member in tarred if member.isfile()], tarred.extractfile
        else:
            return None
    except _DAMAGE as error:
        raise InputError(path, f"the archive is damaged or cut short ({error}).") from None
    if len(names) > _MOST_FILES:
        raise InputError(path, f"the archive holds more than the limit of {_MOST_FILES:,} files.")
    members = {name: PurePosixPath(name) for name in names if not PurePosixPath(name).name.startswith("._")}
    depth = min((len(member.parts) for member in members.values()), default=0)
    members = {name: member for name, member in members.items() if len(member.parts) == depth}
    if len(folders := sorted({str(member.parent) for member in members.values()})) > 1:
        raise InputError(
            path, f"the archive holds several folders ({', '.join(folders[:5])}). Unpack it, and name one."
        )

    def load(name: str) -> bytes:
        try:
            return _within_limit(path / members[name].name, opener(name))
        except _DAMAGE as error:
            raise InputError(path / members[name].name, f"it cannot be unpacked ({error}).") from None

    return _listed([(path / member.name, functools.partial(load, name)) for name, member in members.items()])


def open_source(path: Path) -> Source:
    """A folder, an archive, or a file with whatever lies beside it."""
    if path.is_dir():
        return Source(path, _in_folder(path), None)
    if not path.exists():
        raise InputError(path, "there is no such file or folder.")
    data = unpacked(path, read_bytes(path))
    if (archived := _in_archive(path, data)) is not None:
        return Source(path, archived, None)
    name = plain_name(path.name)
    return Source(path, _in_folder(path.parent) | {name: (path, lambda: data)}, name)
