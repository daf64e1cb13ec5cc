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
from shoal.fitting.chains import Posterior
from shoal.fitting.fit import CHANCES, Fit, new_record, parameter_rows, series_row
from shoal.fitting.priors import Priors, assumed_priors, lognormal, read_priors, scaled, uniform
from shoal.fitting.settings import fitted_model
from shoal.models import stock_defaults
from shoal.models.families import family_of
from shoal.models.schema import Sampler
from shoal.population import two_age
from shoal.population.two_age import TwoAge
from shoal.tables.settings import Month, Settings, flatten, validate

METHOD = "a Bayesian state-space fit"
#: The largest share of an age that one season can catch.
_MOST_CAUGHT = 0.95
#: The operating model starts with the mean F of this many years.
_RECENT_YEARS = 5
#: Rough values that only help the sampler: the survival of age 1, Z of age 2, and the range of a prior's scores.
_ROUGH_SURVIVAL, _ROUGH_Z, _SCORES = 0.5, 0.9, (-4.5, 4.5)


class Survey(Settings):
    """The key of this fit's [structure] that a two-age model does not have."""

    survey_month: Month


class Design(NamedTuple):
    """What the fit takes as known about the stock."""

    population: TwoAge
    #: The model's [structure] in full.
    structure: dict[str, Any]
    #: The survey is on the first day of this month.
    survey_month: int
    #: The keys for which the lobster's values stand in.
    assumed: tuple[str, ...]


def design_of(given: Mapping[str, Any]) -> Design:
    """From the [structure] of the fit's settings."""
    where = "settings, [structure]"
    stand_ins = stock_defaults.LOBSTER_STRUCTURE | {"survey_month": stock_defaults.LOBSTER_SURVEY_MONTH}
    structure = stand_ins | dict(given)
    survey = validate(Survey, {"survey_month": structure.pop("survey_month")}, where)
    population = family_of("two_age", structure, where)
    assert isinstance(population, TwoAge)
    stock_defaults.note_assumed("", stock_defaults.LOBSTER, stand_ins, given, "under [structure], with --settings")
    return Design(population, structure, survey.survey_month, tuple(key for key in stand_ins if key not in given))


def default_priors(data: AtAge) -> dict[str, Any]:
    """Ye et al.'s, in shoal's units. Numbers move by the power of ten that the size of the catch calls for."""
    scale = 10.0 ** np.round(np.log10(data.catch.sum(axis=1).mean() / stock_defaults.LOBSTER_CATCH))

    def numbers(log_ten_thousands: float) -> dict[str, Any]:
        return lognormal(np.exp(log_ten_thousands) / 100 * scale, stock_defaults.LOBSTER_LOG_NUMBERS_SD)

    lowest_beta, highest_beta = stock_defaults.LOBSTER_BETA
    log_mortality, mortality_sd = stock_defaults.LOBSTER_LOG_MORTALITY
    return {
        "alpha": uniform(*stock_defaults.LOBSTER_ALPHA, logarithmic=True),
        "beta": uniform(lowest_beta / scale, highest_beta / scale),
        "natural_mortality": lognormal(np.exp(log_mortality), mortality_sd),
        "initial_numbers": [numbers(own) for own in stock_defaults.LOBSTER_LOG_NUMBERS],
        "early_recruits": numbers(stock_defaults.LOBSTER_LOG_RECRUITS),
        # These two are shoal's own, because the paper's gamma priors make no sense on SDs.
        "sigma_index": lognormal(0.3, 0.5),
        "sigma_recruitment": lognormal(0.2, 0.5),
        "sigma_catch": [lognormal(median * scale, 0.7) for median in stock_defaults.LOBSTER_CATCH_SD],
    }


