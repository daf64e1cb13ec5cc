"""The search for several fleets' Fs, against catches that Baranov's equation gives for known ones."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from shoal.fishing import baranov
from shoal.fishing.mean_alive import mean_alive

AGES = np.arange(30)


def test_the_mean_share_alive_in_float32_is_the_formula_to_rounding():
    mortality = np.geomspace(1e-9, 1e4, 20_000).astype(np.float32)
    exact = -np.expm1(-mortality.astype(float)) / mortality
    assert np.asarray(mean_alive(jnp.asarray(mortality))) == pytest.approx(exact, rel=5e-7)


def known_case(rng, fleets, areas, highest_f):
    """Half the fleets have a dome. Each fishes one area, and the busiest area has this F."""
    logistic = 1 / (1 + np.exp((rng.uniform(1, 12, (fleets, 1)) - AGES) / rng.uniform(0.3, 2, (fleets, 1))))
    dome = np.exp(-(((AGES - rng.uniform(1, 20, (fleets, 1))) / rng.uniform(1, 6, (fleets, 1))) ** 2) / 2)
    killed = np.where(rng.random((fleets, 1)) < 0.5, logistic, dome)
    reach = np.eye(areas)[np.arange(fleets) % areas] * areas
    numbers = np.exp(-0.3 * AGES) * rng.lognormal(0, 0.5, (areas, 30))
    counted = killed * (1 - np.exp(-0.2 * (AGES + 1))) ** 3
    f = rng.dirichlet(np.ones(fleets))
    f *= highest_f / (f @ reach).max()
    total = 0.2 + np.einsum("g,ga,gc->ac", f, reach, killed)
    catch = f * np.einsum("ga,gc,ac->g", reach, counted, numbers * (1 - np.exp(-total)) / total)
    return numbers, killed, counted, reach, catch, f


@pytest.mark.parametrize(("fleets", "areas"), [(1, 1), (15, 4)])
def test_the_fs_are_found_together(fleets, areas):
    @jax.jit
    @jax.vmap
    def caught(numbers, killed, counted, reach, catch):
        f, fished, *_ = baranov.solve(numbers, 0.2, baranov.Exposure(killed, counted, reach), None, catch, None, 2.3)
        return f * fished.weigh(counted), jnp.max(f @ reach)

    rng = np.random.default_rng(1)
    for highest_f, within in ((0.5, 1e-5), (2.2, 1e-3)):
        *given, catch, _ = map(
            np.array, zip(*(known_case(rng, fleets, areas, highest_f) for _ in range(100)), strict=True)
        )
        assert np.asarray(caught(*given, catch)[0]) == pytest.approx(catch, rel=within)
    assert np.asarray(caught(*given, 1e3 * catch)[1]) == pytest.approx(2.3, rel=1e-5)
