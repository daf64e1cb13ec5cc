"""A model's diagnostics as tables and charts, which the terminal, the sheets of plots and the report all show."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from shoal.core.panels import Mark, Panel
from shoal.report.fit_panels import composition_panels, parameter_panels

#: The colour of data. Residuals that pass their test have the second, and those that fail the third.
_DATA, _PASSED, _FAILED = 10, 2, 1
#: A hindcast's chart begins this many years before its shortest peel ends.
_YEARS_BEFORE = 8
#: A profile's chart stops at this rise, so that a steep side does not flatten the rest.
_HIGHEST_RISE = 30


class Section(NamedTuple):
    """One diagnostic. If the model does not allow it, `words` says why, and it has no table and no charts."""

    key: str
    title: str
    words: str
    table: pd.DataFrame
    panels: list[Panel]


def _residuals(record: dict[str, Any]) -> tuple[list[dict[str, Any]], list[Panel]]:
    rows, panels = [], []
    for own in record["residuals"]:
        verdict = {True: "passed", False: "failed", None: "too few"}[own["passed"]]
        rows.append(
            {"series": own["name"], "values": own["count"], "RMSE": own["rmse"], "runs": own["runs"]}
            | {"p": own["p_value"], "runs test": verdict, "beyond 3 sigma": len(own["outlying"])}
        )
        colour = {True: _PASSED, False: _FAILED, None: _DATA}[own["passed"]]
        marks = [Mark("bars", own["time"], own["residuals"], colour=colour)]
        marks += [Mark("points", own["time"], own["residuals"], colour=colour)]
        if own["three_sigma"] is not None:
            marks += [Mark("level", 0, side * own["three_sigma"], colour=None) for side in (-1, 1)]
        title = own["name"] + ("" if own["passed"] is None else f": runs test {verdict}, p = {own['p_value']:.2g}")
        panels.append(Panel(title, "Year", "Residual", marks, False))
    return rows, panels + [
        panel for own in record["residuals"] if "composition" in own for panel in composition_panels(own)
    ]


def _peels(years: np.ndarray, last_years: list[int], fits: np.ndarray, ahead: int) -> list[Mark]:
    """The whole fit, and each peel as far as `ahead` years past its data, where it ends in a dot."""
    marks = []
    for number, (last, fit) in enumerate(zip(last_years, fits, strict=True)):
        shown = years <= last + ahead
        colour = (number - 1) % _DATA if number else _DATA
        marks.append(Mark("line", years[shown], fit[shown], label="" if number else "whole refit", colour=colour))
        if number:
            marks.append(Mark("points", years[shown][-1:], fit[shown][-1:], colour=colour))
    return marks


def _retrospective(record: dict[str, Any]) -> tuple[list[dict[str, Any]], list[Panel]]:
    found, rows, panels = record["retrospective"], [], []
    years, last_years = np.array(found["years"]), found["last_years"]
    for key, name, unit in (("ssb", "Spawning biomass", found["unit"]), ("f", "F", "A year")):
        own = found[key]
        rows.append(
            {"quantity": name, "peels": len(last_years) - 1, "Mohn's rho": own["rho"]}
            | {"rho of the forecasts": own["forecast_rho"]}
        )
        marks = _peels(years, last_years, np.array(own["fits"], float), 0)
        if "stored" in own:
            low, middle, high = own["stored"]
            marks.insert(0, Mark("line", years, middle, low, high, "the model's draws, 90%", None))
        panels.append(
            Panel(name + ("" if own["rho"] is None else f": Mohn's rho {own['rho']:.2f}"), "Year", unit, marks)
        )
    return rows, panels


def _hindcast(record: dict[str, Any]) -> tuple[list[dict[str, Any]], list[Panel]]:
    series, panels = record["hindcast"]["series"], []
    years, last_years = np.array(record["retrospective"]["years"]), record["retrospective"]["last_years"]
    shown = (years >= min(last_years) - _YEARS_BEFORE) & (years <= max(last_years))
    for own in series:
        if own["count"]:
            unlinked = special.expit if own["logit"] else np.exp
            fits, observed = (unlinked(np.array(own[key], float))[..., shown] for key in ("fits", "observed"))
            # A peel that saw none of a series has no level for it.
            first = years[np.isfinite(np.array(own["observed"], float))][0]
            informed = [last for last in last_years if last >= first]
            marks = _peels(years[shown], informed, fits[: len(informed)], 1)
            marks.append(Mark("points", years[shown], observed, label="data", colour=_DATA))
            score = "" if own["mase"] is None else f": MASE {own['mase']:.2f}"
            panels.append(Panel(own["name"] + score, "Year", "", marks, False))
    joint = [{"name": "together"} | record["hindcast"]["joint"]] if len(series) > 1 else []
    rows = [
        {"series": own["name"], "forecasts": own["count"], "MASE": own["mase"]}
        | {"error of the model": own["error"], "error of the last value": own["naive_error"]}
        for own in (*series, *joint)
    ]
    return rows, panels


def _profile(record: dict[str, Any]) -> tuple[list[dict[str, Any]], list[Panel]]:
    found = record["profile"]
    rows, marks = [], [Mark("level", 0, 1.92, colour=None)]
    for number, own in enumerate(found["parts"]):
        rise = np.array(own["rise"])
        rows.append(
            {"part": own["name"], f"lowest at {found['parameter']}": own["lowest_at"], "largest rise": rise.max()}
        )
        colour = (number - 1) % _DATA if number else _DATA
        marks.append(Mark("line", found["values"], np.minimum(rise, _HIGHEST_RISE), label=own["name"], colour=colour))
    return rows, [Panel(f"Profile on {found['parameter']}", found["parameter"], "Rise in -log likelihood", marks)]


def _priors(record: dict[str, Any]) -> tuple[list[dict[str, Any]], list[Panel]]:
    rows = [
        {"parameter": own["name"], "prior median": own["prior_quantiles"][1], "posterior median": own["quantiles"][1]}
        | {"share of the prior below that": own["prior_chance"], "share of its width kept": own["width_kept"]}
        for own in record["priors"]
    ]
    return rows, parameter_panels({"parameters": record["priors"]})


_SECTIONS = {
    "residuals": (
        "Residuals",
        "Residuals are on the log or logit scale. A series fails its runs test if they keep their sign for too long "
        "(p below 0.05). Dashed lines are three SDs.",
        _residuals,
    ),
    "retrospective": (
        "Retrospective fits",
        "The model is fitted again without its last years of data, up to each dot. Mohn's rho is the mean share by "
        "which such a fit's last estimate lies above the whole fit's. For spawning biomass, -0.15 to 0.20 is accepted "
        "in a long-lived stock, and -0.22 to 0.30 in a short-lived one.",
        _retrospective,
    ),
    "hindcast": (
        "Hindcast skill",
        "Each retrospective fit forecasts the next year's data, shown by its coloured dot. With a MASE below 1, the "
        "model does that better than the last value does.",
        _hindcast,
    ),
    "profile": (
        "Likelihood profile",
        "The model is fitted again at fixed values of one parameter. Sources whose curves are lowest in different "
        f"places disagree. A rise of 1.92 (dashed) marks a 95% interval, and curves are cut off at {_HIGHEST_RISE}.",
        _profile,
    ),
    "priors": (
        "Priors against posteriors",
        "A posterior that keeps most of its prior's width has learnt little from the data.",
        _priors,
    ),
}


def sections(record: dict[str, Any]) -> list[Section]:
    """Each diagnostic of a diagnostics.json, in order."""
    found = []
    for key, (title, words, make) in _SECTIONS.items():
        if key in record["not_done"]:
            found.append(Section(key, title, f"Not done: {record['not_done'][key]}", pd.DataFrame(), []))
        else:
            rows, panels = make(record)
            found.append(Section(key, title, words, pd.DataFrame(rows), panels))
    return found
