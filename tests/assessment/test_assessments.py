"""The estimators inside the loop."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import shoal
from benchmarks import plain_fits, simulated
from shoal.assessment.refitted import Integrated, Schaefer
from shoal.backend.choice import backend_for
from shoal.core.least_squares import gauss_newton
from shoal.experiments.assessor import knowledge
from shoal.monitoring.observations import Observations
from tests.helpers import run, value


@pytest.mark.slow
def test_the_filters_interval_covers_and_the_cautious_tac_is_seldom_cut():
    rules = [
        {"kind": "assessment", "harvest_rate": 0.3, "preliminary": {"quantile": quantile}} for quantile in (0.125, 0.5)
    ]
    results = run("torres-strait-lobster", *rules, draws=2000, years=25)
    assert value(results, "interval_coverage") == pytest.approx(0.75, abs=0.04)
    assert abs(value(results, "estimation_bias")) < 0.05
    assert 0 < value(results, "p_preliminary_above_final") <= 0.15
    assert value(results, "p_preliminary_above_final", 1) == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_the_integrated_model_runs_in_the_loop_and_can_be_wrong():
    rule = {"kind": "assessment", "estimator": "integrated", "harvest_rate": 0.3}
    results = run("torres-strait-lobster", rule, rule | {"assume": {"weight_scale": 2 * 0.00258}}, draws=64, years=8)
    assert value(results, "p_fit_failed") < 0.02
    assert value(results, "interval_coverage") == pytest.approx(0.75, abs=0.12)
    assert value(results, "estimation_bias", 1) > value(results, "estimation_bias") + 0.3


def yearly_estimates(estimator, names, catch, indices, past):
    """As the loop does it: begin on the history, then one update a year, mapped over draws in float32."""

    def one(_, own):
        def seen(series, year):
            return Observations(
                series=series, last_tac=jnp.ones(()), year=year, lags=tuple((name, 1) for name in series)
            )

        def update(state, given):
            estimate, state = estimator.update(
                state, seen({name: values[None] for name, values in given[1].items()}, given[0])
            )
            return state, estimate

        series = {"catch": own[0], **dict(zip(names, own[1].T, strict=True))}
        state = estimator.init(seen({name: values[: past - 1] for name, values in series.items()}, jnp.zeros(())))
        return jax.lax.scan(
            update,
            state,
            (jnp.arange(len(own[0]) - past, dtype=float), {n: v[past - 1 : -1] for n, v in series.items()}),
        )[1]

    padded = [np.moveaxis(np.float32(part), 0, -1) for part in (catch, indices)]
    return jax.jit(backend_for().over_draws(one))((), padded)


@pytest.mark.slow
def test_in_loop_fits_match_converged_scipy_fits():
    model, years = shoal.load_model("torres-strait-lobster"), 6
    names = tuple(source.name for source in model.stock.sources)
    biology = knowledge.biology(model, knowledge.typical(model), names)
    # The plain fit has one SD for each index.
    biology = dataclasses.replace(biology, yearly_sd=np.broadcast_to(biology.index_sd, biology.yearly_sd.shape))
    catch, indices = map(
        np.array, zip(*(simulated.assessment_record(biology, model, years, seed) for seed in range(3)), strict=True)
    )

    class FromTheStart(Integrated):
        def init(self, seen):
            return super().init(
                Observations(
                    series=seen.series, last_tac=seen.last_tac, year=seen.year, lags=tuple((n, 2) for n in seen.series)
                )
            )

    found = yearly_estimates(FromTheStart(biology=biology, past_years=21, years=years), names, catch, indices, 21)
    assert not found.failed.any()
    for draw in range(3):
        for year in (0, years - 1):
            known = np.where(np.arange(21 + years)[:, None] < 21 + year, indices[draw], np.nan)
            biomass, log_sd, _ = plain_fits.integrated_fit(
                biology, catch[draw], known, 21 + year, np.zeros(5 + 21 + years)
            )
            assert (found.biomass[year, draw], found.log_sd[year, draw]) == pytest.approx((biomass, log_sd), rel=5e-3)


def test_the_production_estimator_finds_a_schaefer_stock():
    series = simulated.schaefer_series(1, sd=0.0)
    estimator = Schaefer(
        past_years=30,
        years=1,
        passes=12,
        indices=("cpue",),
        index_sd=jnp.full(1, 0.005),
        medians=jnp.array([0.25, 16000, 0.9]),
        prior_sd=0.5,
    )
    seen = Observations(
        series={"catch": series.catch, "cpue": series.indices["cpue"]},
        last_tac=1.0,
        year=jnp.zeros(()),
        lags=(("catch", 1), ("cpue", 1)),
    )
    estimate = jax.jit(lambda seen: estimator.update(estimator.init(seen), seen)[0])(seen)
    last = 1000 * series.indices["cpue"][-1]
    assert not estimate.failed
    assert (estimate.biomass, estimate.msy_rate) == pytest.approx(
        (last + 0.4 * last * (1 - last / 1e4) - series.catch[-1], 0.2), rel=0.02
    )


@pytest.mark.parametrize(("size", "nearness"), [(3, 1e-4), (20, 0.1)])
def test_a_linear_fit_matches_its_closed_form_though_its_columns_are_nearly_alike(size, nearness):
    rng = np.random.default_rng(1)
    design = np.float32((rng.standard_normal((60, 1)) + nearness * rng.standard_normal((60, size))) / nearness)
    wanted = np.float32(design @ rng.uniform(-0.5, 0.5, size) + rng.standard_normal(60))
    found = gauss_newton(lambda point: (design @ point - wanted, point), jnp.zeros(size), 6)
    inverse = np.linalg.pinv(np.float64(design))
    assert found.converged
    assert np.asarray(found.point) == pytest.approx(inverse @ wanted, abs=2e-3)
    assert np.asarray(found.variances) == pytest.approx(np.sum(inverse**2, axis=1), rel=5e-3)
