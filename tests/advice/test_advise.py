"""`advise` applies the rule that was tested, and says what it had to assume."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, SCHAEFER, experiment, fixed, write
from tests.rules.records import CATCH, INDEX, table, usual

TWO = SCHAEFER | {"index": [{"name": "survey", "cv": 0.1}, {"name": "cpue", "cv": 0.2}]}
SLOPE = np.polyfit(range(5), np.log(INDEX[-5:]), 1)[0]


def study(model, *rules, **settings):
    return write("study.toml", experiment(model, *rules, **settings))


def said(advice, words):
    return any(words in note for note in advice["notes"])


@pytest.mark.parametrize("survey", [None, [np.nan] * 10, [*[np.nan] * 9, 1.0]], ids=["absent", "empty", "not due"])
def test_data_that_lack_a_tested_index_are_refused(refusal, survey):
    error = refusal("advise", study(TWO, usual("production_fmsy")), table(survey=survey), "--year", 2010)
    assert 'the index "survey"' in error and 'uses = ["cpue"]' in error


def test_another_index_does_not_stand_in_for_the_main_one(refusal):
    assert 'the index "survey"' in refusal("advise", study(TWO, usual("index_slope")), table())
    wrapped = usual("index_slope", index="cpue", exceptional={})
    assert 'the index "survey"' in refusal("advise", study(TWO, wrapped), table())


def test_a_study_of_several_stocks_asks_which(cli, refusal):
    write("other.toml", SCHAEFER | {"name": "Other", "rule_defaults": {"index_slope": {"gain": 2}}})
    stocks = [{"name": "one"}, {"name": "two", "operating_model": "other.toml"}]
    path = study(SCHAEFER | {"name": "One"}, usual("index_slope"), scenario=stocks)
    assert "--scenario which one the data are from: one; two" in refusal("advise", path, table())
    for name, gain in (("one", 0.4), ("two", 2)):
        assert cli("advise", path, table(), "--scenario", name)["tac"] == pytest.approx(100 * (1 + gain * SLOPE))


def test_a_missing_catch_is_the_tac_to_an_assessment(cli):
    """The survey is a Schaefer stock's biomass, without error, which ends level at 502 t."""
    model = {"kind": "production", "parameters": {"r": 0.4, "K": 1000}, "index": [{"name": "cpue", "cv": 0.1}]}
    survey = [10, 9.6, 8.854, 7.76, 6.655, 5.745, 5.223, 5.021, 5.021, 5.021]
    data = table(catch=[40, 90, 150, 180, 180, 150, 120, 100, 100], cpue=survey)
    advice = cli("advise", study(model, usual("production_fmsy")), data, "--year", 2011, "--last-tac", 100)
    assert advice["tac"] == pytest.approx(0.2 * 502.1, abs=0.1)
    assert said(advice, "the catch of 2010 is missing, so the TAC (100) is taken as caught")


def test_and_to_an_empirical_rule(cli):
    data = table(catch=CATCH[:8], tac=[*[np.nan] * 8, 70, 60])
    advice = cli("advise", study(SCHAEFER, usual("weighted_slopes")), data, "--year", 2011)
    assert advice["tac"] == pytest.approx(np.mean([110, 100, 90, 70, 60]) * (1 + SLOPE))
    assert said(advice, "catch of 2009 is missing, so the TAC (70)") and said(
        advice, "2010 is missing, so the TAC (60)"
    )


def test_the_chr_rule_reopens(cli):
    data = table(catch=[100, 100, 0, 0, 0], cpue=[5, 2, 4, 6, 10])
    assert cli("advise", study(SCHAEFER, usual("ices_chr", target_rate=20)), data, "--last-tac", 0)["tac"] == 100


def test_a_restart_is_from_the_last_tac_above_zero(cli):
    data = table(catch=[*CATCH[:8], 0, 0], tac=[*[np.nan] * 7, 77, 0, 0])
    advice = cli("advise", study(SCHAEFER, usual("index_slope")), data, "--adopted", 2008)
    assert advice["tac"] == pytest.approx(77 * (1 + 0.4 * SLOPE)) and "restarts" in advice["exceptional"][0]


