"""Rules at a stated F, levels in other terms, and assessments beside fleets outside the TAC. The stock is made up."""

import numpy as np
import pytest

import shoal
from shoal.assessment.estimate import Perfect
from shoal.experiments.assessor.catch_shares import future_shares
from shoal.monitoring.observations import OTHER_CATCH, Truth
from shoal.rules.examples import regulations_of
from shoal.rules.model_based import AtMsyRate
from shoal.rules.wrappers import LessOtherCatch
from tests.experiments.test_levers import FISHERY, FLEETS, planned
from tests.helpers import SCHAEFER, experiment, kept, write
from tests.one_draw import one_draw
from tests.population.test_identities import AREAS, TABLES, stock
from tests.rules.records import built, usual

#: The spawning biomass is 600, which is 0.3 of unfished and 0.75 of BMSY.
TRUTH = Truth(1000.0, 0.3, 0.2, 1.0, unfished_spawners=2000.0, msy_status=0.4)
TOLD = {"kind": "assessment", "estimator": "perfect", "harvest_rate": 0.2}


def two_gears(years=20):
    """Two areas and two gears, with weights that fall and recover, and nearly exact surveys."""
    catch = 150 + 120 * np.sin(np.arange(years) / 4)
    write("catch.csv", "year,catch\n" + "".join(f"{2001 + i},{amount:.1f}\n" for i, amount in enumerate(catch)))
    weights = np.outer(1 - 0.3 * np.sin(np.pi * np.arange(years) / years), TABLES["stock_weight"])
    parameters = {
        "recruitment_share": [0.6, 0.4],
        "movement": [[0.7, 0.3], [0.3, 0.7]],
        "past_stock_weight": weights.tolist(),
        "recruitment_sd": 0.4,
        "initial_f": 0,
    }
    indices = [{"name": "survey", "cv": 0.01}, {"name": "young", "measures": "numbers", "ages": [1], "cv": 0.01}]
    fleets = [FLEETS[0] | {"share": 0.7}, FLEETS[1]]
    return stock(AREAS, parameters, fleet=fleets, index=indices, history={"catch_file": "catch.csv"})


@pytest.mark.parametrize(
    ("rule", "tac"),
    [
        (TOLD | {"limit": {"tonnes": 400}, "trigger": {"tonnes": 1200}}, 50),
        (TOLD | {"limit": {"bmsy": 0.5}, "trigger": {"bmsy": 1}}, 100),
        (TOLD | {"limit": 0, "trigger": {"bmsy": 1}}, 150),
        ({"kind": "constant_escapement", "estimator": "perfect", "escapement": {"tonnes": 450}}, 250),
        (TOLD | {"max_change": 0.1, "waive_change_limits": {"below_status": {"tonnes": 601}}}, 100),
        (TOLD | {"max_change": 0.1, "waive_change_limits": {"below_status": {"tonnes": 599}}}, 450),
        (TOLD | {"max_change": 0.1, "waive_change_limits": {"below_status": {"bmsy": 0.8}}}, 100),
        (TOLD | {"max_change": 0.1, "waive_change_limits": {"below_status": {"bmsy": 0.7}}}, 450),
    ],
)
def test_levels_may_be_in_tonnes_or_of_bmsy(rule, tac):
    procedure = built(rule, shoal.load_model(write("model.toml", SCHAEFER)))
    assert regulations_of(procedure.rule, truth=TRUTH, last_tac=500).tac == pytest.approx(tac, rel=1e-5)


def test_levels_are_described_and_must_be_in_order():
    rule = TOLD | {"limit": {"tonnes": 200}, "trigger": {"bmsy": 0.8}}
    words = shoal.check(experiment(SCHAEFER, rule))["rules"][0]["description"]
    assert "below 80% of BMSY, and reaches zero at a spawning biomass of 200." in words
    with pytest.raises(shoal.InputError, match=r'"limit\.tonnes" .200. cannot be above'):
        shoal.check(experiment(SCHAEFER, rule | {"trigger": {"tonnes": 100}}))


def test_a_rule_fishes_at_a_multiple_of_fmsy():
    rule = built({"kind": "constant_f", "reference_point": "fmsy", "multiplier": 0.5}, shoal.load_model(SCHAEFER)).rule
    assert regulations_of(rule).f == pytest.approx(0.5 * 0.4 / 2)
    with pytest.raises(shoal.InputError, match='one of "f" and "reference_point"'):
        planned({"kind": "constant_f"})


