"""The scenarios of an experiment: grids and factors spread out, each with its operating model."""

import dataclasses
import functools
import itertools
import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shoal.core import limits
from shoal.core.errors import InputError, note
from shoal.core.types import EitherArray
from shoal.experiments import conditioned, grids
from shoal.experiments.assessor import base_models
from shoal.experiments.experiment import Experiment
from shoal.experiments.schema import ScenarioSpec
from shoal.models.consistency import suited_to, with_spawning_by_shares
from shoal.models.loading import calendar_of, load_model
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Column, Parameters
from shoal.models.schema import Management
from shoal.simulation.metrics import StatedLevels
from shoal.tables.files import legible
from shoal.tables.settings import flatten


@dataclass(frozen=True)
class Scenario:
    """One state of nature. `model` is the truth, and `parameters` are its values with the scenario's changes."""

    spec: ScenarioSpec
    model: OperatingModel
    parameters: Parameters
    levels: StatedLevels
    #: The base model of the stock: all that its rules and their assessor know of it.
    assessor: OperatingModel
    #: If it asks to be conditioned again: its changes that a fit reads, and the file of its draws once they are made.
    fitted_changes: tuple[str, ...] = ()
    fit: bytes | None = dataclasses.field(default=None, repr=False)
    #: Its hindcast's MASE, by which its weight has been divided.
    mase: float | None = None

    @property
    def awaits_fit(self) -> bool:
        """Whether it still has the model's own draws in the place of those that it asks for."""
        return bool(self.fitted_changes) and self.fit is None

    @property
    def name(self) -> str:
        """Its name in the results."""
        return self.spec.name

    @property
    def stock(self) -> str:
        """Its base model, by name and by file. Scenarios that share this are of one stock."""
        path = self.assessor.path.resolve()
        return legible(f'"{self.assessor.name}" ({path.parent.name}/{path.name})')

    @functools.cached_property
    def starting_f(self) -> np.ndarray:
        """The F before the first year, in a fixed sample of draws. It is kept, because several checks need it."""
        ensemble: dict[str, EitherArray] = self.parameters.ensemble()
        return np.asarray(self.model.stock.population.initial_f(ensemble))


def _crossed(experiment: Experiment) -> list[ScenarioSpec]:
    """Every combination of the listed scenarios and the levels of each factor."""
    spec = experiment.spec
    axes = [axis for axis in (spec.scenario, *(factor.level for factor in spec.factor)) if axis]
    if math.prod(map(len, axes)) > limits.SCENARIOS:
        raise InputError(experiment.where, f"there are more than the limit of {limits.SCENARIOS:,} scenarios.")
    return [_combined(experiment, cell) for cell in itertools.product(*axes)]


def _combined(experiment: Experiment, cell: tuple[ScenarioSpec, ...]) -> ScenarioSpec:
    """One level of each factor together. Of two values for a parameter the later stands; of two models, the first."""
    name = ", ".join(level.name for level in cell) or "Reference"
    models = [level.operating_model for level in cell if level.operating_model]
    assessors = [level.assessor for level in cell if level.assessor]
    keys = [key for level in cell for key in (*flatten(level.set), *level.structure)]
    repeated = [key for key in dict.fromkeys(keys) if keys.count(key) > 1]
    if len(set(models)) > 1:
        repeated.append("operating_model")
    if len(set(assessors)) > 1:
        repeated.append("assessor")
    for key in repeated:
        note(f'{experiment.where}, scenario "{name}"', f'two of its levels give "{key}", so one value is not used.')
    return ScenarioSpec.model_construct(
        name=name,
        description=" ".join(filter(None, (level.description for level in cell))),
        role="robustness" if any(level.role == "robustness" for level in cell) else "reference",
        weight=float(math.prod(level.weight for level in cell)),
        operating_model=models[0] if models else experiment.spec.operating_model,
        assessor=assessors[0] if assessors else None,
        condition=any(level.condition for level in cell) or None,
        structure={key: value for level in cell for key, value in level.structure.items()},
        set={key: value for level in cell for key, value in flatten(level.set).items()},
    )


def _levels(management: Management, where: str) -> StatedLevels:
    """A limit and a target of different forms can be compared only in each draw, so the run does that."""
    levels = StatedLevels(**management.model_dump(include={"limit", "target"}))
    limit, target = (level if isinstance(level, dict) else {"share": level} for level in (levels.limit, levels.target))
    for form in limit.keys() & target.keys():
        if limit[form] > target[form]:
            raise InputError(where, f'"limit" ({limit[form]:g}) cannot be above "target" ({target[form]:g}).')
    return levels


def _model(
    experiment: Experiment, name: str | None, structure: dict[str, Any], where: str
) -> tuple[OperatingModel, StatedLevels]:
    """The model under the experiment's own management settings and parameter values."""
    if name is None:
        raise InputError(experiment.where, 'the key "operating_model" is needed.')
    model = load_model(experiment.models.get(name, name), experiment.folder, where, structure=structure)
    given = {key: value for key, value in experiment.spec if key in Management.model_fields and value is not None}
    management = model.spec.management.model_copy(update=given)
    levels = _levels(management, experiment.where)
    calendar = calendar_of(management, model.stock.population, experiment.where)
    stock = dataclasses.replace(model.stock, calendar=calendar, catch_lag_months=management.catch_lag_months)
    parameters = model.parameters.with_values(flatten(experiment.spec.set), f'{experiment.where}, "set"')
    model = dataclasses.replace(model, stock=stock, parameters=parameters)
    return with_spawning_by_shares(model, parameters.values), levels


