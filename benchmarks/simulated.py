"""Simulated data for the benchmarks and the tests. None of it is real."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from shoal.fitting.monthly_data import Monthly
from shoal.tables.series import Series


def schaefer_series(seed: int, r: float = 0.4, capacity: float = 10_000, sd: float = 0.05, years: int = 30) -> Series:
    """An unfished stock is fished down and let recover. The index is biomass / 1000 with lognormal error."""
    rates, biomass = 0.32 * np.sin(np.linspace(0.15, 2.9, years)) ** 2 + 0.02, [capacity]
    for rate in rates[:-1]:
        biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / capacity) - rate))
    index = np.array(biomass) / 1000 * np.exp(sd * np.random.default_rng(seed).standard_normal(years))
    return Series(np.arange(1980, 1980 + years), rates * biomass, {"cpue": index}, "t", "simulated.csv")


def prawn_months(seed: int, years: int = 20, sd: float = 0.2) -> Monthly:
    """B0 is 1000, M 0.2 a month and steepness 0.7, under a harvest rate that rises and falls."""
    s, rho, w, alpha, h = np.exp(-0.2), 0.85301, 0.01904, 0.01904 - 0.85301 * 0.011031, 0.7
    r0 = 1000 * (1 - s * rho) / (s * alpha / (1 - s) + w)
    biomass, numbers, pending, rows = 1000.0, r0 / (1 - s), [r0] * 3, []
    for month in range(12 * years):
        rate = 0.2 * np.sin(np.pi * month / (12 * years)) ** 2
        rows.append((rate * biomass, biomass * (1 + np.cos(np.pi * month / 12 - 1) ** 2)))
        status = biomass * (1 - rate) / 1000
        pending.append(4 * h * r0 * status / (1 - h + status * (5 * h - 1)))
        left, recruits = s * (1 - rate), pending.pop(0)
        biomass, numbers = left * (alpha * numbers + rho * biomass) + w * recruits, left * numbers + recruits
    catch, index = np.array(rows).T.reshape(2, years, 12)
    return Monthly(
        np.arange(1990, 1990 + years),
        catch,
        index * np.exp(sd * np.random.default_rng(seed).standard_normal(index.shape)),
        "t",
        "simulated.csv",
    )


def logbook(
    seed: int, records: int, vessels: int = 300, years: int = 20, zeros: bool = False
) -> tuple[pd.DataFrame, np.ndarray]:
    """Records, and each year's true log index. Better vessels join later, so the raw catch rate misleads."""
    rng = np.random.default_rng(seed)
    abundance, power = np.cumsum(rng.normal(0, 0.2, years)), np.sort(rng.normal(0, 0.4, vessels))
    year = rng.integers(years, size=records)
    vessel = (vessels * (0.7 * rng.random(records) + 0.3 * year / years)).astype(int)
    month, area, effort = rng.integers(1, 13, records), rng.integers(5, size=records), rng.integers(1, 12, records)
    catch: Any = effort * np.exp(
        3 + abundance[year] + power[vessel] + 0.2 * np.sin(month) + 0.1 * area + rng.normal(0, 0.5, records)
    )
    chance = 1 / (1 + np.exp(-0.5 - abundance)) if zeros else np.ones(years)
    columns = {"year": 2000 + year, "month": month, "vessel": [f"V{v}" for v in vessel], "area": area, "effort": effort}
    return pd.DataFrame(columns).assign(
        catch=(catch * (rng.random(records) < chance[year])).round(2)
    ), abundance + np.log(chance)


def assessment_record(biology: Any, model: Any, years: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Catch and (years, indices) over a model's history and `years` more, from the cohort model itself."""
    import jax

    rng, past = np.random.default_rng(seed), biology.past_years
    catch, stock, rows = np.append(model.history.catch.sum(axis=1), np.full(years, 600.0)), biology.start, []
    advance = jax.jit(lambda stock, year, landed, error: biology.advance(stock, biology.year(year), landed, error))
    for year, landed in enumerate(catch):
        stock, predicted = advance(stock, float(year - past), landed, rng.normal(0, biology.recruitment_sd))
        rows.append(np.exp(predicted + rng.normal(0, biology.index_sd)))
    odds = np.array(rows, float)
    return catch, np.where(np.array(biology.kinds) == "proportion", odds / (1 + odds), odds)


def finfish(folder: Path, sample_size: float | None = 100) -> Path:
    """Write a made-up stock of 21 ages, which 40 years of catches fished down and then let recover a little.

    It has a survey of biomass and, with a `sample_size`, the ages in that survey and in the catch.
    """
    ages, years = np.arange(21), np.arange(40)

    def logistic(at_half: float) -> list[float]:
        return ((ages > 0) / (1 + 19.0 ** (-(ages - at_half) / 2))).tolist()

    model: dict[str, Any] = {
        "kind": "age_structured",
        "structure": {"ages": 21, "first_age": 0, "plus_group": True, "growth": "schedules"},
        "parameters": {
            "natural_mortality": 0.2,
            "unfished_recruits": 1000,
            "steepness": 0.7,
            "recruitment_sd": 0.5,
            "recruitment_autocorrelation": 0.5,
            "max_harvest_rate": 0.95,
            "stock_weight": (10 * (1 - np.exp(-0.2 * (ages + 0.5))) ** 3).tolist(),
            "maturity": logistic(4),
            "selectivity": logistic(3),
        },
        "history": {"catch_file": "catch.csv"},
        "index": [{"name": "survey", "measures": "biomass", "cv": 0.2}],
    }
    if sample_size is not None:
        ages_of = {"measures": "age_composition", "sample_size": sample_size}
        model["index"] += [{"name": "survey_ages", **ages_of}, {"name": "catch_ages", "fleet": "fleets", **ages_of}]
    catch = np.interp(years, [0, 4, 8, 13, 24, 29, 39], [140, 610, 865, 945, 795, 510, 580])
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"year": 1981 + years, "catch": catch}).to_csv(folder / "catch.csv", index=False)
    (folder / "model.toml").write_text(tomli_w.dumps({"format_version": 1, **model}), encoding="utf-8")
    return folder / "model.toml"
