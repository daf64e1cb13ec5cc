"""An operating model as a value: its structure, history, indices, parameters and draws."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shoal.core.parameters import PAST
from shoal.models.parameters import Parameters
from shoal.models.schema import ModelSpec
from shoal.simulation.stock import History, Stock
from shoal.tables.files import legible


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """A model file, read and checked."""

    path: Path
    spec: ModelSpec
    stock: Stock
    history: History
    #: The calendar years of the history.
    years: np.ndarray
    parameters: Parameters
    #: For each real index, each year's known sampling variance on the link scale.
    sampling_variance: dict[str, np.ndarray]
    #: The record of the fit that made the draws, if shoal made them.
    fit: dict[str, Any]
    files: tuple[Path, ...]

    @property
    def name(self) -> str:
        """Its title, or the name of its file or folder."""
        own = self.path.resolve().parent.name if self.path.stem == "model" else self.path.stem
        return self.spec.name or legible(own)

    @property
    def main_index(self) -> str:
        """The index that a rule reads unless it names another. The default is the first that is still sampled."""
        names = [source.name for source in self.stock.sources]
        sampled = [name for name in names if not self.parameters.is_zero(f"{name}.every")]
        return self.spec.management.main_index or (sampled or names)[0]

    def typical_sampling_variance(self, name: str) -> float:
        """The known part of an index's variance in the projection, on its link scale. It adds to that of its cv."""
        cv = float(self.medians[f"{name}.sampling_cv"])
        return cv**2 if self.stock.named([name])[0].measures == "proportion" else float(np.log1p(cv**2))

    def with_years(self, years: np.ndarray, same_start: bool = False) -> "OperatingModel":
        """The model as an assessor would carry it over to a history of these years, without what belongs to its own.

        Numbers at age that it gives for its first year stay if that is the first of these too, or with `same_start`.
        """
        values = {name: value for name, value in self.parameters.values.items() if not name.startswith(PAST)}
        if isinstance(limits := self.parameters.values.get("past_size_limit"), np.ndarray):
            values["past_size_limit"] = limits[np.clip(years - self.years[0], 0, len(limits) - 1)]
        if years[0] != self.years[0] and not same_start:
            values.pop("initial_numbers", None)
            values.pop("early_recruits", None)
        # The sampling error of a year is known only where the model's own series has it.
        variances = {name: np.zeros(len(years)) for name in self.sampling_variance}
        for name, by_year in self.sampling_variance.items():
            variances[name][np.isin(years, self.years)] = by_year[np.isin(self.years, years)]
        stock, parameters = replace(self.stock, past_years=len(years)), replace(self.parameters, values=values)
        return replace(self, years=years, stock=stock, parameters=parameters, sampling_variance=variances)

    @functools.cached_property
    def ensemble(self) -> dict[str, np.ndarray]:
        """A fixed sample of every parameter, with the draw first."""
        return self.parameters.ensemble()

    @functools.cached_property
    def medians(self) -> dict[str, np.ndarray]:
        """Of the ensemble."""
        return {name: np.median(values, axis=0) for name, values in self.ensemble.items()}
