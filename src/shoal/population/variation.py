"""Year-to-year variation that the families share: errors, regime shifts and mortality events."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array
from scipy.special import ndtri

from shoal.core.lognormal import lognormal
from shoal.core.parameters import Parameter, future, past
from shoal.core.types import Params, Scalar, T
from shoal.population.model import Year

REGIME = {"regime_year": future("the projected year (1 is the first) from which the multipliers act", 1, 1)}

RECRUITMENT = REGIME | {
    "recruitment_sd": Parameter("standard deviation of log recruitment", 0, high=3),
    "recruitment_autocorrelation": Parameter("correlation of log recruitment with last year's", 0, -0.99, 0.99),
    "recruitment_multiplier": future("scales recruitment in the projection", 1, high=100),
    "past_recruitment": past("log of recruitment over its expected value"),
}

MORTALITY = REGIME | {
    "mortality_sd": Parameter("standard deviation of log M between years", 0, high=2),
    "mortality_multiplier": future("scales M in the projection", 1, high=100),
    "mortality_event_multiplier": future("scales M during the event", 1, high=100),
    "mortality_event_year": future("the projected year (1 is the first) in which the event starts", 5, 1),
    "mortality_event_years": future("how many years the event lasts", 1),
    "past_mortality": past("log of M over its mean"),
}


def either(condition: Array, this: T, otherwise: T) -> T:
    """`jnp.where` for two states, or two sets of tables, of the same form."""
    return jax.tree.map(lambda one, other: jnp.where(condition, one, other), this, otherwise)


def pick_one(choices: Sequence[Array], noise: Scalar) -> Array:
    """One of the choices, each with the same chance, by a standard normal value."""
    picked = choices[0]
    for position in range(1, len(choices)):
        picked = jnp.where(noise > float(ndtri(position / len(choices))), choices[position], picked)
    return picked


def regime(params: Params, name: str, year_number: Scalar) -> Scalar:
    """The multiplier `name` from the regime's first year on, and 1 before."""
    begun = jnp.clip(year_number + 2 - params["regime_year"], 0, 1)
    return 1 + begun * (params[name] - 1)


def lasting_error(
    sd: Scalar, rho: Scalar, memory: Scalar, year: Year, stream: str, on_record: str
) -> tuple[Scalar, Scalar]:
    """This year's multiplier, and the memory for next year. `on_record` is the parameter that gives the past's.

    e' = rho e + sd sqrt(1 - rho^2) z and multiplier = exp(e' - sd^2 / 2), which has mean 1.
    """
    noise = year.noise[stream]
    if year.past is None:
        memory = rho * memory + sd * jnp.sqrt(1 - rho**2) * noise
        return jnp.exp(memory - sd**2 / 2), memory
    if on_record in year.past:
        return jnp.exp(year.past[on_record]), year.past[on_record] + sd**2 / 2
    # An unknown past is average, but the memory must enter the projection with its full variance.
    return jnp.ones_like(memory), sd * noise


def recruitment_error(params: Params, memory: Scalar, year: Year) -> tuple[Scalar, Scalar]:
    """This year's multiplier on expected recruitment, and the memory for next year."""
    sd, rho = params["recruitment_sd"], params["recruitment_autocorrelation"]
    return lasting_error(sd, rho, memory, year, "recruitment", "past_recruitment")


def natural_mortality(params: Params, year: Year) -> Array:
    """This year's M, with the shape of the parameter."""
    mean = params["natural_mortality"]
    if year.past is not None:
        return mean * jnp.exp(year.past.get("past_mortality", 0.0))
    since = year.number + 1 - params["mortality_event_year"]
    during = jnp.clip(since + 1, 0, 1) * jnp.clip(params["mortality_event_years"] - since, 0, 1)
    event = 1 + during * (params["mortality_event_multiplier"] - 1)
    shift = event * regime(params, "mortality_multiplier", year.number)
    return mean * shift * lognormal(params["mortality_sd"], year.noise["mortality"])
