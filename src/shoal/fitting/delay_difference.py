"""The likelihood of the delay-difference model for monthly catch rates, under each of four recruitment structures."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import optimize

from shoal.core.errors import InputError
from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import Params, Scalar
from shoal.fishing.fishery import Fishery
from shoal.fitting import likelihood
from shoal.fitting.monthly_data import Monthly
from shoal.fitting.priors import lognormal, read_priors, scaled, uniform
from shoal.models.parameters import Parameters, default_values
from shoal.models.stock_defaults import KING_PRAWN_CYCLE_AMPLITUDE, TIGER_PRAWN_GROWTH, TIGER_PRAWN_MORTALITY
from shoal.population.delay_difference import DelayDifference, State, catchability, is_stable
from shoal.population.model import Fishing, Year
from shoal.tables.settings import flatten

_STEEPNESS, _ERRORS = {"steepness": uniform(0.5, 1.0)}, {"recruitment_sd": lognormal(0.25, 0.3)}
#: Each structure's own priors. Without one on steepness, recruitment does not depend on the stock.
STRUCTURES: dict[str, dict[str, Any]] = {
    "beverton-holt": _STEEPNESS,
    "beverton-holt-errors": _STEEPNESS | _ERRORS,
    "constant-errors": _ERRORS,
    "cycle": {"cycle_years": uniform(8, 60, logarithmic=True), "cycle_phase": uniform(0, np.pi)},
}
#: The SD of the logarithm of M in its default prior.
_MORTALITY_SD = 0.25
#: Where the index has CVs, this is the SD of its error beyond them.
EXTRA_SD = "sigma"


def default_alternatives(
    data: Monthly, values: Mapping[str, float], priors: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Higher mortality than the fit's own, and a wider range of stock sizes."""
    median = values.get("natural_mortality", TIGER_PRAWN_MORTALITY)
    mortality = priors.get("natural_mortality", lognormal(median, _MORTALITY_SD))
    return {
        "Higher M": {"natural_mortality": scaled(mortality, 1.5)},
        "Wider B0": {"unfished_biomass": uniform(data.catch.max(), 2000 * data.catch.max(), logarithmic=True)},
    }


class Months(NamedTuple):
    """(years, 12) of each."""

    biomass: Array
    numbers: Array
    #: The log index less the log of its prediction, before the catchability is taken off; 0 where missing.
    gaps: Array
    #: The catch that the stock could not supply.
    missing: Array


