"""A joint sample of an assessment's estimates: from its chain, its covariance, or its standard errors."""

import re
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from shoal.core.errors import note
from shoal.importers.imported import Choices
from shoal.importers.source import Source
from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.chain import read_chain
from shoal.importers.ss3.report import Estimate, Report, as_numbers, label_of

_COVARIANCE = "covar.sso"
#: The end of a row of that file that pairs two labels which may be wanted, or gives the standard error of one.
_PAIR = re.compile(rb" ((?:SSB|SPB|Recr_|SR_|NatM)\S*)[ \t]+(_|(?:SSB|SPB|Recr_|SR_|NatM)\S*)[ \t]+(\S+)")
#: The parameters of M itself, and not those of its blocks or deviations. The groups are the sex and the growth pattern.
MORTALITY_LABEL = re.compile(r"natm_.*_(fem|mal)_gp_(\d+)")
#: Assumed where only standard errors are printed: the correlation of a year's spawners with the virgin stock's, that of
#: the rest of their error with the year before's, and the most that a year class has with the latest spawners.
_WITH_VIRGIN, _WITH_YEAR_BEFORE, _WITH_SPAWNERS = 0.7, 0.95, 0.7


class Sample(NamedTuple):
    """Only what varies has an entry."""

    by_label: dict[str, np.ndarray]
    size: int
    in_words: str


def _estimates(assessment: Assessment) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    """The spawners and recruits, and the parameters, that have a standard error."""
    report, layout = assessment.report, assessment.layout
    years = layout.years[: layout.first_projected + 1]
    totals = ["ssb_virgin", *(f"{kind}_{year}" for kind in ("ssb", "recr") for year in years)]
    wanted = [label for role, label in assessment.stock_recruit.labels.items() if role != "log_r0"]
    wanted += filter(MORTALITY_LABEL.fullmatch, report.parameters)
    derived = {label: report.derived[label] for label in totals if label in report.derived}
    return (
        {label: own for label, own in derived.items() if own.error > 0 and own.value > 0},
        {label: report.parameters[label] for label in wanted if report.parameters[label].error > 0},
    )


def _log_sd(estimate: Estimate) -> float:
    return float(np.sqrt(np.log1p((estimate.error / estimate.value) ** 2)))


def _printed_correlations(source: Source, estimates: dict[str, Estimate]) -> np.ndarray | None:
    """Those of covar.sso, if it is of the same run as the report."""
    if _COVARIANCE not in source.files:
        return None
    places = {label: place for place, label in enumerate(estimates)}
    correlations, errors = np.eye(len(places)), np.full(len(places), np.nan)
    rows = _PAIR.findall(source.read(_COVARIANCE))
    for (one, other, _), value in zip(rows, as_numbers([row[2].decode("latin-1") for row in rows]), strict=True):
        row, column = (places.get(label_of(label.decode("latin-1"))) for label in (one, other))
        if row is not None and other == b"_":
            errors[row] = value
        elif row is not None and column is not None:
            correlations[row, column] = correlations[column, row] = value
    if (
        np.allclose(errors, [own.error for own in estimates.values()], rtol=0.01, atol=0)
        and (np.abs(correlations) <= 1.001).all()
    ):
        return correlations
    note(source.where(_COVARIANCE), "it is not used, because its standard errors are missing or are not the report's.")
    source.used.remove(_COVARIANCE)
    return None


def _with_virgin(report: Report, totals: dict[str, Estimate], year: str) -> float:
    """The correlation of a year's spawners with the virgin ones. The standard error of their ratio gives it."""
    ratio, basis = report.derived.get(f"bratio_{year}"), " ".join(report.after("B_ratio_denominator")).lower()
    if "ssb_virgin" not in totals:
        return 0.0
    if ratio is None or not (ratio.error > 0 and ratio.value > 0) or not basis.endswith("virgin_biomass"):
        return _WITH_VIRGIN
    own, virgin, together = (each.error / each.value for each in (totals[f"ssb_{year}"], totals["ssb_virgin"], ratio))
    return float(np.clip((own**2 + virgin**2 - together**2) / (2 * own * virgin), -1, 1))


