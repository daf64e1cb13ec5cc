"""Fisher scoring for a model that goes year by year, in a time that grows only in proportion to the years.

The unknowns are the `first` ones, which give the first year's stock and the model's constants, and a few `choices` in
each year, such as its F. A year's misfit and the next stock depend only on that year's stock, its choices and the
constants. So the curvature of the whole deviance is never formed. A sweep from the last year to the first solves for
each year's choices in terms of its stock, and a run forwards then takes the step. This is the Riccati recursion of
optimal control, and it gives the same step as Gauss-Newton on all the unknowns together.

Slopes and curvatures are those of half the deviance. A fit maps over draws.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from shoal.core.least_squares import TOLERANCE
from shoal.core.rows import row_at
from shoal.core.types import Number, Scalar, reused

#: The shares of a step that are tried. If none helps, the next pass tries shares that are `_SHORTER` times these,
#: until they would be below `_SHORTEST`.
_LENGTHS, _SHORTER, _SHORTEST = (1.0, 0.55, 0.2), 0.08, 1e-3
#: A step is good enough if it lowers the deviance by this share of what it promised.
_ENOUGH = 0.6
#: A fit that starts from last year's may also end on a good step that promised less than this. Such a step moves
#: nothing by more than its standard error, and what remains after it is far less.
NEARLY_THERE = 1.0


class YearlyModel(Protocol):
    """What can be fitted. Residuals are standardised, and their Jacobian J gives the expected curvature J'J."""

    def begin(self, first: Array) -> tuple[Array, Array, Array]:
        """The first year's stock, the constants, and the residuals of the priors on them."""

    def rates(self, constants: Array) -> Any:
        """What every year takes from the constants."""

    def year(self, stock: Array, rates: Any, choices: Array, given: Any) -> tuple[Array, Array, Array]:
        """The next stock, the year's residuals, and its deviance by kind of data. The last kind is the priors."""

    def outlook(self, stock: Array, rates: Any, given: Any) -> Array:
        """The quantities whose variances are wanted."""


class Point(NamedTuple):
    """A value of every unknown."""

    first: Float[Array, " unknowns"]
    choices: Float[Array, "years choices"]


class Path(NamedTuple):
    """What the model makes of a point."""

    point: Point
    constants: Array
    #: As each year begins, and after the last.
    stocks: Array
    deviance: Float[Array, " kinds"]


class Scored(NamedTuple):
    """The best path found, and one year's outlook on it."""

    path: Path
    outlook: Array
    #: By the delta method, before the last step.
    variances: Array
    #: False also where anything is not a number.
    converged: Array
    passes: Scalar


class _Step(NamedTuple):
    """A full step takes `first` and `choices` from the unknowns."""

    first: Array
    choices: Array
    #: A year's choices fall by this much more for each unit by which its stock and the constants have risen.
    feedback: Float[Array, "years choices state"]
    decrement: Scalar
    variances: Array


def follow(
    model: YearlyModel, first: Array, given: Any, choose: Callable[..., Array], guides: Any
) -> tuple[Path, Array]:
    """Run through the years, each with the choices `choose(stock, constants, guide)`. Also gives their residuals."""
    start, constants, priors = model.begin(first)
    rates = model.rates(constants)

    def one_year(stock: Array, row: tuple[Any, Any]) -> tuple[Array, tuple[Array, ...]]:
        own, guide = row
        choices = choose(stock, constants, guide)
        following, residuals, deviance = model.year(stock, rates, choices, own)
        return following, (following, choices, residuals, deviance)

    later, choices, residuals, by_year = lax.scan(one_year, start, (given, guides))[1]
    deviance = jnp.sum(by_year, axis=0)
    deviance = jnp.append(deviance[:-1], deviance[-1] + jnp.sum(priors**2))
    return Path(Point(first, choices), constants, jnp.concatenate([start[None], later]), deviance), residuals


def _times(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision="highest")


def _across(left: Array, right: Array) -> Array:
    """left @ right', without moving `right`."""
    return jnp.tensordot(left, right, (1, 1), precision="highest")


