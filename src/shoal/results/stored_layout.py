"""The names in results.nc, other than those of the metrics, which lie along (scenario, rule, draw)."""

from shoal.population.reference_points import ReferencePoints
from shoal.population.target_points import TARGETS
from shoal.simulation.trajectory import ESTIMATE_ERROR, KEPT

PAST = ("past_spawning_biomass", "past_catch", "past_f", "past_ssb")
#: Each is stored if some scenario asks for it.
TARGET_POINTS = (*TARGETS["spr"], *TARGETS["f01"], "mey", *TARGETS["mey"])
#: The trajectories that are stored where the fleets differ, where there are areas, and where a rule reads an index.
KEPT_BY = {
    "fleet": ("fleet_catch", "fleet_discards", "fleet_effort"),
    "area": ("area_spawning_biomass",),
    "index": ("relative_index",),
}
VARIABLES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*KEPT, ESTIMATE_ERROR), ("scenario", "rule", "year", "kept_draw")),
    **{name: ("scenario", "rule", axis, "year", "kept_draw") for axis, names in KEPT_BY.items() for name in names},
    **dict.fromkeys((*ReferencePoints._fields, *TARGET_POINTS), ("scenario", "draw")),
    **dict.fromkeys(PAST, ("scenario", "past_year", "kept_draw")),
    "yearly_risk": ("scenario", "rule", "year"),
    "first_year": ("scenario",),
    "parameter_value": ("scenario", "parameter", "sampled_draw"),
}
#: Scenarios may start in different years, so each of these lies along the scenarios and the axis that it names.
CALENDARS = {"calendar_year": "year", "past_calendar_year": "past_year"}

#: Stored results of any age have these. A variable that is added later does not belong here.
ALWAYS_STORED = {
    "catch", "tac", "preliminary_tac", "spawning_biomass", "depletion", "f", "unfished", "msy", "fmsy", "bmsy",
    "past_spawning_biomass", "past_catch", "past_f", "yearly_risk", "first_year", "parameter_value",
}  # fmt: skip
#: No metric can have these names. A user's metric that is named like any other variable or axis takes its place.
RESERVED = ALWAYS_STORED | {axis for name in ALWAYS_STORED for axis in VARIABLES[name]} | set(CALENDARS)

#: The long name of each variable and coordinate, and its kind of unit: as for a metric, "f", "flag", or None.
MEANINGS: dict[str, tuple[str, str | None]] = {
    "catch": ("Reported landings", "catch"),
    "tac": ("Final total allowable catch", "catch"),
    "preliminary_tac": ("Preliminary total allowable catch", "catch"),
    "spawning_biomass": ("Spawning biomass", "spawning"),
    "depletion": ("Spawning biomass, as a share of unfished", "share"),
    "f": ("Fishing mortality, as the operating model defines it", "f"),
    "ssb": ("Spawning biomass at spawning time in that year", "spawning"),
    "fleet_catch": ("Reported landings of each fleet", "catch"),
    "fleet_discards": ("Weight of each fleet's released animals that died", "catch"),
    "fleet_effort": ("Effort of each fleet, as a multiple of its recent effort", "ratio"),
    "area_spawning_biomass": ("Spawning biomass in each area", "spawning"),
    "relative_index": ("Each index as a rule observed it, over its mean in the history if it has one", "ratio"),
    ESTIMATE_ERROR: ("Logarithm of the estimated over the true exploitable biomass", "ratio"),
    "unfished": ("Unfished spawning biomass", "spawning"),
    "msy": ("Maximum sustainable yield in a year", "catch"),
    "fmsy": ("Fishing mortality at maximum sustainable yield", "f"),
    "bmsy": ("Spawning biomass at maximum sustainable yield", "spawning"),
    "f_spr": ("Fishing mortality at the SPR target", "f"),
    "catch_spr": ("Yearly catch at the SPR target", "catch"),
    "b_spr": ("Spawning biomass at the SPR target", "spawning"),
    "f_spr_on_bound": ("1 where no fishing mortality reaches the SPR target", "flag"),
    "f01": ("Fishing mortality F0.1", "f"),
    "catch_f01": ("Yearly catch at F0.1", "catch"),
    "b_f01": ("Spawning biomass at F0.1", "spawning"),
    "f01_on_bound": ("1 where the search for F0.1 ended on a bound", "flag"),
    "mey": ("Maximum economic yield: the largest lasting profit in a year", "money"),
    "fmey": ("Fishing mortality at maximum economic yield", "f"),
    "catch_mey": ("Yearly catch at maximum economic yield", "catch"),
    "bmey": ("Spawning biomass at maximum economic yield", "spawning"),
    "fmey_on_bound": ("1 where the search for maximum economic yield ended on a bound", "flag"),
    "past_ssb": ("Spawning biomass at spawning time, before the projection", "spawning"),
    "past_spawning_biomass": ("Spawning biomass before the projection", "spawning"),
    "past_catch": ("Landings before the projection", "catch"),
    "past_f": ("Fishing mortality before the projection", "f"),
    "yearly_risk": ("Share of draws that end the year below the limit", "chance"),
    "first_year": ("Calendar year in which the projection starts", "year"),
    "parameter_value": ("Value of each parameter, in that parameter's own unit", None),
    "scenario": ("Scenario", None),
    "rule": ("Harvest rule", None),
    "fleet": ("Fleet", None),
    "area": ("Area", None),
    "index": ("Index", None),
    "parameter": ("Parameter of the operating model", None),
    "draw": ("Draw, counted from 0", None),
    "kept_draw": ("Draw whose trajectories are kept", None),
    "sampled_draw": ("Draw whose parameters are kept", None),
    "year": ("Year of the projection, counted from 1", "year"),
    "past_year": ("Year before the projection, of which 0 is the last", "year"),
    "calendar_year": ("Calendar year of the projection", "year"),
    "past_calendar_year": ("Calendar year before the projection", "year"),
}
