"""Experiments and rules written as files that run from wherever they are put."""

import io
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import tomli_w

from shoal.experiments.experiment import Experiment
from shoal.experiments.held_models import save_models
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


def as_zip(experiment: Experiment) -> bytes:
    """An experiment.toml, with the folders of the models that the experiment holds as values."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("experiment.toml", as_toml(experiment))
        save_models(experiment.models, Path(scratch))
        for path in sorted(Path(scratch).rglob("*")):
            archive.write(path, path.relative_to(scratch))
    return packed.getvalue()


def _name_or_full_path(path: Path) -> str:
    shipped = {file.resolve().parent: name for name, file in catalogue.entries("operating_models").items()}
    return shipped.get(path.resolve(), path.resolve().as_posix())
