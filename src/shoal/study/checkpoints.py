"""The folder of an unfinished run: a file for each finished block, and the lock that keeps other runs out."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from shoal.core.errors import InputError
from shoal.simulation.engine import Block
from shoal.simulation.scheduler import Task
from shoal.tables.writing import replacing, write_json


def _checksums(block: Block) -> np.ndarray:
    """Enough to notice pages that a power cut left unwritten. A plain sum is cheaper than a CRC."""
    return np.array([array.view(f"u{array.itemsize}").sum(dtype=f"u{array.itemsize}") for array in block], np.uint64)


class Checkpoints:
    """The blocks of the run that is aimed at `out` lie beside it, in `out`.partial."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.folder = out.resolve().with_name(out.resolve().name + ".partial")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its process dies, however that happens."""
        self.folder.mkdir(exist_ok=True)
        lock = filelock.FileLock(self.folder / "lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(
                self.out, "another run is writing to this folder. Wait for it, or give another with --out."
            ) from None
        try:
            yield
        finally:
            lock.release()
            if not (self.folder / "state.json").exists():
                shutil.rmtree(self.folder, ignore_errors=True)

    def begin(self, identity: dict[str, Any], block: int, resume: bool, overwrite: bool) -> None:
        """Start afresh, or check that the blocks on disk are this experiment's."""
        state = self.folder / "state.json"
        if state.exists() and resume:
            before = self._state()["identity"]
            if changed := [part for part, value in identity.items() if before.get(part) != value]:
                what = f"the run cannot be resumed, because its {' and '.join(changed)} changed."
                raise InputError(self.out, f"{what} Undo the change, or start again with --overwrite.")
            return
        if any(self.folder.glob("*.block")) and not overwrite:
            raise InputError(
                self.out, "an unfinished run is here. Finish it with --resume, or start again with --overwrite."
            )
        self.discard()
        with replacing(state) as draft:
            write_json({"identity": identity, "block": block}, draft)

    def block_size(self) -> int:
        """The size with which the run began. A resumed run keeps it."""
        return int(self._state()["block"])

    def save(self, task: Task, block: Block) -> None:
        """A block appears whole or not at all."""
        with replacing(self._path(task)) as draft, draft.open("wb") as file:
            for array in (*block, _checksums(block)):
                np.save(file, np.ascontiguousarray(array))

    def load(self, task: Task) -> Block | None:
        """None if the block is absent or fails its checksum."""
        try:
            with self._path(task).open("rb") as file:
                block = Block(*(np.load(file) for _ in Block._fields))
                return block if np.array_equal(np.load(file), _checksums(block)) else None
        except (OSError, ValueError, EOFError):
            return None

    def draft(self) -> Path:
        """An empty folder in which to put the results together."""
        shutil.rmtree(self.folder / "draft", ignore_errors=True)
        (self.folder / "draft").mkdir()
        return self.folder / "draft"

    def discard(self) -> None:
        """Remove everything but the lock."""
        for path in (self.folder / "state.json", *self.folder.glob("*.block"), *self.folder.glob(".*.tmp")):
            path.unlink(missing_ok=True)

    def _path(self, task: Task) -> Path:
        return self.folder / f"{task.scenario}-{task.first}.block"

    def _state(self) -> dict[str, Any]:
        try:
            state = json.loads((self.folder / "state.json").read_text(encoding="utf-8"))
            return {"identity": dict(state["identity"]), "block": int(state["block"])}
        except (ValueError, KeyError, TypeError):
            raise InputError(self.folder, "the unfinished run is damaged. Start again with --overwrite.") from None
