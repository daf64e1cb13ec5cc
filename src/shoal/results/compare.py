"""Rules against each other and across scenarios: paired differences, worst case, regret, dominance, drivers."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from shoal.core.errors import choose
from shoal.results.stored import StoredResults
from shoal.simulation.metrics import MAX_RISK


def yield_metric(results: StoredResults) -> str:
    """Catch, or catch over MSY where the scenarios hold different stocks."""
    return "relative_yield" if results.mixed else "mean_catch"


def _direction(results: StoredResults, metric: str) -> int:
    return int(results.record["metrics"][choose("results", "metric", metric, results.record["metrics"])]["better"] or 1)


def per_draw(results: StoredResults, metric: str, scenario: str | None = None, most: int | None = None) -> np.ndarray:
    """(rules, draws): the weighted mean over the reference scenarios, or the values in one."""
    weights = results.weights(scenario)
    variable = results.dataset.variables[
        choose("results", "metric", metric, set(results.record["metrics"]) - {MAX_RISK})
    ]
    chosen, total = np.flatnonzero(weights), np.zeros(())
    for position in chosen:
        values = variable[position, :, :most].values.astype(float)
        if len(chosen) > 1 and results.counted_draws()[position] < results.dataset.sizes["draw"]:
            # A draw that one scenario leaves out still counts in the others. Here it takes this scenario's own
            # summary, and the rest are spread out, so that the mean and its error stay those of the draws that count.
            centre, counted = results.summed_up(metric, values)[0][:, None], np.isfinite(values)
            stretch = values.shape[1] / np.maximum(counted.sum(axis=1, keepdims=True), 1)
            values = centre + np.where(counted, (values - centre) * stretch, 0)
        total = total + weights[position] * values
    return total


def paired_differences(
    results: StoredResults, metric: str = "mean_catch", baseline: str | None = None, scenario: str | None = None
) -> pd.DataFrame:
    """Each rule less the baseline, or every pair. Both met the same futures, so the error is that of the difference."""
    values, rules = per_draw(results, metric, scenario), results.rules
    pairs = list(itertools.combinations(range(len(rules)), 2))
    if baseline is not None:
        base = rules.index(choose("results", "rule", baseline, rules))
        pairs = [(one, base) for one in range(len(rules)) if one != base]
    rows = [
        (rules[a], rules[b], metric, *map(float, results.summed_up(metric, values[a] - values[b]))) for a, b in pairs
    ]
    frame = pd.DataFrame(rows, columns=["rule", "against", "metric", "difference", "mc_se"])
    return frame.assign(too_small_to_call=~(frame["difference"].abs() > 2 * frame["mc_se"]))


def dominated_by(results: StoredResults, metrics: Sequence[str]) -> list[str]:
    """For each rule, one that is as good on these metrics in every scenario and better somewhere; else ""."""
    scores = np.concatenate([_direction(results, metric) * results.values(metric) for metric in metrics]).T
    real = np.array([not rule["reference"] for rule in results.record["rules"]])
    found = []
    for own in scores:
        known = np.isfinite(own)
        better = real & np.all(scores[:, known] >= own[known], axis=1) & np.any(scores[:, known] > own[known], axis=1)
        found.append(results.rules[int(np.argmax(better))] if better.any() else "")
    return found


def robustness(results: StoredResults, metric: str | None = None) -> pd.DataFrame:
    """Regret is how far a rule falls short of the scenario's best. Dominance also takes account of risk."""
    metric = metric or yield_metric(results)
    sign = _direction(results, metric)
    scores = pd.DataFrame(sign * results.values(metric), results.scenarios, results.rules).dropna(axis=1, how="all")
    real = [rule["name"] for rule in results.record["rules"] if not rule["reference"] and rule["name"] in scores]
    regret = scores.rsub(scores[real or scores.columns].max(axis=1), axis=0)
    columns = {
        "reference_mean": pd.Series(results.pooled(metric), results.rules),
        "worst_case": sign * scores.min(),
        "worst_scenario": scores.idxmin(),
        "max_regret": regret.max(),
        "worst_risk": pd.DataFrame(results.values("p_below_limit"), columns=results.rules).max(),
        "dominated_by": pd.Series(dominated_by(results, [metric, "p_below_limit"]), results.rules),
    }
    return pd.DataFrame(columns, pd.Index(results.rules, name="rule")).reset_index().assign(metric=metric)


def ranking(results: StoredResults) -> pd.DataFrame:
    """In each scenario: rules that meet the objectives there, by yield, then the rest by how far they miss."""
    metric, frames = yield_metric(results), []
    for position, scenario in enumerate(results.scenarios):
        misses = [
            np.maximum(o.excess(results.values(o.metric)[position]), 0) / (abs(o.excess(0.0)) or 1)
            for o in results.objectives
        ]
        frame = pd.DataFrame({"scenario": scenario, "rule": results.rules, metric: results.values(metric)[position]})
        frame = frame.assign(
            p_below_limit=results.values("p_below_limit")[position],
            miss=np.nansum([*misses, 0 * frame[metric]], axis=0),
        )
        frame = frame.dropna(subset=metric).sort_values(["miss", metric], ascending=[True, False], kind="stable")
        frames.append(
            frame.assign(meets_objectives=frame["miss"] == 0, rank=np.arange(len(frame)) + 1).drop(columns="miss")
        )
    return pd.concat(frames, ignore_index=True)


def _standard_ranks(values: np.ndarray) -> np.ndarray:
    ranks = pd.DataFrame(values.T).rank().to_numpy().T
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray((ranks - ranks.mean(axis=1, keepdims=True)) / ranks.std(axis=1, keepdims=True))


def drivers(results: StoredResults, metric: str = "mean_catch", scenario: str | None = None) -> pd.DataFrame:
    """Each uncertain parameter's rank correlation with an outcome, over the draws of one scenario, strongest first."""
    position = int(np.argmax(results.weights(scenario)))
    parameters = results.dataset.variables["parameter_value"][position].values
    outcomes = per_draw(results, metric, results.scenarios[position], parameters.shape[1])
    counted = np.isfinite(results.dataset.variables["unfished"][position, : parameters.shape[1]].values)
    parameters, outcomes = parameters[:, counted], outcomes[:, counted]
    correlations = _standard_ranks(outcomes) @ _standard_ranks(parameters).T / parameters.shape[1]
    names = (results.rules, results.dataset["parameter"].values)
    frame = pd.DataFrame(
        {"rank_correlation": correlations.reshape(-1)}, pd.MultiIndex.from_product(names, names=["rule", "parameter"])
    )
    frame = frame.dropna().reset_index().assign(scenario=results.scenarios[position], metric=metric)
    return frame.sort_values("rank_correlation", key=np.abs, ascending=False, ignore_index=True)
