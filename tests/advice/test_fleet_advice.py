"""Advice where some fleets are outside the TAC. The stocks are made up."""

import numpy as np
import pytest

import shoal
from tests.experiments.test_levers import FISHERY
from tests.helpers import SCHAEFER, experiment, fixed, write
from tests.one_draw import one_draw
from tests.rules.test_fleet_rules import two_gears

TWO_FLEETS = SCHAEFER | {"fleet": [{"name": "boats", "share": 3}, {"name": "sport", "share": 1}]}
AVERAGE = {"kind": "average_catch", "fleets": {"sport": {"catch": 5}}}


def advised(text, model=TWO_FLEETS, rule=AVERAGE, **options):
    return shoal.advise(experiment(model, rule), write("data.csv", text), **options)


def rows(header, row):
    return header + "\n" + "".join(row.format(year=year) + "\n" for year in (2001, 2002, 2003))


@pytest.mark.parametrize(
    "text",
    [
        rows("year,boats,sport", "{year},90,10"),
        rows("year,catch,sport", "{year},100,10"),
        rows("year,catch,boats", "{year},100,90"),
        rows("year,Boats catch (kg),Sport catch (kg),Total catch (t)", "{year},90000,10000,100"),
        rows("year,fleet,catch", "{year},boats,90\n{year},Sport,10"),
    ],
)
def test_the_rule_sees_the_catch_of_the_fleets_under_it(text, caplog):
    assert advised(text).tac == pytest.approx(90)
    assert "split as in the model" not in caplog.text and "as the index" not in caplog.text


def test_a_fleet_s_column_can_be_named():
    reading = shoal.Reading(columns={"catch": "all", "sport": "anglers"})
    assert advised(rows("year,all,anglers", "{year},100,10"), reading=reading).tac == pytest.approx(90)


def test_a_total_is_split_as_in_the_model_and_a_note_says_so(caplog):
    assert advised(rows("year,catch", "{year},100")).tac == pytest.approx(75)
    assert "split as in the model, which puts 25.0%" in caplog.text


def test_fleets_cannot_catch_more_than_the_total():
    with pytest.raises(shoal.InputError, match="more than the catch of all"):
        advised(rows("year,catch,sport", "{year},100,150"))


def test_the_fleets_limits_and_the_closed_areas_stand_beside_the_tac():
    rule = fixed(80, closed_areas=["north"], fleets={"sport": {"catch": 5, "bag_limit": 2}})
    advice = advised(rows("year,catch", "{year},100"), FISHERY, rule)
    assert advice.regulations == {"closed_areas": ["north"], "fleets": {"sport": {"catch": 5, "bag_limit": 2}}}
    assert advice.lines()[-4:] == [
        "Final TAC for 2004: 80 t",
        "Closed areas: north",
        "Fleet sport, catch: 5 t",
        "Fleet sport, bag limit: 2.0",
    ]


@pytest.mark.slow
def test_on_a_simulated_record_an_assessment_gives_the_loop_s_own_tac():
    model = two_gears()
    rule = {"kind": "assessment", "closed_areas": ["north"], "fleets": {"sport": {"catch": 60}}}
    world, years = one_draw(model, rule, years=1)
    record = np.column_stack([2001 + np.arange(20), world.group_catch, world.series["survey"], world.series["young"]])
    text = "year,trawl,sport,survey,young\n" + "\n".join(",".join(f"{x:.10g}" for x in row) for row in record)
    advice = advised(text, model, rule)
    assert advice.tac == pytest.approx(years.tac[0], rel=1e-3)
    assert advice.steps["catch_of_all_fleets"] == pytest.approx(advice.tac + world.group_catch[-1, 1], rel=1e-5)
