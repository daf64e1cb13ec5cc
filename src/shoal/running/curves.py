"""Each rule as a curve: its advice against the one thing that it responds to, all else as in the recent past."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.assessment.estimate import Perfect
from shoal.backend.compiler import small_program
from shoal.backend.engine import floats
from shoal.core.types import EitherArray
from shoal.experiments.assessor import knowledge
from shoal.experiments.procedures import first_decision, innermost
from shoal.experiments.rule_settings import SIZE_LEVERS
from shoal.models.operating_model import OperatingModel
from shoal.monitoring.observations import CATCH, Truth
from shoal.rules.base import Rule
from shoal.rules.ices import reference_length
from shoal.rules.model_based import ModelBased
from shoal.rules.procedure import Procedure
from shoal.rules.wrappers import Wrapper
from shoal.simulation.stock import Stock

_STATUS, _RELATIVE = np.linspace(0, 1, 51), np.linspace(0.04, 2.04, 51)
#: The index moves to its new level over this many years.
_RAMP = 4


def _told_the_truth(rule: Rule, known: knowledge.AssumedLevels) -> Rule:
    if isinstance(rule, Wrapper):
        return dataclasses.replace(rule, rule=_told_the_truth(rule.rule, known))
    if isinstance(rule, ModelBased):
        return dataclasses.replace(rule, estimator=Perfect(msy_rate=known.msy_rate, taper=known.taper))
    return rule


@small_program(1)
def _advice(stock: Stock, procedure: Procedure, levels: dict[str, Array], unfished: Array) -> tuple[Any, Any]:
    years = procedure.rule.needs().memory + 30
    ramp = np.clip(np.arange(years) - (years - 1 - _RAMP), 0, _RAMP) / _RAMP
    steady = {CATCH, *(source.name for source in stock.sources if source.measures == "mean_length")}

    def at(status: EitherArray, relative: EitherArray) -> tuple[Any, Any]:
        past = {name: jnp.full(years, level) for name, level in levels.items()}
        now = {name: series if name in steady else series * relative**ramp for name, series in past.items()}
        truth = Truth(status * unfished, status, jnp.ones(()), jnp.ones(()))
        advice = first_decision(stock, procedure, past, now, last_tac=levels[CATCH], truth=truth)[0]
        return advice.tac, advice.effort

    return jax.vmap(at)(_STATUS.copy(), _RELATIVE.copy())


def curve(model: OperatingModel, procedure: Procedure, settings: dict[str, Any], recent_catch: float) -> dict[str, Any]:
    """`against` is "status" (of unfished) or "index" (of its past level); `gives` is "tac" or "effort"."""
    assessed = isinstance(innermost(procedure.rule), ModelBased)
    levers = floats({lever: settings[lever] for lever in SIZE_LEVERS if settings[lever] is not None})
    known = knowledge.assumed_levels(model.stock, knowledge.typical(model) | levers) if assessed else None
    rule = procedure.rule if known is None else _told_the_truth(procedure.rule, known)
    levels = {CATCH: recent_catch}
    for source in model.stock.named(rule.needs().series):
        level = settings.get("reference_index") or recent_catch / (settings.get("target_rate") or recent_catch or 1)
        if source.measures == "mean_length" and "linf" in settings:
            level = reference_length(settings["first_capture_length"], settings["linf"])
        elif source.measures == "mean_length" and settings.get("reference_length"):
            level = 1.1 * settings["reference_length"]  # so that the past years count toward the target rate
        levels[source.name] = level
    tac, effort = _advice(
        model.stock, *floats((Procedure(rule=rule), levels, known.unfished_biomass if known else 1.0))
    )
    by_index = not assessed and bool(rule.needs().series)
    return {
        "against": "index" if by_index else "status",
        "gives": "tac" if tac is not None else "f" if rule.needs().truth else "effort",
        "x": (_RELATIVE if by_index else _STATUS).round(3),
        "y": np.asarray(effort if tac is None else tac, float).round(4),
    }
