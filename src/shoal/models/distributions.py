"""Distributions of parameters, as model files and priors give them."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from shoal.tables.settings import Settings

Above0 = Annotated[float, Field(gt=0)]

_KEYS = {
    "lognormal": ({"median", "cv"}, {"median", "log_sd"}),
    "normal": ({"mean", "sd"},),
    "uniform": ({"low", "high"},),
    "loguniform": ({"low", "high"},),
}


class Distribution(Settings):
    """A parameter's distribution. `low` and `high` are the ends of a uniform one, and truncate the others."""

    distribution: Literal["lognormal", "normal", "uniform", "loguniform"]
    median: Above0 | None = None
    cv: Annotated[float, Field(ge=0, le=1e3)] | None = None
    log_sd: Annotated[float, Field(ge=0, le=10)] | None = None
    mean: float | None = None
    sd: Annotated[float, Field(ge=0)] | None = None
    low: float | None = None
    high: float | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given, forms = set(self.model_dump(exclude_none=True)) - {"distribution"}, _KEYS[self.distribution]
        if not any(form <= given <= form | {"low", "high"} for form in forms):
            raise ValueError(f"a {self.distribution} takes " + ", or ".join(" and ".join(sorted(f)) for f in forms))
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be below high")
        if self.distribution == "loguniform" and (self.low or 0) <= 0:
            raise ValueError("low must be above 0")
        return self

    @property
    def logarithmic(self) -> bool:
        """Whether it is the logarithm that is normal or uniform."""
        return self.distribution.startswith("log")

    @property
    def normal(self) -> tuple[float, float] | None:
        """The mean and SD on its own scale, unless it is uniform."""
        if self.median is not None and self.cv is not None:
            return math.log(self.median), math.sqrt(math.log1p(self.cv**2))
        if self.median is not None:
            return math.log(self.median), self.log_sd or 0
        if self.mean is not None:
            return self.mean, self.sd or 0
        return None

    def bounds(self, low: float = -math.inf, high: float = math.inf) -> tuple[float, float]:
        """Its ends within the range that the parameter allows, as logarithms if it is logarithmic."""
        if self.low is not None:
            low = max(low, self.low)
        if self.high is not None:
            high = min(high, self.high)
        if self.logarithmic:
            return math.log(low) if low > 0 else -math.inf, math.log(high) if high > 0 else -math.inf
        return low, high

    def quantile(self, chance: np.ndarray, low: float = -math.inf, high: float = math.inf) -> np.ndarray:
        """Values at these cumulative chances, truncated to the range that the parameter allows."""
        bottom, top = self.bounds(low, high)
        if self.normal is None:
            value = bottom + chance * (top - bottom)
        else:
            mean, sd = self.normal
            first, last = special.ndtr((np.array([bottom, top]) - mean) / max(sd, 1e-300))
            within_bounds = np.clip(first + chance * (last - first), 1e-16, 1 - 1e-16)
            value = np.clip(mean + sd * special.ndtri(within_bounds), bottom, top)
        return np.clip(np.exp(value) if self.logarithmic else value, low, high)

    def in_words(self) -> str:
        """As a table shows it, such as "normal(mean 1, sd 0.1)"."""
        numbers = self.model_dump(exclude_none=True, exclude={"distribution"})
        return f"{self.distribution}({', '.join(f'{key} {value:g}' for key, value in numbers.items())})"

    @classmethod
    def from_words(cls, words: str) -> Self:
        """What `in_words` gave, which is how the record of a fit holds its priors."""
        name, _, numbers = words.removesuffix(")").partition("(")
        pairs = (pair.split() for pair in numbers.split(", "))
        return cls.model_validate({"distribution": name} | {key: float(value) for key, value in pairs})
