"""R's objects as plain data, and a way into them that names whatever is missing or has the wrong shape."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError
from shoal.tables.files import legible

#: Limits for one file, each far above a real assessment's. Every string counts as an object.
MOST_OBJECTS = 5_000_000
DEEPEST = 200
#: How R stores a missing integer or logical.
MISSING_INTEGER = -(2**31)


@dataclass(eq=False, slots=True)
class RObject:
    """Numbers, text or a list. A function, a pointer and NULL are none of them, and an S4 object is its attributes."""

    #: In R's order, which runs down the columns. They may still be a view of the file's bytes.
    numbers: np.ndarray | None = None
    texts: list[str | None] | None = None
    items: "list[RObject] | None" = None
    attributes: "dict[str, RObject]" = field(default_factory=dict)

    @property
    def is_nothing(self) -> bool:
        """Whether it holds no data."""
        return self.numbers is None and self.texts is None and self.items is None and not self.attributes


def named_list(names: list[str | None], items: list[RObject]) -> RObject:
    """A list, with its names if it has any."""
    return RObject(items=items, attributes={"names": RObject(texts=names)} if any(names) else {})


def _in_words(shape: tuple[int | None, ...]) -> str:
    return " x ".join("any" if length is None else str(length) for length in shape)


@dataclass(frozen=True, eq=False)
class Part:
    """An object, with its file and its place there as R would write it: fit$data$natMor."""

    path: Path
    place: str
    content: RObject

    def fault(self, what: str) -> InputError:
        """The error that refuses this part."""
        return InputError(f"{self.path}, {self.place}", what)

    def attribute(self, name: str) -> "Part | None":
        """An attribute or an S4 slot, if it is there."""
        found = self.content.attributes.get(name)
        return None if found is None or found.is_nothing else Part(self.path, f"{self.place}@{name}", found)

    def slot(self, name: str) -> "Part":
        """An attribute that must be there."""
        if (found := self.attribute(name)) is None:
            raise self.fault(f'it has no "{name}", which shoal needs.')
        return found

    def texts(self, attribute: str | None = None) -> list[str]:
        """Its strings, or those of an attribute. There are none in anything else, and a missing one is empty."""
        own = self.content if attribute is None else self.content.attributes.get(attribute, RObject())
        return [legible(text or "") for text in own.texts or ()]

    def names(self) -> list[str]:
        """Of its elements."""
        return self.texts("names")

    def elements(self) -> list[tuple[str, "Part"]]:
        """Each element of a list, with its name or else its number."""
        names, found = self.names(), []
        for number, item in enumerate(self.content.items or (), 1):
            name = names[number - 1] if number <= len(names) else ""
            place = f"{self.place}${name}" if name else f"{self.place}[[{number}]]"
            found.append((name or str(number), Part(self.path, place, item)))
        return found

    def get(self, *names: str) -> "Part | None":
        """The element of a list under the first of these names that it has."""
        own, items = self.names(), self.content.items or []
        for name in names:
            if name in own[: len(items)] and not items[own.index(name)].is_nothing:
                return Part(self.path, f"{self.place}${name}", items[own.index(name)])
        return None

    def __getitem__(self, name: str) -> "Part":
        if (found := self.get(name)) is None:
            raise self.fault(f'it has no "{name}", which shoal needs.')
        return found

    def vector(self, length: int | None = None) -> np.ndarray:
        """Its numbers in R's order, with NaN for those that are missing."""
        stored = self.content.numbers
        if stored is None:
            raise self.fault("it must hold numbers.")
        if length is not None and len(stored) != length:
            raise self.fault(f"it must have {length} values, and it has {len(stored)}.")
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            return np.where(stored == MISSING_INTEGER, np.nan, stored) if stored.dtype.kind == "i" else stored + 0.0

    def wholes(self, low: int, high: int, length: int | None = None) -> np.ndarray:
        """Whole numbers within a range."""
        found = self.vector(length)
        if not ((found >= low) & (found <= high) & (found == np.round(found))).all():
            raise self.fault(f"it must hold whole numbers from {low} to {high}.")
        return found.astype(int)

    def whole(self, low: int, high: int) -> int:
        """One such number."""
        return int(self.wholes(low, high, 1)[0])

    def first(self, name: str, otherwise: float) -> float:
        """The first number of an element that may be absent, empty or missing."""
        found = self.get(name)
        numbers = np.zeros(0) if found is None or found.content.numbers is None else found.vector()
        return float(numbers[0]) if len(numbers) and math.isfinite(numbers[0]) else otherwise

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array, or the length of a vector."""
        if (dimensions := self.attribute("dim")) is None:
            return (0 if self.content.numbers is None else len(self.content.numbers),)
        return tuple(dimensions.wholes(0, 2**31).tolist())

    def array(self, *shape: int | None) -> np.ndarray:
        """Its numbers, which must have this shape. None stands for any length."""
        numbers, own = self.vector(), self.shape
        if math.prod(own) != len(numbers):
            raise self.fault(f"it has {len(numbers)} values, which do not fill its dimensions.")
        if len(own) != len(shape) or any(wanted not in (None, has) for wanted, has in zip(shape, own, strict=True)):
            raise self.fault(f"it must be {_in_words(shape)}, and it is {_in_words(own[:8])}.")
        if not len(numbers):
            raise self.fault("it is empty.")
        return numbers.reshape(own, order="F")

    def labels(self, axis: int) -> list[str]:
        """The names along one axis of an array, if it has any."""
        dimensions = self.attribute("dimnames")
        by_axis = [] if dimensions is None else dimensions.elements()
        return by_axis[axis][1].texts() if axis < len(by_axis) else []
