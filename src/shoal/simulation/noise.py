"""Random numbers as a pure function of (seed, draw, year, stream).

Nothing else enters, so every rule meets the same futures, and a draw's noise does not depend
on the block, the device, the other draws or the length of the run. Values are made in float32
whatever the precision of the run.
"""

import zlib
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.types import EitherArray, reused

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: tuple[Any, Any], counter: tuple[Any, Any]) -> tuple[Any, Any]:
    """Threefry-2x32 with 20 rounds (Salmon et al.), the generator behind `jax.random`.

    It is written out because JAX's own CPU form is a loop that the compiler cannot fuse.
    It takes JAX or NumPy arrays.
    """
    keys = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    left, right = counter[0] + keys[0], counter[1] + keys[1]
    for block in range(5):
        for bits in _ROTATIONS[block % 2]:
            left = left + right
            right = left ^ ((right << np.uint32(bits)) | (right >> np.uint32(32 - bits)))
        left, right = left + keys[(block + 1) % 3], right + keys[(block + 2) % 3] + np.uint32(block + 1)
    return left, right


def stream_key(name: str) -> np.uint32:
    """A stream is known by its name, so that adding one leaves the others as they were."""
    return np.uint32(zlib.crc32(name.encode()))


@reused
def uniform(seed: Array, stream: EitherArray, draw: Array, years: Array | np.ndarray) -> Array:
    """Values strictly between 0 and 1. The arguments broadcast; years may be negative."""
    year = lax.bitcast_convert_type(jnp.asarray(years, jnp.int32), jnp.uint32)
    shape = jnp.broadcast_shapes(jnp.shape(stream), jnp.shape(draw), year.shape)
    counter = (jnp.broadcast_to(draw, shape), jnp.broadcast_to(year, shape))
    bits, _ = threefry((seed, jnp.asarray(stream)), counter)
    return (lax.shift_right_logical(bits, np.uint32(9)).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


@reused
def normal(seed: Array, stream: EitherArray, draw: Array, years: Array | np.ndarray) -> Array:
    """Standard normal values, within 5.3 of zero."""
    return (2**0.5 * lax.erf_inv(2 * uniform(seed, stream, draw, years) - 1)).astype(float)


def host_uniform(seed: int, name: str, draws: np.ndarray) -> np.ndarray:
    """A float64 value for each draw, made on the host: for parameters given as distributions."""
    key = (np.full(1, seed, np.uint32), np.full(1, stream_key(name)))
    bits, _ = threefry(key, (draws.astype(np.uint32), np.zeros(len(draws), np.uint32)))
    return (bits + 0.5) * 2.0**-32
