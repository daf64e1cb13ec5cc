"""A first study, ready to run and to edit."""

import importlib.resources
import json
from collections.abc import Sequence
from pathlib import Path

import jinja2

from shoal.core.errors import InputError
from shoal.simulation.world import RECENT_YEARS
from shoal.study import catalogue, knowledge
from shoal.study.models import load_model
from shoal.tables.files import legible, named_file
from shoal.tables.reading import Reading
from shoal.tables.writing import new_folder


def new(
    name: str | Path,
    *,
    model: str | None = None,
    data: str | Path | None = None,
    index_files: Sequence[str | Path] = (),
    reading: Reading | None = None,
) -> Path:
    """Make the folder `name` with a commented experiment: on `model`, or on a production model fitted to `data`."""
    if model is not None and data is not None:
        raise InputError("--model and --data", "give one of them.")
    with new_folder(Path(name), False, "") as folder:
        if data is not None:
            from shoal.api.fits import fit_production

            fit = fit_production(data, folder / "model", method="bayes", index_files=index_files, reading=reading)
            if not fit.converged:
                raise InputError(
                    data,
                    f"the fit is too poor to build on. {' '.join(fit.record['problems'])} Try `shoal fit production`.",
                )
        reference = "model" if data is not None else model or "torres-strait-lobster"
        if data is None and named_file(Path(), reference).exists():
            reference = catalogue.locate("operating_models", reference).resolve().as_posix()
        loaded = load_model(reference, folder, "--model")
        params, catch = knowledge.typical(loaded), loaded.history.catch
        recent = (
            knowledge.yardsticks(loaded.stock, params).msy / 2
            if catch is None
            else catch[-RECENT_YEARS:].sum(axis=1).mean()
        )
        stress = "productivity_multiplier" if "productivity_multiplier" in params else "recruitment_multiplier"
        template = jinja2.Template(
            (importlib.resources.files("shoal.api") / "new_experiment.toml.jinja").read_text(encoding="utf-8"),
            keep_trailing_newline=True,
        )
        text = template.render(
            name=json.dumps(Path(name).resolve().name, ensure_ascii=False),
            model=json.dumps(reference, ensure_ascii=False),
            unit=json.dumps(loaded.spec.units.catch, ensure_ascii=False)[1:-1],
            catches=sorted({float(f"{recent * share:.2g}") for share in (0.75, 1.25)}),
            index=loaded.main_index,
            stress=stress if stress in params else "unreported_share",
        )
        (folder / "experiment.toml").write_text(legible(text), encoding="utf-8")
    return Path(name) / "experiment.toml"
