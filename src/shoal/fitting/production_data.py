"""Catch and indices made ready for a production fit."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, note, spans
from shoal.fitting.likelihood import filled_cvs
from shoal.tables.series import Series

FEWEST_YEARS, FEWEST_VALUES = 8, 3
#: An index whose logarithm varies less than this says nothing about the stock.
LEAST_CONTRAST = 0.01
#: A model file gives these names another meaning.
_TAKEN = ("catch", "indices", "fleet", "fleets", "year")


def stretches_of(years: np.ndarray) -> list[slice]:
    """The runs of consecutive years, as places in `years`."""
    edges = [0, *(np.flatnonzero(np.diff(years) > 1) + 1).tolist(), len(years)]
    return [slice(first, end) for first, end in itertools.pairwise(edges)]


class Prepared(NamedTuple):
    """The corrected series, and each year's period. The years may have gaps, each of which ends a period."""

    series: Series
    period: np.ndarray
    #: What the fitted model must say about its data.
    assumed: dict[str, str]

    @property
    def scale(self) -> float:
        """The unit in which the fit works, so that the user's own cannot matter."""
        return float(self.series.catch.max())

    @property
    def logs(self) -> np.ndarray:
        """(years, indices): each log index about its mean, NaN where missing."""
        logs = np.log(np.column_stack(list(self.series.indices.values())))
        return np.asarray(logs - np.nanmean(logs, axis=0))

    @property
    def known_variance(self) -> np.ndarray:
        """(years, indices): the variance of each log index that its CV gives, and 0 for an index without CVs."""
        none = np.zeros(len(self.period))
        return np.log1p(np.column_stack([self.series.cvs.get(name, none) for name in self.series.indices]) ** 2)

    @property
    def stretches(self) -> list[slice]:
        """The stock has a starting biomass for each of these."""
        return stretches_of(self.series.years)

    @property
    def start_names(self) -> list[str]:
        """What each stretch's starting depletion is called. The last is the operating model's own."""
        return [f"depletion_period_{self.period[own.start] + 1}" for own in self.stretches[:-1]] + ["depletion"]

    @property
    def continued(self) -> list[str]:
        """The indices that have values since the last gap."""
        return [name for name, index in self.series.indices.items() if np.isfinite(index[self.stretches[-1]]).any()]


def check_contrast(where: object, name: str, index: np.ndarray) -> None:
    """Refuse an index that hardly moves."""
    if np.nanstd(np.log(index)) < LEAST_CONTRAST:
        raise InputError(
            where,
            f'the index "{name}" has no contrast: '
            "it hardly changes, so it cannot show how the stock responds to catch.",
        )


def _corrected(series: Series, under_reported: Mapping[str, float]) -> np.ndarray:
    """The whole catch: the reported catch over 1 less the share that went unreported."""
    catch, done = series.catch.astype(float), np.zeros(len(series.years), bool)
    for span, share in under_reported.items():
        where, chosen = f'under-reported "{span}"', np.zeros_like(done)
        if found := re.fullmatch(r"(\d+)(?: *- *(\d+))?", span):
            chosen = (series.years >= int(found[1])) & (series.years <= int(found[2] or found[1]))
        if not chosen.any() or not 0 <= share < 1:
            what = f"give years of the data ({spans(series.years)}) and a share from 0 to below 1, as in 1969-1979=0.5."
            raise InputError(where, what)
        twice = chosen & done
        if twice.any():
            raise InputError(where, f"another span also covers {spans(series.years[twice])}. Give each year one share.")
        catch[chosen] /= 1 - share
        done |= chosen
    return catch


