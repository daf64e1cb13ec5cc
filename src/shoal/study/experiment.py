"""The keys of an experiment file, and reading one."""

import copy
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.study import catalogue, grids
from shoal.study.procedures import RuleEntry
from shoal.study.settings import Fraction, Month, Name, Settings, check_version, flatten, read_toml, validate
from shoal.tables.cells import decode, read_bytes

_WHOLE_NUMBERS = ("years", "interval", "data_lag", "memory", "exceptional.missing_years")


class ScenarioSpec(Settings):
    """One state of nature."""

    name: Name
    description: str = ""
    role: Literal["reference", "robustness"] = "reference"
    weight: Annotated[float, Field(gt=0, le=1e9)] = 1.0
    operating_model: str | None = None
    #: Keys of the model's [structure]. The draws stay as they were fitted.
    structure: dict[str, Any] = {}
    set: dict[str, Any] = {}


class FactorSpec(Settings):
    """One axis of a factorial design."""

    name: Name
    level: Annotated[list[ScenarioSpec], Field(min_length=1)]


class Objective(Settings):
    """A bound on a metric: on its weighted mean over the reference scenarios, or in each scenario."""

    metric: str
    at_most: float | None = None
    at_least: float | None = None
    scenarios: Literal["reference", "all"] = "reference"

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give one of at_most and at_least")
        return self

    def excess(self, value: Any) -> Any:
        """How far a value lies on the wrong side of the bound; not positive if it is met."""
        return value - self.at_most if self.at_least is None else self.at_least - value


class MetricSpec(Settings):
    """A user's metric: the function of that name in a Python file."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,59}$")]
    file: str
    label: Name | None = None
    unit: Literal["catch", "share", "chance", "weight", "ratio"] = "ratio"
    better: Literal["higher", "lower", "neither"] = "higher"


class TuneSpec(Settings):
    """What `shoal tune` seeks. The objectives are its constraints."""

    maximise: str = "mean_catch"
    minimise: str | None = None
    #: The draws that the search uses. The result is checked on the experiment's own, which are others.
    draws: Annotated[int, Field(ge=16, le=100_000)] = 2000
    steps: Annotated[int, Field(ge=1, le=10_000)] = 60
    method: Literal["auto", "gradient", "search"] = "auto"
    #: A rule against which each tuned rule's gain is given.
    baseline: str | None = None


class ExperimentSpec(Settings):
    """An experiment. A management setting that is left out is the operating model's."""

    format_version: int = 1
    name: Name | None = None
    description: str = ""
    operating_model: str | None = None
    draws: Annotated[int, Field(ge=1, le=limits.DRAWS)] = 1000
    years: Annotated[int, Field(ge=1, le=limits.YEARS)] = 25
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    precision: Literal["float32", "float64"] = "float32"
    keep_draws: Annotated[int, Field(ge=1, le=100_000)] = 400
    skip_inapplicable: bool = False
    season_opens: Month | None = None
    preliminary_month: Month | None = None
    final_month: Month | None = None
    catch_lag_months: Annotated[int, Field(ge=0, le=120)] | None = None
    limit: Fraction | None = None
    target: Fraction | None = None
    #: Parameter values for every scenario. Unlike a scenario's, the assessor knows of them.
    set: dict[str, Any] = {}
    rule: Annotated[list[dict[str, Any]], Field(min_length=1)]
    scenario: list[ScenarioSpec] = []
    factor: list[FactorSpec] = []
    objective: list[Objective] = []
    metric: list[MetricSpec] = []
    tune: TuneSpec = TuneSpec()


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

    def content(self) -> dict[str, Any]:
        """As a file would give it, defaults included."""
        return self.spec.model_dump(exclude_none=True)

    def changed(self, **settings: Any) -> "Experiment":
        """The same experiment with other top-level settings. None leaves one as it is."""
        content = self.content() | {key: value for key, value in settings.items() if value is not None}
        return Experiment(**{**vars(self), "spec": validate(ExperimentSpec, content, self.where)})

    def with_rules(self, entries: list[RuleEntry], **settings: Any) -> "Experiment":
        """These rules in place of its own. A rule's file is named in full, since a preset's lies elsewhere."""
        files = [
            {"file": (e.folder / e.given["file"]).resolve().as_posix()} if "file" in e.given else {} for e in entries
        ]
        return self.changed(
            rule=[{"name": e.name, **e.given, **file} for e, file in zip(entries, files, strict=True)], **settings
        )

    def rules(self) -> list[RuleEntry]:
        """Every rule, with presets filled in and grids spread out."""
        entries: list[RuleEntry] = []
        for number, table in enumerate(self.spec.rule, 1):
            where, folder, given = f"{self.where}, rule {number}", self.folder, dict(table)
            if (preset := given.pop("preset", None)) is not None:
                path = catalogue.locate("harvest_rules", str(preset), self.folder, where)
                stored = {key: value for key, value in read_toml(path).items() if key != "format_version"}
                folder, given = folder if "file" in given else path.parent, stored | given
            if not isinstance(name := given.pop("name", None), str | None):
                raise InputError(where, f'"name" must be text in quotation marks, not {name!r}.')
            given = _with_tuned_settings(where, given)
            cells = grids.expand(where, given, name, str(given.get("kind")), _takes_list, limits.RULES)
            entries += [RuleEntry(label, cell, f'{where} ("{label}")', folder) for label, cell in cells]
            if len(entries) > limits.RULES:
                raise InputError(self.where, f"there are more than the limit of {limits.RULES:,} rules.")
        grids.refuse_repeats(self.where, "rule", [entry.name for entry in entries])
        return entries


