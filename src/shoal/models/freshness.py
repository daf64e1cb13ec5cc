"""Whether stored draws still belong to their model: a digest of what a fit depends on, and its check."""

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np

from shoal.core.errors import InputError, note
from shoal.models.operating_model import OperatingModel
from shoal.models.schema import FleetSpec, IndexSpec
from shoal.monitoring.sources import COMPOSITIONS
from shoal.population.age_structured import AgeStructured
from shoal.tables.settings import flatten


def _canonical(value: Any) -> Any:
    """Numbers as text with seven figures, so that 1 and 1.0, or a table saved with fewer decimals, are alike."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value + 0.0:.6e}"  # adding 0.0 turns -0.0 into 0.0
    return value


def shapes_history(model: OperatingModel, key: str) -> bool:
    """Whether a parameter acts in the past. So does a key such as "fleets.selectivity", if what it sets does."""
    owner, _, setting = key.partition(".")
    name = f"{model.parameters.groups[owner][0]}.{setting}" if owner in model.parameters.groups else key
    return name in model.parameters.declared and model.parameters.declared[name].shapes_history


def enters_a_fit(model: OperatingModel, name: str) -> bool:
    """Whether conditioning reads a parameter."""
    owner, _, setting = name.partition(".")
    for source in model.stock.named([owner]):
        if not np.isfinite(model.history.observed[owner]).any():
            return False
        if source.is_composition and setting in ("ageing_sd", "sample_size"):
            return setting == "ageing_sd" or not model.sampling_variance[owner].any()
    if setting == "share" and model.history.fleet_catch is None and model.stock.gears(model.parameters.values) > 1:
        return True
    return model.parameters.declared[name].shapes_history


def _gears(model: OperatingModel) -> dict[str, Any]:
    """What sets fleets and real indices apart from each other in the past. Most models have nothing of the kind."""
    spec, population = model.spec, model.stock.population
    parts: list[FleetSpec | IndexSpec] = [*spec.fleet, *(index for index in spec.index if index.file)]
    of_gear = {*population.gear_parameters(), *population.index_parameters()}
    written = flatten(spec.parameters)
    for part in parts:
        written |= flatten(part.model_dump(exclude_none=True, exclude_unset=True), f"{part.name}.")
    owners = {part.name for part in parts} | set(model.parameters.groups)
    found = {}
    for key, value in written.items():
        owner, _, setting = key.partition(".")
        if owner in owners and (
            setting in ("area", "areas", "fleet") or (setting in of_gear and shapes_history(model, key))
        ):
            found[key] = value
    for fleet in spec.fleet:
        if fleet.size_limits:
            # The past has its own limits, so today's does not shape it.
            found.pop(f"{fleet.name}.size_limit", None)
            found[f"{fleet.name}.size_limits"] = fleet.size_limits
    stated = [name for name in (*model.parameters.stated, *flatten(spec.priors)) if shapes_history(model, name)]
    if len(spec.fleet) > 1 and any(replace(fleet, bycatch=False).stands_apart(stated) for fleet in model.stock.fleets):
        # Seasons spread a recorded F, and shares divide the landings where those of each fleet are not on record.
        found["seasons"] = [list(fleet.season * model.stock.usually_open) for fleet in model.stock.fleets]
        if model.history.fleet_catch is None:
            found["shares"] = [fleet.share for fleet in spec.fleet]
    return found


def _of_a_composition(model: OperatingModel, index: IndexSpec) -> list[Any]:
    """What else a fit takes from a real composition. Its `sample_size` counts only where its file gives none."""
    if index.measures not in COMPOSITIONS:
        return []
    keys = ["ageing_sd"] if model.sampling_variance[index.name].any() else ["ageing_sd", "sample_size"]
    written = flatten(model.spec.parameters)
    owners = (index.name, index.group, "indices")
    values = [[getattr(index, key), *(written.get(f"{owner}.{key}") for owner in owners)] for key in keys]
    return [index.length_classes, values]


def fingerprint(model: OperatingModel) -> dict[str, str]:
    """A digest of each thing that conditioning depends on. How a file is saved does not enter."""
    spec, declared = model.spec, model.parameters.declared
    real = [index for index in spec.index if index.file]
    fixed = {
        name: value
        for name, value in flatten(spec.parameters).items()
        if name in declared and declared[name].shapes_history
    }
    if spec.history.size_limits:
        # The past has its own limits, so today's does not shape it.
        fixed.pop("size_limit", None)
    structure = {key: value for key, value in spec.structure.items() if not key.startswith("resample_")}
    tables = {name: table for name, table in model.at_age.items() if declared[name].shapes_history}
    parts: dict[str, Any] = {
        "the landings": [model.years, model.history.catch],
        "the indices": {
            index.name: [
                index.measures,
                index.ages,
                index.months,
                index.absolute,
                index.cv,
                index.hyperstability,
                model.history.observed[index.name],
                model.sampling_variance[index.name],
                *([] if index.autocorrelation is None else [index.autocorrelation]),
                *_of_a_composition(model, index),
            ]
            for index in real
        },
        "[structure]": [spec.kind, structure],
        "[parameters]": [fixed, spec.history.size_limits, tables],
        "[priors]": flatten(spec.priors),
    }
    if not getattr(model.stock.population, "deviations_act_next_year", True):
        # The draws' recruitment errors belong to other years in format 1.
        parts["[structure]"] = [spec.kind, structure, "format 2"]
    # These join a part only where a model has them, so that the digests of other models stay as they were stored.
    if model.history.fleet_catch is not None:
        parts["the landings"].append(model.history.fleet_catch)
    if gears := _gears(model):
        parts["[parameters]"].append(gears)
    return {
        name: hashlib.sha256(json.dumps(_canonical(part), sort_keys=True).encode()).hexdigest()[:16]
        for name, part in parts.items()
    }


def _fitted_on_other_dates(model: OperatingModel) -> bool:
    """Whether a fit of format 1, which moved each date to the start of its step, saw the data otherwise."""
    stock, population = model.stock, model.stock.population
    real = stock.named(index.name for index in model.spec.index if index.file)
    if getattr(population, "tac_counts_discards", False):
        return True
    if population.steps == 12:
        return False
    if isinstance(population, AgeStructured):
        return population.spawning.inside_step or not stock.fishes_evenly or any(source.months for source in real)
    return any(max(source.months, default=1) > 1 for source in real)


def check_fresh(model: OperatingModel, draws_path: object) -> None:
    """Refuse draws from a poor fit, or from before a change to the model."""
    if problems := " ".join(model.fit.get("problems", ())):
        if not model.spec.accept_poor_fit:
            raise InputError(
                draws_path,
                f"these draws come from a poor fit. {problems} To use them even "
                f"so, put accept_poor_fit = true at the top of {model.path.name}.",
            )
        note(model.path, f"the draws come from a poor fit. {problems}")
    if made_from := model.fit.get("fingerprint"):
        if model.fit.get("format_version", 1) == 1 and _fitted_on_other_dates(model):
            what = "these draws are of format 1, whose fits moved each date to the start of its step"
            note(
                draws_path, f'{what} and took discards for landings. Refresh them with: shoal condition "{model.path}"'
            )
        now = fingerprint(model)
        if changed := [part for part, digest in made_from.items() if now.get(part) != digest]:
            command = model.fit.get("refresh") or f'shoal condition "{model.path}"'
            raise InputError(
                draws_path,
                f"these draws were fitted before a change to {' and '.join(changed)}. Refresh them with: {command}",
            )
