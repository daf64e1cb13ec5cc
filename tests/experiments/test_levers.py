"""Closed areas and fleets' own regulations, as an experiment gives them. The stock is made up."""

import numpy as np
import pytest

import shoal
from shoal.running.plan import make_plan
from tests.helpers import SCHAEFER, experiment, fixed, write
from tests.one_draw import one_draw
from tests.population.test_identities import AREAS, stock

FLEETS = [
    {"name": "trawl", "share": 0.6},
    {"name": "sport", "share": 0.3, "area": "south", "selectivity": [0, 0.1, 0.4, 1, 1]},
    {"name": "prawn", "share": 0.1, "bycatch": True},
]
FISHERY = stock(AREAS, {"recruitment_share": [0.6, 0.4], "sport.catch_per_trip": 3}, fleet=FLEETS)
OWN_RULE = """
import jax.numpy as jnp
from shoal import Regulations

def update(state, seen):
    return Regulations({}), state
"""


def planned(*rules, model=FISHERY):
    return make_plan(shoal.load_experiment(experiment(model, *rules)))


def python_rule(arguments, **more):
    return {"kind": "python", "file": str(write("rule.py", OWN_RULE.format(arguments)).resolve()), **more}


def test_a_fleet_with_its_own_catch_is_outside_the_tac_and_a_closure_moves_the_others():
    rule = fixed(100, closed_areas=["south"], fleets={"sport": {"catch": 20, "closed_areas": []}})
    years = one_draw(FISHERY, rule)[1]
    assert years.fleet_catch[:, :2] == pytest.approx(np.tile([100, 20], (4, 1)), rel=1e-5)
    assert years.fleet_effort[:, 2] == pytest.approx(1)
    words = shoal.check(experiment(FISHERY, rule))["rules"][0]["description"]
    assert words == (
        'The TAC is 100 t every year. Closed areas: south. The fleet "sport" has a limit of its own: a catch of 20 t. '
        'For the fleet "sport", closed areas: none. '
        'The fleet "prawn" takes this stock as bycatch, and keeps its recent effort.'
    )


def test_no_fishing_stops_the_bycatch_too():
    levers = planned({"kind": "no_fishing"}).scenario_plans[0].procedures[0].levers
    assert levers.fleets == {"prawn": shoal.Regulations(effort=0)}


def test_a_fleet_s_numbers_make_a_grid_and_its_lists_do_not():
    fleets = {"sport": {"catch": [10, 20], "closed_months": [1, 2], "closed_areas": ["north"]}}
    rule = fixed([50, 60], closed_areas=["south"], fleets=fleets, tune={"fleets": {"trawl": {"effort": [0, 1]}}})
    rules = shoal.load_experiment(experiment(FISHERY) | {"rule": [rule]}).rules()
    assert [rule.name for rule in rules] == [
        f"constant_catch, catch {tac}, sport catch {own}" for tac in (50, 60) for own in (10, 20)
    ]
    assert rules[1].given["fleets"] == {"sport": fleets["sport"] | {"catch": 20}, "trawl": {"effort": 0.5}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"closed_areas": ["sout"]}, r'rule 1.*"closed_areas" names the area "sout".*"south"'),
        ({"fleets": {"sport": {"closed_areas": ["east"]}}}, '"fleets.sport.closed_areas" names the area "east"'),
        ({"fleets": {"sprot": {"catch": 5}}}, r'names the fleet "sprot".*"sport"'),
        ({"fleets": {"sport": {"tac": 5}}}, "fleets.sport.tac"),
        ({"fleets": {"sport": {"size_limit": 30}}}, '"fleets.sport.size_limit".*nothing for that to act on'),
        ({"fleets": {"trawl": {"bag_limit": 2}}}, '"trawl" has no "catch_per_trip"'),
        ({"bag_limit": 2}, "write fleets = { sport"),
    ],
)
def test_what_the_model_cannot_take_is_refused(keys, words):
    with pytest.raises(shoal.InputError, match=words):
        planned(fixed(100, **keys))


def test_an_effort_must_count_from_some_recent_effort():
    model = SCHAEFER | {"fleet": [{"name": "old", "share": 1}, {"name": "new", "share": 0}]}
    with pytest.raises(shoal.InputError, match=r'"fleets\.new\.effort" is a multiple'):
        planned(fixed(10, fleets={"new": {"effort": 1}}), model=model)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"closed_areas": ["south"]}, 'every area of the fleet "sport" is closed'),
        ({"fleets": {"sport": {"catch": 5}, "trawl": {"catch": 5}}}, "no fleet is under the rule's TAC"),
        ({"fleets": {"sport": {"catch": 5, "bag_limit": 2}}}, '"sport" still takes a fixed catch'),
        ({"fleets": {"sport": {"bag_limit": 2}}}, '"sport" still takes a fixed catch'),
        ({"fleets": {"sport": {"closed_areas": ["north"]}}}, "that fleet does not fish there"),
    ],
)
def test_what_is_easy_to_miss_is_noted(keys, words):
    assert words in " ".join(planned(fixed(100, **keys)).notes)
    assert words not in " ".join(planned(fixed(100, fleets={"sport": {"catch": 5}})).notes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("f=0.2, effort=1", "both an effort and an f"),
        ("f=0.2, open_areas=jnp.ones(3)", "open_areas must be an array of 2 values"),
        ("tac=5, fleets={'sport': 5}", "fleets must give Regulations by name"),
        ("tac=5, fleets={'line': Regulations(tac=1)}", 'names the fleet "line"'),
        ("tac=5, fleets={'sport': Regulations(f=0.1)}", '"f" holds for all fleets together'),
        ("tac=5, fleets={'sport': Regulations(tac=jnp.ones(2))}", 'TAC of the fleet "sport"'),
    ],
)
def test_what_a_user_s_rule_returns_is_checked(arguments, words):
    with pytest.raises(shoal.InputError, match=words):
        planned(python_rule(arguments))


@pytest.mark.slow
def test_a_user_s_fleets_are_merged_with_the_experiment_s():
    own = "tac=seen.catch[-1], open_areas=jnp.array([1.0, 0.0]), fleets={'sport': Regulations(tac=7.0)}"
    world, years = one_draw(FISHERY, python_rule(own, fleets={"sport": {"closed_areas": []}, "prawn": {"catch": 3}}))
    # The rule repeats the catch that it sees, which is the trawlers' alone.
    assert years.fleet_catch == pytest.approx(np.tile([world.group_catch[-1, 0], 7, 3], (4, 1)), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", [SCHAEFER, "torres-strait-lobster-2006", "nsw-king-prawn"])
def test_every_family_takes_a_fleet_s_own_catch_and_effort(model):
    fleets = [{"name": name, "share": 1} for name in ("common", "on_catch", "on_effort")]
    if isinstance(model, str):
        loaded = shoal.load_model(model)
        shoal.save_model(loaded, "copy")
        path = write(
            "copy/model.toml", loaded.spec.model_dump(exclude_unset=True, exclude_none=True) | {"fleet": fleets}
        )
        model = str(path.resolve())
    else:
        model = model | {"fleet": fleets}
    years = one_draw(model, fixed(10, fleets={"on_catch": {"catch": 4}, "on_effort": {"effort": 0.5}}))[1]
    assert years.fleet_catch[:, :2] == pytest.approx(np.tile([10, 4], (4, 1)), rel=1e-4)
    assert years.fleet_effort[:, 2] == pytest.approx(0.5, rel=1e-4)
