"""The two-age state-space model of Ye et al., fitted to catch at age and a survey index of each age."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.core.errors import InputError
from shoal.core.parameters import POSITIVE, Parameter
from shoal.core.types import Params, Scalar
from shoal.fitting import checks, likelihood, nuts, two_age_yield
from shoal.fitting.at_age_data import AtAge
from shoal.fitting.fit import CHANCES, Fit, new_record, parameter_rows, series_row
from shoal.fitting.priors import Priors, assumed_priors, lognormal, read_priors, scaled, uniform
from shoal.fitting.settings import fitted_model
from shoal.models.schema import Sampler
from shoal.population import two_age
from shoal.tables.settings import flatten

METHOD = "a Bayesian state-space fit"
#: The mean yearly catch, in millions, of the fishery whose numbers the paper's priors describe.
_PAPER_CATCH = 0.8
_MOST_CAUGHT = 0.95


def default_priors(data: AtAge) -> dict[str, Any]:
    """The paper's, in shoal's units. Numbers move by the power of ten that the size of the catch calls for."""
    scale = 10.0 ** np.round(np.log10(data.catch.sum(axis=1).mean() / _PAPER_CATCH))

    def numbers(log_ten_thousands: float) -> dict[str, Any]:
        return lognormal(np.exp(log_ten_thousands) / 100 * scale, 10**-0.5)

    return {
        "alpha": uniform(two_age.ALPHA_FROM_PAPER, 500 * two_age.ALPHA_FROM_PAPER, logarithmic=True),
        "beta": uniform(0, two_age.BETA_FROM_PAPER / scale),
        "natural_mortality": lognormal(np.exp(-0.32), 5**-0.5),
        "initial_numbers": [numbers(6.7), numbers(6.5)],
        "early_recruits": numbers(7.0),
        # Assumed. The paper's gamma priors make sense only on precisions; those on catch have these medians.
        "sigma_index": lognormal(0.3, 0.5),
        "sigma_recruitment": lognormal(0.2, 0.5),
        "sigma_catch": [lognormal(0.006 * scale, 0.7), lognormal(0.0018 * scale, 0.7)],
    }


def default_alternatives(priors: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Lower mortality than `priors` describe, and noisier recruitment."""
    return {
        "Lower M": {"natural_mortality": scaled(priors["natural_mortality"], 0.7)},
        "Noisier recruitment": {"sigma_recruitment": scaled(priors["sigma_recruitment"], 2.25)},
    }


class Run(NamedTuple):
    """The yearly values of one draw, and the stock on the next 1 January."""

    last: two_age.State
    numbers: Array
    spawners: Array
    f: Array
    surveyed: Array
    excess: Array
    errors: Array


def run(params: Params, catch: Array, errors: Array, recruits: Array | None = None) -> Run:
    """Take each year's catch at age. `natural_mortality` has a value for each year.

    Recruits from the third year on are the curve's with these log errors or, if given, `recruits`.
    """

    def one_year(state: two_age.State, given: tuple[Any, ...]) -> tuple[two_age.State, tuple[Array, ...]]:
        mortality, caught, error, number = given
        error = error if number is None else jnp.log(number / state.pending)
        state = state._replace(natural_mortality=mortality, year_class=jnp.exp(error))
        share = caught / two_age.at_mid_season(state)
        f = -jnp.log1p(-jnp.minimum(share, _MOST_CAUGHT)) / np.array(two_age.SEASON)
        following = two_age.advance(params, state, f)
        surveyed = jnp.log(state.numbers) - two_age.SURVEY_TIME * (mortality + np.array(two_age.SEASON) * f)
        return following, (
            state.numbers,
            following.spawning_biomass,
            f,
            surveyed,
            jnp.log(jnp.maximum(share / _MOST_CAUGHT, 1)),
            error,
        )

    first = two_age.State(params["initial_numbers"], params["early_recruits"], *jnp.zeros(4))
    later = None if recruits is None else jnp.append(params["early_recruits"], recruits)
    last, years = lax.scan(one_year, first, (params["natural_mortality"], catch, jnp.append(0.0, errors), later))
    return Run(last, *years)


def _priors(data: AtAge, changes: Mapping[str, Any]) -> Priors:
    given = default_priors(data)
    declared = {name: Parameter(name, low=POSITIVE) for name in given}
    given |= flatten(changes)
    if not isinstance(given["natural_mortality"], list):
        given["natural_mortality"] = [given["natural_mortality"]] * len(data.years)
    for name, length in (
        dict.fromkeys(declared, 0) | {"natural_mortality": len(data.years), "initial_numbers": 2, "sigma_catch": 2}
    ).items():
        if (len(given[name]) if isinstance(given[name], list) else 0) != length:
            raise InputError(
                "settings", f'the prior on "{name}" must be {f"a list of {length}" if length else "one distribution"}.'
            )
    return read_priors(
        given, declared, "settings", {"log_recruits": len(data.years) - 1, "catch_errors": data.catch.size}
    )


