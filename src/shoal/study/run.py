"""Running the blocks of a study, and making results of them."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
import xarray

from shoal.core import limits
from shoal.core.errors import InputError, note, spans, within
from shoal.simulation.devices import Devices
from shoal.simulation.engine import Block, compile_all
from shoal.simulation.scheduler import Task, block_size, execute, split
from shoal.study import dataset, record, user_code
from shoal.study.plan import Study, Trial
from shoal.study.progress import progress_bar
from shoal.study.results import Results

_SCALES = ("unfished_recruits", "K", "unfished_biomass", "beta")


def precision_of(name: str) -> contextlib.AbstractContextManager[Any]:
    """Compute in "float32" or "float64", in this thread and for this block only."""
    return jax.enable_x64(name == "float64")


def _unsupported(trial: Trial, counts: np.ndarray, draws: int) -> str:
    scenario = trial.scenario
    scale = [name for name in _SCALES if name in scenario.parameters.values]
    settings = ", ".join(f'"{name}"' for name in dict.fromkeys([*scenario.spec.set, *scale, "max_harvest_rate"]))
    years = spans(scenario.model.years[counts > 0])
    return (
        f'in scenario "{scenario.name}", {counts.max() / draws:.1%} '
        f"of draws cannot supply the recorded catch of {years}. "
        f"Check {settings}, and the unit of the catch."
    )


class Runner:
    """The blocks of one study on this process's devices, and what was seen on the way."""

    def __init__(self, study: Study, devices: Devices, block: int | None, progress: bool) -> None:
        if block is not None:
            within("--block", block, 1, limits.BLOCK)
        if devices.platform == "tpu" and study.experiment.spec.precision == "float64":
            raise InputError(study.experiment.where, 'a TPU has no float64. Use precision = "float32".')
        self.study, self.devices, self.progress = study, devices, progress
        self.engines = study.engines(devices, block)
        self.size = block_size(self.engines, study.experiment.spec.draws, len(devices.workers), block)
        self.seconds = {"compile_seconds": 0.0, "simulate_seconds": 0.0}
        self.unsupported = [np.zeros(trial.stock.past_years) for trial in study.trials]

    def tasks(self) -> list[Task]:
        """Every block of the study."""
        return split(len(self.study.trials), self.study.experiment.spec.draws, self.size)

    def simulate(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Block]]:
        """Compile, then yield each block as it is finished."""
        with progress_bar("Compiling", None, self.progress), user_code.explained():
            self.seconds["compile_seconds"] = compile_all(self.engines) if tasks else 0.0
        began = time.perf_counter()
        bar = progress_bar("Simulating", sum(task.size for task in tasks), self.progress)
        with bar as advance, contextlib.closing(execute(self.engines, self.devices, tasks, self.study.keep)) as blocks:
            for task, block in blocks:
                if block.unsupported.max() > task.size / 2 and task.size >= min(32, self.study.experiment.spec.draws):
                    trial = self.study.trials[task.scenario]
                    raise InputError(trial.scenario.model.path, _unsupported(trial, block.unsupported, task.size))
                yield task, block
                advance(task.size)
        self.seconds["simulate_seconds"] = time.perf_counter() - began

    def counted(self, blocks: dataset.Blocks) -> Iterator[tuple[Task, Block]]:
        """Pass blocks on, adding up the draws that could not supply the past catch."""
        for task, block in blocks:
            self.unsupported[task.scenario] += block.unsupported
            yield task, block

    def results(self, arrays: xarray.Dataset, processes: int = 1) -> Results:
        """The arrays with their record."""
        study = self.study
        machine = {
            "device": self.devices.platform,
            "devices": len(self.devices.workers),
            "processes": processes,
            "block": self.size,
        }
        made: dict[str, Any] = (
            record.describe(study, arrays)
            | machine
            | self.seconds
            | {"inputs": study.inputs, "versions": record.versions()}
        )
        results, draws = Results(arrays, made), study.experiment.spec.draws
        warnings = [_unsupported(t, n, draws) for t, n in zip(study.trials, self.unsupported, strict=True) if n.any()]
        for metric, what in (
            ("p_rule_failed", "gave a negative value or none"),
            ("p_fit_failed", "had a failed assessment"),
        ):
            worst = np.nan_to_num(results.values(metric)).max(axis=0) if metric in made["metrics"] else []
            warnings += [
                f'"{rule}" {what} in up to {share:.2%} of years. The last TAC stood in those years.'
                for rule, share in zip(results.rules, worst, strict=False)
                if share > 0
            ]
        for position, trial in enumerate(study.trials):
            if not np.isfinite(arrays.variables["depletion"][position].values[list(trial.procedures)]).all():
                raise InputError(
                    trial.scenario.model.path,
                    f'in scenario "{trial.scenario.name}" the stock is not a number. Check the parameters.',
                )
        made["warnings"] = warnings
        for warning in warnings:
            note("", warning)
        return results


def run_in_memory(study: Study, devices: Devices, block: int | None = None, progress: bool = False) -> Results:
    """Nothing is written."""
    if study.replicate_years // study.experiment.spec.years > limits.REPLICATES_IN_MEMORY:
        raise InputError(study.experiment.where, "the results are too large to hold in memory. Give a folder for them.")
    runner = Runner(study, devices, block, progress)
    return runner.results(dataset.in_memory(study, runner.counted(runner.simulate(runner.tasks()))))
