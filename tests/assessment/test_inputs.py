"""Which value an assessment takes for each year's catch and indices."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest

import shoal
from shoal.assessment import inputs
from shoal.monitoring.observations import Observations
from tests.helpers import write

NAMES, PAST = ("survey",), 6
#: Years -6 to 3. Each value tells its own year.
CATCH, SURVEY = 100.0 + np.arange(-6, 4), 50.0 + np.arange(-6, 4)


def seen(year, catch_lag, survey_lag, settled, catch=CATCH, survey=SURVEY):
    """The TAC of year y is 200 + y."""
    return Observations(
        series={"catch": catch[: PAST + year + 1 - catch_lag], "survey": survey[: PAST + year + 1 - survey_lag]},
        last_tac=jnp.asarray(199.0 + year),
        year=jnp.asarray(float(year)),
        lags=(("catch", catch_lag), ("survey", survey_lag)),
        settled=settled,
    )


def recent_data_of(first, later):
    open_years, found = inputs.first_open_years(first, inputs.history(first, NAMES, PAST)), []
    for view in later:
        recent, open_years = inputs.recent_data(open_years, view, NAMES, PAST)
        found.append(recent)
    return found


def catches(recent):
    return {back: float(data.catch) for back, data in recent.years.items()}


def test_each_late_catch_is_its_own_years_tac():
    first, *_, last = recent_data_of(seen(0, 3, 1, 3), [seen(year, 3, 1, 3) for year in range(4)])
    # No TAC is known for year -2, so it lies between the catch of -3 and the TAC of -1.
    assert catches(first) == {3: 97, 2: (97 + 199) / 2, 1: 199}
    assert catches(last) == {3: 100, 2: 201, 1: 202}
    assert (first.catches_assumed, last.catches_assumed) == (2, 2)


def test_a_catch_that_never_comes_keeps_its_stand_in_and_stays_counted():
    catch = np.where(np.isin(np.arange(-6, 4), [-6, -4, 0]), np.nan, CATCH)
    views = [seen(year, 1, 1, 1, catch) for year in range(4)]
    assert np.asarray(inputs.history(views[0], NAMES, PAST).catch).tolist() == [95, 95, 96, 97, 98, 99]
    found = recent_data_of(views[0], views)
    assert [catches(recent)[1] for recent in found] == [99, 200, 101, 102]
    assert [float(recent.catches_assumed) for recent in found] == [2, 3, 3, 3]


def test_a_preliminary_decision_takes_the_running_seasons_tac_as_caught():
    (early,) = recent_data_of(seen(0, 2, 2, 1), [seen(0, 2, 2, 1)])
    assert catches(early) == {1: 199}
    assert np.isnan(early.years[1].indices).all()
    assert early.catches_assumed == 1


def test_an_index_that_arrives_between_two_distant_decisions_is_not_lost():
    """The history is seen at the preliminary date, when the survey is two years further behind than at the final."""
    (final,) = recent_data_of(seen(0, 2, 3, 1), [seen(0, 1, 1, 1)])
    assert {back: float(data.indices[0]) for back, data in final.years.items()} == {2: 48, 1: 49}
    past = inputs.history(seen(0, 2, 3, 1), NAMES, PAST)
    np.testing.assert_array_equal(past.indices[:, 0], [44, 45, 46, 47, np.nan, np.nan])


def test_zeros_are_counted_once():
    survey = np.where(np.isin(np.arange(-6, 4), [-5, 0]), 0, SURVEY)
    views = [seen(year, 2, 1, 2, survey=survey) for year in range(4)]
    assert [float(recent.zeros) for recent in recent_data_of(views[0], views)] == [1, 2, 2, 2]


def test_a_years_own_survey_is_read_once_it_is_known():
    view = dataclasses.replace(seen(1, 1, 1, 1), lags=(("catch", 1), ("survey", 0)))
    view = dataclasses.replace(view, series={**view.series, "survey": SURVEY[: PAST + 2]})
    recent = recent_data_of(seen(0, 1, 1, 1), [view])[0]
    assert (float(recent.years[0].indices[0]), recent.catches_assumed) == (51, 0)


def test_advice_takes_the_tac_as_caught_while_the_catch_is_not_in():
    """A Schaefer stock with r = 0.4 and K = 1000. Counting the last catch as zero would give 120."""
    biomass, lines = 1000.0, ["year,catch,survey"]
    for year, catch in enumerate([40, 90, 150, 180, 180, 150, 120, 100, 100, 100], 2001):
        lines.append(f"{year},{catch},{biomass / 100}")
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch
    model = {
        "kind": "production",
        "parameters": {"r": 0.4, "K": 1000},
        "management": {"catch_lag_months": 6},
        "index": [{"name": "survey", "cv": 0.1}],
    }
    write("model.toml", model)
    write("study.toml", {"operating_model": "model.toml", "rule": [{"kind": "production_fmsy"}]})
    advice = shoal.advise("study.toml", write("data.csv", "\n".join(lines)), year=2011, last_tac=100)
    assert advice.tac == pytest.approx(0.2 * biomass, rel=0.005)
    assert advice.steps["catch_assumed"] == 1
