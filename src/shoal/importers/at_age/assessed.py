"""One assessment at age as plain arrays, whichever program made it.

A *table* is (years, units, ages). Units are FLR's, which are usually sexes, and every other program has one. The years
run on past the history where the assessment has values for later ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, spans
from shoal.importers.imported import FittedCurve, Point

MOST_AGES, OLDEST_FIRST_AGE, MOST_FLEETS = 200, 30, 50
#: The years that a file may name.
YEARS = (0, 9999)
#: The highest value of each table of biology, by the name of its parameter.
_HIGHEST = {"natural_mortality": 20, "maturity": 1, "f_before_spawning": 1, "m_before_spawning": 1}
_HIGHEST_F = 50
#: A share that was rounded may pass 1 by this much.
_ROUNDING = 1e-6


class Fleet(NamedTuple):
    """`f` kills the landings and the dead discards together, and `landed_fraction` divides them."""

    name: str
    f: np.ndarray
    landed_fraction: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray
    #: As reported in each year, or NaN.
    landings: np.ndarray
    bycatch: bool = False


class Survey(NamedTuple):
    """An index with one value a year, which is NaN in a year without one."""

    name: str
    measures: Literal["biomass", "numbers", "spawning_biomass"]
    values: np.ndarray
    #: The share of the year that is over when it is made.
    time: float
    #: Its catchability at each age, in any unit.
    selectivity: np.ndarray | None = None
    cv: np.ndarray | None = None


class OwnCurve(NamedTuple):
    """A stock-recruit curve that was estimated inside the assessment. `curves.Curve` defines its slope and size."""

    kind: FittedCurve
    slope: float
    size: float
    lag: int
    #: Of the logarithms of the two.
    covariance: np.ndarray | None = None
    #: Of log recruitment about the curve, if the assessment states it.
    sd: float | None = None
    #: Whether it gives mean recruitment, and not the median.
    is_mean: bool = False


class Errors(NamedTuple):
    """The standard errors of a fit, as far as its file has them."""

    #: Where they are in the file, for the model's record.
    source: str
    #: Of log spawning biomass in each year.
    ssb_sd: np.ndarray
    #: Of the log numbers at age in `AtAge.state_year`, and then of each fleet's latest log F at age. Log spawning
    #: biomass in each year of the history follows, if the file has its covariances too.
    covariance: np.ndarray | None = None


class Iterations(NamedTuple):
    """An FLStock's. Each array has the iteration as a first axis."""

    numbers: np.ndarray
    f: np.ndarray
    ssb: np.ndarray
    #: The other tables that differ between iterations, by the name of their parameter.
    tables: Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class AtAge:
    """What a reader gives. After the history, any table but the first year's numbers may have gaps."""

    #: As in "SAM 0.12.0", and the place that messages name.
    program: str
    where: str
    years: np.ndarray
    #: How many of those years are history, which ends with the last catch.
    past: int
    first_age: int
    plus_group: bool
    f_ages: tuple[int, int] | None
    numbers: np.ndarray
    #: Tables by the name of their parameter: M, maturity, stock weight, the shares before spawning, any fecundity.
    biology: Mapping[str, np.ndarray]
    fleets: Sequence[Fleet]
    #: The assessment's own spawning biomass in each year.
    ssb: np.ndarray
    tradition: Literal["forty_ten", "ices"]
    surveys: Sequence[Survey] = ()
    units: Mapping[str, str] = field(default_factory=lambda: {"catch": "t", "weight": "kg"})
    curve: OwnCurve | None = None
    uncertainty: Errors | Iterations | None = None
    #: Of the yearly error in log survival to each age.
    survival_sd: np.ndarray | None = None
    #: How many last years give the biology and selectivity of the future and of reference points.
    recent_years: int = 5
    spr_target: float = 0.4
    points: Sequence[Point] = ()
    #: Approximations, for the model's [assumed].
    assumed: Mapping[str, str] = field(default_factory=dict)
    #: Its input data as (years, ages), by the name of the Lowestoft file that would hold them.
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def ages(self) -> np.ndarray:
        """Each age in years."""
        return np.asarray(self.first_age + np.arange(self.numbers.shape[2]))

    @property
    def has_later_years(self) -> bool:
        """Whether it has numbers for a year after the last catch."""
        return len(self.years) > self.past

    @property
    def state_year(self) -> int:
        """The position of the latest numbers that the projection starts from."""
        return self.past if self.has_later_years else self.past - 1

    @property
    def recent(self) -> slice:
        """The positions of the recent years."""
        return slice(max(self.past - self.recent_years, 0), self.past)

    @property
    def f(self) -> np.ndarray:
        """Of all fleets together."""
        return np.asarray(np.sum([fleet.f for fleet in self.fleets], axis=0))

    def mean_f(self, f: np.ndarray) -> np.ndarray:
        """(..., ages) as the stock's F: the mean over `f_ages`, or else the highest."""
        if self.f_ages is None:
            return np.asarray(f.max(axis=-1))
        return np.asarray(f[..., self.f_ages[0] - self.first_age : self.f_ages[1] - self.first_age + 1].mean(axis=-1))

    def alive_at(self, time: float) -> np.ndarray:
        """The table of numbers when this share of the year is over."""
        return np.asarray(self.numbers * np.exp(-time * (self.f + self.biology["natural_mortality"])))

    def caught(self, fleet: Fleet) -> np.ndarray:
        """The table of the numbers that a fleet kills, by Baranov's equation."""
        z = np.maximum(self.f + self.biology["natural_mortality"], 1e-12)
        return np.asarray(self.numbers * fleet.f / z * -np.expm1(-z))

    def fitted_catch(self, fleet: Fleet) -> tuple[np.ndarray, np.ndarray]:
        """The weight of a fleet's landings, and of its dead discards, in each year."""
        caught = self.caught(fleet)
        landed = caught * fleet.landed_fraction
        return np.sum(landed * fleet.landed_weight, (1, 2)), np.sum((caught - landed) * fleet.discard_weight, (1, 2))


