"""The optional settings file of a fit, and the parts that every fitted model file has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shoal.study.model_schema import Sampler
from shoal.study.settings import Settings, read_toml, validate


class FitSettings(Settings):
    """Fixed values, priors, and the alternatives that --sensitivity refits under."""

    format_version: int = 1
    parameters: dict[str, float] = {}
    priors: dict[str, Any] = {}
    alternative_priors: dict[str, dict[str, Any]] = {}
    #: For spans of years such as "1969-1979", the share of the real catch that went unreported.
    under_reported: dict[str, float] = {}
    alternative_under_reported: dict[str, dict[str, float]] = {}
    sampler: Sampler = Sampler(samples=2000, target_accept=0.97)


def read_settings(
    source: str | Path | Mapping[str, Any] | None, seed: int | None = None, **tables: Mapping[str, Any] | None
) -> FitSettings:
    """From a file or a dictionary. `tables` add to the tables of the same name."""
    content = dict(read_toml(Path(source)) if isinstance(source, str | Path) else source or {})
    where = source if isinstance(source, str | Path) else "settings"
    content = validate(FitSettings, content, where).model_dump()
    for name, table in (tables | {"sampler": None if seed is None else {"seed": seed}}).items():
        content[name] |= table or {}
    return validate(FitSettings, content, where)


def fitted_model(kind: str, source: str, method: str, **more: Any) -> dict[str, Any]:
    """The top of a model.toml."""
    name = Path(source).name
    return {
        "kind": kind,
        "name": f"{kind.replace('_', '-').capitalize()} model of {name}"[:200],
        "source": f"Fitted to {name} by {method}.",
        **more,
    }
