"""An experiment's settings, and its rules with their presets filled in."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.experiments import grids
from shoal.experiments.held_models import name_the_models
from shoal.experiments.rule_settings import RuleEntry
from shoal.experiments.schema import ExperimentSpec
from shoal.models import catalogue
from shoal.models.inputs import ModelInputs
from shoal.tables.files import legible
from shoal.tables.settings import as_in_a_file, check_version, flatten, read_toml, validate

_WHOLE_NUMBERS = ("years", "interval", "data_lag", "memory", "exceptional.missing_years")
#: After a change to one of these keys, a scenario's fit or skill may no longer be its own.
_SHAPE_A_FIT = ("operating_model", "set", "scenario", "factor", "scenario_weights", "season_opens")


@dataclass(frozen=True)
class Experiment:
    """An experiment's settings, and where they came from."""

    spec: ExperimentSpec
    where: str
    #: What its paths are relative to.
    folder: Path
    #: The stem of the default output folder.
    label: str
    #: When a run is repeated from its run.json, the digests that its inputs must still have.
    expected_inputs: Mapping[str, str] = field(default_factory=dict)
    #: The models that were given as values, by the names that stand for them in `spec`.
    models: Mapping[str, ModelInputs] = field(default_factory=dict, repr=False)
    #: By a scenario's name: the file of its draws if it has been conditioned again, and its MASE if that weights it.
    fits: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    skills: Mapping[str, float] = field(default_factory=dict)

    @property
    def asks_for_fits(self) -> bool:
        """Whether a scenario is to be conditioned again, or weighted by a hindcast."""
        levels = [*self.spec.scenario, *(level for factor in self.spec.factor for level in factor.level)]
        return self.spec.scenario_weights == "hindcast" or any(level.condition for level in levels)

    @property
    def title(self) -> str:
        """Its name, or else that of its file."""
        return self.spec.name or legible(self.label)

    def content(self) -> dict[str, Any]:
        """As a file would give it, defaults included."""
        return self.spec.model_dump(exclude_none=True)

    def changed(self, **settings: Any) -> "Experiment":
        """The same experiment with other top-level settings. None leaves one as it is."""
        content = self.content() | {key: value for key, value in settings.items() if value is not None}
        content, models = name_the_models(content, self.folder)
        changed = replace(self, spec=validate(ExperimentSpec, content, self.where), models={**self.models, **models})
        if any(getattr(changed.spec, key) != getattr(self.spec, key) for key in _SHAPE_A_FIT):
            return replace(changed, fits={}, skills={})
        return changed

    def with_rules(self, entries: list[RuleEntry], **settings: Any) -> "Experiment":
        """The same experiment with these rules in place of its own."""
        tables = []
        for entry in entries:
            table = {"name": entry.name, **entry.given}
            if "file" in table:
                # The path is written in full, because a preset's file is relative to another folder.
                table["file"] = entry.file.resolve().as_posix()
            tables.append(table)
        return self.changed(rule=tables, **settings)

    def rules(self) -> list[RuleEntry]:
        """Every rule, with presets filled in and grids spread out."""
        entries: list[RuleEntry] = []
        for number, table in enumerate(self.spec.rule, 1):
            where = f"{self.where}, rule {number}"
            folder = self.folder
            given = dict(table)
            preset = given.pop("preset", None)
            if preset is not None:
                path = catalogue.locate("harvest_rules", str(preset), self.folder, where)
                stored = {key: value for key, value in read_toml(path).items() if key != "format_version"}
                if "file" not in given:
                    folder = path.parent
                given = stored | given
            name = given.pop("name", None)
            if not isinstance(name, str | None):
                raise InputError(where, f'"name" must be text in quotation marks, not {name!r}.')
            given = _with_tuned_settings(where, given)
            cells = grids.expand(where, given, name, str(given.get("kind")), _takes_list, limits.RULES)
            entries += [
                RuleEntry(label, cell, f'{where} ("{label}")', folder, preset is not None) for label, cell in cells
            ]
            if len(entries) > limits.RULES:
                raise InputError(self.where, f"there are more than the limit of {limits.RULES:,} rules.")
        grids.refuse_repeats(self.where, "rule", [entry.name for entry in entries])
        return entries


def _is_range(ends: Any) -> bool:
    """Whether a value is a list of two numbers, the lower one first."""
    if not isinstance(ends, list) or len(ends) != 2:
        return False
    return all(type(end) in (int, float) for end in ends) and bool(ends[0] < ends[1])


def _with_tuned_settings(where: str, given: dict[str, Any]) -> dict[str, Any]:
    """A setting that has a range to tune in, and no value, takes the middle of the range."""
    if not isinstance(given.get("tune"), dict):
        return given
    given = copy.deepcopy(given) | {"tune": flatten(given["tune"])}
    for name, ends in given["tune"].items():
        if not _is_range(ends):
            raise InputError(where, f'"tune.{name}" must be a lowest and a highest value, as in [0.1, 0.5].')
        if name not in flatten(given):
            middle = sum(ends) / 2
            grids.put(given, tuple(name.split(".")), round(middle) if name in _WHOLE_NUMBERS else middle)
    return given


def _takes_list(place: grids.Place) -> bool:
    """Whether a rule's key holds a list as its one value, so that a list there is not a grid."""
    return place[0] in ("uses", "tune", "assume") or place[-1] in ("closed_months", "closed_areas")


def experiment_from(content: Mapping[str, Any]) -> Experiment:
    """From a dictionary with the keys of a file. Its paths are relative to the working folder."""
    check_version("experiment", content)
    settings, models = name_the_models(as_in_a_file(content), Path())
    spec = validate(ExperimentSpec, settings, "experiment")
    return Experiment(spec, "experiment", Path(), "experiment", models=models)


def read_experiment(path: Path) -> Experiment:
    """From a TOML file."""
    label = path.resolve().parent.name if path.stem == "experiment" else path.stem
    return Experiment(validate(ExperimentSpec, read_toml(path), path), str(path), path.parent, label)
