"""Fleets, areas and dates that should change nothing, or only what they must. The stock is made up."""

import numpy as np
import pytest

from tests.helpers import fixed, write
from tests.one_draw import one_draw

SELECTIVITY = [0.1, 0.6, 1, 1, 1]
TABLES = {
    "natural_mortality": 0.3,
    "unfished_recruits": 1000,
    "steepness": 0.7,
    "stock_weight": [0.2, 0.6, 1.1, 1.5, 1.8],
    "maturity": [0, 0.3, 0.9, 1, 1],
    "selectivity": SELECTIVITY,
    "initial_f": 0.2,
}
AREAS = {"areas": ["north", "south"]}
EFFORT = {"kind": "constant_effort", "effort": 1.6}
AT_FMSY = {"kind": "perfect_knowledge"}
TWO_GEARS = [{"name": "trawl", "share": 0.7}, {"name": "line", "share": 0.3, "selectivity": [0, 0.1, 0.4, 1, 1]}]


def stock(structure=None, parameters=None, **more):
    return {
        "format_version": 2,
        "kind": "age_structured",
        "structure": {"ages": 5, "plus_group": True, "growth": "schedules", **(structure or {})},
        "parameters": TABLES | (parameters or {}),
        **more,
    }


def same(one, other, fields=("catch", "spawning_biomass", "ssb", "f"), rel=1e-7):
    for field in fields:
        assert getattr(one, field) == pytest.approx(getattr(other, field), rel=rel), field
    assert (one.points.msy, one.points.unfished) == pytest.approx(
        np.array((other.points.msy, other.points.unfished)), rel=rel
    )


@pytest.mark.parametrize(("fishing", "rule"), [("continuous", fixed(300)), ("pulse", fixed(300)), ("pulse", EFFORT)])
def test_two_like_fleets_are_one(fishing, rule):
    structure = {"fishing": fishing, "steps": 2, "spawning_month": 4}
    fleets = [{"name": name, "share": share, "selectivity": SELECTIVITY} for name, share in (("a", 0.7), ("b", 0.3))]
    two = one_draw(stock(structure, fleet=fleets), rule)[1]
    same(two, one_draw(stock(structure), rule)[1])
    assert two.fleet_catch == pytest.approx(np.outer(two.catch, [0.7, 0.3]), rel=1e-7)


def test_well_mixed_areas_are_one():
    mixing = {"recruitment_share": [0.9, 0.1], "movement": [[0.4, 0.6], [0.4, 0.6]]}
    same(one_draw(stock(AREAS, mixing), fixed(300))[1], one_draw(stock(), fixed(300))[1])


def test_with_no_movement_each_area_is_its_own_stock():
    external = {"recruitment": "external"}
    write("catch.csv", "year,catch\n2001,100\n2002,200\n2003,150\n")
    fleets = [{"name": "a", "area": "north", "share": 0.5}, {"name": "b", "area": "south", "share": 0.5}]

    def model(structure, parameters, **more):
        whole = stock(external | structure, parameters | {"initial_f": 0}, history={"catch_file": "catch.csv"}, **more)
        del whole["parameters"]["steepness"]
        return whole

    both = one_draw(model(AREAS, {"recruitment_share": [0.7, 0.3]}, fleet=fleets), fixed(160))[1]
    write("catch.csv", "year,catch\n2001,50\n2002,100\n2003,75\n")
    for area, recruits in enumerate((700, 300)):
        alone = one_draw(model({}, {"unfished_recruits": recruits}), fixed(80))[1]
        assert both.area_spawning_biomass[:, area] == pytest.approx(alone.spawning_biomass, rel=1e-7)


def test_movement_conserves_animals():
    by_age = [[[1 - share, share], [0.05, 0.95]] for share in (0, 0.2, 0.5, 0.1, 0.9)]
    moving = one_draw(stock(AREAS, {"recruitment_share": [1, 0], "movement": by_age}), fixed(0))[1]
    same(moving, one_draw(stock(), fixed(0))[1])
    assert (moving.area_spawning_biomass > 0.1 * moving.spawning_biomass[:, None]).all()


