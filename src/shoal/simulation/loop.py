"""The closed loop for one draw and one rule: observe, decide, fish, and on to the next year."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from shoal.core.regulations import Regulations
from shoal.core.types import TINY, ByYear, Params, Scalar
from shoal.fishing import fleets
from shoal.monitoring.observations import CATCH, Observations, Truth, last, years_behind
from shoal.monitoring.sources import observe
from shoal.population.model import Fishing, Year
from shoal.population.reference_points import ReferencePoints
from shoal.rules.procedure import Procedure
from shoal.simulation.season import Season
from shoal.simulation.stock import Stock, YearInProgress
from shoal.simulation.world import Future, World, pending_at_opening, season_steps, with_every_stream


class Trajectory(NamedTuple):
    """One draw's projected years under one rule. This is what a metric receives."""

    #: Reported landings, and (years, fleets) each fleet's.
    catch: ByYear
    fleet_catch: Array
    number_landed: ByYear
    discards: ByYear
    unreported: ByYear
    #: NaN under effort control. Without a preliminary TAC the two are equal.
    tac: ByYear
    preliminary_tac: ByYear
    shortfall: ByYear
    overshoot: ByYear
    #: After the year's catch; `depletion` is over unfished.
    spawning_biomass: ByYear
    depletion: ByYear
    dynamic_depletion: ByYear
    f: ByYear
    #: The legal biomass that the fleets met, which their catch rates follow.
    legal_biomass: ByYear
    #: 1 in a year when the rule shut the fishery, gave no usable value, or fell back.
    closed: ByYear
    rule_failed: ByYear
    fit_failed: ByYear
    exceptional: ByYear
    #: log(estimate / truth) of exploitable biomass, and the estimate's own log SD. NaN without one.
    #: A failed fit has no error.
    estimation_error: ByYear
    estimate_sd: ByYear
    points: ReferencePoints
    #: The reported landings of the last year before the projection.
    last_catch: Scalar
    #: 1 in a year when the rule set more effort than the model lets the fleets exert.
    effort_capped: ByYear


#: The fields of `Trajectory` that are kept whole for a sample of draws.
KEPT = ("catch", "tac", "preliminary_tac", "spawning_biomass", "depletion", "f")


class _Carry(NamedTuple):
    state: Any
    sampled: dict[str, Scalar]
    #: The latest sampled values of each series. As separate numbers, a new year moves no memory.
    recent: dict[str, tuple[Scalar, ...]]
    rule_state: Any
    tac: Scalar
    effort: Scalar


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


def _usable(regulations: Regulations, carry: _Carry) -> tuple[Regulations, Array]:
    """Let the last TAC or effort stand in for one that is negative or not a number."""
    failed, changes = jnp.zeros((), bool), {}
    for lever in ("tac", "effort"):
        if (value := getattr(regulations, lever)) is not None:
            good = jnp.isfinite(value) & (value >= 0)
            changes[lever], failed = jnp.where(good, value, getattr(carry, lever)).astype(float), failed | ~good
    return regulations._replace(**changes), failed  # type: ignore[arg-type]


def _outlook(stock: Stock, params: Params, state: Any, year: Year, regulations: Regulations) -> tuple[Scalar, Scalar]:
    """The true exploitable and spawning biomass of the regulated year, were there no more fishing."""
    ongoing = YearInProgress(stock, params, state, {})
    ongoing.regulate(regulations, stock.season(params))
    for step in range(stock.opening_step or stock.population.steps, stock.population.steps):
        ongoing.step(step, Fishing())
    ongoing.begin_year(year)
    return stock.population.outlook(params, ongoing.state, ongoing.schedule, stock.season(params))


