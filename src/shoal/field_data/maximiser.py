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
        self._value_and_slope = jax.jit(jax.value_and_grad(objective))
        self._curvature = jax.jit(jax.hessian(objective))

    def __call__(self, starts: np.ndarray, *data: Any) -> Optimum:
        def value_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = jax.device_get(self._value_and_slope(point, *data))
            if not np.isfinite(value + slope.sum()):
                return _NO_NUMBER, np.zeros_like(slope)
            return float(value), slope

        searches = [optimize.minimize(value_and_slope, start, jac=True, method="L-BFGS-B") for start in starts]
        rough = min(searches, key=lambda found: found.fun)
        best = optimize.minimize(value_and_slope, rough.x, jac=True, method="BFGS", options={"gtol": 1e-6})
        information = np.asarray(self._curvature(best.x, *data)) / 2
        if best.fun >= _NO_NUMBER or not np.isfinite(information).all():
            return Optimum(best.x, float(best.fun), np.full(information.shape, np.nan), False)
        values, vectors = np.linalg.eigh(information)
        # A flat direction gets a huge error, and makes the optimum undetermined.
        covariance = vectors / np.maximum(values, 1e-9) @ vectors.T
        is_curved = values[0] > 1e-3
        # A further Newton step would move the point by less than a tenth of a standard error.
        is_at_peak = best.jac @ covariance @ best.jac < 0.04
        return Optimum(best.x, float(best.fun), covariance, bool(is_curved and is_at_peak))
