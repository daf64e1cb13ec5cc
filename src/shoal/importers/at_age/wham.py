"""A fit of WHAM, the Woods Hole Assessment Model, in the layouts of its versions 1 and 2.

Version 2 puts stocks, regions and fleets before the year in its arrays. Version 1 has the year first.
"""

import re
from dataclasses import replace

import numpy as np

from shoal.core.errors import note, spans
from shoal.importers.at_age import surveys
from shoal.importers.at_age.assessed import (
    MOST_AGES,
    MOST_FLEETS,
    OLDEST_FIRST_AGE,
    YEARS,
    AtAge,
    Errors,
    Fleet,
    OwnCurve,
    Survey,
    check_axes,
    completed,
    on_years,
)
from shoal.importers.at_age.tmb import covariance_of, fixed_covariance, note_convergence, reported
from shoal.importers.imported import FittedCurve, Point
from shoal.importers.r_files.objects import Part

#: By "recruit_model". The codes 1 and 2, a random walk and a mean, have no curve.
_CURVES: dict[int, FittedCurve] = {3: "beverton_holt", 4: "ricker"}
_IN_BIOMASS = 1
_MOST_SEASONS = 52


def is_fit(part: Part) -> bool:
    """Whether an object has the elements of a WHAM model, fitted or not."""
    return {"years", "ages.lab"} <= set(part.names())


class _Fit:
    """The tables of a fit on its own years, which include those of any projection."""

    def __init__(self, fit: Part) -> None:
        if fit.get("rep") is None or fit.get("opt") is None:
            raise fit.fault("this WHAM model has not been fitted: it has no estimates. Save what fit_wham() returns.")
        self.fit, self.report = fit, fit["rep"]
        self.data = fit["input"]["data"] if fit.get("input") else fit["env"].slot("data")
        for name, what in (("n_stocks", "stocks"), ("n_regions", "regions")):
            if (count := self.data.first(name, 1)) != 1:
                raise fit.fault(f"it has {count:g} {what}. shoal imports a WHAM fit of one stock in one region.")
        if (seasons := self.data.get("fleet_seasons")) is not None and (seasons.vector() != 1).any():
            raise seasons.fault("a fleet fishes in only some seasons, which shoal cannot import from WHAM.")
        self.is_version_2 = len(self.report["NAA"].shape) == 4
        self.years = (fit.get("years_full") or fit["years"]).wholes(*YEARS)
        self.past = self.data["n_years_model"].whole(1, len(self.years))
        self.ages = self.data["n_ages"].whole(1, MOST_AGES)
        self.fleets = self.data["n_fleets"].whole(1, MOST_FLEETS)
        check_axes(fit.fault("").where, self.years, self.ages)

    def _on_years(self, values: np.ndarray) -> np.ndarray:
        return on_years(values, self.years[0] + np.arange(len(values)), self.years)

    def table(self, part: Part) -> np.ndarray:
        """One of the stock. The axes of its one stock and region have length 1."""
        values = part.array(*[1] * (len(part.shape) - 2), None, self.ages)
        return self._on_years(values.reshape(-1, 1, self.ages))

    def of_each(self, part: Part, count: int) -> np.ndarray:
        """(years, fleets or indices, ages)."""
        if self.is_version_2:
            return self._on_years(part.array(count, None, self.ages).swapaxes(0, 1))
        return self._on_years(part.array(None, count, self.ages))

    def by_year(self, part: Part, count: int = 1) -> np.ndarray:
        """(years, fleets or indices)."""
        return self._on_years(part.array(None, count) if len(part.shape) > 1 or count > 1 else part.vector()[:, None])

    def weights(self, pointer: str, count: int) -> np.ndarray:
        """(years, count, ages), from the tables that a pointer picks. A fit that models growth has its own."""
        tables = (self.report.get("pred_waa") or self.data["waa"]).array(None, None, self.ages)
        return self._on_years(tables[self.data[pointer].wholes(1, len(tables), count) - 1].swapaxes(0, 1))

    def season_starts(self, name: str, count: int) -> np.ndarray:
        """Version 2 counts a time from the start of its season."""
        if self.data.get(name) is None or self.data.get("fracyr_seasons") is None:
            return np.zeros(count)
        lengths = self.data["fracyr_seasons"].vector()[:_MOST_SEASONS]
        return np.asarray(np.append(0, np.cumsum(lengths))[self.data[name].wholes(1, len(lengths), count) - 1])

    def names(self, kind: str, count: int) -> list[str]:
        """Of the fleets or the indices."""
        given = self.fit["input"].get(f"{kind}_names") if self.fit.get("input") else None
        names = [] if given is None else given.texts()
        return names if len(names) == count else [f"{kind} {number + 1}" for number in range(count)]

    def parameter(self, name: str) -> Part | None:
        """An estimate, wherever this version keeps it."""
        estimates = self.fit.get("parList")
        return (estimates.get(name) if estimates else None) or self.report.get(name)


