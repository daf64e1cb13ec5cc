"""Every month and lag acts at its date, whatever the number of steps."""

import numpy as np
import pytest

import shoal
from tests.helpers import experiment, fixed, write
from tests.one_draw import one_draw

EFFORT = {"kind": "constant_effort", "effort": 1.5}
AT_AGE = {
    "natural_mortality": [0.5, 0.4, 0.3, 0.3],
    "unfished_recruits": 1000,
    "steepness": 0.7,
    "stock_weight": [0.2, 0.6, 1.0, 1.3],
    "maturity": [0, 0.5, 1, 1],
    "selectivity": [0.2, 0.7, 1, 1],
    "emigration": [0, 0.1, 0.3, 0],
    "initial_f": 0.3,
}
BY_LENGTH = {
    "natural_mortality": 0.4,
    "unfished_recruits": 1000,
    "steepness": 0.7,
    "linf": 100,
    "growth_rate": 0.5,
    "length_sd": 5,
    "weight_scale": 1e-5,
    "maturity": [0, 0.5, 1, 1],
    "initial_f": 0.3,
}
SURVEYS = [
    {"name": "spring", "months": [3, 5]},
    {"name": "autumn", "measures": "numbers", "ages": [2, 3], "months": [11]},
    {"name": "cpue", "measures": "legal_biomass", "months": [2, 8, 9]},
    {"name": "old_cpue", "measures": "legal_biomass", "ages": [3, 4], "months": [8]},
    {"name": "eggs", "measures": "spawning_biomass", "months": [9]},
    {"name": "larvae", "measures": "recruits", "months": [10]},
    {"name": "weight", "measures": "mean_weight", "months": [6]},
]


def aged(steps, parameters=AT_AGE, structure=None, **more):
    growth = "schedules" if "stock_weight" in parameters else "von_bertalanffy"
    shape = {"ages": 4, "plus_group": True, "growth": growth, "steps": steps, "spawning_month": 8}
    return {
        "kind": "age_structured",
        "structure": shape | (structure or {}),
        "parameters": parameters,
        "index": SURVEYS,
        "history": {"years": 2},
        **more,
    }


def assert_same(one, other, fields):
    for survey in SURVEYS:
        assert one[0].series[survey["name"]] == pytest.approx(other[0].series[survey["name"]], rel=1e-6), survey
    for name in fields:
        assert getattr(one[1], name) == pytest.approx(getattr(other[1], name), rel=1e-6), name


@pytest.mark.parametrize("fleet", [{}, {"season": [3, 1, 1, 0, 0, 2, 1, 4, 1, 1, 0, 5]}], ids=["even", "seasonal"])
def test_a_yearly_and_a_monthly_model_agree(fleet):
    more = {"fleet": [{"name": "boats", **fleet}]}
    monthly = one_draw(aged(12, **more), EFFORT)
    for steps in (1, 5) if fleet else (1,):
        other = one_draw(aged(steps, **more), EFFORT)
        assert_same(other, monthly, ("catch", "spawning_biomass", "f", "dynamic_depletion"))
        assert np.array(other[0].points) == pytest.approx(np.array(monthly[0].points), rel=1e-5)


def test_surveys_and_spawners_are_weighed_on_their_date():
    """The catch itself is weighed at mid-step, so it is left out."""
    yearly, monthly = (one_draw(aged(steps, BY_LENGTH), EFFORT) for steps in (1, 12))
    assert_same(yearly, monthly, ("spawning_biomass",))


def test_a_pulse_falls_on_the_first_open_month():
    open_in_may = {"management": {"closed_months": [m for m in range(1, 13) if m != 5]}}
    yearly, monthly = (
        one_draw(aged(steps, structure={"fishing": "pulse"}, **open_in_may), fixed(150)) for steps in (1, 12)
    )
    assert_same(yearly, monthly, ("catch", "spawning_biomass", "f"))


def test_spawners_are_those_alive_on_the_spawning_date():
    parameters = AT_AGE | {"emigration": 0, "steepness": 1}
    world = one_draw(aged(1, parameters) | {"index": []})[0]
    z = np.array(AT_AGE["natural_mortality"]) + 0.3 * np.array(AT_AGE["selectivity"])
    numbers = 1000 * np.exp(-np.cumsum([0, *z[:-1]])) / [1, 1, 1, 1 - np.exp(-z[-1])]
    mature = np.array(AT_AGE["maturity"]) * AT_AGE["stock_weight"]
    assert world.past_spawning_biomass == pytest.approx(np.sum(numbers * np.exp(-z * 7 / 12) * mature))


