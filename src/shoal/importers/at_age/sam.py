"""A fit of SAM, the state-space assessment model of the R package stockassessment."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from shoal.core.errors import note, spans
from shoal.importers.at_age import surveys
from shoal.importers.at_age.assessed import (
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
from shoal.importers.imported import FittedCurve
from shoal.importers.r_files.objects import Part

# SAM's types of fleet.
_CATCH, _AT_AGE, _YEARLY, _SUM_OF_CATCHES = 0, 2, 3, 7
_OTHER_TYPES = {5: "tags", 6: "an index of one part of the spawners"}
#: By "stockRecruitmentModelCode". The codes 0 and 3, a random walk and a mean, have no curve.
_CURVES: dict[int, FittedCurve] = {1: "ricker", 2: "beverton_holt", 61: "hockey_stick"}
#: For a table of the data that SAM can estimate: the setting that asks for that, the estimate, and its inverse link.
_ESTIMATES = {
    "stockMeanWeight": ("stockWeightModel", "logSW", np.exp),
    "catchMeanWeight": ("catchWeightModel", "logCW", np.exp),
    "propMat": ("matureModel", "logitMO", expit),
    "natMor": ("mortalityModel", "logNM", np.exp),
}
_LOWESTOFT_NAMES = {
    "sw": "stockMeanWeight", "mo": "propMat", "nm": "natMor", "pm": "propM", "pf": "propF",
    "cw": "catchMeanWeight", "lw": "landMeanWeight", "dw": "disMeanWeight", "lf": "landFrac",
}  # fmt: skip


def is_fit(part: Part) -> bool:
    """Whether an object has the elements of a SAM fit."""
    return {"data", "conf", "pl"} <= set(part.names())


class _Fit:
    """The tables of a fit on its own years and ages."""

    def __init__(self, fit: Part) -> None:
        self.fit, self.data, self.conf, self.estimates = fit, fit["data"], fit["conf"], fit["pl"]
        self.years = self.data["years"].wholes(*YEARS)
        self.first_age = self.conf["minAge"].whole(0, OLDEST_FIRST_AGE)
        self.ages = self.conf["maxAge"].whole(0, 1000) - self.first_age + 1
        check_axes(fit.fault("").where, self.years, self.ages)
        self.types = self.data["fleetTypes"].wholes(0, 100)
        if not 1 <= len(self.types) <= 2 * MOST_FLEETS:
            raise self.data["fleetTypes"].fault(f"it must have from 1 to {2 * MOST_FLEETS} fleets.")
        self.catch_fleets = np.flatnonzero(self.types == _CATCH)
        names = self.data.texts("fleetNames")
        self.names = names if len(names) == len(self.types) else [f"fleet {n + 1}" for n in range(len(self.types))]
        log_observed = self.data["logobs"].vector()
        self.observed, self.labels = np.exp(log_observed), self.data["aux"].array(len(log_observed), None)
        if self.labels.shape[1] < 3:
            raise self.data["aux"].fault("it must have the year, fleet and age of each observation.")
        self.log_f = self.estimates["logF"].array(None, len(self.years))
        self.f_states = self.key("keyLogFsta", len(self.log_f))[self.catch_fleets]

    def key(self, name: str, parameters: int) -> np.ndarray:
        """(fleets, ages): which parameter holds, counted from 0. It is -1 where none does."""
        key = np.nan_to_num(self.conf[name].array(len(self.types), self.ages), nan=-1)
        if not np.isin(key, np.arange(-1, parameters)).all():
            raise self.conf[name].fault("it names a parameter that the fit does not have.")
        return key.astype(int)

    def _by_year(self, part: Part, fleet: int) -> np.ndarray:
        """(years, ages). Newer fits have a table of the catch for each fleet, and a table may end early or late."""
        table = part.array(None, self.ages, None) if len(part.shape) == 3 else part.array(None, self.ages)[..., None]
        labels = part.labels(0)
        first = int(labels[0]) if labels and labels[0].isdecimal() and len(labels[0]) <= 4 else self.years[0]
        return on_years(table[..., min(fleet, table.shape[2] - 1)], first + np.arange(len(table)), self.years)

    def given(self, name: str, fleet: int = 0) -> np.ndarray:
        """A table of the data."""
        return self._by_year(self.data[name], fleet)

    def is_estimated(self, name: str) -> bool:
        """Whether the fit smooths this table of its data."""
        return name in _ESTIMATES and self.conf.first(_ESTIMATES[name][0], 0) > 0

    def table(self, name: str, fleet: int = 0) -> np.ndarray:
        """The table that the fit uses, which is its own estimate where it makes one."""
        if not self.is_estimated(name):
            return self.given(name, fleet)[:, None]
        _, estimate, inverse_link = _ESTIMATES[name]
        return np.asarray(inverse_link(self._by_year(self.estimates[estimate], fleet)))[:, None]

    def observations(self, fleet: int, by_age: bool = True) -> np.ndarray:
        """(years, ages), or (years, 1) of a fleet that has one value a year."""
        found = np.full((len(self.years), self.ages if by_age else 1), np.nan)
        year, age = self.labels[:, 0] - self.years[0], self.labels[:, 2] - self.first_age
        age = age if by_age else np.zeros(len(age))
        rows = self.labels[:, 1] == fleet + 1
        rows &= np.isin(year, np.arange(len(self.years))) & np.isin(age, np.arange(self.ages))
        found[year[rows].astype(int), age[rows].astype(int)] = self.observed[rows]
        return found

    def past(self) -> int:
        """The years up to the last that has a catch."""
        fleets = np.flatnonzero(np.isin(self.types, (_CATCH, _SUM_OF_CATCHES))).tolist()
        years = [np.flatnonzero(np.isfinite(self.observations(fleet)).any(axis=1)) for fleet in fleets]
        return int(max((own[-1] + 1 for own in years if len(own)), default=0))

    def catch_scale(self) -> np.ndarray:
        """(years, ages): the true catch over the reported one, where the fit estimates that."""
        scale = np.ones((len(self.years), self.ages))
        if self.conf.first("noScaledYears", 0) <= 0:
            return scale
        years, log_scale = self.conf["keyScaledYears"].wholes(*YEARS), self.estimates["logScale"].vector()
        key = self.conf["keyParScaledYA"].array(len(years), self.ages)
        if not np.isin(key, np.arange(-1, len(log_scale))).all():
            raise self.conf["keyParScaledYA"].fault("it names a parameter that the fit does not have.")
        return np.nan_to_num(on_years(np.exp(np.append(log_scale, 0)[key.astype(int)]), years, self.years), nan=1)


def _fleet(fit: _Fit, position: int) -> Fleet:
    """The reported landings are added later, since their gaps need the whole stock."""
    states = fit.f_states[position]
    f = np.where(states >= 0, np.exp(fit.log_f[states].T), 0)[:, None]
    weight, fraction = fit.table("catchMeanWeight", position), np.maximum(fit.table("landFrac", position), 0)
    landed, discarded = (fit.table(name, position) for name in ("landMeanWeight", "disMeanWeight"))
    landed, discarded = np.where(landed > 0, landed, weight), np.where(discarded > 0, discarded, np.nan)
    if not (fraction < 1).any():
        landed = weight
    elif fit.is_estimated("catchMeanWeight"):
        mixed = fraction * landed + (1 - fraction) * np.where(discarded > 0, discarded, landed)
        landed, discarded = landed * weight / mixed, discarded * weight / mixed
    return Fleet(fit.names[fit.catch_fleets[position]], f, fraction, landed, discarded, np.full(len(f), np.nan))


def _with_landings(fit: _Fit, assessed: AtAge) -> AtAge:
    """The catch at age as reported, times SAM's scaling of it. Where an age has none, the fitted catch stands in."""
    fleets, scale = [], fit.catch_scale()
    for number, fleet in zip(fit.catch_fleets.tolist(), assessed.fleets, strict=True):
        caught = (fit.observations(number) * scale)[:, None]
        has_report = np.isfinite(caught).any(axis=(1, 2))
        caught = np.where(np.isnan(caught), assessed.caught(fleet), caught)
        landings = np.sum(caught * fleet.landed_fraction * fleet.landed_weight, axis=(1, 2))
        fleets.append(fleet._replace(landings=np.where(has_report, landings, np.nan)))
    assumed = dict(assessed.assumed)
    if len(scaled := fit.years[(scale != 1).any(axis=1)]):
        assumed["scaled catch"] = f"The landings of {spans(scaled)} include the unreported catch that SAM estimates."
        note(assessed.where, f"the landings of {spans(scaled)} include the unreported catch that SAM estimates.")
    return replace(assessed, fleets=fleets, assumed=assumed)


