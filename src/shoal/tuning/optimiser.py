"""The search for the best point under constraints. Only values from the exact loop decide what is best."""

from collections.abc import Callable

import numpy as np
import optax
from scipy.stats import qmc

from shoal.tuning.problem import Problem

BATCH = 16
#: The width of the blur on thresholds, from the first gradient step to the last.
BLUR = (0.2, 0.05)
_PENALTY = 2.0


class Optimiser:
    """Keeps every point that it has tried, so that a search under other bounds starts from them all."""

    def __init__(self, problem: Problem, gradients: bool, advance: Callable[[float], None]) -> None:
        self.problem = problem
        self.gradients = gradients
        self.advance = advance
        self.size = len(problem.ranges)
        self.rng = np.random.default_rng(problem.spec.seed)
        self.points = np.zeros((0, self.size))
        self.values = np.zeros((0, len(problem.outputs)))
        #: 1 where a constraint is an upper bound, -1 where a lower.
        self.sides = np.array([1 if objective.at_least is None else -1 for objective in problem.constraints])
        spread = qmc.Sobol(self.size, rng=self.rng).random(BATCH * 2 ** min(self.size - 1, 2))
        self._try(np.linspace(0, 1, BATCH)[:, None] if self.size == 1 else spread)
        self.scales = np.maximum(np.ptp(self.values, axis=0), 1e-12)

    def _try(self, points: np.ndarray) -> None:
        usable = np.array([point for point in np.clip(points, 0, 1) if self.problem.valid(point)])
        if len(usable):
            self._keep(usable, self.problem.values(usable))

    def _keep(self, points: np.ndarray, values: np.ndarray) -> None:
        self.points = np.vstack([self.points, points])
        self.values = np.vstack([self.values, values])
        self.advance(1)

    def _units(self, bounds: np.ndarray) -> np.ndarray:
        """What turns each constraint into a share of its bound, positive on the wrong side."""
        return np.asarray(self.sides / np.maximum(np.abs(bounds), 0.02 * self.scales[1:]))

    def order(self, bounds: np.ndarray) -> np.ndarray:
        """The points tried, best first: by how far they miss the bounds, then by the goal."""
        miss = np.maximum((self.values[:, 1:] - bounds) * self._units(bounds), 0).sum(axis=1)
        return np.lexsort((-self.problem.sign * self.values[:, 0], miss))

    def _ascend(self, bounds: np.ndarray, steps: int) -> None:
        """Adam on an augmented Lagrangian. The constraints' values are exact, and only their slopes are blurred."""
        point = self.points[self.order(bounds)[0]]
        units = self._units(bounds)
        multipliers = np.zeros(len(bounds))
        adam = optax.adam(optax.cosine_decay_schedule(0.07, steps, 0.03), b1=0.6, b2=0.9)
        state = adam.init(point)
        scale = max(abs(self.values[self.order(bounds)[0], 0]), 0.1 * self.scales[0])
        for blur in np.geomspace(*BLUR, steps):
            exact, _, slopes = self.problem.gradient(point, blur)
            self._keep(point, exact)
            excess = np.minimum((exact[1:] - bounds) * units, 1)
            pull = np.maximum(multipliers + _PENALTY * excess, 0)
            multipliers += 0.1 * (pull - multipliers)
            update, state = adam.update(
                slopes[:, 1:] @ (pull * units) - self.problem.sign * slopes[:, 0] / scale, state
            )
            moved = np.clip(point + np.asarray(update), 0, 1)
            halfway = (point + moved) / 2
            if self.problem.valid(moved):
                point = moved
            elif self.problem.valid(halfway):
                point = halfway

    def _search(self, bounds: np.ndarray, rounds: int, reach: float) -> None:
        """Try batches around the best point, ever closer to it, and spread in the directions of the next best."""
        for width in np.geomspace(reach, reach / 8 if self.size == 1 else 0.003, rounds):
            order = self.order(bounds)
            best = self.points[order[0]]
            offsets = self.points[order[1 : 4 * self.size + 1]] - best
            shape = offsets.T @ offsets / max(np.sum(offsets**2), 1e-18) + 0.05 * np.eye(self.size)
            if self.size == 1:
                steps = np.linspace(1 / 8, 1, 8)[:, None]
            else:
                steps = self.rng.multivariate_normal(np.zeros(self.size), shape, BATCH // 2)
            self._try(best + width * np.vstack([steps, -steps]))

    def solve(self, bounds: np.ndarray, effort: float = 1.0) -> int:
        """The position of the best point under these bounds. `effort` scales the number of steps."""
        steps = max(round(self.problem.spec.tune.steps * effort), 1)
        if self.gradients:
            self._ascend(bounds, steps)
            self._search(bounds, rounds=3, reach=0.02)
        elif self.size == 1:
            self._search(bounds, rounds=2, reach=1 / (BATCH - 1))
        else:
            self._search(bounds, rounds=max(steps // 3, 2), reach=0.3)
        return int(self.order(bounds)[0])
