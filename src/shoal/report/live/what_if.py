"""One rule and one scenario, with bounded settings that people can move on the live page.

Only numbers change, so nothing compiles again.
"""

import dataclasses
from typing import Any

import numpy as np

from shoal.backend.devices import Devices
from shoal.core.errors import InputError, choose
from shoal.experiments import procedures
from shoal.experiments.experiment import Experiment
from shoal.experiments.rule_settings import RuleEntry
from shoal.report.live.controls import controls_of, preliminary_quantile
from shoal.results.stored import StoredResults
from shoal.rules.model_based import ModelBased
from shoal.running.plan import Plan, ScenarioPlan, make_plan
from shoal.running.run import precision_of, run_in_memory
from shoal.tables.settings import flatten

LIVE = "What if"
MOST_PINNED = 12


def _rule_to_move(scenario_plan: ScenarioPlan) -> int:
    """The position of the rule that the controls move: the first of those that best meet the preferences."""
    usual_size_limit = float(np.median(scenario_plan.scenario.model.ensemble.get("size_limit", 0)))

    def preferences(position: int) -> tuple[bool, ...]:
        """In order of importance."""
        rule = procedures.innermost(scenario_plan.procedures[position].rule)
        settings = scenario_plan.settings[position]
        is_quick_and_real = not (rule.reference or rule.needs().heavy or rule.needs().truth)
        has_harvest_rate = isinstance(rule, ModelBased) and settings.get("harvest_rate") is not None
        has_quantile = preliminary_quantile(settings) is not None
        keeps_size_limit = settings["size_limit"] in (None, usual_size_limit)
        return is_quick_and_real, has_harvest_rate, has_quantile, keeps_size_limit

    return max(scenario_plan.procedures, key=preferences)


class WhatIf:
    """The experiment's first scenario, under its own rules and one that moves."""

    def __init__(self, experiment: Experiment, devices: Devices) -> None:
        with precision_of(experiment.spec.precision):
            plan = make_plan(experiment)
        scenario_plan = plan.scenario_plans[0]
        position = _rule_to_move(scenario_plan)
        self.devices = devices
        self.experiment = experiment
        self.scenario = scenario_plan.scenario
        self.base = plan.rules[position]
        self.controls = controls_of(scenario_plan, scenario_plan.settings[position])
        light = [i for i, procedure in scenario_plan.procedures.items() if not procedure.rule.needs().heavy]
        self.own_rules = [plan.rules[i] for i in light[:MOST_PINNED]]
        self._scenario_plan = scenario_plan
        self._notes = plan.notes

    def checked(self, given: Any) -> dict[str, float]:
        """Every control's value. Anything but a number within the bounds of a known control is refused."""
        controls = {control.name: control for control in self.controls}
        if not isinstance(given, dict):
            raise InputError("settings", "they must be an object of numbers.")
        for name, value in given.items():
            control = controls[choose("settings", "setting", name[:60], controls)]
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            inside = is_number and control.min <= value <= control.max
            if not inside or (control.group == "months" and value not in (0, 1)):
                raise InputError(name, f"it must be a number from {control.min:g} to {control.max:g}.")
        return {name: float(given.get(name, control.value)) for name, control in controls.items()}

    def rule(self, values: dict[str, float], name: str = LIVE) -> RuleEntry:
        """The moving rule at these values."""
        settings: dict[str, Any] = {c.name: values[c.name] for c in self.controls if c.group == "rule"}
        if any(control.group == "months" for control in self.controls):
            settings["closed_months"] = [month for month in range(1, 13) if values[f"closed_{month}"]]
        return dataclasses.replace(self.base.with_settings(settings), name=name)

    def _moved(self, values: dict[str, float]) -> dict[str, float]:
        return {c.name: values[c.name] for c in self.controls if c.group == "scenario" and values[c.name] != c.value}

    def as_experiment(self, rules: list[RuleEntry], values: dict[str, float]) -> Experiment:
        """An experiment that gives the same numbers."""
        scenario = self.scenario.spec.model_dump(exclude_none=True) | {
            "set": flatten(self.scenario.spec.set) | self._moved(values),
            "role": "reference",
        }
        objectives = [
            o.model_dump(exclude_none=True)
            for o in self.experiment.spec.objective
            if o.metric in self._scenario_plan.all_metrics
        ]
        return self.experiment.with_rules(rules, scenario=[scenario], factor=[], objective=objectives)

    def run(self, rule: RuleEntry, values: dict[str, float]) -> StoredResults:
        """The real closed loop, for one rule under the scenario's settings."""
        spec = self.experiment.spec
        with precision_of(spec.precision):
            built = procedures.build(rule, self.scenario.assessor, spec.years, interim_catch=spec.interim_catch)
            scenario = dataclasses.replace(
                self.scenario, parameters=self.scenario.parameters.with_values(self._moved(values), "settings")
            )
            scenario_plan = dataclasses.replace(
                self._scenario_plan, scenario=scenario, procedures={0: built.procedure}, settings={0: built.settings}
            )
            return run_in_memory(Plan(self.experiment, [rule], [scenario_plan], [], self._notes), self.devices)
