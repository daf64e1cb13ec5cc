"""What every reader of an assessment is asked, and what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

#: The curves that can be fitted where an assessment has none. With "mean", recruits do not depend on spawners.
FittedCurve: TypeAlias = Literal["hockey_stick", "beverton_holt", "ricker", "mean"]


@dataclass(frozen=True)
class Choices:
    """The user's. None is the reader's default. A reader names in a note any choice that it has no use for."""

    #: Leave out all uncertainty and noise.
    best_fit: bool = False
    #: How many draws to make, where the assessment has none of its own.
    draws: int = 500
    seed: int = 1
    curve: FittedCurve | None = None
    #: The first and last year of the recruits to which that curve is fitted.
    recruit_years: tuple[int, int] | None = None
    #: Which stock to take from a file that holds several.
    stock: str | None = None


class Point(NamedTuple):
    """One of the assessment's own reference points.

    "msy" is the largest steady landings, and "dead_msy" the largest steady landings and dead discards together, each
    with its own F and spawning biomass. The last four need the parameter "spr_target".
    """

    label: str
    measure: Literal[
        "unfished", "msy", "bmsy", "fmsy", "dead_msy", "dead_bmsy", "catch_spr", "b_spr", "f_spr", "f01"
    ]  # fmt: skip
    value: float
    #: The likely reason, should shoal's value differ.
    reason: str = ""


class Series(NamedTuple):
    """The assessment's own values in some years of its past and its forecast."""

    label: str
    measure: Literal["ssb", "landings", "dead_catch"]
    years: np.ndarray
    values: np.ndarray
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Imported:
    """One assessment as an operating model, with the answers that the model should reproduce."""

    #: As in "Stock Synthesis 3.30.25".
    program: str
    #: The keys of model.toml, with a DataFrame or `StoredDraws` in the place of each file. "assumed" says how the
    #: uncertainty was made, and names every approximation. The report shows it.
    settings: dict[str, Any]
    points: Sequence[Point]
    series: Sequence[Series]
    #: The parameters that take the place of the model's draws and noise to give the best fit again.
    at_best_fit: Mapping[str, Any] = field(default_factory=dict)
    #: The tradition from which the example rules come: a 40-10 rule on an SPR target, or ICES's advice rule.
    tradition: Literal["forty_ten", "ices"] = "forty_ten"