@pytest.mark.parametrize(
    ("rule", "columns", "options", "words"),
    [
        (usual("index_slope"), {}, [], "the TAC of 2010 is taken to be 100, which is the mean catch"),
        (usual("index_slope"), {}, ["--adopted", 2009], "no TAC is given for 2009 to 2010"),
        (usual("index_slope"), {"tac": CATCH}, ["--last-tac", 9], "takes the place of the TAC of 2010 (105)"),
        (usual("index_slope"), {"cpue": [*[np.nan] * 8, 1, 2]}, [], "cpue has no value for 2006 to 2008"),
        (usual("index_slope"), {"cpue": [*INDEX[:9], 0]}, [], "cpue is 0 in 2010"),
        (usual("index_slope"), {}, ["--year", 2010], "cpue of 2010 is not used"),
        (usual("index_target"), {}, [], "fixes the reference catch and the reference index"),
        (usual("index_slope", interval=3), {}, [], "fixes the years in which it decides"),
    ],
)
def test_what_is_assumed_is_said(cli, rule, columns, options, words):
    assert said(cli("advise", study(SCHAEFER, rule), table(**columns), *options), words)


def test_nothing_is_said_where_nothing_matters(cli):
    assert cli("advise", study(SCHAEFER, usual("two_over_three")), table())["notes"] == []


def test_the_record_starts_where_the_rules_priors_do(cli, refusal):
    history = {"history": {"catch_file": table("history.csv", cpue=None)}}
    path = study(SCHAEFER | history, {"preset": "it10", "largest_step": 0.9})
    later = cli("advise", path, table(first=2004, catch=CATCH[3:], cpue=INDEX[3:]))
    assert later["tac"] == pytest.approx(cli("advise", path, table(cpue=[*[np.nan] * 3, *INDEX[3:]]))["tac"])
    assert said(later, "The catches before 2004 are the model's")
    biomass = [600.0]
    for catch in CATCH[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000)) - catch)
    assert later["steps"]["reference_index"] == pytest.approx(INDEX[3:].mean() * 500 / np.mean(biomass[3:]), rel=1e-4)
    assert "Give every catch from 2001 on" in refusal("advise", path, table(first=2015))
    assert said(cli("advise", path, table(catch=1000 * CATCH)), "Check its unit")


def test_a_rule_that_failed_the_objectives_is_said_to_have(cli, refusal):
    def written(large):
        rules = fixed(10, name="small"), fixed(large, name="large")
        return study(SCHAEFER, *rules, objective=[{"metric": "p_below_limit", "at_most": 0.1}])

    path, data = written(200), table()
    assert "No results show" in cli("advise", path, data, "--rule", "large")["notice"]
    cli("run", path)
    assert "met the study's objectives" in cli("advise", path, data, "--rule", "small")["notice"]
    for given in ([path], ["results/study"], ["results/study/run.json"], [path, "--results", "results/study"]):
        advice = cli("advise", given[0], data, *given[1:], "--rule", "large")
        assert "failed the study's objectives" in advice["notice"] and said(advice, "must be at most 0.1")
    written(20)
    advice = cli("advise", path, data, "--rule", "large")
    assert "No results show" in advice["notice"] and said(advice, '"catch" differs')
    assert "did not test the same rule" in refusal(
        "advise", path, data, "--rule", "large", "--results", "results/study"
    )
    write("model.toml", SCHAEFER | {"name": "changed"})
    assert "model.toml changed since" in refusal("advise", "results/study", data, "--rule", "small")


def test_a_stored_run_gives_its_rule_as_it_was_tested(cli):
    """That run's Islope1 had no `start_share`."""
    shutil.copytree(ROOT / "tests/stored/v1", Path("stored"))
    advice = cli("advise", "stored/results", "stored/model/data.csv", "--rule", "Islope1")
    steps = advice["steps"]
    assert steps["last_tac"] == pytest.approx(np.mean(list(advice["data"]["catch"].values())))
    assert advice["tac"] == pytest.approx(steps["last_tac"] * (1 + 0.4 * steps["index_slope"]))
    assert said(advice, "It is applied as tested")
