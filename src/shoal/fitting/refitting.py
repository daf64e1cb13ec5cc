"""What it takes to fit a fitted model again: the priors behind its draws, and the model without those draws."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shoal.core.errors import NotApplicableError, spans
from shoal.fitting import production
from shoal.fitting.conditioning import ERRORS
from shoal.fitting.history_likelihood import real_sources
from shoal.fitting.priors import uniform
from shoal.fitting.production_loss import BOUNDS
from shoal.models.distributions import Distribution
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Column
from shoal.tables.settings import flatten

#: A monthly fit estimates these from the months of its index, and the model that it writes has only the yearly mean.
_OF_THE_MONTHS = ("season_amplitude", "season_phase")


class Refit(NamedTuple):
    """How a model's draws came about."""

    #: With the data that a new fit takes.
    model: OperatingModel
    priors: dict[str, Any]
    #: Whether the fit was by likelihood alone, so that the priors are only the bounds of its search.
    is_flat: bool = False
    #: How a new fit differs from the one that made the draws.
    notes: tuple[str, ...] = ()


def _why_not(model: OperatingModel) -> str:
    if not model.fit:
        if model.spec.priors:
            return "it has [priors], but no draws of them. Make those with `shoal condition`"
        origin = "its past is the record of another assessment" if "past_numbers" in model.parameters.values else ""
        return f"{origin or 'shoal did not fit it'}, and it has no [priors]"
    if model.history.catch is None or not real_sources(model):
        return "it starts from the stock as its fit left it, and does not hold the data of that fit"
    if model.spec.priors or "priors" in model.fit:
        return ""
    if "past_r" in model.parameters.values or min(row["time"][0] for row in model.fit["series"]) < model.years[0]:
        return "its fit had several periods, and it holds the indices of only the last"
    return ""


def _by_likelihood(model: OperatingModel) -> Refit:
    """A production fit without priors. A median of squares has no slope, so least squares stand in for it."""
    assert model.history.catch is not None
    priors = {}
    for name, bounds in BOUNDS.items():
        drawn = model.parameters.values.get(name)
        if isinstance(drawn, Column) and np.ptp(drawn.rows) > 1e-9 * drawn.rows.max():
            unit = float(model.history.catch.sum(axis=1).max()) if name == "K" else 1.0
            priors[name] = uniform(unit * bounds[0], unit * bounds[1], logarithmic=True)
    if model.fit["method"] != production.METHODS["lmse"]:
        return Refit(model, priors, is_flat=True)
    observed, left_out = dict(model.history.observed), []
    for name, years in model.fit["outlying_years"].items():
        observed[name] = np.where(np.isin(model.years, years), np.nan, observed[name])
        left_out += [f"{name} in {spans(years)}"] if years else []
    said = f"The refits are by least squares, without the fit's outliers ({'; '.join(left_out) or 'it found none'})."
    return Refit(replace(model, history=model.history._replace(observed=observed)), priors, True, (said,))


def refit_of(model: OperatingModel) -> Refit:
    """Raises NotApplicableError, with the reason, for a model that shoal cannot fit again."""
    if why := _why_not(model):
        raise NotApplicableError(model.path, f"shoal cannot fit this model again, because {why}.")
    if "priors" in model.fit or model.spec.priors:
        return Refit(model, flatten(model.fit.get("priors") or model.spec.priors))
    if model.fit["method"] in production.METHODS.values():
        return _by_likelihood(model)
    priors = {
        row["name"]: Distribution.from_words(row["prior"]).model_dump(exclude_none=True)
        for row in model.fit["parameters"]
        if "prior" in row and row["name"] in model.parameters.declared and row["name"] not in _OF_THE_MONTHS
    }
    if model.spec.kind != "delay_difference":
        return Refit(model, priors)
    said = "The refits take the yearly index that the model holds and its rules see, where the fit took each month's."
    return Refit(model, priors, notes=(said,))


def drawn_errors(model: OperatingModel) -> list[str]:
    """The series of yearly errors that the model's fit estimated."""
    return [name for name in ERRORS if isinstance(model.parameters.values.get(name), Column)]


def without_draws(model: OperatingModel, estimated: Collection[str]) -> OperatingModel:
    """The model with no value for the `estimated` parameters, and with any others that were drawn at their medians."""
    parameters = model.parameters
    values = {
        name: np.asarray(np.median(value.rows, axis=0)) if isinstance(value, Column) else value
        for name, value in parameters.values.items()
        if name not in estimated
    }
    return replace(model, parameters=replace(parameters, values=values, stated=parameters.stated - set(estimated)))
