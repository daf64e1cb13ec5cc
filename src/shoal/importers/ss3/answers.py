"""The assessment's own answers, which the model should reproduce, and why each might differ."""

import numpy as np

from shoal.importers.imported import Point, Series
from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.biology import yearly_mortality
from shoal.importers.ss3.fishery import are_bycatch
from shoal.importers.ss3.tables import are_same


def _biology_changes(assessment: Assessment) -> bool:
    return not all(are_same(own, own[-1]) for own in (assessment.mortality, assessment.spawning.fecundity))


def _doubts(assessment: Assessment) -> list[str]:
    """What shoal does only nearly as the assessment does, in any year."""
    layout, labels, doubts = assessment.layout, assessment.report.parameters, list(assessment.spawning.doubts)
    if np.abs(yearly_mortality(layout, assessment.mortality)[1]).max() > 1e-5:
        doubts.append("M differs between the assessment's seasons, and shoal has one M for the year.")
    if assessment.spawning.time > 0 and layout.is_pope:
        doubts.append("Under Pope's method, the assessment spreads the catch over the season to find its spawners.")
    if assessment.spawning.time > 0 and layout.lag == 0 and layout.spawning_season in layout.settlement_seasons:
        doubts.append("The assessment does not count the catch of recruits in the season in which they are spawned.")
    for start, what in (("natm", "M"), ("moveparm", "Movement")):
        if any(label.startswith(start) and any(mark in label for mark in ("_blk", "_dev", "_env")) for label in labels):
            doubts.append(f"{what} changes between years, and the report may give only the last year's.")
    if layout.has_forecast:
        recruits = assessment.record.on_1_january[layout.past_years :, ..., 0]
        shares = recruits / recruits.sum(axis=(1, 2), keepdims=True)
        if not are_same(shares, shares[-1]):
            doubts.append(
                "The forecast shares out its recruits differently each year, and shoal keeps the last year's way."
            )
    return doubts


def _doubts_of_equilibria(assessment: Assessment) -> list[str]:
    doubts = []
    if _biology_changes(assessment) or not all(are_same(own, own[:, -1:]) for own in assessment.gears):
        doubts.append(
            "Biology or selectivity changes between years. shoal's reference points take those of the forecast, and "
            "the assessment's take those of its benchmark years."
        )
    if are_bycatch(assessment).any():
        doubts.append("shoal holds the bycatch fleets at their F, and the assessment may scale it with the others'.")
    if len(assessment.record.fleets) > 1 and "Bmark_relF" not in assessment.benchmarks.mix_in_words:
        doubts.append("Without Forecast-report.sso, the fleets may be mixed otherwise than in the assessment.")
    if assessment.stock_recruit.curve in ("hockey_stick", "survival"):
        doubts.append("Stock Synthesis finds the equilibrium of this stock-recruit curve only nearly.")
    if any(label.startswith("sr_") and "_blk" in label for label in assessment.report.parameters):
        doubts.append("The assessment's recruitment has regimes, and shoal's follows the curve alone.")
    return doubts + _doubts(assessment)


def points_of(assessment: Assessment) -> list[Point]:
    """The virgin stock and, if the assessment worked them out, MSY and the stock at the SPR target."""
    record, benchmarks = assessment.record, assessment.benchmarks
    reasons = _doubts(assessment)
    if assessment.stock_recruit.curve == "ricker_power" and assessment.recruitment["recruitment_shape"] > 1:
        reasons.append("This curve just touches the line of replacement at S0, so the report's rounding moves it far.")
    if _biology_changes(assessment):
        reasons = ["The virgin stock has the first year's biology, and shoal's unfished stock has the forecast's."]
    points = [Point("Virgin spawning biomass", "unfished", record.virgin_ssb, " ".join(reasons))]
    printed = {label: own.value for label, own in assessment.report.derived.items() if own.value > 0}
    reason = " ".join(_doubts_of_equilibria(assessment))
    proxy = (
        f"What the assessment labels MSY is a proxy: the catch at {benchmarks.proxy}." if benchmarks.proxy else reason
    )
    has_discards = bool(np.any(assessment.gears.discarded[:, -1] > 1e-5 * assessment.gears.landed[:, -1].max()))
    if "dead_catch_msy" in printed and "ssb_msy" in printed:
        msy = "MSY in dead catch" if has_discards else "MSY"
        points.append(Point(msy, "dead_msy" if has_discards else "msy", printed["dead_catch_msy"], proxy))
        label = f"Spawning biomass at {msy}"
        points.append(Point(label, "dead_bmsy" if has_discards else "bmsy", printed["ssb_msy"], proxy))
    if benchmarks.spr_target and "ssb_spr" in printed:
        at_target = f"at SPR {benchmarks.spr_target:.0%}"
        points.append(Point(f"Spawning biomass {at_target}", "b_spr", printed["ssb_spr"], reason))
        if not has_discards and "dead_catch_spr" in printed:
            points.append(Point(f"Catch {at_target}", "catch_spr", printed["dead_catch_spr"], reason))
    return points


def series_of(assessment: Assessment) -> list[Series]:
    """Spawning biomass in every year, and the catches of the forecast."""
    layout, record, reason = assessment.layout, assessment.record, " ".join(_doubts(assessment))
    past, forecast = slice(layout.past_years), slice(layout.past_years, None)
    series = [Series("Past spawning biomass", "ssb", layout.years[past], record.ssb[past], reason)]
    if layout.has_forecast:
        dead, landed = (own[:, forecast].sum(axis=(0, 2)) for own in (record.dead, record.landed))
        years = layout.years[forecast]
        series.append(Series("Forecast spawning biomass", "ssb", years, record.ssb[forecast], reason))
        series.append(Series("Forecast dead catch", "dead_catch", years, dead, reason))
        series.append(Series("Forecast landings", "landings", years, landed, reason))
    return series