def _assumed_correlations(report: Report, totals: dict[str, Estimate], size: int) -> np.ndarray:
    """Each error is made of independent ones, of which its own is at its own place. The parameters come last."""
    labels, parts = list(totals), np.eye(size)
    wandering, latest = np.zeros(size), None
    for place, label in enumerate(labels):
        kind, _, year = label.partition("_")
        if kind == "ssb" and year != "virgin":
            kept = _WITH_YEAR_BEFORE if wandering.any() else 0.0
            wandering = kept * wandering + np.sqrt(1 - kept**2) * parts[place]
            shared, latest = _with_virgin(report, totals, year), place
            parts[place] = shared * parts[0] + np.sqrt(1 - shared**2) * wandering
        elif kind == "recr" and latest is not None:
            shared = _WITH_SPAWNERS * min(_log_sd(totals[labels[latest]]) / _log_sd(totals[label]), 1)
            parts[place] = shared * parts[latest] + np.sqrt(1 - shared**2) * parts[place]
    return parts @ parts.T


def _normal_draws(correlations: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """(labels, draws). Each draw has its mirror image, and each label is scaled, so its median is 0 and its SD 1."""
    variances, directions = np.linalg.eigh(correlations)
    # This root is the same whichever directions the solver returns, so a seed gives the same draws everywhere.
    root = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    half = root @ rng.standard_normal((len(root), size // 2))
    normal = np.zeros((len(root), size))
    normal[:, 0 : 2 * (size // 2) : 2], normal[:, 1::2] = half, -half
    return normal / normal.std(axis=1, keepdims=True)


def _within_bounds(estimate: Estimate, normal: np.ndarray) -> np.ndarray:
    """Normal about the estimate, and cut off at the parameter's bounds."""
    low, high = (ndtr((bound - estimate.value) / estimate.error) for bound in (estimate.low, estimate.high))
    drawn = estimate.value + estimate.error * ndtri(low + (high - low) * ndtr(normal))
    return np.clip(drawn, estimate.low, estimate.high)


def sample_of(source: Source, assessment: Assessment, choices: Choices, rng: np.random.Generator) -> Sample:
    """From the best that the files offer."""
    if (chain := read_chain(source, assessment.record)) is not None:
        size = len(chain.pop("iter"))
        if choices.draws != Choices.draws:
            note("--draws", f"it is not used, because the assessment has {size:,} draws of its own.")
        varying = {label: values for label, values in chain.items() if np.ptp(values) > 0}
        words = f"The draws are the {size:,} of the assessment's MCMC chain, whose convergence shoal has not checked."
        return Sample(varying, size, words)
    totals, parameters = _estimates(assessment)
    if not any(label.startswith("ssb_") for label in totals):
        words = (
            "The assessment gives no uncertainty: it has no MCMC chain and no standard errors, as after a run with "
            "-nohess. Every draw has the best fit, and only future recruitment varies, so risks are understated."
        )
        note(assessment.report.path, words)
        return Sample({}, choices.draws, words)
    words = "The draws are lognormal about the best fit for spawners and recruits, and normal within their bounds for "
    correlations = _printed_correlations(source, totals | parameters)
    if correlations is None:
        correlations = _assumed_correlations(assessment.report, totals, len(totals) + len(parameters))
        words += (
            "parameters, with the standard errors of Report.sso. Without covar.sso their correlations are ASSUMED: "
            "that of spawners with the virgin stock follows from the error of Bratio, or else is "
            f"{_WITH_VIRGIN}; the rest of their error has {_WITH_YEAR_BEFORE} between years; recruits have up to "
            f"{_WITH_SPAWNERS} with the latest spawners; and M and steepness have none."
        )
    else:
        words += "parameters, with the standard errors and correlations of covar.sso."
    normal = dict(zip(totals | parameters, _normal_draws(correlations, choices.draws, rng), strict=True))
    drawn = {label: own.value * np.exp(_log_sd(own) * normal[label]) for label, own in totals.items()}
    drawn |= {label: _within_bounds(own, normal[label]) for label, own in parameters.items()}
    return Sample(drawn, choices.draws, words)