def fit_two_age(data: AtAge, changes: Mapping[str, Any], sampler: Sampler, progress: bool) -> Fit:
    """The operating model starts from the stock as the fit leaves it.

    Recruits are sampled directly, since errors that pass through a Ricker curve compound chaotically.
    Alpha is sampled along the ridge on which the curve gives the usual recruits from the usual spawners.
    """
    priors, grid = _priors(data, changes), np.linspace(-4.5, 4.5, 181)
    values, place = (
        jax.vmap(priors.values)(grid[:, None] * np.ones(priors.size)),
        {label: i for i, (label, *_) in enumerate(priors.scalars())},
    )
    recruits = float(np.median(values["early_recruits"]))
    spawners = float(two_age.spawners(recruits / 2, jnp.asarray(0.9)))
    slope = float(np.diff(np.log(np.quantile(values["alpha"], [0.4, 0.6])))[0] / 1.8)

    def evaluate(point: Array) -> tuple[Scalar, dict[str, Array], Run, Array]:
        scores = point + (np.arange(priors.size) == place["alpha"]) * priors.values(point)["beta"] * spawners / slope
        params = priors.values(scores)
        catch, logs = (
            data.catch + params["sigma_catch"] * params.pop("catch_errors").reshape(-1, 2),
            params.pop("log_recruits"),
        )
        years, sd = run(params, catch, 0 * logs, recruits * jnp.exp(logs)), params["sigma_recruitment"]
        fit, fitted = likelihood.index_fit(
            np.log(data.index).reshape(-1), years.surveyed.reshape(-1), params["sigma_index"] ** 2
        )
        # The sampler gives each element of the point a standard normal density, which this exchanges for the right one.
        prior = jnp.sum(point**2 - scores**2) / 2 + jnp.sum(
            logs**2 / 2 - (years.errors[1:] / sd) ** 2 / 2 - jnp.log(sd)
        )
        return (
            fit + prior - jnp.sum((years.excess / likelihood.CATCH_TOLERANCE) ** 2) / 2,
            params,
            years,
            fitted.reshape(-1, 2),
        )

    start = np.zeros(priors.size)
    for name, wanted in (("alpha", recruits / spawners), ("beta", 1 / spawners)):  # the median beta collapses the stock
        start[place[name]] = np.interp(wanted, values[name], grid)
    posterior = nuts.sample(lambda point: evaluate(point)[0], start, sampler, data.source, progress, len(place))
    _, params, years, fitted = jax.device_get(jax.jit(jax.vmap(evaluate))(posterior.scores))
    mortality = params["natural_mortality"]
    draws = {
        # The loop's errors have mean 1, where the paper's have median 1.
        "alpha": params["alpha"] * np.exp(params["sigma_recruitment"] ** 2 / 2),
        "beta": params["beta"],
        "natural_mortality": mortality.mean(axis=1),
        "mortality_sd": np.log(mortality).std(axis=1, ddof=1),
        "recruitment_sd": params["sigma_recruitment"],
        "initial_numbers": years.last.numbers,
        "early_recruits": years.last.pending,
        "initial_f": np.maximum(years.f[:, -5:, 1].mean(axis=1), 0),
        "survey.cv": np.sqrt(np.expm1(params["sigma_index"] ** 2)),
    }
    yields = two_age_yield.analyse(
        {"alpha": params["alpha"], "beta": params["beta"], "natural_mortality": draws["natural_mortality"]}
    )
    derived = {
        "mean_natural_mortality": draws["natural_mortality"],
        "initial_depletion": years.spawners[:, 0] / yields.unfished,
        "msy": yields.msy,
        "fmsy": yields.fmsy,
    }
    caught = data.catch.sum(axis=1)
    missing = np.sum(-np.expm1(-years.excess) * data.catch, axis=2)
    borrowed = "Growth and seasons are those of the Torres Strait rock lobster, and catch is its tail weight."
    left_out = f"{np.sum(~yields.viable)} draws with no unfished equilibrium are left out of the operating model."
    by_year = [
        dict(zip(("low", "y", "high"), np.quantile(values, CHANCES, axis=0), strict=True))
        | {"x": data.years, "label": label}
        for label, values in (("F, age 1", years.f[..., 0]), ("F, age 2", years.f[..., 1]), ("M", mortality))
    ]
    curves = [{"title": "In-season F, and M", "x_label": "Year", "y_label": "A year", "lines": by_year}]
    curves += [two_age_yield.recruitment_curve(params, years.spawners[:, :-2], years.numbers[:, 2:, 0]), yields.curve]
    shown = {name: params[name] for name in priors.named if name != "natural_mortality"}
    record = new_record(
        METHOD,
        parameter_rows(shown | derived, priors),
        [series_row(f"index_age{a + 1}", data.years, data.index[:, a], np.exp(fitted[..., a])) for a in (0, 1)],
        posterior.problems + checks.catch_problems(missing, caught, data.years),
        [*posterior.warnings, *yields.warnings],
        diagnostics=posterior.diagnostics | {"draws_without_equilibrium": np.sum(~yields.viable)},
        curves=curves,
        years=data.years,
        f_by_year=np.median(years.f, axis=0),
        m_by_year=np.median(mortality, axis=0),
        deterministic=yields.deterministic,
        yield_uncertainty_shares=yields.shares,
        notes=[borrowed, *assumed_priors(default_priors(data), changes), *([] if yields.viable.all() else [left_out])],
        findings=[
            "Shares of the yield's uncertainty: "
            + ", ".join(f"{name} {share:.0%}" for name, share in yields.shares.items())
            + "."
        ],
    )
    assumed = {"growth and seasons": borrowed, "draws": left_out}
    index = [{"name": "survey", "measures": "numbers", "months": [7]}]
    model = fitted_model(
        "two_age", data.source, METHOD, assumed, "t", history={"last_year": int(data.years[-1])}, index=index
    )
    return Fit(record, {name: values[yields.viable] for name, values in draws.items()}, model)
