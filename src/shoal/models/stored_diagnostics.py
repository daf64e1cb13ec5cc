"""Where a model's diagnostics are kept, and whether they still belong to it."""

import contextlib
import hashlib
import json
from pathlib import Path
from typing import Any

from shoal.backend.cache import cache_folder
from shoal.core.errors import note
from shoal.models.freshness import fingerprint, shapes_history
from shoal.models.inputs import MODEL_FILE
from shoal.models.operating_model import OperatingModel
from shoal.tables.checksums import content_checksum
from shoal.tables.settings import FORMAT_VERSION, flatten
from shoal.tables.writing import plain, replacing, write_json

MARKER = "diagnostics.json"


def folder_beside(model: OperatingModel) -> Path:
    """The folder of a model's diagnostics. Models may share a folder, so one with a name of its own lends it that."""
    return model.path.with_name("diagnostics" if model.path.name == MODEL_FILE else f"{model.path.stem}-diagnostics")


def digest(model: OperatingModel) -> str:
    """Changes with the model's data, its past and its draws, and not with what acts only in the projection."""
    spec = model.spec
    written = {key: value for key, value in flatten(spec.parameters).items() if shapes_history(model, key)}
    scales = [index.scale for index in spec.index if index.file]
    files = [hashlib.sha256(model.inputs.content(name)).hexdigest() for name in (spec.draws_file, spec.file) if name]
    parts = [FORMAT_VERSION, fingerprint(model), written, scales, spec.management.season_opens, files]
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:32]


def sealed(record: dict[str, Any], model: OperatingModel) -> dict[str, Any]:
    """The record with its model's digest, and a checksum of its own."""
    record = record | {"digest": digest(model)}
    return record | {"checksum": content_checksum(record)}


def _cache() -> Path | None:
    folder = cache_folder()
    return None if folder is None else folder / "diagnostics"


def remember(record: dict[str, Any]) -> None:
    """Keep a copy in the user's cache, where a run finds it although the model has no folder or has been copied."""
    if (folder := _cache()) is not None:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with replacing(folder / f"{record['digest']}.json") as draft:
                write_json(record, draft)


def _read(path: Path) -> dict[str, Any] | None:
    if not path.is_file():
        return None
    with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
        record = json.loads(path.read_bytes())
        if record.get("checksum") == content_checksum({key: own for key, own in record.items() if key != "checksum"}):
            return dict(record)
    note(path, "it is damaged or was edited, so it is not used. Make it again with `shoal diagnose`.")
    return None


def diagnostics_of(model: OperatingModel) -> dict[str, Any]:
    """For a run's record: the model's "diagnostics", or "stale_diagnostics" if they are of an earlier state of it."""
    if model.structure_changes or model.fit.get("conditioned_again"):
        return {}
    beside, cache = _read(folder_beside(model) / MARKER), _cache()
    if beside is None and (cache is None or not cache.is_dir()):
        return {}
    now = digest(model)
    if beside is not None and beside["digest"] == now:
        return {"diagnostics": beside}
    if cache is not None and (remembered := _read(cache / f"{now}.json")):
        return {"diagnostics": remembered}
    if beside is None:
        return {}
    what = "these diagnostics were made before a change to the model, so the report leaves them out."
    note(folder_beside(model), f'{what} Refresh them with: shoal diagnose "{model.path}"')
    return {"stale_diagnostics": True}