def test_landings_by_month_keep_their_months_in_a_yearly_model():
    write("months.csv", "year,month,catch\n2001,2,300\n2002,12,300\n")
    history = {"history": {"monthly_file": "months.csv"}}
    yearly, monthly = (one_draw(aged(steps) | history)[0] for steps in (1, 12))
    assert yearly.past_spawning_biomass == pytest.approx(monthly.past_spawning_biomass, rel=1e-6)
    assert yearly.series["autumn"] == pytest.approx(monthly.series["autumn"], rel=1e-6)


def test_yearly_landings_are_spread_as_the_fleets_share_them():
    write("catch.csv", "year,catch\n2001,100\n2002,200\n")
    early = {"name": "early", "share": 3, "closed_months": list(range(7, 13))}
    late = {"name": "late", "share": 1, "closed_months": list(range(1, 7))}
    model = shoal.load_model(write("model.toml", aged(2, history={"catch_file": "catch.csv"}, fleet=[early, late])))
    assert model.history.catch == pytest.approx(np.array([[75, 25], [150, 50]]))


def june_survey(**index):
    return {
        "kind": "production",
        "parameters": {"r": 0.4, "K": 1000, "depletion": 0.5},
        "index": [{"name": "survey", "months": [6], **index}],
    }


def test_a_survey_of_a_yearly_model_is_used_as_soon_as_it_is_known():
    write("data.csv", "year,catch,survey\n" + "".join(f"{y},100,{10 if y < 2008 else 2}\n" for y in range(2001, 2009)))
    found = [
        shoal.advise(experiment(june_survey(lag_months=lag), {"kind": "two_over_three"}), "data.csv", last_tac=100).tac
        for lag in (2, 6, 7)
    ]
    assert found == pytest.approx([60, 60, 100])


def test_advice_takes_seasons_for_an_index_that_names_no_month():
    rows = "".join(f"{year}/{year - 1999:02},100,{10 if year < 2008 else 2}\n" for year in range(2001, 2009))
    model = june_survey() | {"index": [{"name": "survey"}]}
    advice = shoal.advise(
        experiment(model, {"kind": "two_over_three"}), write("data.csv", "season,catch,survey\n" + rows)
    )
    assert (advice.year, advice.tac) == pytest.approx((2009, 60))


def test_a_final_tac_sees_a_survey_from_earlier_in_its_own_step():
    """By June, 5/12 of the year's growth has come, and 5/12 of the preliminary TAC has gone."""
    write("rule.py", "def update(state, seen):\n    return seen.index[-1] / 10, state\n")
    rule = {"kind": "python", "file": "rule.py", "preliminary": {"amount": 40}}
    years = one_draw(june_survey(), rule, final_month=7)[1]
    assert years.tac[0] == pytest.approx((500 + (100 - 40) * 5 / 12) / 10)
    assert one_draw(june_survey(), rule, final_month=6)[1].tac[0] == pytest.approx(50)


def test_the_two_age_model_is_surveyed_as_its_paper_has_it():
    parameters = {"alpha": 0.014, "beta": 4e-4, "natural_mortality": 0.6, "initial_f": 0.3, "initial_numbers": [8, 5]}
    model = {
        "kind": "two_age",
        "parameters": parameters,
        "index": [{"name": "s", "measures": "numbers", "months": [7]}],
    }
    expected = 8 * np.exp(-(0.6 + 0.33 * 0.3) / 2) + 5 * np.exp(-(0.6 + 0.67 * 0.3) / 2)
    assert one_draw(model)[0].series["s"] == pytest.approx(expected)


def test_a_rule_sees_past_catches_by_season():
    write("months.csv", "year,month,catch\n" + "".join(f"{2000 + y},3,{y}\n{2000 + y},9,{10 * y}\n" for y in (1, 2, 3)))
    model = aged(2, history={"monthly_file": "months.csv"}, management={"season_opens": 7}, index=[])
    world, years = one_draw(model, EFFORT)
    assert world.series["catch"][1:] == pytest.approx([10 + 2, 20 + 3])
    assert world.past_catch == pytest.approx(world.series["catch"])
    assert years.f == pytest.approx(1.5 * world.past_f.mean())