def test_fishing_at_fmsy_reaches_msy():
    structure = AREAS | {"step_months": [3, 9], "spawning_month": 5.5, "settlement_months": [2, 8], "f_ages": [2, 4]}
    by_step = [[[0.9, 0.1], [0.3, 0.7]], [[0.6, 0.4], [0.1, 0.9]]]
    fleets = [TWO_GEARS[0] | {"area": "north"}, TWO_GEARS[1], {"name": "prawn", "share": 0.1, "bycatch": True}]
    model = stock(structure, {"recruitment_share": [0.8, 0.2], "movement_by_step": by_step}, fleet=fleets)
    years = one_draw(model, AT_FMSY, years=150)[1]
    points = years.points
    assert (years.catch[-1], years.ssb[-1], years.f[-1]) == pytest.approx(
        np.array((points.msy, points.bmsy, points.fmsy)), 1e-7
    )
    assert years.fleet_effort[:, 2] == pytest.approx(1)


def test_unequal_steps_are_one_year_under_one_f():
    dates = {"spawning_month": 4.5, "settlement_months": [7]}
    same(one_draw(stock(dates | {"step_months": [0.5, 7, 4.5]}), EFFORT)[1], one_draw(stock(dates), EFFORT)[1])


def test_equal_shares_of_f_and_m_before_spawning_are_a_date():
    shares = {"f_before_spawning": 0.25, "m_before_spawning": 0.25}
    by_shares = one_draw(stock({"spawning_by_shares": True}, shares), fixed(300))[1]
    same(by_shares, one_draw(stock({"spawning_month": 4}), fixed(300))[1])


def test_recruits_of_the_same_year_s_spawning_reach_their_equilibrium():
    model = stock({"first_age": 0, "spawning_month": 4, "settlement_months": [7]})
    years = one_draw(model, AT_FMSY, years=150)[1]
    assert (years.catch[-1], years.ssb[-1]) == pytest.approx(np.array((years.points.msy, years.points.bmsy)), rel=1e-7)


def test_tables_that_are_the_same_in_every_year_change_nothing():
    write("catch.csv", "year,catch\n2001,100\n2002,200\n2003,150\n")
    history = {"history": {"catch_file": "catch.csv"}}
    by_year = {f"past_{name}": [TABLES[name]] * 3 for name in ("stock_weight", "selectivity", "natural_mortality")}
    by_year |= {"future_maturity": [TABLES["maturity"]], "stock_weight_trend": 0}
    same(one_draw(stock({}, by_year, **history), fixed(200))[1], one_draw(stock(**history), fixed(200))[1])


def test_a_stock_that_was_never_fished_has_the_recorded_year_classes():
    recruits = [1000, 400, 2500, 700]
    numbers = [[recruits[0], 500, 300, 200, 400]]
    for arriving in recruits[1:]:
        left = np.array(numbers[-1]) * np.exp(-0.3)
        numbers.append([arriving, *left[:3].tolist(), float(left[3:].sum())])
    write("catch.csv", "year,catch\n2001,0\n2002,0\n2003,0\n")
    record = {"past_numbers": numbers[:3], "final_numbers": numbers[3], "initial_f": 0, "recruitment_sd": 0.5}
    model = stock({}, record | {"recruitment_autocorrelation": 0.6}, history={"catch_file": "catch.csv"})
    assert one_draw(model, fixed(0))[1].dynamic_depletion == pytest.approx(1, rel=1e-7)


def test_a_fleet_s_own_past_size_limits_act_as_the_model_s_do():
    write("catch.csv", "year,catch\n2001,100\n2002,200\n2003,150\n")
    growth = {"linf": 100, "growth_rate": 0.3, "length_sd": 8, "weight_scale": 1e-5}
    limits = {"size_limit": 60, "past_size_limit": [30, 30, 50]}

    def years(parameters):
        model = stock({"growth": "von_bertalanffy"}, growth | parameters, history={"catch_file": "catch.csv"})
        del model["parameters"]["stock_weight"]
        return one_draw(model, EFFORT)[1]

    same(years({f"fleet.{name}": value for name, value in limits.items()} | {"size_limit": 5}), years(limits))
