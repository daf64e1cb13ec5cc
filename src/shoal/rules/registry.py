"""Every kind of rule that an experiment can name. The fields of its class are its settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from shoal.rules import constant, empirical, ices, model_based, target_f
from shoal.rules.base import Rule


class Kind(NamedTuple):
    """A class, and settings (its own or a wrapper's) that stand unless the experiment gives others."""

    rule: type[Rule]
    defaults: Mapping[str, Any] = {}


RULES: dict[str, Kind] = {
    "constant_catch": Kind(constant.ConstantCatch),
    "constant_effort": Kind(constant.ConstantEffort),
    "constant_f": Kind(constant.ConstantF),
    "average_catch": Kind(constant.AverageCatch),
    "no_fishing": Kind(constant.NoFishing),
    "perfect_knowledge": Kind(constant.PerfectKnowledge),
    "index_slope": Kind(empirical.IndexSlope),
    "index_slope_catch": Kind(empirical.IndexSlopeCatch),
    "index_target": Kind(empirical.IndexTarget),
    "index_ratio": Kind(empirical.IndexRatio),
    "two_over_three": Kind(empirical.TwoOverThree),
    "weighted_slopes": Kind(empirical.WeightedSlopes),
    "ices_rfb": Kind(ices.Rfb, {"interval": 2}),
    "ices_chr": Kind(ices.Chr),
    "assessment": Kind(model_based.Assessment),
    "hockey_stick": Kind(model_based.Assessment, {"limit": 0.1, "trigger": 0.4}),
    "target_f": Kind(target_f.TargetF),
    "ices_advice": Kind(target_f.IcesAdvice),
    "constant_harvest_rate": Kind(model_based.ConstantHarvestRate),
    "constant_escapement": Kind(model_based.ConstantEscapement),
    "production_fmsy": Kind(model_based.AtMsyRate, {"estimator": "production"}),
    "production_f01": Kind(model_based.AtMsyRate, {"estimator": "production", "multiplier": 0.9}),
}
