"""What the closed loop gives for one draw under one rule."""

from typing import NamedTuple, TypeAlias

from jax import Array
from jaxtyping import Float

from shoal.core.types import ByYear, Scalar
from shoal.population.reference_points import ReferencePoints

ByFleet: TypeAlias = Float[Array, "years fleets"]


class Trajectory(NamedTuple):
    """One draw's projected years under one rule. This is what a metric receives."""

    #: Reported landings, and each fleet's.
    catch: ByYear
    fleet_catch: ByFleet
    number_landed: ByYear
    discards: ByYear
    unreported: ByYear
    #: NaN under effort control. Without a preliminary TAC the two are equal.
    tac: ByYear
    preliminary_tac: ByYear
    shortfall: ByYear
    overshoot: ByYear
    #: After the year's catch; `depletion` is over unfished.
    spawning_biomass: ByYear
    depletion: ByYear
    dynamic_depletion: ByYear
    f: ByYear
    #: The legal biomass that the fleets met, which their catch rates follow.
    legal_biomass: ByYear
    #: 1 in a year when the rule shut the fishery, gave no usable value, or fell back.
    closed: ByYear
    rule_failed: ByYear
    fit_failed: ByYear
    exceptional: ByYear
    #: log(estimate / truth) of exploitable biomass, and the estimate's own log SD. NaN without one.
    #: A failed fit has no error.
    estimation_error: ByYear
    estimate_sd: ByYear
    points: ReferencePoints
    #: The reported landings of the last year before the projection.
    last_catch: Scalar
    #: 1 in a year when the rule set more effort than the model lets the fleets exert.
    effort_capped: ByYear
    #: Spawning biomass at spawning time in that year, as assessments print it.
    ssb: ByYear
    #: `spawning_biomass` in each area.
    area_spawning_biomass: Float[Array, "years areas"]
    fleet_discards: ByFleet
    #: As a multiple of the fleet's recent effort. NaN for a fleet that had none.
    fleet_effort: ByFleet
    #: The legal biomass that each fleet met.
    fleet_catch_rate: ByFleet
    fleet_shortfall: ByFleet
    #: The value of the reported landings, and that less the cost of the effort. Without a price, the value is 0.
    fleet_revenue: ByFleet
    fleet_profit: ByFleet


#: The fields of `Trajectory` that are kept whole for a sample of draws.
KEPT = ("catch", "tac", "preliminary_tac", "spawning_biomass", "depletion", "f", "ssb")

#: A field of `Trajectory` and, if it has a column for each fleet or area, the position of one.
KeptRow: TypeAlias = tuple[str, int | None]
KEPT_ROWS: tuple[KeptRow, ...] = tuple((name, None) for name in KEPT)
