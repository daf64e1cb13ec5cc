"""Every key of a [[rule]] does something or says why not, and a description stays true under the wrappers."""

import copy
import re
import typing

import jax
import numpy as np
import pydantic
import pytest

import shoal
from shoal.core.errors import collected_notes
from shoal.core.regulations import LEVERS
from shoal.experiments import grids
from shoal.experiments.rule_schema import CommonSpec, schema_of
from shoal.rules.banking import QuotaAccount
from shoal.rules.registry import RULES
from shoal.tables.settings import StockLevel
from tests.helpers import SCHAEFER, experiment, fixed, kept, run, write
from tests.rules.records import CATCH, INDEX, built, followed, kinds, observations, told_the_truth, usual

#: These name a rule, or are for `shoal tune`.
LABELS = ("name", "kind", "tune")
NUMBERS = (0.05, 0.7, 3, 2, 90, 130, 500)
#: Values to try for keys that are not numbers or choices. A new key of that sort fails the test until it is here.
OTHERS = {
    "preset": ["islope1"],
    "closed_months": [[1, 2]],
    "closed_areas": [["south"]],
    "protect_females": [True],
    "allocation": [{"fleet": 2.0}],
    "index": ["mean_length"],
    "length_index": ["cpue"],
    "uses": [["cpue"]],
    "weights": [{"mean_length": 1.0}],
    "assume": [{"r": 0.2}],
    "includes_forecast": [True],
    "blim": [1100.0],
}
#: Settings without which a key has nothing to act on.
COMPANIONS = {
    "exceptional.fallback": {"exceptional": {"below": 5.0}},
    "exceptional.index": {"exceptional": {"below": 0.95}},
    "exceptional.missing_years": {"exceptional": {}},
    "waive_change_limits.below_status": {"max_change": 0.01},
    "waive_change_limits.below_index": {"max_change": 0.01},
    "waive_change_limits.index": {"max_change": 0.01, "waive_change_limits": {"below_index": 0.95}},
}


@pytest.fixture(scope="module")
def model():
    return shoal.load_model("painted-lobster")


