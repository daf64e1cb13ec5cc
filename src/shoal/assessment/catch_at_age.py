"""The statistical catch-at-age assessment: where its fits start, when they have failed, and what they give a rule."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from shoal.assessment import inputs, scale
from shoal.assessment.catch_at_age_model import CatchAtAgeModel, Given
from shoal.assessment.estimate import Estimate, Estimator, from_logs, listed
from shoal.assessment.forecast import AssessedStock
from shoal.assessment.inputs import AssessmentData, OpenYears
from shoal.assessment.scoring import NEARLY_THERE, Path, Point, Scored, follow, score
from shoal.core.least_squares import TOLERANCE
from shoal.core.rows import row_at
from shoal.core.types import TINY, Number, Scalar, pytree, static
from shoal.monitoring.observations import CATCH, Needs, Observations

#: The first fit starts from the best of the prior's scale and these, which are over the scale whose MSY is the mean
#: catch. They are logarithms.
_SCALES = (-1.0, -0.6, -0.3, 0.0, 0.25, 0.5, 0.8, 1.2, 2.0, 3.0)
#: A year's F starts from one that gives its catch, as this many corrections find it, but from none above this.
_CORRECTIONS, _LARGEST_FIRST_F = 4, 2.0
#: Compositions are taken to have seen the recruits of this many years before their first.
_YEARS_SEEN = 5


class CatchAtAgeState(NamedTuple):
    """What is remembered between decisions."""

    #: Every year from the first of the history to the last of the projection.
    data: AssessmentData
    open_years: OpenYears
    #: The last fit, from which the next one starts.
    point: Point
    #: 0 until there has been one.
    fits: Scalar


def by_year(data: AssessmentData) -> Given:
    """A record as the model takes it."""
    rows = jnp.arange(len(data.catch))
    is_sampled = jnp.any(jnp.stack([jnp.isfinite(shares[:, 0]) for shares in data.compositions]), axis=0)
    first_sample = jnp.min(jnp.where(is_sampled, rows, len(rows) + _YEARS_SEEN))
    return Given(rows, data, rows + 1 + _YEARS_SEEN >= first_sample)


@pytree
class CatchAtAge(Estimator):
    """`estimator = "catch_at_age"`: fits catches, indices and compositions with `model`, every year.

    It estimates R0, M, the first year's stock, every year's recruitment, each fleet's F in each year, and the
    selectivity of each fleet and survey that has a composition.

    On a simulated stock, a reasonable estimate is within a third of the truth:

    >>> ages = {"name": "ages", "measures": "age_composition", "fleet": "fleets", "sample_size": 200}
    >>> biology = {"natural_mortality": 0.3, "unfished_recruits": 100, "steepness": 0.8, "initial_f": 0.3}
    >>> tables = {"stock_weight": [1, 2, 3, 4], "maturity": [0, 0.5, 1, 1], "selectivity": [0.3, 0.8, 1, 1]}
    >>> model = {
    ...     "kind": "age_structured",
    ...     "structure": {"ages": 4, "plus_group": True, "growth": "schedules"},
    ...     "parameters": biology | tables,
    ...     "index": [{"name": "survey", "cv": 0.2}, ages],
    ... }
    >>> rule = {"kind": "assessment", "estimator": "catch_at_age"}
    >>> experiment = {"operating_model": model, "draws": 16, "years": 3, "rule": [rule]}
    >>> bool(shoal.run(experiment, progress=False).values("estimation_error")[0, 0] < 0.3)
    True
    """

    model: CatchAtAgeModel
    #: Of the typical stock: its MSY, the harvest rate that takes it, and its spawning biomass there over unfished.
    msy: Number
    msy_rate: Number
    msy_status: Number
    past_years: int = static()
    years: int = static()
    #: The most passes of Fisher scoring in the first fit, and in each later one.
    first_passes: int = static(default=40)
    passes: int = static(default=10)

    def names(self) -> tuple[str, ...]:
        """The indices and then the compositions that are fitted."""
        return (*self.model.names, *(sample.name for sample in self.model.samples))

    def needs(self) -> Needs:
        return Needs(self.names(), inputs.MEMORY, self.names()[0], interval=True, heavy=True, long_code=True)

    def started(self, point: Point, given: Given, is_new: Array) -> tuple[Path, Array]:
        """The path from `point`, with Fs that give the catch in each year that `is_new`; and its residuals."""
        model = self.model

        def choose(stock: Array, constants: Array, guide: tuple[Array, Array, Given]) -> Array:
            old, is_new, own = guide
            landed, rates = model.fleet_catch(own), model.rates(constants)

            def corrected(log_f: Array, _: None) -> tuple[Array, None]:
                caught = model.expected(stock, rates, jnp.append(old[0], log_f), own).catch
                change = jnp.where(landed > 0, jnp.log(landed) - jnp.log(caught), 0)
                return jnp.minimum(log_f + change, np.log(_LARGEST_FIRST_F)), None

            def solved() -> Array:
                return lax.scan(corrected, jnp.full_like(old[1:], np.log(0.2)), None, length=_CORRECTIONS)[0]

            return jnp.append(old[0], lax.cond(is_new, solved, lambda: old[1:]))

        return follow(model, point.first, given, choose, (point.choices, is_new, given))

    def first_point(self, given: Given, mortality: Number = 0.0, scales: tuple[float, ...] = _SCALES) -> Point:
        """The prior's stock, with M this many SDs from it, at the scale and the catchabilities that fit best."""
        model, count = self.model, len(self.model.names)
        choices, every_year = jnp.zeros((len(given.row), 1 + model.fleets)), jnp.ones(len(given.row), bool)
        weights = lax.map(lambda own: model.observed_indices(own)[1], given) * ~np.array(model.absolute)

        def first(size: Scalar, log_catchability: Array) -> Array:
            leading = jnp.stack([size / model.scale_sd, jnp.asarray(mortality, size.dtype)])
            return jnp.concatenate([leading, log_catchability, jnp.zeros(model.unknowns - 2 - count)])

        def keep_better(best: tuple[Point, Scalar], size: Scalar) -> tuple[tuple[Point, Scalar], None]:
            # The catchabilities of the best so far are near enough to keep the residuals small.
            near = best[0].first[2 : 2 + count]
            path, residuals = self.started(Point(first(size, near), choices), given, every_year)
            excess = jnp.sum(residuals[:, :count] * weights, axis=0) / (jnp.sum(weights**2, axis=0) + TINY)
            deviance = jnp.sum(path.deviance[1:]) + jnp.sum((residuals[:, :count] - excess * weights) ** 2)
            is_better = deviance < best[1]
            found = Point(first(size, near - excess), path.point.choices)
            point = Point(*(jnp.where(is_better, new, old) for new, old in zip(found, best[0], strict=True)))
            return (point, jnp.where(is_better, deviance, best[1])), None

        catch = given.data.catch
        at_msy = jnp.log(jnp.sum(catch) / (jnp.sum(catch > 0) + TINY) / self.msy + TINY)
        nothing_yet = (Point(jnp.zeros(model.unknowns), choices), jnp.full((), jnp.inf))
        return lax.scan(keep_better, nothing_yet, jnp.append(0.0, at_msy + np.array(scales)))[0][0]

    def init(self, seen: Observations) -> CatchAtAgeState:
        past = inputs.history(seen, self.names(), self.past_years)
        data = inputs.with_years_to_come(past, self.years)
        point = self.first_point(by_year(data))
        return CatchAtAgeState(data, inputs.first_open_years(seen, past), point, jnp.zeros(()))

    def refit(self, state: CatchAtAgeState, data: AssessmentData, year: Scalar) -> Scored:
        """Fit `data` from the last fit, for the outlook of a projected year."""
        given = by_year(data)
        start = self.started(state.point, given, data.catch != state.data.catch)[0]
        allowed = jnp.where(state.fits > 0, self.passes, self.first_passes)
        tolerance = jnp.where(state.fits > 0, NEARLY_THERE, TOLERANCE)
        return score(self.model, start, given, year + self.past_years, self.first_passes, allowed, tolerance)

    def misses(self, path: Path, data: AssessmentData) -> Array:
        """Whether the indices, the catches, the compositions and the priors each lie far beyond their errors."""
        classes = sum(
            (sample.classes - 1) * jnp.sum(jnp.isfinite(shares[:, 0]).astype(float))
            for sample, shares in zip(self.model.samples, data.compositions, strict=True)
        )
        indices, catches = jnp.sum((data.indices > 0).astype(float)), jnp.sum((data.catch > 0).astype(float))
        # Data that contradict each other may be met by wild recruitment and selectivity, which only the priors show.
        priors = jnp.sum(data.reported.astype(float)) + self.model.unknowns
        return scale.too_far(path.deviance, jnp.stack([indices, catches, classes, priors]))

    def for_forecast(self, path: Path, given: Given, row: Scalar, interim_tacs: tuple[Scalar, ...]) -> AssessedStock:
        """The stock after the last known catch, with the tables of the regulated year, which is in `row`."""
        model, rates, first = self.model, self.model.rates(path.constants), row - len(interim_tacs)
        numbers, following = (
            model.unfished_recruits * jnp.exp(row_at(path.stocks, own)[: model.ages]) for own in (first, first + 1)
        )
        last, choices = jax.tree.map(lambda by_year: row_at(by_year, first - 1), (given, path.point.choices))
        f = model.stock_f(model.log_f(choices, last), rates, last.row)
        tables = model.age_tables(row_at(path.stocks, row), rates, row)
        return AssessedStock(numbers, tables, f, following[0], interim_tacs)

    def update(self, state: CatchAtAgeState, seen: Observations) -> tuple[Estimate, CatchAtAgeState]:
        recent, open_years = inputs.recent_data(state.open_years, seen, self.names(), self.past_years)
        data = inputs.entered(state.data, recent, seen.year + self.past_years)
        fit = self.refit(state, data, seen.year)
        failed = ~fit.converged | jnp.any(self.misses(fit.path, data))
        unfished = self.model.unfished_recruits * jnp.exp(self.model.rates(fit.path.constants).log_unfished_spawners)
        estimate = from_logs(fit.outlook, fit.variances, self.msy_rate, failed, recent, (unfished, self.msy_status))
        interim = tuple(recent.years[back].catch for back in range(seen.lag(CATCH) - 1, 0, -1))
        stock = self.for_forecast(fit.path, by_year(data), seen.year + self.past_years, interim)
        return estimate._replace(stock=stock), CatchAtAgeState(data, open_years, fit.path.point, state.fits + 1)

    def describe(self) -> str:
        samples = tuple(sample.name for sample in self.model.samples)
        compositions = listed(samples) if len(samples) <= 3 else f"{len(samples)} samples"
        return (
            f"estimated each year by a statistical catch-at-age model of {listed(self.model.names)}, "
            f"and of the ages or lengths in {compositions}"
        )
