"""A model's indices: what each samples and when, and how its real series carries on into the projection."""

import math
from pathlib import Path

import numpy as np

from shoal.core.calendar import MONTHS
from shoal.core.errors import InputError, choose, note, spans
from shoal.models.families import area_positions
from shoal.models.schema import IndexSpec
from shoal.monitoring.sources import Source
from shoal.population.age_structured import AgeStructured
from shoal.population.model import Population

#: The projection takes its sampling error from this many of the latest real values.
RECENT_VALUES = 5
#: A real series has ended when it has missed this many years, and two of its usual samples.
ENDED_AFTER_YEARS = 3


def _months(where: str, spec: IndexSpec, population: Population) -> tuple[int, ...]:
    """The months that are sampled. An index of spawners or their offspring that names none follows the spawning."""
    months = tuple(sorted(set(spec.months))) if "months" in spec.model_fields_set else ()
    if isinstance(population, AgeStructured):
        spawning = math.ceil(population.spawning_month)
        needs_spawning = spec.measures == "recruits" and population.lag == 1
        if needs_spawning or spec.measures == "spawning_biomass":
            if not months and spawning > 1 and (needs_spawning or population.spawning.step == 0):
                months = (spawning,)
            if min(months, default=1) < spawning:
                early = f"it is sampled before the spawning of {MONTHS[int(population.spawning_month) - 1]}"
                if needs_spawning:
                    raise InputError(where, f'{early}, when next year\'s recruits do not exist yet. Change "months".')
                note(where, f"{early}, so it shows the spawners of the year before.")
    if spec.lag_months and not months and population.steps < 12:
        end = MONTHS[math.ceil(population.year_steps.edges[1]) - 1]
        note(where, f'it names no "months", so its lag counts from the end of the first step, in {end}.')
    return months


def source_of(path: Path, spec: IndexSpec, population: Population) -> Source:
    """The structure of one index, checked against what the population can show."""
    where = f'{path}, index "{spec.name}"'
    first, ages = getattr(population, "first_age", 1), population.axes().get("age", 0)
    choose(where, "quantity", spec.measures, population.quantities())
    if wrong := [age for age in spec.ages if not first <= age < first + ages]:
        raise InputError(where, f"the model has no age {spans(wrong)}.")
    if spec.measures == "proportion" and not 0 < len(set(spec.ages)) < ages:
        raise InputError(where, 'a proportion needs "ages", and not all of them.')
    return Source(
        name=spec.name,
        measures=spec.measures,
        ages=tuple(spec.ages),
        months=_months(where, spec, population),
        lag_months=spec.lag_months,
        group=spec.group,
        areas=area_positions(where, spec.areas, population),
        fleet=spec.fleet or "",
        absolute=spec.absolute or spec.measures in ("mean_length", "mean_weight"),
    )


def _usual_interval(sampled_years: np.ndarray) -> int:
    """The years between the latest samples."""
    gaps = np.diff(sampled_years[-RECENT_VALUES:])
    return int(np.median(gaps)) if len(gaps) else 1


def has_ended(observed: np.ndarray, years: np.ndarray) -> bool:
    """Whether a real series stopped well before the end of the history."""
    sampled_years = years[np.isfinite(observed)]
    if not len(sampled_years):
        return False
    return bool(years[-1] - sampled_years[-1] >= max(ENDED_AFTER_YEARS, 2 * _usual_interval(sampled_years)))


def carried_on(
    path: Path, spec: IndexSpec, observed: np.ndarray, variance: np.ndarray, years: np.ndarray
) -> dict[str, float]:
    """The parameters that a real series implies for the projection, unless the model gives them itself."""
    where, implied = f'{path}, index "{spec.name}"', {}
    sampled_years = years[np.isfinite(observed)]
    known = variance[np.isfinite(observed) & (variance > 0)]
    if len(known):
        recent = known[-RECENT_VALUES:].mean()
        cv = np.sqrt(recent if spec.measures == "proportion" else np.expm1(recent))
        implied[f"{spec.name}.sampling_cv"] = min(float(cv), 10.0)
    if spec.every is not None:
        return implied
    interval = _usual_interval(sampled_years)
    if has_ended(observed, years):
        implied[f"{spec.name}.every"] = 0.0
        note(
            where,
            f"the series ended in {sampled_years[-1]}, so it is not sampled in the projection. "
            "To take it up again, give it every = 1.",
        )
    elif interval > 1:
        note(
            where,
            f"its latest values lie {interval} years apart, but the projection samples it every year. "
            f"To keep the gaps, give it every = {interval}.",
        )
    return implied
