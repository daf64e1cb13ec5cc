"""The parameters that go with each shape of an age-structured model."""

from shoal.core.parameters import POSITIVE, Parameter, future
from shoal.fishing.curves import curve_parameters
from shoal.population import variation
from shoal.population.age_structured.structure import Structure
from shoal.population.recruitment import SHAPED_CURVES

#: A table may differ by age, by sex or morph as well, and in a model without lengths by step too.
BY_CLASS = ("morph", "age")
BY_STEP = ("step", "morph", "age")
#: What may differ between years.
BY_YEAR = (
    "natural_mortality", "maturity", "maturity_length", "fecundity", "f_before_spawning", "m_before_spawning",
    "stock_weight", "linf", "growth_rate", "weight_scale",
    "selectivity", "retention", "discard_selectivity", "landed_weight", "discard_weight",
)  # fmt: skip


def _table(meaning: str, table: tuple[str, ...] = BY_CLASS, **more: float | bool) -> Parameter:
    return Parameter(meaning, axis="age", table=table, **more)  # type: ignore[arg-type]


_COMMON = {
    "natural_mortality": _table("M a year", low=POSITIVE, high=20),
    "unfished_recruits": Parameter("R0: recruits a year without fishing", low=POSITIVE),
    "virgin_spawning_biomass": Parameter(
        "the S0 of the stock-recruit curve; else that of R0 under today's biology", low=POSITIVE, optional=True
    ),
    "emigration": _table("share that leaves for good on spawning", high=1, optional=True),
    "fecundity": _table("spawning output of a mature animal, such as its eggs, in place of its weight", optional=True),
    "max_harvest_rate": Parameter("most of the legal stock that one step can take", 0.9, 0.01, 0.999),
    "initial_f": Parameter("the stock starts in equilibrium with this F", 0, high=10),
    "initial_numbers": _table("numbers on the first day, in place of that", ("area", *BY_CLASS), optional=True),
    "early_recruits": Parameter("recruits whose parents spawned before the first day", axis="lag", optional=True),
    "past_numbers": Parameter("recorded numbers on 1 January", axis="year", table=("area", *BY_CLASS), optional=True),
    "past_scale": Parameter(
        "multiplies the recorded numbers, and divides the recorded F", low=POSITIVE, axis="year", optional=True
    ),
    "final_numbers": _table("recorded numbers on the projection's first day", ("area", *BY_CLASS), optional=True),
    "future_recruits": Parameter(
        "the recruits of the first projected years", axis="future", optional=True, shapes_history=False
    ),
    "spr_target": Parameter(
        "spawners per recruit to aim at, as a share of unfished; it brings the SPR and F0.1 reference points",
        low=0.01,
        high=0.99,
        optional=True,
        shapes_history=False,
    ),
    "survival_sd": Parameter(
        "standard deviation of the yearly error in each age's log survival",
        high=2,
        axis="age",
        optional=True,
        shapes_history=False,
    ),
}

_AREAS = {
    "recruitment_share": Parameter(
        "of the recruits, in each area", axis="area", table=("morph", "area"), optional=True
    ),
    "movement": Parameter(
        "share of an area's survivors that are in each area after the year",
        high=1,
        axis="area",
        table=(*BY_CLASS, "area", "area"),
        optional=True,
    ),
    "movement_by_step": Parameter(
        "the same after each step", high=1, axis="step", table=(*BY_CLASS, "area", "area"), optional=True
    ),
}

_LENGTHS = {
    "linf": Parameter("asymptotic length", low=POSITIVE, axis="sex"),
    "growth_rate": Parameter("von Bertalanffy's K, a year", low=POSITIVE, high=20, axis="sex"),
    "t0": Parameter("age at length zero, in years", 0, -20, 20, axis="sex"),
    "length_sd": Parameter("standard deviation of length at age", low=1e-3),
    "group_variance": Parameter("share of that variance that lies between growth groups", 0.8, high=0.99),
    "weight_scale": Parameter("a in weight = a length^b", low=POSITIVE, axis="sex"),
    "weight_power": Parameter("b in weight = a length^b", 3, 1, 5, axis="sex"),
    "fecundity_scale": Parameter("a in spawning output = a length^b, in place of weight", low=POSITIVE, optional=True),
    "fecundity_power": Parameter("b in that", low=1, high=8, optional=True),
}

_MATURITY = {
    "age": {"maturity": _table("share mature", high=1)},
    "length": {"maturity_length": Parameter("animals longer than this are mature", low=POSITIVE, axis="sex")},
}

SHARES_BEFORE_SPAWNING = {
    "f_before_spawning": _table("share of the step's F that comes before spawning", high=1, optional=True),
    "m_before_spawning": _table("share of the step's M that comes before spawning", high=1, optional=True),
}

_BAGS = {
    "catch_per_trip": Parameter("mean legal animals met in a trip to the unfished stock", optional=True, high=1e3),
    "trip_dispersion": Parameter("negative binomial k of the catch per trip", 1, 0.01, 1e3),
    "bag_limit": Parameter("animals a trip today", high=30, optional=True),
    "released_over_bag": future("share of animals beyond the bag that are still caught, and released", 0, high=1),
}

