"""Performance metrics. Each reduces one draw's years to a number; draws are averaged afterwards."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from shoal.core.types import TINY, Number, Scalar
from shoal.simulation.loop import Trajectory


class Levels(NamedTuple):
    """The limit and the target, as shares of unfished spawning biomass."""

    limit: Number
    target: Number
    #: The relative width over which thresholds are blurred, for gradients. None keeps them exact.
    blur: Number | None = None

    def below(self, value: Array, threshold: Number) -> Array:
        """1 where `value` is under `threshold`."""
        if self.blur is None:
            return (value < threshold).astype(float)
        return jax.nn.sigmoid((1 - value / (threshold + TINY)) / self.blur)


Unit = Literal["catch", "share", "chance", "weight", "ratio"]


class Metric(NamedTuple):
    """A NaN from `compute` leaves that draw out of the metric's mean."""

    compute: Callable[[Trajectory, Levels], Scalar]
    label: str
    unit: Unit = "ratio"
    #: 1 if more is better, -1 if less is, 0 if neither.
    better: int = 0
    #: A feature without which the metric says nothing, and is left out.
    needs: str = ""


METRICS: dict[str, Metric] = {}

#: The largest of the yearly chances is not a mean over draws, so it has no per-draw value.
MAX_RISK = "max_p_below_limit"
MAX_RISK_METRIC = Metric(lambda years, levels: jnp.asarray(jnp.nan), "Risk in the worst year", "chance", -1)


def _add(
    name: str, label: str, unit: Unit, better: int, compute: Callable[[Trajectory, Levels], Scalar], needs: str = ""
) -> None:
    METRICS[name] = Metric(compute, label, unit, better, needs)


def below_limit(years: Trajectory, levels: Levels) -> Array:
    """1 in each year that ends under the limit."""
    return levels.below(years.depletion, levels.limit)


def _catch_variability(years: Trajectory, levels: Levels) -> Scalar:
    return jnp.sum(jnp.abs(years.catch[1:] - years.catch[:-1])) / (jnp.sum(years.catch) + TINY)


def _mean_weight(years: Trajectory, levels: Levels) -> Scalar:
    number = jnp.sum(years.number_landed)
    return jnp.where(number > 0, jnp.sum(years.catch) / (number + TINY), jnp.nan)


def _above_bmsy(share: float) -> Callable[[Trajectory, Levels], Scalar]:
    return lambda years, levels: 1 - jnp.mean(levels.below(years.spawning_biomass, share * years.points.bmsy))


def _kobe_green(years: Trajectory, levels: Levels) -> Scalar:
    large = 1 - levels.below(years.spawning_biomass, years.points.bmsy)
    return jnp.mean(large * levels.below(years.f, years.points.fmsy))


def _good_yield(span: slice) -> Callable[[Trajectory, Levels], Scalar]:
    return lambda years, levels: 1 - jnp.mean(levels.below(years.catch[span], years.points.msy / 2))


def _preliminary_above_final(years: Trajectory, levels: Levels) -> Scalar:
    # The margin keeps two equal TACs from differing by rounding; NaN (no TAC) counts as not above.
    return jnp.mean(
        levels.below(jnp.nan_to_num(years.tac, nan=1.0) * (1 + 1e-5), jnp.nan_to_num(years.preliminary_tac))
    )


def _over_estimates(values: Callable[[Trajectory], Array]) -> Callable[[Trajectory, Levels], Scalar]:
    def compute(years: Trajectory, levels: Levels) -> Scalar:
        made = jnp.isfinite(years.estimation_error)
        return jnp.sum(jnp.where(made, values(years), 0)) / jnp.sum(made.astype(float))

    return compute


#: The half-width of a 75% normal interval.
_Z75 = 1.150349