class MonthlyFit:
    """One structure's likelihood.

    Catchability and the index's SD are integrated out, under flat priors on their logarithms. If the index has CVs,
    the SD beyond them has a prior instead.
    """

    def __init__(
        self,
        data: Monthly,
        population: DelayDifference,
        structure: str,
        values: Mapping[str, float],
        changes: Mapping[str, Any],
    ) -> None:
        self.data = data
        self.population = population
        self.present = np.isfinite(data.index)
        self.count = int(self.present.sum())
        #: The mean of the log index, and each month's value about that mean.
        self.level = float(np.nanmean(np.log(data.index)))
        self.logs = np.nan_to_num(np.log(data.index) - self.level)
        self.known_variance = np.zeros(data.index.shape)
        if data.cvs is not None:
            self.known_variance = np.log1p(likelihood.filled_cvs(data.source, "cpue", data.index, data.cvs) ** 2)
        self.weighted = bool(self.known_variance.any())
        peak = np.pi * np.argmax(self.logs.sum(axis=0)) / 12
        defaults = {
            "unfished_biomass": uniform(2 * data.catch.max(), 200 * data.catch.max(), logarithmic=True),
            "natural_mortality": lognormal(TIGER_PRAWN_MORTALITY, _MORTALITY_SD),
            "season_amplitude": uniform(0.05, 30, logarithmic=True),
            # The wave repeats every pi. Centring that span on the data's peak keeps the posterior off its ends.
            "season_phase": uniform(peak - np.pi / 2, peak + np.pi / 2),
        }
        defaults |= STRUCTURES[structure]
        declared = population.parameters()
        if self.weighted:
            defaults[EXTRA_SD] = lognormal(0.1, 1.0)
        self.defaults = {name: prior for name, prior in defaults.items() if name not in values}
        self.changes = flatten(changes)
        given = self.defaults | self.changes
        own: dict[str, Any] = dict(TIGER_PRAWN_GROWTH)
        if population.cycle:
            own["cycle_amplitude"] = KING_PRAWN_CYCLE_AMPLITUDE
        own |= values
        if population.burn_in_years:
            own["burn_in_catch"] = data.catch[:3].mean(axis=0).tolist()
        self.given = {name: value for name, value in own.items() if name not in given}
        if "catchability" in own or "catchability" in given:
            raise InputError("settings", '"catchability" is always estimated, so it takes no value and no prior.')
        parameters = Parameters(declared, population.axes(), {}, default_values(declared))
        self.fixed = parameters.with_values(self.given, "settings").shared()
        varying = "recruitment_sd" in given or self.given.get("recruitment_sd", 0) > 0
        if self.weighted:
            declared[EXTRA_SD] = Parameter("SD of the index beyond its CVs", low=POSITIVE, high=10)
        self.priors = read_priors(given, declared, "settings", {"past_recruitment": len(data.years)} if varying else {})
        if not is_stable(self.params(np.zeros(self.priors.size))):
            raise InputError(
                "settings", "growth outruns mortality, so the stock has no unfished size. Check rho and the weights."
            )

    def params(self, scores: Any) -> dict[str, Array]:
        """Every parameter of one draw."""
        params = {name: jnp.asarray(value.copy()) for name, value in self.fixed.items()} | self.priors.values(scores)
        if "past_recruitment" in params:
            name = "recruitment_autocorrelation"
            rho = params[name] if name in self.priors.named else float(self.fixed[name])
            params["past_recruitment"] = likelihood.log_errors(
                params["past_recruitment"], params["recruitment_sd"], rho
            )
        return params

    def run(self, params: Params) -> tuple[Scalar, Scalar, Scalar, Months]:
        """The mean gap, the sum of squares about it, the penalty on catch that was not there, and the months."""
        population = self.population
        tolerance = likelihood.CATCH_TOLERANCE * self.data.catch.sum(axis=1).mean()

        def one_year(carry: tuple[State, Array, Array, Array], given: tuple[Any, ...]) -> tuple[Any, Months]:
            state, sum_of_gaps, sum_of_squares, missing = carry
            catch, logs, present, past = given
            state = population.begin_year(params, state, Year(-jnp.ones(()), {"recruitment": jnp.zeros(())}, past))
            months = []
            for month in range(12):
                predicted = catchability(params, state.clock, month) * (state.biomass / params["unfished_biomass"])
                gap = present[month] * (logs[month] - jnp.log(predicted))
                before = state
                state, removal = population.step(params, state, None, month, Fishing(catch[month]))
                months.append(Months(before.biomass, before.numbers, gap, catch[month] - removal.landed))
                sum_of_gaps += gap
                sum_of_squares += gap**2
                missing += months[-1].missing
            state = population.end_year(params, state, None)
            by_month = jax.tree.map(lambda *own: jnp.stack(own), *months)
            return (state, sum_of_gaps, sum_of_squares, missing), by_month

        past = {name: params[name] for name in self.priors.errors}
        start = (
            population.start(params, Fishery.of_one(population.year_steps)),
            jnp.zeros(()),
            jnp.zeros(()),
            jnp.zeros(()),
        )
        # The arrays are copied because JAX keeps a NumPy array in the precision in which it first met it.
        by_year = (self.data.catch.copy(), self.logs.copy(), self.present.astype(float), past)
        (_, sum_of_gaps, sum_of_squares, missing), months = lax.scan(one_year, start, by_year)
        mean_gap = sum_of_gaps / self.count
        about_the_mean = sum_of_squares - sum_of_gaps**2 / self.count
        return mean_gap, about_the_mean, (missing / tolerance) ** 2 / 2, months

    def weights(self, params: Params) -> Array:
        """One over each month's variance, and 0 where the index is missing. Only for an index with CVs."""
        return self.present.astype(float) / (self.known_variance.copy() + params[EXTRA_SD] ** 2)

    def deviance(self, params: Params) -> Scalar:
        """Twice the negative log likelihood, at the best catchability and, without CVs, the best SD."""
        _, squares, penalty, months = self.run(params)
        if not self.weighted:
            return self.count * (jnp.log(2 * np.pi * squares / self.count) + 1) + 2 * penalty
        weights = self.weights(params)
        residuals = months.gaps - likelihood.level(months.gaps, weights)
        log_variances = -jnp.log(jnp.where(self.present, weights / (2 * np.pi), 1))
        return jnp.sum(weights * residuals**2 + log_variances) + 2 * penalty

    def log_likelihood(self, scores: Array) -> Scalar:
        """Up to a constant that is the same for every structure."""
        params = self.params(scores)
        if self.weighted:
            value = -(self.deviance(params) + jnp.log(jnp.sum(self.weights(params)))) / 2
        else:
            _, squares, penalty, _ = self.run(params)
            value = -(self.count - 1) / 2 * jnp.log(squares / self.count) - penalty
        return jnp.where(is_stable(params), value, -jnp.inf)

    def criteria(self, draws: np.ndarray) -> dict[str, Any]:
        """AIC and BIC at the best of the maxima found from `draws`, and the AIC that each search reached.

        Another peak may lie at a small, long-lived stock, so each draw is also tried with a low first or second
        parameter: B0 and M, unless they are fixed. Each yearly error counts as a parameter, as in the paper.
        """

        def misfit(scores: Array) -> Scalar:
            params = self.params(scores)
            return jnp.where(is_stable(params), self.deviance(params), 1e30)

        misfit_and_slope = jax.jit(jax.value_and_grad(misfit))
        starts, reached = list(draws), []
        for place in range(min(2, len(self.priors.scalars()))):
            starts += list(np.where(np.arange(self.priors.size) == place, -4.0, draws))
        for start in starts:
            bounds = np.column_stack([np.minimum(start, -5), np.maximum(start, 5)])
            found = optimize.minimize(lambda x: jax.device_get(misfit_and_slope(x)), start, jac=True, bounds=bounds)
            reached.append(np.nanmin([found.fun, misfit_and_slope(start)[0], np.inf]))
        deviance = min(reached)
        # Catchability is a parameter, and so is the index's SD. The SD of the yearly errors only rescales them.
        size = self.priors.size + (1 if self.weighted else 2)
        if "recruitment_sd" in self.priors.named:
            size -= 1
        return {
            "negative_log_likelihood": deviance / 2,
            "aic": deviance + 2 * size,
            "aic_by_search": np.array(reached) + 2 * size,
            "bic": deviance + size * np.log(self.count),
        }