def test_landings_that_are_given_by_season_keep_their_totals():
    write("catch.csv", "season,catch\n2001/02,50\n2002/03,60\n2003/04,80\n")
    world = one_draw(aged(2, history={"catch_file": "catch.csv"}, management={"season_opens": 7}, index=[]))[0]
    assert np.array([world.past_catch, world.series["catch"]]) == pytest.approx(np.array([[50, 60, 80]] * 2))


def test_a_stock_is_judged_against_bmsy_on_the_day_that_its_season_ends():
    parameters = {"unfished_biomass": 1000, "natural_mortality": 0.15, "rho": 0.9, "recruit_weight": 2}
    model = {
        "kind": "delay_difference",
        "parameters": parameters | {"previous_weight": 1, "steepness": 0.6},
        "fleet": [{"name": "trawl", "closed_months": list(range(2, 10))}],
    }
    world, years = one_draw(model, {"kind": "perfect_knowledge"}, years=80, season_opens=10)
    assert years.spawning_biomass[-1] == pytest.approx(world.points.bmsy, rel=1e-4)


def test_recruits_of_the_same_day_are_no_spawners():
    parameters = AT_AGE | {"maturity": [0.3, 0.5, 1, 1], "emigration": 0.1, "initial_f": 0}
    model = aged(1, parameters, {"first_age": 0, "spawning_month": 1}, index=[])
    assert one_draw(model, fixed(0), years=80)[1].depletion == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        (aged(12, structure={"first_age": 0}, index=[]), {}, "cannot settle in an earlier step"),
        (aged(1, index=[{"name": "larvae", "measures": "recruits", "months": [7]}]), {}, "do not exist yet"),
        (june_survey(), {"season_opens": 7}, "falls inside one of the model's 1 steps"),
        (june_survey(), {"final_month": 11}, "next season's preliminary TAC"),
    ],
)
def test_a_date_that_cannot_be_honoured_is_refused(model, settings, words):
    with pytest.raises(shoal.InputError, match=words):
        shoal.check(experiment(model, fixed(1, preliminary={"share": 0.5}), **settings))


def year_classes(version, **changes):
    """Recruits weigh 1 and are the only spawners, on 1 July. Fishing takes nothing."""
    write("catch.csv", "year,catch\n" + "".join(f"{year},0\n" for year in range(2001, 2006)))
    parameters = AT_AGE | {"steepness": 1, "stock_weight": 1, "maturity": [1, 0, 0, 0], "initial_f": 0, **changes}
    return aged(
        1, parameters, {"spawning_month": 7}, history={"catch_file": "catch.csv"}, index=[], format_version=version
    )


def test_recruitment_deviations_land_in_the_year_that_they_name(caplog):
    given, usual = np.array([0.5, 0, 1, 0, -0.3]), 1000 * np.exp(-0.25)
    world, years = one_draw(year_classes(2, past_recruitment=given.tolist(), recruitment_sd=0.8), fixed(0))
    assert world.past_spawning_biomass == pytest.approx(usual * np.exp(given))
    assert abs(np.log(years.spawning_biomass[0] / usual)) > 0.01 and "format" not in caplog.text
    world, years = one_draw(year_classes(1, past_recruitment=given.tolist(), recruitment_sd=0.8), fixed(0))
    assert [*world.past_spawning_biomass, years.spawning_biomass[0]] == pytest.approx(usual * np.exp([0, *given]))
    assert "format_version = 2" in caplog.text


@pytest.mark.parametrize("history", [{"catch_file": "catch.csv"}, {"years": 5}])
def test_the_first_projected_recruits_vary_like_all_later_ones(history):
    model = year_classes(2, recruitment_sd=0.6, recruitment_autocorrelation=0.5, recruitment_multiplier=0.5)
    results = shoal.run(experiment(model | {"history": history}, fixed(0), draws=4000, keep_draws=4000, years=3))
    recruits = results.dataset["spawning_biomass"].values[0, 0] / np.exp(-0.25)
    assert recruits.mean(axis=1) == pytest.approx(500, rel=0.04)
    assert np.log(recruits).std(axis=1) == pytest.approx(0.6, rel=0.04)
    assert np.corrcoef(np.log(recruits))[0, 1] == pytest.approx(0.5, abs=0.04)
