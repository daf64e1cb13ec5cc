"""Spreads blocks over devices, a thread for each."""

import math
import queue
import threading
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from shoal.backend.devices import Devices
from shoal.backend.engine import Block, Engine, compile_all
from shoal.core.errors import RunError
from shoal.core.precision import in_this_precision


class BlockRange(NamedTuple):
    """Consecutive draws of one scenario."""

    scenario: int
    first: int
    size: int


def _round_up(number: int, multiple: int) -> int:
    return math.ceil(number / multiple) * multiple


def block_size(engines: Sequence[Engine], draws: int, workers: int, asked: int | None) -> int:
    """Whole tiles, and few enough of them that a small run still fills every worker."""
    layout = min((engine.layout for engine in engines), key=lambda layout: layout.draws)
    if asked is not None:
        return asked
    blocks = math.ceil(draws / layout.draws)
    if (blocks * len(engines)) % workers != 0:  # some workers would be idle in the last round
        blocks = _round_up(blocks, workers)
    return _round_up(math.ceil(draws / blocks), layout.tile)


def split(scenarios: int, draws: int, size: int) -> list[BlockRange]:
    """Every block of a run."""
    return [
        BlockRange(scenario, first, min(size, draws - first))
        for first in range(0, draws, size)
        for scenario in range(scenarios)
    ]


def join(blocks: Sequence[Block]) -> Block:
    """Consecutive blocks as one."""
    counts: dict[str, Any] = {
        name: sum(getattr(block, name) for block in blocks) for name in ("below", "unsupported", "doubts")
    }
    arrays = {
        name: np.concatenate([getattr(block, name) for block in blocks], -1)
        for name in Block._fields
        if name not in counts
    }
    return Block(**arrays, **counts)


def _run(engines: list[Engine], device: Any, block_range: BlockRange, keep: int) -> Block:
    """Run a range of draws, halving the engine's block for as long as the device runs out of memory."""
    while True:
        engine = engines[block_range.scenario]
        size, end = engine.layout.draws, block_range.first + block_range.size
        try:
            parts = [
                engine.run(device, first, min(size, end - first), keep) for first in range(block_range.first, end, size)
            ]
            return parts[0] if len(parts) == 1 else join(parts)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if size == 1:
                raise RunError("The device has too little memory for one draw. Use fewer years or rules.") from error
            old = engine.layout
            layout = old._replace(tiles=old.tiles // 2) if old.tiles > 1 else old._replace(tile=old.tile // 2)
            smaller = Engine(engine.inputs, engine.devices, layout._replace(keep=min(old.keep, layout.draws)))
            compile_all([smaller])
            engines[block_range.scenario] = smaller


def execute(
    engines: list[Engine], devices: Devices, block_ranges: Sequence[BlockRange], keep: int
) -> Generator[tuple[BlockRange, Block], None, None]:
    """Yield each block as it is finished. Workers wait for the consumer, so memory stays flat."""
    waiting: queue.SimpleQueue[BlockRange] = queue.SimpleQueue()
    finished: queue.Queue[tuple[BlockRange, Block | Exception]] = queue.Queue(2 * len(devices.workers))
    stop = threading.Event()
    for block_range in block_ranges:
        waiting.put(block_range)

    @in_this_precision
    def work(device: Any) -> None:
        while not stop.is_set():
            try:
                block_range = waiting.get_nowait()
            except queue.Empty:
                return
            try:
                finished.put((block_range, _run(engines, device, block_range, keep)))
            except Exception as error:  # raised again by the consumer
                finished.put((block_range, error))

    threads = [threading.Thread(target=work, args=(device,), daemon=True) for device in devices.workers]
    for thread in threads:
        thread.start()
    try:
        for _ in block_ranges:
            block_range, result = finished.get()
            if isinstance(result, Exception):
                raise result
            yield block_range, result
    finally:
        stop.set()
        while not finished.empty():
            finished.get()
        for thread in threads:
            thread.join()
