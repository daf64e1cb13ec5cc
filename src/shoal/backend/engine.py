"""Runs blocks of draws: groups rules by structure, compiles each structure once, and gathers results."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import jax
import numpy as np

from shoal.backend.compiler import COMPILER
from shoal.backend.devices import Devices
from shoal.backend.programs import Draws, Layout, Outcome, prepare_block, run_block
from shoal.core.types import Scalar
from shoal.monitoring.observations import CENSUS
from shoal.rules.procedure import Procedure
from shoal.simulation.metrics import Levels, StatedLevels
from shoal.simulation.stock import History, Stock
from shoal.simulation.trajectory import KEPT_ROWS, KeptRow, Trajectory
from shoal.simulation.world import UNSUPPORTED, Doubts, World


class ScenarioInputs(NamedTuple):
    """One scenario: a stock, its rules, and what to measure."""

    stock: Stock
    history: History
    shared: dict[str, np.ndarray]
    #: The parameters that differ between draws, for these draw numbers, with the draw first.
    own: Callable[[np.ndarray], dict[str, np.ndarray]]
    procedures: Sequence[Procedure]
    metrics: tuple[Callable[[Trajectory, Levels], Scalar], ...]
    levels: StatedLevels
    years: int
    seed: int
    kept_rows: tuple[KeptRow, ...] = KEPT_ROWS


class Block(NamedTuple):
    """The results of consecutive draws. The draw is the last axis."""

    #: (rules, metrics, draws)
    metrics: np.ndarray
    #: (rules, years): the number of draws below the limit.
    below: np.ndarray
    #: (rules, kept rows, years, kept draws)
    kept: np.ndarray
    #: (`ReferencePoints` and then `World.targets` in alphabetical order, draws)
    points: np.ndarray
    #: (spawning biomass | catch | F | SSB, past years, kept draws)
    past: np.ndarray
    #: (past years,): the number of draws that could not supply the year's landings.
    unsupported: np.ndarray
    #: (Doubts,): the number of draws to which each applies. Those that are left out have NaN for every result.
    doubts: np.ndarray

    @property
    def counted(self) -> int:
        """The number of draws that can have given the past."""
        return self.metrics.shape[-1] - int(Doubts(*self.doubts).left_out)


def floats(tree: Any) -> Any:
    """Every leaf as a NumPy array in the precision in force."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda leaf: np.asarray(leaf, dtype), tree)


def sources_of(inputs: ScenarioInputs) -> tuple[str, ...]:
    """The indices that some rule reads, in the model's order, and the census if a rule needs that."""
    wanted = {name for procedure in inputs.procedures for name in procedure.rule.needs().series}
    names = tuple(source.name for source in inputs.stock.named(wanted))
    return (*names, CENSUS) if any(procedure.rule.needs().census for procedure in inputs.procedures) else names


def _stacks(procedures: Sequence[Procedure], size: int) -> list[tuple[list[int], Procedure]]:
    """Procedures of one structure, stacked `size` at a time, with their positions."""
    groups: dict[Any, list[int]] = {}
    ready = [floats(procedure) for procedure in procedures]
    for position, procedure in enumerate(ready):
        leaves, tree = jax.tree.flatten(procedure)
        groups.setdefault((tree, tuple(leaf.shape for leaf in leaves)), []).append(position)

    def assesses(members: list[int]) -> bool:
        return bool(procedures[members[0]].rule.needs().interval)

    stacks = []
    for members in sorted(groups.values(), key=assesses, reverse=True):  # the slowest to compile go first
        for first in range(0, len(members), size):
            some = members[first : first + size]
            padded = [ready[i] for i in some] + [ready[some[0]]] * (size - len(some))
            stacks.append((some, jax.tree.map(lambda *leaves: np.stack(leaves), *padded)))
    return stacks


def _untile(array: Any, count: int) -> np.ndarray:
    """(tiles, ..., tile) as (..., draws)."""
    array = np.asarray(array)
    tiles = math.ceil(count / array.shape[-1])
    used = np.moveaxis(array[:tiles], 0, -2)
    return used.reshape(*used.shape[:-2], used.shape[-2] * used.shape[-1])[..., :count]


class _Resident(NamedTuple):
    """What every block needs, and so stays on the device."""

    shared: Any
    history: History
    levels: StatedLevels
    stacks: list[Procedure]


