"""An FLStock, with any FLIndices. Each slot is an FLQuant: an array by age, year, unit, season, area and iteration."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, note, spans
from shoal.importers.at_age import flr_units, surveys
from shoal.importers.at_age.assessed import (
    OLDEST_FIRST_AGE,
    AtAge,
    Fleet,
    Iterations,
    Survey,
    check_axes,
    completed,
    on_years,
    spawning_output,
)
from shoal.importers.at_age.lowestoft import Beside
from shoal.importers.r_files.objects import Part

#: The slot of each table of biology, and the Lowestoft file that can stand in for an empty one.
_BIOLOGY = {
    "natural_mortality": ("m", "nm"),
    "maturity": ("mat", "mo"),
    "stock_weight": ("stock.wt", "sw"),
    "f_before_spawning": ("harvest.spwn", "pf"),
    "m_before_spawning": ("m.spwn", "pm"),
}
_LOWESTOFT_NAMES = {file: slot for slot, file in _BIOLOGY.values()}
_LOWESTOFT_NAMES |= {"cn": "catch.n", "cw": "catch.wt", "lw": "landings.wt", "dw": "discards.wt"}
_MOST_UNITS = 25


def is_stock(part: Part) -> bool:
    """Whether an object has the slots of an FLStock, as the classes that extend it do too."""
    return {"stock.n", "harvest", "mat", "range"} <= part.content.attributes.keys()


def is_index(part: Part) -> bool:
    """Whether it has those of an FLIndex or an FLIndexBiomass."""
    return {"index", "range"} <= part.content.attributes.keys()


def is_fitted(stock: Part) -> bool:
    """Whether an FLStock has any numbers and F."""
    return all(np.isfinite(stock.slot(name).vector()).any() for name in ("stock.n", "harvest"))


def _quant(part: Part) -> np.ndarray:
    """(iterations, years, units, ages). Files from before FLCore 2 have no axis of iterations."""
    values = part.array(*[None] * 5)[..., None] if len(part.shape) == 5 else part.array(*[None] * 6)
    for axis, what in ((3, "seasons"), (4, "areas")):
        if values.shape[axis] > 1:
            why = f"it has {values.shape[axis]} {what}, which shoal cannot import from FLR"
            raise part.fault(f"{why}. Join them with FLCore's simplify(), and save the stock again.")
    return values[:, :, :, 0, 0].transpose(3, 1, 2, 0)


def _whole_labels(part: Part, axis: int, what: str) -> np.ndarray:
    labels = [label.removesuffix("+") for label in part.labels(axis)]
    if len(labels) != part.shape[axis] or not all(re.fullmatch(r"[0-9]{1,4}", label) for label in labels):
        raise part.fault(f"its {what} must be named by whole numbers.")
    found = np.array(labels).astype(int)
    if (np.diff(found) != 1).any():
        raise part.fault(f"its {what} ({spans(found)}) must follow one after another.")
    return found


def _range(part: Part, name: str) -> float:
    given = part.slot("range")
    return float(dict(zip(given.names(), given.vector(), strict=False)).get(name, np.nan))


def _middle(by_iteration: np.ndarray) -> np.ndarray:
    return np.asarray(np.median(by_iteration, axis=0))


class _Stock:
    """The slots of an FLStock, each as (iterations or 1, years, units, ages)."""

    def __init__(self, stock: Part, beside: Beside) -> None:
        self.stock, self.where, numbers = stock, stock.fault("").where, stock.slot("stock.n")
        if not is_fitted(stock):
            raise stock.fault(
                'this FLStock holds inputs without a fit: its "stock.n" or "harvest" is all NA. Run the assessment, '
                "add its results to the stock, and save that."
            )
        self.shape = _quant(numbers).shape[1:]
        if (quant := numbers.slot("dimnames").names()[:1]) and quant[0].lower().startswith("len"):
            raise stock.fault("this stock is by length, and shoal imports only one that is by age.")
        self.years, self.ages = _whole_labels(numbers, 1, "years"), _whole_labels(numbers, 0, "ages")
        check_axes(self.where, self.years, len(self.ages))
        if self.ages[0] > OLDEST_FIRST_AGE or self.shape[1] > _MOST_UNITS:
            raise stock.fault(f"its first age must be at most {OLDEST_FIRST_AGE}, and its units at most {_MOST_UNITS}.")
        slots = (stock.attribute(name) for name in stock.content.attributes)
        self.iterations = max((slot.shape[5] for slot in slots if slot and len(slot.shape) == 6), default=1)
        if self.iterations * np.prod(self.shape) > limits.CELLS:
            raise stock.fault(f"its iterations hold more than the limit of {limits.CELLS:,} values. Keep fewer.")
        self.biology = {name: self._biology(slot, file, beside) for name, (slot, file) in _BIOLOGY.items()}

    def slot(self, name: str) -> np.ndarray:
        """One that is by age."""
        found = _quant(self.stock.slot(name))
        if found.shape[1:] != self.shape or len(found) not in (1, self.iterations):
            raise self.stock.slot(name).fault('its dimensions must be those of "stock.n".')
        return found

    def total(self, name: str) -> np.ndarray:
        """By year, from a slot such as "landings"."""
        found = _quant(self.stock.slot(name))
        if found.shape[1] != len(self.years):
            raise self.stock.slot(name).fault('its years must be those of "stock.n".')
        return _middle(found.sum(axis=(2, 3)))

    def _biology(self, slot: str, file: str, beside: Beside) -> np.ndarray:
        found = self.slot(slot)
        if np.isnan(found).all():
            given = beside.table(file, self.years, self.ages, slot)
            if given is None:
                raise self.stock.slot(slot).fault("it is all NA, and spawning biomass cannot be worked out without it.")
            return np.broadcast_to(given[:, None], (1, *self.shape))
        return found

    def harvest_is_a_rate(self) -> bool:
        """Where its unit says neither "f" nor "hr", the one that explains the survivors of each cohort is taken."""
        unit = "".join(self.stock.slot("harvest").texts("units")).strip().lower()
        if unit in ("f", "hr"):
            return unit == "hr"
        numbers, harvest = self.slot("stock.n")[0], self.slot("harvest")[0, :-1, :, :-1]
        f = np.log(numbers[:-1, :, :-1] / numbers[1:, :, 1:]) - self.biology["natural_mortality"][0, :-1, :, :-1]
        known = np.isfinite(f) & np.isfinite(harvest)
        as_f, as_rate = (np.median(np.abs(own - harvest)[known]) if known.any() else 0 for own in (f, -np.expm1(-f)))
        is_rate = bool(as_rate < as_f and not (harvest >= 1).any())
        what = "a harvest rate" if is_rate else "F"
        note(self.where, f'the unit of "harvest" is "{unit}". It is read as {what}, which fits the numbers better.')
        return is_rate


def _span_of_years(stock: _Stock, f: np.ndarray) -> tuple[slice, int]:
    """The years that are imported, and how many of them are history."""

    def is_whole(table: np.ndarray) -> np.ndarray:
        return np.asarray(np.isfinite(table).all(axis=(0, 2, 3)))

    has_numbers = is_whole(stock.slot("stock.n"))
    is_complete = has_numbers & is_whole(f) & np.all([is_whole(table) for table in stock.biology.values()], axis=0)
    has_catch = (stock.total("catch") > 0) | (stock.total("landings") > 0) | (f == 0).all(axis=(0, 2, 3))
    has_catch |= (stock.slot("catch.n") > 0).any(axis=(0, 2, 3))
    if not (is_complete & has_catch).any():
        raise InputError(stock.where, "it has no year with a catch and with numbers, F and biology at every age.")
    first, last = int(np.argmax(is_complete)), int(np.flatnonzero(is_complete & has_catch)[-1])
    end = last + 1
    while end < len(stock.years) and has_numbers[end]:
        end += 1
    if len(left_out := np.r_[stock.years[:first], stock.years[end:]]):
        note(stock.where, f"its numbers, F or biology have gaps in {spans(left_out)}, so those years are not used.")
    return slice(first, end), last + 1 - first


def _gear(stock: _Stock) -> dict[str, np.ndarray]:
    """By iteration. A stock without discards often has NA for them, and may have only its catch."""
    landed, discarded, caught = (stock.slot(f"{fate}.n") for fate in ("landings", "discards", "catch"))
    discarded = np.where(np.isnan(discarded), np.maximum(caught - landed, 0), discarded)
    fraction = landed / (landed + np.nan_to_num(discarded))
    weight = stock.slot("landings.wt")
    return {
        "retention": np.where(fraction > 1 - 1e-6, 1, fraction),
        "landed_weight": np.where(weight > 0, weight, stock.slot("catch.wt")),
        "discard_weight": stock.slot("discards.wt"),
    }


def _landings(stock: _Stock, has_discards: bool) -> np.ndarray:
    found = stock.total("landings")
    if not has_discards and not (found > 0).any() and (stock.total("catch") > 0).any():
        note(stock.where, "it has no landings and no discards, so all of its catch is taken to be landed.")
    return np.where(found > 0, found, np.nan if has_discards else stock.total("catch"))


def _survey(assessed: AtAge, name: str, part: Part) -> Survey | None:
    """FLCore marks the last age of every index as a plus group by default, so that mark is not believed."""
    index = part.slot("index")
    if max(index.shape[3:5], default=1) > 1:
        note(part.path, f'"{name}" has several seasons or areas, so it is not used.')
        return None
    values = on_years(_middle(_quant(index)).sum(axis=1), _whole_labels(index, 1, "years"), assessed.years)
    time = (_range(part, "startf") + _range(part, "endf")) / 2
    if not 0 <= time <= 1:
        note(part.path, f'"{name}" has no "startf" and "endf", so it is taken to be made in the middle of the year.')
        time = 0.5
    if values.shape[1] == 1 and not "".join(index.labels(0)).isdecimal():  # one value for all ages
        ages = assessed.ages
        is_seen = ~(ages < _range(part, "min")) & ~(ages > _range(part, "max"))
        return Survey(name, "biomass", values[:, 0], time, is_seen.astype(float) if is_seen.any() else None)
    return surveys.from_ages(assessed, name, values, _whole_labels(index, 0, "ages")[0], time)


def read(part: Part, indices: Sequence[tuple[str, Part]], beside: Beside) -> AtAge:
    """With iterations, the record is their median at each year and age."""
    stock = _Stock(part, beside)
    biology, f, assumed = dict(stock.biology), stock.slot("harvest"), {}
    if stock.harvest_is_a_rate():
        if (f >= 1).any():
            raise part.slot("harvest").fault('its unit is "hr", so it must be below 1.')
        # These leave the same survivors, at spawning and at the end of the year.
        rate, share, f = f, biology["f_before_spawning"], -np.log1p(-f)
        biology["f_before_spawning"] = np.where(f > 0, -np.log1p(-rate * share) / f, share)
        assumed["harvest"] = "The stock's harvest rates are turned into the F that leaves the same survivors."
    kept, past = _span_of_years(stock, f)
    numbers, f = stock.slot("stock.n")[:, kept], f[:, kept]
    biology, gear = ({name: table[:, kept] for name, table in own.items()} for own in (biology, _gear(stock)))

    def ssb_of(numbers: np.ndarray, biology: dict[str, np.ndarray], f: np.ndarray) -> np.ndarray:
        """FLR's, which counts every unit. A year without an F has one only if spawning comes before any fishing."""
        f = np.where(biology["f_before_spawning"] == 0, 0, f)
        return np.asarray(np.sum(numbers * spawning_output(biology, f), axis=(-2, -1)))

    middle = {name: _middle(table) for name, table in biology.items()}
    landings = _landings(stock, bool((gear["retention"] < 1).any()))[kept]
    fraction, landed_weight, discard_weight = map(_middle, gear.values())
    f_ages = _range(part, "minfbar"), _range(part, "maxfbar")
    units, doubt = flr_units.units_of(part)
    if doubt:
        note(stock.where, f"{doubt[0].lower()}{doubt[1:]} [units] in model.toml only labels the results.")
        assumed["units"] = doubt
    if stock.shape[1] > 1:
        names = ", ".join(part.slot("stock.n").labels(2))
        assumed["morphs"] = f"The stock's units ({names}) are morphs in that order. All count as spawners, as in FLR."
    assessed = AtAge(
        program="FLR",
        where=stock.where,
        years=stock.years[kept],
        past=past,
        first_age=int(stock.ages[0]),
        plus_group=bool(np.isfinite(_range(part, "plusgroup"))),
        f_ages=(int(f_ages[0]), int(f_ages[1])) if np.isfinite(f_ages).all() else None,
        numbers=_middle(numbers),
        biology=middle,
        fleets=[Fleet("fleet", _middle(f), fraction, landed_weight, discard_weight, landings)],
        ssb=ssb_of(_middle(numbers), middle, _middle(f)),
        tradition="ices",
        units=units,
        inputs={file: _middle(stock.slot(slot))[kept, 0] for file, slot in _LOWESTOFT_NAMES.items()},
    )
    if stock.iterations > 1:
        tables = {
            name: table for name, table in (biology | gear).items() if (np.ptp(table, axis=0) > 1e-9 * table[0]).any()
        }
        ssb = ssb_of(numbers, biology, f)
        numbers, f, ssb = (np.broadcast_to(own, (stock.iterations, *own.shape[1:])) for own in (numbers, f, ssb))
        assessed = replace(assessed, uncertainty=Iterations(numbers, f, ssb, tables))
    assessed = completed(assessed)
    found = [survey for name, index in indices if (survey := _survey(assessed, name, index)) is not None]
    if found := found or beside.surveys(assessed):
        assumed["surveys"] = f"{surveys.AGES_ADDED} Each catchability is the geometric mean of index over numbers."
    return replace(assessed, surveys=found, assumed=assumed)
