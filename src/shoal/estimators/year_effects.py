"""Each year's catch rate, standardised for other factors, from records that are already checked."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from shoal.core import limits
from shoal.core.errors import InputError
from shoal.estimators import glm


class Effects(NamedTuple):
    """Each year's log index, their covariance, and the model behind them."""

    years: np.ndarray
    logs: np.ndarray
    covariance: np.ndarray
    model: glm.Glm | None = None


def _fitted(
    where: object, terms: dict[str, np.ndarray], response: np.ndarray, family: glm.Family, notes: list[str]
) -> Effects:
    model, years = glm.design(terms), np.unique(terms["year"])
    if model.matrix.shape[1] > min(limits.LEVELS, len(response) - 1):
        most = max(model.columns, key=lambda name: model.columns[name].stop - model.columns[name].start)
        raise InputError(
            where,
            f"the factors have too many levels ({model.matrix.shape[1]:,}) for the records or "
            f'the limit of {limits.LEVELS:,}. Leave out "{most}", or class it, as in {most}:25.',
        )
    if "year" in (tangled := glm.confounded(model)):
        raise InputError(
            where,
            f"year is confounded with {' and '.join(tangled[1:])}: "
            "some years share no level with the rest. Leave that factor out.",
        )
    if tangled:
        notes.append(f"Confounded, so their own effects cannot be told apart (the years' can): {', '.join(tangled)}.")
    fitted = glm.fit(model, response, family)
    if not fitted.converged:
        notes.append(f"The {family} model did not converge. Treat its index with caution.")
    # Each year, with every other term at its mean over the records.
    at_mean = np.tile(model.matrix.mean(axis=0), (len(years), 1))
    at_mean[:, : len(years)] = np.eye(len(years))
    return Effects(years, at_mean @ fitted.coefficients, at_mean @ fitted.covariance @ at_mean.T, fitted)


def ratio_effects(records: pd.DataFrame) -> Effects:
    """Each year's total catch over its total effort."""
    groups = records.groupby("year")
    totals, count = groups[["catch", "effort"]].sum(), groups.size()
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
        totals = records.groupby(["year", "vessel"])[["catch", "effort"]].sum().query("catch > 0").reset_index()
        terms = {"year": totals["year"].to_numpy(), "log effort": np.log(totals["effort"].to_numpy())}
        return _fitted(where, terms, np.log(totals["catch"].to_numpy()), "normal", notes)
    terms, rate = (
        {name.strip(): records[name].to_numpy() for name in ("year", *factors)},
        (records["catch"] / records["effort"]).to_numpy(),
    )
    caught, positive = {name: values[rate > 0] for name, values in terms.items()}, rate[rate > 0]
    sizes = _fitted(where, caught, *((positive, "gamma") if method == "gamma" else (np.log(positive), "normal")), notes)
    if rate.all():
        return sizes
    chances = _fitted(where, terms, (rate > 0) * 1.0, "binomial", notes)
    slope = special.expit(-chances.logs)
    return sizes._replace(
        logs=sizes.logs + special.log_expit(chances.logs),
        covariance=sizes.covariance + chances.covariance * np.outer(slope, slope),
    )


def as_index(effects: Effects) -> pd.DataFrame:
    """The index has a geometric mean of 1, so that every year has an error. `log_effect` is against the first year."""
    count = len(effects.years)
    columns: dict[str, np.ndarray] = {}
    for names, base in ((("index", "cv"), np.full(count, 1 / count)), (("log_effect", "log_se"), np.eye(count)[0])):
        contrast = np.eye(count) - base
        errors = np.sqrt(np.maximum(np.diag(contrast @ effects.covariance @ contrast.T), 0))
        columns |= dict(zip(names, (contrast @ effects.logs, errors), strict=True))
    frame = pd.DataFrame(columns, pd.Index(effects.years, name="year"))
    return frame.assign(index=np.exp(frame["index"]), se=np.exp(frame["index"]) * frame["cv"])
