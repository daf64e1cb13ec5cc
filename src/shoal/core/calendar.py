"""Months, the steps of a model's year, and the dates of management decisions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


def overlap(steps: int, mean: bool = False) -> np.ndarray:
    """A (steps, 12) matrix that shares monthly totals among steps or, with `mean`, averages months."""
    edges = np.arange(steps + 1)[:, None] * 12 / steps
    matrix = np.diff(np.clip(edges - np.arange(12), 0, 1), axis=0)
    return matrix * steps / 12 if mean else matrix


def step_of(month: int, steps: int) -> int:
    """The step that holds the first day of a month (1 to 12)."""
    return (month - 1) * steps // 12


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
