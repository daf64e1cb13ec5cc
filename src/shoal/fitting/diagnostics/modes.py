"""The lowest points of many smooth functions at once, so that each step of the search is one call of one program."""

from collections.abc import Callable

import numpy as np

#: From (fits, size) points, each fit's value and its slopes.
Misfit = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

#: The search goes on while a Newton step promises a fall of more than the first. It has failed above the second.
_SETTLED, _CONVERGED = 1e-8, 1e-3
#: Each round measures the curvature afresh, and then takes this many steps that only update it.
_ROUNDS, _STEPS, _HALVINGS = 15, 30, 20
_LEAST_CURVATURE = 1e-4


def _inverse_curvature(misfit: Misfit, points: np.ndarray, slopes: np.ndarray, nudge: float) -> np.ndarray:
    """By differences of the slopes. Where the surface bends down, the size of the bend stands in for it."""
    curvature = np.stack([(misfit(points + nudge * unit)[1] - slopes) / nudge for unit in np.eye(points.shape[1])], 1)
    sizes, directions = np.linalg.eigh((curvature + curvature.swapaxes(1, 2)) / 2)
    return np.asarray(directions / np.maximum(np.abs(sizes), _LEAST_CURVATURE)[:, None] @ directions.swapaxes(1, 2))


def _promised_fall(inverse: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("fi,fij,fj->f", slopes, inverse, slopes) / 2)


def _downhill(
    misfit: Misfit, points: np.ndarray, values: np.ndarray, slopes: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, values and slopes after these steps, each halved until it goes down. One that never does stays."""
    points, values, slopes = points.copy(), values.copy(), slopes.copy()
    steps = steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1)
    waiting = steps.any(axis=1)
    for _ in range(_HALVINGS):
        tried_values, tried_slopes = misfit(points + steps)
        fell = waiting & (tried_values < values + 1e-4 * np.sum(slopes * steps, axis=1))
        points[fell] += steps[fell]
        values[fell], slopes[fell] = tried_values[fell], tried_slopes[fell]
        waiting &= ~fell
        if not waiting.any():
            break
        steps = steps / 2
    return points, values, slopes


def _updated(inverse: np.ndarray, moves: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The BFGS update of the inverse curvature, for the fits whose slope rose along their move."""
    rise = np.sum(moves * changes, axis=1)
    weight = np.divide(1, rise, out=np.zeros_like(rise), where=rise > 1e-14)[:, None, None]
    turn = np.eye(moves.shape[1]) - weight * moves[:, :, None] * changes[:, None, :]
    return np.asarray(turn @ inverse @ turn.swapaxes(1, 2) + weight * moves[:, :, None] * moves[:, None, :])


def minimise(misfit: Misfit, starts: np.ndarray, free: np.ndarray, nudge: float) -> tuple[np.ndarray, np.ndarray]:
    """Each fit's lowest point near its start, and whether the slopes prove it. Only elements that are `free` move.

    `nudge` is the step with which the curvature is measured.
    """

    def within(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = misfit(np.where(free, points, starts))
        is_number = np.isfinite(values) & np.isfinite(slopes).all(axis=1)
        return np.where(is_number, values, np.inf), np.where(is_number[:, None] & free, slopes, 0)

    points = starts
    values, slopes = within(points)
    inverse = _inverse_curvature(within, points, slopes, nudge)
    for _round in range(_ROUNDS):
        before, active = values, _promised_fall(inverse, slopes) > _SETTLED
        for _step in range(_STEPS):
            if not active.any():
                break
            steps = -np.einsum("fij,fj->fi", inverse, slopes) * free * active[:, None]
            moved, values, moved_slopes = _downhill(within, points, values, slopes, steps)
            inverse = _updated(inverse, moved - points, moved_slopes - slopes)
            active &= (moved != points).any(axis=1) & (_promised_fall(inverse, moved_slopes) > _SETTLED)
            points, slopes = moved, moved_slopes
        inverse = _inverse_curvature(within, points, slopes, nudge)
        if not np.any((values < before - _SETTLED) & (_promised_fall(inverse, slopes) > _SETTLED)):
            break
    return points, np.isfinite(values) & (_promised_fall(inverse, slopes) < _CONVERGED)
