"""Normal mixtures of lengths, one for each survey: free, or with means on a growth curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from scipy import special

from shoal.core.errors import InputError, choose, within
from shoal.field_data import lengths
from shoal.field_data.estimation import Estimation, Exclusions, above_zero
from shoal.field_data.length_classes import read_length_table
from shoal.field_data.lengths import Classes
from shoal.field_data.maximiser import Maximiser, Optimum
from shoal.population.growth import von_bertalanffy
from shoal.tables.reading import Reading

SPREADS = ("common", "separate", "cv")
_MOST_PLOTTED = 24


@dataclass(frozen=True)
class Mixture:
    """A point holds the logits of the shares, then t0 or the means (log first, log gaps), then the log spreads."""

    components: int
    spread: str
    #: (Linf, K, the first component's age) if the means are tied to a curve.
    curve: tuple[float, float, int] | None
    #: No component is narrower than this: one that shrank onto a single length would have no limit to its likelihood.
    least_sd: float

    def unpack(self, point: Array, day: Any) -> dict[str, Array]:
        """Shares, means and SDs."""
        count = self.components
        logits, place, spread = jnp.split(point, [count - 1, count - 1 + (1 if self.curve else count)])
        means = jnp.cumsum(jnp.exp(place))
        if self.curve:
            means = von_bertalanffy(
                self.curve[2] + jnp.arange(count) + day / 365, self.curve[0], self.curve[1], place[0]
            )
        sds = jnp.exp(spread) * (means if self.spread == "cv" else jnp.ones(count))
        found = {
            "proportion": jax.nn.softmax(jnp.append(0.0, logits)),
            "mean": means,
            "sd": jnp.maximum(sds, self.least_sd),
        }
        return found | ({"t0_days": 365 * place[0]} if self.curve else {})

    def deviance(self, point: Array, classes: Classes, day: Any) -> Array:
        """Of one sample."""
        found = self.unpack(point, day)
        return lengths.deviance(classes, found["proportion"], found["mean"], found["sd"])

    def starts(self, classes: Classes, day: float, count: int) -> np.ndarray:
        """Means at random quantiles of the sample, and at random places in its range."""
        rng, middle, points = np.random.default_rng(1), classes.middle[classes.count > 0], []
        for start in range(count):
            chances = (
                np.sort(rng.uniform(0.02, 0.98, self.components))
                if start > 1
                else (np.arange(self.components) + 0.5) / self.components
            )
            means = np.quantile(middle, chances, weights=classes.count[classes.count > 0], method="inverted_cdf")
            means = (
                middle.min() + np.ptp(middle) * chances
                if start % 2
                else means + 1e-3 * np.ptp(middle) * np.arange(self.components)
            )
            place, sd = np.log(np.diff(means, prepend=0)), np.ptp(middle) / (4 * self.components)
            if self.curve:
                linf, rate, age = self.curve
                place = np.array([age + day / 365 + np.log1p(-min(means[0] / linf, 0.99)) / rate])
            spread = np.full(
                self.components if self.spread == "separate" else 1, sd / (means.mean() if self.spread == "cv" else 1)
            )
            points.append(np.concatenate([np.zeros(self.components - 1), place, np.log(spread)]))
        return np.array(points)


def _row(mixture: Mixture, best: Optimum, classes: Classes, day: float, first_age: int) -> dict[str, Any]:
    found, errors = (
        jax.device_get(mixture.unpack(jnp.asarray(best.point), day)),
        best.errors(lambda point: mixture.unpack(point, day)),
    )
    row: dict[str, Any] = {}
    for name in sorted(found, key=["proportion", "mean", "sd", "t0_days"].index):
        labels = [name] if name == "t0_days" else [f"{name}_age{first_age + i}" for i in range(mixture.components)]
        for label, value, error in zip(labels, np.atleast_1d(found[name]), np.atleast_1d(errors[name]), strict=True):
            row |= {label: value, f"{label}_se": error}
    if (classes.low < classes.high).all():
        row["deviance"] = best.deviance + 2 * special.xlogy(classes.count, classes.count / classes.count.sum()).sum()
    return row | {"aic": best.aic, "determined": best.determined}


def estimate_length_mixture(
    data: str | Path,
    *,
    components: int | Sequence[int] = 2,
    spread: str = "common",
    linf: float | None = None,
    k: float | None = None,
    first_age: int = 1,
    starts: int = 20,
    reading: Reading | None = None,
) -> Estimation:
    """Fit each survey's lengths. With `linf` and `k` the means lie on that curve, and each survey has its own t0.

    Given several numbers of components, the one with the lowest total AIC is kept.
    """
    counts = sorted({components} if isinstance(components, int) else set(components))
    above_zero({"linf": linf, "k": k, "starts": starts, "components": min(counts, default=0)})
    choose("--spread", "spread", spread, SPREADS)
    within("--components", counts[-1], 1, 20)
    if (linf is None) != (k is None):
        raise InputError("--linf and --k", "give both or neither.")
    table = read_length_table(data, reading)
    excluded = Exclusions(table)
    frame = lengths.read_lengths(table, excluded)
    dated = table.has_months() and table.has_years()
    if linf is not None and not dated:
        table.note("there is no date, so each survey is taken to be at mid-year.")
    samples, stacked = lengths.by_sample(frame, ["year", "day"])
    each = [Classes(*(part[i] for part in stacked)) for i in range(len(samples))]
    titles = [
        lengths.date_of(y, d) if dated else str(y or "All lengths")
        for y, d in zip(samples["year"], samples["day"], strict=True)
    ]
    for title, classes in zip(titles, each, strict=True):
        if np.count_nonzero(classes.count) < 3 * counts[-1] + 1:
            raise InputError(data, f"{title}: there are too few different lengths for {counts[-1]} components.")
    least = float(np.diff(np.unique(stacked.middle)).min() / 2 + np.ptp(stacked.middle) / 500)
    with jax.enable_x64(True):
        fits = {}
        for count in counts:
            mixture = Mixture(count, spread, None if linf is None or k is None else (linf, k, first_age), least)
            maximise = Maximiser(mixture.deviance)
            fits[mixture] = [
                maximise(mixture.starts(own, day, starts), own, float(day))
                for own, day in zip(each, samples["day"], strict=True)
            ]
        aic = pd.DataFrame(
            [{"components": m.components, "aic": sum(best.aic for best in own)} for m, own in fits.items()]
        )
        mixture = list(fits)[int(aic["aic"].argmin())]
        rows = pd.DataFrame(
            [_row(mixture, *given, first_age) for given in zip(fits[mixture], each, samples["day"], strict=True)]
        )
    when = {"date": titles} if dated else {"year": samples["year"]} if table.has("year") else {}
    result = pd.concat([pd.DataFrame(when | {"n_measured": samples["n_measured"]}), rows], axis=1)
    ages = range(first_age, first_age + mixture.components)
    parts = {name: rows[[f"{name}_age{age}" for age in ages]].to_numpy() for name in ("proportion", "mean", "sd")}
    panels = [
        lengths.mixture_panel(titles[i], each[i], *(own[i] for own in parts.values()))
        for i in range(min(len(each), _MOST_PLOTTED))
    ]
    notes = excluded.notes + [
        f"{title}: the data do not determine every component."
        for title, ok in zip(titles, rows["determined"], strict=True)
        if not ok
    ]
    if np.isclose(parts["sd"], least).any():
        notes.append(f"A component's SD sits on the least that is allowed, {least:.3g}. Try fewer components.")
    if len(each) > _MOST_PLOTTED:
        notes.append(f"The plot shows the first {_MOST_PLOTTED} of the {len(each)} surveys.")
    values = {"components": mixture.components, "dropped": excluded.counts}
    values |= {f"{name}s": own[0] for name, own in parts.items()} if len(each) == 1 else {}
    return Estimation("length_mixture", result, panels, values, {"models": aic}, notes, "surveys")