def default_alternatives(priors: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Lower mortality than `priors` describe, and noisier recruitment."""
    return {
        "Lower M": {"natural_mortality": scaled(priors["natural_mortality"], 0.7)},
        "Noisier recruitment": {"sigma_recruitment": scaled(priors["sigma_recruitment"], 2.25)},
    }


class Years(NamedTuple):
    """The yearly values of one draw, and the stock on the next 1 January."""

    last: two_age.State
    numbers: Array
    spawners: Array
    #: The in-season F of each age.
    f: Array
    #: The logarithm of the numbers at the time of the survey.
    surveyed: Array
    #: The logarithm of the catch over the most that can be caught, or 0 where it is below that.
    excess: Array
    #: The logarithm of the recruits over those of the curve.
    errors: Array


def run(design: Design, params: Params, catch: Array, errors: Array, recruits: Array | None = None) -> Years:
    """Take each year's catch at age. `natural_mortality` has a value for each year.

    Recruits from the third year on are the curve's with these log errors or, if given, `recruits`.
    """
    population, survey_time = design.population, (design.survey_month - 1) / 12

    def one_year(state: two_age.State, given: tuple[Any, ...]) -> tuple[two_age.State, tuple[Array, ...]]:
        mortality, caught, error, number = given
        if number is not None:
            error = jnp.log(number / state.pending)
        state = state._replace(natural_mortality=mortality, year_class=jnp.exp(error))
        share = caught / population.at_mid_season(state)
        f = -jnp.log1p(-jnp.minimum(share, _MOST_CAUGHT)) / population.time_fished
        following = population.advance(params, state, f)
        surveyed = jnp.log(state.numbers) - survey_time * (mortality + population.time_fished * f)
        excess = jnp.log(jnp.maximum(share / _MOST_CAUGHT, 1))
        return following, (state.numbers, following.spawning_biomass, f, surveyed, excess, error)

    first = two_age.State(params["initial_numbers"], params["early_recruits"], *jnp.zeros(4))
    later = None if recruits is None else jnp.append(params["early_recruits"], recruits)
    last, years = lax.scan(one_year, first, (params["natural_mortality"], catch, jnp.append(0.0, errors), later))
    return Years(last, *years)


def _priors(data: AtAge, changes: Mapping[str, Any]) -> Priors:
    given = default_priors(data)
    declared = {name: Parameter(name, low=POSITIVE) for name in given}
    given |= flatten(changes)
    if not isinstance(given["natural_mortality"], list):
        given["natural_mortality"] = [given["natural_mortality"]] * len(data.years)
    lengths = {"natural_mortality": len(data.years), "initial_numbers": 2, "sigma_catch": 2}
    for name in declared:
        length = len(given[name]) if isinstance(given[name], list) else None
        if length != lengths.get(name):
            wanted = f"a list of {lengths[name]}" if name in lengths else "one distribution"
            raise InputError("settings", f'the prior on "{name}" must be {wanted}.')
    errors = {"log_recruits": len(data.years) - 1, "catch_errors": data.catch.size}
    return read_priors(given, declared, "settings", errors)


def _sample(
    data: AtAge, design: Design, priors: Priors, sampler: Sampler, progress: bool
) -> tuple[Posterior, dict[str, Any], Years, np.ndarray]:
    """The posterior and, for each of its draws, the parameters, the years and the fitted log indices.

    Recruits are sampled directly, since errors that pass through a Ricker curve compound chaotically.
    Alpha is sampled along the ridge on which the curve gives the usual recruits from the usual spawners.
    """
    grid = np.linspace(*_SCORES, 181)
    # Each prior's value at each score of the grid, and the place of each parameter among the scores.
    values = jax.vmap(priors.values)(grid[:, None] * np.ones(priors.size))
    place = {label: position for position, (label, _, _) in enumerate(priors.scalars())}
    recruits = float(np.median(values["early_recruits"]))
    spawners = float(design.population.spawners(recruits * _ROUGH_SURVIVAL, jnp.asarray(_ROUGH_Z)))
    # The rise in log alpha for a score of 1, across the middle fifth of the grid, which is 1.8 wide.
    slope = float(np.diff(np.log(np.quantile(values["alpha"], [0.4, 0.6])))[0] / 1.8)
    is_alpha = np.arange(priors.size) == place["alpha"]

    def evaluate(point: Array) -> tuple[Scalar, dict[str, Array], Years, Array]:
        scores = point + is_alpha * priors.values(point)["beta"] * spawners / slope
        params = priors.values(scores)
        catch = data.catch + params["sigma_catch"] * params.pop("catch_errors").reshape(-1, 2)
        log_recruits, sd = params.pop("log_recruits"), params["sigma_recruitment"]
        years = run(design, params, catch, 0 * log_recruits, recruits * jnp.exp(log_recruits))
        of_indices, fitted = likelihood.index_fit(
            np.log(data.index).reshape(-1), years.surveyed.reshape(-1), params["sigma_index"] ** 2
        )
        # The sampler gives each element of the point a standard normal density, which these exchange for the right one.
        of_alpha = jnp.sum(point**2 - scores**2) / 2
        of_recruits = jnp.sum(log_recruits**2 / 2 - (years.errors[1:] / sd) ** 2 / 2 - jnp.log(sd))
        of_priors = of_alpha + of_recruits
        penalty = jnp.sum((years.excess / likelihood.CATCH_TOLERANCE) ** 2) / 2
        return of_indices + of_priors - penalty, params, years, fitted.reshape(-1, 2)

    # The median beta would collapse the stock, so the chains start from a curve that suits the usual recruits.
    start = np.zeros(priors.size)
    for name, wanted in (("alpha", recruits / spawners), ("beta", 1 / spawners)):
        start[place[name]] = np.interp(wanted, values[name], grid)
    posterior = nuts.sample(lambda point: evaluate(point)[0], start, sampler, data.source, progress, len(place))
    _, params, years, fitted = jax.device_get(jax.jit(jax.vmap(evaluate))(posterior.scores))
    return posterior, params, years, fitted


def _draws(params: Mapping[str, Any], years: Years) -> dict[str, Any]:
    """The parameters of the operating model, which starts from the stock as the fit leaves it."""
    mortality = params["natural_mortality"]
    return {
        # The loop's errors have mean 1, where the paper's have median 1.
        "alpha": params["alpha"] * np.exp(params["sigma_recruitment"] ** 2 / 2),
        "beta": params["beta"],
        "natural_mortality": mortality.mean(axis=1),
        "mortality_sd": np.log(mortality).std(axis=1, ddof=1),
        "recruitment_sd": params["sigma_recruitment"],
        "initial_numbers": years.last.numbers,
        "early_recruits": years.last.pending,
        "initial_f": np.maximum(years.f[:, -_RECENT_YEARS:, 1].mean(axis=1), 0),
        "survey.cv": np.sqrt(np.expm1(params["sigma_index"] ** 2)),
    }


def _mortality_curve(data: AtAge, years: Years, mortality: np.ndarray) -> dict[str, Any]:
    lines = []
    for label, values in (("F, age 1", years.f[..., 0]), ("F, age 2", years.f[..., 1]), ("M", mortality)):
        low, middle, high = np.quantile(values, CHANCES, axis=0)
        lines.append({"low": low, "y": middle, "high": high, "x": data.years, "label": label})
    return {"title": "In-season F, and M", "x_label": "Year", "y_label": "A year", "lines": lines}


def _model_settings(data: AtAge, design: Design, left_out: str) -> dict[str, Any]:
    assumed = {"draws": left_out}
    if design.assumed:
        assumed["growth and seasons"] = f"These are {stock_defaults.LOBSTER}: {', '.join(design.assumed)}."
    if "weight_scale" in design.assumed:
        assumed["growth and seasons"] += " Catch is its tail weight."
    return fitted_model(
        "two_age",
        data.source,
        METHOD,
        assumed,
        "t",
        structure=design.structure,
        history={"last_year": int(data.years[-1])},
        index=[{"name": "survey", "measures": "numbers", "months": [design.survey_month]}],
    )


def fit_two_age(data: AtAge, design: Design, changes: Mapping[str, Any], sampler: Sampler, progress: bool) -> Fit:
    """Fit under the default priors, with `changes` in the place of some."""
    priors = _priors(data, changes)
    posterior, params, years, fitted = _sample(data, design, priors, sampler, progress)
    draws, mortality = _draws(params, years), params["natural_mortality"]
    curve = {"alpha": params["alpha"], "beta": params["beta"], "natural_mortality": draws["natural_mortality"]}
    yields = two_age_yield.analyse(design.population, curve)
    shown = {name: params[name] for name in priors.named if name != "natural_mortality"}
    shown |= {
        "mean_natural_mortality": draws["natural_mortality"],
        "initial_depletion": years.spawners[:, 0] / yields.unfished,
        "msy": yields.msy,
        "fmsy": yields.fmsy,
    }
    missing = np.sum(-np.expm1(-years.excess) * data.catch, axis=2)
    left_out = f"{np.sum(~yields.viable)} draws with no unfished equilibrium are left out of the operating model."
    notes = assumed_priors(default_priors(data), changes, f"They follow {stock_defaults.LOBSTER}.")
    if not yields.viable.all():
        notes.append(left_out)
    shares = ", ".join(f"{name} {share:.0%}" for name, share in yields.shares.items())
    record = new_record(
        METHOD,
        parameter_rows(shown, priors),
        [series_row(f"index_age{a + 1}", data.years, data.index[:, a], np.exp(fitted[..., a])) for a in (0, 1)],
        posterior.problems + checks.catch_problems(missing, data.catch.sum(axis=1), data.years),
        [*posterior.warnings, *yields.warnings],
        diagnostics=posterior.diagnostics | {"draws_without_equilibrium": np.sum(~yields.viable)},
        curves=[
            _mortality_curve(data, years, mortality),
            two_age_yield.recruitment_curve(params, years.spawners[:, :-2], years.numbers[:, 2:, 0]),
            yields.curve,
        ],
        years=data.years,
        f_by_year=np.median(years.f, axis=0),
        m_by_year=np.median(mortality, axis=0),
        deterministic=yields.deterministic,
        yield_uncertainty_shares=yields.shares,
        notes=notes,
        findings=[f"Shares of the yield's uncertainty: {shares}."],
    )
    viable_draws = {name: values[yields.viable] for name, values in draws.items()}
    return Fit(record, viable_draws, _model_settings(data, design, left_out))