def _periods(series: Series, breaks: Sequence[int]) -> np.ndarray:
    """Each year's period. The biomass cannot be carried over years without a catch, so a period must end there."""
    years = series.years
    period = np.searchsorted(sorted(set(breaks)), years, side="right")
    for first in (own.start for own in stretches_of(years)[1:]):
        gap = spans(range(years[first - 1] + 1, years[first]))
        if period[first] == period[first - 1]:
            raise InputError(
                series.source,
                f"there is no catch for {gap}. Give every year, with 0 where nothing was caught, "
                f"or start a new period after the gap with --period {years[first]}.",
            )
        note(
            series.source,
            f"there is no catch for {gap}, so the biomass of {years[first]} is estimated afresh. "
            "The fitted model's history starts after the last gap.",
        )
    return period


def _usable_indices(series: Series) -> Series:
    """An index's values before a gap count as an index of their own, with their own catchability and error."""
    where, indices, cvs = series.source, {}, {}
    stretches = stretches_of(series.years)
    for given, whole in series.indices.items():
        name = f"{given[:40]}_index" if given in _TAKEN or len(given) > 50 else given
        if name != given:
            note(where, f'the index "{given}" is called "{name}" in the fit.')
        for stretch in stretches:
            index = np.full(len(whole), np.nan)
            index[stretch] = np.where(whole[stretch] > 0, whole[stretch], np.nan)
            own = name if stretch == stretches[-1] else f"{name}_to_{series.years[stretch][-1]}"
            count = np.isfinite(index).sum()
            if count < FEWEST_VALUES:
                if count or len(stretches) == 1:
                    note(where, f'"{own}" has fewer than {FEWEST_VALUES} values, and is left out.')
                continue
            if own in indices:
                raise InputError(where, f'two indices would be called "{own}" in the fit. Rename one.')
            check_contrast(where, own, index)
            indices[own] = index
            if given in series.cvs:
                filled = filled_cvs(where, own, index, series.cvs[given])
                if filled.any():
                    cvs[own] = filled
    return series._replace(indices=indices, cvs=cvs)


def _check_enough(series: Series, period: np.ndarray, count: int) -> None:
    """`count` is the number of periods. One that has a starting biomass of its own needs more years."""
    seen = np.zeros(len(period), bool)
    for index in series.indices.values():
        seen |= np.isfinite(index)
    stretches = stretches_of(series.years)
    starting = {period[own.start] for own in stretches} if len(stretches) > 1 else set()
    for number in range(count):
        needed = 6 if count == 1 or number in starting else 4
        found = np.count_nonzero(seen[period == number])
        if found < needed:
            place = f" in period {number + 1}" if count > 1 else ""
            raise InputError(
                series.source,
                f"there are too few years with an index{place}: {found}, and a fit needs at least {needed}.",
            )


def prepare(series: Series, breaks: Sequence[int] = (), under_reported: Mapping[str, float] | None = None) -> Prepared:
    """Check that the data can support a fit. A new period starts in each year of `breaks`."""
    where = series.source
    known = np.isfinite(series.catch)
    if not known.all():
        series = series._replace(
            years=series.years[known],
            catch=series.catch[known],
            indices={name: index[known] for name, index in series.indices.items()},
            cvs={name: cvs[known] for name, cvs in series.cvs.items()},
        )
    if len(series.years) < FEWEST_YEARS:
        raise InputError(
            where, f"there are too few years: {len(series.years)}, and a fit needs at least {FEWEST_YEARS}."
        )
    if not series.catch.any():
        raise InputError(where, "every catch is zero, so nothing gives the stock a scale.")
    if not series.indices:
        raise InputError(
            where,
            'there is no index. Call its column "cpue" or "index", name it with --column index=NAME, or give effort.',
        )
    period = _periods(series, breaks)
    series = _usable_indices(series)
    _check_enough(series, period, len(set(breaks)) + 1)
    catch, assumed = _corrected(series, under_reported or {}), {}
    raised = catch > series.catch
    if raised.any():
        assumed["catch"] = (
            f"The catches of {spans(series.years[raised])} include what went unreported, "
            "so MSY and any TAC are of the whole catch."
        )
    return Prepared(series._replace(catch=catch), period, assumed)
