"""Scenarios that ask to be conditioned again: what they change in the fit, and their model with its new draws."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from shoal.models.draws import read_draws
from shoal.models.freshness import enters_a_fit
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Column


def fitted_changes(model: OperatingModel, keys: list[str]) -> tuple[str, ...]:
    """The parameters that these keys set and a fit reads, and then the model's changes to such keys of [structure]."""
    names = [name for key in keys for name in model.parameters.expand(key, "") if enters_a_fit(model, name)]
    return (*dict.fromkeys(names), *(key for key in model.structure_changes if not key.startswith("resample_")))


def file_of(fit: bytes) -> str:
    """Where a run's folder keeps a scenario's draws."""
    return f"fits/{hashlib.sha256(fit).hexdigest()[:16]}.nc"


def conditioned_model(
    model: OperatingModel, values: Mapping[str, Any], fit: bytes, where: str
) -> tuple[OperatingModel, dict[str, Column]]:
    """The model under those of a scenario's `values` that its `fit` took, and that fit's draws."""
    stored = read_draws(Path(file_of(fit)), fit, model.parameters.declared, None)
    draws = {name: Column(rows) for name, rows in stored.values.items()}
    taken = {name: value for key, value in values.items() for name in model.parameters.expand(key, where)}
    taken = {name: value for name, value in taken.items() if enters_a_fit(model, name)}
    parameters = model.parameters.with_values(taken, where).with_values(draws, where, new_forms=False)
    return replace(model, parameters=parameters, fit=stored.fit).with_own_hyperstability(), draws
