"""Where a chain starts. The priors' medians may describe a stock that the past catches would have wiped out."""

from collections.abc import Callable

import numpy as np

#: The moves that are tried for each parameter, in SDs of its prior.
_MOVES = np.outer([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14], [1, -1]).reshape(-1)
_SWEEPS = 2
#: The SDs by which chains start apart: in the parameters that are searched, and in the rest.
_APART, _JITTER = 0.5, 0.1


def chain_start(
    misfit: Callable[[np.ndarray], float], guess: np.ndarray, searched: int, rng: np.random.Generator
) -> np.ndarray:
    """A random point near `guess`, with each of its first `searched` scores moved in turn to where `misfit` is least.

    The search takes long strides and no gradient, since a collapsed stock has none that leads back. Each chain has
    its own search, so that chains which settle on different peaks show it.
    """
    spread = np.where(np.arange(len(guess)) < searched, _APART, _JITTER)
    point = guess + spread * rng.standard_normal(len(guess))
    for _sweep in range(_SWEEPS):
        for place in range(searched):
            # The first candidate is the point itself.
            candidates = np.tile(point, (1 + len(_MOVES), 1))
            candidates[1:, place] += _MOVES
            misfits = np.array([misfit(candidate) for candidate in candidates])
            point = candidates[np.argmin(np.where(np.isfinite(misfits), misfits, np.inf))]
    return np.asarray(point)
