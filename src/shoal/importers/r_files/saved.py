"""The files of R's save() and saveRDS(), in versions 2 and 3 of their format.

The `rdata` package (1.1.0) cannot serve. It loses its place in compiled functions, which every saved SAM or WHAM fit
holds, it drops the units of an FLQuant, and it expands a sequence of any length that a file states. Here functions,
byte code and pointers are passed over, and only numbers, text, lists, environments and attributes are kept.
"""

import re
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError
from shoal.importers.r_files.objects import DEEPEST, MOST_OBJECTS, Part, RObject, named_list
from shoal.importers.r_files.streams import Ascii, Binary, damaged

#: A file of save() has a line of its own before the one that names the form.
_START = re.compile(
    rb"(?P<workspace>RD[XAB][23]\r?\n)?(?P<form>X\n(?=\0\0\0)|B\n(?=[\0-\3]\0\0)|A\r?\n(?=[23]\r?\n\d))"
)

# The lowest byte of an object's flags is its type.
_SYMBOL, _PAIR, _ENVIRONMENT, _CALL, _STRING = 1, 2, 4, 6, 9
_LOGICALS, _INTEGERS, _REALS, _COMPLEX, _STRINGS, _LIST, _EXPRESSIONS = 10, 13, 14, 15, 16, 19, 20
_BYTE_CODE, _POINTER, _WEAK_REFERENCE, _RAW, _S4, _COMPACT, _NULL, _REFERENCE = 21, 22, 23, 24, 25, 238, 254, 255
#: Pairs, closures, promises, calls and dots are all chains of cells.
_CHAINS = (_PAIR, 3, 5, _CALL, 17)
_BUILT_IN = (7, 8)
#: NULL, the missing argument, the unbound value, and the environments that every session has.
_CONSTANTS = (241, 242, 250, 251, 252, 253, _NULL)
#: Namespaces, packages and persistent objects are stored as their names.
_BY_NAME = (247, 248, 249)
#: Inside byte code: cells with attributes, a cell that was met before, and one that will be met again.
_CELLS_WITH_ATTRIBUTES, _REPEATED_CELL, _SHARED_CELL = (239, 240), 243, 244
_CODE_CELLS = (_PAIR, _CALL, *_CELLS_WITH_ATTRIBUTES, _SHARED_CELL)
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1 = 1 << 9, 1 << 10, 1 << 14
#: The symbol that stands for NULL in an S4 slot.
_EMPTY_SLOT = "\x01NULL\x01"


def is_saved_by_r(data: bytes) -> bool:
    """Whether these unpacked bytes start as R's files do."""
    return _START.match(data) is not None


def _by_name(chain: RObject) -> dict[str, RObject]:
    names = chain.attributes.get("names", RObject()).texts or []
    return {name: item for name, item in zip(names, chain.items or (), strict=False) if name}


