"""The units that headers carry, and how many of one make another."""

import re
from typing import NamedTuple

#: Each kind's units, with their size in the first and their other spellings.
_UNITS: dict[str, dict[str, tuple[float, str]]] = {
    "weight": {
        "t": (1.0, "tonne tonnes ton tons mt metric_tons metric_tonnes"),
        "kg": (1e-3, "kgs kilogram kilograms kilos"),
        "g": (1e-6, "gram grams"),
        "lb": (0.45359237e-3, "lbs pound pounds"),
        "kt": (1e3, "kilotonnes"),
    },
    "length": {
        "m": (1.0, "metres meters"),
        "mm": (1e-3, "millimetres millimeters"),
        "cm": (1e-2, "centimetres centimeters"),
        "km": (1e3, "kilometres kilometers"),
        "ft": (0.3048, "feet"),
    },
    "area": {
        "m2": (1.0, "m_2 sq_m sqm square_metres square_meters"),
        "ha": (1e4, "hectares"),
        "km2": (1e6, "km_2 sq_km sqkm square_km square_kilometres square_kilometers"),
    },
    "count": {"animals": (1.0, "n no number numbers individuals fish lobsters")},
}
_BY_SPELLING = {
    spelling: (kind, name, size)
    for kind, units in _UNITS.items()
    for name, (size, others) in units.items()
    for spelling in (name, *others.split())
}
_MULTIPLES = {
    "million": (1e6, r"millions?|1_?000_?000s?|1e6|10_6"),
    "thousand": (1e3, r"thousands?|1?_?000(?:_?s)?|1e3|10_3"),
}
_PATTERN = re.compile(
    r"(?:in_)?(?:(?:x_?)?(?:{})(?:_of)?_?)?(?P<base>{})?(?:_(?:whole|live|wet|landed|gutted|tail)(?:_weight|_wt)?)?".format(
        "|".join(f"(?P<{word}>{pattern})" for word, (_, pattern) in _MULTIPLES.items()), "|".join(_BY_SPELLING)
    )
)


class Unit(NamedTuple):
    """`label` is its usual spelling, and `size` is in the first unit of its kind."""

    label: str
    kind: str
    size: float


def parse(key: str) -> Unit | None:
    """From a header's words in lower case, such as "kg", "000_t" or "millions". None if they are no known unit."""
    found = _PATTERN.fullmatch(key)
    multiple = next((word for word in _MULTIPLES if found and found[word]), None)
    if found is None or not (multiple or found["base"]):
        return None
    kind, name, size = _BY_SPELLING[found["base"] or "animals"]
    return Unit(f"{multiple} {name}", kind, size * _MULTIPLES[multiple][0]) if multiple else Unit(name, kind, size)
