"""Whether real data are what a rule was tested on, and what in them calls for a second look."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shoal.advice.decisions import Decision, Decisions
from shoal.core.errors import InputError, note, spans
from shoal.experiments.rule_settings import RuleEntry
from shoal.models.operating_model import OperatingModel
from shoal.models.real_data import RealData
from shoal.monitoring.observations import CATCH, OTHER_CATCH
from shoal.rules.base import years_in_words

#: A series whose total differs by more than this share from the model's own is not the same series.
_SAME_SERIES = 0.05
#: What the rule's own notes mean for a person.
_EVENTS = {
    "exceptional": "The rule's own fallback applies.",
    "fit_failed": "The assessment failed, so the last TAC stands.",
    "change_limits_waived": "The stock is low, so the limits on a change in the TAC are waived.",
    "restarted": "The fishery was closed, so the rule restarts from its last amount above zero.",
}


def _years_between_samples(model: OperatingModel, name: str) -> int:
    """In the experiment's projection. 0 if the index was not sampled there."""
    if name == CATCH:
        return 1
    if model.medians[f"{name}.last_year"] < 0.5:
        return 0
    return round(float(model.medians[f"{name}.every"]))


def _series_read(decisions: Decisions) -> list[str]:
    """The catch and the rule's indices. The catch of fleets outside the TAC is missing only when the catch is."""
    return [name for name in decisions.data_calendar.names if name != OTHER_CATCH]


def _has_past(model: OperatingModel, name: str) -> bool:
    return bool(np.isfinite(model.history.observed[name]).any() or model.history.simulated[name].any())


def _is_lacking(decisions: Decisions, name: str) -> bool:
    """Whether the tested rule would have had a value of this index by now, and the data have none."""
    data = decisions.data
    model = decisions.data.model
    end = decisions.last_known(name)
    if np.isfinite(data.one_a_year(name, end)).any():
        return False
    if _has_past(model, name):
        return True
    # An index that begins with the projection is empty until its first value is due.
    return _years_between_samples(model, name) > 0 and (name not in data.series or end >= decisions.adopted)


def _how_to_test(settings: Mapping[str, Any], lacking: list[str], present: list[str]) -> str:
    if settings.get("estimator") and set(lacking) <= set(settings["uses"]):
        kept = ", ".join(f'"{name}"' for name in settings["uses"] if name in present)
        if kept:
            return f"give the rule uses = [{kept}]"
    if isinstance(settings.get("weights"), dict) and set(settings["weights"]) & set(present):
        return 'take what is lacking out of the rule\'s "weights"'
    return 'name only indices that you have (by "index", "uses" and the like), or choose another kind of rule'


def refuse_lacking_indices(entry: RuleEntry, settings: Mapping[str, Any], decisions: Decisions) -> None:
    """Refuse data that lack one of the rule's indices. With fewer it is another rule, whose risks were not tested."""
    names = [name for name in _series_read(decisions) if name != CATCH]
    data = decisions.data
    lacking = [name for name in names if _is_lacking(decisions, name)]
    if not lacking:
        return
    weights = settings.get("weights")
    if isinstance(weights, dict):
        lacking.sort(key=lambda name: -weights.get(name, 0))
    first, *others = (f'"{name}"' for name in lacking)
    also = f", and likewise {', '.join(others)}" if others else ""
    present = [name for name in names if name in data.series and name not in lacking]
    raise InputError(
        entry.where,
        f'it needs the index {first}, which "{data.path.name}" lacks{also}. An index is lacking if it has no value '
        "by the date of the decision. The study tested the rule with all of its indices, and does not show its risks "
        "with fewer. Add what is lacking (--column NAME=HEADER names a column, and "
        "--composition NAME=FILE a table). Or, to test the rule without it, "
        f"{_how_to_test(settings, lacking, present)}, and run the study again.",
    )


def _unlike_the_tested_data(data: RealData, name: str, end: int) -> Iterator[str]:
    model = data.model
    values = data.one_a_year(name, end)
    years = data.first + np.arange(len(values))
    if name != CATCH and not _years_between_samples(model, name):
        start = model.years[-1] if _has_past(model, name) else data.first - 1
        new = years[np.isfinite(values) & (years > start)]
        if len(new):
            yield f"{name} has values for {spans(new)}, and the study tested the rule without any new ones."
    if name != CATCH and model.history.observed[name].ndim > 1:
        return
    if name != CATCH:
        tested = model.history.observed[name]
    elif model.history.catch is not None:
        tested = model.history.catch.sum(axis=1)
        values = values + np.nan_to_num(data.through(OTHER_CATCH, end))
    else:
        return
    real = values[np.isin(years, model.years)]
    modelled = tested[np.isin(model.years, years)]
    both = np.isfinite(real) & np.isfinite(modelled)
    if modelled[both].sum() <= 0:
        return
    ratio = real[both].sum() / modelled[both].sum()
    if abs(ratio - 1) > _SAME_SERIES:
        yield f"{name} is {ratio:.3g} times the model's own in the years that they share. Check its unit."


