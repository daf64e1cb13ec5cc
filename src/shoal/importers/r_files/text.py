"""Data written as R text, as dput() and ADMB2R write it. It is parsed, and any call that is not data is refused."""

import re
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError
from shoal.importers.r_files.objects import DEEPEST, MOST_OBJECTS, Part, RObject, named_list

_TOKEN = re.compile(
    r"""(?:\s++|\#[^\n]*+)*+(?:
    (?P<missing>[-+]?(?:1\.\#[A-Z]++\w*+(?:[-+]\d++)?|(?:NA(?:_real_|_integer_|_character_)?|NaN|nan(?:\(ind\))?)(?![\w.])))
    |(?P<number>[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?L?|[Ii]nf)(?![\w.]))
    |(?P<text>"(?:[^"\\]|\\.)*+"|`[^`]*+`)
    |(?P<name>[A-Za-z.][\w.]*+)
    |(?P<mark>\S)
    |(?P<end>\Z))""",
    re.VERBOSE | re.ASCII,
)
_ATTRIBUTES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_EMPTY_VECTORS = ("numeric", "integer", "logical", "character")

#: A lone number stays a float until it is known not to be one of a long vector.
_Value = float | RObject


def _as_object(value: _Value) -> RObject:
    return RObject(np.array([value])) if isinstance(value, float) else value


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text
        self.kind, self.token, self.start, self.position, self.values = "", "", 0, 0, 0
        self._advance()

    def fault(self, what: str) -> InputError:
        line = self.text.count("\n", 0, self.start) + 1
        return InputError(f"{self.path}, line {line}", what)

    def unexpected(self) -> InputError:
        if self.kind == "end":
            return self.fault("the file ends inside a list, so it is cut short.")
        return self.fault(f'"{self.token[:40]}" cannot stand here in R\'s text for data.')

    def _advance(self) -> str:
        """Move to the next token, and return the one that was passed."""
        passed, found = self.token, _TOKEN.match(self.text, self.position)
        assert found is not None and found.lastgroup is not None  # any character is a mark
        self.kind, self.token = found.lastgroup, found[found.lastgroup]
        self.start, self.position = found.start(found.lastgroup), found.end()
        return passed

    def _takes(self, mark: str) -> bool:
        is_there = self.kind == "mark" and self.token == mark
        if is_there:
            self._advance()
        return is_there

    def _count(self, values: float, depth: int) -> None:
        if not self.values + values <= MOST_OBJECTS:
            raise self.fault(f"the file holds more than the limit of {MOST_OBJECTS:,} values.")
        self.values += int(values)
        if depth > DEEPEST:
            raise self.fault(f"its lists are nested deeper than the limit of {DEEPEST}.")

    def _number(self) -> float:
        if self.kind != "number":
            raise self.unexpected()
        return float(self._advance().removesuffix("L"))

    def named_value(self, depth: int) -> tuple[str | None, _Value]:
        """A value, and the name that "=" gives it."""
        if self.kind not in ("name", "text"):
            return None, self._value(depth)
        kind, word = self.kind, self._advance()
        if self._takes("="):
            return word.strip('"`'), self._value(depth)
        return None, self._after_word(kind, word, depth)

    def _value(self, depth: int) -> _Value:
        if self.kind in ("name", "text"):
            return self._after_word(self.kind, self._advance(), depth)
        self._count(1, depth)
        if self.kind == "missing":
            self._advance()
            return np.nan
        first = self._number()
        if not self._takes(":"):
            return first
        last = self._number()
        self._count(abs(last - first), depth)
        return RObject(first + np.sign(last - first) * np.arange(int(abs(last - first)) + 1))

    def _after_word(self, kind: str, word: str, depth: int) -> _Value:
        self._count(1, depth)
        if kind == "text":
            return RObject(texts=[re.sub(r'\\(["\\])', r"\1", word[1:-1])])
        if word == "NULL":
            return RObject()
        if word in ("TRUE", "FALSE"):
            return float(word == "TRUE")
        if word not in ("c", "list", "structure", *_EMPTY_VECTORS):
            raise self.fault(f'"{word[:40]}" is not data. shoal reads R\'s text, and never runs it.')
        if not self._takes("("):
            raise self.unexpected()
        names: list[str | None] = []
        values: list[_Value] = []
        while not self._takes(")"):
            if values and not self._takes(","):
                raise self.unexpected()
            name, value = self.named_value(depth + 1)
            names.append(name)
            values.append(value)
        return self._called(word, names, values, depth)

    def _called(self, word: str, names: list[str | None], values: list[_Value], depth: int) -> RObject:
        if word == "list":
            return named_list(names, [_as_object(value) for value in values])
        if word == "c":
            found = self._joined(values, depth)
            found.attributes = named_list(names, []).attributes
            return found
        if word in _EMPTY_VECTORS:
            if values != [0.0]:
                raise self.fault(f'"{word}" is data only as {word}(0).')
            return RObject(texts=[]) if word == "character" else RObject(np.zeros(0))
        if not values or not all(names[1:]):
            raise self.fault('"structure" must have a value, and then attributes with names.')
        found = _as_object(values[0])
        for name, value in zip(names[1:], values[1:], strict=True):
            found.attributes[_ATTRIBUTES.get(str(name), str(name))] = _as_object(value)
        return found

    def _joined(self, values: list[_Value], depth: int) -> RObject:
        """The vector that c() makes. Among strings, only a missing number may stand."""
        if all(isinstance(value, float) for value in values):
            return RObject(np.array(values, float))
        parts = [_as_object(value) for value in values]
        numbers = [part.numbers for part in parts if part.numbers is not None]
        self._count(sum(map(len, numbers)) + sum(len(part.texts or ()) for part in parts), depth)
        if len(numbers) == len(parts):
            return RObject(np.concatenate(numbers))
        texts: list[str | None] = []
        for part in parts:
            if part.texts is None and (part.numbers is None or not np.isnan(part.numbers).all()):
                raise self.fault('"c" must join numbers alone, or strings alone.')
            texts += [None] if part.texts is None else part.texts
        return RObject(texts=texts)


def read_r_text(path: Path, text: str) -> Part:
    """The one object that the text describes."""
    parser = _Parser(path, text)
    if parser.kind == "end":
        raise InputError(path, "the file is empty.")
    try:
        value = parser.named_value(0)[1]
    except RecursionError:
        raise InputError(path, "its lists are nested too deeply.") from None
    if parser.kind != "end":
        raise parser.unexpected()
    return Part(path, path.name.partition(".")[0], _as_object(value))
