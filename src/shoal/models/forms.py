"""Parameters that can be given in several forms, such as a table or a curve, of which only one may stand."""

from collections.abc import Collection

from shoal.core.errors import InputError
from shoal.fishing.curves import SHAPES

_CURVES = {"a table": ("",)} | {f"a {shape}": tuple(f".{key}" for key in keys) for shape, keys in SHAPES.items()}
#: For each thing and each of its forms, what follows its name in the parameters of that form.
_FORMS: dict[str, dict[str, tuple[str, ...]]] = {
    "selectivity": _CURVES,
    "retention": _CURVES,
    "price": {"a number or a table": ("",), "grades": (".lengths", ".values")},
    "movement": {"by year": ("",), "by step": ("_by_step",)},
}


def _things(names: Collection[str]) -> dict[str, set[str]]:
    """For each thing among these parameters, such as "trawl.selectivity", the endings that are given."""
    found: dict[str, set[str]] = {}
    for name in names:
        for thing, forms in _FORMS.items():
            for ending in {".top"}.union(*forms.values()):
                if name == thing + ending or name.endswith(f".{thing}{ending}"):
                    found.setdefault(name.removesuffix(ending), set()).add(ending)
    return found


def _forms_with(thing: str, endings: set[str]) -> dict[str, tuple[str, ...]]:
    """The forms that have all these endings. Any curve may have a top."""
    forms = _FORMS[thing.rpartition(".")[2]]
    return {form: own for form, own in forms.items() if endings <= ({""} if own == ("",) else {*own, ".top"})}


def displaced(old: Collection[str], new: Collection[str]) -> set[str]:
    """Those of the `old` parameters that belong to another form than the `new` ones do."""
    before, found = _things(old), set()
    for thing, endings in _things(new).items():
        found |= {thing + other for other in before.get(thing, ()) if not _forms_with(thing, endings | {other})}
    return found


def _quoted(thing: str, endings: Collection[str]) -> str:
    return " and ".join(f'"{thing}{ending}"' for ending in sorted(endings))


def check_forms(names: Collection[str], where: object) -> None:
    """Refuse a form that lacks a part, and two forms of one thing."""
    for thing, endings in _things(names).items():
        possible = _forms_with(thing, endings)
        if not possible:
            raise InputError(where, f'{_quoted(thing, endings)} are different forms of "{thing}". Give only one form.')
        if not any(set(own) <= endings for own in possible.values()):
            lacking = [f"{_quoted(thing, set(own) - endings)} for {form}" for form, own in possible.items()]
            raise InputError(where, f"beside {_quoted(thing, endings)}, give {', or '.join(lacking)}.")
