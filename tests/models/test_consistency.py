"""Parameters that contradict each other are refused, in a model and in a scenario, and idle ones are named."""

import numpy as np
import pytest

import shoal
from shoal.core.errors import collected_notes
from shoal.experiments.scenarios import scenarios_of
from shoal.models.draws import StoredDraws
from shoal.models.unused import note_unused_parameters
from tests.helpers import SCHAEFER, fixed, write
from tests.models.test_schedule_files import AREAS, FLEETS, stock
from tests.one_draw import one_draw

STAY, LEAK = [[0.9, 0.1], [0.2, 0.8]], [[0.9, 0.1], [0.2, 0.7]]
RECORD = {"past_numbers": [[100, 50, 20]] * 3}
SHARES = {"f_before_spawning": 0.2, "m_before_spawning": 0.3}
LENGTHS = {"linf": 100, "growth_rate": 0.5, "length_sd": 5, "weight_scale": 1e-5}


def with_lengths(parameters):
    return stock({"growth": "von_bertalanffy"}, LENGTHS | parameters, without=["stock_weight", "selectivity"])


def scenario(model, **settings):
    content = {"operating_model": shoal.load_model(model), "rule": [fixed(1)], "scenario": [{"name": "B", **settings}]}
    return scenarios_of(shoal.load_experiment(content))[0]


def line(**own):
    return [FLEETS[0], {"name": "line", **own}]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (stock(AREAS, {"movement": [STAY, STAY, LEAK]}), r'gives 0.9 for row 2 \(from "south"\), age 3'),
        (stock(AREAS | {"steps": 2}, {"movement": [STAY, LEAK]}), "for row 2 .*, step 2"),
        (stock(AREAS, draws_file=StoredDraws({"movement": np.array([STAY, LEAK])}, {})), "row 2 .*, draw 2"),
        (stock(AREAS | {"steps": 3}, {"movement": [STAY] * 3}), "could be by step or by age"),
        (stock(AREAS | {"steps": 2}, {"movement": STAY, "movement_by_step": [STAY] * 2}), "only one form"),
        (stock(AREAS, {"recruitment_share": [0.7, 0.7]}), '"recruitment_share" must add up to 1'),
        (stock({"areas": ["north", "north"]}), 'the area "north" is named twice'),
        (stock(AREAS, fleet=line(area="west")), 'fleet "line": unknown area "west"'),
        (stock(fleet=FLEETS, index=[{"name": "cpue", "fleet": "pots"}]), 'index "cpue": unknown fleet "pots"'),
        (stock(fleet=line(selectivity={"age50": 2})), 'give "line.selectivity.age95"'),
        (stock(fleet=line(retention={"age50": 2, "age95": 3, "peak_age": 2})), "different forms"),
        (stock(parameters={"selectivity.age50": 2, "selectivity.age95": 3}), "different forms"),
        (stock(fleet=line(selectivity={"length50": 2, "length95": 3})), "It needs lengths"),
        (stock(fleet=line(selectivity={"age50": 2, "age95": 3}, selectivity_trend=0.1)), "is a curve"),
        (stock(fleet=line(future_selectivity=[1])), 'needs "line.selectivity"'),
        (stock(without=["selectivity"], fleet=FLEETS), 'is needed for the fleet "trawl"'),
        (stock(fleet=line(bag_limit=2)), '"catch_per_trip" for the fleet "line"'),
        (with_lengths({"price": {"lengths": [0, 60, 50], "values": [1, 2, 3]}}), "must rise"),
        (with_lengths({"price": {"lengths": [0, 60], "values": [1, 2, 3]}}), "has 2 grades"),
        (stock({"f_ages": [2, 4]}), r"among the model's ages \(1 to 3\)"),
        (stock({"resample_biology": [2000, 2003]}), r"years of the history \(2001 to 2003\)"),
        (stock({"resample_recruits": [2001, 2003]}), 'needs "past_recruitment"'),
        (stock({"resample_recruits": [2001, 2003]}, RECORD), 'recruitment = "external"'),
        (stock(parameters=SHARES | {"emigration": 0.1}), '"emigration" follows the day'),
        (stock(parameters={"f_before_spawning": 0.1}), '"m_before_spawning" .* is needed'),
        (stock(parameters=RECORD, history={"years": 3}), "needs its landings"),
        (stock(fleet=line(past_f=0.2)), 'the fleet "trawl" has no "past_f"'),
        (stock(parameters={"past_f": 0.2}, fleet=FLEETS), "one recorded F cannot serve them all"),
        (stock({"steps": 2}, RECORD | {"final_numbers": 9}, management={"season_opens": 7}), "those of 1 January"),
        (stock(fleet=[{"name": "prawn", "bycatch": True}]), 'every fleet is "bycatch"'),
        (stock(fleet=line(cost=5), history={}), '"line.cost" is measured by recent effort'),
        (SCHAEFER | {"fleet": FLEETS}, "has no gears and no areas"),
        (SCHAEFER | {"structure": AREAS}, "one pool of animals"),
        (stock({"recruitment": "hockey_stick"}, {"breakpoint": 2400}, ["steepness"]), r"biomass \(2387.25\)"),
        (
            stock(
                {"ages": 200, "growth_groups": 10, "areas": list("abcdefghijklmnopqrst")},
                fleet=[*FLEETS, {"name": "c"}],
            ),
            "120,000",
        ),
    ],
)
def test_a_contradiction_is_refused(model, message):
    with pytest.raises(shoal.InputError, match=message):
        shoal.load_model(model)


