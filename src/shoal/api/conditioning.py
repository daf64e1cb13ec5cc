"""Conditioning an operating model, and storing its draws."""

import shutil
import tempfile
from pathlib import Path

from shoal.api.fit_output import MARKER, Where, announce, fitting
from shoal.core.errors import InputError, RunError, collected_notes
from shoal.fitting.conditioning import condition_model
from shoal.fitting.fit import Fit
from shoal.models.draws import write_draws
from shoal.models.loading import load_model
from shoal.models.operating_model import OperatingModel
from shoal.models.schema import Sampler
from shoal.report.fit_files import write_fit_files
from shoal.tables.files import named_file
from shoal.tables.settings import validate
from shoal.tables.writing import new_files, new_folder, replacing, unused


def _copy(model: OperatingModel, folder: Path) -> None:
    for path in model.files:
        target = folder / (
            "model.toml" if path == model.path else path.resolve().relative_to(model.path.parent.resolve())
        )
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)


def condition(
    model: str | Path,
    out: Where = None,
    *,
    sensitivity: bool = False,
    chains: int | None = None,
    warmup: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit a model's [priors] to its landings and indices, and store the draws beside it.

    With `out`, or for a catalogue name, a copy of the model gets them. A poor fit replaces nothing.
    """
    with collected_notes() as loading_notes:
        loaded = load_model(model, with_draws=False)
    changes = {"chains": chains, "warmup": warmup, "samples": samples, "seed": seed}
    sampler = validate(
        Sampler, loaded.spec.sampler.model_dump() | {k: v for k, v in changes.items() if v is not None}, "settings"
    )
    home, draws_file = loaded.path.parent, loaded.spec.draws_file
    if draws_file is None or Path(draws_file).suffix != ".nc":
        raise InputError(loaded.path, 'conditioning needs a netCDF file to write. Add: draws_file = "draws.nc"')
    if out is None and not named_file(Path(), model).exists():
        out = unused(Path("results") / f"{home.name.replace('_', '-')}-fit")
    if out is not None and (
        outside := [p for p in (*loaded.files, home / draws_file) if not p.resolve().is_relative_to(home.resolve())]
    ):
        raise InputError(
            outside[0], "this file lies outside the model's folder, so the model cannot be copied. Leave out --out."
        )
    with collected_notes() as notes, fitting(out, overwrite):
        fit = condition_model(loaded, sampler, sensitivity, progress)
    announce(fit, loading_notes + notes)
    fit.record["notice"] = loaded.spec.notice
    if not fit.converged:
        rejected = Path(tempfile.mkdtemp(prefix="shoal-poor-fit-"))
        write_fit_files(fit.record, rejected)
        raise RunError(f"{' '.join(fit.record['problems'])} No draws were stored. The fit's plots are in {rejected}")
    with new_files(home) if out is None else new_folder(Path(out), overwrite, MARKER) as folder:
        if out is not None:
            _copy(loaded, folder)
        target = (home / draws_file).resolve()
        if target.is_relative_to(home.resolve()):
            target = folder / target.relative_to(home.resolve())
        target.parent.mkdir(exist_ok=True, parents=True)
        with replacing(target) as draft:
            write_draws(draft, fit.draws, fit.record)
        write_fit_files(fit.record, folder)
    fit.record["out"] = str(out or home)
    return fit
