"""Months, the steps of a model's year, and the dates of management decisions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


#: Dates this close, in months, are the same date.
SAME_DATE = 1e-9


class Parts(NamedTuple):
    """The parts into which dates cut each step. A step with fewer parts than others ends in empty ones."""

    #: (steps, parts): when each part starts and how long it lasts, as shares of its step.
    start: np.ndarray
    length: np.ndarray
    #: (steps, parts, 12): the share of each month that lies in each part.
    months: np.ndarray


class Date(NamedTuple):
    """A day among the steps of a model's year."""

    step: int
    #: The part of that step which it opens, and the share of the step that is over by then.
    part: int
    elapsed: float

    @property
    def inside_step(self) -> bool:
        """False if a step begins on that day."""
        return self.part > 0


@dataclass(frozen=True)
class Steps:
    """How a model cuts its year. Times are in months from 1 January, and months are counted from 1."""

    #: When each step begins, and then 12.
    edges: tuple[float, ...]
    #: The times at which something happens to the stock, such as spawning. They cut a step into parts.
    events: tuple[float, ...] = ()

    @classmethod
    def equal(cls, count: int, events: tuple[float, ...] = ()) -> "Steps":
        """A year of that many steps of one length."""
        return cls(tuple(step * 12 / count for step in range(count + 1)), events)

    @property
    def count(self) -> int:
        """The steps in a year."""
        return len(self.edges) - 1

    @property
    def lengths(self) -> np.ndarray:
        """Each step's length in years."""
        return np.diff(self.edges) / 12

    @property
    def are_months(self) -> bool:
        """Whether each step is one month."""
        return self.edges == tuple(range(13))

    def overlap(self) -> np.ndarray:
        """A (steps, 12) matrix that shares monthly totals among steps."""
        return np.diff(np.clip(np.array(self.edges)[:, None] - np.arange(12), 0, 1), axis=0)

    def step_of(self, month: float) -> int:
        """The step that holds the first day of a month. Month 7.5 is the middle of July."""
        return int(np.searchsorted(self.edges, month - 1 + SAME_DATE)) - 1

    def parts(self, by_month: bool = True) -> Parts:
        """Each step, cut at the events and, with `by_month`, at the first day of every month."""
        cuts = [self._cuts(step, by_month) for step in range(self.count)]
        most = max(map(len, cuts))
        times = np.array([np.pad(own, (0, most - len(own)), mode="edge") for own in cuts])
        shares = (times - times[:, :1]) / np.diff(self.edges)[:, None]
        months = np.diff(np.clip(times[..., None] - np.arange(12), 0, 1), axis=1)
        return Parts(shares[:, :-1], np.diff(shares, axis=1), months)

    def date_of(self, month: float) -> Date:
        """Where the first day of a month, or an event, falls among the steps and their parts by month."""
        step, time = self.step_of(month), month - 1
        part = sum(cut < time - SAME_DATE for cut in self._cuts(step, by_month=True))
        began, ends = self.edges[step : step + 2]
        return Date(step, part, (time - began) / (ends - began) if part else 0.0)

    def time_of(self, date: Date) -> float:
        """The share of the year that is over on a date."""
        if not date.inside_step:
            return self.edges[date.step] / 12
        return self.edges[date.step] / 12 + date.elapsed * float(self.lengths[date.step])

    def _cuts(self, step: int, by_month: bool) -> list[float]:
        """The start of a step, the times that cut it, and its end."""
        began, ends = self.edges[step : step + 2]
        times = {*self.events, *range(12)} if by_month else set(self.events)
        return [began, *sorted(time for time in times if began + SAME_DATE < time < ends - SAME_DATE), ends]


@dataclass(frozen=True)
class Calendar:
    """When the season opens and the TACs are set, each on the first day of a month.

    A season is named for the year in which it ends. Dates are counted in months from that
    year's 1 January, so a season that opens on 1 December opens at -1.
    """

    season_opens: int = 1
    preliminary_month: int = 9
    final_month: int = 3

    @property
    def opening(self) -> int:
        """The date on which the season opens."""
        return -((13 - self.season_opens) % 12)

    @property
    def preliminary(self) -> int:
        """The date of the preliminary TAC: on or before the opening."""
        return self.opening - (self.season_opens - self.preliminary_month) % 12

    @property
    def final(self) -> int:
        """The date of the final TAC: on or after the opening."""
        return self.opening + (self.final_month - self.season_opens) % 12


def in_force(changes: Mapping[int, float], years: np.ndarray) -> np.ndarray:
    """Each year's value of a regulation that took these values from these years on. Before the first it is 0."""
    starts = sorted(changes)
    return np.array([0.0, *(changes[start] for start in starts)])[np.searchsorted(starts, years, side="right")]
