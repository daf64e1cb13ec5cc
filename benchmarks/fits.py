"""The fits, in-loop assessments, tuning and logbooks, beside NumPy and SciPy."""

import json
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import shoal
from benchmarks import plain_fits, simulated
from benchmarks.measure import command, in_turn, on_experiment, show
from shoal.experiments.assessor import knowledge
from shoal.fitting import production
from shoal.fitting.delay_difference import MonthlyFit
from shoal.fitting.production_data import prepare
from shoal.fitting.production_loss import BOUNDS, STARTS
from shoal.fitting.sir import BLOCK, Importance
from shoal.population.delay_difference import DelayDifference
from shoal.population.production import Production


def importance_sampling() -> None:
    """NumPy is given its parameters ready-made, and only works out their likelihoods."""
    data, draws = simulated.prawn_months(1), 16 * BLOCK
    problem = MonthlyFit(data, DelayDifference(recruitment_lag=4, cycle=False), "beverton-holt", {}, {})
    sampler = Importance(problem.log_likelihood, problem.priors.size, False, 1, "")
    params = jax.device_get(jax.vmap(problem.params)(sampler.scores(np.arange(draws, dtype=np.uint32))))

    def with_shoal() -> np.ndarray:
        sampler.used = 0
        return np.concatenate([fit for _, fit, _ in sampler.blocks(draws)])

    @np.errstate(divide="ignore", invalid="ignore")  # draws that collapse
    def with_numpy() -> np.ndarray:
        blocks = (
            {name: values[first : first + 8192] for name, values in params.items()} for first in range(0, draws, 8192)
        )
        return np.concatenate(
            [plain_fits.delay_difference_likelihood(data.catch.ravel(), problem.logs.ravel(), own) for own in blocks]
        )

    seconds, answers = in_turn({"shoal": with_shoal, "NumPy": with_numpy}, 3)
    likely = answers["NumPy"] > answers["NumPy"].max() - 100
    np.testing.assert_allclose(answers["shoal"][likely], answers["NumPy"][likely], atol=0.1)
    show(
        "likelihoods of 240 months",
        million_a_second=draws / seconds["shoal"] / 1e6,
        over_numpy=seconds["NumPy"] / seconds["shoal"],
    )
    months = {
        "year": np.repeat(data.years, 12),
        "month": np.tile(np.arange(1, 13), 20),
        "catch": data.catch.ravel(),
        "cpue": data.index.ravel(),
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(months).to_csv(path := Path(folder) / "simulated.csv", index=False)
        for count in (1_500_000, 15_000_000):
            done = command("fit", "delay-difference", path, "--method", "sir", "--draws", count)
            show(f"the whole command, {count:,} draws", seconds=done.seconds, peak_gb=done.gigabytes)


def robust_bootstrap(replicates: int = 1000, sample: int = 100) -> None:
    """SciPy fits a sample of the same replicates: from the main fit alone, and with seven more starts."""
    loss, observed = production.loss_for(prepare(simulated.schaefer_series(1, sd=0.1)), Production(), True, True)
    point = production.best_point(loss, observed, 1)[0]
    stack = production.resampled(
        observed.logs, np.asarray(loss.predict(observed, point)[1]), np.array(loss.present), replicates, 1
    )
    bounds, box = (np.log([table[name] for name in loss.names]) for table in (BOUNDS, STARTS))
    starts = np.vstack(
        [point, np.clip(point + 0.05 * np.diff(box).T * np.random.default_rng(1).standard_normal((7, 4)), *bounds.T)]
    )
    rivals = {
        count: lambda count=count: [
            plain_fits.nelder_mead(observed.catch, own[:, 0], starts[:count], bounds) for own in stack[:sample]
        ]
        for count in (1, 8)
    }
    seconds, answers = in_turn(
        {"shoal": lambda: production.solve(loss, observed.catch, stack, 1, point)[0], **rivals}, 2
    )
    own = np.array(
        [
            plain_fits.median_loss(x, observed.catch.tolist(), logs[:, 0].tolist())
            for x, logs in zip(answers["shoal"][:sample], stack, strict=False)
        ]
    )
    for count in rivals:
        show(
            f"{replicates:,} fits, against Nelder-Mead from {count}",
            seconds=seconds["shoal"],
            over_scipy=seconds[count] * replicates / sample / seconds["shoal"],
            mean_loss_over_scipy=float(own.mean() / np.mean(answers[count])),
            share_as_low=float(np.mean(own <= np.array(answers[count]) * 1.001)),
        )


def integrated_refits(draws: int = 1000, years: int = 25) -> None:
    """SciPy refits two simulated records year by year, each time from the last fit, with a vectorised Jacobian."""
    rule = {"kind": "assessment", "estimator": "integrated", "harvest_rate": 0.3}
    done, record = on_experiment(
        "run", {"operating_model": "torres-strait-lobster", "draws": draws, "years": years, "rule": [rule]}, cache="off"
    )
    model = shoal.load_model("torres-strait-lobster")
    biology = knowledge.biology(
        model, knowledge.typical(model), tuple(source.name for source in model.stock.sources), None
    )
    records, began = [simulated.assessment_record(biology, model, years, seed) for seed in (1, 2)], time.perf_counter()
    for catch, indices in records:
        point = np.zeros(5 + len(catch))
        for row in range(biology.past_years, len(catch)):
            point = plain_fits.integrated_fit(
                biology, catch, np.where(np.arange(len(catch))[:, None] < row, indices, np.nan), row, point
            )[2]
    rate, plain = draws * years / record["simulate_seconds"], 2 * years / (time.perf_counter() - began)
    failed = next(row["value"] for row in record["metrics"] if row["metric"] == "p_fit_failed")
    show(
        f"{draws:,} draws x {years} years",
        whole_s=done.seconds,
        refits_a_second=rate,
        over_scipy=rate / plain,
        failed=failed,
        peak_gb=done.gigabytes,
    )


def tuning() -> None:
    ranges = {"harvest_rate": [0.1, 0.9], "limit": [0, 0.3], "trigger": [0.3, 1.0], "size_limit": [70, 105]}
    experiment = {
        "operating_model": "torres-strait-lobster",
        "draws": 4000,
        "limit": 0.4,
        "rule": [{"kind": "assessment", "tune": ranges}],
    }
    done, found = on_experiment(
        "tune", experiment | {"objective": [{"metric": "p_below_limit", "at_most": 0.1}]}, cache="off"
    )
    show(
        "four settings of the assessment rule",
        whole_s=done.seconds,
        peak_gb=done.gigabytes,
        met=found["rules"][0]["constraints_met"],
    )


def logbook() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            records, truth = simulated.logbook(1, count)
            records.to_csv(path := Path(folder) / "simulated.csv", index=False)
            for method in ("lognormal", "gamma"):
                done = command("estimate", "cpue", path, "--method", method, "--json")
                error = np.abs(
                    [row["log_effect"] for row in json.loads(done.output)["years"]] - (truth - truth[0])
                ).max()
                show(
                    f"{count:,} records, 300 vessels, {method}",
                    seconds=done.seconds,
                    peak_gb=done.gigabytes,
                    largest_error=float(error),
                )