def _with_tuned_settings(where: str, given: dict[str, Any]) -> dict[str, Any]:
    """A setting that has a range to tune in, and no value, takes the middle of the range."""
    if not isinstance(given.get("tune"), dict):
        return given
    given = copy.deepcopy(given) | {"tune": flatten(given["tune"])}
    for name, ends in given["tune"].items():
        if not (
            isinstance(ends, list)
            and len(ends) == 2
            and all(type(end) in (int, float) for end in ends)
            and ends[0] < ends[1]
        ):
            raise InputError(where, f'"tune.{name}" must be a lowest and a highest value, as in [0.1, 0.5].')
        if name not in flatten(given):
            middle = sum(ends) / 2
            grids.put(given, tuple(name.split(".")), round(middle) if name in _WHOLE_NUMBERS else middle)
    return given


def _takes_list(place: grids.Place) -> bool:
    return place[0] in ("closed_months", "uses", "tune", "assume")


def read_record(path: Path) -> dict[str, Any]:
    """A run.json."""
    try:
        record = json.loads(decode(path, read_bytes(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(path, f"the file is damaged: {error}.") from None
    if isinstance(record, dict):
        check_version(path, record)
    if not isinstance(record, dict) or not {"experiment", "inputs", "rules", "scenarios", "metrics"} <= set(record):
        raise InputError(path, "this is not the run.json of a shoal run, or it is damaged.")
    return record


def load_experiment(source: "str | Path | Mapping[str, Any] | Experiment") -> Experiment:
    """From a file, a catalogue name, a run.json, or a dictionary with the keys of a file."""
    if isinstance(source, Experiment):
        return source
    if isinstance(source, Mapping):
        check_version("experiment", source)
        return Experiment(validate(ExperimentSpec, dict(source), "experiment"), "experiment", Path(), "experiment")
    path = catalogue.locate("experiments", source)
    if path.suffix == ".json":
        record = read_record(path)
        folder = path.parent / record.get("experiment_folder", ".")
        if record.get("catalogue_experiment"):
            folder = catalogue.locate("experiments", record["catalogue_experiment"]).parent
        spec = validate(ExperimentSpec, record["experiment"], path)
        return Experiment(spec, str(path), folder if folder.is_dir() else path.parent, "repeat", record["inputs"])
    label = path.resolve().parent.name if path.stem == "experiment" else path.stem
    return Experiment(validate(ExperimentSpec, read_toml(path), path), str(path), path.parent, label)