def _biology(fit: _Fit) -> dict[str, np.ndarray]:
    report, data = fit.report, fit.data
    time = fit.by_year(report.get("fracyr_SSB_all") or data["fracyr_SSB"]) + fit.season_starts("spawn_seasons", 1)
    before = np.repeat(time[..., None], fit.ages, axis=2)
    mortality = fit.table(report["MAA"])
    if fit.is_version_2 and (extra := report.get("L")) is not None:  # deaths that are neither M nor F
        mortality = mortality + np.nan_to_num(fit.by_year(extra))[..., None]
    return {
        "natural_mortality": mortality,
        "maturity": fit.table(report.get("mature_all") or data["mature"]),
        "stock_weight": fit.table(report["waa_ssb"]) if report.get("waa_ssb") else fit.weights("waa_pointer_ssb", 1),
        "f_before_spawning": before,
        "m_before_spawning": before,
    }


def _fleets(fit: _Fit) -> list[Fleet]:
    """WHAM's catch is landings and discards in one."""
    f, weight = fit.of_each(fit.report["FAA"], fit.fleets), fit.weights("waa_pointer_fleets", fit.fleets)
    if fit.is_version_2 and (projected := fit.report.get("waa_catch")) is not None:
        weight = fit.of_each(projected, fit.fleets)
    catch = fit.by_year(fit.data["agg_catch"], fit.fleets)
    if (used := fit.data.get("use_agg_catch")) is not None:
        catch = np.where(fit.by_year(used, fit.fleets) == 1, catch, np.nan)
    return [
        Fleet(name, f[:, [own]], np.ones_like(f[:, [own]]), weight[:, [own]], weight[:, [own]], catch[:, own])
        for own, name in enumerate(fit.names("fleet", fit.fleets))
    ]


def _surveys(fit: _Fit, assessed: AtAge) -> list[Survey]:
    data, count = fit.data, fit.data["n_indices"].whole(1, MOST_FLEETS)
    values = np.where(fit.by_year(data["use_indices"], count) == 1, fit.by_year(data["agg_indices"], count), np.nan)
    cv = np.sqrt(np.expm1(fit.by_year(data["agg_index_sigma"], count) ** 2))
    times = fit.by_year(data["fracyr_indices"], count) + fit.season_starts("index_seasons", count)
    catchability, weight = fit.of_each(fit.report["QAA"], count), fit.weights("waa_pointer_indices", count)
    found = []
    for own, (name, unit) in enumerate(
        zip(fit.names("index", count), data["units_indices"].vector(count), strict=True)
    ):
        last = max(np.flatnonzero(values[: fit.past, own] > 0), default=0)
        survey = Survey(name, "numbers", values[:, own], times[last, own], catchability[last, own], cv[:, own])
        if unit == _IN_BIOMASS:
            selectivity = surveys.at_own_weights(assessed, catchability[last, own], weight[:, own])
            survey = survey._replace(measures="biomass", selectivity=selectivity)
        found.append(survey)
    return found


