"""A simulated stock with a survey, ages of its landings and lengths of its survey, by a plain loop."""

import numpy as np
import pandas as pd
from scipy import stats

YEARS, AGES, M = np.arange(2001, 2015), np.arange(1, 6), 0.3
TRUTH = {"unfished_recruits": 10.0, "trawl.selectivity.age50": 2.4, "lengths.selectivity.length50": 280.0}
STARTS, CV, SIZE = [150, 250, 320, 390, 460], 0.1, 200
F = np.concatenate([np.linspace(0.1, 0.9, 8), np.linspace(0.7, 0.2, 6)])


def lengths_at(age):
    return 600 * -np.expm1(-0.3 * age)


def logistic(x, at_half, at_95):
    return 1 / (1 + 19 ** (-(x - at_half) / (at_95 - at_half)))


def simulated():
    """Each year's catch and numbers on 1 January, and the shares of its landings by age and its survey by length."""
    selectivity = logistic(AGES, TRUTH["trawl.selectivity.age50"], 3.5)
    grid = np.arange(0.25, 900, 0.5)
    # A survey that names no months counts the animals on 1 January, and measures them in the middle of the step.
    found = stats.norm.pdf(grid, lengths_at(AGES + 0.5)[:, None], 30) * logistic(grid, 280, 400)
    by_length = found @ (np.searchsorted(STARTS[1:], grid)[:, None] == np.arange(len(STARTS)))
    numbers, rows = TRUTH["unfished_recruits"] * np.exp(-M * (AGES - 1)), []
    for f in F:
        z = M + f * selectivity
        landed = f * selectivity / z * -np.expm1(-z) * numbers
        rows.append((landed @ (0.3 * lengths_at(AGES + 0.5)), numbers.sum(), landed, numbers @ by_length))
        numbers = np.append(TRUTH["unfished_recruits"], (numbers * np.exp(-z))[:-1])
    catch, total, ages, lengths = map(np.array, zip(*rows, strict=True))
    return catch, total, ages / ages.sum(axis=1, keepdims=True), lengths / lengths.sum(axis=1, keepdims=True)


def samples():
    """The survey's index, and counts by age and by length. The ages of 2003 are missing."""
    rng, (_, total, ages, lengths) = np.random.default_rng(3), simulated()
    index = 0.2 * total * np.exp(CV * rng.standard_normal(len(YEARS)))
    by_age = pd.DataFrame(rng.multinomial(SIZE, ages), pd.Index(YEARS, name="year"), AGES).drop(2003)
    by_length = pd.DataFrame(rng.multinomial(YEARS - 1900, lengths), pd.Index(YEARS, name="year"), STARTS)
    return index, by_age, by_length


def model():
    """Weight is in proportion to length, so that the spread of lengths does not change the catch."""
    index, by_age, by_length = samples()
    data = pd.DataFrame({"year": YEARS, "catch": simulated()[0], "survey": index})
    lengths = {"name": "lengths", "measures": "length_composition", "length_classes": STARTS}
    lengths |= {"file": by_length.assign(n=YEARS - 1900), "sample_size_column": "n", "selectivity": {"length95": 400}}
    return {
        "format_version": 2,
        "kind": "age_structured",
        "draws_file": "draws.nc",
        "structure": {"ages": 5, "recruitment": "external"},
        "parameters": {"natural_mortality": M, "maturity": 1, "linf": 600, "growth_rate": 0.3, "length_sd": 30}
        | {"weight_scale": 0.3, "weight_power": 1},
        "history": {"catch_file": data},
        "fleet": [{"name": "trawl", "selectivity": {"age95": 3.5}}],
        "index": [
            {"name": "survey", "measures": "numbers", "file": data, "cv": CV},
            {"name": "ages", "measures": "age_composition", "fleet": "trawl", "file": by_age, "sample_size": SIZE},
            lengths,
        ],
        "priors": {
            "unfished_recruits": {"distribution": "lognormal", "median": 14, "log_sd": 0.5},
            "trawl.selectivity.age50": {"distribution": "uniform", "low": 1, "high": 3.3},
            "lengths.selectivity.length50": {"distribution": "normal", "mean": 240, "sd": 40},
        },
    }