@reused
def _solved(table: Array) -> Array:
    """X, for the table [A, B] and A X = B. It goes by Gauss-Jordan elimination, so A must be positive definite."""
    rows = jnp.arange(len(table))

    def eliminate(table: Array, i: Array) -> tuple[Array, None]:
        row, column = row_at(table, i), row_at(table, i, axis=1)
        row = row / row_at(row, i)
        return jnp.where((rows == i)[:, None], row, table - column[:, None] * row), None

    return lax.scan(eliminate, table, rows)[0][:, len(table) :]


def _with_slopes(function: Callable[..., Any], at: tuple[Any, ...], directions: tuple[Any, ...]) -> tuple[Any, Any]:
    """A function's results, and their slopes with a row for each row of the `directions` of its arguments."""
    results, linear = jax.linearize(function, *at)
    return results, jax.vmap(linear)(*directions)


def _in_year(given: Any, row: Scalar) -> Any:
    return jax.tree.map(lambda by_year: row_at(by_year, row), given)


def _sweep(model: YearlyModel, path: Path, given: Any, row: Scalar) -> _Step:
    """The step from `path`, and the variances of the outlook of the year in `row`.

    The state is a year's stock and the constants. `curvature` and `slopes` are by the state, for all the later years
    with their choices at their best. The first column of `slopes` is of the deviance, and the others of the outlook.
    A variance g' H^-1 g gathers in `squares` just as the decrement does.
    """
    ages, choices = path.stocks.shape[1], path.point.choices.shape[1]
    state = ages + len(path.constants)
    one_each = np.eye(choices + state, dtype=path.stocks.dtype)
    by_choice, by_stock, by_constant = np.split(one_each, [choices, choices + ages], axis=1)
    rates, by_rate = _with_slopes(model.rates, (path.constants,), (by_constant,))
    of_outlook = _with_slopes(
        lambda stock, rates: model.outlook(stock, rates, _in_year(given, row)),
        (row_at(path.stocks, row), rates),
        (by_stock, by_rate),
    )[1]
    of_outlook = jnp.pad(of_outlook[choices:], ((0, 0), (1, 0)))
    constants_rows, first_column = (choices + ages, 0), (0, of_outlook.shape[1] - 1)

    def a_year_back(later: Any, year: tuple[Any, ...]) -> tuple[Any, tuple[Array, Array]]:
        curvature, slopes, squares = later
        position, stock, chosen, own = year
        (_, residuals), (of_next, of_residuals) = _with_slopes(
            lambda stock, rates, chosen: model.year(stock, rates, chosen, own)[:2],
            (stock, rates, chosen),
            (by_stock, by_rate, by_choice),
        )

        def carried_back(table: Array) -> Array:
            """A table with a row for each of next year's state, as one for this year's choices and state."""
            return _times(of_next, table[:ages]) + jnp.pad(table[ages:], (constants_rows, (0, 0)))

        half = carried_back(curvature)
        curvature = _across(half[:, :ages], of_next) + jnp.pad(half[:, ages:], ((0, 0), constants_rows))
        curvature += _across(of_residuals, of_residuals)
        slopes = carried_back(slopes) + jnp.pad(_times(of_residuals, residuals)[:, None], ((0, 0), first_column))
        best = _solved(jnp.concatenate([curvature[:choices], slopes[:choices]], axis=1))
        feedback, moves, mixed = best[:, :state], best[:, state:], curvature[choices:, :choices]
        earlier = (
            curvature[choices:, choices:] - _times(mixed, feedback),
            slopes[choices:] - _times(mixed, moves) + jnp.where(position == row, of_outlook, 0),
            squares + jnp.sum(slopes[:choices] * moves, axis=0),
        )
        return earlier, (moves[:, 0], feedback)

    def if_reached(later: Any, year: tuple[Any, ...]) -> tuple[Any, tuple[Array, Array]]:
        unmoved = (jnp.zeros(choices), jnp.zeros((choices, state)))
        return lax.cond(year[0] <= row, a_year_back, lambda later, _: (later, unmoved), later, year)

    nothing = (jnp.zeros((state, state)), jnp.zeros_like(of_outlook), jnp.zeros_like(of_outlook[0]))
    years = (jnp.arange(len(path.point.choices)), path.stocks[:-1], path.point.choices, given)
    (curvature, slopes, squares), (by_year, feedback) = lax.scan(if_reached, nothing, years, reverse=True)

    first = path.point.first
    by_first = np.eye(len(first), dtype=first.dtype)
    (*_, priors), (of_stock, of_constants, of_priors) = _with_slopes(model.begin, (first,), (by_first,))
    of_state = jnp.concatenate([of_stock, of_constants], axis=1)
    curvature = _across(_times(of_state, curvature), of_state) + _across(of_priors, of_priors)
    slopes = _times(of_state, slopes) + jnp.pad(_times(of_priors, priors)[:, None], ((0, 0), first_column))
    moves = _solved(jnp.concatenate([curvature, slopes], axis=1))
    squares += jnp.sum(slopes * moves, axis=0)
    return _Step(moves[:, 0], by_year, feedback, squares[0], squares[1:])


