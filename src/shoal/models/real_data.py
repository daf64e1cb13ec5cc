"""A user's real catch and indices, matched to the indices of an operating model."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError, note, spans
from shoal.models.operating_model import OperatingModel
from shoal.monitoring.observations import CATCH

TAC = "tac"


@dataclass(frozen=True)
class RealData:
    """Series from the first year of catch on, NaN where missing."""

    path: Path
    model: OperatingModel
    first: int
    last_catch: int
    series: dict[str, np.ndarray]

    def through(self, name: str, year: int) -> np.ndarray:
        """A series up to and including `year`."""
        length, values = max(year + 1 - self.first, 0), self.series.get(name, np.zeros(0))
        return np.concatenate([values, np.full(length, np.nan)])[:length]

    def from_the_models_start(self) -> "RealData":
        """The record from the model's first year, to which a rule's priors on the first state of the stock refer."""
        model, start = self.model, int(self.model.years[0])
        if model.history.catch is None:
            note(
                self.path,
                f'"{model.name}" has no catch history. What it says of the past stock is taken to hold from '
                f"{self.first}, the first year of these data.",
            )
            return self
        why = f"the rule was tested on a record that begins in {start}"
        if self.first > model.years[-1] + 1 or self.last_catch < start:
            years = spans([*range(self.first, self.last_catch + 1)])
            raise InputError(self.path, f"{why}, and these catches are of {years}. Give every catch from {start} on.")
        if self.first < start:
            note(self.path, f"{why}, so earlier years are not used.")
            series = {name: values[start - self.first :] for name, values in self.series.items()}
            return dataclasses.replace(self, first=start, series=series)
        lacking = self.first - start
        if lacking == 0:
            return self
        note(self.path, f"{why}. The catches before {self.first} are the model's, and those years have no index.")
        series = {name: np.concatenate([np.full(lacking, np.nan), values]) for name, values in self.series.items()}
        series[CATCH][:lacking] = model.history.catch.sum(axis=1)[:lacking]
        return dataclasses.replace(self, first=start, series=series)

    def model_before(self, year: int, same_start: bool = False) -> OperatingModel:
        """The model with the years of these data before `year` as its history. All its indices stay.

        With `same_start`, numbers at age that the model gives for its first year are those of the data's first year.
        """
        model, years = self.model, np.arange(self.first, year)
        if len(years) < 3:
            raise InputError(self.path, f"there are too few years before {year}: at least 3 are needed.")
        return model if np.array_equal(years, model.years) else model.with_years(years, same_start)
