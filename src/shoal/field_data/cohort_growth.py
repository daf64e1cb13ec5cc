"""Growth from successive length samples, each a mixture of two ages a year apart (the Torres Strait report's
appendix 3.3).
"""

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
    """One hypothesis. `estimates` has the columns sex, cohort, parameter, estimate and se."""

    aic: float
    size: int
    determined: bool
    estimates: pd.DataFrame
    #: The ages and lengths to plot.
    points: tuple[np.ndarray, np.ndarray]


def _two_modes(classes: Classes) -> np.ndarray:
    """For each sample: the younger share, both means and the pooled SD, by two-means clustering."""
    middle, count = classes.middle, classes.count
    cut = np.array(
        [
            np.quantile(m, [0.03, 0.97], weights=c, method="inverted_cdf").mean()
            for m, c in zip(middle, count, strict=True)
        ]
    )
    for _ in range(10):
        sides = np.stack([count * (middle <= cut[:, None]), count * (middle > cut[:, None])]) + 1e-9
        means = np.sum(sides * middle, axis=-1) / sides.sum(axis=-1)
        cut = means.mean(axis=0)
    sd = np.sqrt(np.sum(sides * (middle - means[..., None]) ** 2, axis=(0, 2)) / count.sum(axis=1))
    return np.stack([np.clip(sides[0].sum(axis=1) / count.sum(axis=1), 0.02, 0.98), *means, sd + 1e-3 * cut])


def fit_samples(frame: pd.DataFrame, by_sex: bool, varying: str | None) -> GrowthFit:
    """`varying` is "t0" or "k" if that differs between cohorts. `frame` gives each length's `younger` age."""
    samples, classes = lengths.by_sample(frame if by_sex else frame.assign(sex=""), ["year", "day", "younger", "sex"])
    whole_years = samples["younger"].to_numpy()[:, None] + np.arange(2)
    ages, cohort = (
        whole_years + samples["day"].to_numpy()[:, None] / 365,
        samples["year"].to_numpy()[:, None] - whole_years,
    )
    sex = np.repeat(samples["sex"].to_numpy(), 2)
    # For each parameter: which of its values each sample's two ages take, and the (sex, cohort) of each value.
    groups = {
        name: pd.MultiIndex.from_arrays([sex, cohort.reshape(-1) * (name == varying)]).factorize(sort=True)
        for name in ("linf", "k", "t0")
    }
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
        return von_bertalanffy(
            jnp.asarray(ages), *(values[name][codes].reshape(-1, 2) for name, (codes, _) in groups.items())
        )

    def deviance(point: Array) -> Array:
        *_, logits, spreads = jnp.split(point, cuts)
        sds = jnp.maximum(jnp.exp(spreads).reshape(-1, 2), 0.1 * np.median(sd))
        return lengths.deviance(classes, jax.nn.sigmoid(logits[:, None] * np.array([1, -1])), means(point), sds)

    best = Maximiser(deviance)(np.array([np.concatenate(parts) for parts in starts]))
    values, errors = curve(jnp.asarray(best.point)), best.errors(curve)
    rows: list[Any] = [
        (own_sex, own_cohort or None, name, float(values[name][i]), errors[name][i])
        for name, (_, keys) in groups.items()
        for i, (own_sex, own_cohort) in enumerate(keys)
    ]
    estimates = pd.DataFrame(rows, columns=["sex", "cohort", "parameter", "estimate", "se"])
    return GrowthFit(
        best.aic,
        len(best.point),
        best.determined,
        estimates,
        (ages.reshape(-1), np.column_stack([young, old]).reshape(-1)),
    )
