"""Tuning each rule of an experiment, and checking the result on fresh draws."""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from shoal.backend.devices import Devices
from shoal.core.errors import InputError
from shoal.core.progress import progress_bar
from shoal.experiments.experiment import Experiment
from shoal.experiments.rule_settings import RuleEntry
from shoal.experiments.schema import Objective
from shoal.results import compare
from shoal.results.stored import StoredResults, mean_and_error
from shoal.running.plan import Plan, make_plan
from shoal.running.run import run_in_memory
from shoal.simulation.metrics import MAX_RISK
from shoal.tuning.optimiser import Optimiser
from shoal.tuning.problem import Problem

#: A constraint holds if the fresh draws put it no more than this many standard errors on the wrong side.
TOLERANCE = 2.0
ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Tuned:
    """Every figure comes from `results`: the exact loop, on draws that the search did not see."""

    experiment: Experiment
    entries: list[RuleEntry]
    #: For each rule: its name, settings, method, whether the constraints hold, and the goal and constraints with
    #: their errors.
    rules: list[dict[str, Any]]
    results: StoredResults
    frontier: pd.DataFrame
    #: What each source of data adds, where rules differ in the sources that they use.
    worth: pd.DataFrame

    @property
    def notices(self) -> list[str]:
        """What must be said wherever these results appear."""
        return self.results.notices

    def table(self) -> pd.DataFrame:
        """A row for each rule."""
        return pd.DataFrame(
            [rule | {"settings": ", ".join(f"{k} {v:.4g}" for k, v in rule["settings"].items())} for rule in self.rules]
        )

    def sentences(self) -> list[str]:
        """The verdicts in words."""
        unit = self.results.record["models"][0]["units"]["catch"]
        lines = [
            f'"{rule["rule"]}": the constraints cannot be met within its ranges. '
            "Its closest settings are shown, and no rule is written."
            for rule in self.rules
            if not rule["constraints_met"]
        ]
        lines += [
            f'"{rule["rule"]}": {", ".join(rule["at_end_of_range"])} is at the end of its range.'
            for rule in self.rules
            if rule["at_end_of_range"]
        ]
        return lines + [
            f'{row.source} adds {row.gain:.0f} {unit} a year (± {2 * row.mc_se:.0f}) to "{row.added_to}".'
            for row in self.worth.itertuples()
        ]

    def summary(self) -> dict[str, Any]:
        """tuning.json."""
        checked = {key: self.results.record["experiment"][key] for key in ("draws", "seed")}
        return {
            "rules": self.rules,
            "frontier": self.frontier,
            "worth": self.worth,
            "checked_on": checked,
            "notices": self.notices,
        }


