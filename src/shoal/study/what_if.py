"""One rule and one scenario with bounded settings that a room can move.

Only numbers change, so nothing compiles again.
"""

import copy
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from shoal.core.errors import InputError, choose
from shoal.rules.model_based import ModelBased
from shoal.simulation.devices import Devices
from shoal.study import grids, procedures
from shoal.study.experiment import Experiment
from shoal.study.plan import Study, Trial, plan
from shoal.study.results import Results
from shoal.study.run import precision_of, run_in_memory
from shoal.study.settings import flatten

LIVE = "What if"
MOST_PINNED = 12

#: A rule's settings that get a slider if it has them: the label, the highest value as (times its own, at least),
#: and the step.
_RULE_SLIDERS = {
    "harvest_rate": ("Harvest rate", 2.0, 1.0, 0.01),
    "catch": ("TAC", 3.0, 1.0, 0.0),
    "effort": ("Effort, of recent", 3.0, 3.0, 0.05),
    "multiplier": ("Multiplier", 2.0, 2.0, 0.01),
    "gain": ("Gain", 3.0, 2.0, 0.05),
    "bag_limit": ("Bag limit", 1.0, 20.0, 1.0),
}
_SCENARIO_SLIDERS = {
    "recruitment_multiplier": ("Recruitment, of usual", 0.3, 1.5),
    "productivity_multiplier": ("Productivity, of usual", 0.3, 1.5),
    "mortality_multiplier": ("Natural mortality, of usual", 0.5, 2.0),
    "unreported_share": ("Catch that goes unreported", 0.0, 0.5),
}


class Control(NamedTuple):
    """A setting and its bounds. A month is 1 if closed."""

    name: str
    label: str
    group: str
    min: float
    max: float
    step: float
    value: float


def _movable(study: Study, trial: Trial) -> int:
    """The rule with most to move: one that assesses and has a preliminary quantile, if there is one."""

    def appeal(position: int) -> tuple[bool, ...]:
        rule, settings = procedures.innermost(trial.procedures[position].rule), trial.settings[position]
        usual = settings["size_limit"] in (None, float(np.median(trial.scenario.model.ensemble.get("size_limit", 0))))
        quantile = (settings["preliminary"] or {}).get("quantile") is not None
        return (
            not (rule.reference or rule.needs().heavy or rule.needs().truth),
            isinstance(rule, ModelBased) and settings.get("harvest_rate") is not None,
            quantile,
            usual,
        )

    return max(trial.procedures, key=appeal)


def _controls(trial: Trial, settings: dict[str, Any]) -> list[Control]:
    model, controls = trial.scenario.model, []
    typical = {name: float(np.median(values)) for name, values in trial.scenario.parameters.ensemble().items()}
    for name, (label, times, least, step) in _RULE_SLIDERS.items():
        if isinstance(value := settings.get(name), float):
            highest = min(max(times * value, least), 5 if name == "harvest_rate" else math.inf)
            words = f"{label} ({model.spec.units.catch})" if name == "catch" else label
            controls.append(
                Control(name, words, "rule", 0, highest, step or 10 ** math.floor(math.log10(highest / 100)), value)
            )
    if "size_limit" in model.stock.population.levers():
        limit = typical["size_limit"] if settings["size_limit"] is None else settings["size_limit"]
        highest = max(min(round(0.85 * typical["linf"]), settings["maximum_size"] or math.inf), limit)
        controls.append(
            Control(
                "size_limit",
                f"Size limit ({model.spec.units.length})",
                "rule",
                0,
                highest,
                1 if highest > 20 else 0.1,
                limit,
            )
        )
    if (quantile := (settings["preliminary"] or {}).get("quantile")) is not None:
        controls.append(
            Control(
                "preliminary.quantile",
                "Preliminary TAC's quantile",
                "rule",
                min(0.025, quantile),
                max(0.75, quantile),
                0.025,
                quantile,
            )
        )
    if model.stock.population.steps > 1:
        closed = model.stock.closed_months if settings["closed_months"] is None else settings["closed_months"]
        controls += [
            Control(f"closed_{month}", "", "months", 0, 1, 1, float(month in closed)) for month in range(1, 13)
        ]
    for name, (label, low, high) in _SCENARIO_SLIDERS.items():
        if name in typical and not isinstance(trial.scenario.spec.set.get(name), dict):
            controls.append(
                Control(name, label, "scenario", min(low, typical[name]), max(high, typical[name]), 0.05, typical[name])
            )
    return controls


