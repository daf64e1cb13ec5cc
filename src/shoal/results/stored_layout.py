"""The names in results.nc, other than those of the metrics, which lie along (scenario, rule, draw)."""

from shoal.population.reference_points import ReferencePoints
from shoal.simulation.trajectory import KEPT

PAST = ("past_spawning_biomass", "past_catch", "past_f")
VARIABLES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(KEPT, ("scenario", "rule", "year", "kept_draw")),
    **dict.fromkeys(ReferencePoints._fields, ("scenario", "draw")),
    **dict.fromkeys(PAST, ("scenario", "past_year", "kept_draw")),
    "yearly_risk": ("scenario", "rule", "year"),
    "first_year": ("scenario",),
    "parameter_value": ("scenario", "parameter", "sampled_draw"),
}
#: Scenarios may start in different years, so each of these lies along the scenarios and the axis that it names.
CALENDARS = {"calendar_year": "year", "past_calendar_year": "past_year"}
#: Every coordinate.
AXES = {axis for axes in VARIABLES.values() for axis in axes} | set(CALENDARS)

#: Stored results of any age have these. A variable that is added later does not belong here.
ALWAYS_STORED = {
    "catch", "tac", "preliminary_tac", "spawning_biomass", "depletion", "f", "unfished", "msy", "fmsy", "bmsy",
    "past_spawning_biomass", "past_catch", "past_f", "yearly_risk", "first_year", "parameter_value",
}  # fmt: skip

#: The long name of each variable and coordinate, and its kind of unit: as for a metric, or "f", or None for no unit.
MEANINGS: dict[str, tuple[str, str | None]] = {
    "catch": ("Reported landings", "catch"),
    "tac": ("Final total allowable catch", "catch"),
    "preliminary_tac": ("Preliminary total allowable catch", "catch"),
    "spawning_biomass": ("Spawning biomass", "catch"),
    "depletion": ("Spawning biomass, as a share of unfished", "share"),
    "f": ("Fishing mortality, as the operating model defines it", "f"),
    "unfished": ("Unfished spawning biomass", "catch"),
    "msy": ("Maximum sustainable yield in a year", "catch"),
    "fmsy": ("Fishing mortality at maximum sustainable yield", "f"),
    "bmsy": ("Spawning biomass at maximum sustainable yield", "catch"),
    "past_spawning_biomass": ("Spawning biomass before the projection", "catch"),
    "past_catch": ("Landings before the projection", "catch"),
    "past_f": ("Fishing mortality before the projection", "f"),
    "yearly_risk": ("Share of draws that end the year below the limit", "chance"),
    "first_year": ("Calendar year in which the projection starts", "year"),
    "parameter_value": ("Value of each parameter, in that parameter's own unit", None),
    "scenario": ("Scenario", None),
    "rule": ("Harvest rule", None),
    "parameter": ("Parameter of the operating model", None),
    "draw": ("Draw, counted from 0", None),
    "kept_draw": ("Draw whose trajectories are kept", None),
    "sampled_draw": ("Draw whose parameters are kept", None),
    "year": ("Year of the projection, counted from 1", "year"),
    "past_year": ("Year before the projection, of which 0 is the last", "year"),
    "calendar_year": ("Calendar year of the projection", "year"),
    "past_calendar_year": ("Calendar year before the projection", "year"),
}
