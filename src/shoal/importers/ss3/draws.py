"""From a sample of spawners, recruits and parameters to draws of a model that agree with one another.

No file of Stock Synthesis has the numbers at age of each draw, so they are rebuilt.
"""

import numpy as np

from shoal.importers.ss3.assessment import Assessment
from shoal.importers.ss3.biology import yearly_mortality
from shoal.importers.ss3.samples import MORTALITY_LABEL, Sample
from shoal.importers.ss3.tables import are_same

IN_WORDS = (
    "Each draw scales the recorded past to its own spawners, and its last numbers to its own recruits and spawners. "
    "Its R0 is that which gives its virgin spawners under its M. Growth, selectivity and movement keep their best fit."
)


def _over_best_fit(sample: Sample, kind: str, years: np.ndarray, best: np.ndarray, virgin: np.ndarray) -> np.ndarray:
    """(draws, years): a yearly total over its best fit. A year without draws lies between its neighbours."""
    known = [
        place for place, year in enumerate(years) if (sample.by_label.get(f"{kind}_{year}", np.zeros(1)) > 0).all()
    ]
    logs = [np.log(virgin), *(np.log(sample.by_label[f"{kind}_{years[place]}"] / best[place]) for place in known)]
    return np.exp([np.interp(np.arange(len(years)), [-1, *known], own) for own in np.transpose(logs)])


def _mortality_multiplier(assessment: Assessment, sample: Sample) -> np.ndarray:
    """(draws, morphs). The Ms of a sex and growth pattern rise and fall together, by the mean of their parameters.

    Those of the first females are rates. The others may be offsets from them on the log scale.
    """
    report = assessment.report
    approach = report.number("MG_parms_Using_offset_approach*") or 1
    by_kind: dict[tuple[int, int], list[str]] = {}
    for label in report.parameters:
        if found := MORTALITY_LABEL.fullmatch(label):
            by_kind.setdefault((1 if found[1] == "fem" else 2, int(found[2])), []).append(label)

    def change(kind: tuple[int, int]) -> np.ndarray:
        # Under the third approach, the later parameters are offsets from the first, and are left as they are.
        labels, changes = by_kind.get(kind, [])[: 1 if approach == 3 else None], []
        for label in labels:
            best = report.parameters[label].value
            drawn = sample.by_label.get(label, np.full(sample.size, best))
            if kind != (1, 1) and (approach > 1 or best == 0):
                changes.append(change((1, 1) if approach > 1 or kind[0] == 1 else (1, kind[1])) + drawn - best)
            else:
                changes.append(np.log(np.maximum(drawn / best, 0.01)) if best > 0 else np.zeros(sample.size))
        return np.mean(changes, axis=0) if changes else np.zeros(sample.size)

    return np.exp(np.stack([change((morph.sex, morph.pattern)) for morph in assessment.layout.morphs], axis=1))


def _spawners_per_recruit(assessment: Assessment, mortality: np.ndarray) -> np.ndarray:
    """Without fishing, under an M by (draws, morphs, ages) that is for a year of the model."""
    layout = assessment.layout
    lived = np.ones(mortality.shape[1:])
    lived[:, 0] = 1 - layout.season_months[layout.settling_season] / 12
    deaths = mortality * lived
    alive = np.exp(deaths - np.cumsum(deaths, axis=2))
    alive[..., -1] /= -np.expm1(-mortality[..., -1])
    alive *= np.exp(-mortality * np.maximum((assessment.spawning_month - 1) / 12 - 1 + lived, 0))
    output = assessment.spawning.fecundity[-1] * (assessment.spawning.spawners[-1] > 0)
    return np.einsum("dmk,mk,m->d", alive, output, assessment.record.on_1_january[-1, :, :, 0].sum(axis=0))


def _final_numbers(assessment: Assessment, year_classes: np.ndarray, spawners: np.ndarray) -> np.ndarray:
    """(draws, areas, morphs, ages) from each draw's year classes and its spawners, both over their best fit.

    What the year classes leave unexplained is put down to survival, which has had less time to act on the young.
    """
    layout, year = assessment.layout, assessment.layout.past_years
    output = np.sum(assessment.spawning.spawners[year] * assessment.spawning.fecundity[year], axis=0)
    output, years_lived = output / output.sum(), np.arange(len(layout.ages)) + float(layout.lag > 0) / 10
    exposure = np.minimum(years_lived / (output @ years_lived), 1)
    shift = np.zeros((len(spawners), 1))
    for _ in range(30):  # Newton's method on the logarithm, which is nearly straight
        parts = output * year_classes * np.exp(shift * exposure)
        shift += (np.log(spawners / parts.sum(axis=1)) * parts.sum(axis=1) / (parts @ exposure))[:, None]
    return assessment.record.on_1_january[year] * (year_classes * np.exp(shift * exposure))[:, None, None]


