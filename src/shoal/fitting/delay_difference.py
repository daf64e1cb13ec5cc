"""The delay-difference model fitted to monthly catch rates, under each of four recruitment structures."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax
from scipy import optimize

from shoal.core.errors import InputError
from shoal.core.types import Params, Scalar
from shoal.fitting import likelihood, nuts
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.fitting.monthly_data import Monthly
from shoal.fitting.priors import lognormal, read_priors, uniform
from shoal.fitting.settings import fitted_model
from shoal.fitting.sir import Importance
from shoal.population.delay_difference import DelayDifference, State, catchability, is_stable
from shoal.population.model import Fishing, Year
from shoal.study.model_schema import Sampler
from shoal.study.parameters import Parameters
from shoal.study.settings import flatten

METHODS = {"sir": "sampling/importance resampling", "adaptive": "adaptive importance resampling", "nuts": "NUTS"}

_STEEPNESS, _ERRORS = {"steepness": uniform(0.5, 1.0)}, {"recruitment_sd": lognormal(0.25, 0.3)}
#: Each structure's own priors. Without one on steepness, recruitment does not depend on the stock.
STRUCTURES: dict[str, dict[str, Any]] = {
    "beverton-holt": _STEEPNESS,
    "beverton-holt-errors": _STEEPNESS | _ERRORS,
    "constant-errors": _ERRORS,
    "cycle": {"cycle_years": uniform(8, 60, logarithmic=True), "cycle_phase": uniform(0, np.pi)},
}
#: Growth and mortality that stand unless others are given: those of Kienzle, Courtney and O'Neill's tiger prawn.
PRAWN = {"rho": 0.85301, "recruit_weight": 0.01904, "previous_weight": 0.011031}
PRAWN_MORTALITY = 0.195


def default_alternatives(data: Monthly, values: Mapping[str, float]) -> dict[str, dict[str, Any]]:
    """Higher mortality, and a wider range of stock sizes."""
    return {
        "Higher M": {"natural_mortality": lognormal(1.5 * values.get("natural_mortality", PRAWN_MORTALITY), 0.25)},
        "Wider B0": {"unfished_biomass": uniform(data.catch.max(), 2000 * data.catch.max(), logarithmic=True)},
    }


class Months(NamedTuple):
    """(years, 12) of each."""

    biomass: Array
    numbers: Array
    #: The log index less the log of its prediction, before the catchability is taken off; 0 where missing.
    gaps: Array


class MonthlyFit:
    """One structure's likelihood.

    Catchability and the index's SD are integrated out, under flat priors on their logarithms.
    """

    def __init__(
        self,
        data: Monthly,
        population: DelayDifference,
        structure: str,
        values: Mapping[str, float],
        changes: Mapping[str, Any],
    ) -> None:
        self.data, self.population, self.present = data, population, np.isfinite(data.index)
        self.count, self.level = int(self.present.sum()), float(np.nanmean(np.log(data.index)))
        self.logs = np.nan_to_num(np.log(data.index) - self.level)
        peak = np.pi * np.argmax(self.logs.sum(axis=0)) / 12
        defaults = {
            "unfished_biomass": uniform(2 * data.catch.max(), 200 * data.catch.max(), logarithmic=True),
            "natural_mortality": lognormal(PRAWN_MORTALITY, 0.25),
            "season_amplitude": uniform(0.05, 30, logarithmic=True),
            # The wave repeats every pi. Centring that span on the data's peak keeps the posterior off its ends.
            "season_phase": uniform(peak - np.pi / 2, peak + np.pi / 2),
        }
        given = {
            name: prior for name, prior in (defaults | STRUCTURES[structure]).items() if name not in values
        } | flatten(changes)
        own: dict[str, Any] = PRAWN | ({"cycle_amplitude": 0.5} if population.cycle else {}) | dict(values)
        own |= {"burn_in_catch": data.catch[:3].mean(axis=0).tolist()} if population.burn_in_years else {}
        self.given = {name: value for name, value in own.items() if name not in given}
        declared = population.parameters()
        if "catchability" in own or "catchability" in given:
            raise InputError("settings", '"catchability" is always estimated, so it takes no value and no prior.')
        usual = {name: np.asarray(p.default, float) for name, p in declared.items() if p.default is not None}
        self.fixed = Parameters(declared, population.axes(), {}, usual).with_values(self.given, "settings").shared()
        varying = "recruitment_sd" in given or self.given.get("recruitment_sd", 0) > 0
        self.priors = read_priors(given, declared, "settings", {"past_recruitment": len(data.years)} if varying else {})
        if not is_stable(self.params(np.zeros(self.priors.size))):
            raise InputError(
                "settings", "growth outruns mortality, so the stock has no unfished size. Check rho and the weights."
            )

    def params(self, scores: Any) -> dict[str, Array]:
        """Every parameter of one draw."""
        params = {name: jnp.asarray(value.copy()) for name, value in self.fixed.items()} | self.priors.values(scores)
        if "past_recruitment" in params:
            params["past_recruitment"] = likelihood.log_errors(params["past_recruitment"], params["recruitment_sd"])
        return params

    def run(self, params: Params) -> tuple[Scalar, Scalar, Scalar, Months]:
        """The mean gap, the sum of squares about it, the penalty on catch that was not there, and the months."""
        population, tolerance = self.population, likelihood.CATCH_TOLERANCE * self.data.catch.sum(axis=1).mean()

        def one_year(carry: tuple[State, Array, Array, Array], given: tuple[Any, ...]) -> tuple[Any, Months]:
            (state, first, second, missing), (catch, logs, present, past) = carry, given
            state = population.begin_year(params, state, Year(-jnp.ones(()), {"recruitment": jnp.zeros(())}, past))
            months = []
            for month in range(12):
                gap = present[month] * (
                    logs[month]
                    - jnp.log(catchability(params, state.clock, month) * (state.biomass / params["unfished_biomass"]))
                )
                months.append(Months(state.biomass, state.numbers, gap))
                state, removal = population.step(params, state, None, month, Fishing(catch[month]))
                first, second, missing = first + gap, second + gap**2, missing + (catch[month] - removal.landed)
            return (population.end_year(params, state, None), first, second, missing), jax.tree.map(
                lambda *own: jnp.stack(own), *months
            )

        past = {name: params[name] for name in self.priors.errors}
        start = (population.start(params, jnp.full(12, 1 / 12)), jnp.zeros(()), jnp.zeros(()), jnp.zeros(()))
        (_, first, second, missing), months = lax.scan(
            one_year, start, (self.data.catch.copy(), self.logs.copy(), self.present * 1.0, past)
        )
        return first / self.count, second - first**2 / self.count, (missing / tolerance) ** 2 / 2, months

    def log_likelihood(self, scores: Array) -> Scalar:
        """Up to a constant that is the same for every structure."""
        params = self.params(scores)
        _, squares, penalty, _ = self.run(params)
        return jnp.where(is_stable(params), -(self.count - 1) / 2 * jnp.log(squares / self.count) - penalty, -jnp.inf)

    def criteria(self, start: np.ndarray) -> dict[str, float]:
        """AIC and BIC at the maximum of the likelihood. Each yearly error counts as a parameter, as in the paper."""
        both = jax.jit(jax.value_and_grad(lambda scores: -self.log_likelihood(scores)))
        best = optimize.minimize(
            lambda x: jax.device_get(both(x)), start, jac=True, method="L-BFGS-B", bounds=[(-5, 5)] * len(start)
        )
        deviance = 2 * best.fun * self.count / (self.count - 1) + self.count * (np.log(2 * np.pi) + 1)
        size = self.priors.size + 2 - ("recruitment_sd" in self.priors.named)
        return {
            "negative_log_likelihood": deviance / 2,
            "aic": deviance + 2 * size,
            "bic": deviance + size * np.log(self.count),
        }


def _posterior(problem: MonthlyFit, method: str, draws: int, sampler: Sampler, progress: bool) -> nuts.Posterior:
    importance = Importance(
        problem.log_likelihood, problem.priors.size, method != "sir", sampler.seed, problem.data.source
    )
    stages = 0 if method == "sir" else importance.adapt()
    if method == "nuts":
        return nuts.sample(
            problem.log_likelihood, importance.proposal.centre.astype(float), sampler, problem.data.source, progress
        )
    posterior = importance.resample(draws, progress)
    return posterior._replace(diagnostics=posterior.diagnostics | {"adaptive_stages": stages})


def _model(
    problem: MonthlyFit, structure: str, method: str, yearly_sd: float
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    data = problem.data
    assumed = {f"prior on {name}": prior.in_words() for name, _, prior in problem.priors.scalars()}
    assumed |= {name: "That of a tiger prawn." for name, value in PRAWN.items() if problem.given.get(name) == value}
    index = {
        "name": "cpue",
        "measures": "catch_rate",
        "months": list(range(1, 13)),
        "file": "yearly.csv",
        "cv": round(max(yearly_sd, 0.1), 3),
    }
    model = fitted_model(
        "delay_difference",
        data.source,
        METHODS[method],
        description=f"Recruitment: {structure}.",
        assumed=assumed | {"cpue.cv": "The SD of the yearly mean residuals, and at least 0.1."},
        units={"catch": data.unit or "t", "weight": "kg"},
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
    # A month without an index takes its usual share of the year's level, so that gaps do not move the yearly mean.
    index_table = pd.DataFrame(data.index)
    usual = index_table.mean().to_numpy()
    yearly = (
        index_table.sum(axis=1, min_count=1)
        / np.nansum(usual * np.where(problem.present, 1, np.nan), axis=1)
        * np.nanmean(usual)
    )
    return model, {"monthly.csv": months, "yearly.csv": pd.DataFrame({"year": data.years, "cpue": yearly})}


def fit_structure(
    problem: MonthlyFit, structure: str, method: str, draws: int, sampler: Sampler, progress: bool
) -> Fit:
    """Sample one structure's posterior."""
    data, posterior, rng = (
        problem.data,
        _posterior(problem, method, draws, sampler, progress),
        np.random.default_rng(sampler.seed),
    )

    def outputs(scores: Array) -> tuple[Any, ...]:
        params = problem.params(scores)
        return {name: params[name] for name in (*problem.priors.named, *problem.priors.errors)}, problem.run(params)

    stored, (level, squares, _, months) = jax.device_get(jax.jit(jax.vmap(outputs))(posterior.scores))
    sigma = np.sqrt(squares / rng.chisquare(problem.count - 1, len(squares)))
    log_q = problem.level + level + sigma / np.sqrt(problem.count) * rng.standard_normal(len(level))
    stored["catchability"] = np.exp(log_q) / (problem.fixed | stored)["unfished_biomass"]
    yearly, residuals = months.biomass.mean(axis=2), (months.gaps - level[:, None, None]) * problem.present
    derived = {
        "catchability": stored["catchability"],
        "sigma": sigma,
        "final_biomass": yearly[:, -1],
        "final_over_first": yearly[:, -1] / yearly[:, 0],
        "mean_weight": (months.biomass / months.numbers)[:, -1].mean(axis=1),
    }
    time, seen = (data.years[:, None] + np.arange(12) / 12)[problem.present], data.index[problem.present]
    record = new_record(
        METHODS[method],
        parameter_rows({name: stored[name] for name in problem.priors.named} | derived, problem.priors),
        [series_row("cpue", time, seen, seen * np.exp(-residuals[:, problem.present]))],
        posterior.problems,
        structure=structure,
        diagnostics=posterior.diagnostics,
        **problem.criteria(posterior.scores[np.argmin(squares)]),
    )
    return Fit(
        record, stored, *_model(problem, structure, method, float(np.median(residuals.mean(axis=2).std(axis=1))))
    )
