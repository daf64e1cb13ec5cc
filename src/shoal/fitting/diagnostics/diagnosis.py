"""All the diagnostics that a model allows, as one record."""

import datetime
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import stats

from shoal.core.errors import InputError, NotApplicableError, note
from shoal.fitting import checks
from shoal.fitting.diagnostics import statistics
from shoal.fitting.diagnostics.refits import refit_diagnostics
from shoal.fitting.history_likelihood import HistoryLikelihood, real_sources
from shoal.fitting.refitting import refit_of
from shoal.models.distributions import Distribution
from shoal.models.operating_model import OperatingModel
from shoal.running.record import versions
from shoal.tables.settings import FORMAT_VERSION
from shoal.tables.writing import plain

#: The draws whose pasts are replayed, where no fit has left its residuals.
_DRAWS = 100


def _replayed_series(model: OperatingModel) -> list[dict[str, Any]]:
    """Each real series beside the past of a model that shoal did not fit."""
    if model.history.catch is None or not real_sources(model):
        raise InputError(
            model.path,
            "there is nothing to diagnose. That needs a catch_file under [history], and an [[index]] with a file.",
        )
    likelihood = HistoryLikelihood(model)
    # An index whose errors come from its residuals has no cv.
    no_cvs = {f"{source.name}.cv": np.zeros(()) for source in model.stock.indices}
    own = model.parameters.own(0, np.arange(_DRAWS))

    def fitted(given: tuple[dict[str, Array], Array]) -> dict[str, Array]:
        params = {name: jnp.asarray(value) for name, value in (no_cvs | model.parameters.shared()).items()} | given[0]
        found = likelihood.replayed(params).fitted
        for source in likelihood.sources:
            if source.absolute:
                found[source.name] += jnp.log(params[f"{source.name}.scale"])
        return found

    by_draw = jax.jit(lambda own: jax.lax.map(fitted, (own, jnp.arange(_DRAWS if own else 1))))(own)
    return list(plain(likelihood.rows(jax.device_get(by_draw), no_cvs | model.medians)))


def _tested(row: dict[str, Any]) -> dict[str, Any]:
    """A series of a fit's record, with its runs test."""
    time, residuals = np.array(row["time"]), np.array(row["residuals"], float)
    seen = np.flatnonzero(np.isfinite(residuals))
    seen = seen[np.argsort(time[seen])]
    time, residuals = time[seen], residuals[seen]
    limit = statistics.three_sigma(residuals) if len(seen) >= statistics.FEWEST_RESIDUALS else np.nan
    found = {"name": row["name"], "time": time, "residuals": residuals, "count": len(seen)}
    found |= {"rmse": np.sqrt(np.mean(residuals**2)), "three_sigma": limit, "outlying": time[np.abs(residuals) > limit]}
    if "composition" in row:
        pearson = np.array(row["composition"]["pearson_residuals"], float)[seen]
        found["composition"] = row["composition"] | {"pearson_residuals": pearson}
    return found | statistics.runs_test(residuals)


def _priors(model: OperatingModel) -> list[dict[str, Any]]:
    """Each posterior with the share of its prior's 90% width that it keeps, in logarithms for a logarithmic prior."""
    rows = []
    for row in model.fit.get("parameters", ()):
        if "prior" in row and np.ptp(row["prior_quantiles"]) > 0:
            scale = np.log if row["prior"].startswith("log") else np.asarray
            kept = np.ptp(scale(row["quantiles"])) / np.ptp(scale(row["prior_quantiles"]))
            # A record of format 1 lacks these two.
            prior = Distribution.from_words(row["prior"]).quantile((np.arange(4000) + 0.5) / 4000)
            rows.append({"bounds": [], "prior_chance": np.mean(prior < row["quantiles"][1]), "width_kept": kept} | row)
    return rows


def _warnings(record: dict[str, Any]) -> list[str]:
    """Each test that the model fails."""
    warnings = [
        f'The residuals of "{row["name"]}" fail the runs test (p = {row["p_value"]:.2g}).'
        for row in record["residuals"]
        if row["passed"] is False
    ]
    warnings += checks.composition_warnings(record["residuals"])
    if "retrospective" in record:
        rho = record["retrospective"]["ssb"]["rho"]
        for (low, high), stock in (
            (statistics.SHORT_LIVED, "even a short-lived"),
            (statistics.LONG_LIVED, "a long-lived"),
        ):
            if not low <= rho <= high:
                warnings.append(
                    f"Mohn's rho of the spawning biomass is {rho:.2f}, outside the {low:g} to {high:g} that is "
                    f"accepted for {stock} stock. New data tend to {'lower' if rho > 0 else 'raise'} the estimate."
                )
                break
    for row in record.get("hindcast", {}).get("series", ()):
        if row["mase"] is not None and row["mase"] > 1:
            warnings.append(
                f'The model forecasts "{row["name"]}" worse than its last value does (MASE {row["mase"]:.2f}).'
            )
    if profile := record.get("profile"):
        name, best = profile["parameter"], np.argmin(profile["parts"][0]["rise"])
        if best in (0, len(profile["values"]) - 1):
            warnings.append(f"The profile on {name} is lowest at its end, so the data favour a value beyond the draws.")
        sources = [row for row in profile["parts"] if row["is_data"]]
        # A likelihood ratio test of each source, at the value that suits the whole.
        limit = stats.chi2.isf(checks.FALSE_ALARM / len(sources), 1) / 2
        for row in sources:
            if len(sources) > 1 and row["rise"][best] > limit:
                warnings.append(
                    f'"{row["name"]}" is at odds with the rest about {name}: it is fitted best at '
                    f"{row['lowest_at']:.4g}, and the whole at {profile['values'][best]:.4g}."
                )
    return warnings + checks.prior_warnings(record.get("priors", ()))


def diagnose_model(model: OperatingModel, peels: int, profile: str | None) -> dict[str, Any]:
    """The content of diagnostics.json. Whatever the model does not allow is under "not_done", with the reason."""
    series = [row for row in model.fit.get("series", ()) if not row.get("check")] or _replayed_series(model)
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "notice": model.spec.notice,
        "residuals": [_tested(row) for row in series if np.isfinite(np.array(row["residuals"], float)).any()],
    }
    try:
        refit = refit_of(model)
        record |= refit_diagnostics(refit, peels, profile)
        for sentence in refit.notes:
            note("", sentence)
    except NotApplicableError as error:
        record |= {"warnings": [], "not_done": dict.fromkeys(("retrospective", "hindcast", "profile"), error.what)}
    if priors := _priors(model):
        record["priors"] = priors
    else:
        record["not_done"]["priors"] = "the model's values come from no fit with priors."
    record["warnings"] = [*_warnings(record), *record["warnings"]]
    return dict(plain(record | {"created": datetime.date.today().isoformat(), "versions": versions()}))
