"""Finds the report among a source's files, and makes an import of it."""

from typing import Any

import numpy as np

from shoal.core.errors import InputError, note
from shoal.importers.imported import Choices, Imported
from shoal.importers.source import Source
from shoal.importers.ss3 import answers, draws, model
from shoal.importers.ss3.assessment import Assessment, read_assessment
from shoal.importers.ss3.biology import yearly_mortality
from shoal.importers.ss3.samples import sample_of
from shoal.importers.ss3.tables import rounded
from shoal.models.draws import StoredDraws

_REPORT = "report.sso"
#: With an autocorrelation, the last error in recruitment would linger even without noise.
_NO_NOISE = {"recruitment_sd": 0.0, "recruitment_autocorrelation": 0.0}
_OWN_ENDINGS = (".sso", ".ss", ".ss_new", ".ctl")


def _named_report(source: Source) -> bool:
    """Whether the file that the user named is a report, whatever it is called."""
    if source.named is None:
        return False
    start = source.files[source.named][1]()[:100_000]
    return b"Stock_Synthesis" in start[:2000] and b"DEFINITIONS" in start


def recognises(source: Source) -> bool:
    """Whether these are the files of Stock Synthesis, with a fit or without."""
    if source.named is not None:
        return source.named.endswith(_OWN_ENDINGS) or _named_report(source)
    return "starter.ss" in source.files or any(name.endswith(".sso") for name in source.files)


def _report_among(source: Source) -> str:
    if source.named is not None and _named_report(source):
        return source.named
    if _REPORT in source.files:
        return _REPORT
    renamed = [name for name in source.files if name.startswith("report") and name.endswith(".sso")]
    if len(renamed) > 1:
        listed = ", ".join(source.where(name).name for name in renamed)
        raise InputError(source.path, f"it holds several reports ({listed}). Name one of them.")
    if not renamed:
        raise InputError(
            source.path,
            "these are files of Stock Synthesis, but there is no Report.sso, which holds the fit. shoal does not fit "
            "the model: run Stock Synthesis in that folder, and import it then.",
        )
    return renamed[0]


def _best_fit(assessment: Assessment) -> dict[str, Any]:
    """Each parameter that may be drawn, as the assessment has it."""
    layout = assessment.layout
    best = assessment.recruitment | {"past_scale": np.ones(layout.past_years)}
    best["natural_mortality"] = yearly_mortality(layout, assessment.mortality)[0][-1] * layout.durations.sum()
    if layout.has_forecast:
        best["final_numbers"] = assessment.record.on_1_january[layout.past_years]
    return best


def read(source: Source, choices: Choices) -> Imported:
    """The assessment as an operating model."""
    assessment = read_assessment(source, _report_among(source))
    for option, given in (("--curve", choices.curve), ("--recruit-years", choices.recruit_years)):
        if given is not None:
            note(option, "it is not used, because Stock Synthesis has its own stock-recruit curve.")
    if choices.stock is not None:
        note("--stock", "it is not used, because a report of Stock Synthesis holds one stock.")
    forecast = {}
    if model.follows_its_own_recruits(assessment):
        forecast["future_recruits"] = rounded(assessment.record.recruits[assessment.layout.past_years :])
    if choices.best_fit:
        settings, at_best_fit = model.settings_of(assessment, ()), {}
        settings["parameters"] |= forecast | _NO_NOISE
        uncertainty = "There is none: this is the best fit, without noise in recruitment."
    else:
        rng = np.random.default_rng(choices.seed)
        sample = sample_of(source, assessment, choices, rng)
        drawn, best = draws.draws_of(assessment, sample, rng), _best_fit(assessment)
        settings = model.settings_of(assessment, drawn)
        if drawn:
            settings["draws_file"] = StoredDraws(drawn, {})
        at_best_fit = {name: best[name] for name in drawn} | forecast | _NO_NOISE
        uncertainty = f"{sample.in_words} {draws.IN_WORDS}" if sample.by_label else sample.in_words
    settings["assumed"] = {"uncertainty": uncertainty} | settings["assumed"]
    settings["description"] = (
        "At the best fit, "
        + ", ".join(f"{name} is {value:.6g}" for name, value in assessment.recruitment.items() if value)
        + "."
    )
    program = f"Stock Synthesis {assessment.report.version}"
    return Imported(program, settings, answers.points_of(assessment), answers.series_of(assessment), at_best_fit)
