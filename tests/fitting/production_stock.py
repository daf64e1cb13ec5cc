"""A simulated Schaefer stock with process error and two indices, and its posterior by a plain loop and SciPy."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from shoal.models.draws import StoredDraws

YEARS = np.arange(2001, 2017)
CATCH = np.array([40, 70, 100, 130, 160, 170, 160, 140, 110, 80, 60, 50, 50, 60, 70, 80.0])
SD, CVS = 0.05, {"cpue": 0.1, "survey": 0.15}
MEDIANS, LOG_SD = {"r": 0.35, "K": 1200}, 0.4


def biomass(r, capacity, scores):
    found = [capacity]
    for catch, score in zip(CATCH[:-1], scores, strict=False):
        grown = found[-1] + r * found[-1] * (1 - found[-1] / capacity) - min(catch, 0.95 * found[-1])
        found.append(grown * np.exp(SD * score - SD**2 / 2))
    return np.array(found)


def _data():
    rng = np.random.default_rng(5)
    stock = biomass(0.4, 1000, rng.standard_normal(len(YEARS)))
    data = pd.DataFrame({name: stock / 100 * np.exp(cv * rng.standard_normal(len(YEARS))) for name, cv in CVS.items()})
    # The survey begins late, so that the longest peel has none of it, and it misses a year.
    data.loc[(YEARS < 2012) | (YEARS == 2014), "survey"] = np.nan
    return data.assign(year=YEARS, catch=CATCH)


DATA = _data()


def misfits(stock, last_year):
    """Of each index, but for a constant, and its fitted logarithms."""
    found, fitted = {}, {}
    for name, cv in CVS.items():
        gaps = np.log(DATA[name].to_numpy() / stock)[last_year >= YEARS]
        gaps = gaps[np.isfinite(gaps)]
        if len(gaps):
            found[name] = -stats.norm.logpdf(gaps, gaps.mean(), np.sqrt(np.log1p(cv**2))).sum()
            fitted[name] = np.log(stock) + gaps.mean()
    return found, fitted


def mode(last_year=2016, **held):
    """The stock at the posterior mode of the data up to a year, and the misfit there without the prior of `held`."""

    def stock_of(point):
        r, capacity = (held.get(name, MEDIANS[name] * np.exp(LOG_SD * z)) for name, z in zip(MEDIANS, point))  # noqa: B905
        return biomass(r, capacity, point[2:])

    def misfit(point):
        return sum(misfits(stock_of(point), last_year)[0].values()) + point @ point / 2

    found = optimize.minimize(misfit, np.append(0.5, np.zeros(len(YEARS))), method="BFGS", options={"gtol": 1e-4})
    return stock_of(found.x), found.fun


def model(**more):
    """Its draws are made up to lie about the posterior, which spares the tests a run of NUTS."""
    rng = np.random.default_rng(1)
    scale = np.exp(0.15 * rng.standard_normal(200))
    draws = {"r": 0.42 / scale**0.8, "K": 1050 * scale, "past_process": SD * rng.normal(0, 0.3, (200, len(YEARS)))}
    return {
        "format_version": 2,
        "kind": "production",
        "draws_file": StoredDraws(draws, {"method": "made up"}),
        "parameters": {"process_sd": SD},
        "history": {"catch_file": DATA},
        "index": [{"name": name, "file": DATA, "cv": cv} for name, cv in CVS.items()],
        "priors": {
            name: {"distribution": "lognormal", "median": median, "log_sd": LOG_SD} for name, median in MEDIANS.items()
        },
    } | more