class _Reader:
    def __init__(self, path: Path, stream: Binary | Ascii) -> None:
        self.path, self.stream = path, stream
        #: Symbols, environments and pointers are stored once, and later by their number here.
        self.known: list[RObject] = []
        self.objects = 0
        #: How many more values may be written out of sequences such as 1:100, which take no room in the file.
        self.room = MOST_OBJECTS

    def _count(self, depth: int, objects: int = 1) -> None:
        self.objects += objects
        if self.objects > MOST_OBJECTS:
            what = f"it holds more than the limit of {MOST_OBJECTS:,} objects. Save the assessment by itself."
            raise InputError(self.path, what)
        if depth > DEEPEST:
            raise InputError(self.path, f"its objects are nested deeper than the limit of {DEEPEST}.")

    def _length(self) -> int:
        length = self.stream.integer()
        if length == -1:  # a long vector
            length = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        if length < 0:
            raise damaged(self.path, "a length is below 0")
        return length

    def _string(self, flags: int) -> str | None:
        if flags & 0xFF != _STRING:
            raise damaged(self.path, "a string is expected")
        self._count(0)
        length = self.stream.integer()
        if length == -1:
            return None
        stored = self.stream.string(length)
        try:
            return stored.decode("latin-1" if flags & _IS_LATIN_1 else "utf-8")
        except UnicodeDecodeError:  # unmarked text from Windows
            return stored.decode("cp1252", "replace")

    def _strings(self) -> list[str | None]:
        return [self._string(self.stream.integer()) for _ in range(self._length())]

    def _remembered(self, found: RObject) -> RObject:
        self.known.append(found)
        return found

    def read(self, depth: int, flags: int | None = None) -> RObject:
        """The next object. `flags` are its first four bytes, if those have been read."""
        flags = self.stream.integer() if flags is None else flags
        kind = flags & 0xFF
        self._count(depth)
        if kind in _CONSTANTS:
            return RObject()
        if kind == _REFERENCE:
            number = flags >> 8 or self.stream.integer()
            if not 1 <= number <= len(self.known):
                raise damaged(self.path, "it refers to an object that it does not hold")
            return self.known[number - 1]
        if kind == _SYMBOL:
            name = self._string(self.stream.integer())
            return self._remembered(RObject() if name == _EMPTY_SLOT else RObject(texts=[name]))
        if kind in _BY_NAME:
            self.stream.integer()
            self._strings()
            return self._remembered(RObject())
        if kind in _CHAINS:
            return self._chain(flags, depth + 1)
        if kind == _ENVIRONMENT:
            return self._environment(depth + 1)
        if kind == _COMPACT:
            return self._compact(depth + 1)
        found = self._body(flags, depth + 1)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self._attributes(depth + 1)
        return found

    def _attributes(self, depth: int) -> dict[str, RObject]:
        flags = self.stream.integer()
        if flags & 0xFF not in (_PAIR, _NULL):
            raise damaged(self.path, "attributes are expected")
        return _by_name(self.read(depth, flags))

    def _body(self, flags: int, depth: int) -> RObject:
        """An object whose attributes follow it."""
        kind = flags & 0xFF
        if kind in (_LOGICALS, _INTEGERS):
            return RObject(self.stream.integers(self._length()))
        if kind == _REALS:
            return RObject(self.stream.reals(self._length()))
        if kind == _STRINGS:
            return RObject(texts=self._strings())
        if kind in (_LIST, _EXPRESSIONS):
            return RObject(items=[self.read(depth) for _ in range(self._length())])
        if kind == _STRING:
            return RObject(texts=[self._string(flags)])
        found = RObject()
        if kind == _COMPLEX:
            self.stream.reals(2 * self._length())
        elif kind == _RAW:
            self.stream.skip_bytes(self._length())
        elif kind in _BUILT_IN:
            self.stream.string(self.stream.integer())
        elif kind == _BYTE_CODE:
            self.stream.integer()  # how many cells are shared
            self._skip_byte_code(depth)
        elif kind == _POINTER:
            self._remembered(found)
            self.read(depth)  # what it protects
            self.read(depth)  # its tag
        elif kind == _WEAK_REFERENCE:
            self._remembered(found)
        elif kind != _S4:
            raise damaged(self.path, f"{kind} is not a type of object")
        return found

    def _chain(self, flags: int, depth: int) -> RObject:
        """Pairs become a list. Functions and calls become nothing."""
        is_data = flags & 0xFF == _PAIR
        names: list[str | None] = []
        items = []
        while flags & 0xFF in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                self.read(depth)
            tag = self.read(depth).texts if flags & _HAS_TAG else None
            names.append(tag[0] if tag else None)
            items.append(self.read(depth))
            flags = self.stream.integer()
        if flags & 0xFF != _NULL:
            items.append(self.read(depth, flags))
        return named_list(names, items) if is_data else RObject()

    def _environment(self, depth: int) -> RObject:
        """Its variables become attributes, so that no search of lists can run in a circle through it."""
        self.stream.integer()  # whether it is locked
        found = self._remembered(RObject())
        self.read(depth)  # its parent
        frame, table = self.read(depth), self.read(depth)
        self.read(depth)  # its own attributes
        for chain in (frame, *(table.items or ())):
            found.attributes |= _by_name(chain)
        return found

    def _compact(self, depth: int) -> RObject:
        """A vector that R holds in a short form (ALTREP). One of an unknown class, or too long, becomes nothing."""
        about, state = self.read(depth).items, self.read(depth)
        found = RObject(attributes=self._attributes(depth))
        kind = (about[0].texts[0] or "") if about and about[0].texts else ""
        inner = state.items[0] if state.items else RObject()
        if kind in ("compact_intseq", "compact_realseq"):
            if state.numbers is None or len(state.numbers) != 3 or not (np.abs(state.numbers) < 2**53).all():
                raise damaged(self.path, "a sequence has no length")
            length, first, step = state.numbers.tolist()
            if 0 <= length <= self.room:
                self.room -= int(length)
                found.numbers = first + step * np.arange(int(length), dtype=float)
        elif kind.startswith("wrap_"):
            found.numbers, found.texts, found.items = inner.numbers, inner.texts, inner.items
        elif kind == "deferred_string" and inner.numbers is not None:
            self._count(depth, len(inner.numbers))
            numbers = Part(self.path, "", inner).vector().tolist()
            found.texts = [None if np.isnan(number) else f"{number:.15g}" for number in numbers]
        return found

    def _skip_byte_code(self, depth: int) -> None:
        self.read(depth)  # the instructions
        for _ in range(self.stream.integer()):
            kind = self.stream.integer()
            if kind == _BYTE_CODE:
                self._skip_byte_code(depth + 1)
            else:
                self._skip_constant(kind, depth + 1)

    def _skip_constant(self, kind: int, depth: int) -> None:
        """Byte code stores its calls in a form of its own, so that they can share cells."""
        while kind in _CODE_CELLS:
            if kind == _SHARED_CELL:
                self.stream.integer()
                kind = self.stream.integer()
            if kind in _CELLS_WITH_ATTRIBUTES:
                self.read(depth)
            self.read(depth)  # its tag
            self._skip_constant(self.stream.integer(), depth + 1)
            kind = self.stream.integer()
        if kind == _REPEATED_CELL:
            self.stream.integer()
        else:
            self.read(depth)


def read_saved(path: Path, data: bytes) -> list[Part]:
    """The objects in a file's unpacked bytes, each under its name. That of an .rds file has the file's."""
    start = _START.match(data)
    if start is None:
        raise InputError(path, "this is not a file of R's save() or saveRDS(), from R 1.4 or later.")
    stream: Binary | Ascii = Ascii(path, data, start.end())
    if not start["form"].startswith(b"A"):
        stream = Binary(path, data, start.end(), ">" if data[start.end()] == 0 else "<")
    version = stream.integer()
    if version not in (2, 3):
        raise InputError(path, f"it is in version {version} of R's format. Save it again with version = 3.")
    stream.integers(2)  # the versions of R that wrote it and that can read it
    if version == 3:
        stream.string(stream.integer())  # the writer's encoding
    try:
        found = _Reader(path, stream).read(0)
    except RecursionError:
        raise InputError(path, "its objects are nested too deeply.") from None
    if not start["workspace"]:
        return [Part(path, re.sub(r"(?i)(\.rds)?(\.gz|\.xz|\.bz2)?$", "", path.name, count=1), found)]
    return [Part(path, name, part.content) for name, part in Part(path, "", found).elements()]