def _stepped(model: YearlyModel, path: Path, given: Any, step: _Step, length: Scalar) -> Path:
    """The path after that share of the step. Each year's choices answer to what has become of its stock."""

    def choose(stock: Array, constants: Array, guide: tuple[Array, ...]) -> Array:
        old_stock, planned, feedback = guide
        change = jnp.concatenate([stock - old_stock, constants - path.constants])
        return planned - _times(feedback, change)

    guides = (path.stocks[:-1], path.point.choices - length * step.choices, step.feedback)
    return follow(model, path.point.first - length * step.first, given, choose, guides)[0]


def _best_step(model: YearlyModel, path: Path, given: Any, step: _Step, reach: Scalar) -> Path:
    """A shorter share of the step is tried only while the longer ones have kept too little of its promise."""

    def attempt(best: Path, length: Scalar) -> Path:
        trial = _stepped(model, path, given, step, length)
        is_better = jnp.sum(trial.deviance) < jnp.sum(best.deviance)
        return jax.tree.map(lambda new, old: jnp.where(is_better, new, old), trial, best)

    def if_needed(best: Path, length: Scalar) -> tuple[Path, None]:
        is_enough = jnp.sum(path.deviance) - jnp.sum(best.deviance) > _ENOUGH * reach * step.decrement
        return lax.cond(~is_enough, attempt, lambda best, _: best, best, length), None

    return lax.scan(if_needed, path, reach * jnp.array(_LENGTHS))[0]


def score(
    model: YearlyModel,
    start: Path,
    given: Any,
    row: Scalar,
    passes: int,
    allowed: Number = np.inf,
    tolerance: Number = TOLERANCE,
) -> Scored:
    """Lower the deviance from `start`, for the outlook of the year in `row`. Any later years must have no data.

    Each leaf of `given` has a row for each year. The fit has converged once it has taken a step that promised less
    than `tolerance`, and kept that promise unless it was slight. It ends after `passes`, or the `allowed` number.
    """

    def outlook_on(path: Path) -> Array:
        return model.outlook(row_at(path.stocks, row), model.rates(path.constants), _in_year(given, row))

    def one_pass(fit: Scored, reach: Scalar) -> tuple[Scored, Scalar]:
        step = _sweep(model, fit.path, given, row)
        best = _best_step(model, fit.path, given, step, reach)
        fall, promise = jnp.sum(fit.path.deviance) - jnp.sum(best.deviance), jnp.abs(step.decrement)
        is_settled = (promise < tolerance) & ((promise < TOLERANCE) | (fall > _ENOUGH * promise))
        converged = is_settled & jnp.all(step.variances > 0)
        reach = jnp.where(fall > 0, 1, reach * _SHORTER)
        return Scored(best, fit.outlook, step.variances, converged, fit.passes + 1), reach

    def if_needed(carry: tuple[Scored, Scalar], _: None) -> tuple[tuple[Scored, Scalar], None]:
        fit, reach = carry
        goes_on = ~fit.converged & (fit.passes < allowed) & (reach > _SHORTEST)
        return lax.cond(goes_on, one_pass, lambda *unchanged: unchanged, fit, reach), None

    unknown = jnp.zeros(jax.eval_shape(outlook_on, start).shape)
    first = Scored(start, unknown, unknown, jnp.zeros((), bool), jnp.zeros(()))
    fit = lax.scan(if_needed, (first, jnp.ones(())), None, length=passes)[0][0]
    return fit._replace(outlook=outlook_on(fit.path))
