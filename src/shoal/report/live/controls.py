"""The settings that people can move on the live page, and their bounds."""

import math
from typing import Any, NamedTuple

import numpy as np

from shoal.running.plan import ScenarioPlan


class _Slider(NamedTuple):
    """A slider runs from 0 to `times` the rule's own value, but at least to `least` and at most to `most`."""

    label: str
    times: float
    least: float
    #: None is a power of ten that gives the slider 100 steps or more.
    step: float | None
    most: float = math.inf


#: The settings of a rule that get a slider, if the rule has them.
_RULE_SLIDERS = {
    "harvest_rate": _Slider("Harvest rate", times=2.0, least=1.0, step=0.01, most=5),
    "catch": _Slider("TAC", times=3.0, least=1.0, step=None),
    "effort": _Slider("Effort, of recent", times=3.0, least=3.0, step=0.05),
    "f": _Slider("Fishing mortality", times=3.0, least=0.5, step=0.01, most=5),
    "fmsy": _Slider("FMSY", times=3.0, least=0.5, step=0.01, most=5),
    "multiplier": _Slider("Multiplier", times=2.0, least=2.0, step=0.01),
    "gain": _Slider("Gain", times=3.0, least=2.0, step=0.05),
    "bag_limit": _Slider("Bag limit", times=1.0, least=20.0, step=1.0),
}
#: The parameters of a scenario that get a slider: its label, and its lowest and highest values.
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


def _rule_sliders(settings: dict[str, Any], catch_unit: str, fleet: str = "") -> list[Control]:
    """Those of a rule's own settings or, with the name of a fleet, of that fleet's table."""
    controls = []
    for name, slider in _RULE_SLIDERS.items():
        value = settings.get(name)
        if isinstance(value, float):
            label = f"{'Catch' if fleet else slider.label} ({catch_unit})" if name == "catch" else slider.label
            highest = min(max(slider.times * value, slider.least), slider.most)
            step = slider.step or 10 ** math.floor(math.log10(highest / 100))
            key, label = (f"fleets.{fleet}.{name}", f"{fleet}: {label}") if fleet else (name, label)
            controls.append(Control(key, label, "rule", 0, highest, step, value))
    return controls


def _size_limit_slider(settings: dict[str, Any], typical: dict[str, float], length_unit: str) -> Control:
    """It runs up to 85% of Linf or to the maximum size, but always reaches the rule's own limit."""
    limit = typical["size_limit"] if settings["size_limit"] is None else settings["size_limit"]
    highest = max(min(round(0.85 * typical["linf"]), settings["maximum_size"] or math.inf), limit)
    step = 1 if highest > 20 else 0.1
    return Control("size_limit", f"Size limit ({length_unit})", "rule", 0, highest, step, limit)


def preliminary_quantile(settings: dict[str, Any]) -> float | None:
    """The quantile at which a rule sets its preliminary TAC, if it has one."""
    return (settings["preliminary"] or {}).get("quantile")


def controls_of(scenario_plan: ScenarioPlan, settings: dict[str, Any]) -> list[Control]:
    """The controls of a rule with these settings, in this scenario."""
    scenario = scenario_plan.scenario
    model = scenario.model
    typical = {name: float(np.median(values)) for name, values in scenario.parameters.ensemble().items()}
    controls = _rule_sliders(settings, model.spec.units.catch)
    for fleet, own in (settings["fleets"] or {}).items():
        controls += _rule_sliders(own, model.spec.units.catch, fleet)
    # One size limit for all would take the place of those that the model gives to single fleets.
    differs_by_fleet = any(f"{fleet.name}.size_limit" in typical for fleet in model.stock.fleets)
    if "size_limit" in model.stock.population.levers() and not (differs_by_fleet and settings["size_limit"] is None):
        controls.append(_size_limit_slider(settings, typical, model.spec.units.length))
    quantile = preliminary_quantile(settings)
    if quantile is not None:
        low, high = min(0.025, quantile), max(0.75, quantile)
        controls.append(
            Control("preliminary.quantile", "Preliminary TAC's quantile", "rule", low, high, 0.025, quantile)
        )
    if model.stock.population.steps > 1:
        closed = model.stock.closed_months if settings["closed_months"] is None else settings["closed_months"]
        for month in range(1, 13):
            controls.append(Control(f"closed_{month}", "", "months", 0, 1, 1, float(month in closed)))
    for name, (label, low, high) in _SCENARIO_SLIDERS.items():
        if name in typical and not isinstance(scenario.spec.set.get(name), dict):
            value = typical[name]
            controls.append(Control(name, label, "scenario", min(low, value), max(high, value), 0.05, value))
    return controls
