"""A rule applied to real data, through the same procedure and the same calendar as in the loop."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from shoal.core.errors import InputError, spans
from shoal.core.regulations import LEVERS, Regulations
from shoal.monitoring.observations import CATCH, Observations, last, years_behind
from shoal.rules.procedure import Procedure
from shoal.simulation.loop import Desk
from shoal.simulation.world import RECENT_YEARS
from shoal.study import procedures, user_code
from shoal.study.real_data import TAC, RealData
from shoal.study.rule_settings import RuleEntry

_OUTSIDE = "is outside the range of all earlier years"


class Advice(NamedTuple):
    """`steps` are the rule's own working, in order. `exceptional` lists what calls for a second look."""

    rule: str
    description: str
    year: int
    stage: str
    tac: float | None
    unit: str
    #: Any other regulation that the rule sets.
    regulations: dict[str, Any]
    #: For each series, the values that the rule saw, by year.
    data: dict[str, dict[int, float]]
    steps: dict[str, float]
    exceptional: list[str]
    notice: str

    def lines(self) -> list[str]:
        """For a person."""
        seen = [
            f"  {name}: " + ", ".join(f"{year} {value:.4g}" for year, value in values.items())
            for name, values in self.data.items()
        ]
        steps = [f"  {name.replace('_', ' ')}: {value:.6g}" for name, value in self.steps.items()]
        others = [f"{name.replace('_', ' ').capitalize()}: {value}" for name, value in self.regulations.items()]
        answer = (
            [] if self.tac is None else [f"{self.stage.capitalize()} TAC for {self.year}: {self.tac:.6g} {self.unit}"]
        )
        flags = [f"EXCEPTIONAL CIRCUMSTANCES: {reason}" for reason in self.exceptional]
        return [
            f"{self.rule}. {self.description}",
            "Data:",
            *seen,
            "Steps:",
            *steps,
            *answer,
            *others,
            *flags,
            *filter(None, [self.notice]),
        ]


def _seen(desk: Desk, data: RealData, year: int, date: int, /, whole: bool = False, **rest: Any) -> Observations:
    """What was known on that date, whatever else the file holds."""
    series = {name: jnp.asarray(data.through(name, year + 1 - desk.sampled_age(name))) for name in desk.names}
    series = (
        series if whole else {name: last(values, len(values) + desk.length(name)) for name, values in series.items()}
    )
    return desk.view(series, set(desk.names), date, whole, **rest)


def _flags(data: RealData, seen: Observations, year: int, advice: Regulations) -> list[str]:
    flags = []
    for name in seen.series:
        latest, values = year - seen.age(name), data.through(name, year - seen.age(name))
        earlier, expected = (
            values[:-1][np.isfinite(values[:-1])],
            data.model.ensemble.get(f"{name}.every", np.ones(1))[0] == 1,
        )
        if expected and not (len(values) and np.isfinite(values[-1])):
            flags.append(f"{name} is missing for {latest}, which is due by now.")
        elif name != CATCH and len(earlier) >= 5 and (values[-1] < earlier.min() or values[-1] > earlier.max()):
            flags.append(
                f"{name} in {latest} ({values[-1]:.4g}) {_OUTSIDE} ({earlier.min():.4g} to {earlier.max():.4g})."
            )
    causes = {
        "exceptional": "The rule's own fallback applies.",
        "fit_failed": "The assessment failed, so the last TAC stands.",
    }
    return flags + [words for note, words in causes.items() if advice.notes.get(note, 0)]


def _procedure(entry: RuleEntry, data: RealData, adopted: int, year: int) -> Procedure:
    procedure = procedures.build(entry, data.model_before(adopted), year - adopted + 1)[0]
    if procedure.rule.needs().truth:
        raise InputError(entry.where, "this rule needs the true stock, which no one knows.")
    return procedure


def apply_rule(
    entry: RuleEntry, data: RealData, preliminary: bool, year: int | None, adopted: int | None, last_tac: float | None
) -> Advice:
    """The rule starts on the years before `adopted`, and decides each year from then on, so that its memory is as
    it would be.
    """
    stock, model = data.model.stock, data.model
    date = (
        stock.calendar.preliminary
        if preliminary
        else stock.calendar.final
        if entry.given.get("preliminary")
        else stock.calendar.opening
    )
    year = data.last_catch + years_behind(stock.known(CATCH), date) if year is None else year
    adopted = year if adopted is None else adopted
    if not data.first < adopted <= year <= data.last_catch + 10:
        raise InputError(
            "--year and --adopted",
            f"they must be in order, and within ten years of the data ({spans([data.first, data.last_catch])}).",
        )
    procedure = _procedure(entry, data, adopted, year)
    if preliminary and procedure.preliminary is None:
        raise InputError(
            entry.where, 'the rule sets one TAC a year. Give it a "preliminary" key, or leave out --preliminary.'
        )
    desk, catch, recorded = Desk(stock, procedure), data.through(CATCH, adopted - 1), data.through(TAC, year - 1)
    tac = float(
        np.mean(catch[np.isfinite(catch)][-RECENT_YEARS:]) if procedure.last_tac is None else procedure.last_tac
    )
    if last_tac is not None:
        recorded[-1] = last_tac
    with user_code.explained():
        for now in range(adopted, year + 1):
            tac = float(np.nan_to_num(recorded[now - 1 - data.first], nan=tac))
            rest: dict[str, Any]
            rest, early = (
                {"last_tac": jnp.asarray(tac), "year": jnp.asarray(float(now - adopted))},
                preliminary and now == year,
            )
            if now == adopted:
                state = jax.jit(procedure.rule.init)(_seen(desk, data, now, desk.first_date, whole=True, **rest))
            seen, before = _seen(desk, data, now, desk.first_date if early else desk.final_date, **rest), tac
            order: list[str] = []

            def decide(
                state: Any, seen: Observations, early: bool = early, order: list[str] = order
            ) -> tuple[Regulations, Any]:
                advice, state = (procedure.opening if early else procedure.decide)(state, seen)
                order.extend(advice.notes)  # a compiled function returns them sorted
                return advice, state

            advice, state = jax.device_get(jax.jit(decide)(state, seen))
            failed = advice.tac is not None and not 0 <= advice.tac < np.inf
            tac = before if failed or advice.tac is None else float(advice.tac)
    shown = {
        name: {year - seen.age(name) - back: float(v) for back, v in reversed(list(enumerate(values[::-1])))}
        for name, values in seen.series.items()
    }
    return Advice(
        rule=entry.name,
        description=procedure.describe(model.spec.units.catch, model.spec.units.length),
        year=year,
        stage="preliminary" if preliminary else "final",
        tac=None if advice.tac is None else tac,
        unit=model.spec.units.catch,
        regulations={
            name: np.asarray(getattr(advice, name)).tolist() for name in LEVERS[1:] if getattr(advice, name) is not None
        },
        data=shown,
        steps={"last_tac": before} | {name: float(advice.notes[name]) for name in order},
        exceptional=_flags(data, seen, year, advice)
        + ["The rule gave no usable value, so the last TAC stands."] * failed,
        notice=model.spec.notice,
    )
