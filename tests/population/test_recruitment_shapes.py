"""The stock-recruit curves that have a shape, against the forms in which they were published."""

import numpy as np
import pytest
from scipy.optimize import brentq

import shoal
from shoal.population import recruitment
from tests.one_draw import one_draw
from tests.population.test_identities import stock

UNFISHED = recruitment.Unfished(10.0, 500.0)


def recruits(curve, spawners, steepness, shape):
    return float(recruitment.expected_recruits(curve, spawners, UNFISHED, steepness, shape))


@pytest.mark.parametrize("curve", recruitment.SHAPED_CURVES)
@pytest.mark.parametrize(("steepness", "shape"), [(0.4, 0.6), (0.7, 1.0), (1.3, 2.5)])
def test_a_curve_has_its_steepness_and_its_equilibrium(curve, steepness, shape):
    assert [recruits(curve, own, steepness, shape) for own in (0, 100, 500)] == pytest.approx([0, 10 * steepness, 10])
    for ratio in (0.6, 0.9, 1.2):
        steady = brentq(lambda r, ratio=ratio: recruits(curve, 50 * ratio * r, steepness, shape) - r, 1e-3, 100)
        assert 10 * recruitment.equilibrium_recruits(curve, ratio, steepness, shape) == pytest.approx(steady, rel=1e-4)
    assert recruitment.equilibrium_recruits(curve, 0.01, steepness, shape) == 0


@pytest.mark.parametrize(
    ("curve", "plain"), [("ricker_power", "ricker"), ("shepherd", "beverton_holt"), ("survival", "ricker")]
)
def test_a_shape_of_one_gives_the_plain_curve(curve, plain):
    for spawners in (20, 250, 480):
        assert recruits(curve, spawners, 0.7, 1.0) == pytest.approx(recruits(plain, spawners, 0.7, 1.0), rel=1e-5)


def test_the_survival_curve_is_that_of_the_young():
    """Their mortality falls from z0 at S0 by the share zfrac as the stock vanishes."""
    z0, zfrac, beta = np.log(500 / 10), 0.4, 2.0
    steepness = 0.2 * np.exp(z0 * zfrac * (1 - 0.2**beta))
    for pups in (30, 300, 700):
        mortality = z0 - z0 * zfrac * (1 - (pups / 500) ** beta)
        assert recruits("survival", pups, steepness, beta) == pytest.approx(pups * np.exp(-mortality), rel=1e-5)


def test_a_model_stays_at_the_equilibrium_of_its_curve():
    model = stock({"recruitment": "shepherd"}, {"recruitment_shape": 2.0, "initial_f": 0.2})
    world, years = one_draw(model, {"kind": "constant_effort"}, years=3)
    status = float(world.past_ssb[-1] / world.points.unfished)
    slope = 5 * 0.7 * 0.96 / (1 - 5 * 0.7 * 0.04)
    assert world.state.numbers[0, 0] == pytest.approx(1000 * slope * status / (1 + (slope - 1) * status**2))
    assert years.ssb == pytest.approx(world.past_ssb[-1], rel=1e-6)


@pytest.mark.parametrize(
    ("curve", "given", "words"),
    [
        ("shepherd", {"recruitment_shape": 0.5}, "cannot pass 0.447"),
        ("survival", {}, '"recruitment_shape" .* is needed'),
        ("ricker", {"recruitment_shape": 2}, "It goes with recruitment"),
    ],
)
def test_a_shape_must_suit_its_curve(curve, given, words):
    with pytest.raises(shoal.InputError, match=words):
        shoal.load_model(stock({"recruitment": curve}, given))