class WhatIf:
    """The experiment's first scenario, under its own rules and one that moves."""

    def __init__(self, experiment: Experiment, devices: Devices) -> None:
        with precision_of(experiment.spec.precision):
            study = plan(experiment)
        trial = study.trials[0]
        self.devices, self.experiment, self.scenario, position = (
            devices,
            experiment,
            trial.scenario,
            _movable(study, trial),
        )
        self.base, self.controls = study.rules[position], _controls(trial, trial.settings[position])
        light = [i for i, procedure in trial.procedures.items() if not procedure.rule.needs().heavy]
        self.own_rules = [study.rules[i] for i in light[:MOST_PINNED]]
        self._trial = trial

    def checked(self, given: Any) -> dict[str, float]:
        """Every control's value. Anything but a number within the bounds of a known control is refused."""
        controls = {control.name: control for control in self.controls}
        if not isinstance(given, dict):
            raise InputError("settings", "they must be an object of numbers.")
        for name, value in given.items():
            control = controls[choose("settings", "setting", name[:60], controls)]
            inside = (
                isinstance(value, int | float) and not isinstance(value, bool) and control.min <= value <= control.max
            )
            if not inside or (control.group == "months" and value not in (0, 1)):
                raise InputError(name, f"it must be a number from {control.min:g} to {control.max:g}.")
        return {name: float(given.get(name, control.value)) for name, control in controls.items()}

    def rule(self, values: dict[str, float], name: str = LIVE) -> procedures.RuleEntry:
        """The moving rule at these values."""
        given = copy.deepcopy({key: value for key, value in self.base.given.items() if key != "tune"})
        for control in self.controls:
            if control.group == "rule":
                grids.put(given, tuple(control.name.split(".")), values[control.name])
            elif control.group == "months":
                given["closed_months"] = [month for month in range(1, 13) if values[f"closed_{month}"]]
        return dataclasses.replace(self.base, name=name, given=given)

    def _changes(self, values: dict[str, float]) -> dict[str, Any]:
        moved = {c.name: values[c.name] for c in self.controls if c.group == "scenario" and values[c.name] != c.value}
        return flatten(self.scenario.spec.set) | moved

    def as_experiment(self, rules: list[procedures.RuleEntry], values: dict[str, float]) -> Experiment:
        """An experiment that gives the same numbers."""
        scenario = self.scenario.spec.model_dump(exclude_none=True) | {
            "set": self._changes(values),
            "role": "reference",
        }
        objectives = [
            o.model_dump(exclude_none=True)
            for o in self.experiment.spec.objective
            if o.metric in ("max_p_below_limit", *self._trial.metrics)
        ]
        return self.experiment.with_rules(rules, scenario=[scenario], factor=[], objective=objectives)

    def run(self, rule: procedures.RuleEntry, values: dict[str, float]) -> Results:
        """The real closed loop, for one rule under the scenario's settings."""
        model, spec = self.scenario.model, self.experiment.spec
        with precision_of(spec.precision):
            procedure, settings = procedures.build(rule, model, spec.years)
            scenario = dataclasses.replace(
                self.scenario, parameters=model.parameters.with_values(self._changes(values), "settings")
            )
            trial = dataclasses.replace(
                self._trial, scenario=scenario, procedures={0: procedure}, settings={0: settings}
            )
            return run_in_memory(Study(self.experiment, [rule], [trial], []), self.devices)
