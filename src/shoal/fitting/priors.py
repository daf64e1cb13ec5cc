"""Priors as maps from standard normal scores, which is the space that every sampler works in."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import erfc, ndtri
from scipy import special

from shoal.core.errors import InputError, nearest
from shoal.core.parameters import Parameter
from shoal.models.distributions import Distribution
from shoal.tables.settings import flatten, validate

ANY = Parameter("", low=-math.inf)


def lognormal(median: float, log_sd: float) -> dict[str, Any]:
    """A lognormal prior, in the form in which a file gives it."""
    return {"distribution": "lognormal", "median": float(median), "log_sd": float(log_sd)}


def uniform(low: float, high: float, logarithmic: bool = False) -> dict[str, Any]:
    """A prior that is uniform in the value or in its logarithm, in the form in which a file gives it."""
    return {"distribution": "loguniform" if logarithmic else "uniform", "low": float(low), "high": float(high)}


def scaled(prior: Mapping[str, Any] | list[Any], factor: float) -> Any:
    """The prior of `factor` times the quantity."""
    if isinstance(prior, list):
        return [scaled(one, factor) for one in prior]
    in_its_unit = ("median", "mean", "sd", "low", "high")
    return {key: value * factor if key in in_its_unit else value for key, value in prior.items()}


def assumed_priors(defaults: Iterable[str], given: Mapping[str, Any], origin: str = "") -> list[str]:
    """A note that names the priors left at their defaults, if there are any. `origin` is a sentence on their source."""
    names = [name for name in defaults if name not in flatten(given)]
    if not names:
        return []
    sentences = [
        f"Default priors are assumed for {', '.join(names)}.",
        origin,
        "Give your own under [priors], with --settings.",
    ]
    return [" ".join(sentence for sentence in sentences if sentence)]


def _value(prior: Distribution, allowed: Parameter, score: Array) -> Array:
    """The quantile of the prior at the same cumulative chance as `score`."""
    low, high = prior.bounds(allowed.low, allowed.high)
    chance = erfc(-score / 2**0.5) / 2
    if prior.normal is None:
        value = low + (high - low) * chance
    else:
        mean, sd = prior.normal
        first, last = special.ndtr((np.array([low, high]) - mean) / max(sd, 1e-300)).tolist()
        whole = last - first > 1 - 1e-7
        value = jnp.clip(mean + sd * (score if whole else ndtri(first + (last - first) * chance)), low, high)
    return jnp.exp(value) if prior.logarithmic else value


@dataclass(frozen=True)
class Priors:
    """Named priors, then runs of standard normal yearly errors, laid end to end in one vector."""

    named: Mapping[str, Distribution | tuple[Distribution, ...]]
    declared: Mapping[str, Parameter]
    errors: Mapping[str, int] = field(default_factory=dict)

    def scalars(self) -> list[tuple[str, str, Distribution]]:
        """(label, parameter, prior) for each element. Those of a list are labelled name[1], name[2]."""
        found = []
        for name, prior in self.named.items():
            if isinstance(prior, tuple):
                found += [(f"{name}[{number}]", name, element) for number, element in enumerate(prior, 1)]
            else:
                found.append((name, name, prior))
        return found

    @property
    def size(self) -> int:
        """The length of the vector."""
        return len(self.scalars()) + sum(self.errors.values())

    def values(self, scores: Any) -> dict[str, Array]:
        """The parameters and yearly errors of one vector."""
        found: dict[str, list[Array]] = {}
        for position, (_, name, prior) in enumerate(self.scalars()):
            found.setdefault(name, []).append(_value(prior, self.declared.get(name, ANY), scores[position]))
        values = {
            name: jnp.stack(own) if isinstance(self.named[name], tuple) else own[0] for name, own in found.items()
        }
        first = len(self.scalars())
        for name, count in self.errors.items():
            values[name] = scores[first : first + count]
            first += count
        return values


def read_priors(
    given: Mapping[str, Any], declared: Mapping[str, Parameter], where: object, errors: Mapping[str, int] | None = None
) -> Priors:
    """Check a table of priors against the parameters that can take one."""
    named: dict[str, Distribution | tuple[Distribution, ...]] = {}
    for name, prior in flatten(given).items():
        if name not in declared:
            raise InputError(where, f'there can be no prior on "{name}". {nearest(name, declared)}')
        elements = prior if isinstance(prior, list) else [prior]
        own = tuple(validate(Distribution, one, f'{where}, prior "{name}"') for one in elements)
        if not all(declared[name].low <= one.quantile(np.array([0.5]))[0] <= declared[name].high for one in own):
            raise InputError(
                where, f'the prior on "{name}" does not suit it: it must be {declared[name].range_in_words()}.'
            )
        named[name] = own if isinstance(prior, list) else own[0]
    return Priors(named, declared, errors or {})
