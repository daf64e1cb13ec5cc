"""Settings of a [[rule]] that are valid, but do not do on this stock what they seem to."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from shoal.core.calendar import MONTHS
from shoal.core.errors import nearest, note
from shoal.core.regulations import SIZE_LEVERS
from shoal.experiments import rule_schema
from shoal.experiments.assessor.estimator_choice import FROM_THE_TRUTH
from shoal.experiments.rule_settings import AT_A_POINT, KINDS, RuleEntry, change_limits
from shoal.models.operating_model import OperatingModel
from shoal.models.unused import what_is_lost
from shoal.monitoring.observations import CATCH, years_behind
from shoal.population.age_structured import AgeStructured
from shoal.rules import constant, levels
from shoal.rules.procedure import Procedure
from shoal.rules.registry import RULES
from shoal.simulation.data_calendar import DataCalendar
from shoal.simulation.stock import Stock

_UNCHANGING = (
    constant.ConstantCatch,
    constant.ConstantEffort,
    constant.ConstantF,
    constant.AverageCatch,
    constant.NoFishing,
)
#: ICES uses its rfb rule on stocks whose von Bertalanffy K is below this.
_RFB_GROWTH_RATE = 0.32

#: Settings that have no effect, and the reason.
UnusedSettings = Iterator[tuple[tuple[str, ...], str]]


def _unused_wrappers(settings: Mapping[str, Any], procedure: Procedure) -> UnusedSettings:
    kind = RULES.get(settings["kind"])
    needs = procedure.rule.needs()
    limited = change_limits(settings) != (None, None)
    unchanging = kind is not None and issubclass(kind.rule, _UNCHANGING)
    opens_on_a_share = procedure.preliminary is not None and procedure.preliminary.share is not None
    steps_from_last = limited or settings["exceptional"] is not None or opens_on_a_share
    steps_from_last = steps_from_last or (procedure.banking is not None and procedure.banking.when == "steady")
    if settings["max_increase"] is not None and settings["max_decrease"] is not None:
        yield ("max_change",), '"max_increase" and "max_decrease" both take its place'
    if unchanging and not limited and not settings["exceptional"] and settings["interval"] != 1:
        yield ("interval",), "the rule gives the same every year"
    if not steps_from_last and (unchanging or needs.truth):
        yield ("last_tac", "last_tac_years"), "the rule never looks at the last TAC"
    if settings["last_tac"] is not None:
        yield ("last_tac_years",), '"last_tac" is given'
    elif procedure.last_tac is not None:
        yield ("last_tac_years",), 'the last "interim_catch" is the last TAC'
    reads_catch = settings["kind"] == "average_catch"
    if needs.truth and not needs.series:
        yield ("data_lag",), "the rule is told the truth without delay"
    elif needs.census:
        if (settings["error"] or {}).get("includes_forecast") and not steps_from_last:
            yield ("data_lag",), "the error includes that of the forecast, and so multiplies this year's own stock"
    elif not needs.series and not reads_catch and not steps_from_last:
        yield ("data_lag",), "the rule reads no data"


def _unused_in_kind(settings: Mapping[str, Any]) -> UnusedSettings:
    if settings.get("estimator") in FROM_THE_TRUTH:
        yield ("uses",), "the rule is told the truth, and fits no index"
        if (settings["preliminary"] or {}).get("quantile") is not None and settings["estimator"] == "perfect":
            yield ("preliminary",), "the perfect estimator has no error, so every quantile is the truth"
        if settings.get("harvest_rate") is not None or "escapement" in settings:
            yield ("assume",), "the rule is told the truth, and does not use the rate at MSY"
    if settings.get("estimator") != "shortcut":
        yield ("error",), 'only estimator = "shortcut" is given its error'
    if "ramp" in settings and settings["trigger"] == settings["limit"]:
        yield ("ramp",), 'there is no "trigger" above the "limit"'
    if settings["kind"] == "ices_rfb" and settings["multiplier"] is not None:
        yield ("growth_rate",), 'it only picks the multiplier, and "multiplier" is given'
    if settings["kind"] == "ices_chr" and (settings["target_rate"] is not None or settings["target_years"] == "all"):
        yield ("length_index", "reference_length"), "the target rate is not taken from lengths"
    if settings["kind"] in AT_A_POINT and settings["reference_point"] != "spr":
        yield ("spr",), '"reference_point" is not "spr"'
    if settings.get("reference_index") is not None:
        yield ("reference_level",), '"reference_index" gives the level'
    some_still_fish = settings["floor"] or change_limits(settings)[1] is not None or settings["fleets"]
    if settings["kind"] == "no_fishing" and not some_still_fish:
        yield (*SIZE_LEVERS, "closed_months", "closed_areas", "allocation", "cap", "max_increase"), "nobody fishes"


def _unused_in_forecast(settings: Mapping[str, Any], stock: Stock, procedure: Procedure) -> UnusedSettings:
    if settings["kind"] == "python" or "interim" not in settings:
        return
    estimator = settings["estimator"]
    lag = years_behind(stock.known(CATCH), DataCalendar(stock, procedure).first_date) + procedure.rule.needs().lag
    is_shortcut_without_ages = estimator == "shortcut" and not isinstance(stock.population, AgeStructured)
    if estimator in ("filter", "integrated", "production", "perfect") or is_shortcut_without_ages:
        yield ("interim",), f'the estimator "{estimator}" gives no numbers at age here, and so no forecast is made'
    elif estimator == "shortcut" and (settings["error"] or {}).get("includes_forecast"):
        yield ("interim",), "the error includes that of the forecast"
    elif lag == 1:
        yield ("interim",), "last year's catch is known at each decision. For an interim year, add data_lag = 1"
    if estimator == "shortcut" and not is_shortcut_without_ages:
        yield ("assume",), "the forecast has the true biology"
    elif estimator in FROM_THE_TRUTH and stock.population.f_is_share:
        yield ("assume",), "the rule is told the truth, and takes the share F of it"


def _fished(stock: Stock, closed: Any) -> np.ndarray:
    """(fleets, months): whether a fleet fishes in a month under these closures."""
    return (np.array([fleet.season for fleet in stock.fleets]) > 0) & ~np.isin(np.arange(1, 13), closed)


def _unused_levers(settings: Mapping[str, Any], stock: Stock) -> UnusedSettings:
    closed = settings["closed_months"]
    if len(stock.fleets) == 1:
        yield ("allocation",), "the model has one fleet"
    if len(stock.population.areas) < 2:
        yield ("closed_areas",), "the model has one area"
    if stock.calendar.final == stock.calendar.opening:
        yield ("preliminary",), "the final TAC replaces the preliminary one on the day that the season opens"
    if closed is None or set(closed) == set(stock.closed_months):
        return
    if np.array_equal(_fished(stock, closed), _fished(stock, stock.closed_months)):
        yield ("closed_months",), "no fleet fishes in the months that it changes"


def _side_effects(
    settings: Mapping[str, Any], stock: Stock, given: Mapping[str, Any], is_common: np.ndarray
) -> Iterator[str]:
    closed = settings["closed_months"]
    shares = settings["allocation"]
    if closed is not None and set(closed) != set(stock.closed_months):
        if stock.population.steps == 1 and len(set(closed)) < 12:
            yield (
                '"closed_months" only moves the catch to other months. '
                "The model steps by the year, so it shows little of what a closed season protects."
            )
        if opened := [MONTHS[month - 1] for month in stock.closed_months if month not in closed]:
            yield f'"closed_months" replaces the model\'s own closure, so it opens {", ".join(opened)}.'
    fished = _fished(stock, stock.closed_months if closed is None else closed)
    for fleet, months, under_the_rule in zip(stock.fleets, fished, is_common, strict=True):
        has_own_months = "closed_months" in (settings["fleets"] or {}).get(fleet.name, {})
        if shares is not None and fleet.name not in shares and under_the_rule:
            yield f'"allocation" does not name the fleet "{fleet.name}", which therefore gets nothing.'
        elif not months.any() and not has_own_months and (closed is not None or shares is not None):
            yield f'the fleet "{fleet.name}" has no open month, so {what_is_lost(under_the_rule)}.'
    if settings["kind"] != "python" and (settings.get("years") or 0) > stock.past_years:
        yield f'"years" is {settings["years"]}, and the rule starts with a history of only {stock.past_years}.'
    if (
        settings["kind"] == "ices_rfb"
        and settings["multiplier"] is None
        and settings["growth_rate"] >= _RFB_GROWTH_RATE
    ):
        yield f"ICES uses its rfb rule only where the growth rate is below {_RFB_GROWTH_RATE}, and here it is not."
    if given.get("target_years") == "by_length" and settings["target_years"] == "all" and not settings["target_rate"]:
        yield (
            "ICES takes the target rate from the years in which the mean length landed was high. The model has no "
            'index of mean length, so all historical years count. To give the rate, set "target_rate".'
        )
    decrease = change_limits(settings)[1]
    if "estimator" not in settings:
        return
    if settings["estimator"] == "shortcut" and settings["error"] is None:
        yield 'the shortcut has no "error", so the rule sees the true stock. Give one, as in error = { sd = 0.2 }.'
    if (
        "trigger" in settings
        and settings["limit"] != 0
        and levels.form_and_number(settings["limit"])[0] != levels.form_and_number(settings["trigger"])[0]
    ):
        yield (
            f"the limit is {levels.in_words(settings['limit'])} and the trigger is "
            f"{levels.in_words(settings['trigger'])}. Whenever the assessment puts the limit above the trigger, "
            "the rule goes from no catch to its full rate at the limit."
        )
    # The level at which the rule itself would close the fishery.
    form, closing = levels.form_and_number(settings.get("limit") or settings.get("escapement"))
    if settings.get("blim"):
        form, closing = "tonnes", settings["blim"]
    if closing and decrease is not None and decrease < 1 and settings["waive_change_limits"] is None:
        level = f"{closing:g}" if form == "share" else f"{{ {form} = {closing:g} }}"
        yield (
            "the limit on a fall in the TAC keeps this rule from ever closing the fishery. "
            f"To let it, add waive_change_limits = {{ below_status = {level} }}."
        )


def note_rule_defaults(model: OperatingModel) -> None:
    """Name whatever in a model's [rule_defaults] no rule can take."""
    for kind, table in model.spec.rule_defaults.items():
        where = f"{model.path}, [rule_defaults.{kind}]"
        if kind not in KINDS:
            note(where, f'it is not used, because "{kind}" is no kind of rule. {nearest(kind, KINDS)}')
        elif kind in RULES:
            keys = set(rule_schema.schema_of(RULES[kind].rule).model_fields) - {"name", "kind", "preset"}
            for key in sorted(set(table) - keys):
                note(where, f'"{key}" is no setting of that kind of rule. {nearest(key, keys)}')


def note_settings(entry: RuleEntry, settings: Mapping[str, Any], model: OperatingModel, procedure: Procedure) -> None:
    """Tell the user of each setting that has no effect, or one that is easy to miss."""
    given = model.spec.rule_defaults.get(settings["kind"], {}) | entry.given
    unused = [
        *_unused_wrappers(settings, procedure),
        *_unused_in_kind(settings),
        *_unused_in_forecast(settings, model.stock, procedure),
        *_unused_levers(settings, model.stock),
    ]
    unused.append((("preset",), "a preset cannot name another one"))
    for keys, reason in unused:
        for key in keys:
            if given.get(key) is not None:
                note(entry.where, f'"{key}" has no effect, because {reason}.')
    if given.get("start_share") is not None and settings["kind"] == "index_slope" and settings["start_share"] is None:
        note(entry.where, '"start_share" has no effect, because "interval" leaves no decision in the second year.')
    is_common = model.stock.is_common(procedure.with_own_limits())
    for side_effect in _side_effects(settings, model.stock, given, is_common):
        note(entry.where, side_effect)
