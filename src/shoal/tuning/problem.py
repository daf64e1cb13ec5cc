"""One rule's tuning problem: settings in, the goal and the constraints out, on draws that the check will not use."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from shoal.backend.compiler import COMPILER
from shoal.backend.devices import Devices
from shoal.backend.engine import Block, Engine, compile_all, floats
from shoal.backend.gradients import gradient_block
from shoal.backend.scheduler import BlockRange, block_size, execute, join, split
from shoal.core.errors import InputError, nearest
from shoal.core.precision import in_this_precision
from shoal.experiments import procedures
from shoal.experiments.rule_settings import RuleEntry, settle
from shoal.results.stored import mean_and_error, median_and_error
from shoal.rules.procedure import Procedure
from shoal.running.plan import Plan, ScenarioPlan
from shoal.simulation.metrics import MAX_RISK
from shoal.tables.settings import flatten

#: The search's draws are numbered from here, beyond those of any run.
FIRST_DRAW = 2**31


class Problem:
    """A point is in the unit box. Its values are the goal, then each constraint's metric."""

    def __init__(self, plan: Plan, position: int, devices: Devices) -> None:
        self.entry, self.spec, self.devices = plan.rules[position], plan.experiment.spec, devices
        objectives, tune = self.spec.objective, self.spec.tune
        everywhere = any(objective.scenarios == "all" for objective in objectives)
        scenario_plans = [
            scenario_plan for scenario_plan in plan.scenario_plans if position in scenario_plan.procedures
        ]
        references = [
            scenario_plan for scenario_plan in scenario_plans if scenario_plan.scenario.spec.role == "reference"
        ] or scenario_plans
        self.scenario_plans: list[ScenarioPlan] = scenario_plans if everywhere else references
        weights = np.array(
            [
                scenario_plan.scenario.spec.weight * any(scenario_plan is other for other in references)
                for scenario_plan in self.scenario_plans
            ]
        )
        settings = scenario_plans[0].settings[position]
        self.ranges: dict[str, list[float]] = settings["tune"]
        self.whole = {name for name in self.ranges if isinstance(flatten(settings).get(name), int)}
        self.goal, self.sign = (tune.minimise, -1) if tune.minimise else (tune.maximise, 1)
        for metric in (self.goal, *(objective.metric for objective in objectives)):
            if metric != MAX_RISK and not all(metric in scenario_plan.metrics for scenario_plan in self.scenario_plans):
                raise InputError(
                    plan.experiment.where,
                    f'there is no metric "{metric}" to tune on. {nearest(metric, plan.metrics)}',
                )
        #: For the goal and each constraint: its metric, and its weights on the scenarios.
        self.rows = [(self.goal, weights / weights.sum())]
        #: For each constraint, the objective that it comes from.
        self.owners: list[int] = []
        for number, objective in enumerate(objectives):
            for row in np.eye(len(self.scenario_plans)) if objective.scenarios == "all" else [self.rows[0][1]]:
                self.rows.append((objective.metric, row))
                self.owners.append(number)
        self.metrics = [
            name for name in dict.fromkeys(["mean_catch", *(name for name, _ in self.rows)]) if name != MAX_RISK
        ]
        #: A median has no gradient.
        self.by_median = [name for name in self.metrics if plan.metrics[name].summary == "median"]
        for corner in (0.0, 1.0):
            procedures.build(
                self.entry_at(np.full(len(self.ranges), corner)),
                self.scenario_plans[0].scenario.assessor,
                self.spec.years,
            )
        searched = dataclasses.replace(
            plan, experiment=plan.experiment.changed(draws=tune.draws), scenario_plans=self.scenario_plans
        )
        self.engines = searched.engines(devices)
        self.heavy = scenario_plans[0].procedures[position].rule.needs().heavy
        size = block_size(self.engines, tune.draws, len(devices.workers), None)
        self.tasks = [
            task._replace(first=task.first + FIRST_DRAW) for task in split(len(self.scenario_plans), tune.draws, size)
        ]
        self._worlds: dict[BlockRange, Any] = {}

    def settings_at(self, point: np.ndarray) -> dict[str, float]:
        """The tuned settings, as a file will hold them."""
        values = {
            name: low + float(x) * (high - low)
            for (name, (low, high)), x in zip(self.ranges.items(), point, strict=True)
        }
        return {name: round(value) if name in self.whole else float(f"{value:.6g}") for name, value in values.items()}

    def entry_at(self, point: np.ndarray) -> RuleEntry:
        """The rule with those settings."""
        return self.entry.with_settings(self.settings_at(point))

    def _procedure(self, point: np.ndarray, scenario_plan: ScenarioPlan) -> Procedure:
        """Where two ranges overlap, as a limit's and a trigger's may, a point can be no valid rule: that raises
        `InputError`.
        """
        entry, model = self.entry_at(point), scenario_plan.scenario.assessor
        return procedures.construct(entry, settle(entry, model), model, self.spec.years)

    def valid(self, point: np.ndarray) -> bool:
        """Whether the settings make a rule."""
        try:
            settle(self.entry_at(point), self.scenario_plans[0].scenario.assessor)
        except InputError:
            return False
        return True

    def _combined(self, means: np.ndarray, worst_years: np.ndarray) -> np.ndarray:
        """From (scenarios, ..., metrics then years) to (..., values).

        `worst_years` picks each scenario's year for the largest risk.
        """
        worst = np.take_along_axis(means[..., len(self.metrics) :], worst_years, axis=-1)[..., 0]
        columns = [
            row @ (worst if name == MAX_RISK else means[..., self.metrics.index(name)]) for name, row in self.rows
        ]
        return np.stack(columns, axis=-1)

    def _engines(self, points: np.ndarray) -> list[Engine]:
        engines = [
            Engine(
                engine.inputs._replace(
                    procedures=[self._procedure(x, scenario_plan) for x in points],
                    metrics=tuple(scenario_plan.metrics[m].compute for m in self.metrics),
                ),
                self.devices,
                engine.layout,
            )
            for engine, scenario_plan in zip(self.engines, self.scenario_plans, strict=True)
        ]
        compile_all(engines)
        return engines

    def _summed_up(self, block: Block) -> np.ndarray:
        """(points, metrics then years): each metric over a scenario's draws, and each year's risk."""
        columns = [
            (median_and_error if name in self.by_median else mean_and_error)(block.metrics[:, position])[0]
            for position, name in enumerate(self.metrics)
        ]
        return np.nan_to_num(np.column_stack([*columns, block.below / max(block.counted, 1)]))

    def values(self, points: np.ndarray) -> np.ndarray:
        """(points, values) from the exact loop, in one batch."""
        blocks: list[list[Block]] = [[] for _ in self.scenario_plans]
        for task, block in sorted(
            execute(self._engines(points), self.devices, self.tasks, 0), key=lambda done: done[0]
        ):
            blocks[task.scenario].append(block)
        means = np.stack([self._summed_up(join(own)) for own in blocks])
        return self._combined(means, np.argmax(means[..., len(self.metrics) :], axis=-1, keepdims=True))

    def _directions(self, point: np.ndarray, scenario_plan: ScenarioPlan) -> tuple[tuple[int, ...], list[np.ndarray]]:
        """How the procedure's numbers move with each setting.

        Most are the settings themselves; an assessor's tables are smooth in them.
        """
        slopes = []
        for step in 0.01 * np.eye(len(point)):
            ends = [x if self.valid(x) else point for x in (np.clip(point - step, 0, 1), np.clip(point + step, 0, 1))]
            low, high = (jax.tree.leaves(self._procedure(x, scenario_plan)) for x in ends)
            slopes.append(
                [
                    (np.asarray(b, float) - np.asarray(a, float)) / (np.sum(ends[1] - ends[0]) or 1)
                    for a, b in zip(low, high, strict=True)
                ]
            )
        stacked = [np.stack(own) for own in zip(*slopes, strict=True)]
        moving = tuple(i for i, own in enumerate(stacked) if own.any())
        return moving, floats([stacked[i] for i in moving])

    def gradient_calls(self, point: np.ndarray, blur: float) -> list[tuple[tuple[Any, ...], tuple[Any, ...], Any]]:
        """The structure and arguments of `gradient_block` for each task, and its device."""
        if not self._worlds:
            self.engines = self._engines(point[None])
            for number, task in enumerate(self.tasks):
                self._worlds[task] = self.engines[task.scenario].worlds(
                    self.devices.workers[number % len(self.devices.workers)], task.first, task.size
                )
        rules = [
            (floats(self._procedure(point, scenario_plan)), *self._directions(point, scenario_plan))
            for scenario_plan in self.scenario_plans
        ]
        calls = []
        for number, task in enumerate(self.tasks):
            engine, (procedure, moving, directions) = self.engines[task.scenario], rules[task.scenario]
            args = (procedure, directions, *self._worlds[task], floats(engine.inputs.levels._replace(blur=blur)))
            calls.append(
                (
                    (engine.inputs.stock, engine.inputs.metrics, engine.layout, moving),
                    args,
                    self.devices.workers[number % len(self.devices.workers)],
                )
            )
        return calls

    def gradient(self, point: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The exact values, those with blurred thresholds, and (settings, values) the slopes of the latter."""
        calls = [(COMPILER.get(gradient_block, *call).ready, call[1]) for call in self.gradient_calls(point, blur)]

        @in_this_precision
        def run(call: tuple[Any, Any]) -> np.ndarray:
            return np.vstack(jax.device_get(call[0].result()(*call[1])))

        means = np.zeros((len(self.scenario_plans), 2 + len(point), len(self.metrics) + self.spec.years))
        counted = np.zeros(len(self.scenario_plans))
        with ThreadPoolExecutor(len(self.devices.workers)) as pool:
            for task, sums in zip(self.tasks, pool.map(run, calls), strict=True):
                means[task.scenario] += sums
                left_out = np.asarray(self._worlds[task][1].doubts.left_out).reshape(-1)[: task.size]
                counted[task.scenario] += task.size - left_out.sum()
        means /= np.maximum(counted, 1)[:, None, None]
        found = self._combined(means, np.argmax(means[:, :1, len(self.metrics) :], axis=-1, keepdims=True))
        return found[0], found[1], found[2:]
