"""The operating model that is written from a delay-difference fit."""

from typing import Any

import numpy as np
import pandas as pd

from shoal.fitting.delay_difference import MonthlyFit
from shoal.fitting.settings import fitted_model
from shoal.models.stock_defaults import TIGER_PRAWN_GROWTH

#: The projection's yearly index has at least this CV beyond any that the data give.
LEAST_CV = 0.1


def _yearly_table(problem: MonthlyFit) -> pd.DataFrame:
    """A month without an index takes its usual share of the year's level, so that gaps do not move the yearly mean."""
    index = pd.DataFrame(problem.data.index)
    usual, total = index.mean().to_numpy(), index.sum(axis=1, min_count=1)
    yearly = total / np.nansum(usual * np.where(problem.present, 1, np.nan), axis=1) * np.nanmean(usual)
    table = pd.DataFrame({"year": problem.data.years, "cpue": yearly})
    if problem.weighted:
        table["cv"] = np.sqrt((index**2 * np.expm1(problem.known_variance)).sum(axis=1)) / total
    return table


def _yearly_sd(problem: MonthlyFit, residuals: np.ndarray, table: pd.DataFrame) -> float:
    """The SD of the yearly mean residuals, beyond what the CVs explain. `residuals` is (draws, years, 12)."""
    months = problem.present.sum(axis=1)
    means = residuals.sum(axis=2)[:, months > 0] / months[months > 0]
    known = np.log1p(table["cv"] ** 2).mean() if problem.weighted else 0
    return float(np.sqrt(max(np.median(means.var(axis=1)) - known, 0)))


def model_files(
    problem: MonthlyFit, structure: str, method: str, residuals: np.ndarray
) -> tuple[dict[str, Any], dict[str, pd.DataFrame], list[str]]:
    """The content of model.toml, the tables that it names, and notes on what it assumes."""
    data, yearly = problem.data, _yearly_table(problem)
    sd = _yearly_sd(problem, residuals, yearly)
    # These assumptions are notes as well.
    noted = {}
    if sd < LEAST_CV:
        noted["cpue.cv"] = f"The yearly mean residuals have an SD of {sd:.2f}, but the projection takes {LEAST_CV}."
    if problem.population.burn_in_years:
        noted["burn_in_catch"] = (
            f"The {problem.population.burn_in_years} years before the data are taken to have had the mean catch of "
            "its first three. For a fishery that starts with the data, give --burn-in-years 0."
        )
    if "mortality_sd" in problem.priors.named or problem.given.get("mortality_sd"):
        noted["mortality_sd"] = "The fit holds M level from year to year, so mortality_sd acts only in the projection."
    assumed = {f"prior on {name}": prior.in_words() for name, _, prior in problem.priors.scalars()}
    for name, value in TIGER_PRAWN_GROWTH.items():
        if problem.given.get(name) == value:
            assumed[name] = "That of a tiger prawn."
    assumed["cpue.cv"] = "The SD of the yearly mean residuals."
    index = {
        "name": "cpue",
        "measures": "catch_rate",
        "months": list(range(1, 13)),
        "file": "yearly.csv",
        "cv": round(max(sd, LEAST_CV), 3),
    }
    if problem.weighted:
        index["cv_column"] = "cv"
    model = fitted_model(
        "delay_difference",
        data.source,
        method,
        assumed | noted,
        data.unit,
        description=f"Recruitment: {structure}.",
        units={"weight": "kg"},
        structure=vars(problem.population),
        parameters=problem.given,
        history={"monthly_file": "monthly.csv"},
        fleet=[{"name": "fleet", "season": (data.catch.sum(axis=0) / data.catch.sum()).round(5)}],
        index=[index],
    )
    months = pd.DataFrame(
        {
            "year": np.repeat(data.years, 12),
            "month": np.tile(np.arange(1, 13), len(data.years)),
            "catch": data.catch.reshape(-1),
        }
    )
    return model, {"monthly.csv": months, "yearly.csv": yearly}, list(noted.values())
