"""The population model and the likelihood of the statistical catch-at-age assessment.

docs/assessments.md gives the equations. Derivatives are automatic, so a change here needs none elsewhere.

The stock is one vector: the log numbers at age on 1 January, the log of the expected recruits that have been spawned
and are still to come, and the error in the last recruits. Numbers are in units of the R0 that the prior expects.
The constants are log R0 and log M over the prior's, each index's log catchability, and the bends in selectivity.
A year's choices are the standard score of its new recruitment error, and each fleet's log F.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from shoal.assessment import scale
from shoal.assessment.assumed import linked
from shoal.assessment.cohorts import log_recruits
from shoal.assessment.inputs import AssessmentData
from shoal.core.age_tables import AgeTables
from shoal.core.rows import row_at
from shoal.core.types import TINY, ByAge, Number, Scalar, pytree, reused, static

#: The log SD of a catch that is only a stand-in, and of each fleet's share of a year's catch.
STAND_IN_SD, SHARE_SD = 0.2, 0.1
#: A fleet's F above this counts against a fit, as an error of `scale.EXPLOITATION_SD` in its logarithm.
LARGEST_F = 5.0
#: This is added to every observed and expected share, so that one stray animal cannot decide a fit.
LEAST_SHARE = 1e-4
#: The log F of a fleet that lands nothing.
_NO_FISHING = -16.0


class Met(NamedTuple):
    """What one animal of 1 January adds to some quantity later in the year."""

    #: At the assumed M and without fishing; and the years for which M has acted by then.
    weight: Float[Array, "*views ages"]
    time: Float[Array, "*views ages"]
    #: The fishing mortality that it has met by then, for each unit of each fleet's F.
    exposure: Float[Array, "fleets *views ages"]


class Sample(NamedTuple):
    """The structure of a composition."""

    name: str
    #: The fleets whose landings it samples. A survey has none.
    fleets: tuple[int, ...]
    #: The number of classes that are fitted. The last also holds any later ones, which are of pooled ages.
    classes: int
    #: Where the classes are successive ages that are read without error, the position of the first.
    first_age: int | None


class FleetYear(NamedTuple):
    """One year's biology, gears and sampling."""

    natural_mortality: ByAge
    survivors: Met
    spawners: Met
    #: These have a row for each fleet. `caught` is for a unit of F, and is multiplied by (1 - exp(-Z)) / Z.
    exploitable: Met
    caught: Met
    #: A row for each index; and for one that is a proportion, the ages that it leaves out.
    indices: Met
    others: Met
    #: For each composition: a row for each of its fleets, or one for a survey.
    sampled: tuple[Met, ...]
    #: For each composition without a `first_age`: the share of each of those rows and ages that falls in each class.
    keys: tuple[Float[Array, "rows classes ages"] | None, ...]
    #: Each fleet's share of the catch.
    shares: Float[Array, " fleets"]


class Selectivities(NamedTuple):
    """The log of the estimated selectivity over the model's own; or, with a last axis, what each bend adds to it."""

    fleets: Array
    indices: Array
    samples: Array


class Rates(NamedTuple):
    """What follows from the constants."""

    log_unfished_recruits: Scalar
    log_unfished_spawners: Scalar
    #: M over its assumed value, less 1.
    more_deaths: Scalar
    log_catchability: Array
    selectivity: Selectivities


class Given(NamedTuple):
    """What is known of one year."""

    #: 0 is the first year of the history.
    row: Array
    data: AssessmentData
    #: Whether compositions can have seen next year's recruits. If not, those are expected to be the curve's mean.
    recruits_seen: Array


class Expected(NamedTuple):
    """What the model makes of one year."""

    following: Array
    catch: Float[Array, " fleets"]
    #: On their link scales.
    indices: Array
    compositions: tuple[Array, ...]
    spawners: Scalar


def _free(value: Array) -> Array:
    """The residual of a flat prior. It is always 0, and its slope holds in place a value that no data inform."""
    return 0.1 * (value - lax.stop_gradient(value))


