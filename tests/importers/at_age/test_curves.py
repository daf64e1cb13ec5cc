"""The stock-recruit curve of an import, against a general optimiser and the model's own equations."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from shoal import InputError
from shoal.importers.at_age import curves
from shoal.population.recruitment import Unfished, expected_recruits
from tests.importers.at_age import made_up as up
from tests.importers.at_age.made_up import PAST, SSB, N, R, made, save
from tests.importers.at_age.test_readers import rdat

SHAPES = {
    "hockey_stick": lambda s, size: np.minimum(s, size),
    "beverton_holt": lambda s, size: s / (1 + s / size),
    "ricker": lambda s, size: s * np.exp(-s / size),
}
SPAWNERS = np.array([200.0, 600, 1500])


def recruits_in(found, spawners):
    """The mean recruits that the model's own curve gives at the best fit."""
    values, kind = (
        found.model.parameters.shared() | found.imported.at_best_fit,
        found.model.stock.population.recruitment,
    )
    if kind == "hockey_stick":
        return values["unfished_recruits"] * np.minimum(spawners / values["breakpoint"], 1)
    unfished = Unfished(values["unfished_recruits"], values["virgin_spawning_biomass"])
    return np.asarray(expected_recruits(kind, spawners, unfished, values["steepness"]))


@pytest.mark.parametrize("kind", SHAPES)
def test_the_fit_is_the_most_likely_curve_and_the_models_is_its_mean(kind):
    spawners, recruits = SSB[3:17], N[4:18, 0]

    def variance(logs):
        return np.mean(np.log(recruits / (np.exp(logs[0]) * SHAPES[kind](spawners, np.exp(logs[1])))) ** 2)

    bounds = [(None, None), np.log(curves.range_of_sizes(kind, spawners))]
    starts = [[0.5, log_size] for log_size in np.linspace(*bounds[1], 7)[1:-1]]
    options = {"xatol": 1e-7, "fatol": 1e-12}
    fits = [minimize(variance, start, method="Nelder-Mead", bounds=bounds, options=options) for start in starts]
    best = min(fits, key=lambda own: own.fun)
    found = made(save("stk.rds", up.flstock()), curve=kind, recruit_years=(2005, 2018))
    mean = np.exp(best.x[0] + best.fun / 2) * SHAPES[kind](SPAWNERS, np.exp(best.x[1]))
    assert recruits_in(found, SPAWNERS) == approx(mean, rel=1e-3)
    assert "recruits of 2005 to 2018, at a lag of 1 year" in found.model.spec.assumed["recruitment"]


def test_the_default_is_stated_and_resampling_gives_the_standard_error_of_a_mean():
    path = save("stk.rds", up.flstock())
    assert "A hockey stick is fitted to the recruits of 2002 to 2020" in made(path).notes
    found, logs = made(path, curve="mean", draws=1000), np.log(N[:PAST, 0])
    medians = np.log(found["unfished_recruits"]) - found["recruitment_sd"] ** 2 / 2
    assert medians.mean() == approx(logs.mean(), abs=0.01) and medians.std() == approx(logs.std() / PAST**0.5, rel=0.1)
    with pytest.raises(InputError, match="--recruit-years: a curve needs the recruits of at least 5 years"):
        made(path, recruit_years=(1990, 2004))


def test_a_known_sd_and_autocorrelation_are_recovered():
    random, errors = np.random.default_rng(1), np.zeros(3000)
    for year in range(1, len(errors)):
        errors[year] = 0.6 * errors[year - 1] + 0.5 * 0.8 * random.standard_normal()
    spawners = random.uniform(10, 200, len(errors))
    found = curves.fit("hockey_stick", spawners, 3 * np.minimum(spawners, 80) * np.exp(errors), np.ones(3000), 2)
    assert found[1:] == approx((3, 80, 0.5, 0.6), rel=0.06)


def test_a_breakpoint_stays_below_the_unfished_spawning_biomass():
    spawners = np.linspace(10, 100, 30)
    free, held = (curves.fit("hockey_stick", spawners, 2 * spawners, np.ones(30), own) for own in (5, 0.4))
    assert free.size == approx(100) and held.size < held.parameters(0.4)["unfished_recruits"] * 0.4 < 100
    assert curves.fit("hockey_stick", spawners, 2 * spawners, np.ones(30), 0.001) is None


@pytest.mark.parametrize(
    ("code", "estimates", "median"),
    [
        (1, {"rec_loga": np.log(3), "rec_logb": np.log(1e-3)}, 3 * SPAWNERS * np.exp(-1e-3 * SPAWNERS)),
        (2, {"rec_pars": np.log([3, 2e-3])}, 3 * SPAWNERS / (1 + 2e-3 * SPAWNERS)),
        (61, {"rec_pars": np.log([1000, 700])}, 1000 * np.minimum(SPAWNERS / 700, 1)),
    ],
)
def test_sams_own_curve_is_kept(code, estimates, median):
    fit = up.sam()
    fit["conf"]["stockRecruitmentModelCode"] = code
    fit["pl"] |= estimates
    names = ["logFpar", *(list(estimates) * 2)[:2]]
    fit["sdrep"] |= {"par.fixed": R(np.zeros(3), {"names": names}), "cov.fixed": np.diag([9, 0.01, 0.04])}
    found = made(save("fit.rds", fit), draws=400)
    assert recruits_in(found, SPAWNERS) == approx(median * np.exp(0.3**2 / 2), rel=1e-5)
    if code == 61:
        assert np.log([found["unfished_recruits"], found["breakpoint"]]).std(axis=1) == approx([0.1, 0.2], rel=0.12)
    assert "is set aside" in made("fit.rds", curve="mean").notes


def test_whams_and_asaps_own_curves_are_kept():
    median = 3 * SPAWNERS / (1 + 2e-3 * SPAWNERS)
    fit = up.wham(1)
    fit["input"]["data"] |= {"recruit_model": 3, "bias_correct_pe": 1}
    fit["rep"] |= {"log_SR_a": np.full(PAST, np.log(3)), "log_SR_b": np.full(PAST, np.log(2e-3))}
    assert recruits_in(made(save("fit.rds", fit)), SPAWNERS) == approx(median, rel=1e-5)
    residuals = np.log(N[1:PAST, 0] * (1 + 2e-3 * SSB[: PAST - 1]) / (3 * SSB[: PAST - 1]))
    found = made(rdat(up.asap() | {"SR.parms": {"SR.alpha": 1500, "SR.beta": 500, "SR.steepness": 0.7}}))
    assert recruits_in(found, SPAWNERS) == approx(median * np.exp(np.mean(residuals**2) / 2), rel=1e-5)
