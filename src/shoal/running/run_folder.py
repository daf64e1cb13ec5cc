"""A run into a folder: a checkpoint for each block, then the results published whole."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from shoal.backend.cluster import Cluster
from shoal.backend.engine import Block
from shoal.backend.scheduler import BlockRange
from shoal.core.errors import InputError, RunError
from shoal.models import catalogue
from shoal.results.record_schema import checksums
from shoal.results.stored import StoredResults
from shoal.running import dataset, record
from shoal.running.checkpoints import Checkpoints
from shoal.running.plan import Plan
from shoal.running.run import Runner
from shoal.tables.netcdf import open_arrays
from shoal.tables.publishing import NotWrittenError, publish
from shoal.tables.writing import check_free, plain, write_csv, write_json, writing_to

MARKER = "run.json"


def _origin(plan: Plan, out: Path) -> dict[str, str]:
    """Where the experiment's own paths start from, in a form that survives moving the study as a whole."""
    folder = plan.experiment.folder.resolve()
    if folder.parent == catalogue.root() / "experiments":
        return {"catalogue_experiment": folder.name}
    try:
        return {"experiment_folder": Path(os.path.relpath(folder, out.resolve())).as_posix()}
    except ValueError:  # another drive
        return {"experiment_folder": folder.as_posix()}


def _assemble(
    runner: Runner, store: Checkpoints, processes: int, finish: Callable[[StoredResults, Path], object]
) -> StoredResults:
    def stored() -> Iterator[tuple[BlockRange, Block]]:
        for task in runner.tasks():
            if (block := store.load(task)) is None:
                raise RunError(f"A block in {store.folder} is missing or damaged. Finish the run with --resume.")
            yield task, block

    with store.draft() as draft:
        dataset.write(runner.plan, runner.counted(stored()), draft / "results.nc")
        try:
            results = runner.results(open_arrays(draft / "results.nc"), processes)
        except InputError:
            store.discard()
            raise
        results.record.update(_origin(runner.plan, store.out))
        results.record["checksums"] = checksums(results.record, draft / "results.nc")
        write_csv(results.metrics, draft / "metrics.csv")
        write_json(results.record, draft / MARKER)
        finish(results, draft)
        publish(draft, store.out, MARKER)
    published = StoredResults.of(results, store.out)
    store.discard()
    return published


def _simulate(runner: Runner, store: Checkpoints, cluster: Cluster, resume: bool) -> None:
    """This process's blocks. Input that turns out to be at fault leaves nothing to resume."""
    runner.size = store.block_size()
    own = runner.tasks()[cluster.process :: cluster.processes]
    try:
        for task, block in runner.simulate([task for task in own if not resume or store.load(task) is None]):
            store.save(task, block)
    except InputError:
        store.discard()
        raise


def run_to_folder(
    runner: Runner,
    out: Path,
    resume: bool,
    overwrite: bool,
    cluster: Cluster,
    finish: Callable[[StoredResults, Path], object],
) -> StoredResults | None:
    """Checkpoint each block, then publish the results whole.

    `finish` adds files before that. Only process 0 gets results.
    """
    plan, store, leader = runner.plan, Checkpoints(out), cluster.process == 0
    content = {"experiment": plan.experiment.content(), "rules": [rule.given for rule in plan.rules]}
    identity = plain(content | {"input files": plan.inputs, "version of shoal": record.versions()["shoal"]})
    try:
        with writing_to(out), store.locked() if leader else contextlib.nullcontext():
            if leader:
                check_free(out, overwrite, MARKER)  # another run may have finished since the caller looked
                store.begin(identity, runner.size, resume, overwrite)
            cluster.barrier("begun")
            _simulate(runner, store, cluster, resume)
            cluster.barrier("simulated")
            results = _assemble(runner, store, cluster.processes, finish) if leader else None
    except NotWrittenError as error:
        how = f"finish the run with --resume --out {out}" if store.unfinished() else "repeat the command"
        raise NotWrittenError(f"{error} Once that is mended, {how}.") from error
    cluster.barrier("published")
    return results