@pytree
class CatchAtAgeModel:
    """What the assessor takes as known, and the priors on the rest."""

    #: These have one row for each historical year, then one for all later years.
    tables: FleetYear
    index_sd: Float[Array, "years indices"]
    sample_sizes: Float[Array, "years samples"]
    catch_sd: Number
    #: The prior's R0, and the mean of its first year's numbers and pending recruits.
    unfished_recruits: Number
    start: Array
    #: The prior SDs of log R0, of log M, of the F before the first year, and of each first-year cohort.
    scale_sd: Number
    mortality_sd: Number
    initial_f_sd: Number
    cohort_sd: Number
    steepness: Number
    recruitment_sd: Number
    autocorrelation: Number
    bends: Selectivities
    #: The stock's F is a weighted sum over ages. With None, it is the sum of the fleets' Fs.
    f_weights: ByAge | None
    names: tuple[str, ...] = static()
    #: For each index: "sum", "recruits" or "proportion", and whether its catchability is known to be 1.
    kinds: tuple[str, ...] = static()
    absolute: tuple[bool, ...] = static()
    samples: tuple[Sample, ...] = static()
    fleet_names: tuple[str, ...] = static()
    #: Ricker's curve in place of Beverton and Holt's.
    ricker: bool = static(False)

    @property
    def ages(self) -> int:
        """How many there are. The last is a plus group, which may have no survivors."""
        return self.tables.natural_mortality.shape[-1]

    @property
    def fleets(self) -> int:
        """How many have an F of their own."""
        return len(self.fleet_names)

    @property
    def constants(self) -> int:
        """How many there are."""
        return 2 + len(self.names) + self.bends.fleets.shape[-1]

    @property
    def unknowns(self) -> int:
        """The length of `first`: the constants, the F before the first year, and that year's cohorts."""
        return self.constants + 1 + len(self.start)

    def in_year(self, row: Scalar | int) -> FleetYear:
        """The tables of a year, with 0 the first of the history."""
        return jax.tree.map(lambda table: row_at(table, row), self.tables)

    def _per_recruit(self, more_deaths: Number, f: Number = 0.0) -> ByAge:
        """The log numbers in equilibrium under the projection's biology, and the first year's fishing at `f`."""
        usual, first = jax.tree.map(lambda table: table[-1], self.tables), self.in_year(0)
        selectivity = jnp.sum(first.shares[:, None] * first.survivors.exposure, axis=0)
        deaths = more_deaths * usual.natural_mortality * usual.survivors.time + f * selectivity
        survival = jnp.log(usual.survivors.weight + TINY) - deaths
        numbers = jnp.sum(np.tri(self.ages, k=-1) * survival, axis=1)
        return jnp.append(numbers[:-1], numbers[-1] - jnp.log(jnp.maximum(-jnp.expm1(survival[-1]), 1e-3)))

    def rates(self, constants: Array) -> Rates:
        """S0 is under the projection's biology, whatever a past year's was."""
        more_deaths, bends = jnp.expm1(constants[1]), constants[2 + len(self.names) :]
        usual = jax.tree.map(lambda table: table[-1], self.tables)
        spawners = _met(usual.spawners, self._per_recruit(more_deaths), more_deaths * usual.natural_mortality)
        return Rates(
            log_unfished_recruits=constants[0],
            log_unfished_spawners=constants[0] + _log_sum(spawners),
            more_deaths=more_deaths,
            log_catchability=constants[2 : 2 + len(self.names)] * ~np.array(self.absolute),
            selectivity=Selectivities(*(jnp.sum(table * bends, axis=-1) for table in self.bends)),
        )

    def begin(self, first: Array) -> tuple[Array, Array, Array]:
        """See `YearlyModel`. All of `first` but the catchabilities are standard scores under their priors."""
        size, mortality = first[0] * self.scale_sd, first[1] * self.mortality_sd
        initial_f, cohorts = first[self.constants] * self.initial_f_sd, first[self.constants + 1 :]
        thinned = self._per_recruit(jnp.expm1(mortality), initial_f) - self._per_recruit(0.0)
        numbers = self.start + size + cohorts * self.cohort_sd + jnp.pad(thinned, (0, len(cohorts) - self.ages))
        stock = jnp.append(numbers, cohorts[0] * self.recruitment_sd)
        constants = jnp.concatenate([size[None], mortality[None], first[2 : self.constants]])
        catchabilities, rest = first[2 : 2 + len(self.names)], first[2 + len(self.names) :]
        priors = [scale.prior_residual(first[0])[None], first[1:2], _free(catchabilities), rest]
        return stock, constants, jnp.concatenate(priors)

    def expected(self, stock: Array, rates: Rates, choices: Array, given: Given) -> Expected:
        """One year of the population, and what would be seen of it without error."""
        return _expected(self, self.in_year(given.row), stock, rates, choices, given)

    def year(self, stock: Array, rates: Rates, choices: Array, given: Given) -> tuple[Array, Array, Array]:
        """See `YearlyModel`. The kinds are indices, catches, compositions and priors, and the indices come first."""
        expected = self.expected(stock, rates, choices, given)
        return expected.following, *_misfit(self, expected, choices, given)

    def outlook(self, stock: Array, rates: Rates, given: Given) -> Array:
        """log exploitable biomass and log status of the year that begins, if it has no fishing."""
        tables, numbers = self.in_year(given.row), stock[: self.ages]
        extra = rates.more_deaths * tables.natural_mortality
        exploitable = jnp.sum(_met(tables.exploitable, numbers + rates.selectivity.fleets, extra), axis=0)
        status = _log_sum(_met(tables.spawners, numbers, extra)) - rates.log_unfished_spawners
        return jnp.stack([_log_sum(exploitable) + jnp.log(self.unfished_recruits), status])

    def fleet_catch(self, given: Given) -> Array:
        """Each fleet's part of the year's catch."""
        return given.data.catch * row_at(self.tables.shares, given.row)

    def log_f(self, choices: Array, given: Given) -> Array:
        """That of each fleet."""
        return jnp.where(self.fleet_catch(given) > 0, choices[1:], _NO_FISHING)

    def stock_f(self, log_f: Array, rates: Rates, row: Scalar) -> Scalar:
        """The model's own measure of F in a year, when those of the fleets are these."""
        if self.f_weights is None:
            return jnp.sum(jnp.exp(log_f))
        fishing = jnp.exp(log_f[:, None] + rates.selectivity.fleets)
        return jnp.sum(self.f_weights * jnp.sum(fishing * self.in_year(row).survivors.exposure, axis=0))

    def age_tables(self, stock: Array, rates: Rates, row: Scalar) -> AgeTables:
        """A year as a forecast takes it, with the fleets mixed so as to take their shares of a catch from `stock`."""
        tables = self.in_year(row)
        extra = rates.more_deaths * tables.natural_mortality
        caught = _met(tables.caught, rates.selectivity.fleets, extra)
        alive = jnp.exp(stock[: self.ages] - (tables.natural_mortality + extra) / 2)
        effort = tables.shares / (jnp.sum(caught * alive, axis=1) + TINY) + TINY
        effort /= self.stock_f(jnp.log(effort), rates, row) + TINY
        killed = jnp.sum(effort[:, None] * jnp.exp(rates.selectivity.fleets) * tables.survivors.exposure, axis=0)
        return AgeTables(
            natural_mortality=tables.natural_mortality + extra,
            selectivity=killed,
            catch_weight=jnp.sum(effort[:, None] * caught, axis=0) / (killed + TINY),
            spawning_weight=_met(tables.spawners, jnp.zeros(self.ages), extra),
            staying=_met(tables.survivors, tables.natural_mortality + extra, extra),
            plus_group=True,
        )

    def observed_indices(self, given: Given) -> tuple[Array, Array]:
        """Each index on its link scale, and 1 over its SD. Both are 0 where there is no value."""
        sd = row_at(self.index_sd, given.row)
        values = linked(self.kinds, given.data.indices, sd)
        return jnp.where(jnp.isfinite(values), values, 0), jnp.isfinite(values) / sd


