"""An assessment as the settings of an operating model."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from shoal.core.errors import note
from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.biology import yearly_mortality
from shoal.importers.ss3.fishery import fishery_of
from shoal.importers.ss3.indices import indices_of
from shoal.importers.ss3.tables import are_same, area_names, rounded, season_of_step, table_of, tables_by_year

#: A forecast follows the curve if its recruits come within this share of it.
_ON_THE_CURVE = 2e-4


def _structure(assessment: Assessment, counts_discards: bool) -> dict[str, Any]:
    layout = assessment.layout
    steps = season_of_step(layout)
    structure = {
        "ages": len(layout.ages),
        "first_age": int(layout.ages[0]),
        "plus_group": True,
        "growth": "schedules",
        "sexes": layout.sexes,
        "recruitment": assessment.stock_recruit.curve,
        "recruitment_lag": layout.lag,
    }
    # Each of these is written only if it is not shoal's default, which stands beside it.
    others: dict[str, tuple[Any, Any]] = {
        "growth_groups": (len(layout.morphs) // (layout.sexes * len(layout.settlement_seasons)), 1),
        "areas": (area_names(layout), area_names(layout)[:1]),
        "step_months": (rounded(np.diff(layout.season_months)[steps] * layout.seasons / len(steps)), [12]),
        "spawning_month": (rounded(assessment.spawning_month), 1),
        "settlement_months": (rounded(1 + layout.season_months[layout.settlement_seasons]), [1]),
        "fishing": ("pulse" if layout.is_pope else "continuous", "continuous"),
        "tac_counts_discards": (counts_discards, False),
    }
    return structure | {key: value for key, (value, default) in others.items() if value != default}


def _shares_of_recruits(assessment: Assessment) -> dict[str, Any]:
    """As in the last year of the forecast."""
    layout, recruits = assessment.layout, assessment.record.on_1_january[-1, :, :, 0]
    by_morph, shares = recruits.sum(axis=0), {}
    if not are_same(by_morph, by_morph[:1]):
        shares["morph_share"] = rounded(by_morph / by_morph.sum())
    if layout.areas > 1:
        # A morph without recruits may be anywhere.
        by_area = np.where(by_morph > 0, recruits, recruits.sum(axis=1, keepdims=True)).T
        by_area = by_area / by_area.sum(axis=1, keepdims=True)
        shares["recruitment_share"] = rounded(by_area[0] if are_same(by_area, by_area[:1]) else by_area)
    return shares


def _biology(assessment: Assessment) -> dict[str, pd.DataFrame]:
    layout, steps = assessment.layout, season_of_step(assessment.layout)
    mortality, excess = yearly_mortality(layout, assessment.mortality)
    # Where M differs between seasons, the model's one M leaves other numbers to spawn. Their output makes up for it.
    lived = np.where(np.arange(layout.seasons) < layout.spawning_season, layout.durations, 0)
    lived[layout.spawning_season] = assessment.spawning.time
    fecundity = assessment.spawning.fecundity * np.exp(-np.einsum("ysmk,s->ymk", excess, lived))
    spawns = fecundity.any(axis=(0, 1)) & (layout.ages >= layout.ages[0] + (layout.lag == 0))
    tables = tables_by_year(layout, "natural_mortality", mortality * layout.durations.sum(), "morph age")
    tables |= {"maturity": table_of(layout, spawns * 1.0, "age", "maturity")}
    tables |= tables_by_year(layout, "fecundity", fecundity, "morph age")
    tables |= tables_by_year(layout, "stock_weight", assessment.weights[:, steps], "step morph age")
    if assessment.movement is not None:
        movement = assessment.movement[steps]
        if layout.is_pope:
            movement[::2] = np.eye(layout.areas)
        movement = np.moveaxis(movement, 2, -1)
        if len(steps) > 1:
            tables["movement_by_step"] = table_of(layout, movement, "step morph from to age", kept=["step"])
        else:
            tables["movement"] = table_of(layout, movement[0], "morph from to age")
    return tables


def _assumed(assessment: Assessment) -> dict[str, str]:
    """Where the model is not the assessment, or says the same in another way."""
    layout, record, curve = assessment.layout, assessment.record, assessment.stock_recruit
    assumed = {
        "maturity": "It is 1 at each age that spawns, because fecundity is the report's maturity times fecundity."
    }
    if not assessment.spawning.is_biomass:
        assumed["spawning output"] = (
            "It is not known to be mature weight, so it keeps the assessment's unit, such as eggs."
        )
    if not layout.is_used.all():
        assumed["morphs"] = (
            "Those with no share of the recruits only fill out the order of sex, growth group and settlement."
        )
    r0 = np.exp(assessment.report.parameters[curve.labels["log_r0"]].value)
    if record.virgin_recruits > 1.001 * r0:
        assumed["settlement"] = (
            "As in the assessment, recruits count from the first day of the season in which they settle, raised by "
            f"the M until their own day. That makes R0 {record.virgin_recruits:.6g}, where the report prints {r0:.6g}."
        )
    if np.abs(yearly_mortality(layout, assessment.mortality)[1]).max() > 1e-5:
        assumed["natural_mortality"] = (
            "It is the mean of the assessment's seasons. Fecundity and the weights of the catch are scaled for the "
            "animals that this leaves too many or too few within the year."
        )
    if layout.is_pope:
        assumed["Pope's method"] = "Each season is two steps, and its catch is taken on the first day of the second."
    if follows_its_own_recruits(assessment):
        low, high = (f"{own(assessment.forecast_over_curve):.4g}" for own in (np.min, np.max))
        assumed["future recruitment"] = (
            f"The forecast has {low if low == high else f'{low} to {high}'} times the recruits of its curve. "
            "With --best-fit the model has those recruits, and otherwise it follows the curve. A scenario can set "
            "recruitment_multiplier."
        )
    return assumed


def follows_its_own_recruits(assessment: Assessment) -> bool:
    """Whether the forecast's recruits are not the curve's, as with a recent mean or a multiplier."""
    return bool((np.abs(assessment.forecast_over_curve - 1) > _ON_THE_CURVE).any())


def settings_of(assessment: Assessment, drawn: Collection[str]) -> dict[str, Any]:
    """The keys of model.toml, without the parameters that are `drawn`."""
    layout, fishery, indices = assessment.layout, fishery_of(assessment), indices_of(assessment)
    parameters = {name: rounded(value) for name, value in assessment.recruitment.items()}
    parameters |= _shares_of_recruits(assessment) | {"max_harvest_rate": fishery.max_harvest_rate}
    if assessment.benchmarks.spr_target:
        parameters["spr_target"] = assessment.benchmarks.spr_target
    years = layout.years[: layout.past_years + ("final_numbers" not in drawn)]
    numbers = assessment.record.on_1_january[: len(years)]
    tables = {"numbers": table_of(layout, numbers, "year area morph age", kept=["area", "morph"], year=years)}
    tables |= _biology(assessment) | fishery.tables | indices.tables
    settings: dict[str, Any] = {"kind": "age_structured"}
    if not np.isclose(layout.durations.sum(), 1, rtol=1e-4):
        settings["notice"] = (
            f"Each year of this model is {12 * layout.durations.sum():.3g} months, as in its assessment. Ages, rates, "
            "catches and the interval between TACs are all in those periods."
        )
        note(assessment.report.path, settings["notice"])
    return settings | {
        "assumed": _assumed(assessment) | fishery.assumed | indices.assumed,
        "units": {
            "catch": "t",
            "weight": "kg",
            "spawning": "t" if assessment.spawning.is_biomass else "spawning output",
        },
        "structure": _structure(assessment, fishery.counts_discards),
        "parameters": {name: value for name, value in parameters.items() if name not in drawn},
        "history": {"catch_file": fishery.landings},
        "management": {"main_index": indices.main_index},
        "tables": {name: table for name, table in tables.items() if name not in drawn},
        "fleet": fishery.fleets,
        "index": indices.indices,
    }