def test_a_scenario_is_checked_and_its_form_replaces_the_model_s():
    with pytest.raises(shoal.InputError, match=r'scenario "B": "movement" must add up to 1'):
        scenario(stock(AREAS, {"movement": STAY}), set={"movement": LEAK})
    dome = with_lengths({"selectivity": {"peak_length": 60, "left_sd": 5, "right_sd": 9, "top": 0.8}})
    for change, keys in (
        ({"left_sd": 2}, {".peak_length", ".left_sd", ".right_sd", ".top"}),
        ({"age50": 1, "age95": 2}, {".age50", ".age95", ".top"}),
        ([0, 1, 1], {""}),
    ):
        names = scenario(dome, set={"selectivity": change}).parameters.values
        assert {name.removeprefix("selectivity") for name in names if name.startswith("selectivity")} == keys
    assert scenario(stock(), set=SHARES).model.stock.population.spawning_by_shares
    assert scenario(stock(), structure={"resample_biology": [2001, 2002]}).model.stock.population.biology_years == (
        -3,
        -2,
    )


def test_the_usual_table_follows_a_scenario_s_past_unless_it_is_given():
    past, change = {"past_maturity": [0.1, 0.2, 0.3]}, {"past_maturity": [0.4, 0.5, 0.9]}
    assert scenario(stock({}, past, ["maturity"]), set=change).parameters.values["maturity"] == pytest.approx(0.6)
    assert scenario(stock({}, past), set=change).parameters.values["maturity"].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("model", "unused"),
    [
        (stock(fleet=line(release_mortality=0.5)), ["line.release_mortality"]),
        (stock(parameters={"release_mortality": 0.5}, fleet=line(retention={"age50": 1, "age95": 2})), []),
        (stock(parameters={"catch_per_trip": 3}, fleet=line(bag_limit=2)), []),
        (stock(fleet=FLEETS[1:]), ["selectivity"]),
        (stock(parameters={"final_numbers": 5}), ["final_numbers"]),
        (stock(parameters=RECORD | {"initial_f": 0.1, "initial_numbers": 5}), ["initial_f", "initial_numbers"]),
        (stock({"spawning_by_shares": False}, SHARES), list(SHARES)),
        (stock({"resample_biology": [2001, 2002], "recent_years": 2}), ["resample_biology", "recent_years"]),
    ],
)
def test_what_cannot_act_is_named(model, unused):
    loaded = shoal.load_model(model)
    with collected_notes() as notes:
        note_unused_parameters(loaded, [loaded.parameters], set(), 10)
    assert [note.split('"')[1] for note in notes] == unused


def test_a_user_s_own_largest_effort_and_cost_are_not_the_fleets():
    write(
        "own.py",
        "def start(params): return 1000.0\ndef biomass(params, stock): return stock\n"
        "def step(params, stock, catch, noise): return stock - catch + params['cost'] * params['largest_effort']\n",
    )
    model = {"kind": "python", "file": "own.py", "parameters": {"cost": 200, "largest_effort": 0.5, "price": -1}}
    assert one_draw(model, fixed(100))[1].catch == pytest.approx(100)