def _measured(results: StoredResults, metric: str, objective: Objective | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each rule's value and error: over the reference set, or in its worst scenario for an objective on all."""
    statistics = results.statistics[:, :, list(results.record["metrics"]).index(metric)]
    if objective is not None and objective.scenarios == "all":
        worst = np.argmax(np.nan_to_num(objective.excess(statistics[..., 0]), nan=-np.inf), axis=0)
        return statistics[worst, np.arange(len(worst)), 0], statistics[worst, np.arange(len(worst)), 1]
    if metric == MAX_RISK:
        return results.pooled(metric), results.weights() @ np.nan_to_num(statistics[..., 1])
    return results.pooled(metric), results.summed_up(metric, compare.per_draw(results, metric))[1]


def _figures(results: StoredResults, goal: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The goal and constraints of each rule, and (rules, objectives) how far each lies beyond its bound, 0 if
    within error.
    """
    columns, beyond = {}, np.zeros((len(results.rules), len(results.objectives)))
    for number, objective in enumerate([None, *results.objectives], -1):
        metric = goal if objective is None else objective.metric
        value, error = columns[metric], columns[f"{metric}_se"] = _measured(results, metric, objective)
        if objective is not None:
            beyond[:, number] = np.where(
                objective.excess(value) > TOLERANCE * np.nan_to_num(error), objective.excess(value), 0
            )
    return pd.DataFrame(columns), beyond


def _worth(entries: list[RuleEntry], met: np.ndarray, results: StoredResults) -> pd.DataFrame:
    """For each two rules whose sources differ by one, the paired gain in catch."""
    catch, rows = compare.per_draw(results, "mean_catch"), []
    for (a, more), (b, fewer) in itertools.permutations(enumerate(entries), 2):
        own, other = set(more.given.get("uses", ())), set(fewer.given.get("uses", ()))
        if other and other < own and len(own - other) == 1 and met[a] and met[b]:
            rows.append((*(own - other), fewer.name, *map(float, mean_and_error(catch[a] - catch[b]))))
    return pd.DataFrame(sorted(rows), columns=["source", "added_to", "gain", "mc_se"])


def _bounds(problem: Problem) -> np.ndarray:
    objectives = [problem.spec.objective[owner] for owner in problem.owners]
    return np.array(
        [objective.at_least if objective.at_most is None else objective.at_most for objective in objectives], float
    )


def _frontier(
    optimisers: dict[int, Optimiser], count: int, check: Callable[[list[RuleEntry]], StoredResults]
) -> pd.DataFrame:
    """The best rule at each of `count` bounds on the first objective, from the safest tried to that of the highest
    goal.
    """
    entries: list[RuleEntry] = []
    rows = []
    for optimiser in optimisers.values():
        problem, side = optimiser.problem, optimiser.sides[0]
        first, bounds = np.array(problem.owners) == 0, _bounds(problem)
        risks = (side * optimiser.values[:, 1:][:, first]).max(axis=1)
        highest = risks[np.argmax(problem.sign * optimiser.values[:, 0])]
        for bound in side * (risks.min() + (highest - risks.min()) * (np.arange(1, count + 1) / count) ** 2):
            best = optimiser.solve(np.where(first, bound, bounds), effort=0.25)
            entries.append(dataclasses.replace(problem.entry_at(optimiser.points[best]), name=str(len(entries))))
            rows.append({"rule": problem.entry.name, "bound": bound, **problem.settings_at(optimiser.points[best])})
    return (
        pd.concat([pd.DataFrame(rows), _figures(check(entries), problem.goal)[0]], axis=1) if rows else pd.DataFrame()
    )


def tune_study(plan: Plan, devices: Devices, frontier: int, progress: bool) -> Tuned:
    """A rule that fails the check is tuned again to a bound tightened by what it missed, and checked on yet other
    draws.
    """
    experiment, spec = plan.experiment, plan.experiment.spec
    problems = {
        i: Problem(plan, i, devices)
        for i, rule in enumerate(plan.rules)
        if rule.given.get("tune") and any(i in t.procedures for t in plan.scenario_plans)
    }
    if not problems:
        raise InputError(
            experiment.where,
            "no rule says what to tune. Add to one, for instance: tune = { harvest_rate = [0.05, 0.6] }",
        )
    if frontier and not spec.objective:
        raise InputError(experiment.where, "a frontier needs an [[objective]], whose bound it varies.")
    if spec.tune.baseline not in (None, *(rule.name for rule in plan.rules)):
        raise InputError(experiment.where, f'the baseline "{spec.tune.baseline}" is not one of the rules.')
    if spec.tune.method == "gradient" and (whole := [name for problem in problems.values() for name in problem.whole]):
        raise InputError(
            experiment.where, f'"{whole[0]}" is a whole number, so it has no gradient. Use method = "search".'
        )
    if spec.tune.method == "gradient" and (medians := next(iter(problems.values())).by_median):
        raise InputError(experiment.where, f'"{medians[0]}" is a median, so it has no gradient. Use method = "search".')

    def check(entries: list[RuleEntry], attempt: int = 0) -> StoredResults:
        return run_in_memory(
            make_plan(experiment.with_rules(entries, seed=(spec.seed + attempt) % 2**32, tune={})), devices
        )

    with progress_bar("Tuning", None, progress) as advance:
        smooth = {i: len(p.ranges) > 1 and not (p.whole or p.heavy or p.by_median) for i, p in problems.items()}
        optimisers = {
            i: Optimiser(p, spec.tune.method == "gradient" or (spec.tune.method == "auto" and smooth[i]), advance)
            for i, p in problems.items()
        }
        bounds = {i: _bounds(problem) for i, problem in problems.items()}
        best, goal = {i: optimisers[i].solve(bounds[i]) for i in problems}, next(iter(problems.values())).goal
        for attempt in range(ATTEMPTS):
            entries = [
                problems[i].entry_at(optimisers[i].points[best[i]]) if i in problems else rule
                for i, rule in enumerate(plan.rules)
            ]
            results = check(entries, attempt)
            figures, beyond = _figures(results, goal)
            again = [
                i
                for i, own in optimisers.items()
                if beyond[i].any() and np.all((own.values[best[i], 1:] - bounds[i]) * own.sides <= 0)
            ]
            if not again or attempt + 1 == ATTEMPTS:
                break
            for i in again:
                bounds[i] = bounds[i] - optimisers[i].sides * beyond[i, problems[i].owners]
                best[i] = optimisers[i].solve(bounds[i], effort=0.25)
        chosen = {i: optimisers[i].points[best[i]] for i in problems}
        traced = _frontier(optimisers, frontier, check) if frontier else pd.DataFrame()
    if spec.tune.baseline is not None and goal != MAX_RISK:
        values = compare.per_draw(results, goal)
        figures["gain"], figures["gain_se"] = results.summed_up(
            goal, values - values[results.rules.index(spec.tune.baseline)]
        )
    rules = [
        {
            "rule": entry.name,
            "settings": problems[i].settings_at(chosen[i]) if i in problems else {},
            "method": "not tuned" if i not in problems else "gradient" if optimisers[i].gradients else "search",
            "constraints_met": not beyond[i].any(),
            **figures.iloc[i].to_dict(),
            "at_end_of_range": [name for name, x in zip(problems[i].ranges, chosen[i], strict=True) if x in (0, 1)]
            if i in problems
            else [],
        }
        for i, entry in enumerate(entries)
    ]
    return Tuned(
        experiment, entries, rules, results, traced, _worth(entries, np.count_nonzero(beyond, axis=1) == 0, results)
    )
