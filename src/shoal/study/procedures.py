"""From the settings of a [[rule]] to the procedure that runs on one stock."""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from shoal.core.errors import InputError, NotApplicableError, choose, nearest
from shoal.core.regulations import Regulations
from shoal.monitoring.observations import Observations, Truth
from shoal.rules import wrappers
from shoal.rules.base import Needs, Rule
from shoal.rules.estimation.estimate import Estimator, Perfect
from shoal.rules.estimation.kalman import CohortFilter
from shoal.rules.estimation.refitted import Integrated
from shoal.rules.model_based import ModelBased
from shoal.rules.procedure import Preliminary, Procedure
from shoal.rules.registry import RULES
from shoal.rules.user import UserRule
from shoal.simulation.loop import Desk
from shoal.simulation.stock import Stock
from shoal.study import knowledge, rule_schema, user_code
from shoal.study.models import OperatingModel
from shoal.study.settings import flatten, validate

KINDS = (*RULES, "python")
_SIZE_LEVERS = ("size_limit", "maximum_size", "bag_limit", "protect_females")
_ON_A_TAC = ("max_change", "max_increase", "max_decrease", "cap", "floor", "exceptional", "preliminary")


@dataclass(frozen=True)
class RuleEntry:
    """One rule of an experiment, with its grid and preset worked out."""

    name: str
    given: dict[str, Any]
    #: Its place, for messages, and the folder that its file is relative to.
    where: str
    folder: Path


