"""How each rule's assessment erred in a run, in the terms that the shortcut estimator takes."""

import numpy as np
import pandas as pd

from shoal.results.stored import StoredResults
from shoal.results.summaries import has_variable
from shoal.simulation.trajectory import ESTIMATE_ERROR

#: The shortcut's own bound on its autocorrelation.
_LARGEST_AUTOCORRELATION = 0.99


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    """Over (scenarios, years, draws), without the NaNs."""
    present = np.isfinite(values) * weights[:, None, None]
    return float(np.sum(np.nan_to_num(values) * present) / np.sum(present)) if present.any() else np.nan


def assessment_errors(results: StoredResults, scenario: str | None = None) -> pd.DataFrame:
    """For each rule that assesses: the bias, SD and autocorrelation of log(estimate / truth) in the kept draws.

    They are pooled over the reference scenarios, or taken from one. The column `error` is the line that gives a rule
    with `estimator = "shortcut"` the same errors.
    """
    rows = []
    if has_variable(results, ESTIMATE_ERROR):
        weights = results.weights(scenario).astype(float)
        for position, rule in enumerate(results.rules):
            errors = results.dataset.variables[ESTIMATE_ERROR][:, position].values.astype(float)
            mean = _weighted_mean(errors, weights)
            if np.isnan(mean):
                continue
            errors -= mean
            variance = _weighted_mean(errors**2, weights)
            covariance = np.nan_to_num(_weighted_mean(errors[:, 1:] * errors[:, :-1], weights))
            correlation = covariance / variance if variance > 1e-10 else 0.0
            correlation = float(np.clip(correlation, -_LARGEST_AUTOCORRELATION, _LARGEST_AUTOCORRELATION))
            sd, bias = np.sqrt(variance), np.exp(mean)
            numbers = f"sd = {sd:.3f}, autocorrelation = {correlation:.3f}, bias = {bias:.3f}"
            rows.append((rule, sd, correlation, bias, f"{{ {numbers}, includes_forecast = true }}"))
    return pd.DataFrame(rows, columns=["rule", "sd", "autocorrelation", "bias", "error"])
