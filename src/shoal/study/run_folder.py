"""A run into a folder: a checkpoint for each block, then the results published whole."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import xarray

from shoal.core.errors import InputError, RunError
from shoal.simulation.engine import Block
from shoal.simulation.scheduler import Task
from shoal.study import catalogue, dataset, record
from shoal.study.checkpoints import Checkpoints
from shoal.study.cluster import Cluster
from shoal.study.plan import Study
from shoal.study.results import Results
from shoal.study.run import Runner
from shoal.tables.writing import check_free, plain, publish, write_csv, write_json

MARKER = "run.json"


def _origin(study: Study, out: Path) -> dict[str, str]:
    """Where the experiment's own paths start from, in a form that survives moving the study as a whole."""
    folder = study.experiment.folder.resolve()
    if folder.parent == catalogue.root() / "experiments":
        return {"catalogue_experiment": folder.name}
    try:
        return {"experiment_folder": Path(os.path.relpath(folder, out.resolve())).as_posix()}
    except ValueError:  # another drive
        return {"experiment_folder": folder.as_posix()}


def _assemble(runner: Runner, store: Checkpoints, processes: int, finish: Callable[[Results, Path], object]) -> Results:
    def stored() -> Iterator[tuple[Task, Block]]:
        for task in runner.tasks():
            if (block := store.load(task)) is None:
                raise RunError(f"A block in {store.folder} is missing or damaged. Finish the run with --resume.")
            yield task, block

    draft = store.draft()
    dataset.write(runner.study, runner.counted(stored()), draft / "results.nc")
    with xarray.open_dataset(draft / "results.nc", engine="h5netcdf", cache=False) as arrays:
        results = runner.results(arrays, processes)
        results.record.update(_origin(runner.study, store.out))
        write_csv(results.metrics, draft / "metrics.csv")
        write_json(results.record, draft / MARKER)
        finish(results, draft)
    publish(draft, store.out.resolve(), MARKER)
    store.discard()
    return Results.of(results, store.out)


def run_to_folder(
    runner: Runner,
    out: Path,
    resume: bool,
    overwrite: bool,
    cluster: Cluster,
    finish: Callable[[Results, Path], object],
) -> Results | None:
    """Checkpoint each block, then publish the results whole.

    `finish` adds files before that. Only process 0 gets results.
    """
    study, store, leader = runner.study, Checkpoints(out), cluster.process == 0
    content = {"experiment": study.experiment.content(), "rules": [rule.given for rule in study.rules]}
    identity = plain(content | {"input files": study.inputs, "version of shoal": record.versions()["shoal"]})
    try:
        with store.locked() if leader else contextlib.nullcontext():
            if leader:
                check_free(out, overwrite, MARKER)  # another run may have finished since the caller looked
                store.begin(identity, runner.size, resume, overwrite)
            cluster.barrier("begun")
            runner.size = store.block_size()
            own = runner.tasks()[cluster.process :: cluster.processes]
            try:
                for task, block in runner.simulate([task for task in own if not resume or store.load(task) is None]):
                    store.save(task, block)
                cluster.barrier("simulated")
                results = _assemble(runner, store, cluster.processes, finish) if leader else None
            except InputError:
                store.discard()
                raise
    except OSError as error:
        raise RunError(
            f"{out} cannot be written: {error.strerror or error}. Make room, then finish the run with --resume."
        ) from error
    cluster.barrier("published")
    return results
