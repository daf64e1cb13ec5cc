"""Compiles each structure once: in the background, and from a store if the caller has given one."""

import dataclasses
import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

import jax

from shoal.backend.devices import cores
from shoal.backend.kernels import CPU_OPTIONS
from shoal.core.precision import in_this_precision
from shoal.simulation.metrics import METRICS

#: For a program that runs for microseconds, so that only the time to compile it matters.
_QUICKLY: dict[str, Any] = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


class Store(Protocol):
    """Keeps compiled programs between processes."""

    def load(self, name: str, device: Any) -> Any | None:
        """The program, if it is there and sound."""

    def save(self, name: str, device: Any, program: Any) -> None:
        """A failure to save is no error."""


class Program(NamedTuple):
    """A program that may still be compiling, and the shapes of its results."""

    ready: Future[Any]
    shapes: Any


def _spelled(value: Any) -> str:
    """Text that is the same in every process. A user's function shows its address, and so is never stored."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return type(value).__qualname__ + _spelled(
            tuple(getattr(value, field.name) for field in dataclasses.fields(value))
        )
    if isinstance(value, tuple | frozenset):
        return (
            f"{type(value).__name__}({','.join(map(_spelled, value if isinstance(value, tuple) else sorted(value)))})"
        )
    return next((name for name, metric in METRICS.items() if metric.compute is value), repr(value))


class Compiler:
    """The programs of this process."""

    def __init__(self) -> None:
        self.store: Store | None = None
        #: How many programs have been traced and compiled, as against found.
        self.count = 0
        self._programs: dict[Any, Program] = {}
        self._lock = threading.Lock()
        self._pool = ThreadPoolExecutor(min(cores(), 8), "shoal-compile")

    def get(
        self, function: Callable[..., Any], structure: tuple[Any, ...], args: Any, device: Any, small: bool = False
    ) -> Program:
        """`function(*structure, *args)` as a program that takes `args`."""
        leaves, tree = jax.tree.flatten(args)
        forms = (tuple((leaf.shape, str(leaf.dtype)) for leaf in leaves), jax.config.jax_enable_x64)  # type: ignore[attr-defined]
        key = (function, structure, tree, forms, device)
        with self._lock:
            if key not in self._programs:
                name = f"{function.__module__}.{function.__name__} {_spelled(structure)} {tree} {forms}"
                self._programs[key] = self._make(functools.partial(function, *structure), args, device, name, small)
            return self._programs[key]

    def _make(self, function: Callable[..., Any], args: Any, device: Any, name: str, small: bool) -> Program:
        store = None if " at 0x" in name else self.store
        if store is not None and (stored := store.load(name, device)) is not None:
            done: Future[Any] = Future()
            done.set_result(stored)
            return Program(done, stored.out_info)
        sharding = jax.sharding.SingleDeviceSharding(device)
        shapes = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), args)
        lowered = jax.jit(function, out_shardings=sharding).lower(*shapes)
        self.count += 1

        def build() -> Any:
            program = lowered.compile(None if device.platform != "cpu" else _QUICKLY if small else CPU_OPTIONS)
            if store is not None:
                store.save(name, device, program)
            return program

        return Program(self._pool.submit(in_this_precision(build)), lowered.out_info)


COMPILER = Compiler()


def small_program(statics: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `jax.jit` with the first arguments static, for a short calculation whose results go to the host."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(*args: Any) -> Any:
            program = COMPILER.get(function, args[:statics], args[statics:], jax.local_devices()[0], small=True)
            return jax.device_get(program.ready.result()(*args[statics:]))

        return call

    return decorate
