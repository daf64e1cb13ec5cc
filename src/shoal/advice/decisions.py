"""A procedure's decisions on a real record, year by year and on the same dates as in the loop."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from shoal.core.regulations import Regulations
from shoal.models.real_data import TAC, RealData
from shoal.monitoring.observations import CATCH, Observations, last, years_behind
from shoal.rules.procedure import Procedure
from shoal.simulation.data_calendar import DataCalendar


class Decision(NamedTuple):
    """One year's regulations. Where the rule `failed`, the last TAC or effort stands in them."""

    regulations: Regulations
    failed: bool
    #: The rule's own working, in order.
    steps: dict[str, float]
    #: By year, the TAC that stood for a catch that was due and is missing.
    assumed_catch: dict[int, float]

    @property
    def tac(self) -> float | None:
        """None under effort control."""
        return None if self.regulations.tac is None else float(self.regulations.tac)


def _usable(advice: Regulations, standing: dict[str, float]) -> tuple[Regulations, bool]:
    """Let the last TAC or effort stand in for one that is negative or not a number."""
    given = {lever: getattr(advice, lever) for lever in standing if getattr(advice, lever) is not None}
    mended: dict[str, Any] = {lever: standing[lever] for lever, value in given.items() if not 0 <= value < np.inf}
    failed = bool(mended)
    if advice.fleets is not None:
        # As in the loop, a fleet whose own limit is not usable stays in port.
        by_fleet = {name: _usable(own, {"tac": 0.0, "effort": 0.0}) for name, own in advice.fleets.items()}
        mended["fleets"] = {name: own for name, (own, _) in by_fleet.items()}
        failed = failed or any(own_failed for _, own_failed in by_fleet.values())
    return advice._replace(**mended), failed


class Decisions:
    """Every decision from the rule's first year, `adopted`, to `year`."""

    def __init__(self, procedure: Procedure, data: RealData, adopted: int, year: int, preliminary: bool) -> None:
        self.procedure = procedure
        self.data = data
        self.adopted = adopted
        self.year = year
        self.preliminary = preliminary
        self.data_calendar = DataCalendar(data.model.stock, procedure)
        #: The date of the last decision.
        self.date = self.data_calendar.first_date if preliminary else self.data_calendar.final_date
        #: The names of each stage's steps in order, since a compiled function returns them sorted.
        self._order: dict[bool, list[str]] = {}
        self._init = jax.jit(procedure.rule.init)
        self._decide = jax.jit(self._traced, static_argnums=0)

    def _traced(self, preliminary: bool, state: Any, seen: Observations) -> tuple[Regulations, Any]:
        advice, state = self.procedure.opening(state, seen) if preliminary else self.procedure.decide(state, seen)
        self._order[preliminary] = list(advice.notes)
        return advice, state

    def last_known(self, name: str) -> int:
        """The year of the latest value of a series that the last decision may use."""
        return self.year - years_behind(self.data.model.stock.known(name), self.date) - self.data_calendar.needs.lag

    def shown(self) -> dict[str, dict[int, float]]:
        """The recent values of each series that the last decision read, by year."""
        needs = self.data_calendar.needs
        by_series = {}
        for name in self.data_calendar.names:
            end = self.last_known(name)
            count = needs.memory - needs.lag + self.data_calendar.settled - 1
            values = np.asarray(last(jnp.asarray(self.data.one_a_year(name, end)), count))
            by_series[name] = dict(zip(range(end - count + 1, end + 1), values.tolist(), strict=True))
        return by_series

    def _seen(self, year: int, date: int, tac: float, assumed: dict[int, float], whole: bool = False) -> Observations:
        """What was known on that date, whatever else the file holds."""
        data_calendar = self.data_calendar
        data = self.data
        series = {}
        for name in data_calendar.names:
            values = data.through(name, year + 1 - data_calendar.sampled_lag(name))
            if name == CATCH:
                values = np.array([assumed.get(data.first + i, value) for i, value in enumerate(values)])
            # A record that is shorter than a lag is filled out in front, so that all its values stay unknown.
            unknown = years_behind(data.model.stock.known(name), date) + 1 - data_calendar.sampled_lag(name)
            length = max(len(values), unknown + 1) if whole else len(values) + data_calendar.length(name)
            series[name] = last(jnp.asarray(values), length)
        number = jnp.asarray(float(year - self.adopted))
        return data_calendar.view(
            series, set(data_calendar.names), date, whole, last_tac=jnp.asarray(tac, float), year=number
        )

    def history(self) -> Observations:
        """The whole record as it was known at the first decision, before any TAC is."""
        return self._seen(self.adopted, self.data_calendar.first_date, np.nan, {}, whole=True)

    def last(self, first_tac: float) -> Decision:
        """The decision of `year`, if the TAC before the rule's first year was `first_tac`.

        A TAC in the data takes the place of the rule's own. A missing catch is taken to be its year's TAC.
        """
        data, data_calendar = self.data, self.data_calendar
        recorded = data.through(TAC, self.year - 1)

        def set_in(year: int, otherwise: float) -> float:
            return otherwise if np.isnan(recorded[year - data.first]) else float(recorded[year - data.first])

        assumed = {year: set_in(year, first_tac) for year in range(data.last_catch + 1, self.adopted)}
        standing = {"tac": first_tac, "effort": 1.0, "f": np.nan}
        state = self._init(self._seen(self.adopted, data_calendar.first_date, first_tac, assumed, whole=True))
        for year in range(self.adopted, self.year):
            advice, state = self._decide(
                False, state, self._seen(year, data_calendar.final_date, standing["tac"], assumed)
            )
            advice = _usable(advice, standing)[0]
            standing |= {lever: float(value) for lever, value in advice.given().items() if lever in ("effort", "f")}
            if advice.tac is not None:
                standing["tac"] = set_in(year, float(advice.tac))
            else:
                # Under effort control the last catch that the next decision knows stands for the last TAC.
                latest = self.last_known(CATCH) - (self.year - year - 1)
                if data.first <= latest <= data.last_catch:
                    standing["tac"] = float(data.through(CATCH, latest)[-1])
            if year > data.last_catch:
                assumed[year] = standing["tac"]
        seen = self._seen(self.year, self.date, standing["tac"], assumed)
        advice, failed = _usable(jax.device_get(self._decide(self.preliminary, state, seen)[0]), standing)
        steps = {name: float(advice.notes[name]) for name in self._order[self.preliminary]}
        due = {year: tac for year, tac in assumed.items() if year <= self.last_known(CATCH)}
        return Decision(advice, failed, {"last_tac": standing["tac"]} | steps, due)