def _log_sum(by_age: Array) -> Array:
    return jnp.log(jnp.sum(by_age, axis=-1) + TINY)


def _met(met: Met, log_numbers: Array, extra: ByAge, fishing: Array | None = None) -> Array:
    """What each age adds. `extra` is M beyond the assumed, and `fishing` each fleet's F x its selectivity's bend."""
    lost = extra * met.time
    if fishing is not None:
        lost += sum(own * exposure for own, exposure in zip(fishing, met.exposure, strict=True))
    return met.weight * jnp.exp(log_numbers - lost)


@reused
def _expected(
    model: CatchAtAgeModel, tables: FleetYear, stock: Array, rates: Rates, choices: Array, given: Given
) -> Expected:
    numbers, pending, last_error = stock[: model.ages], stock[model.ages : -1], stock[-1]
    extra = rates.more_deaths * tables.natural_mortality
    log_fishing = model.log_f(choices, given)[:, None] + rates.selectivity.fleets
    fishing = jnp.exp(log_fishing)
    f_at_age = jnp.sum(fishing * tables.survivors.exposure, axis=0)
    # Baranov's equation: each fleet takes F x N x (1 - exp(-Z)) / Z.
    total = tables.natural_mortality + extra + f_at_age + 1e-6
    log_taken = numbers + log_fishing + jnp.log(-jnp.expm1(-total) / total)
    catch = jnp.sum(_met(tables.caught, log_taken, extra, fishing), axis=1) + TINY**2

    log_spawners = _log_sum(_met(tables.spawners, numbers, extra, fishing))
    status = jnp.exp(log_spawners - rates.log_unfished_spawners)
    queue = jnp.append(pending, rates.log_unfished_recruits + log_recruits(status, model.steepness, model.ricker))
    rho, sd = model.autocorrelation, model.recruitment_sd
    error = rho * last_error + sd * jnp.sqrt(1 - rho**2) * choices[0]
    recruits = queue[0] + error - given.recruits_seen * sd**2 / 2
    survivors = numbers + jnp.log(tables.survivors.weight + TINY) - extra * tables.survivors.time - f_at_age
    oldest = jnp.logaddexp(survivors[-2], survivors[-1])
    following = jnp.concatenate([recruits[None], survivors[:-2], oldest[None], queue[1:], error[None]])

    seen, kinds = numbers + rates.selectivity.indices, np.array(model.kinds)
    indices = _log_sum(_met(tables.indices, seen, extra, fishing))
    if "proportion" in model.kinds:
        indices -= jnp.where(kinds == "proportion", _log_sum(_met(tables.others, seen, extra, fishing)), 0)
    if "recruits" in model.kinds:
        indices = jnp.where(kinds == "recruits", recruits, indices)
    indices += rates.log_catchability + jnp.log(model.unfished_recruits) * (kinds != "proportion")

    compositions = []
    for position, (sample, met, key) in enumerate(zip(model.samples, tables.sampled, tables.keys, strict=True)):
        rows = [log_taken[fleet] for fleet in sample.fleets] or [numbers + rates.selectivity.samples[position]]
        by_age = _met(met, jnp.stack(rows), extra, fishing)
        if key is None:
            by_class = jnp.sum(by_age, axis=0)[sample.first_age :][: sample.classes]
        else:
            by_class = jnp.matmul(jnp.concatenate(list(key), axis=1), by_age.reshape(-1), precision="highest")
        compositions.append(by_class * jnp.exp(-_log_sum(by_class)))
    unit = model.unfished_recruits
    return Expected(following, unit * catch, indices, tuple(compositions), unit * jnp.exp(log_spawners))


