"""Reading run.json: the keys on which repeating a run, its tables and its report rely."""

import json
from pathlib import Path
from typing import Annotated, Any

import pydantic
from pydantic import Field

from shoal.core.errors import InputError
from shoal.study.experiment_schema import ExperimentSpec, Objective
from shoal.study.model_schema import Units
from shoal.study.settings import check_version, validate
from shoal.tables.files import read_text


class _Part(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="allow", strict=True, defer_build=True)


class _Experiment(ExperimentSpec):
    draws: int
    years: int
    seed: int
    objective: list[Objective]


class _Scenario(_Part):
    name: str
    description: str
    role: str
    weight: Annotated[float, Field(gt=0)]
    model: Annotated[int, Field(ge=0)]
    limit: float
    target: float


class _Rule(_Part):
    name: str
    description: str
    reference: bool
    preliminary: bool


class _Metric(_Part):
    label: str
    unit: str
    better: int


class _Model(_Part):
    name: str
    notice: str
    units: Units


class _Record(_Part):
    name: str
    created: str
    experiment: _Experiment
    scenarios: Annotated[list[_Scenario], Field(min_length=1)]
    rules: Annotated[list[_Rule], Field(min_length=1)]
    metrics: dict[str, _Metric]
    models: list[_Model]
    inputs: dict[str, str]
    versions: dict[str, str]
    experiment_folder: str = "."
    catalogue_experiment: str = ""


def read_record(path: Path) -> dict[str, Any]:
    """The file as it was written, once it is known to be whole."""
    try:
        record = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(path, f"the file is damaged: {error}.") from None
    where = f"{path} is damaged, or is not the run.json of a shoal run"
    if isinstance(record, dict):
        check_version(path, record)
    checked = validate(_Record, record, where)
    if max(scenario.model for scenario in checked.scenarios) >= len(checked.models):
        raise InputError(where, "a scenario's model is missing.")
    return dict(record)