class Engine:
    """Runs any block of one scenario on any of its devices."""

    def __init__(self, inputs: ScenarioInputs, devices: Devices, layout: Layout) -> None:
        self.inputs, self.devices, self.layout = inputs, devices, layout
        self.stacks = _stacks(inputs.procedures, layout.rules)
        self.order = np.argsort(np.concatenate([members for members, _ in self.stacks]))
        self.shared, self.history, self.levels = floats((inputs.shared, inputs.history, inputs.levels))
        self.seed = np.asarray(inputs.seed, np.uint32)
        #: For each device: the program that prepares a block, then one for each stack of rules.
        self.programs: dict[Any, list[Future[Any]]] = {}
        self.resident: dict[Any, _Resident] = {}

    def draws(self, first: int, count: int, keep: int = 0) -> Draws:
        """A block's parameters. The draws that pad the last tile are real ones, which are thrown away."""
        layout = self.layout
        ids = np.arange(first, first + layout.draws, dtype=np.uint32)

        def tiled(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(
                np.moveaxis(values.reshape(layout.tiles, layout.tile, *values.shape[1:]), 1, -1)
            )

        own = {name: tiled(values) for name, values in floats(self.inputs.own(ids)).items()}
        return Draws(self.shared, own, tiled(ids), np.asarray(count, np.int32), np.asarray(keep, np.int32))

    def calls(self) -> list[tuple[Callable[..., Any], tuple[Any, ...], tuple[Any, ...]]]:
        """Each program's function, structure and arguments; a world is left as None."""
        inputs, draws = self.inputs, self.draws(0, 1)
        found: list[Any] = [
            (
                prepare_block,
                (inputs.stock, inputs.years, sources_of(inputs), self.layout),
                (draws, self.history, self.seed),
            )
        ]
        for members, stack in self.stacks:
            args = (stack, np.asarray(len(members), np.int32), draws, None, self.levels)
            found.append((run_block, (inputs.stock, inputs.metrics, inputs.kept_rows, self.layout), args))
        return found

    def start_compiling(self) -> None:
        """Trace every program, and hand it to the compiler's threads."""
        preparing, *running = self.calls()
        for device in dict.fromkeys(self.devices.workers):
            program, worlds = COMPILER.get(*preparing, device)
            self.programs[device] = [program]
            for function, structure, (stack, count, draws, _, levels) in running:
                args, long_code = (stack, count, draws, worlds, levels), stack.rule.needs().long_code
                self.programs[device].append(COMPILER.get(function, structure, args, device, long_code=long_code).ready)
            stacks = [stack for _, stack in self.stacks]
            self.resident[device] = jax.device_put(_Resident(self.shared, self.history, self.levels, stacks), device)

    def wait(self) -> None:
        """Return when every program is compiled."""
        for programs in self.programs.values():
            for program in programs:
                program.result()

    def worlds(self, device: Any, first: int, count: int, keep: int = 0) -> tuple[Draws, World]:
        """A block's parameters and prepared draws, on the device."""
        resident, prepare = self.resident[device], self.programs[device][0].result()
        sent = jax.device_put(self.draws(first, count, keep)._replace(shared={}), device)
        draws = sent._replace(shared=resident.shared)
        return draws, prepare(draws, resident.history, self.seed)

    def run(self, device: Any, first: int, count: int, keep: int) -> Block:
        """Draws `first` to `first + count`. Those numbered below `keep` keep their trajectories."""
        kept = int(np.clip(keep - first, 0, count))
        resident = self.resident[device]
        draws, worlds = self.worlds(device, first, count, kept)
        running = (program.result() for program in self.programs[device][1:])
        outcomes = [
            jax.device_get(program(stack, np.asarray(len(members), np.int32), draws, worlds, resident.levels))
            for program, (members, _), stack in zip(running, self.stacks, resident.stacks, strict=True)
        ]

        def by_rule(field: Callable[[Outcome], Any]) -> np.ndarray:
            """Every stack's rules in the scenario's order. A single stack is in order, and is not copied."""
            parts = [field(own)[: len(members)] for own, (members, _) in zip(outcomes, self.stacks, strict=True)]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)[self.order]

        doubts = Doubts(*(_untile(flags, count) > 0 for flags in worlds.doubts))

        def counted(values: np.ndarray) -> np.ndarray:
            left_out = doubts.left_out[: values.shape[-1]]
            return np.where(left_out, np.nan, values) if left_out.any() else values

        points = [*worlds.points, *(worlds.targets[name] for name in sorted(worlds.targets))]
        past = (worlds.past_spawning_biomass, worlds.past_catch, worlds.past_f, worlds.past_ssb)
        return Block(
            metrics=counted(by_rule(lambda own: own.metrics.reshape(*own.metrics.shape[:2], -1)[..., :count])),
            below=by_rule(lambda own: own.below).astype(np.int64),
            kept=counted(by_rule(lambda own: _untile(own.kept.swapaxes(0, 1), kept))),
            points=counted(np.stack([_untile(field, count) for field in points])),
            past=counted(np.stack([_untile(field, kept) for field in past])),
            unsupported=np.sum(~(_untile(worlds.unsupported, count) < UNSUPPORTED), axis=1),
            doubts=np.sum(doubts, axis=1),
        )


def compile_all(engines: Sequence[Engine]) -> float:
    """Compile what the engines need, and return the seconds that it took."""
    began = time.perf_counter()
    for engine in engines:
        engine.start_compiling()
    for engine in engines:
        engine.wait()
    return time.perf_counter() - began
