"""Each year's catch rate, standardised for other factors, from records that are already checked."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.field_data import glm


class Effects(NamedTuple):
    """Each year's log index, their covariance, and the model behind them."""

    years: np.ndarray
    logs: np.ndarray
    covariance: np.ndarray
    model: glm.Glm | None = None


def _fitted(
    where: object, terms: dict[str, np.ndarray], response: np.ndarray, family: glm.Family, notes: list[str]
) -> Effects:
    model = glm.design(terms)
    years = np.unique(terms["year"])
    if model.matrix.shape[1] > min(limits.LEVELS, len(response) - 1):
        most = max(model.columns, key=lambda name: model.columns[name].stop - model.columns[name].start)
        raise InputError(
            where,
            f"the factors have too many levels ({model.matrix.shape[1]:,}) for the records or "
            f'the limit of {limits.LEVELS:,}. Leave out "{most}", or class it, as in {most}:25.',
        )
    confounded = glm.confounded(model)
    if "year" in confounded:
        raise InputError(
            where,
            f"year is confounded with {' and '.join(confounded[1:])}: "
            "some years share no level with the rest. Leave that factor out.",
        )
    if confounded:
        notes.append(
            f"Confounded, so their own effects cannot be told apart (the years' can): {', '.join(confounded)}."
        )
    fitted = glm.fit(model, response, family)
    if not fitted.converged:
        notes.append(f"The {family} model did not converge. Treat its index with caution.")
    # Each year, with every other term at its mean over the records.
    at_mean = np.tile(model.matrix.mean(axis=0), (len(years), 1))
    at_mean[:, : len(years)] = np.eye(len(years))
    return Effects(years, at_mean @ fitted.coefficients, at_mean @ fitted.covariance @ at_mean.T, fitted)


def _two_part(years: np.ndarray, matrix: sparse.csr_array, sizes: glm.Glm, chances: glm.Glm) -> Effects:
    """Each year's expected catch rate, the chance of a catch times its size, averaged over all years' records.

    The chance at the factors' mean logit would not do: one level without zeros has an endless logit, and would make
    every year's chance 1.
    """
    count = len(years)
    others = matrix[:, count:]
    other_logits = others @ chances.coefficients[count:]
    other_sizes = np.exp(others @ sizes.coefficients[count:])
    logs = np.zeros(count)
    # The slopes of each year's log index in each part's coefficients, for the delta method.
    by_size, by_chance = np.zeros((2, count, matrix.shape[1]))
    for year in range(count):
        chance = special.expit(chances.coefficients[year] + other_logits)
        expected = chance * other_sizes
        logs[year] = sizes.coefficients[year] + np.log(expected.mean())
        share = expected / expected.sum()
        for slopes, weights in ((by_size, share), (by_chance, share * (1 - chance))):
            slopes[year, year] = weights.sum()
            slopes[year, count:] = weights @ others
    covariance = by_size @ sizes.covariance @ by_size.T + by_chance @ chances.covariance @ by_chance.T
    return Effects(years, logs, covariance, sizes)


def ratio_effects(records: pd.DataFrame) -> Effects:
    """Each year's total catch over its total effort."""
    groups = records.groupby("year")
    totals = groups[["catch", "effort"]].sum()
    count = groups.size()
    rate = totals["catch"] / totals["effort"]
    squares = ((records["catch"] - records["year"].map(rate) * records["effort"]) ** 2).groupby(records["year"]).sum()
    return Effects(
        totals.index.to_numpy(),
        np.log(rate.to_numpy()),
        np.diag(squares * count / (count - 1).clip(lower=1) / totals["catch"] ** 2),
    )


def year_effects(where: object, records: pd.DataFrame, factors: list[str], method: str, notes: list[str]) -> Effects:
    """`records` has year, catch, effort, vessel and the factors. Cautions are added to `notes`."""
    if method == "ratio":
        return ratio_effects(records)
    if method == "regression":
        totals = records.groupby(["year", "vessel"])[["catch", "effort"]].sum().reset_index()
        if empty := int((totals["catch"] == 0).sum()):
            notes.append(f"Left out, a vessel's year with no catch, which has no logarithm: {empty:,}.")
        totals = totals[totals["catch"] > 0]
        terms = {"year": totals["year"].to_numpy(), "log effort": np.log(totals["effort"].to_numpy())}
        return _fitted(where, terms, np.log(totals["catch"].to_numpy()), "normal", notes)
    terms = {name.strip(): records[name].to_numpy() for name in ("year", *factors)}
    rate = (records["catch"] / records["effort"]).to_numpy()
    caught = {name: values[rate > 0] for name, values in terms.items()}
    positive = rate[rate > 0]
    if method == "gamma":
        sizes = _fitted(where, caught, positive, "gamma", notes)
    else:
        sizes = _fitted(where, caught, np.log(positive), "normal", notes)
    # A level that never caught anything adds nothing to any year. Without those, both parts have the same columns.
    usable = np.all([np.isin(terms[name], caught[name]) for name in terms], axis=0)
    if rate[usable].all():
        return sizes
    terms = {name: values[usable] for name, values in terms.items()}
    chances = _fitted(where, terms, (rate[usable] > 0).astype(float), "binomial", notes)
    assert sizes.model is not None and chances.model is not None
    return _two_part(sizes.years, glm.design(terms).matrix, sizes.model, chances.model)


def as_index(effects: Effects) -> pd.DataFrame:
    """The index has a geometric mean of 1, so that every year has an error. `log_effect` is against the first year."""
    count = len(effects.years)

    def against(base: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each year's log index less the weighted mean that `base` gives, and its standard error."""
        contrast = np.eye(count) - base
        variances = np.diag(contrast @ effects.covariance @ contrast.T)
        return contrast @ effects.logs, np.sqrt(np.maximum(variances, 0))

    log_index, cv = against(np.full(count, 1 / count))
    log_effect, log_se = against(np.eye(count)[0])
    index = np.exp(log_index)
    columns = {"index": index, "cv": cv, "log_effect": log_effect, "log_se": log_se, "se": index * cv}
    return pd.DataFrame(columns, pd.Index(effects.years, name="year"))
