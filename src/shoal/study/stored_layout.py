"""The names in results.nc, other than those of the metrics, which lie along (scenario, rule, draw)."""

from shoal.population.reference_points import ReferencePoints
from shoal.simulation.programs import KEPT

PAST = ("past_spawning_biomass", "past_catch", "past_f")
VARIABLES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(KEPT, ("scenario", "rule", "year", "kept_draw")),
    **dict.fromkeys(ReferencePoints._fields, ("scenario", "draw")),
    **dict.fromkeys(PAST, ("scenario", "past_year", "kept_draw")),
    "yearly_risk": ("scenario", "rule", "year"),
    "first_year": ("scenario",),
    "parameter_value": ("scenario", "parameter", "sampled_draw"),
}
AXES = {axis for axes in VARIABLES.values() for axis in axes}
