"""Experiments and rules written as files that run from wherever they are put."""

from pathlib import Path
from typing import Any

import tomli_w

from shoal.experiments.experiment import Experiment
from shoal.models import catalogue
from shoal.tables.files import legible, named_file
from shoal.tables.settings import FORMAT_VERSION


def as_toml(experiment: Experiment) -> str:
    """The experiment as a file, without its defaults and with every path in full. Catalogue names stay names."""
    content = {"format_version": FORMAT_VERSION} | experiment.spec.model_dump(exclude_defaults=True, exclude_none=True)

    def with_full_paths(value: Any) -> Any:
        if isinstance(value, list):
            return [with_full_paths(item) for item in value]
        if not isinstance(value, dict):
            return value
        named = {
            key: named_file(experiment.folder, value[key])
            for key in ("operating_model", "assessor", "file", "preset")
            if isinstance(value.get(key), str)
        }
        for key in ("operating_model", "assessor"):
            if key in named and value[key] in experiment.models:
                named[key] = experiment.models[value[key]].path.parent
        table = {key: with_full_paths(item) for key, item in value.items()}
        for key, path in named.items():
            if path.exists():
                table[key] = _name_or_full_path(path)
        return table

    return legible(tomli_w.dumps(with_full_paths(content)))


def _name_or_full_path(path: Path) -> str:
    shipped = {file.resolve().parent: name for name, file in catalogue.entries("operating_models").items()}
    return shipped.get(path.resolve(), path.resolve().as_posix())