def _survival_sd(fit: _Fit) -> np.ndarray | None:
    """WHAM's sigma is that of the error's new part, so errors that are correlated are larger than it."""
    log_sigma = fit.parameter("log_NAA_sigma")
    has_errors = fit.data.first("NAA_re_model" if fit.is_version_2 else "n_NAA_sigma", 0) > 1
    if log_sigma is None or not has_errors:
        return None
    sigma = np.exp(log_sigma.vector(fit.ages if fit.is_version_2 else None))
    if not fit.is_version_2:
        sigma = sigma[fit.data["NAA_sigma_pointers"].wholes(1, len(sigma), fit.ages) - 1]
    errors = np.log(fit.table(fit.report["NAA"]) / fit.table(fit.report["pred_NAA"]))[1 : fit.past, 0]
    return np.append(0, np.fmax(sigma, np.sqrt(np.mean(errors**2, axis=0)))[1:])


def _own_curve(fit: _Fit) -> OwnCurve | None:
    """R = a S / (1 + b S), or a S exp(-b S), from last year's spawners. A covariate may change a and b by year."""
    code = int(fit.data.first("recruit_model", 2))
    if code not in _CURVES:
        return None
    if fit.report.get("log_SR_a") and fit.report.get("log_SR_b"):
        logs = np.hstack([fit.by_year(fit.report[name]) for name in ("log_SR_a", "log_SR_b")])[: fit.past]
        if np.ptp(logs, axis=0).max() > 1e-9:
            note(fit.fit.path, f"WHAM's curve differs between years. That of {fit.years[fit.past - 1]} is used.")
        log_a, log_b = logs[-1]
    else:
        log_a, log_b = (fit.parameter("mean_rec_pars") or fit.report["log_SR_a"]).vector(2)
    report, covariance = fit.fit.get("sdrep"), None
    if report is not None and fit.data.first("use_steepness", 0) == 0:
        covariance = fixed_covariance(report, ["mean_rec_pars"], 2)
    covariance = None if covariance is None else covariance * np.outer([1, -1], [1, -1])
    is_mean = fit.data.first("bias_correct_pe", 0) == 1
    return OwnCurve(_CURVES[code], np.exp(log_a), np.exp(-log_b), 1, covariance, is_mean=is_mean)


def _errors(fit: _Fit, assessed: AtAge) -> Errors | None:
    """A fit that was saved small may have only summary(sdrep): a matrix of estimates and standard errors."""
    report, years = fit.fit.get("sdrep"), len(fit.years)
    if report is None:
        return None
    if report.get("value") is None:
        rows = np.flatnonzero([name == "log_SSB" for name in report.labels(0)[: report.shape[0]]])
        if len(rows) != years:
            return None
        return Errors("WHAM's standard errors of spawning biomass", report.array(None, 2)[rows, 1])
    names = report["value"].names()
    if "log_SSB" not in names:
        return None
    ssb = reported(report, "log_SSB", years)
    ssb_sd, matrix = report["sd"].vector(len(report["value"].vector()))[ssb], report.get("cov")
    if matrix is None or len(matrix.shape) != 2 or not {"log_NAA_rep", "log_FAA"} <= set(names):
        return Errors("WHAM's standard errors of spawning biomass", ssb_sd)
    numbers = reported(report, "log_NAA_rep", years * fit.ages).reshape((years, fit.ages), order="F")
    f = reported(report, "log_FAA", years * fit.fleets * fit.ages)
    if fit.is_version_2:
        last_f = f.reshape((fit.fleets, years, fit.ages), order="F")[:, fit.past - 1]
    else:
        last_f = f.reshape((years, fit.fleets, fit.ages), order="F")[fit.past - 1]
    is_fished = np.array([fleet.f[fit.past - 1, 0] > 0 for fleet in assessed.fleets])
    positions = [numbers[assessed.state_year], np.where(is_fished, last_f, -1).ravel(), ssb[: fit.past]]
    source = "WHAM's covariance of its latest log N and log F, and of log spawning biomass in every year"
    return Errors(source, ssb_sd, covariance_of(matrix, np.concatenate(positions)))


