"""Size limits and other lengths, set against each other and against the lengths of the animals."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from shoal.core.errors import InputError
from shoal.models.parameters import Parameters

#: Next to no animal is this many standard deviations longer than Linf.
_BEYOND_LINF = 3
#: The last words of the parameters that are lengths on a gear.
_LENGTHS = ("size_limit", "past_size_limit", "maximum_size", "vulnerable_length", "length50", "peak_length")


def _medians(parameters: Parameters, names: Collection[str]) -> dict[str, np.ndarray]:
    return {name: np.median(values, axis=0) for name, values in parameters.ensemble().items() if name in names}


def name_for(fleet: str, key: str, names: Collection[str]) -> str:
    """The parameter that holds for a fleet: its own, or else the model's."""
    return f"{fleet}.{key}" if f"{fleet}.{key}" in names else key


def check_legal_sizes(parameters: Parameters, fleets: list[str], where: object) -> None:
    """Refuse a maximum size that leaves a fleet no legal length."""
    for fleet in fleets:
        least, most = (name_for(fleet, key, parameters.values) for key in ("size_limit", "maximum_size"))
        if most not in parameters.values or least not in parameters.values:
            continue
        typical = _medians(parameters, (least, most))
        if typical[most] <= typical[least]:
            what = f'"{most}" ({typical[most]:g}) must be above "{least}" ({typical[least]:g})'
            raise InputError(where, f"{what}, or no animal may be kept.")


def beyond_the_animals(lengths: Mapping[str, float], typical: Mapping[str, np.ndarray], unit: str) -> Iterator[str]:
    """A sentence for each of these lengths that no animal reaches, under the `typical` parameters."""
    if "linf" not in typical or "length_sd" not in typical:
        return
    linf = float(np.max(typical["linf"]))
    for name, length in lengths.items():
        if length > linf + _BEYOND_LINF * typical["length_sd"]:
            what = f'"{name}" ({length:g}) is far above "linf" ({linf:g}), so next to no animal reaches it.'
            yield f"{what} Is it in {unit}?"


def lengths_out_of_reach(parameters: Parameters, unit: str) -> Iterator[str]:
    """The same for the lengths of a model's own gears and indices."""
    names = [name for name in parameters.given() if name.rpartition(".")[2] in _LENGTHS]
    if names:
        typical = _medians(parameters, [*names, "linf", "length_sd"])
        yield from beyond_the_animals({name: float(np.max(typical[name])) for name in sorted(names)}, typical, unit)