def spawning_output(biology: Mapping[str, np.ndarray], f: np.ndarray) -> np.ndarray:
    """What an animal of 1 January adds to that year's spawning biomass."""
    before = biology["f_before_spawning"] * f + biology["m_before_spawning"] * biology["natural_mortality"]
    return np.asarray(biology["maturity"] * biology.get("fecundity", biology["stock_weight"]) * np.exp(-before))


def is_the_same_each_year(table: np.ndarray) -> bool:
    """Whether it is, but for rounding."""
    return bool(np.allclose(table, table[0], rtol=1e-9, atol=0))


def on_years(values: np.ndarray, given: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Rows for the years `given` as rows for `years`, with NaN where there is none."""
    found = np.full((len(years), *values.shape[1:]), np.nan)
    inside = np.isin(given, years)
    found[(given[inside] - years[0]).astype(int)] = values[inside]
    return found


def check_axes(where: object, years: np.ndarray, ages: int) -> None:
    """Refuse years that do not follow each other, and a size that no model can have."""
    if not 3 <= len(years) <= limits.YEARS or (np.diff(years) != 1).any():
        raise InputError(where, f"it must have from 3 to {limits.YEARS:,} years, one after another.")
    if not 2 <= ages <= MOST_AGES:
        raise InputError(where, f"it must have from 2 to {MOST_AGES} ages, and it has {ages}.")


def without_gaps(table: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    """Each NaN is taken from the years around it. An age that has no value in any year takes `otherwise`."""
    filled, positions = np.array(np.broadcast_to(otherwise, table.shape), float), np.arange(len(table))
    for unit, age in np.ndindex(table.shape[1:]):
        known = np.isfinite(table[:, unit, age])
        if known.any():
            filled[:, unit, age] = np.interp(positions, positions[known], table[known, unit, age])
    return filled


def _checked(assessed: AtAge, what: str, table: np.ndarray, highest: float) -> np.ndarray:
    """A table whose history is whole and within its range. A later year's gaps take the recent mean."""
    later = table[assessed.past :]
    later = np.where(np.isnan(later), table[assessed.recent].mean(axis=0), later)
    table = np.concatenate([table[: assessed.past], later])
    if len(wrong := np.argwhere(~((table >= 0) & (table <= highest + _ROUNDING)))):
        value, (year, _, age) = table[tuple(wrong[0])], wrong[0]
        fault = "missing" if np.isnan(value) else f"{value:g}, and must be from 0 to {highest:g}"
        raise InputError(assessed.where, f"{what} in {assessed.years[year]}, at age {assessed.ages[age]}, is {fault}.")
    return np.asarray(np.minimum(table, highest))


def _completed_fleet(assessed: AtAge, fleet: Fleet, stock_weight: np.ndarray) -> Fleet:
    """A year in which an age was not caught has no weight for it, and no share landed."""

    def weights(what: str, table: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        table = np.where(table > 0, table, np.nan)
        table[: assessed.past] = without_gaps(table[: assessed.past], otherwise[: assessed.past])
        return _checked(assessed, f"the weight in the {what}", table, limits.AMOUNT)

    fraction = fleet.landed_fraction.copy()
    fraction[: assessed.past] = without_gaps(fraction[: assessed.past], 1.0)
    landed_weight = weights("landings", fleet.landed_weight, stock_weight)
    return fleet._replace(
        f=_checked(assessed, "F", fleet.f, _HIGHEST_F),
        landed_fraction=_checked(assessed, "the share landed", fraction, 1),
        landed_weight=landed_weight,
        discard_weight=weights("discards", fleet.discard_weight, landed_weight),
    )


def completed(assessed: AtAge) -> AtAge:
    """The assessment with every table checked and whole. Each reader passes its value through here."""
    if assessed.past < 3:
        raise InputError(assessed.where, "it has a catch in fewer than 3 years.")
    if not assessed.fleets:
        raise InputError(assessed.where, "it has no fleet with a catch.")
    ages = assessed.ages
    if assessed.f_ages is not None and not ages[0] <= assessed.f_ages[0] <= assessed.f_ages[1] <= ages[-1]:
        what = f"its mean F is over ages {assessed.f_ages[0]} to {assessed.f_ages[1]}, and its ages are {spans(ages)}."
        raise InputError(assessed.where, what)
    if np.isnan(assessed.numbers[assessed.state_year]).any():
        raise InputError(assessed.where, f"its numbers at age in {assessed.years[assessed.state_year]} are missing.")
    biology = {
        name: _checked(assessed, name.replace("_", " "), table, _HIGHEST.get(name, limits.AMOUNT))
        for name, table in assessed.biology.items()
    }
    assessed = replace(
        assessed,
        numbers=_checked(assessed, "the number in the stock", assessed.numbers, limits.AMOUNT),
        biology=biology,
        fleets=[_completed_fleet(assessed, fleet, biology["stock_weight"]) for fleet in assessed.fleets],
    )
    ssb = assessed.ssb[: assessed.past]
    if len(wrong := assessed.years[: assessed.past][~((ssb > 0) & (ssb < np.inf))]):
        raise InputError(assessed.where, f"it has no spawning biomass in {spans(wrong)}.")
    return assessed
