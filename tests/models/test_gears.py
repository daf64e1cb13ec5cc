"""Gears and sizes that cannot be meant are refused or named, in a model and in a rule. The stock is made up."""

from types import SimpleNamespace

import pandas as pd
import pytest

import shoal
from shoal.models.freshness import fingerprint
from shoal.running.plan import make_plan
from shoal.running.run_warnings import _of_high_levels
from tests.helpers import fixed
from tests.models.test_consistency import LENGTHS
from tests.models.test_schedule_files import AREAS, stock

LANDINGS = pd.DataFrame({"year": [2001, 2002, 2003], "trawl": [2, 2, 2], "line": [1, 1, 1]})


def fishery(parameters=(), trawl=(), line=(), history=(), structure=(), **more):
    fleets = [{"name": name, "catch_column": name, **dict(own)} for name, own in (("trawl", trawl), ("line", line))]
    structure = AREAS | {"growth": "von_bertalanffy"} | dict(structure)
    model = stock(structure, LENGTHS | dict(parameters), without=["stock_weight", "selectivity"], fleet=fleets)
    return model | {"history": {"catch_file": LANDINGS, **dict(history)}, **more}


def plan(model, **rule):
    return make_plan(shoal.load_experiment({"operating_model": model, "rule": [fixed(1, **rule)]}))


def notes_of(model, **rule):
    return " ".join(plan(model, **rule).notes)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (fishery({"size_limit": 40}, line={"maximum_size": 40}), r'"line.maximum_size" \(40\) must be above "size_l'),
        (fishery(line={"selectivity": [0, 0, 0]}), '"line.selectivity" is 0 for every animal'),
        (fishery(line={"retention": {"age50": 1, "age95": 2, "top": 0}}), '"line.retention.top" is 0'),
        (fishery({"retention": 0}, trawl={"retention": 1}), '"retention" is 0 .* the fleet "line"'),
        (fishery({"morph_share": [0.6, 0.6]}, structure={"sexes": 2}), "must add up to 1 .* gives 1.2"),
        (fishery(line={"area": []}), '"fleet.2": "area" must name at least one area'),
        (fishery(line={"area": 3}), '"fleet.2.area" = 3'),
        (fishery(line={"area": "north", "areas": "south"}), "give only one"),
        (fishery({"movement": [[1, 0], [0, 1]]}, structure={"areas": ["a", "b", "c"]}), '"movement" must be 3 x 3'),
    ],
)
def test_what_cannot_be_meant_is_refused(model, message):
    with pytest.raises(shoal.InputError, match=message):
        shoal.load_model(model)


def test_a_fleet_may_stop_keeping_what_it_once_kept():
    model = shoal.load_model(fishery(line={"retention": 0, "past_retention": [1, 1, 1]}))
    assert model.parameters.is_zero("line.retention")


OWN_LIMIT, PAST_LIMITS = {"size_limit": 30}, {"size_limits": {"2001": 20, "2003": 35}}


@pytest.mark.parametrize(
    ("model", "rule", "words"),
    [
        (fishery(line={"size_limit": 380}), {}, '"line.size_limit" (380) is far above "linf" (100)'),
        (fishery({"selectivity": {"length50": 350, "length95": 450}}), {}, '"selectivity.length50" (350) is far'),
        (fishery(), {"fleets": {"line": {"size_limit": 420}}}, '"fleets.line.size_limit" (420) is far above'),
        (fishery(line={"maximum_size": 60}), {"size_limit": 60}, 'the fleet "line" may keep nothing'),
        (fishery({"selectivity": 1}, {"selectivity": 1}, {"selectivity": 0.5}), {}, '"selectivity" is not used'),
        (fishery((), OWN_LIMIT, OWN_LIMIT, PAST_LIMITS), {}, '"size_limits" is not used, because these have'),
        (fishery((), (), OWN_LIMIT, PAST_LIMITS), {}, 'because these have a size limit of their own: "line".'),
        (fishery(line={"bycatch": True, "area": "south"}), {"closed_areas": "south"}, "and it catches nothing"),
    ],
)
def test_what_is_probably_not_meant_is_named(model, rule, words):
    assert words in notes_of(model, **rule)


def test_sizes_that_animals_reach_get_no_note():
    notes = notes_of(fishery({"maximum_size": 110}, history=PAST_LIMITS), size_limit=105)
    assert not any(words in notes for words in ("far above", "keep nothing", "size_limit"))


def test_a_fleet_s_past_size_limits_end_in_today_s():
    model = shoal.load_model(fishery(trawl={"past_size_limit": [1, 2, 3]}, line=PAST_LIMITS))
    values = model.parameters.values
    assert values["trawl.past_size_limit"].tolist() == [1, 2, 3]
    assert (values["line.past_size_limit"].tolist(), values["line.size_limit"]) == ([20, 20, 35], 35)
    other = shoal.load_model(fishery(trawl={"past_size_limit": [1, 2, 3]}, line={"size_limits": {"2001": 35}}))
    assert fingerprint(other) != fingerprint(model)


def test_one_area_may_be_named_in_either_way():
    model = fishery(line={"areas": "south"}, index=[{"name": "survey", "area": "south"}])
    loaded = shoal.load_model(model).stock
    assert loaded.fleets[1].areas == loaded.sources[0].areas == (1,)
    planned = plan(model, closed_areas="south", fleets={"line": {"closed_areas": "north"}})
    levers = planned.scenario_plans[0].procedures[0].levers
    assert (levers.open_areas.tolist(), levers.fleets["line"].open_areas.tolist()) == ([1, 0], [0, 1])


def test_a_level_above_the_unfished_stock_is_warned_of():
    scenario = {"name": "Usual", "model": 0, "limit": 0.2, "target": 40.0, "stated_target": {"tonnes": 40000}}
    (warning,) = _of_high_levels(SimpleNamespace(record={"scenarios": [scenario], "models": [{"units": {}}]}))
    assert "the target (40,000 t) is 40 times the unfished stock" in warning
