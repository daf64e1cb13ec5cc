"""Fits and their scores in the user's cache, each under a key made of all that it depends on."""

import contextlib
import functools
import hashlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from shoal.backend.cache import cache_folder
from shoal.models.freshness import enters_a_fit
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Column
from shoal.tables.writing import plain, replacing

#: The packages whose code makes a fit.
_PACKAGES = ("core", "fishing", "monitoring", "population", "simulation", "fitting")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def _code() -> bytes:
    home = Path(__file__).resolve().parents[1]
    files = [file for package in _PACKAGES for file in sorted((home / package).rglob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def key_of(model: OperatingModel, *settings: Any) -> str:
    """Of the model's structure, its records, the parameters that a fit reads, these settings, and shoal's own code."""
    values = {
        name: value.rows if isinstance(value, Column) else value
        for name, value in model.parameters.values.items()
        if enters_a_fit(model, name)
    }
    leaves, layout = jax.tree.flatten((model.years, model.history, values))
    digest = hashlib.sha256(_code())
    for leaf in leaves:
        digest.update(repr(np.shape(leaf)).encode())
        digest.update(np.asarray(leaf, float).tobytes() if isinstance(leaf, np.ndarray) else repr(leaf).encode())
    # A user's functions show their addresses, which differ between processes. Their file stands for them.
    structure = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(model.stock))
    digest.update(json.dumps(plain([structure, str(layout), settings]), sort_keys=True).encode())
    for name in (model.spec.file, model.spec.history.mean_weight_file):
        digest.update(model.inputs.content(name) if name else b"")
    return digest.hexdigest()[:40]


class FitStore:
    """What has been worked out in this process, or in an earlier one if the cache is on."""

    def __init__(self) -> None:
        folder = cache_folder()
        self.folder = None if folder is None else folder / "fits"
        self._found: dict[str, bytes] = {}

    def _load(self, key: str) -> bytes | None:
        if self.folder is not None:
            with contextlib.suppress(OSError):
                stored = (self.folder / key).read_bytes()
                if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                    return stored[_CHECKSUM_BYTES:]
        return None

    def _save(self, key: str, content: bytes) -> None:
        """A failure to save is no error."""
        if self.folder is not None:
            with contextlib.suppress(OSError):
                self.folder.mkdir(parents=True, exist_ok=True)
                with replacing(self.folder / key) as draft:
                    draft.write_bytes(hashlib.sha256(content).digest() + content)

    def get(self, key: str, make: Callable[[], bytes]) -> bytes:
        """What is stored under this key. If that is absent or damaged, it is made and stored."""
        if key not in self._found:
            content = self._load(key)
            if content is None:
                content = make()
                self._save(key, content)
            self._found[key] = content
        return self._found[key]
