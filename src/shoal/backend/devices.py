"""Which devices a run uses, and how large a block suits them."""

import math
import os
from typing import Any, NamedTuple

import jax

from shoal.backend.choice import backend_for
from shoal.backend.plain import Backend
from shoal.backend.programs import Layout
from shoal.core.errors import InputError, choose

PLATFORMS = ("cpu", "gpu", "tpu")

#: The tiles in a CPU's block, unless the user sets its size.
CPU_TILES = 16
RULES_A_CALL = 16
MOST_CPU_WORKERS = 256
#: On an accelerator: the memory that is assumed if it reports none, and the bounds on the draws that are taken to fit.
ASSUMED_MEMORY = 4 * 2**30
FEWEST_DRAWS, MOST_DRAWS = 128, 2**17

_INSTALL = {"gpu": 'pip install ".[cuda]"', "tpu": 'pip install ".[tpu]"'}


class Devices(NamedTuple):
    """One entry of `workers` for each thread that feeds a device. All CPU cores are one JAX device."""

    platform: str
    workers: tuple[Any, ...]
    backend: Backend


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_devices(platform: str | None = None, count: int | None = None) -> Devices:
    """Every core or accelerator of a kind. One that was asked for and is absent is an error."""
    platform = choose("--device", "device", platform or jax.default_backend(), PLATFORMS)
    try:
        present = list(jax.local_devices(backend=platform))
    except RuntimeError as error:
        advice = f"Install its driver, then run `{_INSTALL.get(platform, 'pip install jax')}` in shoal's folder"
        raise InputError(
            f"--device {platform}", f"JAX finds no {platform.upper()}. {advice}, or use --device cpu."
        ) from error
    usual = cores() if platform == "cpu" else len(present)
    if platform == "cpu":  # more threads than cores may be asked for
        present = present[:1] * max(usual, min(count or 0, MOST_CPU_WORKERS))
    if count is not None and not 1 <= count <= len(present):
        raise InputError("--devices", f"{count} is not possible: choose from 1 to {len(present)}.")
    return Devices(platform, tuple(present[: count or usual]), backend_for(platform))


def layout_for(
    devices: Devices,
    block: int | None,
    draws: int,
    rules: int,
    keep: int,
    heavy: bool,
    draw_bytes: int,
    table_size: int,
) -> Layout:
    """`draw_bytes` is about what one draw under one rule takes on the device. `table_size` is fleets x classes."""
    tile = devices.backend.tile(heavy, table_size)
    if tile is not None:
        tiles = CPU_TILES if block is None else math.ceil(block / tile)
        return Layout(tile, tiles, RULES_A_CALL, min(keep, tile * tiles), devices.backend)
    rules_a_call = min(rules, RULES_A_CALL)
    if block is None:
        block = _accelerator_block(devices, draws, draw_bytes * rules_a_call)
    return Layout(block, 1, rules_a_call, min(keep, block), devices.backend)


def _accelerator_block(devices: Devices, draws: int, draw_bytes: int) -> int:
    """A power of two that fills at most half of the memory, and is no larger than a device's share needs."""
    memory = min((device.memory_stats() or {}).get("bytes_limit", ASSUMED_MEMORY) for device in devices.workers)
    fitting = max(memory // 2 // draw_bytes, FEWEST_DRAWS)
    share = math.ceil(draws / len(devices.workers))
    return min(2 ** math.floor(math.log2(fitting)), 2 ** math.ceil(math.log2(share)), MOST_DRAWS)