def _survey_at_age(fit: _Fit, assessed: AtAge, fleet: int, time: float) -> Survey | None:
    log_q = fit.estimates["logFpar"].vector()
    catchability: np.ndarray | None = np.exp(np.append(log_q, 0)[fit.key("keyLogFpar", len(log_q))[fleet]])
    if (fit.key("keyQpow", fit.ages * len(fit.types))[fleet] >= 0).any():
        note(assessed.where, f'"{fit.names[fleet]}" follows a power of the numbers in SAM, and is proportional here.')
        catchability = None
    last = fit.data["maxAgePerFleet"].wholes(-1, 1000, len(fit.types))[fleet]
    ages = int(np.clip(last - fit.first_age + 1, 1, fit.ages))
    plus_groups = fit.conf["maxAgePlusGroup"].vector()  # older fits have only the catch's
    return surveys.from_ages(
        assessed,
        fit.names[fleet],
        fit.observations(fleet)[:, :ages],
        fit.first_age,
        time,
        fleet < len(plus_groups) and plus_groups[fleet] == 1,
        None if catchability is None else catchability[:ages],
    )


def _yearly_survey(fit: _Fit, assessed: AtAge, fleet: int, time: float) -> Survey | None:
    name, values = fit.names[fleet], fit.observations(fleet, by_age=False)[:, 0]
    match fit.conf["keyBiomassTreat"].vector(len(fit.types))[fleet]:
        case 0:
            return Survey(name, "spawning_biomass", values, time)
        case 2:  # the biomass that the fleets can catch
            return Survey(name, "biomass", values, time, assessed.f[assessed.recent].mean(axis=(0, 1)))
        case 5:
            return Survey(name, "biomass", values, time)
        case 6:
            return Survey(name, "numbers", values, time)
    note(assessed.where, f'"{name}" is a series of catch or effort, and no index of the stock, so it is not used.')
    return None


