"""The unit in which a model holds each parameter, so that files of draws and schedules can be converted to it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from shoal.core.errors import InputError, note
from shoal.models.table_axes import TableAxes
from shoal.tables import headers, units, values, words
from shoal.tables.reading import Reading

#: By the key of [units] that they follow, the names of parameters. Numbers of animals are catch over weight.
_NAMES = {
    "catch": re.compile(r"K|breakpoint|(.+_)?(biomass|catch)"),
    "weight": re.compile(r"(.+_)?weight"),
    "length": re.compile(r"length_sd|length50|length95|lengths|(.+_)?(linf|length|size_limit)"),
    "numbers": re.compile(r"(.+_)?(numbers|recruits)"),
}
_PURE_NUMBERS = ("", "1", "%", "proportion", "fraction", "share", "ratio", "dimensionless", "unitless")
_TIME = re.compile(r"(?:1 )?(?:per )?(year|yr|y|month|week|day)s?(?: 1)?")


@dataclass(frozen=True)
class ModelReading(Reading):
    """The options for one of a model's files, with the model's [units]."""

    model_units: Mapping[str, str] = field(default_factory=dict)
    #: The model's first age and its number of ages, where it says.
    first_age: int | None = None
    ages: int | None = None
    #: What the labels of its other axes mean, once the history is known.
    axes: TableAxes | None = None


def _model_units(reading: Reading | None) -> Mapping[str, str]:
    return reading.model_units if isinstance(reading, ModelReading) else {}


def model_unit(name: str, reading: Reading | None) -> units.Unit | None:
    """None if the parameter is not an amount, or if the model's unit is not a known one."""
    known = {key: units.parse(words.key_of(unit)) for key, unit in _model_units(reading).items()}
    catch, weight = known.get("catch"), known.get("weight")
    if catch and weight and catch.kind == weight.kind:
        size = catch.size / weight.size
        known["numbers"] = units.Unit(f"{size:,.0f} animals", "count", size)
    setting = name.rpartition(".")[2]
    return next((known.get(key) for key, pattern in _NAMES.items() if pattern.fullmatch(setting)), None)


def _is_own_time(unit: str, meaning: str) -> bool:
    """Whether a unit such as "per year" is the one that a parameter is declared in. Most are in years."""
    time = _TIME.fullmatch(unit)
    if time is None:
        return False
    is_monthly = "month" in meaning.partition(", by ")[0]
    return time[1] == "month" if is_monthly else time[1] in ("year", "yr", "y")


def is_unit(text: str) -> bool:
    """Whether a text is a unit that a parameter might have, whether or not it can be converted."""
    if values.is_numeral(text):
        return False
    unit = headers.unit_in(text)
    if not unit or unit in _PURE_NUMBERS or _TIME.fullmatch(unit):
        return bool(text.strip())
    key = words.key_of(unit)
    return bool(units.parse(key)) or units.is_unconvertible(key) or (" per " in unit and units.mentions_a_measure(key))


def needs_no_conversion(unit: str, reading: Reading | None) -> bool:
    """Whether values in this unit stay as they are, whichever parameter has it."""
    is_pure = unit in _PURE_NUMBERS and unit != "%"
    return is_pure or _is_own_time(unit, "") or unit in map(headers.unit_in, _model_units(reading).values())


def factor_for(where: object, name: str, unit: str, meaning: str, reading: Reading | None) -> tuple[float, str]:
    """What to multiply a parameter's values by, and their unit in words. `meaning` is the parameter's description."""
    model_units = _model_units(reading)
    given, target = units.parse(words.key_of(unit)), model_unit(name, reading)
    if (
        unit in _PURE_NUMBERS
        or _is_own_time(unit, meaning)
        or (unit in map(headers.unit_in, model_units.values()) and not target)
    ):
        return 1.0, unit
    if given and target and given.kind == target.kind:
        if abs(given.size / target.size - 1) < 1e-12:
            return 1.0, unit
        note(where, f'"{name}" is converted from {unit} to the model\'s unit, {target.label}.')
        return given.size / target.size, f"{unit}, converted to {target.label}"
    if target or _TIME.fullmatch(unit):
        own = target.label if target else meaning
        raise InputError(
            where,
            f'"{name}" is in "{unit}", which cannot be turned into the model\'s unit ({own}). '
            "Convert the values, and take that unit out of the file.",
        )
    note(where, f'shoal knows no unit for "{name}" ({meaning}), so "{unit}" must be the model\'s own.')
    return 1.0, unit