def fitted_classes(sample: Sample, shares: Array) -> Array:
    """A composition in the classes that are fitted."""
    if shares.shape[-1] == sample.classes:
        return shares
    oldest = jnp.sum(shares[..., sample.classes - 1 :], axis=-1, keepdims=True)
    return jnp.concatenate([shares[..., : sample.classes - 1], oldest], axis=-1)


def _multinomial(observed: Array, expected: Array, size: Scalar) -> tuple[Array, Scalar]:
    """Pearson's residuals, and the deviance 2 n sum(o log(o / p)).

    With their weights held still, the residuals give the deviance's slope and its expected curvature.
    """
    is_sampled = jnp.isfinite(observed[0])
    size = size * is_sampled
    observed, expected = jnp.where(is_sampled, observed, 0) + LEAST_SHARE, expected + LEAST_SHARE
    residuals = (expected - observed) * lax.stop_gradient(jnp.sqrt(size) * lax.rsqrt(expected))
    return residuals, 2 * size * jnp.sum(observed * jnp.log(observed / expected) - observed + expected)


def _catch_residuals(model: CatchAtAgeModel, expected: Array, given: Given) -> Array:
    """That of the total and, where there are several fleets, of each one's share in it."""
    landed = model.fleet_catch(given)
    is_fishing, total = landed > 0, given.data.catch
    gap = jnp.log(jnp.sum(expected)) - jnp.log(jnp.where(total > 0, total, 1))
    of_total = jnp.where(total > 0, gap, 0) / jnp.where(given.data.reported, model.catch_sd, STAND_IN_SD)
    if model.fleets == 1:
        return of_total[None]
    gaps = jnp.log(expected) - jnp.log(jnp.where(is_fishing, landed, 1)) - gap
    return jnp.append(of_total, jnp.where(is_fishing, gaps, 0) / SHARE_SD)


@reused
def _misfit(model: CatchAtAgeModel, expected: Expected, choices: Array, given: Given) -> tuple[Array, Array]:
    values, weights = model.observed_indices(given)
    of_indices = (expected.indices - values) * weights
    of_catches = _catch_residuals(model, expected.catch, given)
    sizes, of_samples, deviance = row_at(model.sample_sizes, given.row), [], jnp.zeros(())
    for position, sample in enumerate(model.samples):
        observed = fitted_classes(sample, given.data.compositions[position])
        residuals, own = _multinomial(observed, expected.compositions[position], sizes[position])
        of_samples.append(residuals)
        deviance += own
    too_hard = jnp.maximum(choices[1:] - np.log(LARGEST_F), 0) / scale.EXPLOITATION_SD
    of_priors = jnp.append(choices[0], jnp.where(model.fleet_catch(given) > 0, too_hard, _free(choices[1:])))
    by_kind = [jnp.sum(of_indices**2), jnp.sum(of_catches**2), deviance, jnp.sum(of_priors**2)]
    return jnp.concatenate([of_indices, of_catches, *of_samples, of_priors]), jnp.stack(by_kind)