def _year_classes(assessment: Assessment, recruits: np.ndarray, virgin: np.ndarray) -> np.ndarray:
    """(draws, ages) on the projection's first day, from the recruits by the year of their spawning."""
    layout = assessment.layout
    # The plus group is the mean of the ten year classes that last joined it.
    spawned = layout.past_years - layout.lag - np.arange(len(layout.ages) + 9)
    classes = np.where(spawned >= 0, recruits[:, np.maximum(spawned, 0)], virgin[:, None])
    return np.column_stack([classes[:, : len(layout.ages) - 1], classes[:, len(layout.ages) - 1 :].mean(axis=1)])


def _first_recruits(
    assessment: Assessment,
    parameters: dict[str, np.ndarray],
    ssb: np.ndarray,
    last: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Those of the first projected year, with noise like that of any later year. It goes on from the `last` recruits.

    `ssb` is (draws, 2): the spawners of the last year and of this one.
    """
    before, now = (assessment.stock_recruit.recruits(parameters, own) for own in ssb.T)
    sd, correlation = parameters["recruitment_sd"], parameters["recruitment_autocorrelation"]
    error = correlation * (np.log(last / before) + sd**2 / 2)
    error += sd * np.sqrt(1 - correlation**2) * rng.standard_normal(len(ssb))
    return np.asarray(now * np.exp(error - sd**2 / 2))


def draws_of(assessment: Assessment, sample: Sample, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The model's parameters that differ between draws, each with the draw first."""
    layout, record, curve = assessment.layout, assessment.record, assessment.stock_recruit
    past, lag, ones = layout.past_years, layout.lag, np.ones(sample.size)
    virgin_ssb = sample.by_label.get("ssb_virgin", record.virgin_ssb * ones)
    values = {
        label: sample.by_label.get(label, assessment.report.parameters[label].value * ones)
        for label in curve.labels.values()
    }
    log_r0, virgin = assessment.report.parameters[curve.labels["log_r0"]].value, virgin_ssb / record.virgin_ssb
    by_year = yearly_mortality(layout, assessment.mortality)[0] * layout.durations.sum()
    # Tables for the years of the forecast would take the place of a drawn M.
    multiplier = _mortality_multiplier(assessment, sample) if are_same(by_year[past:], by_year[-1]) else ones[:, None]
    mortality = np.minimum(by_year[-1] * multiplier[:, :, None], 20)
    r0 = virgin * _spawners_per_recruit(assessment, by_year[-1:]) / _spawners_per_recruit(assessment, mortality)
    values[curve.labels["log_r0"]] = log_r0 + np.log(r0)
    drawn = {name: own * ones for name, own in curve.parameters(values, virgin_ssb).items()}
    drawn |= {"unfished_recruits": record.virgin_recruits * r0, "natural_mortality": mortality}
    ssb = _over_best_fit(sample, "ssb", layout.years[: past + 1], record.ssb, virgin)
    drawn["past_scale"] = ssb[:, :past]
    if layout.has_forecast:
        # The report's recruits are counted when they settle, and go by the year of their spawning.
        best = record.recruits[lag : past + 1] * np.exp(log_r0) / record.virgin_recruits
        recruits = _over_best_fit(sample, "recr", layout.years[: len(best)], best, r0)
        numbers = _final_numbers(assessment, _year_classes(assessment, recruits, r0), ssb[:, past])
        if lag == 0:
            spawners, last = (ssb * record.ssb[: past + 1])[:, -2:], recruits[:, -2] * record.recruits[past - 1]
            first = _first_recruits(assessment, drawn, spawners, last, rng)
            numbers[..., 0] = record.on_1_january[past, ..., 0] * (first / record.recruits[past])[:, None, None]
        drawn["final_numbers"] = numbers
    return {name: own for name, own in drawn.items() if not np.allclose(own, own[0], rtol=1e-9, atol=0)}
