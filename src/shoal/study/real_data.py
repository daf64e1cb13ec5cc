"""A user's real catch and indices, matched to the indices of an operating model."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shoal.core.errors import InputError
from shoal.monitoring.observations import CATCH
from shoal.study.landings import in_unit
from shoal.study.models import OperatingModel
from shoal.tables.series import catch_of, catch_years, on_years, read_yearly
from shoal.tables.table import Reading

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

    def model_before(self, year: int) -> OperatingModel:
        """The model with these years as its history, and only the indices that the data hold."""
        model, years = self.model, np.arange(self.first, year)
        if len(years) < 3:
            raise InputError(self.path, f"there are too few years before {year}: at least 3 are needed.")
        values = {name: value for name, value in model.parameters.values.items() if not name.startswith("past_")}
        if isinstance(limits := model.parameters.values.get("past_size_limit"), np.ndarray):
            values["past_size_limit"] = limits[np.clip(years - model.years[0], 0, len(limits) - 1)]
        if self.first != model.years[0]:
            values = {
                name: value for name, value in values.items() if name not in ("initial_numbers", "early_recruits")
            }
        stock = dataclasses.replace(model.stock, past_years=len(years), sources=model.stock.named(self.series))
        spec = model.spec.model_copy(
            update={"name": self.path.name}
        )  # so that a message about a missing index names the data
        return dataclasses.replace(
            model, spec=spec, years=years, stock=stock, parameters=dataclasses.replace(model.parameters, values=values)
        )


def read_real_data(path: str | Path, model: OperatingModel, reading: Reading | None = None) -> RealData:
    """Columns are named as the model's indices are. One called "index" or "cpue" stands for its main index."""
    table = read_yearly(path, reading)
    catch, unit = catch_of(table)
    known = catch_years(table, catch, say_left_out=False)
    years = np.arange(known[0], min(table.years().max(), known[-1] + 10) + 1)
    series = {CATCH: in_unit(on_years(table, catch, years), unit, model.spec.units.catch)}
    columns = {source.name: table.find(source.name) for source in model.stock.sources}
    if columns[model.main_index] is None and (column := table.find("index")) not in (None, *columns.values()):
        table.note(f'"{table.headers[column or 0].text}" is taken as the index "{model.main_index}".')
        columns[model.main_index] = column
    series |= {
        name: on_years(table, table.numbers(c, missing=True, low=0), years)
        for name, c in columns.items()
        if c is not None
    }
    if table.has(TAC):
        series[TAC] = in_unit(
            on_years(table, table.numbers(TAC, missing=True, low=0), years), table.unit(TAC), model.spec.units.catch
        )
    if absent := [name for name, column in columns.items() if column is None]:
        table.note(f"there is no column for {', '.join(absent)}.")
    return RealData(Path(path), model, int(known[0]), int(known[-1]), series)
