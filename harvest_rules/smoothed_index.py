"""The TAC is the recent catch, scaled by a smoothed index, and is zero when that index is very low."""

import jax.numpy as jnp


def init(seen, **settings):
    """What the rule remembers: the past levels of catch and index, and the smoothed index."""
    return jnp.nanmean(seen.catch[-5:]), jnp.nanmean(seen.index[-5:]), jnp.ones(())


def update(state, seen, smoothing=0.5, closure=0.3):
    catch, level, smoothed = state
    latest = jnp.where(jnp.isnan(seen.index[-1]), smoothed, seen.index[-1] / level)
    smoothed = smoothing * smoothed + (1 - smoothing) * latest
    return jnp.where(smoothed < closure, 0.0, catch * smoothed), (catch, level, smoothed)
