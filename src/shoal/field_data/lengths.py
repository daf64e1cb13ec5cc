"""Samples of lengths, raw or grouped, and the likelihood of a normal mixture on them."""

import datetime
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jax.scipy.special import logsumexp, ndtr
from scipy import stats

from shoal.core.errors import InputError
from shoal.core.panels import Mark, Panel
from shoal.field_data.estimation import Exclusions
from shoal.field_data.frequencies import length_counts
from shoal.field_data.length_classes import class_ends, has_open_ends, middles
from shoal.tables.table import Table

#: The day of the year that an undated sample is given.
MID_YEAR = 182
#: Stands for the infinite end of an open class, at which a gradient would be NaN.
_OPEN_END = 1e9
_SEXES = {"f": "female", "m": "male", "u": "", "unknown": "", "?": "", "-": ""}


class Classes(NamedTuple):
    """(samples, classes) of each, padded with zero counts. A raw length has `low` equal to `high`."""

    low: Any
    high: Any
    count: Any

    @property
    def middle(self) -> Any:
        """Each class's length; for an open class, its one end."""
        closed = (self.low + self.high) / 2
        return np.select([self.low <= -_OPEN_END, self.high >= _OPEN_END], [self.high, self.low], closed)


def sexes(table: Table) -> np.ndarray:
    """Each row's sex in lower case, with F and M spelled out; "" where it is not known."""
    labels = table.text("sex", missing=True) if table.has("sex") else [""] * len(table)
    return np.array([_SEXES.get(key, key) for key in (label.lower().rstrip(".") for label in labels)], object)


def read_lengths(table: Table, excluded: Exclusions) -> pd.DataFrame:
    """Columns year, day, sex, low, high, count.

    "upper_bound" alone gives classes with open ends. "length" with a count gives mid-classes.
    """
    dated = table.has_months() and table.has_years()
    ends = class_ends(table)
    if ends is None:
        low = high = middles(table, None)
    else:
        low, high = ends
    counts = length_counts(table, high, in_classes=ends is not None)
    year: Any = 0
    day: Any = MID_YEAR
    if dated:
        dates = table.dates()
        year = [date.year for date in dates]
        day = [date.timetuple().tm_yday for date in dates]
    elif table.has("year"):
        year = table.years()
    frame = pd.DataFrame(index=range(len(table))).assign(
        year=year,
        day=day,
        sex=sexes(table),
        low=low,
        high=high,
        count=1.0 if counts is None else counts,
    )
    excluded.drop(frame[["low", "high", "count"]].isna().any(axis=1).to_numpy(), "no length or count")
    frame = frame[excluded.kept]
    edges = np.unique(frame["high"])
    if len(edges) < 4:
        raise InputError(table.path, "there are too few different lengths.")
    if has_open_ends(table):
        place = np.searchsorted(edges, frame["high"])
        return frame.assign(low=np.append(-_OPEN_END, edges)[place], high=np.append(edges[:-1], _OPEN_END)[place])
    if ends is not None:
        return frame.assign(low=np.maximum(frame["low"], -_OPEN_END), high=np.minimum(frame["high"], _OPEN_END))
    half = 0 if counts is None else np.diff(edges).min() / 2
    return frame.assign(low=frame["high"] - half, high=frame["high"] + half)


def by_sample(frame: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, Classes]:
    """Each sample's keys, and its classes."""
    counts = frame.groupby([*keys, "low", "high"])["count"].sum().reset_index()
    groups = counts.groupby(keys)
    arrays = np.zeros((3, groups.ngroups, groups.size().max()))
    # Shorter samples are padded with no animals in a real class, so that every term of the likelihood is finite.
    arrays[:2] = counts[["low", "high"]].to_numpy()[len(counts) // 2][:, None, None]
    arrays[:, groups.ngroup(), groups.cumcount()] = counts[["low", "high", "count"]].to_numpy().T
    return groups["count"].sum().reset_index(name="n_measured"), Classes(*arrays)


def date_of(year: int, day: int) -> str:
    """A day of a year, as 2001-06-25."""
    return (datetime.date(year, 1, 1) + datetime.timedelta(int(day) - 1)).isoformat()


def deviance(classes: Classes, shares: Array, means: Array, sds: Array) -> Array:
    """-2 log likelihood. The last axis of the mixture's arrays is the component."""
    shares, means, sds = (values[..., None, :] for values in (shares, means, sds))
    low, high = ((edge[..., None] - means) / sds for edge in classes[:2])
    # The upper tail is taken from the other side, where it does not round to zero.
    mass = jnp.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    logs = jnp.where(
        (classes.low == classes.high)[..., None],
        -(low**2) / 2 - jnp.log(sds * (2 * np.pi) ** 0.5),
        jnp.log(jnp.maximum(mass, 1e-100)),
    )
    return -2 * jnp.sum(classes.count * logsumexp(jnp.log(shares) + logs, axis=-1))


def mixture_panel(title: str, classes: Classes, shares: np.ndarray, means: np.ndarray, sds: np.ndarray) -> Panel:
    """One sample's histogram under its mixture."""
    lengths = classes.middle[classes.count > 0]
    counts = classes.count[classes.count > 0]
    step = float(np.median(np.diff(lengths))) if len(lengths) > 1 else 1.0
    # At most about 35 bars, each a whole number of steps wide, with their edges between the lengths.
    width = step * max(np.ceil(np.ptp(lengths) / step / 35), 1)
    first = np.median(lengths) - step / 2 - width * np.ceil(np.ptp(lengths) / width + 1)
    heights, edges = np.histogram(lengths, np.arange(first, lengths.max() + 2 * width, width), weights=counts)
    grid = np.linspace(lengths.min() - width, lengths.max() + width, 200)
    parts = counts.sum() * width * shares * stats.norm.pdf(grid[:, None], means, sds)
    marks = [Mark("bars", (edges[:-1] + width / 2)[heights > 0], heights[heights > 0], colour=None)]
    marks += [Mark("line", grid, part, colour=i) for i, part in enumerate(parts.T)]
    return Panel(title, "Length", "Animals", marks)
