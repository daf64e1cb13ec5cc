"""A stock's values are only defaults: each can be replaced, and a note names it whenever it is used."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shoal
from shoal.core.errors import collected_notes
from tests.helpers import write

OWN_BIOLOGY = {"linf": 120.0, "k": 0.5, "weight_scale": 0.001, "weight_power": 3.0}
OWN_LIFE = {"linf": 80, "k": 0.3, "t0": 0, "m": 0.2, "winf": 5, "vulnerable_age": 1, "maturity_length": 40}


@pytest.fixture
def files():
    """Simulated landings, and a survey in which 60% are of age 1."""
    landings = write("landings.csv", "year,month,catch\n" + "".join(f"2001,{month},10\n" for month in range(1, 13)))
    survey = write("survey.csv", "year,n_measured,proportion_age1,t0_days,sd\n2001,500,0.6,100,9\n")
    return landings, survey


def test_catch_at_age_names_each_default(files):
    landings, survey = files
    default = shoal.estimate_catch_at_age(landings, mixtures=survey)
    notes = " ".join(default.notes)
    for words in ("October and November", "lobster's: linf, k, weight_scale, weight_power.", "90 mm from 2001"):
        assert words in notes
    stated = shoal.estimate_catch_at_age(
        landings, mixtures=survey, size_limits={2001: 90}, fixed_shares={10: 1, 11: 1, 12: 0}, linf=166, k=0.438
    )
    pd.testing.assert_frame_equal(stated.table, default.table)


def test_catch_at_age_of_another_stock_owes_nothing_to_the_lobster(files):
    landings, survey = files
    found = shoal.estimate_catch_at_age(
        landings, mixtures=survey, size_limits={2001: 70}, fixed_shares={1: 0.25}, **OWN_BIOLOGY
    )
    assert found.notes == ["Landings without a unit in their header are taken as tonnes."]
    shares = found.tables["composition"].set_index("month")["proportion_age1"]
    mid_december = 349
    means = 120 * (1 - np.exp(-0.5 * (np.array([1, 2]) + (mid_december - 100) / 365)))
    legal = np.array([0.6, 0.4]) * stats.norm.sf(70, means, 9)
    assert shares[1] == 0.25 and shares[12] == pytest.approx(legal[0] / legal.sum())


def test_fixed_shares_on_the_command_line(files, cli, refusal):
    landings, survey = files
    command = ("estimate", "catch-at-age", landings, "--mixtures", survey, "--fixed-share")
    assert cli(*command, "12=0.5")["composition"][11]["proportion_age1"] == 0.5
    assert all(0 < month["proportion_age1"] < 1 for month in cli(*command, "none")["composition"])
    for wrong in ("13=1", "10=1.5", "10=nan", "October=1"):
        assert "as in 10=1" in refusal(*command, wrong)


def test_per_recruit_names_each_default():
    notes = " ".join(shoal.estimate_per_recruit(linf=150, k=0.3).notes)
    assert "painted lobster's values are assumed for t0, m, winf, vulnerable_age, maturity_length." in notes
    assert "size limits are the painted lobster's, in mm: 0, 80, 90, 100." in notes
    assert "lobster" not in " ".join(shoal.estimate_per_recruit(size_limits=[30], **OWN_LIFE).notes)


@pytest.mark.parametrize(("options", "is_named"), [({}, True), ({"settled_month": 3}, False)])
def test_growth_names_the_month_of_settlement(options, is_named):
    # The note comes before the fit, which a single date spares the test.
    data = write("lengths.csv", "date,length\n" + "".join(f"2001-06-25,{length}\n" for length in (52, 61, 58, 97, 90)))
    with collected_notes() as notes, pytest.raises(shoal.InputError, match="two dates"):
        shoal.estimate_growth(data, **options)
    assert any("month 10 is the Torres Strait lobster's" in note for note in notes) == is_named
