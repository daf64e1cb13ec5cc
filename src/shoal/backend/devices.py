"""Which devices a run uses, and how large a block suits them."""

import os
from typing import Any, NamedTuple

import jax

from shoal.backend.programs import Layout
from shoal.core.errors import InputError, choose

PLATFORMS = ("cpu", "gpu", "tpu")

#: Draws that move together on a CPU. An odd multiple of 16, so that rows do not share cache sets.
CPU_TILE = 144
#: With a model refitted for each draw, far fewer fit in the cache.
HEAVY_CPU_TILE = 32
CPU_TILES = 16
RULES_A_CALL = 16

_INSTALL = {"gpu": 'pip install ".[cuda]"', "tpu": 'pip install ".[tpu]"'}


class Devices(NamedTuple):
    """One entry of `workers` for each thread that feeds a device. All CPU cores are one JAX device."""

    platform: str
    workers: tuple[Any, ...]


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
    if platform == "cpu":
        present = present[:1] * max(cores(), min(count or 0, 256))
    if count is not None and not 1 <= count <= len(present):
        raise InputError("--devices", f"{count} is not possible: choose from 1 to {len(present)}.")
    return Devices(platform, tuple(present[: count or (cores() if platform == "cpu" else None)]))


def layout_for(
    devices: Devices, block: int | None, draws: int, rules: int, keep: int, heavy: bool, draw_bytes: int
) -> Layout:
    """`draw_bytes` is about what one draw under one rule takes on the device."""
    rules_a_call = RULES_A_CALL if devices.platform == "cpu" else min(rules, RULES_A_CALL)
    if devices.platform == "cpu":
        tile = HEAVY_CPU_TILE if heavy else CPU_TILE
        tiles = CPU_TILES if block is None else -(-block // tile)
        return Layout(tile, tiles, rules_a_call, min(keep, tile * tiles), cpu=True)
    if block is None:
        memory = min((device.memory_stats() or {}).get("bytes_limit", 4 << 30) for device in devices.workers)
        fitting = max(memory // 2 // (draw_bytes * rules_a_call), 128)
        share = -(-draws // len(devices.workers))
        block = min(1 << (fitting.bit_length() - 1), 1 << (share - 1).bit_length(), 1 << 17)
    return Layout(block, 1, rules_a_call, min(keep, block), cpu=False)