@pytest.mark.slow
def test_the_f_at_an_spr_leaves_that_share_of_the_spawners_per_recruit():
    f = regulations_of(
        built({"kind": "constant_f", "reference_point": "spr", "spr": 0.5}, shoal.load_model(stock())).rule
    ).f

    def per_recruit(f):
        survival = np.exp(-0.3 - f * np.array(TABLES["selectivity"]))
        numbers = np.cumprod([1, *survival[:-1]])
        numbers[-1] /= 1 - survival[-1]
        return np.sum(numbers * TABLES["stock_weight"] * TABLES["maturity"])

    assert per_recruit(float(f)) / per_recruit(0) == pytest.approx(0.5, rel=1e-3)


@pytest.mark.slow
def test_a_stated_f_is_the_mean_over_the_model_s_ages_with_the_bycatch_in_it():
    model = stock({"f_ages": [2, 4]}, fleet=[FLEETS[0], FLEETS[2] | {"selectivity": [1, 1, 0.2, 0, 0]}])
    years = one_draw(model, {"kind": "constant_f", "f": 0.3, "interval": 2})[1]
    assert years.f == pytest.approx(0.3) and years.fleet_effort[:, 1] == pytest.approx(1)


def test_the_last_known_catch_of_the_other_fleets_comes_off_the_advice():
    rule = LessOtherCatch(rule=AtMsyRate(estimator=Perfect(msy_rate=0.2)))
    tacs = [regulations_of(rule, truth=TRUTH, **{OTHER_CATCH: other}).tac for other in ([30, np.nan], [30, 250])]
    assert tacs == pytest.approx([170, 0])


def test_the_assessor_expects_each_fleet_s_share_under_the_rule():
    levers = shoal.Regulations(fleets={"sport": shoal.Regulations(tac=10), "prawn": shoal.Regulations(effort=2)})
    model = shoal.load_model(FISHERY)
    assert future_shares(model, levers, msy=100) == pytest.approx(np.array([60, 10, 20]) / 90)
    closed = levers._replace(open_areas=np.array([1, 0]))
    assert future_shares(model, closed, msy=100) == pytest.approx([0.75, 0, 0.25])


@pytest.mark.slow
def test_the_filter_recovers_the_truth_beside_a_fleet_on_a_fixed_catch():
    rule = {"kind": "assessment", "harvest_rate": 0.15, "limit": 0, "trigger": {"tonnes": 5000}}
    rule |= {"closed_areas": [], "fleets": {"sport": {"catch": 60}}}
    years = one_draw(two_gears(), rule, years=12)[1]
    told = one_draw(two_gears(), rule | {"estimator": "perfect"}, years=12)[1]
    assert not years.fit_failed.any() and np.abs(years.estimation_error).max() < 0.05
    assert years.fleet_catch == pytest.approx(np.column_stack([years.tac, np.full(12, 60)]), rel=1e-4)
    assert years.tac + 60 == pytest.approx(told.tac + 60, rel=0.1)
    # The assessment follows the whole stock, so it does not see that a closure depletes the area that stays open.
    closed = one_draw(two_gears(), rule | {"closed_areas": ["north"]}, years=12)[1]
    assert np.abs(closed.estimation_error).max() < 0.1


@pytest.mark.slow
def test_a_run_records_these_rules_and_can_be_repeated():
    model = SCHAEFER | {"fleet": [{"name": "boats", "share": 3}, {"name": "sport", "share": 1}]}
    rules = [TOLD | {"limit": 0, "trigger": {"tonnes": 500}, "fleets": {"sport": {"catch": 5}}}, usual("constant_f")]
    first = shoal.run(experiment(model, *rules), out="first", progress=False)
    told, at_f = first.record["rules"]
    assert told["settings"]["fleets"] == {"sport": {"catch": 5}} and told["settings"]["trigger"] == {"tonnes": 500}
    # At 60% of K the sport fleet has lately taken a quarter of the surplus production of 96.
    assert told["curve"]["y"][-1] == pytest.approx(0.2 * 1000 - 24, rel=0.05)
    assert at_f["curve"]["gives"] == "stated_f" and kept(first, "f", 1) == pytest.approx(0.2, rel=1e-4)
    again = shoal.run("first/run.json", progress=False)
    np.testing.assert_array_equal(kept(again, "catch"), kept(first, "catch"))
