"""Which samples are known on which date."""

from typing import Any

import jax.numpy as jnp

from shoal.monitoring.observations import CATCH, CATCHES, Observations, years_behind
from shoal.rules.procedure import Procedure
from shoal.simulation.stock import Stock


def pending_at_opening(stock: Stock, name: str) -> bool:
    """Whether a source's sample of the calendar year is still to finish when the season opens."""
    return name not in CATCHES and 0 < stock.opening_step <= stock.named([name])[0].last_step(stock.steps)


class DataCalendar:
    """Works out, from the calendar alone, which samples are known on which date."""

    def __init__(self, stock: Stock, procedure: Procedure) -> None:
        calendar, self.stock, self.needs = stock.calendar, stock, procedure.rule.needs()
        self.names = (CATCH, *self.needs.series)
        two = procedure.preliminary is not None
        self.first_date = calendar.preliminary if two else calendar.opening
        self.final_date = calendar.final if two else calendar.opening
        self.settled = max(1, *(years_behind(stock.known(name), self.final_date) for name in self.names))

    def sampled_lag(self, name: str) -> int:
        """The age of a series' latest sample when a season opens."""
        return 1 + pending_at_opening(self.stock, name)

    def length(self, name: str) -> int:
        """How many samples the loop must carry."""
        unknown = years_behind(self.stock.known(name), self.first_date) - self.sampled_lag(name)
        return self.needs.memory + self.settled + max(unknown, 0)

    def view(
        self, series: dict[str, Any], fresh: set[str], date: int, whole: bool = False, **rest: Any
    ) -> Observations:
        """What is known on `date`. The series in `fresh` have had a sample since the season opened."""
        lags = {name: years_behind(self.stock.known(name), date) for name in self.names}
        known = {}
        for name in self.names:
            values = series[name][: len(series[name]) - (lags[name] - self.sampled_lag(name) + (name in fresh))]
            known[name] = values if whole else jnp.stack(values[-(self.needs.memory + self.settled - 1) :])
        return Observations(series=known, lags=tuple(lags.items()), settled=self.settled, main=self.needs.main, **rest)
