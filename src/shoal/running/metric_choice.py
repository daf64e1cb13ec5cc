"""The metrics of an experiment: those that say something about its stock and rules, and the user's own."""

from typing import Any

import jax
import jax.numpy as jnp

from shoal.core.errors import InputError
from shoal.experiments.experiment import Experiment
from shoal.experiments.scenarios import Scenario
from shoal.models import user_code
from shoal.population.reference_points import ReferencePoints
from shoal.results.stored_layout import AXES, VARIABLES
from shoal.simulation.metrics import MAX_RISK, METRICS, FleetCatch, Levels, Metric
from shoal.simulation.trajectory import Trajectory
from shoal.tables.files import named_file
from shoal.tables.headers import key_of

_DEATHS_ON_RELEASE = ("release_mortality", "wrong_size_mortality")


def user_metrics(experiment: Experiment) -> dict[str, Metric]:
    """The experiment's own metrics. Each is traced once, so that a mistake shows before any long work."""
    metrics: dict[str, Metric] = {}
    years = experiment.spec.years
    for spec in experiment.spec.metric:
        if spec.name in (*METRICS, MAX_RISK, *metrics, *AXES, *VARIABLES) or spec.name.startswith("mean_catch_"):
            raise InputError(experiment.where, f'the metric name "{spec.name}" is taken.')
        path = named_file(experiment.folder, spec.file)
        compute = user_code.function(user_code.load(path), spec.name, ("years", "levels"))

        def once(compute: Any = compute) -> Any:
            fields: dict[str, Any] = dict.fromkeys(Trajectory._fields, jnp.ones(years))
            fields |= {
                **{name: jnp.ones((years, 50)) for name in fields if name.startswith(("fleet_", "area_"))},
                "points": ReferencePoints(*jnp.ones(4)),
                "last_catch": jnp.ones(()),
            }
            return compute(Trajectory(**fields), Levels(*jnp.ones(2)))

        with user_code.explained(path):
            user_code.one_number(path, f"the result of {spec.name}", jax.eval_shape(once))
        metrics[spec.name] = Metric(
            compute, spec.label or spec.name, spec.unit, {"higher": 1, "lower": -1}.get(spec.better, 0)
        )
    return metrics


def relevant_metrics(scenarios: list[Scenario], settings: list[dict[str, Any]]) -> dict[str, Metric]:
    """Those that say something about one model under these rules."""
    stock = scenarios[0].model.stock
    features = {
        "": True,
        "numbers": "numbers" in stock.population.quantities(),
        "discards": any(not scenario.parameters.is_zero(name) for scenario in scenarios for name in _DEATHS_ON_RELEASE),
        "unreported": any(not scenario.parameters.is_zero("unreported_share") for scenario in scenarios),
        "effort": any(rule["kind"] in ("constant_effort", "perfect_knowledge", "python") for rule in settings),
        "estimate": any("estimator" in rule for rule in settings),
        "exceptional": any(rule["exceptional"] for rule in settings),
    }
    metrics = {name: metric for name, metric in METRICS.items() if features[metric.needs]}
    if len(stock.fleets) > 1:
        for position, fleet in enumerate(stock.fleets):
            name = f"mean_catch_{key_of(fleet.name)}"
            if name in metrics:
                name = f"{name}_{position}"
            metrics[name] = Metric(FleetCatch(position), f"Average catch, {fleet.name}", "catch", 1)
    return metrics
