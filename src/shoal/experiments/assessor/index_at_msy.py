"""Where an index stood in the past against its level at MSY, as far as the base model of a stock knows."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from shoal.backend.compiler import small_program
from shoal.backend.engine import floats
from shoal.core.parameters import PAST
from shoal.core.types import ByYear, Params, Scalar
from shoal.models.operating_model import OperatingModel
from shoal.population.reference_points import ReferencePoints, reference_points
from shoal.simulation.history import replay
from shoal.simulation.stock import Stock

#: The draws whose median is taken.
_DRAWS = 32
#: Parameters that set the first state of a stock in place of its equilibrium.
_FIRST_STATE = ("initial_numbers", "early_recruits")
#: openMSE takes the mean of a history's first five years for the unfished level of an index.
_FIRST_YEARS = 5


def _past(stock: Stock, name: str, params: Params, catch: Array | None) -> ByYear:
    """The true value behind an index in each historical year."""
    no_noise = dict.fromkeys(stock.population.streams(), jnp.zeros(stock.past_years))
    return replay(stock, params, catch, no_noise, (name,)).truth[name]


def _at_msy(stock: Stock, name: str, params: Params, points: ReferencePoints) -> Scalar:
    """The same value in a stock that has always been fished at FMSY."""
    if "initial_f" not in params:
        return points.bmsy  # such a model has one biomass, which every index follows
    usual = stock.population.never_fished(params)
    steady = {key: value for key, value in usual.items() if key not in _FIRST_STATE and not key.startswith(PAST)}
    return _past(stock, name, steady | {"initial_f": points.fmsy}, None)[0]


@small_program(2)
def _by_draw(stock: Stock, name: str, shared: Params, varying: Params, catch: Array | None) -> Array:
    def one(varying: Params) -> ByYear:
        params = {**shared, **varying}
        population = stock.population
        season = stock.season(params)
        past = _past(stock, name, params, catch)
        points = reference_points(population, params, season)
        at_msy = _at_msy(stock, name, params, points)
        first_status = population.spawning_biomass(params, population.start(params, season)) / points.unfished
        began_unfished = jnp.abs(first_status - 1) < 0.01
        at_msy *= jnp.where(began_unfished, jnp.mean(past[:_FIRST_YEARS]) / past[0], 1)
        return (past / at_msy) ** params[f"{name}.hyperstability"]

    return jax.vmap(one)(varying) if varying else one({})[None]


@functools.lru_cache(maxsize=16)
def past_over_msy(model: OperatingModel, name: str) -> np.ndarray:
    """A value for each historical year, or one for all where the model takes its past as steady."""
    parameters = model.parameters
    given = floats((parameters.shared(), parameters.own(0, np.arange(_DRAWS)), model.history.catch))
    by_year = np.median(_by_draw(model.stock, name, *given), axis=0)
    return np.asarray(by_year.mean() if model.history.catch is None else by_year)