_add("mean_catch", "Average catch", "catch", 1, lambda y, _: jnp.mean(y.catch))
_add("relative_yield", "Average catch, of MSY", "share", 1, lambda y, _: jnp.mean(y.catch) / (y.points.msy + TINY))
_add("catch_variability", "Change in catch from year to year", "share", -1, _catch_variability)
_add("mean_depletion", "Average stock, of unfished", "share", 1, lambda y, _: jnp.mean(y.depletion))
_add("final_depletion", "Final stock, of unfished", "share", 1, lambda y, _: y.depletion[-1])
_add("dynamic_depletion", "Average stock, of never fished", "share", 1, lambda y, _: jnp.mean(y.dynamic_depletion))
_add("p_below_limit", "Years below the limit", "chance", -1, lambda y, at: jnp.mean(below_limit(y, at)))
_add(
    "p_ever_below_limit",
    "Chance of ever being below the limit",
    "chance",
    -1,
    lambda y, at: at.below(jnp.min(y.depletion), at.limit),
)
_add(
    "p_above_target",
    "Years above the target",
    "chance",
    1,
    lambda y, at: 1 - jnp.mean(at.below(y.depletion, at.target)),
)
_add("p_closed", "Years closed", "chance", -1, lambda y, _: jnp.mean(y.closed))
_add("mean_cpue", "Catch rate, as legal biomass met", "catch", 1, lambda y, _: jnp.mean(y.legal_biomass))
_add("mean_weight", "Average weight landed", "weight", 1, _mean_weight, "numbers")
_add("mean_shortfall", "TAC that could not be caught", "catch", -1, lambda y, _: jnp.mean(y.shortfall))
_add("mean_discards", "Released animals that died", "catch", -1, lambda y, _: jnp.mean(y.discards), "discards")
_add("mean_unreported", "Unreported catch", "catch", -1, lambda y, _: jnp.mean(y.unreported), "unreported")
_add(
    "p_preliminary_above_final",
    "Years with the preliminary TAC above the final",
    "chance",
    -1,
    _preliminary_above_final,
)
_add("mean_overshoot", "Catch beyond the final TAC before it was set", "catch", -1, lambda y, _: jnp.mean(y.overshoot))
_add("f_over_fmsy", "Fishing pressure, F/FMSY", "ratio", 0, lambda y, _: jnp.mean(y.f) / (y.points.fmsy + TINY))
_add("b_over_bmsy", "Stock, B/BMSY", "ratio", 1, lambda y, _: jnp.mean(y.spawning_biomass) / (y.points.bmsy + TINY))
_add("p10", "Years above 0.1 BMSY", "chance", 1, _above_bmsy(0.1))
_add("p50", "Years above 0.5 BMSY", "chance", 1, _above_bmsy(0.5))
_add("p100", "Years above BMSY", "chance", 1, _above_bmsy(1.0))
_add("pnof", "Years with F below FMSY", "chance", 1, lambda y, at: jnp.mean(at.below(y.f, y.points.fmsy)))
_add("p_kobe_green", "Years in the green of the Kobe chart", "chance", 1, _kobe_green)
_add("sty", "First ten years with catch above half of MSY", "chance", 1, _good_yield(slice(None, 10)))
_add("lty", "Last ten years with catch above half of MSY", "chance", 1, _good_yield(slice(-10, None)))
_add("p_rule_failed", "Years when the rule gave no usable value", "chance", -1, lambda y, _: jnp.mean(y.rule_failed))
_add("p_fit_failed", "Years when the assessment failed", "chance", -1, lambda y, _: jnp.mean(y.fit_failed), "estimate")
_add(
    "p_exceptional",
    "Years of exceptional circumstances",
    "chance",
    -1,
    lambda y, _: jnp.mean(y.exceptional),
    "exceptional",
)
_add(
    "estimation_bias",
    "Mean log error of the estimate",
    "ratio",
    0,
    _over_estimates(lambda y: y.estimation_error),
    "estimate",
)
_add(
    "estimation_error",
    "Mean absolute log error of the estimate",
    "ratio",
    -1,
    _over_estimates(lambda y: jnp.abs(y.estimation_error)),
    "estimate",
)
_add(
    "interval_coverage",
    "Years when the 75% interval held the truth",
    "chance",
    0,
    _over_estimates(lambda y: (jnp.abs(y.estimation_error) <= _Z75 * y.estimate_sd).astype(float)),
    "estimate",
)


@dataclass(frozen=True)
class FleetCatch:
    """The metric of one fleet's average catch. It compares by value, and so compiles once."""

    position: int

    def __call__(self, years: Trajectory, levels: Levels) -> Scalar:
        return jnp.mean(years.fleet_catch[:, self.position])
