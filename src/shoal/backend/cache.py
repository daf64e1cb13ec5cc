"""The per-user store of compiled programs.

JAX's own cache is keyed by the lowered program, and tracing and lowering take about as long as compiling.
This one is keyed by the structure and by shoal's source, so a repeated run does neither.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import pickle
import platform
import stat
from pathlib import Path
from typing import Any

import jax
import jaxlib
import platformdirs

from shoal.backend.compiler import COMPILER
from shoal.backend.plain import Backend
from shoal.core.errors import note
from shoal.tables.writing import replacing

#: The least recently used programs go when the folder passes this size.
MOST_BYTES = 2**30
#: Libraries whose code or constants can end up in a program.
_TRACED = ("numpy", "scipy", "numpyro", "optax")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """SHOAL_CACHE names another folder, or turns the cache off with "off"."""
    chosen = os.environ.get("SHOAL_CACHE")
    return None if chosen == "off" else Path(chosen or platformdirs.user_cache_path("shoal"))


@functools.cache
def _setting() -> bytes:
    """All else that a program depends on. A home folder may be shared by machines with different processors."""
    files = sorted(Path(__file__).resolve().parents[1].rglob("*.py"))
    processor = platform.processor()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = [jax.__version__, jaxlib.__version__, *map(importlib.metadata.version, _TRACED)]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_FLAGS")))
    machine = (versions, flags, platform.python_version(), platform.machine(), processor)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files) + repr(machine).encode()).digest()


class DiskStore:
    """A file for each program, behind its checksum."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, name: str, backend: Backend, device: Any) -> Path:
        target = f"{name} {backend.name} {device} {device.device_kind} {backend.describe_driver(device)}"
        return self.folder / f"{hashlib.sha256(_setting() + target.encode()).hexdigest()[:40]}.program"

    def load(self, name: str, backend: Backend, device: Any) -> Any | None:
        path = self._path(name, backend, device)
        with contextlib.suppress(OSError, jax.errors.JaxRuntimeError):
            stored = path.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                path.touch()
                return backend.deserialise(content, device)
        return None

    def save(self, name: str, backend: Backend, device: Any, program: Any) -> None:
        with contextlib.suppress(
            OSError, ValueError, NotImplementedError, pickle.PicklingError, jax.errors.JaxRuntimeError
        ):
            content = backend.serialise(program)
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with replacing(self._path(name, backend, device)) as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
            self._remove_oldest()

    def _remove_oldest(self) -> None:
        size = 0
        for path in sorted(self.folder.glob("*.program"), key=lambda path: path.stat().st_mtime, reverse=True):
            size += path.stat().st_size
            if size > MOST_BYTES:
                path.unlink()


def _is_private(folder: Path) -> bool:
    """A stored program is code, so nobody else may be able to put one there. Windows keeps a user's folder private."""
    try:
        found = folder.stat()
    except OSError:
        return True  # it is made private, or cannot be made
    if not hasattr(os, "getuid"):
        return True
    others_can_write = found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return found.st_uid == os.getuid() and not others_can_write


def use_cache() -> None:
    """Have the compiler look in the user's cache."""
    folder, COMPILER.store = cache_folder(), None
    if folder is None:
        return
    if _is_private(folder / "programs"):
        COMPILER.store = DiskStore(folder / "programs")
    else:
        note(folder / "programs", "others can write to this folder, so compiled programs are not kept in it.")
