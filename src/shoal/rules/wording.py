"""Regulations in plain words, for the description of a rule and for advice."""

from collections.abc import Sequence

import numpy as np
from jax import Array

from shoal.core.calendar import MONTHS
from shoal.core.regulations import Regulations
from shoal.rules.base import figure, percent


def closed(is_open: Array, names: Sequence[str]) -> list[str]:
    """The names of the months or areas that are closed."""
    return [name for name, value in zip(names, np.asarray(is_open), strict=True) if value == 0]


def _on_the_gear(levers: Regulations, length_unit: str, areas: tuple[str, ...]) -> list[str]:
    sentences = []
    for value, words in ((levers.size_limit, "minimum size"), (levers.maximum_size, "maximum size")):
        if value is not None:
            sentences.append(f"The {words} is {figure(value)} {length_unit}." if value else f"There is no {words}.")
    if levers.bag_limit is not None:
        sentences.append(f"The bag limit is {figure(levers.bag_limit)}.")
    if levers.protect_females is not None:
        sentences.append(f"Egg-bearing females {'must be released' if levers.protect_females else 'may be kept'}.")
    if levers.open_months is not None:
        sentences.append(f"Closed months: {', '.join(closed(levers.open_months, MONTHS)) or 'none'}.")
    if levers.open_areas is not None:
        sentences.append(f"Closed areas: {', '.join(closed(levers.open_areas, areas)) or 'none'}.")
    return sentences


def _own_limit(name: str, own: Regulations, unit: str) -> list[str]:
    if own.tac == 0 or own.effort == 0:
        return [f'The fleet "{name}" does not fish.']
    limits = []
    if own.tac is not None:
        limits.append(f"a catch of {figure(own.tac)} {unit}")
    if own.effort is not None:
        limits.append(f"{percent(own.effort)} of its recent effort")
    if not limits:
        return []
    tighter = ", whichever is reached first" if len(limits) == 2 else ""
    return [f'The fleet "{name}" has a limit of its own: {" or ".join(limits)}{tighter}.']


def in_words(levers: Regulations, unit: str, length_unit: str, areas: tuple[str, ...]) -> list[str]:
    """A sentence for each regulation other than the common TAC, effort or F."""
    sentences = _on_the_gear(levers, length_unit, areas)
    if levers.allocation is not None:
        sentences.append(f"The fleets' shares are {', '.join(map(percent, np.asarray(levers.allocation)))}.")
    for name, own in (levers.fleets or {}).items():
        sentences += _own_limit(name, own, unit)
        for sentence in _on_the_gear(own, length_unit, areas):
            sentences.append(f'For the fleet "{name}", {sentence[0].lower()}{sentence[1:]}')
    return sentences
