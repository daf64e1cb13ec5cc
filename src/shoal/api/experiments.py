"""Loading an experiment from any of the forms in which users hold one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shoal.core import limits
from shoal.experiments.experiment import Experiment, experiment_from, read_experiment
from shoal.experiments.schema import ExperimentSpec
from shoal.models import catalogue
from shoal.models.inputs import MODEL_FILE, read_inputs
from shoal.results.record_schema import read_record
from shoal.running.plan import make_plan
from shoal.tables.files import named_file, read_bytes
from shoal.tables.settings import validate


def _experiment_of_run(path: Path) -> Experiment:
    """The experiment that a run.json records, with the digests that its inputs must still have."""
    record = read_record(path)
    folder = named_file(path.parent, record.get("experiment_folder", "."))
    if record.get("catalogue_experiment"):
        folder = catalogue.locate("experiments", record["catalogue_experiment"]).parent
    spec = validate(ExperimentSpec, record["experiment"], path)
    models = {name: read_inputs(named_file(path.parent, name) / MODEL_FILE) for name in record.get("saved_models", ())}
    files = {own["name"]: path.parent / own["fit_file"] for own in record["scenarios"] if own.get("fit_file")}
    fits = {name: read_bytes(file, 4 * limits.FILE_BYTES) for name, file in files.items()}
    skills = {own["name"]: own["hindcast_mase"] for own in record["scenarios"] if own.get("hindcast_mase")}
    folder = folder if folder.is_dir() else path.parent
    return Experiment(spec, str(path), folder, "repeat", record["inputs"], models, fits, skills)


def ready_to_run(experiment: Experiment, progress: bool, may_fit: bool = True) -> Experiment:
    """The experiment with the fits that its scenarios ask for. Most ask for none, and need not load the sampler."""
    if not experiment.asks_for_fits:
        return experiment
    from shoal.fitting.scenario_fits import with_fits

    # Whatever else is wrong with the experiment is refused before the fits take their minutes.
    make_plan(experiment)
    return with_fits(experiment, progress, may_fit)


def load_experiment(source: "str | Path | Mapping[str, Any] | Experiment") -> Experiment:
    """Read an experiment's settings. Its models and rules are checked later, by `check` or `run`.

    Args:
        source: a file, a catalogue name, a run.json, or a dictionary with the keys of a file. In a dictionary, an
            `operating_model` or an `assessor` may be a model itself, or a dictionary that `load_model` takes.

    >>> experiment = shoal.load_experiment({"operating_model": "nsw-rock-lobster", "rule": [{"kind": "no_fishing"}]})
    >>> experiment.changed(draws=200).spec.draws
    200
    """
    if isinstance(source, Experiment):
        return source
    if isinstance(source, Mapping):
        return experiment_from(source)
    path = catalogue.locate("experiments", source)
    return _experiment_of_run(path) if path.suffix == ".json" else read_experiment(path)
