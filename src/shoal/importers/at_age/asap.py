"""The .rdat file of ASAP 3, the Age Structured Assessment Program, and the .std file of its standard errors."""

from dataclasses import replace

import numpy as np

from shoal.core.errors import note
from shoal.importers.at_age import surveys
from shoal.importers.at_age.assessed import (
    MOST_AGES,
    MOST_FLEETS,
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
from shoal.importers.imported import Point
from shoal.importers.r_files.objects import Part
from shoal.importers.source import Source

_IN_BIOMASS, _WHOLE_YEAR = 1, -1
#: A curve that is steeper than this is a mean in all but name.
_HIGHEST_STEEPNESS = 0.99
#: A .std file prints five figures.
_PRINTED = 1e-3


def is_fit(part: Part) -> bool:
    """Whether an object has the elements of ASAP's output."""
    return {"parms", "N.age", "fleet.FAA"} <= set(part.names())


def _table(part: Part, years: np.ndarray, ages: int) -> np.ndarray:
    return part.array(len(years), ages)[:, None]


def _fleets(fit: Part, years: np.ndarray, ages: int) -> list[Fleet]:
    """ASAP's F on discards is already that of those which die."""
    count = fit["parms"]["nfleets"].whole(1, MOST_FLEETS)
    landings, is_directed = fit["catch.obs"].array(count, len(years)), fit["control.parms"]["directed.fleet"]
    found = []
    for position, directed in enumerate(is_directed.vector(count)):
        name = f"fleet{position + 1}"
        landed, discarded = (
            _table(fit["fleet.FAA"][f"FAA.{fate}.{name}"], years, ages) for fate in ("directed", "discarded")
        )
        landed_weight, discard_weight = (
            _table(fit["WAA.mats"][f"WAA.{fate}.{name}"], years, ages) for fate in ("catch", "discard")
        )
        f = landed + discarded
        found.append(Fleet(name, f, landed / f, landed_weight, discard_weight, landings[position], bool(directed == 0)))
    return found


def _surveys(fit: Part, assessed: AtAge) -> list[Survey]:
    count, settings, ages = fit["parms"]["nindices"].whole(0, MOST_FLEETS), fit["control.parms"], assessed.ages
    found, too_early = [], []
    for position in range(count):
        name = f"ind{position + 1:02d}"
        month, unit, first, last, fleet = (
            settings[f"index.{key}"].vector(count)[position]
            for key in ("month", "units.aggregate", "sel.start.age", "sel.end.age", "sel.choice")
        )
        years = fit["index.year"][name].wholes(*YEARS)
        values, cv = (
            on_years(fit[key][name].vector(len(years)), years, assessed.years) for key in ("index.obs", "index.cv")
        )
        selectivity = fit["index.sel"].array(count, len(ages))[position]
        if fleet in range(1, len(assessed.fleets) + 1):  # the index has that fleet's selectivity
            selectivity = _table(fit["fleet.sel.mats"][f"sel.m.fleet{fleet:.0f}"], assessed.years, len(ages))[-1, 0]
        selectivity = np.where((ages >= first) & (ages <= last), selectivity, 0)
        time = 0.5 if month == _WHOLE_YEAR else (month - 1) / 12
        if 0 <= month < 1:
            too_early.append(name)
        survey = Survey(name, "numbers", values, time, selectivity, cv)
        if unit == _IN_BIOMASS:
            # The file does not hold an index's own weights, and those of 1 January are the usual choice.
            weight = fit["WAA.mats"]["WAA.jan1"].array(len(assessed.years), len(ages))
            survey = survey._replace(
                measures="biomass", selectivity=surveys.at_own_weights(assessed, selectivity, weight)
            )
        found.append(survey)
    if too_early:
        what = "is below 1, which ASAP puts before the year begins. They are sampled on 1 January here."
        note(assessed.where, f"the month of {', '.join(too_early)} {what}")
    return found


def _own_curve(fit: Part) -> OwnCurve | None:
    """R = alpha S / (beta + S), from last year's spawners."""
    curve = fit["SR.parms"]
    alpha, beta = curve.first("SR.alpha", 0), curve.first("SR.beta", 0)
    if curve.first("SR.steepness", 1) > _HIGHEST_STEEPNESS or alpha <= 0 or beta <= 0:
        return None
    return OwnCurve("beverton_holt", alpha / beta, beta, lag=1)


def _points(fit: Part, assessed: AtAge) -> list[Point]:
    """ASAP's points are the highest F on the directed fleets' landings, under the last year's selectivity."""
    directed = [fleet for fleet in assessed.fleets if not fleet.bycatch]
    if not directed or (points := fit.get("Fref")) is None:
        return []
    f = sum(fleet.f[-1, 0] for fleet in directed)
    highest = np.max(sum(fleet.f[-1, 0] * fleet.landed_fraction[-1, 0] for fleet in directed))
    held = sum(fleet.f[-1, 0] for fleet in assessed.fleets) - f

    def mean_f(name: str) -> float:
        return float(assessed.mean_f(np.asarray(points.first(name, np.nan) * f / highest + held)))

    why = "ASAP mixes its fleets as in the last year, and shoal as in the last five."
    why = why if len(assessed.fleets) > 1 else ""
    slope = "ASAP takes the slope of yield per recruit over a step of F, and weighs all fleets' catch alike."
    return [
        Point("F at SPR 40%", "f_spr", mean_f("F40"), why),
        Point("F0.1", "f01", mean_f("F01"), f"{slope} {why}".strip()),
    ]


def _errors(source: Source, assessed: AtAge) -> Errors | None:
    """From the .std file that has this fit's spawning biomass. Its rows are: number, name, value, standard error."""
    for name in (name for name in source.files if name.endswith(".std")):
        rows = [words[2:] for line in source.text(name).splitlines() if (words := line.split())[1:2] == ["SSB"]]
        try:
            values, sd = np.array(rows, float).reshape(len(assessed.ssb), 2).T
        except ValueError:
            values = sd = np.full(len(assessed.ssb), np.nan)
        if np.allclose(values, assessed.ssb, rtol=_PRINTED, atol=0):
            source_of = f"the standard errors of spawning biomass in {source.where(name).name}"
            return Errors(source_of, np.sqrt(np.log1p((sd / values) ** 2)))
        note(source.where(name), 'its rows of "SSB" are not those of this fit, so it is not used.')
        source.used.remove(name)
    return None


def read(fit: Part, source: Source) -> AtAge:
    """ASAP numbers its ages from 1, and its last is a plus group."""
    size, options = fit["parms"], fit["options"]
    years = np.arange(size["styr"].whole(*YEARS), size["endyr"].whole(*YEARS) + 1)
    ages = size["nages"].whole(1, MOST_AGES)
    check_axes(fit.path, years, ages)
    before = np.full((len(years), 1, ages), options["frac.yr.spawn"].vector(1)[0])
    biology = {
        "natural_mortality": _table(fit["M.age"], years, ages),
        "maturity": _table(fit["maturity"], years, ages),
        "stock_weight": _table(fit["WAA.mats"]["WAA.ssb"], years, ages),
        "f_before_spawning": before,
        "m_before_spawning": before,
    }
    units = {"catch": "t", "weight": "kg"}
    if options.first("isfecund", 0) == 1:  # the table of maturity then holds the eggs of an animal
        biology |= {"maturity": np.ones_like(before), "fecundity": _table(fit["fecundity"], years, ages)}
        units["spawning"] = "eggs (ASAP's unit)"
    assumed = {
        "units": "ASAP states no units. Its numbers are taken as thousands, and its weights as kg.",
        "surveys": "Each index has one catchability in all years. Its age compositions are not used.",
    }
    if options.first("Freport.wtopt", 1) != 1:
        assumed["F"] = "ASAP weights its mean F by numbers or biomass. shoal's is the plain mean over the same ages."
    if options.first("do.projections", 0) == 1:
        note(fit.path, "ASAP's own projection is not imported. shoal's starts from the last year with a catch.")
    assessed = AtAge(
        program="ASAP 3",
        where=str(fit.path),
        years=years,
        past=len(years),
        first_age=1,
        plus_group=True,
        f_ages=(options["Freport.agemin"].whole(1, ages), options["Freport.agemax"].whole(1, ages)),
        numbers=_table(fit["N.age"], years, ages),
        biology=biology,
        fleets=_fleets(fit, years, ages),
        ssb=fit["SSB"].vector(len(years)),
        tradition="forty_ten",
        units=units,
        curve=_own_curve(fit),
        recent_years=1,
        assumed=assumed,
    )
    assessed = completed(assessed)
    return replace(
        assessed, surveys=_surveys(fit, assessed), uncertainty=_errors(source, assessed), points=_points(fit, assessed)
    )
