"""The numbers and strings of a saved R file, one after another, in its binary and its ASCII form."""

import re
import struct
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError
from shoal.importers.r_files.objects import MISSING_INTEGER

_WORD = re.compile(rb"\s*+(\S+)")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")
_ESCAPED = {b"n": b"\n", b"t": b"\t", b"v": b"\v", b"b": b"\b", b"r": b"\r", b"f": b"\f", b"a": b"\a"}


def damaged(path: Path, why: str) -> InputError:
    """The error for a file that R itself could not load."""
    return InputError(path, f"R's file is damaged or cut short ({why}). Save it again.")


class Binary:
    """`order` is ">" for the portable form, XDR, and "<" for that of the usual processors."""

    def __init__(self, path: Path, data: bytes, position: int, order: str) -> None:
        self.path, self.data, self.position, self.order = path, data, position, order
        self._integer = struct.Struct(f"{order}i")

    def _pass(self, size: int) -> int:
        """Move past so many bytes, and return where they start. No length is believed that the file cannot hold."""
        start = self.position
        if not 0 <= size <= len(self.data) - start:
            raise damaged(self.path, "it ends inside an object")
        self.position += size
        return start

    def integer(self) -> int:
        return int(self._integer.unpack_from(self.data, self._pass(4))[0])

    def integers(self, count: int) -> np.ndarray:
        return np.frombuffer(self.data, f"{self.order}i4", count, self._pass(4 * count))

    def reals(self, count: int) -> np.ndarray:
        return np.frombuffer(self.data, f"{self.order}f8", count, self._pass(8 * count))

    def string(self, length: int) -> bytes:
        start = self._pass(length)
        return self.data[start : self.position]

    def skip_bytes(self, count: int) -> None:
        self._pass(count)


def _unescaped(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8)]) if len(found[1]) == 3 else _ESCAPED.get(found[1], found[1])


class Ascii:
    """Each value is a word, and the spaces inside a string are escaped."""

    def __init__(self, path: Path, data: bytes, position: int) -> None:
        self.path, self.data, self.position = path, data, position

    def _word(self) -> bytes:
        found = _WORD.match(self.data, self.position)
        if found is None:
            raise damaged(self.path, "it ends inside an object")
        self.position = found.end()
        return found[1]

    def _each(self, count: int) -> range:
        if not 0 <= count <= (len(self.data) - self.position) // 2:
            raise damaged(self.path, "it ends inside an object")
        return range(count)

    def integer(self) -> int:
        word = self._word()
        if word == b"NA":
            return MISSING_INTEGER
        if not re.fullmatch(rb"-?\d{1,10}", word) or abs(int(word)) >= 2**31:
            raise damaged(self.path, "a whole number is expected")
        return int(word)

    def _real(self) -> float:
        word = self._word().decode("latin-1")
        try:
            return np.nan if word == "NA" else float.fromhex(word) if "x" in word else float(word)
        except (ValueError, OverflowError):
            raise damaged(self.path, "a number is expected") from None

    def integers(self, count: int) -> np.ndarray:
        return np.fromiter((self.integer() for _ in self._each(count)), np.int32)

    def reals(self, count: int) -> np.ndarray:
        return np.fromiter((self._real() for _ in self._each(count)), float)

    def string(self, length: int) -> bytes:
        return _ESCAPE.sub(_unescaped, self._word()) if length else b""

    def skip_bytes(self, count: int) -> None:
        for _ in self._each(count):
            self._word()
