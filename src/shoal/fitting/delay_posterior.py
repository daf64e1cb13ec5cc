"""One structure of the delay-difference model: its posterior, and Ives and Scandol's checks on it."""

from typing import Any

import jax
import numpy as np
from jax import Array

from shoal.fitting import checks, nuts
from shoal.fitting.chains import Posterior
from shoal.fitting.delay_difference import EXTRA_SD, MonthlyFit
from shoal.fitting.delay_model import model_files
from shoal.fitting.fit import Fit, new_record, parameter_rows, series_row
from shoal.fitting.priors import assumed_priors
from shoal.fitting.sir import Importance
from shoal.models.schema import Sampler

METHODS = {"sir": "sampling/importance resampling", "adaptive": "adaptive importance resampling", "nuts": "NUTS"}
#: The most likely draw is on the edge if less than this share of the posterior lies beyond it.
EDGE = 0.025


def _posterior(problem: MonthlyFit, method: str, draws: int, sampler: Sampler, progress: bool) -> Posterior:
    source = problem.data.source
    importance = Importance(problem.log_likelihood, problem.priors.size, method != "sir", sampler.seed, source)
    stages = 0 if method == "sir" else importance.adapt()
    if method == "nuts":
        return nuts.sample(problem.log_likelihood, importance.proposal.centre.astype(float), sampler, source, progress)
    posterior = importance.resample(draws, progress)
    return posterior._replace(diagnostics=posterior.diagnostics | {"adaptive_stages": stages})


def likelihood_edge(ratios: np.ndarray, log_likelihoods: np.ndarray) -> tuple[dict[str, Any], list[str]]:
    """Where the most likely draw's final over first biomass lies in the posterior, and a warning if on its edge.

    That would mean that the priors, or the proposal, keep the draws from where the data point.
    """
    best = ratios[np.argmax(log_likelihoods)]
    below = np.mean(ratios < best) + np.mean(ratios == best) / 2
    quartiles = np.quantile(ratios, [0.25, 0.5, 0.75])
    found = {"final_over_first": best, "quartiles": quartiles, "share_below": below}
    if EDGE <= below <= 1 - EDGE:
        return found, []
    return found, [
        f"The most likely draw lies on the edge of the posterior: its final over first biomass is {best:.3g}, where "
        f"the quartiles are {quartiles[0]:.3g} and {quartiles[2]:.3g}. The priors may keep the fit from the data."
    ]


def _index_errors(
    problem: MonthlyFit, gaps: np.ndarray, stored: dict[str, np.ndarray], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each draw: the best log catchability, a sample of it, and the index's SD beyond any CVs."""
    gaps = gaps[:, problem.present]
    if problem.weighted:
        sigma = stored[EXTRA_SD]
    else:
        sigma = np.sqrt(problem.count * gaps.var(axis=1) / rng.chisquare(problem.count - 1, len(gaps)))
    weights = 1 / (problem.known_variance[problem.present] + sigma[:, None] ** 2)
    level = np.average(gaps, axis=1, weights=weights)
    return level, level + rng.standard_normal(len(level)) / np.sqrt(weights.sum(axis=1)), sigma


def fit_structure(
    problem: MonthlyFit, structure: str, method: str, draws: int, sampler: Sampler, progress: bool
) -> Fit:
    """Sample one structure's posterior."""
    data, present = problem.data, problem.present
    posterior = _posterior(problem, method, draws, sampler, progress)

    def outputs(scores: Array) -> tuple[Any, ...]:
        params = problem.params(scores)
        sampled = {name: params[name] for name in (*problem.priors.named, *problem.priors.errors)}
        return sampled, problem.run(params)[-1], problem.log_likelihood(scores)

    stored, months, likelihoods = jax.device_get(jax.jit(jax.vmap(outputs))(posterior.scores))
    level, log_q, sigma = _index_errors(problem, months.gaps, stored, np.random.default_rng(sampler.seed))
    stored["catchability"] = np.exp(problem.level + log_q) / (problem.fixed | stored)["unfished_biomass"]
    yearly, residuals = months.biomass.mean(axis=2), (months.gaps - level[:, None, None]) * present
    derived = {
        "catchability": stored["catchability"],
        "sigma": sigma,
        "final_biomass": yearly[:, -1],
        "final_over_first": yearly[:, -1] / yearly[:, 0],
        "mean_weight": (months.biomass / months.numbers)[:, -1].mean(axis=1),
    }
    time, seen = (data.years[:, None] + np.arange(12) / 12)[present], data.index[present]
    variance = problem.known_variance[present] + np.median(sigma) ** 2
    edge, on_edge = likelihood_edge(derived["final_over_first"], likelihoods)
    model, tables, notes = model_files(problem, structure, METHODS[method], residuals)
    # The most likely draw, and three others in case its peak is not the highest.
    criteria = problem.criteria(posterior.scores[[int(np.argmax(likelihoods)), 0, 1, 2]])
    warnings = [*posterior.warnings, *on_edge]
    worst_peak = criteria["aic_by_search"][:4].max()
    if worst_peak > criteria["aic"] + 2:
        warnings.append(
            f"The likelihood has several peaks, with AIC from {criteria['aic']:.0f} to {worst_peak:.0f}, and the "
            "search may have missed the highest. Do not choose a structure by AIC alone."
        )
    record = new_record(
        METHODS[method],
        parameter_rows({name: stored[name] for name in problem.priors.named} | derived, problem.priors),
        [series_row("cpue", time, seen, seen * np.exp(-residuals[:, present]), variance=variance)],
        posterior.problems + checks.catch_problems(months.missing.sum(axis=2), data.catch.sum(axis=1), data.years),
        warnings,
        structure=structure,
        diagnostics=posterior.diagnostics,
        most_likely_draw=edge,
        findings=[
            f"Final over first biomass is {edge['final_over_first']:.3g} in the most likely draw, and "
            f"{edge['share_below']:.0%} of the posterior lies below that."
        ],
        notes=[*assumed_priors(problem.defaults, problem.changes), *notes],
        **criteria,
    )
    return Fit(record, {name: own for name, own in stored.items() if name != EXTRA_SD}, model, tables)