def parts(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from parts(inner)


def keys_and_values(schema, above=""):
    for key, field in schema.model_fields.items():
        types = list(parts(field.annotation))
        tables = [part for part in types if isinstance(part, type) and issubclass(part, pydantic.BaseModel)]
        choices = [part for part in types if typing.get_origin(part) is typing.Literal]
        if key == "fleets":
            yield key, [{"fleet": {"catch": 5.0}}]
        elif StockLevel in tables:
            yield above + key, NUMBERS
        elif tables:
            yield from keys_and_values(tables[0], f"{key}.")
        elif choices:
            yield above + key, [choice for choice in typing.get_args(choices[0]) if choice != field.default]
        elif key in OTHERS or not {int, float} & set(types):
            yield above + key, OTHERS.get(key)
        else:
            yield above + key, NUMBERS


def outcome(given, model):
    """All regulations of both stages over some years of a rising, a falling and an interrupted index."""
    procedure, found = built(given, model), []
    lengths = np.linspace(70, 110, 10)
    history = {"catch": CATCH, "cpue": INDEX, "mean_length": lengths}
    first_tac = procedure.first_tac(observations(history, 0, 0))
    state = procedure.rule.init(observations(history, first_tac, 0))
    for year, change, status, last_tac in [
        (0, 1, 0.3, first_tac),
        (1, 1.9, 0.8, 60),
        (2, 0.3, 0.15, 900),
        (4, 1.9, 0.8, 40),
        (6, np.nan, 0.3, 0.5),
    ]:
        index = INDEX * np.append(np.ones(8), [change, change])
        seen = observations(history | {"cpue": index, "catch": CATCH * (1 + year)}, last_tac, year, status)
        advice, after = procedure.decide(state, seen)
        opening = advice if procedure.preliminary is None else procedure.opening(state, seen)[0]
        state = after
        found += [{lever: getattr(own, lever) for lever in LEVERS} for own in (opening, advice)]
        if procedure.banking is not None:
            found.append(procedure.banking.transfer(QuotaAccount(0.0, last_tac), advice, year))
    # What stands when a rule fails is part of its result.
    can_fail = procedure.rule.needs().series and not procedure.rule.needs().truth
    return str(
        jax.tree.map(
            lambda value: np.round(np.asarray(value, float), 4).tolist(), (found, first_tac if can_fail else None)
        )
    )


def has_effect_or_message(base, key, values, model):
    before, refusals = outcome(base, model), []
    for value in values:
        given = copy.deepcopy(base)
        grids.put(given, tuple(key.split(".")), value)
        with collected_notes() as notes:
            try:
                if outcome(given, model) != before:
                    return True
            except shoal.InputError as error:
                refusals.append(error.what)
        if any(re.search(f'"{key.split(".")[0]}".* (has no effect|changes nothing)', note) for note in notes):
            return True
    return len(refusals) == len(values)


def silent_keys(kind, model, wanted):
    for key, values in keys_and_values(schema_of(RULES[kind].rule)):
        if key in LABELS or not wanted(key.split(".")[0]):
            continue
        assert values, f"give {key} a value to try"
        base = told_the_truth(kind) | COMPANIONS.get(key, {})
        if key == "estimator":
            continue  # test_assessments.py holds each estimator to its own answers
        try:
            built(base, model)
        except shoal.InputError as error:
            assert "sets effort" in error.what
            continue
        if not has_effect_or_message(base, key, values, model):
            yield key


@pytest.mark.parametrize("kind", RULES)
def test_each_of_a_kinds_own_keys_changes_a_result_or_brings_a_message(kind, model):
    if not kind.startswith("ices"):  # a stock without ages is far quicker to work on
        indices = {"index": [{"name": "cpue"}, {"name": "mean_length"}]}
        model = shoal.load_model(write("model.toml", SCHAEFER | indices))
    assert list(silent_keys(kind, model, lambda key: key not in CommonSpec.model_fields)) == []


@pytest.mark.parametrize("kind", kinds(slow=set(RULES) - {"constant_catch", "constant_effort", "index_slope"}))
def test_so_does_each_key_that_every_rule_takes(kind, model):
    assert list(silent_keys(kind, model, lambda key: key in CommonSpec.model_fields)) == []


TWO_FLEETS = {"fleet": [{"name": "boats"}, {"name": "divers", "closed_months": list(range(1, 12))}]}


@pytest.mark.parametrize(
    ("changes", "rule", "words"),
    [
        ({}, fixed(9, max_change=0.1, max_increase=0.2, max_decrease=0.2), '"max_change" has no effect'),
        ({}, fixed(9, closed_months=[6]), "steps by the year"),
        ({"management": {"closed_months": [10]}}, fixed(9, closed_months=[6]), "opens October"),
        ({"management": {"final_month": 1}}, fixed(9, preliminary={"share": 0.5}), '"preliminary" has no effect'),
        (TWO_FLEETS, fixed(9, allocation={"boats": 1}), '"divers", which therefore gets nothing'),
        (TWO_FLEETS, fixed(9, closed_months=[12]), '"divers" has no open month'),
        ({"rule_defaults": {"index_slop": {"gain": 1}}}, fixed(9), 'no kind of rule. Did you mean "index_slope"'),
        ({"rule_defaults": {"index_slope": {"gian": 1}}}, fixed(9), '"gian" is no setting'),
        ({}, usual("index_slope", years=15), "a history of only 10"),
        ({}, {"preset": "islope1", "interval": 2}, '"start_share" has no effect'),
        ({}, {"preset": "ices-chr"}, "all historical years count"),
        ({}, told_the_truth("assessment", max_change=0.1), "waive_change_limits = { below_status = 0.2 }"),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to_is_named(changes, rule, words, caplog):
    shoal.check(experiment(SCHAEFER | changes, rule))
    assert words in caplog.text


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (usual("index_slope", years=1), "one value has no trend"),
        (usual("index_target", target=0.8), '"threshold" must be below'),
        (fixed(9, exceptional={"below": 2, "above": 1}), '"exceptional.below" .2. cannot be above'),
        (fixed(9, waive_change_limits={"below_index": 0.5}), 'needs "max_change"'),
        (fixed(9, max_change=0.1, waive_change_limits={"below_status": 0.5}), "does not estimate the status"),
        (usual("index_slope", data_lag=12), "13 years old, and the history has 10"),
    ],
)
def test_settings_that_make_no_rule_are_refused(rule, words):
    with pytest.raises(shoal.InputError, match=words):
        shoal.check(experiment(SCHAEFER, rule))


def test_a_change_limit_keeps_a_fishery_open_unless_it_is_waived():
    rule = told_the_truth("assessment", max_change=0.15, last_tac=100)
    low = {"kind": "production", "parameters": {"r": 0.4, "K": 1000, "depletion": 0.15}}
    results = run(low, rule, rule | {"waive_change_limits": {"below_status": 0.2}})
    assert kept(results, "tac", 0)[:3, 0] == pytest.approx([85, 72.25, 61.4125])
    # Unfished, 150 grows to 201, where the rule takes 0.2 x 201 x 0.001 / 0.2.
    assert kept(results, "tac", 1)[:2, 0] == pytest.approx([0, 0.201], abs=1e-3)
    limited, waived = (rule["description"] for rule in results.record["rules"])
    assert "never closed" in limited and "never closed" not in waived
    assert "except when the estimated stock is at or below 20% of unfished" in waived


@pytest.mark.parametrize(
    "wrappers",
    [
        {},
        {"max_increase": 0.1},
        {"max_decrease": 1.0},
        {"max_change": 0.1},
        {"max_change": 0.1, "waive_change_limits": {"below_index": 0.5}},
        {"max_change": 0.1, "waive_change_limits": {"below_status": 0.1}, "floor": 5},
        {"floor": 5},
        {"floor": 0, "cap": 50},
        {"interval": 2},
    ],
)
def test_a_description_says_never_closed_just_when_the_rule_cannot_close(wrappers, model):
    procedure = built(told_the_truth("assessment", harvest_rate=0.2, **wrappers), model)
    tacs = followed(procedure, CATCH, INDEX, [0.1] * 3, status=0.05)
    assert ("never closed" in procedure.describe("t", "mm")) == (min(tacs) > 0)


def test_each_number_that_shapes_a_rule_shows_in_its_description(model):
    for kind, key in (
        ("weighted_slopes", "multiplier"),
        ("index_slope_catch", "gain"),
        ("index_target", "catch_at_threshold"),
    ):
        assert "37" in built(usual(kind, **{key: 0.37}), model).describe("t", "mm")
    words = built(fixed(9, cap=50, interval=3, preliminary={"amount": 80}), model).describe("t", "mm")
    assert "whatever the data show" in words and "All that is the final TAC" in words


def test_a_wrapper_does_not_lengthen_what_a_users_rule_sees(model):
    path = write("rule.py", "def update(state, seen):\n    return 1.0 * len(seen.catch), state\n").resolve()
    own = {"kind": "python", "file": path.name, "memory": 3, "exceptional": {"missing_years": 6}}
    assert followed(built(own, model), CATCH, INDEX, []) == [3]


def test_the_chr_preset_takes_its_rate_from_the_years_of_large_animals(model):
    procedure = built({"kind": "ices_chr", "target_years": "by_length", "reference_length": 100}, model)
    seen = observations({"catch": CATCH, "cpue": INDEX, "mean_length": [110, 105, *[90] * 7, 101]}, 100, 0)
    rate = procedure.decide(procedure.rule.init(seen), seen)[0].notes["target_rate"]
    assert rate == pytest.approx((100 / 1.2 + 110 / 1.1 + 105 / 0.85) / 3)