_GEAR_WITH_LENGTHS = {
    "selectivity": _table("how much of each age the gear reaches", default=1, high=1),
    "retention": _table("share of the legal animals caught that are kept", high=1, optional=True),
    "vulnerable_length": Parameter("the gear takes nothing shorter", 0),
    "size_limit": Parameter("minimum legal length today", 0),
    "past_size_limit": Parameter("minimum legal length", axis="year", optional=True),
    "maximum_size": Parameter("maximum legal length today", optional=True),
    "release_mortality": _table("share of released animals that die", default=0, high=1),
    "wrong_size_mortality": Parameter(
        "share of animals outside the size limits that die when met; else release_mortality", high=1, optional=True
    ),
    "price": _table("of a unit of catch", optional=True, shapes_history=False),
    "price.lengths": Parameter("the least length of each grade", axis="grade", optional=True, shapes_history=False),
    "price.values": Parameter("the price of each grade", axis="grade", optional=True, shapes_history=False),
}

_GEAR_FROM_TABLES = {
    "selectivity": _table("F on the animals that are landed or sorted, over F", BY_STEP, high=10, optional=True),
    "retention": _table("share of those that are kept", BY_STEP, high=1, optional=True),
    "discard_selectivity": _table("F on other animals that are discarded, over F", BY_STEP, high=10, optional=True),
    "release_mortality": _table("share of discarded animals that die", BY_STEP, default=1, high=1),
    "landed_weight": _table("weight in the landings, if it differs", BY_STEP, optional=True),
    "discard_weight": _table("weight in the discards, if it differs", BY_STEP, optional=True),
    "price": _table("of a unit of catch", BY_STEP, optional=True, shapes_history=False),
}


def _with_years(declared: dict[str, Parameter]) -> dict[str, Parameter]:
    """The same parameters and, for each that may differ between years, its past, its future and its trend."""
    found = dict(declared)
    for name in BY_YEAR:
        if name not in declared:
            continue
        usual = declared[name]
        table = usual.table or (() if usual.axis is None else (usual.axis,))
        by_year = usual._replace(default=None, optional=True, table=table)
        found[f"past_{name}"] = by_year._replace(axis="year")
        found[f"future_{name}"] = by_year._replace(axis="future", shapes_history=False)
        found[f"{name}_trend"] = usual._replace(
            meaning=f"yearly growth of {name} in the projection",
            default=None,
            low=-0.5,
            high=0.5,
            optional=True,
            shapes_history=False,
        )
    return found


def of_gear(structure: Structure) -> dict[str, Parameter]:
    """What the model gives for all its fleets, and a fleet may give for itself."""
    lengths = structure.growth == "von_bertalanffy"
    declared = (_GEAR_WITH_LENGTHS if lengths else _GEAR_FROM_TABLES) | _BAGS
    declared |= curve_parameters("selectivity", lengths) | curve_parameters("retention", lengths)
    if lengths and structure.sexes == 2:
        declared["protect_females"] = Parameter("1 if egg-bearing females are released", 0, high=1)
    declared["past_f"] = Parameter(
        "recorded F, by which selectivity is multiplied", high=50, axis="year", table=("step",), optional=True
    )
    declared["future_f"] = declared["past_f"]._replace(
        meaning="the F of an assessment's forecast", axis="future", shapes_history=False
    )
    declared["benchmark_f"] = Parameter(
        "the F that stands for recent effort, also in reference points",
        high=50,
        axis="step",
        optional=True,
        shapes_history=False,
    )
    return _with_years(declared)


def of_index(structure: Structure) -> dict[str, Parameter]:
    """What an index may give for itself."""
    selectivity = _table("how much of each age the index sees", optional=True, high=10)
    return {"selectivity": selectivity} | curve_parameters("selectivity", structure.growth == "von_bertalanffy")


def of_model(structure: Structure) -> dict[str, Parameter]:
    """Every parameter of a model of this shape."""
    declared = _COMMON | variation.RECRUITMENT | variation.MORTALITY | _MATURITY[structure.maturity_by]
    if structure.growth == "von_bertalanffy":
        declared |= _LENGTHS
    else:
        declared["stock_weight"] = _table("weight in the stock", BY_STEP, low=POSITIVE)
    if structure.recruitment == "hockey_stick":
        declared["breakpoint"] = Parameter("the spawning biomass below which recruitment falls", low=POSITIVE)
    elif structure.recruitment != "external":
        highest = 20.0 if structure.recruitment in ("ricker", *SHAPED_CURVES) else 1.0
        declared["steepness"] = Parameter("recruitment at 20% of unfished, over R0", None, 0.2001, highest)
    if structure.recruitment in SHAPED_CURVES:
        declared["recruitment_shape"] = Parameter("the power c in the stock-recruit curve", None, 0.01, 50)
    if structure.growth == "von_bertalanffy" and structure.sexes == 2:
        declared["egg_bearing"] = Parameter("share of mature females with eggs", 0, high=1, axis="month")
    if structure.morphs > 1:
        declared["morph_share"] = Parameter("of the recruits, in each morph", axis="morph", optional=True)
    if structure.area_count > 1:
        declared |= _AREAS
    return _with_years(declared | SHARES_BEFORE_SPAWNING) | of_gear(structure)
