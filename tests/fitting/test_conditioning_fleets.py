"""Conditioning a simulated stock with two fleets, two areas and weights that change by year."""

import numpy as np
import pandas as pd
import pytest

import shoal
from tests.helpers import assert_saved_whole

YEARS, AGES, M = np.arange(2001, 2011), np.arange(1, 5), 0.3
RECRUITS, AGE50 = 1000, 1.8
SHARE, MOVEMENT = np.array([0.7, 0.3]), np.array([[0.8, 0.2], [0.1, 0.9]])
WEIGHTS = np.outer(np.linspace(1, 0.8, len(YEARS)), [0.3, 0.8, 1.4, 2])
LINE = np.array([0, 0.3, 1, 1])


def simulated():
    """A plain loop from the equations. The trawl fishes the north, and the line both areas."""
    trawl = 1 / (1 + 19 ** (-(AGES - AGE50) / (3 - AGE50)))
    numbers = np.array([RECRUITS * SHARE @ np.linalg.matrix_power(MOVEMENT * np.exp(-M), age) for age in range(4)]).T
    rows = []
    for year, weight, f in zip(YEARS, WEIGHTS, np.linspace(0.2, 0.9, len(YEARS)), strict=True):
        by_fleet = np.array([np.outer([f, 0], trawl), np.outer([0.1, 0.1], LINE)])
        z = M + by_fleet.sum(axis=0)
        catch = (by_fleet / z * -np.expm1(-z) * numbers * weight).sum(axis=(1, 2))
        rows.append([year, *catch, numbers[0, 1], (numbers * weight).sum()])
        numbers = np.column_stack([RECRUITS * SHARE, (MOVEMENT.T @ (numbers * np.exp(-z)))[:, :-1]])
    return pd.DataFrame(rows, columns=["year", "trawl", "line", "young", "whole"])


@pytest.mark.slow
def test_a_fleet_s_selectivity_is_recovered():
    data = simulated()
    model = {
        "format_version": 2,
        "kind": "age_structured",
        "draws_file": "draws.nc",
        "structure": {"ages": 4, "growth": "schedules", "recruitment": "external", "areas": ["north", "south"]},
        "parameters": {"natural_mortality": M, "maturity": 1, "recruitment_share": SHARE, "movement": MOVEMENT},
        "tables": {"stock_weight": pd.DataFrame(WEIGHTS, pd.Index(YEARS, name="year"), AGES)},
        "history": {"catch_file": data},
        "fleet": [
            {"name": "trawl", "catch_column": "trawl", "area": "north", "selectivity": {"age95": 3}},
            {"name": "line", "catch_column": "line", "selectivity": LINE},
        ],
        "index": [
            {"name": "young", "file": data, "measures": "numbers", "ages": [2], "areas": "north", "cv": 0.01},
            {"name": "whole", "file": data, "absolute": True, "cv": 0.01},
        ],
        "priors": {
            "unfished_recruits": {"distribution": "lognormal", "median": 1300, "cv": 0.3},
            "trawl.selectivity.age50": {"distribution": "uniform", "low": 1, "high": 2.8},
        },
    }
    fit = shoal.condition(model, chains=2, warmup=200, samples=600, progress=False)
    medians = assert_saved_whole(fit.operating_model).medians
    assert medians["unfished_recruits"] == pytest.approx(RECRUITS, rel=0.005)
    assert medians["trawl.selectivity.age50"] == pytest.approx(AGE50, abs=0.05)
