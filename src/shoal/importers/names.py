"""An assessment's names for its fleets and surveys, as a model can take them."""

import re
from collections.abc import Collection

from shoal.core.errors import note
from shoal.monitoring.observations import CATCHES

#: Words that mean something else in a model or in its tables.
_TAKEN = (*CATCHES, "indices", "fleets", "year", "all", "total")


def free_name(wanted: str, taken: Collection[str]) -> str:
    """A name of letters, digits, hyphens and underscores that nothing else has, whatever the case."""
    stem = re.sub(r"[^\w-]+", "_", wanted).strip("_-")[:48] or "unnamed"
    in_use, name, number = {own.lower() for own in (*_TAKEN, *taken)}, stem, 1
    while name.lower() in in_use:
        number += 1
        name = f"{stem}_{number}"
    return name


def free_names(where: object, wanted: Collection[str], taken: Collection[str] = ()) -> list[str]:
    """The same for several. Rules need these names, so a note gives any that has changed."""
    found: list[str] = []
    for name in wanted:
        found.append(free_name(name, [*taken, *found]))
    if changed := [f'"{old}" is {new}' for old, new in zip(wanted, found, strict=True) if old != new]:
        note(where, f"in the model, {', '.join(changed)}.")
    return found
