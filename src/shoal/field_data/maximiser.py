"""Maximum likelihood from several starts, with errors by the delta method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

#: The deviance that the search is shown where the model gives none.
_NO_NUMBER = 1e300


class Optimum(NamedTuple):
    """`determined` is False where the likelihood is flat or not at a peak, so that the errors mean little."""

    point: np.ndarray
    deviance: float
    covariance: np.ndarray
    determined: bool

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self.deviance + 2 * len(self.point)

    def errors(self, function: Callable[[Array], Any]) -> Any:
        """Standard errors of each result of a function of the point, by the delta method."""
        slopes = jax.jacfwd(function)(jnp.asarray(self.point))
        return jax.tree.map(
            lambda slope: np.sqrt(np.abs(np.sum(np.asarray(slope) @ self.covariance * slope, axis=-1))), slopes
        )


class Maximiser:
    """Minimises `objective(point, *data)`, a deviance, from each of several starts.

    It compiles once for all data of one shape.
    """

    def __init__(self, objective: Callable[..., Array]) -> None:
        self._both, self._curvature = jax.jit(jax.value_and_grad(objective)), jax.jit(jax.hessian(objective))

    def __call__(self, starts: np.ndarray, *data: Any) -> Optimum:
        def both(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = jax.device_get(self._both(point, *data))
            return (float(value), slope) if np.isfinite(value + slope.sum()) else (_NO_NUMBER, np.zeros_like(slope))

        rough = min(
            (optimize.minimize(both, start, jac=True, method="L-BFGS-B") for start in starts),
            key=lambda found: found.fun,
        )
        best = optimize.minimize(both, rough.x, jac=True, method="BFGS", options={"gtol": 1e-6})
        information = np.asarray(self._curvature(best.x, *data)) / 2
        if best.fun >= _NO_NUMBER or not np.isfinite(information).all():
            return Optimum(best.x, float(best.fun), np.full(information.shape, np.nan), False)
        values, vectors = np.linalg.eigh(information)
        # A flat direction gets a huge error, and makes the optimum undetermined.
        covariance = vectors / np.maximum(values, 1e-9) @ vectors.T
        return Optimum(
            best.x, float(best.fun), covariance, bool(values[0] > 1e-3 and best.jac @ covariance @ best.jac < 0.04)
        )