def _gaps(decisions: Decisions, name: str, recent: dict[int, float]) -> Iterator[str]:
    missing = [year for year, value in recent.items() if np.isnan(value)]
    if missing and _years_between_samples(decisions.data.model, name) == 1:
        yield f"{name} has no value for {spans(missing)}, so the rule works from the other years."
    zeros = [year for year, value in recent.items() if value == 0]
    if name != CATCH and zeros:
        yield f"{name} is 0 in {spans(zeros)}. A mean counts that, but a trend or an assessment takes it as missing."


def note_data(decisions: Decisions, decision: Decision) -> None:
    """Say what was assumed in place of data, and what data were left out."""
    data = decisions.data
    shown = decisions.shown()
    for year, tac in decision.assumed_catch.items():
        note(data.path, f"the catch of {year} is missing, so the TAC ({tac:.6g}) is taken as caught.")
    if count := round(decision.steps.get("catch_assumed", 0)):
        stand_in = "the TAC is taken as caught or, where that is not known either, the mean of the nearest years"
        note(data.path, f"in {years_in_words(count)} whose catch is not known by this date, {stand_in}.")
    if count := round(decision.steps.get("zero_indices_left_out", 0)):
        note(data.path, f"the assessment leaves out the index values of zero ({count}), which have no logarithm.")
    if getattr(data.model.stock.population, "tac_counts_discards", False):
        note(data.path, "the TAC counts dead discards, so the catches here are taken to include them.")
    for name in _series_read(decisions):
        end = decisions.last_known(name)
        values = data.one_a_year(name, data.first + len(data.series.get(name, ())) - 1)
        if data.through(name, end).ndim > 1:
            note(data.path, f"{name} is shown by its yearly mean age or length, and the rule reads all its classes.")
        years = data.first + np.flatnonzero(np.isfinite(values))
        late = years[years > end]
        if len(late):
            note(data.path, f"{name} of {spans(late)} is not used: it arrives after the date of this decision.")
        recent = {
            year: value for year, value in shown[name].items() if name != CATCH or year not in decision.assumed_catch
        }
        for words in (*_gaps(decisions, name, recent), *_unlike_the_tested_data(data, name, end)):
            note(data.path, words)


def _unusual(decisions: Decisions, name: str) -> Iterator[str]:
    model = decisions.data.model
    end = decisions.last_known(name)
    values = decisions.data.one_a_year(name, end)
    every = _years_between_samples(model, name)
    begun = name == CATCH or _has_past(model, name) or end >= decisions.adopted
    if every and begun and not np.isfinite(values[-every:]).any():
        present = np.flatnonzero(np.isfinite(values))
        since = decisions.data.first + present[-1] + 1 if len(present) else end
        yield f"{name} is missing for {spans(range(since, end + 1))}, which is due by now."
    earlier = values[:-1][np.isfinite(values[:-1])]
    if name != CATCH and len(earlier) >= 5 and (values[-1] < earlier.min() or values[-1] > earlier.max()):
        span = f"{earlier.min():.4g} to {earlier.max():.4g}"
        yield f"{name} in {end} ({values[-1]:.4g}) is outside the range of all earlier years ({span})."


def flags(decisions: Decisions, decision: Decision) -> list[str]:
    """The exceptional circumstances of a decision."""
    reasons = [words for name in _series_read(decisions) for words in _unusual(decisions, name)]
    if not decision.steps.get("held"):
        reasons += [words for event, words in _EVENTS.items() if decision.steps.get(event)]
    if decision.failed:
        lever = "effort" if decision.tac is None else "TAC"
        if decision.tac is None and decision.regulations.f is not None:
            lever = "F"
        reasons.append(f"The rule gave no usable value, so the last {lever} stands.")
        if decision.regulations.fleets:
            reasons.append("If that value was a fleet's own limit, the limit is 0.")
    return reasons
