"""NumPyro's NUTS on standard scores, a chain for each core."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.hmc import hmc

from shoal.backend.choice import backend_for
from shoal.backend.devices import cores
from shoal.backend.plain import Backend
from shoal.core.errors import InputError
from shoal.core.precision import in_this_precision
from shoal.core.progress import progress_bar
from shoal.core.types import Scalar
from shoal.fitting.chains import Posterior, diagnosed, only_too_short
from shoal.fitting.starts import chain_start
from shoal.models.schema import Sampler

#: A transition takes at most 2^depth - 1 steps: during warmup, and after it.
_DEPTHS = (8, 10)
#: The transitions of one call, between which progress is shown.
_CHUNK = 20
#: Chains that mix well but slowly run this many times as long, and keep one draw in as many.
_THINNINGS = (1, 2, 4)


def _potential(log_likelihood: Callable[[Array], Scalar], backend: Backend) -> Callable[[Array], Scalar]:
    """The negative log posterior.

    Its value and gradient are one kernel, which on a CPU is many times faster. A kernel cannot be differentiated, so
    JAX is handed the gradient that came with the value.
    """

    def value(scores: Array) -> Scalar:
        return jnp.sum(scores**2) / 2 - log_likelihood(scores)

    both = backend.kernel(jax.value_and_grad(value))
    potential = jax.custom_vjp(lambda scores: both(scores)[0])
    potential.defvjp(both, lambda gradient, weight: (weight * gradient,))
    return potential


def sample(
    log_likelihood: Callable[[Array], Scalar],
    start: np.ndarray,
    settings: Sampler,
    where: object,
    progress: bool = False,
    searched: int = 0,
) -> Posterior:
    """Each chain starts near `start`, after a search over its first `searched` scores."""
    backend = backend_for()
    begin, step = hmc(_potential(log_likelihood, backend), algo="NUTS")
    options = backend.compiler_options()

    def first(key: Array, scores: Array) -> Any:
        accept = settings.target_accept
        return begin(
            scores,
            settings.warmup,
            step_size=0.01,
            dense_mass=True,
            target_accept_prob=accept,
            max_tree_depth=_DEPTHS,
            rng_key=key,
        )

    def onward(state: Any) -> tuple[Any, tuple[Array, ...]]:
        def once(state: Any, _: None) -> tuple[Any, tuple[Array, ...]]:
            state = step(state)
            return state, (state.z, state.diverging, state.num_steps)

        return lax.scan(once, state, None, length=_CHUNK)

    keys = jax.random.split(jax.random.key(settings.seed), settings.chains)
    started = jax.jit(first, compiler_options=options)
    first_key, rng = keys[0], np.random.default_rng(settings.seed)

    def misfit(scores: np.ndarray) -> float:
        return float(started(first_key, scores).potential_energy)

    states = [started(key, chain_start(misfit, start, searched, rng)) for key in keys]
    if not all(np.isfinite(state.potential_energy) for state in states):
        raise InputError(
            where, "the model gives no number near the priors' medians. Check the priors and the units of the data."
        )
    compiled = jax.jit(onward).lower(states[0]).compile(options)

    @in_this_precision
    def chunk(state: Any) -> Any:
        return jax.block_until_ready(compiled(state))

    parts: list[list[np.ndarray]] = []
    for thinning in _THINNINGS:
        total = settings.warmup + thinning * settings.samples
        chunks = math.ceil(total / _CHUNK) - len(parts)
        title = "Sampling" if thinning == 1 else "Sampling for longer"
        with (
            progress_bar(title, settings.chains * chunks * _CHUNK, progress) as advance,
            ThreadPoolExecutor(cores()) as pool,
        ):
            for _ in range(chunks):
                states, part = zip(*pool.map(chunk, states), strict=True)  # type: ignore[assignment]
                parts.append([np.stack(field) for field in zip(*part, strict=True)])
                advance(settings.chains * _CHUNK)
        scores, diverging, steps = (
            np.concatenate(field, axis=1)[:, settings.warmup : total] for field in zip(*parts, strict=True)
        )
        saturated = steps >= 2 ** _DEPTHS[1] - 1
        posterior = diagnosed(scores[:, ::thinning], int(diverging.sum()), int(saturated.sum()), thinning)
        if not only_too_short(posterior.diagnostics):
            break
    return posterior
