"""Which base model each scenario's rules know. One serves every scenario of a stock, so no rule is told the truth."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from shoal.core.errors import InputError, note
from shoal.models.operating_model import OperatingModel


def mismatch(base: OperatingModel, truth: OperatingModel) -> str:
    """Why rules that were set up on `base` cannot run on `truth`; "" if they can."""
    measured = {source.name: (source.measures, source.classes) for source in truth.stock.sources}
    if lacking := [
        source.name for source in base.stock.sources if measured.get(source.name) != (source.measures, source.classes)
    ]:
        return f"its own model has no index like {', '.join(lacking)}"
    if [fleet.name for fleet in base.stock.fleets] != [fleet.name for fleet in truth.stock.fleets]:
        return "the two models have different fleets"
    if base.spec.units.catch != truth.spec.units.catch:
        return "the two models have different units of catch"
    return ""


def _same_catches(one: OperatingModel, other: OperatingModel) -> bool | None:
    """Whether the landings agree in the years that both have. None if one has no catch history."""
    if one.history.catch is None or other.history.catch is None:
        return None
    _, in_one, in_other = np.intersect1d(one.years, other.years, return_indices=True)
    totals = one.history.catch[in_one].sum(axis=1), other.history.catch[in_other].sum(axis=1)
    return bool(totals[0].any() and np.allclose(*totals, rtol=1e-3))


def same_stock(base: OperatingModel, truth: OperatingModel, base_is_main_model: bool) -> bool:
    """Models are of one stock if they share their file, their name or their catches.

    A model is also of the stock of the experiment's main model if neither its name nor its catches say otherwise.
    """
    if base.path.resolve() == truth.path.resolve() or base.name == truth.name or _same_catches(base, truth):
        return True
    both_named = base.spec.name is not None and truth.spec.name is not None
    return base_is_main_model and not both_named and _same_catches(base, truth) is None


def base_of(
    truth: OperatingModel, bases: Sequence[OperatingModel], main_model: OperatingModel | None, where: str
) -> OperatingModel:
    """The first of `bases` that is of the same stock and can serve, or else the scenario's own model."""
    for base in bases:
        if same_stock(base, truth, base is main_model):
            if not (reason := mismatch(base, truth)):
                return base
            note(where, f"it cannot share the assessor of {base.path}, because {reason}. Its rules know its own model.")
    return truth


def on_the_years_of(base: OperatingModel, truth: OperatingModel, where: str) -> OperatingModel:
    """The base model as its rules meet this scenario: with the scenario's years and calendar, which anyone can see."""
    if reason := mismatch(base, truth):
        raise InputError(where, f"{base.path} cannot be its assessor, because {reason}.")
    seen = {"calendar": truth.stock.calendar, "catch_lag_months": truth.stock.catch_lag_months}
    if any(getattr(base.stock, key) != value for key, value in seen.items()):
        base = dataclasses.replace(base, stock=dataclasses.replace(base.stock, **seen))  # type: ignore[arg-type]
    if len(base.years) == len(truth.years) and (base.history.catch is None or base.years[0] == truth.years[0]):
        return base
    carried = base.with_years(truth.years, same_start=base.history.catch is None)
    # The assessor sees the scenario's past, but knows only the sampling errors of its own model.
    history = truth.history._replace(sampling_variance=carried.history.sampling_variance)
    return dataclasses.replace(carried, history=history)