def _user_functions(entry: RuleEntry) -> tuple[Any, Any, dict[str, Any], str]:
    """update, init, the defaults of their settings, and the file's sentence."""
    if not isinstance(entry.given.get("file"), str):
        raise InputError(entry.where, 'the key "file" is needed.')
    module = user_code.load(entry.folder / entry.given["file"])
    update = user_code.function(module, "update", ("state", "seen"))
    init = user_code.function(module, "init", ("seen",)) if hasattr(module, "init") else None
    own = [
        p
        for p in list(inspect.signature(update).parameters.values())[2:]
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    if taken := [p.name for p in own if p.name in rule_schema.PythonSpec.model_fields]:
        raise InputError(
            module.__file__, f'every rule has a setting "{taken[0]}", so update cannot. Rename its argument.'
        )
    defaults = {p.name: ... if p.default is p.empty else p.default for p in own}
    return update, init, defaults, (module.__doc__ or "").strip().split("\n")[0]


def _stock_defaults(kind: str, model: OperatingModel, where: str) -> dict[str, Any]:
    """Settings that follow from the stock, where the rule's class can have no default."""
    if kind == "weighted_slopes":
        return {"weights": {model.main_index: 1.0}}
    if kind != "ices_rfb":
        return {}
    lengths = [source.name for source in model.stock.sources if source.measures == "mean_length"]
    if not lengths:
        raise NotApplicableError(where, f'it needs an index of mean length, and "{model.name}" has none.')
    params = knowledge.typical(model)
    first = max(params["size_limit"], params["vulnerable_length"])
    numbers = {"linf": params["linf"], "growth_rate": params["growth_rate"], "first_capture_length": first}
    return {"length_index": lengths[0]} | {name: float(np.mean(value)) for name, value in numbers.items()}


def _named_indices(where: str, model: OperatingModel, names: list[str]) -> tuple[str, ...]:
    known: dict[str, tuple[str, ...]] = {source.name: (source.name,) for source in model.stock.sources}
    known |= {name: members for name, members in model.parameters.groups.items() if name != "fleets"}
    for name in names:
        if name not in known:
            raise NotApplicableError(
                where, f'it needs the index "{name}", which "{model.name}" lacks. {nearest(name, known)}'
            )
    return tuple(source.name for source in model.stock.named([member for name in names for member in known[name]]))


def _settle_estimator(where: str, model: OperatingModel, settings: dict[str, Any]) -> None:
    cohorts = knowledge.has_cohorts(model.stock.population)
    kind = settings["estimator"] = settings["estimator"] or ("filter" if cohorts else "production")
    if kind in ("filter", "integrated") and not cohorts:
        raise NotApplicableError(
            where, f'the estimator "{kind}" needs an age-structured stock, and "{model.name}" is not one.'
        )
    measures = knowledge.PRODUCTION_MEASURES if kind == "production" else knowledge.COHORT_MEASURES
    chosen = model.stock.named(_named_indices(where, model, settings["uses"] or ["indices"]))
    suited = [source.name for source in chosen if source.measures in measures]
    settings["uses"] = suited or [source.name for source in chosen if source.measures == "numbers"]
    if not settings["uses"] and kind != "perfect":
        raise NotApplicableError(
            where, f'the estimator "{kind}" needs an index of {" or ".join(measures)}, and has none.'
        )


def _check_levers(where: str, model: OperatingModel, levers: Mapping[str, Any]) -> None:
    for lever in _SIZE_LEVERS:
        lacking = lever not in model.stock.population.levers()
        if levers.get(lever) is not None and (
            lacking or (lever == "bag_limit" and "catch_per_trip" not in model.parameters.values)
        ):
            raise NotApplicableError(where, f'it sets "{lever}", and "{model.name}" has nothing for that to act on.')


def settle(entry: RuleEntry, model: OperatingModel) -> dict[str, Any]:
    """Every setting of a rule on one stock, checked: the rule's own, the model's defaults, then the kind's."""
    where, kind = entry.where, entry.given.get("kind")
    if not isinstance(kind, str):
        raise InputError(where, f'the key "kind" is needed. {nearest("", KINDS)}')
    choose(where, "kind", kind, KINDS)
    if kind == "python":
        schema, defaults = rule_schema.python_schema(_user_functions(entry)[2]), {}
    else:
        schema, defaults = (
            rule_schema.schema_of(RULES[kind].rule),
            _stock_defaults(kind, model, where) | {**RULES[kind].defaults},
        )
    given = defaults | model.spec.rule_defaults.get(kind, {}) | entry.given | {"name": entry.name}
    settings = validate(schema, given, where).model_dump()
    if huge := [
        key for key, value in flatten(settings).items() if isinstance(value, int | float) and abs(value) > 1e15
    ]:
        raise InputError(where, f'"{huge[0]}" is too large.')
    for low, high in (("limit", "trigger"), ("floor", "cap"), ("size_limit", "maximum_size"), ("threshold", "target")):
        if None not in (settings.get(low), settings.get(high)) and settings[low] > settings[high]:
            raise InputError(where, f'"{low}" ({settings[low]:g}) cannot be above "{high}" ({settings[high]:g}).')
    for key in ("weights", "allocation"):
        if settings.get(key) is not None and not sum(settings[key].values()):
            raise InputError(where, f'"{key}" needs a value above 0.')
    for table in (settings, settings["exceptional"] or {}):
        if "index" in table:
            table["index"] = table["index"] or model.main_index
    wanted = [settings.get("index"), settings.get("length_index"), (settings["exceptional"] or {}).get("index")]
    for name in filter(None, [*wanted, *settings.get("weights", ())]):
        if (members := _named_indices(where, model, [name])) != (name,):
            raise InputError(where, f'"{name}" is a group of indices. Name one: {", ".join(members)}.')
    if "estimator" in settings:
        _settle_estimator(where, model, settings)
    _check_levers(where, model, settings)
    fleets = [fleet.name for fleet in model.stock.fleets]
    if unknown := [name for name in settings["allocation"] or () if name not in fleets]:
        raise NotApplicableError(
            where, f'it allocates to "{unknown[0]}", a fleet that "{model.name}" lacks. {nearest(unknown[0], fleets)}'
        )
    return settings


def _estimator(settings: Mapping[str, Any], model: OperatingModel, years: int, where: str) -> Estimator:
    params, names = knowledge.typical(model, flatten(settings["assume"]), f'{where}, "assume"'), tuple(settings["uses"])
    if settings["estimator"] == "perfect":
        return Perfect(msy_rate=knowledge.yardsticks(model.stock, params).msy_rate)
    if settings["estimator"] == "production":
        return knowledge.schaefer(model, params, names, years)
    biology = knowledge.biology(model, params, names, settings["size_limit"])
    if settings["estimator"] == "filter":
        return CohortFilter(biology=biology)
    return Integrated(biology=biology, past_years=model.stock.past_years, years=years)


def _bare_rule(entry: RuleEntry, settings: Mapping[str, Any], model: OperatingModel, years: int) -> Rule:
    if settings["kind"] == "python":
        update, init, defaults, sentence = _user_functions(entry)
        names = _named_indices(entry.where, model, [settings["index"], *settings["uses"]])
        wants = Needs(names, settings["memory"], settings["index"])
        own = {name: settings[name] for name in defaults}
        return UserRule(settings=own, own_update=update, own_init=init, wants=wants, sentence=sentence)
    kind = RULES[settings["kind"]].rule
    own = {name: settings[name] for name in rule_schema.own_fields(kind)}
    if issubclass(kind, ModelBased):
        own["estimator"] = _estimator(settings, model, years, entry.where)
    return kind(**own)


def _wrapped(rule: Rule, settings: Mapping[str, Any]) -> Rule:
    """From the inside out: data lag, exceptional circumstances, change limits, cap and floor, interval."""
    if settings["data_lag"]:
        rule = wrappers.DataLag(rule=rule, years=settings["data_lag"])
    if settings["exceptional"] is not None:
        rule = wrappers.Exceptional(rule=rule, **settings["exceptional"])
    up, down = (
        settings["max_change"] if settings[key] is None else settings[key] for key in ("max_increase", "max_decrease")
    )
    if up is not None or down is not None:
        rule = wrappers.ChangeLimits(rule=rule, increase=up, decrease=down)
    if settings["cap"] is not None or settings["floor"] is not None:
        rule = wrappers.Bounds(rule=rule, cap=settings["cap"], floor=settings["floor"])
    return rule if settings["interval"] is None else wrappers.Interval(rule=rule, years=settings["interval"])


def construct(entry: RuleEntry, settings: Mapping[str, Any], model: OperatingModel, years: int) -> Procedure:
    """The procedure for checked settings."""
    levers = {lever: settings[lever] for lever in _SIZE_LEVERS}
    if settings["closed_months"] is not None:
        levers["open_months"] = 1.0 - np.isin(np.arange(1, 13), settings["closed_months"])
    if (shares := settings["allocation"]) is not None:
        levers["allocation"] = jnp.array([shares.get(fleet.name, 0.0) for fleet in model.stock.fleets]) / sum(
            shares.values()
        )
    return Procedure(
        rule=_wrapped(_bare_rule(entry, settings, model, years), settings),
        levers=Regulations(**levers),
        preliminary=None if settings["preliminary"] is None else Preliminary(**settings["preliminary"]),
        last_tac=settings["last_tac"],
    )


def innermost(rule: Rule) -> Rule:
    """The rule without its wrappers."""
    return innermost(rule.rule) if isinstance(rule, wrappers.Wrapper) else rule


def first_decision(
    stock: Stock, procedure: Procedure, past: Any, now: Any, **rest: Any
) -> tuple[Regulations, Any, Any]:
    """The advice, and the memory before and after, of a rule begun on the series `past` that then sees `now`."""
    desk, zero = Desk(stock, dataclasses.replace(procedure, preliminary=None)), jnp.zeros(())

    def seen(series: Any, whole: bool) -> Observations:
        return desk.view(series, set(), desk.final_date, whole, year=zero, **rest)

    before = procedure.rule.init(seen(past, True))
    advice, after = procedure.decide(before, seen(now, False))
    return advice, before, after


def _dry_run(entry: RuleEntry, rule: Rule, model: OperatingModel) -> Regulations:
    """The shapes of what a rule returns. A user's mistakes show here, before any long work."""
    procedure = Procedure(rule=rule)

    def once(procedure: Procedure) -> tuple[Regulations, Any, Any]:
        series, one = dict.fromkeys(("catch", *rule.needs().series), jnp.ones(rule.needs().memory + 30)), jnp.ones(())
        return first_decision(model.stock, procedure, series, series, last_tac=one, truth=Truth(one, one, one, one))

    where = entry.folder / entry.given["file"] if isinstance(rule, UserRule) else entry.where
    with user_code.explained(where):
        advice, before, after = jax.eval_shape(once, jax.tree.map(float, procedure))
    user_code.same_shapes(where, "the state", before, after)
    if advice.tac is None and advice.effort is None:
        raise InputError(where, "update must return a TAC, or Regulations with a tac or an effort.")
    for lever in ("tac", "effort", *_SIZE_LEVERS):
        if getattr(advice, lever) is not None:
            user_code.one_number(where, f"the {'TAC' if lever == 'tac' else lever}", getattr(advice, lever))
    for lever, length in (("open_months", 12), ("allocation", len(model.stock.fleets))):
        if getattr(advice, lever) is not None and getattr(getattr(advice, lever), "shape", None) != (length,):
            raise InputError(where, f"{lever} must be an array of {length} values.")
    return typing.cast(Regulations, advice)


def build(entry: RuleEntry, model: OperatingModel, years: int) -> tuple[Procedure, dict[str, Any]]:
    """A checked procedure, and its settings in full."""
    settings = settle(entry, model)
    procedure = construct(entry, settings, model, years)
    rule = innermost(procedure.rule)
    if (settings["preliminary"] or {}).get("quantile") is not None and not rule.needs().interval:
        advice = "Use preliminary = { share = 0.5 } or { amount = ... }."
        raise InputError(entry.where, f'a "{settings["kind"]}" rule has no interval to take a quantile of. {advice}')
    if not isinstance(rule, ModelBased):
        shapes = _dry_run(entry, rule, model)
        _check_levers(entry.where, model, shapes._asdict())
        if shapes.tac is None and (keys := [key for key in _ON_A_TAC if settings[key] is not None]):
            raise InputError(entry.where, f'"{keys[0]}" acts on a TAC, and this rule sets effort.')
    return procedure, settings
