"""The settings that a room can move on the live page, and their bounds."""

import math
from typing import Any, NamedTuple

import numpy as np

from shoal.running.plan import ScenarioPlan

#: A rule's settings that get a slider if it has them: the label, the highest value as (times its own, at least),
#: and the step.
_RULE_SLIDERS = {
    "harvest_rate": ("Harvest rate", 2.0, 1.0, 0.01),
    "catch": ("TAC", 3.0, 1.0, 0.0),
    "effort": ("Effort, of recent", 3.0, 3.0, 0.05),
    "multiplier": ("Multiplier", 2.0, 2.0, 0.01),
    "gain": ("Gain", 3.0, 2.0, 0.05),
    "bag_limit": ("Bag limit", 1.0, 20.0, 1.0),
}
_SCENARIO_SLIDERS = {
    "recruitment_multiplier": ("Recruitment, of usual", 0.3, 1.5),
    "productivity_multiplier": ("Productivity, of usual", 0.3, 1.5),
    "mortality_multiplier": ("Natural mortality, of usual", 0.5, 2.0),
    "unreported_share": ("Catch that goes unreported", 0.0, 0.5),
}


class Control(NamedTuple):
    """A setting and its bounds. A month is 1 if closed."""

    name: str
    label: str
    group: str
    min: float
    max: float
    step: float
    value: float


def controls_of(scenario_plan: ScenarioPlan, settings: dict[str, Any]) -> list[Control]:
    """Those that this rule and this scenario have."""
    model, controls = scenario_plan.scenario.model, []
    typical = {name: float(np.median(values)) for name, values in scenario_plan.scenario.parameters.ensemble().items()}
    for name, (label, times, least, step) in _RULE_SLIDERS.items():
        if isinstance(value := settings.get(name), float):
            highest = min(max(times * value, least), 5 if name == "harvest_rate" else math.inf)
            words = f"{label} ({model.spec.units.catch})" if name == "catch" else label
            controls.append(
                Control(name, words, "rule", 0, highest, step or 10 ** math.floor(math.log10(highest / 100)), value)
            )
    if "size_limit" in model.stock.population.levers():
        limit = typical["size_limit"] if settings["size_limit"] is None else settings["size_limit"]
        highest = max(min(round(0.85 * typical["linf"]), settings["maximum_size"] or math.inf), limit)
        controls.append(
            Control(
                "size_limit",
                f"Size limit ({model.spec.units.length})",
                "rule",
                0,
                highest,
                1 if highest > 20 else 0.1,
                limit,
            )
        )
    if (quantile := (settings["preliminary"] or {}).get("quantile")) is not None:
        controls.append(
            Control(
                "preliminary.quantile",
                "Preliminary TAC's quantile",
                "rule",
                min(0.025, quantile),
                max(0.75, quantile),
                0.025,
                quantile,
            )
        )
    if model.stock.population.steps > 1:
        closed = model.stock.closed_months if settings["closed_months"] is None else settings["closed_months"]
        controls += [
            Control(f"closed_{month}", "", "months", 0, 1, 1, float(month in closed)) for month in range(1, 13)
        ]
    for name, (label, low, high) in _SCENARIO_SLIDERS.items():
        if name in typical and not isinstance(scenario_plan.scenario.spec.set.get(name), dict):
            controls.append(
                Control(name, label, "scenario", min(low, typical[name]), max(high, typical[name]), 0.05, typical[name])
            )
    return controls
