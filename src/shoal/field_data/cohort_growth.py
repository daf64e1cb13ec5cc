"""Growth from successive length samples, each a mixture of two ages a year apart."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from shoal.field_data import lengths
from shoal.field_data.lengths import Classes
from shoal.field_data.maximiser import Maximiser
from shoal.population.growth import von_bertalanffy

#: K a year, from a slow grower to a fast one.
_STARTING_RATES = (0.1, 0.4, 1.5)


class GrowthFit(NamedTuple):
    """One growth model's fit. `estimates` has the columns sex, cohort, parameter, estimate and se."""

    aic: float
    parameter_count: int
    determined: bool
    estimates: pd.DataFrame
    #: The ages and lengths to plot.
    points: tuple[np.ndarray, np.ndarray]


#: Which of a parameter's values each record takes, and the (sex, cohort) that each value belongs to.
Groups = tuple[np.ndarray, pd.MultiIndex]


def parameter_groups(sex: Any, cohort: Any, varying: str | None) -> dict[str, Groups]:
    """The groups of Linf, K and t0. Each has a value for each sex, and the `varying` one also for each cohort.

    A value that holds for all cohorts has the cohort 0.
    """
    groups = {}
    for name in ("linf", "k", "t0"):
        own_cohort = cohort if name == varying else np.zeros(len(cohort), int)
        groups[name] = pd.MultiIndex.from_arrays([sex, own_cohort]).factorize(sort=True)
    return groups


def _two_modes(classes: Classes) -> np.ndarray:
    """For each sample: the younger share, both means and the pooled SD, by two-means clustering."""
    middle, count = classes.middle, classes.count
    # The length that divides the two ages starts halfway along the sample's range, less its outliers.
    cut = np.array(
        [
            np.quantile(own_lengths, [0.03, 0.97], weights=own_counts, method="inverted_cdf").mean()
            for own_lengths, own_counts in zip(middle, count, strict=True)
        ]
    )
    for _ in range(10):
        is_younger = middle <= cut[:, None]
        sides = np.stack([np.where(is_younger, count, 0), np.where(is_younger, 0, count)]) + 1e-9
        means = np.sum(sides * middle, axis=-1) / sides.sum(axis=-1)
        cut = means.mean(axis=0)
    sd = np.sqrt(np.sum(sides * (middle - means[..., None]) ** 2, axis=(0, 2)) / count.sum(axis=1))
    younger_share = np.clip(sides[0].sum(axis=1) / count.sum(axis=1), 0.02, 0.98)
    return np.stack([younger_share, *means, sd + 1e-3 * cut])


def fit_samples(frame: pd.DataFrame, by_sex: bool, varying: str | None) -> GrowthFit:
    """Fit the two modes of every sample at once, with their means on growth curves.

    `frame` gives the `younger` age of each length's sample. `varying` is "t0" or "k" if that differs between
    cohorts. A point of the search holds log Linf, log K, t0, each sample's logit share, and its two log SDs.
    """
    samples, classes = lengths.by_sample(frame if by_sex else frame.assign(sex=""), ["year", "day", "younger", "sex"])
    whole_years = samples["younger"].to_numpy()[:, None] + np.arange(2)
    ages = whole_years + samples["day"].to_numpy()[:, None] / 365
    cohort = samples["year"].to_numpy()[:, None] - whole_years
    groups = parameter_groups(np.repeat(samples["sex"].to_numpy(), 2), cohort.reshape(-1), varying)
    share, young, old, sd = _two_modes(classes)

    def start(rate: float) -> list[np.ndarray]:
        """The curve with this K that passes through the two modes."""
        linf = np.mean(old - young * np.exp(-rate)) / -np.expm1(-rate)
        t0 = np.mean(ages[:, 0] + np.log1p(-np.minimum(young / linf, 0.95)) / rate)
        first = {"linf": np.log(linf), "k": np.log(rate), "t0": t0}
        growth = [np.full(len(keys), first[name]) for name, (_, keys) in groups.items()]
        return [*growth, np.log(share / (1 - share)), np.log(np.repeat(sd, 2))]

    starts = [start(rate) for rate in _STARTING_RATES]
    cuts = np.cumsum([len(part) for part in starts[0]])[:-1].tolist()

    def curve(point: Array) -> dict[str, Array]:
        linf, rate, t0, *_ = jnp.split(point, cuts)
        return {"linf": jnp.exp(linf), "k": jnp.exp(rate), "t0": t0}

    def means(point: Array) -> Array:
        values = curve(point)
        linf, rate, t0 = (values[name][codes].reshape(-1, 2) for name, (codes, _) in groups.items())
        return von_bertalanffy(jnp.asarray(ages), linf, rate, t0)

    def deviance(point: Array) -> Array:
        *_, logits, spreads = jnp.split(point, cuts)
        sds = jnp.maximum(jnp.exp(spreads).reshape(-1, 2), 0.1 * np.median(sd))
        shares = jax.nn.sigmoid(logits[:, None] * np.array([1, -1]))  # p and 1 - p
        return lengths.deviance(classes, shares, means(point), sds)

    best = Maximiser(deviance)(np.array([np.concatenate(parts) for parts in starts]))
    values = curve(jnp.asarray(best.point))
    errors = best.errors(curve)
    rows = []
    for name, (_, keys) in groups.items():
        for i, (own_sex, own_cohort) in enumerate(keys):
            rows.append((own_sex, own_cohort or None, name, float(values[name][i]), errors[name][i]))
    estimates = pd.DataFrame(rows, columns=["sex", "cohort", "parameter", "estimate", "se"])
    return GrowthFit(
        best.aic,
        len(best.point),
        best.determined,
        estimates,
        (ages.reshape(-1), np.column_stack([young, old]).reshape(-1)),
    )
