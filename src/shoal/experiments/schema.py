"""The keys of an experiment file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from shoal.core import limits
from shoal.tables.settings import Level, Month, Name, NonNegative, Settings


class ScenarioSpec(Settings):
    """One state of nature."""

    name: Name
    description: str = ""
    role: Literal["reference", "robustness"] = "reference"
    weight: Annotated[float, Field(gt=0, le=1e9)] = 1.0
    operating_model: str | None = None
    #: The model that its rules and their assessments know. The default is the base model of its stock.
    assessor: str | None = None
    #: Whether the model is fitted again under this scenario's changes. Otherwise its draws stay as they were fitted.
    condition: bool | None = None
    #: Keys of the model's [structure].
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

    @property
    def bound(self) -> float:
        """Whichever of `at_most` and `at_least` is given."""
        bound = self.at_least if self.at_most is None else self.at_most
        assert bound is not None
        return bound

    def excess(self, value: Any) -> Any:
        """How far a value lies on the wrong side of the bound; not positive if it is met."""
        return value - self.at_most if self.at_least is None else self.at_least - value


class MetricSpec(Settings):
    """A user's metric: the function of that name in a Python file."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,59}$")]
    file: str
    label: Name | None = None
    unit: Literal["catch", "share", "chance", "weight", "ratio", "spawning", "money"] = "ratio"
    better: Literal["higher", "lower", "neither"] = "higher"


class PeriodSpec(Settings):
    """Some of the projected years. A metric over them has the period's name after its own, as in "mean_catch.long"."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,29}$")]
    #: The first and the last, counted from 1.
    years: Annotated[list[int], Field(min_length=2, max_length=2)]
    #: Metrics beyond those of the decision table, and those that an objective names.
    metrics: list[str] = []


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

    @property
    def goal(self) -> str:
        """The metric that is maximised or minimised."""
        return self.minimise or self.maximise


class ExperimentSpec(Settings):
    """An experiment. A management setting that is left out is the operating model's."""

    format_version: int = 1
    name: Name | None = None
    description: str = ""
    operating_model: str | None = None
    draws: Annotated[int, Field(ge=1, le=limits.DRAWS)] = 1000
    years: Annotated[int, Field(ge=1, le=limits.YEARS)] = 25
    #: The catches of the first projected years, which are taken before any rule governs.
    interim_catch: list[Annotated[NonNegative, Field(le=1e15)]] | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 1
    precision: Literal["float32", "float64"] = "float32"
    keep_draws: Annotated[int, Field(ge=1, le=100_000)] = 400
    skip_inapplicable: bool = False
    season_opens: Month | None = None
    preliminary_month: Month | None = None
    final_month: Month | None = None
    catch_lag_months: Annotated[int, Field(ge=0, le=120)] | None = None
    limit: Level | None = None
    target: Level | None = None
    #: Parameter values for every scenario. Unlike a scenario's, the assessor knows of them.
    set: dict[str, Any] = {}
    rule: Annotated[list[dict[str, Any]], Field(min_length=1)]
    scenario: list[ScenarioSpec] = []
    factor: list[FactorSpec] = []
    #: With "hindcast", each reference scenario's weight is divided by its MASE.
    scenario_weights: Literal["stated", "hindcast"] | None = None
    objective: list[Objective] = []
    metric: list[MetricSpec] = []
    period: list[PeriodSpec] | None = None
    tune: TuneSpec = TuneSpec()

    @property
    def interim_years(self) -> int:
        """How many of the `years` are over before a rule governs."""
        return len(self.interim_catch or ())