def _surveys(fit: _Fit, assessed: AtAge) -> list[Survey]:
    found, times = [], np.clip(np.nan_to_num(fit.data["sampleTimes"].vector(len(fit.types))), 0, 1)
    for fleet, kind in enumerate(fit.types):
        if kind == _AT_AGE:
            found.append(_survey_at_age(fit, assessed, fleet, times[fleet]))
        elif kind == _YEARLY:
            found.append(_yearly_survey(fit, assessed, fleet, times[fleet]))
        elif kind not in (_CATCH, _SUM_OF_CATCHES):
            what = _OTHER_TYPES.get(kind, f"data of SAM's type {kind}")
            note(assessed.where, f'"{fit.names[fleet]}" holds {what}, which shoal cannot simulate, so it is not used.')
    return [survey for survey in found if survey is not None]


def _process_sd(fit: _Fit) -> np.ndarray:
    """Of the recruits, and of survival to each older age."""
    log_sd = fit.estimates["logSdLogN"].vector()
    return np.asarray(np.exp(log_sd[fit.conf["keyVarLogN"].wholes(0, len(log_sd) - 1, fit.ages)]))


def _own_curve(fit: _Fit) -> OwnCurve | None:
    """Ricker is R = a S exp(-b S), Beverton-Holt is a S / (1 + b S), and a hockey stick has a level and a break."""
    code = int(fit.conf.first("stockRecruitmentModelCode", 0))
    if code not in _CURVES:
        if code not in (-1, 0, 3):
            what = f"shoal does not have SAM's recruitment model {code}, so it fits a curve of its own in its place."
            note(fit.fit.fault("").where, what)
        return None
    names = ["rec_pars"] if fit.estimates.get("rec_pars") else ["rec_loga", "rec_logb"]
    parameters = np.concatenate([fit.estimates[name].vector(2 // len(names)) for name in names])
    to_logs = np.array([[1, -1], [0, 1]] if _CURVES[code] == "hockey_stick" else [[1, 0], [0, -1]])
    covariance = fixed_covariance(fit.fit["sdrep"], names, 2)
    slope, size = np.exp(to_logs @ parameters)
    covariance = None if covariance is None else to_logs @ covariance @ to_logs.T
    return OwnCurve(_CURVES[code], slope, size, fit.first_age, covariance, float(_process_sd(fit)[0]))


def _errors(fit: _Fit, assessed: AtAge) -> Errors:
    """SAM keeps the covariance of log N and log F in each of its last two years."""
    report = fit.fit["sdrep"]
    ssb_sd = report["sd"].vector(len(report["value"].vector()))[reported(report, "logssb", len(fit.years))]
    name = {1: "covY", 2: "covYm1"}.get(len(fit.years) - assessed.state_year, "")
    if report.get(name) is None:
        return Errors("SAM's standard errors of spawning biomass", ssb_sd)
    states = np.where(fit.f_states >= 0, fit.ages + fit.f_states, -1).ravel()
    covariance = covariance_of(report[name], np.concatenate([np.arange(fit.ages), states]))
    return Errors(f"SAM's covariance of log N and log F in {fit.years[assessed.state_year]}", ssb_sd, covariance)


def _refuse_what_has_no_place(fit: Part) -> None:
    report = fit.get("sdrep")
    if report is None or report.get("value") is None:
        raise fit.fault("this SAM model has not been fitted: it has no estimates. Save what sam.fit() returns.")
    if (seasons := fit["conf"].get("seasonTimes")) is not None and len(seasons.vector()) > 2:
        raise seasons.fault("its F differs between seasons, which shoal cannot import from SAM.")


def read(part: Part) -> AtAge:
    """The fit as it stands. SAM has noise in survival, so its numbers cannot be worked out again from its F."""
    _refuse_what_has_no_place(part)
    note_convergence(part)
    fit, report = _Fit(part), part["sdrep"]
    fleets = [_fleet(fit, position) for position in range(len(fit.catch_fleets))]
    if not fleets:
        raise fit.data["fleetTypes"].fault("it has no fleet with a catch at age.")
    # Each fleet may have its own share of F before spawning.
    shares, f = np.array([fit.table("propF", own) for own in range(len(fleets))]), np.array([own.f for own in fleets])
    before = np.sum(np.where(f > 0, shares * f, 0), axis=0) / f.sum(axis=0)
    before = np.where((shares == shares[0]).all(axis=0) | (f.sum(axis=0) == 0), shares[0], before)
    first, last = fit.conf["fbarRange"].wholes(0, 1000, 2)
    assumed = {
        "units": "SAM states no units. Its numbers are taken as thousands, and its weights as kg.",
        "survival": "Its yearly error has SAM's standard deviation, but a mean of 1 where SAM's has a median of 1.",
    }
    if estimated := [name for name in _ESTIMATES if fit.is_estimated(name)]:
        assumed["estimated biology"] = f"SAM's own estimates of {', '.join(estimated)} are used, without their errors."
    if (fit.types == _AT_AGE).any():
        assumed["surveys"] = surveys.AGES_ADDED
    inputs = {file: fit.given(name) for file, name in _LOWESTOFT_NAMES.items()}
    assessed = AtAge(
        program=" ".join(["SAM", *part.texts("Version")[:1]]),
        where=part.fault("").where,
        years=fit.years,
        past=fit.past(),
        first_age=fit.first_age,
        plus_group=fit.conf.first("maxAgePlusGroup", 1) == 1,
        f_ages=(int(first), int(last)),
        numbers=np.exp(fit.estimates["logN"].array(fit.ages, len(fit.years)).T)[:, None],
        biology={
            "natural_mortality": fit.table("natMor"),
            "maturity": fit.table("propMat"),
            "stock_weight": fit.table("stockMeanWeight"),
            "f_before_spawning": before,
            "m_before_spawning": fit.table("propM"),
        },
        fleets=fleets,
        ssb=np.exp(report["value"].vector()[reported(report, "logssb", len(fit.years))]),
        tradition="ices",
        curve=_own_curve(fit),
        survival_sd=np.append(0, _process_sd(fit)[1:]),
        assumed=assumed,
        inputs=inputs | {"cn": fit.observations(fit.catch_fleets[0])},
    )
    assessed = _with_landings(fit, completed(assessed))
    return replace(assessed, surveys=_surveys(fit, assessed), uncertainty=_errors(fit, assessed))
