"""The model of each kind of fit is the same in memory, in the fit's folder, and saved. The draws here are made up."""

from pathlib import Path

import numpy as np
import pytest

import shoal
from benchmarks import simulated
from shoal.core.errors import collected_notes
from shoal.fitting import delay_model, state_space
from shoal.fitting.at_age_data import AtAge
from shoal.fitting.delay_difference import MonthlyFit
from shoal.fitting.fit import Fit
from shoal.population.delay_difference import DelayDifference
from tests.helpers import assert_same_model, assert_saved_whole


def delay_difference_fit(problems=()):
    months = simulated.prawn_months(1)
    problem = MonthlyFit(months, DelayDifference(4, 5, cycle=False), "beverton-holt", {}, {})
    model, tables, _ = delay_model.model_files(problem, "beverton-holt", "hand", np.zeros((2, *months.catch.shape)))
    draws = {"unfished_biomass": np.array([9e3, 1e4]), "natural_mortality": np.array([0.2, 0.25])}
    return Fit({"format_version": 2, "problems": list(problems)}, draws, model, tables)


def state_space_fit():
    data = AtAge(np.arange(1990, 2000), np.ones((10, 2)), np.ones((10, 2)))
    design = state_space.design_of({"linf": 150, "survey_month": 5})
    draws = {"alpha": np.array([0.01, 0.02]), "beta": np.full(2, 4e-4), "natural_mortality": np.full(2, 0.6)}
    return Fit({"format_version": 2, "problems": []}, draws, state_space._model_settings(data, design, "None."))


@pytest.mark.parametrize("made", [delay_difference_fit, state_space_fit])
def test_a_fits_model_needs_no_files(made):
    fit = made()
    model = fit.operating_model
    assert not list(Path().iterdir()) and model.fit["fingerprint"]
    fit.write_model(Path("fit"))
    assert_same_model(assert_saved_whole(model), shoal.load_model("fit"))


def test_a_state_space_fit_takes_a_stocks_own_numbers_and_names_the_rest():
    with collected_notes() as notes:
        stock = state_space_fit().operating_model.stock
    assert (stock.population.linf, stock.sources[0].months) == (150, (5,))
    assert len(notes) == 1 and "assumed for growth_rate, t0," in notes[0] and "survey_month" not in notes[0]
    with pytest.raises(shoal.InputError, match='Did you mean "linf"'):
        state_space.design_of({"l_inf": 150})


def test_a_poor_fits_model_is_written_but_refused():
    fit = delay_difference_fit(["It did not converge."])
    fit.write_model(Path("fit"))
    with pytest.raises(shoal.InputError, match="poor fit"):
        shoal.load_model("fit")
    with pytest.raises(shoal.InputError, match="poor fit"):
        shoal.save_model(fit.operating_model, "saved")
