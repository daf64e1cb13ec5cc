"""JAX's precision, which belongs to a thread and is never changed for the whole process."""

import contextlib
from collections.abc import Callable
from typing import Any

import jax


def highest_precision() -> contextlib.AbstractContextManager[Any]:
    """Compute in float64 where the device has it."""
    return jax.enable_x64(jax.default_backend() != "tpu")


def in_double_precision() -> bool:
    """Whether this thread computes in float64."""
    return jax.dtypes.canonicalize_dtype(float).itemsize == 8


def in_this_precision(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` for another thread, which must take this one's precision along."""
    double = in_double_precision()

    def call(*args: Any) -> Any:
        with jax.enable_x64(double):
            return function(*args)

    return call