class _Models:
    """Loads each model of an experiment once, and finds the base model that a scenario's rules know."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.loaded: dict[Any, tuple[OperatingModel, StatedLevels]] = {}
        self.bases: list[OperatingModel] = []
        self.assessors: dict[tuple[OperatingModel, OperatingModel], OperatingModel] = {}
        self.conditioned: dict[tuple[OperatingModel, bytes], tuple[OperatingModel, dict[str, Column]]] = {}

    def load(self, name: str | None, structure: dict[str, Any], where: str) -> tuple[OperatingModel, StatedLevels]:
        key = (name, json.dumps(structure, sort_keys=True, default=str))
        if key not in self.loaded:
            where = self.experiment.where if name == self.experiment.spec.operating_model else where
            self.loaded[key] = _model(self.experiment, name, structure, where)
        return self.loaded[key]

    def as_written(self, name: str | None, where: str) -> OperatingModel | None:
        """A model without any scenario's changes. None where its file is complete only with those."""
        try:
            return self.load(name, {}, where)[0]
        except InputError:
            return None

    def assessor(self, spec: ScenarioSpec, truth: OperatingModel, where: str) -> OperatingModel:
        if spec.assessor is not None:
            base = self.load(spec.assessor, {}, where)[0]
        else:
            main_model = self.as_written(self.experiment.spec.operating_model, where)
            candidates = [main_model, *self.bases, self.as_written(spec.operating_model, where)]
            base = base_models.base_of(truth, list(dict.fromkeys(filter(None, candidates))), main_model, where)
            self.bases.append(base)
        if (base, truth) not in self.assessors:
            self.assessors[base, truth] = base_models.on_the_years_of(base, truth, where)
        return self.assessors[base, truth]

    def with_its_fit(self, scenario: Scenario, where: str) -> Scenario:
        """A scenario that asks to be conditioned again, with its new draws if the experiment has them."""
        model, values = scenario.model, scenario.spec.set
        changes = conditioned.fitted_changes(model, [*flatten(self.experiment.spec.set), *values])
        fit = self.experiment.fits.get(scenario.name)
        if not changes or fit is None:
            return dataclasses.replace(scenario, fitted_changes=changes)
        if (model, fit) not in self.conditioned:
            self.conditioned[model, fit] = conditioned.conditioned_model(model, values, fit, where)
        model, draws = self.conditioned[model, fit]
        parameters = model.parameters.with_values(values, where).with_values(draws, where, new_forms=False)
        return dataclasses.replace(scenario, model=model, parameters=parameters, fitted_changes=changes, fit=fit)


def _weighted_by_skill(scenario: Scenario, mase: float) -> Scenario:
    spec = scenario.spec.model_copy(update={"weight": scenario.spec.weight / mase})
    return dataclasses.replace(scenario, spec=spec, mase=mase)


def _note_assessors(experiment: Experiment, scenarios: list[Scenario]) -> None:
    """Where the scenarios have different models, say whose rules know which."""
    files = {model.path.resolve() for scenario in scenarios for model in (scenario.model, scenario.assessor)}
    if len(files) < 2:
        return
    by_base: dict[str, list[str]] = {}
    for scenario in scenarios:
        by_base.setdefault(scenario.stock, []).append(f'"{scenario.name}"')
    shares = [
        f"{base} in {', '.join(names[:6])}{' and others' if len(names) > 6 else ''}" for base, names in by_base.items()
    ]
    advice = 'To choose otherwise, give a scenario assessor = "MODEL".'
    note(experiment.where, f"the rules know one base model for each stock: {'; '.join(shares)}. {advice}")


def _whole_movement(key: str, value: Any) -> Any:
    """A list of lists is a grid, except where it is the smallest table of movement. That becomes a grid of one."""
    depth, inner = 0, value
    while isinstance(inner, list) and inner:
        depth, inner = depth + 1, inner[0]
    return [value] if (key, depth) in (("movement", 2), ("movement_by_step", 3)) else value


def scenarios_of(experiment: Experiment) -> list[Scenario]:
    """Every scenario. Those of one model share it, and so share their compiled programs."""
    models = _Models(experiment)
    scenarios = []
    for spec in _crossed(experiment):
        where = f'{experiment.where}, scenario "{spec.name}"'
        model, levels = models.load(spec.operating_model, spec.structure, where)
        assessor = models.assessor(spec, model, where)

        def takes_list(place: grids.Place, model: OperatingModel = model, name: str = spec.name) -> bool:
            declared = model.parameters.declared.get(place[0])
            return declared is not None and declared.axis is not None and not grids.mentions(name, place)

        given = {key: _whole_movement(key, value) for key, value in spec.set.items()}
        for name, values in grids.expand(where, given, spec.name, "", takes_list, limits.SCENARIOS):
            cell = spec.model_copy(update={"name": name, "set": values})
            parameters = model.parameters.with_values(values, where)
            scenario = Scenario(cell, suited_to(model, parameters, where), parameters, levels, assessor)
            if spec.condition:
                scenario = models.with_its_fit(scenario, where)
            if name in experiment.skills:
                scenario = _weighted_by_skill(scenario, experiment.skills[name])
            scenarios.append(scenario)
        if len(scenarios) > limits.SCENARIOS:
            raise InputError(experiment.where, f"there are more than the limit of {limits.SCENARIOS:,} scenarios.")
    grids.refuse_repeats(experiment.where, "scenario", [scenario.name for scenario in scenarios])
    _note_assessors(experiment, scenarios)
    return scenarios
