"""The unit of an FLStock's biomass, from labels that are free text, often "NA", and sometimes wrong.

No number is converted, so that spawning biomass is the figure which FLR gives. Only its label is worked out.
"""

import math

import numpy as np

from shoal.importers.r_files.objects import Part

_NUMBERS = {
    1.0: "1 n no number numbers individuals fish",
    1e3: "1000 1000s '000 000 000s 10^3 10**3 1e3 1e+03 thousand thousands",
    1e6: "1000000 10^6 10**6 1e6 1e+06 million millions",
    1e9: "10^9 1e9 1e+09 billion billions",
}
#: In tonnes.
_WEIGHTS = {
    1e-6: "g gr gram grams",
    1e-3: "kg kgs kilogram kilograms",
    1.0: "t mt ton tons tonne tonnes 1000kg",
    1e3: "kt 1000t 10^3t thousandtonnes",
    1e6: "Mt",
}


def _size(stock: Part, slots: tuple[str, ...], sizes: dict[float, str]) -> float | None:
    """That of the first slot whose label is known."""
    for slot in filter(None, map(stock.attribute, slots)):
        label = "".join(slot.texts("units")).lower().replace(" ", "")
        for size, spellings in sizes.items():
            if label in spellings.split():
                return size
    return None


def _label(size: float) -> str:
    return next((names.split()[0] for own, names in _WEIGHTS.items() if math.isclose(own, size)), f"{size:g} t")


def units_of(stock: Part) -> tuple[dict[str, str], str]:
    """The model's [units], and a sentence on what had to be assumed for them, if anything."""
    number, weight = _size(stock, ("stock.n", "catch.n"), _NUMBERS), _size(stock, ("stock.wt", "catch.wt"), _WEIGHTS)
    total, doubts = _size(stock, ("landings", "catch", "stock"), _WEIGHTS), []
    if weight == 1e-6 and not np.any(stock.slot("stock.wt").vector() >= 1):
        doubts.append("The weights are labelled as grams, but none reaches 1, so they are taken as kg.")
        weight = 1e-3
    if number is None or weight is None:
        biomass = total or 1.0
        doubts.append(
            f"The stock does not state the units of its numbers and weights. Biomass is taken as {_label(biomass)}."
        )
    else:
        biomass = number * weight
        if total is not None and not math.isclose(total, biomass):
            doubts.append(
                f"Numbers times weights are in {_label(biomass)}, which is used, but the totals say {_label(total)}."
            )
    return {"catch": _label(biomass), "weight": _label(weight or 1e-3)}, " ".join(doubts)
