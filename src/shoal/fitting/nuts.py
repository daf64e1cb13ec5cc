"""NumPyro's NUTS on standard scores, a chain for each core, with its diagnostics."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer.hmc import hmc

from shoal.core.errors import InputError
from shoal.core.precision import in_this_precision
from shoal.core.types import Scalar
from shoal.simulation.devices import cores
from shoal.simulation.kernels import CPU_OPTIONS, one_kernel
from shoal.study.model_schema import Sampler
from shoal.study.progress import progress_bar

MAX_R_HAT, MAX_DIVERGENT = 1.01, 0.005
_CHUNK = 20


class Posterior(NamedTuple):
    """Draws as standard scores, (draws, size), and how far they can be trusted."""

    scores: np.ndarray
    diagnostics: dict[str, Any]
    problems: list[str]


def _potential(log_likelihood: Callable[[Array], Scalar]) -> Callable[[Array], Scalar]:
    """The negative log posterior.

    On a CPU its value and gradient are one native function, which is many times faster.
    """

    def plain(scores: Array) -> Scalar:
        return jnp.sum(scores**2) / 2 - log_likelihood(scores)

    if jax.default_backend() != "cpu":
        return plain
    both = one_kernel(jax.value_and_grad(plain))
    potential = jax.custom_vjp(lambda scores: both(scores)[0])
    potential.defvjp(both, lambda gradient, weight: (weight * gradient,))
    return potential


def sample(
    log_likelihood: Callable[[Array], Scalar],
    start: np.ndarray,
    settings: Sampler,
    where: object,
    progress: bool = False,
) -> Posterior:
    """Chains start close to `start`: random starts can collapse the stock, and leave no gradient."""
    begin, step = hmc(_potential(log_likelihood), algo="NUTS")
    options = CPU_OPTIONS if jax.default_backend() == "cpu" else None
    total = settings.warmup + settings.samples

    def first(key: Array, scores: Array) -> Any:
        accept = settings.target_accept
        return begin(
            scores,
            settings.warmup,
            step_size=0.01,
            dense_mass=True,
            target_accept_prob=accept,
            max_tree_depth=(8, 10),
            rng_key=key,
        )

    def onward(state: Any) -> tuple[Any, tuple[Array, Array]]:
        def once(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
            state = step(state)
            return state, (state.z, state.diverging)

        return lax.scan(once, state, None, length=_CHUNK)

    jitter = 0.1 * np.random.default_rng(settings.seed).standard_normal((settings.chains, len(start)))
    keys, started = (
        jax.random.split(jax.random.key(settings.seed), settings.chains),
        jax.jit(first, compiler_options=options),
    )
    states = [started(key, start + shift) for key, shift in zip(keys, jitter, strict=True)]
    if not all(np.isfinite(state.potential_energy) for state in states):
        raise InputError(
            where, "the model gives no number at the priors' medians. Check the priors and the units of the data."
        )
    compiled = jax.jit(onward).lower(states[0]).compile(options)

    with progress_bar("Sampling", settings.chains * total, progress) as advance, ThreadPoolExecutor(cores()) as pool:

        @in_this_precision
        def chunk(state: Any) -> Any:
            return jax.block_until_ready(compiled(state))

        parts = []
        for _ in range(-(-total // _CHUNK)):
            states, part = zip(*pool.map(chunk, states), strict=True)  # type: ignore[assignment]
            parts.append([np.stack(field) for field in zip(*part, strict=True)])
            advance(settings.chains * _CHUNK)
    scores, diverging = (
        np.concatenate(field, axis=1)[:, settings.warmup : total] for field in zip(*parts, strict=True)
    )
    return _diagnosed(scores, int(diverging.sum()))


def _diagnosed(scores: np.ndarray, divergences: int) -> Posterior:
    chains, samples, size = scores.shape
    r_hat = float(np.max(split_gelman_rubin(scores)))
    diagnostics = {
        "chains": chains,
        "draws": chains * samples,
        "max_r_hat": r_hat,
        "min_effective_draws": float(np.min(effective_sample_size(scores))),
        "divergences": divergences,
    }
    problems = []
    if not r_hat < MAX_R_HAT:
        problems.append(f"The chains disagree (R-hat {r_hat:.3f}, not below {MAX_R_HAT}). Raise warmup and samples.")
    if divergences >= MAX_DIVERGENT * chains * samples:
        problems.append(
            f"{divergences} of {chains * samples} transitions diverged. Raise target_accept, or tighten the priors."
        )
    # Interleaved, so that the first draws of a short run come from every chain.
    return Posterior(scores.swapaxes(0, 1).reshape(-1, size), diagnostics, problems)
