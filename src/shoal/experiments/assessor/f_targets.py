"""The F of a reference point, for a rule that fishes at a multiple of it."""

from collections.abc import Mapping
from typing import Any

from shoal.experiments.assessor import knowledge
from shoal.experiments.levers import levers_of
from shoal.models.operating_model import OperatingModel


def f_at_point(where: str, model: OperatingModel, settings: Mapping[str, Any]) -> float:
    """That of the typical stock, under the rule's own regulations."""
    return float(knowledge.assumed_levels(model, knowledge.typical(model), levers_of(settings, model)).fmsy)