def project(stock: Stock, procedure: Procedure, params: Params, world: World) -> Trajectory:
    """Run a management procedure against one draw."""
    population, data_calendar, points = stock.population, DataCalendar(stock, procedure), world.points
    final_step = (data_calendar.final_date - stock.calendar.opening) * population.steps // 12

    # The indices whose sampling ends in the step that holds the final date, and before that date.
    final_in_year = season_steps(stock)[final_step]
    just_in_time = [
        source.name
        for source in stock.named(data_calendar.needs.series)
        if source.months and source.last_step(population.steps) == final_in_year
        if source.months[-1] < stock.calendar.final_month
    ]
    # A reference that aims at the true FMSY needs no recent effort to count from.
    first_unit_f = (
        jnp.where(world.unit_f > 1e-6, world.unit_f, points.fmsy) if data_calendar.needs.truth else world.unit_f
    )

    def one_year(carry: _Carry, given: tuple[Scalar, Future]) -> tuple[_Carry, dict[str, Array]]:
        year, future = Year(given[0], with_every_stream(stock, given[1].noise)), given[1]
        unit_f = first_unit_f * jnp.exp(jnp.log1p(params["catchability_trend"]) * (year.number + 1))
        recent, truth = dict(carry.recent), None
        fresh: set[str] = set()
        if data_calendar.needs.truth:
            biomass, spawners = _outlook(stock, params, carry.state, year, procedure.levers)
            truth = Truth(biomass, spawners / points.unfished, points.fmsy, points.fmsy / unit_f)

        def seen(date: int) -> Observations:
            return data_calendar.view(recent, fresh, date, last_tac=carry.tac, year=year.number, truth=truth)

        def report(ongoing: YearInProgress, names: Iterable[str]) -> None:
            """Add this year's values of these indices to their series."""
            for source in stock.named(set(names) - fresh):
                name = source.name
                value = observe(source, params, world.calibration[name], ongoing.finished[name], future.errors[name])
                recent[name] = (*recent[name][1:], value)
                fresh.add(name)

        opening, rule_state = procedure.opening(carry.rule_state, seen(data_calendar.first_date))
        opening, failed = _usable(opening, carry)
        final = opening
        season = Season(stock, params, opening, fleets.errors(stock.fleets, params, future.implementation), unit_f)
        ongoing = YearInProgress(stock, params, carry.state, carry.sampled)
        ongoing.regulate(opening, season.spread)
        for position, step in enumerate(season_steps(stock)):
            if step == 0:
                ongoing.begin_year(year)
            if procedure.preliminary is not None and position == final_step:
                if just_in_time:
                    # Up to the final date, the step goes as it would under the preliminary TAC alone.
                    ahead = ongoing.fork()
                    ahead.step(step, season.fishing(step))
                    report(ahead, just_in_time)
                final, rule_state = procedure.decide(carry.rule_state, seen(data_calendar.final_date))
                final, failed_again = _usable(final, carry)
                failed |= failed_again
                season.finalise(final)
            season.record(step, ongoing.step(step, season.fishing(step)))
            report(ongoing, ongoing.finished)
        catch = season.reported * season.total("landed")
        recent[CATCH] = (*recent[CATCH][1:], jnp.asarray(season.counted))
        allowance = final.effort if final.tac is None else final.tac
        f = population.fishing_mortality(season.escaped())
        record = {
            "catch": catch,
            "fleet_catch": catch * season.plan.parts,
            "number_landed": season.reported * season.total("number"),
            "discards": season.total("discarded"),
            "unreported": (1 - season.reported) * season.total("landed"),
            "tac": jnp.nan if final.tac is None else final.tac,
            "preliminary_tac": jnp.nan if opening.tac is None else opening.tac,
            "shortfall": season.shortfall(final.tac),
            "overshoot": season.overshoot,
            "spawning_biomass": population.spawning_biomass(params, ongoing.state),
            "f": f,
            "effort_capped": final.tac is None and f < (1 - 1e-3) * season.f_sought(),
            "legal_biomass": season.legal_biomass(),
            "closed": True if allowance is None else allowance <= 0,
            "rule_failed": failed,
            "fit_failed": final.notes.get("fit_failed", 0.0),
            "exceptional": final.notes.get("exceptional", 0.0),
            "estimation_error": jnp.nan,
            "estimate_sd": final.notes.get("estimate_log_sd", jnp.nan),
        }
        if "estimated_biomass" in final.notes:
            real = _outlook(stock, params, carry.state, year, opening)[0]
            error = jnp.log((final.notes["estimated_biomass"] + TINY) / (real + TINY))
            record["estimation_error"] = jnp.where(record["fit_failed"], jnp.nan, error)
        tac = season.counted if final.tac is None else final.tac
        effort = carry.effort if final.effort is None else final.effort
        after = _Carry(ongoing.state, ongoing.sampled, recent, rule_state, tac, effort)  # type: ignore[arg-type]
        return _like(after, carry), {name: jnp.asarray(value, float) for name, value in record.items()}

    history = data_calendar.view(
        world.series, set(), data_calendar.first_date, whole=True, last_tac=jnp.nan, year=jnp.zeros(())
    )
    last_tac = procedure.first_tac(history)
    history = dataclasses.replace(history, last_tac=last_tac)
    start = _Carry(
        state=world.state,
        sampled={name: world.sampled[name] for name in data_calendar.needs.series},
        recent={name: tuple(last(world.series[name], data_calendar.length(name))) for name in data_calendar.names},
        rule_state=procedure.rule.init(history),
        tac=last_tac,
        effort=jnp.ones(()),
    )
    years = jnp.arange(len(world.dynamic_unfished), dtype=float)
    _, records = lax.scan(one_year, jax.tree.map(jnp.asarray, start), (years, world.future))
    return Trajectory(
        depletion=records["spawning_biomass"] * (1 / (points.unfished + TINY)),
        dynamic_depletion=records["spawning_biomass"] / (world.dynamic_unfished + TINY),
        points=points,
        last_catch=world.past_catch[-1],
        **records,
    )


def _like(tree: Any, model: Any) -> Any:
    return jax.tree.map(lambda leaf, old: jnp.asarray(leaf, old.dtype), tree, model)