def _points(fit: _Fit, assessed: AtAge) -> list[Point]:
    """WHAM's points at a target SPR under recent biology, with its F put in shoal's measure."""
    report, percent = fit.report, f"{100 * assessed.spr_target:g}%"
    if report.get("log_FXSPR_static") is None:
        return []
    recent_f = assessed.f[assessed.recent].mean(axis=(0, 1))
    full_age = int(np.clip(fit.data.first("which_F_age_static", int(np.argmax(recent_f)) + 1), 1, fit.ages))
    f = np.exp(report.first("log_FXSPR_static", np.nan)) * assessed.mean_f(recent_f) / recent_f[full_age - 1]
    averages = "WHAM averages recent F at age, and shoal recent selectivity. WHAM may also correct for bias."
    recruits = "WHAM multiplies its value per recruit by a mean of past recruits, and shoal by those of the curve."
    found = [Point(f"F at SPR {percent}", "f_spr", float(f), averages)]
    if (ssb := report.get("log_SSB_FXSPR_static")) is not None and len(ssb.vector()):
        found.append(Point(f"Spawning biomass at SPR {percent}", "b_spr", float(np.exp(ssb.vector()[-1])), recruits))
    if (catch := report.get("log_Y_FXSPR_static")) is not None and len(catch.vector()):
        found.append(Point(f"Catch at SPR {percent}", "catch_spr", float(np.exp(catch.vector()[-1])), recruits))
    return found


def _recent_years(fit: _Fit) -> int:
    """The years that WHAM averages for its reference points, which it counts from 0."""
    given = fit.data.get("avg_years_ind", "avg_years_ind_static")
    positions = [] if given is None else sorted(given.vector().tolist())
    if positions and positions == list(range(fit.past - len(positions), fit.past)):
        return len(positions)
    return 5


def read(part: Part) -> AtAge:
    """The fit as it stands, with any projection as its forecast."""
    fit = _Fit(part)
    note_convergence(part)
    label = re.match(r"\d{1,2}(?!\d)", "".join(part["ages.lab"].texts()[:1]))
    first_age = int(label[0]) if label and int(label[0]) <= OLDEST_FIRST_AGE else 1
    f_ages = fit.data["Fbar_ages"].wholes(1, fit.ages) + first_age - 1 if fit.data.get("Fbar_ages") else np.zeros(0)
    if len(f_ages) and len(set(f_ages)) != np.ptp(f_ages) + 1:
        note(part.path, f"WHAM's mean F is over ages {spans(f_ages)}. shoal's includes the ages between them.")
    version = re.match(r"[\d.]+", "".join(part["wham_version"].texts()) if part.get("wham_version") else "")
    survival_sd = _survival_sd(fit)
    assumed = {
        "units": "WHAM states no units. Its numbers are taken as thousands, and its weights as kg.",
        "catch": "WHAM does not tell landings from discards, so its whole catch counts as landed.",
        "surveys": "Each index keeps the catchability at age of its last year. Its age compositions are not used.",
    }
    if survival_sd is not None:
        assumed["survival"] = (
            "Its yearly error has a mean of 1, and is independent between years and ages. Its standard deviation is "
            "WHAM's sigma or that of the fitted errors, whichever is larger."
        )
    if fit.data.first("M_re_model", 0) > 1 or fit.data.first("Ecov_model", 0) > 0:
        assumed["other processes"] = "WHAM's random effects on M and its covariates do not go on into the projection."
    assessed = AtAge(
        program=f"WHAM {version[0]}" if version else "WHAM",
        where=part.fault("").where,
        years=fit.years,
        past=fit.past,
        first_age=first_age,
        plus_group=True,
        f_ages=(int(min(f_ages)), int(max(f_ages))) if len(f_ages) else None,
        numbers=fit.table(fit.report["NAA"]),
        biology=_biology(fit),
        fleets=_fleets(fit),
        ssb=fit.by_year(fit.report["SSB"])[:, 0],
        tradition="forty_ten",
        curve=_own_curve(fit),
        survival_sd=survival_sd,
        recent_years=_recent_years(fit),
        spr_target=fit.data.first("percentSPR", 40) / 100,
        assumed=assumed,
    )
    assessed = completed(assessed)
    return replace(
        assessed, surveys=_surveys(fit, assessed), uncertainty=_errors(fit, assessed), points=_points(fit, assessed)
    )
