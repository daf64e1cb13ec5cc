"""The commented experiment that goes with an import."""

import importlib.resources
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from shoal.experiments.assessor.f_targets import f_at_point
from shoal.experiments.levers import has_forecast
from shoal.experiments.rule_settings import RuleEntry, settle
from shoal.importers.check import Check, forecast_years
from shoal.importers.imported import Imported
from shoal.models.operating_model import OperatingModel
from shoal.simulation.history import RECENT_YEARS
from shoal.tables.files import legible
from shoal.tables.settings import FORMAT_VERSION

#: The length of a best-fit run where the assessment has no forecast.
_YEARS_WITHOUT_FORECAST = 10


class Member(NamedTuple):
    """One assessment of an import. `folder` is where its model lies, from the experiment's file."""

    name: str
    folder: str
    weight: float
    imported: Imported
    model: OperatingModel
    check: Check


def _recent_catch(member: Member) -> float:
    """The mean catch that a TAC would have counted, over the last years that had any."""
    catch = member.check.counted_catch
    return float(np.mean(catch[catch > 0][-RECENT_YEARS:])) if catch.any() else 0.0


def _shared_index(models: Sequence[OperatingModel]) -> str | None:
    """The first model's main index, or else another, if every model has it and still samples it."""
    for name in (models[0].main_index, *(source.name for source in models[0].stock.indices)):
        if not any(model.parameters.is_zero(f"{name}.every") for model in models):
            return name
    return None


def _ices_points(member: Member, spr: float) -> dict[str, float]:
    """Stand-ins for the reference points that ICES states, which no assessment's files hold."""
    model = member.model
    rule = RuleEntry("F", {"kind": "constant_f", "reference_point": "spr", "spr": spr}, member.name, Path())
    past = [own.values[own.years <= model.years[-1]] for own in member.imported.series if own.measure == "ssb"]
    lowest = min((float(np.min(values)) for values in past if len(values)), default=0.0)
    points = {"fmsy": f_at_point(member.name, model, settle(rule, model)), "msy_btrigger": 1.4 * lowest, "blim": lowest}
    return {name: float(f"{value:.3g}") for name, value in points.items()}


def experiment_text(name: str, members: Sequence[Member], best_fit: bool) -> str:
    """Rules are scaled to the first assessment."""
    first, models = members[0], [member.model for member in members]
    follows_forecast = all(has_forecast(model) for model in models)
    template = jinja2.Environment(keep_trailing_newline=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template.filters["quoted"] = lambda text: json.dumps(text, ensure_ascii=False)
    source = (importlib.resources.files("shoal.importers") / "experiment.toml.jinja").read_text(encoding="utf-8")
    recent = _recent_catch(first)
    spr = float(first.model.parameters.shared().get("spr_target", 0.4))
    text = template.from_string(source).render(
        format_version=FORMAT_VERSION,
        name=name,
        members=members,
        best_fit=best_fit,
        follows_forecast=follows_forecast,
        forecast_years=max(forecast_years(member.model, member.imported) for member in members)
        or _YEARS_WITHOUT_FORECAST,
        unit=first.model.spec.units.catch,
        catches=sorted({float(f"{recent * share:.2g}") for share in (0.75, 1, 1.25)}),
        counts_discards=first.model.spec.structure.get("tac_counts_discards", False),
        index=_shared_index(models),
        spr=spr,
        ices=_ices_points(first, spr) if first.imported.tradition == "ices" and not best_fit else None,
        tradition=first.imported.tradition,
    )
    return legible(text)
