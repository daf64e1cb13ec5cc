"""A model's indices: what each samples and when, and how its real series carries on into the projection."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from shoal.core.calendar import MONTHS
from shoal.core.errors import InputError, choose, note, spans
from shoal.core.parameters import Parameter
from shoal.fishing.fleets import Fleet
from shoal.models.families import area_positions
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Parameters
from shoal.models.schema import IndexSpec
from shoal.monitoring import compositions, sources
from shoal.monitoring.correlated_errors import FEWEST_VALUES
from shoal.monitoring.sources import ALL_FLEETS, COMPOSITIONS, OF_THE_CATCH, Source
from shoal.population.age_structured import AgeStructured
from shoal.population.model import Population
from shoal.tables.settings import flatten

#: The projection takes its sampling error from this many of the latest real values.
RECENT_VALUES = 5
#: A real series has ended when it has missed this many years, and two of its usual samples.
ENDED_AFTER_YEARS = 3


def parameters_of_index(measures: str) -> dict[str, Parameter]:
    """What an index of this quantity may give, beside its selectivity."""
    if measures not in COMPOSITIONS:
        return sources.PARAMETERS
    return compositions.PARAMETERS | (compositions.AGEING_ERROR if measures == "age_composition" else {})


def with_an_index(specs: list[IndexSpec]) -> list[IndexSpec]:
    """A model without an index, or with compositions alone, gets one of biomass."""
    return specs if any(spec.measures not in COMPOSITIONS for spec in specs) else [*specs, IndexSpec(name="index")]


def check_main_index(model: OperatingModel) -> None:
    """The main index must exist, and be one number a year."""
    name = choose(model.path, "main index", model.main_index, model.history.observed)
    if model.stock.named([name])[0].is_composition:
        raise InputError(model.path, f'"main_index" must be one number a year, and "{name}" is a composition.')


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


def _check_keys(where: str, spec: IndexSpec, population: Population) -> None:
    """Refuse the keys that belong to another kind of index."""
    if spec.selectivity is not None and not population.index_parameters():
        raise InputError(where, 'only the index of an "age_structured" model can have its own "selectivity".')
    is_composition = spec.measures in COMPOSITIONS
    of_any = {*sources.PARAMETERS, *compositions.PARAMETERS, *compositions.AGEING_ERROR}
    foreign = of_any - set(parameters_of_index(spec.measures))
    foreign |= {"absolute", "errors"} if is_composition else set()
    foreign |= {"logged", "cv_column"} if is_composition and spec.file is not None else set()
    foreign |= set() if spec.measures == "length_composition" else {"length_classes"}
    if given := sorted(foreign & spec.model_fields_set):
        raise InputError(where, f'"{given[0]}" does not go with measures = "{spec.measures}".')
    if spec.errors == "from_residuals" and spec.file is None:
        raise InputError(where, 'errors = "from_residuals" needs a real series, from a "file".')


def _sampled_fleets(where: str, spec: IndexSpec, population: Population, fleets: tuple[Fleet, ...]) -> list[Fleet]:
    """The fleets that `fleet` names, which must have a catch for this index to sample."""
    if spec.fleet is None:
        return []
    name = choose(where, "fleet", spec.fleet, [ALL_FLEETS, *(fleet.name for fleet in fleets)])
    if not population.gear_parameters():
        raise InputError(where, '"fleet" needs an "age_structured" model. In any other, all fleets catch alike.')
    if spec.measures not in (*OF_THE_CATCH, *COMPOSITIONS):
        raise InputError(
            where,
            f'an index of {spec.measures} samples the stock, and no "fleet". Give it a "selectivity", or measure '
            f"{', '.join(OF_THE_CATCH)} or a composition.",
        )
    sampled = [fleet for fleet in fleets if name in (ALL_FLEETS, fleet.name)]
    areas = area_positions(where, spec.areas, population)
    if areas is not None and not any(fleet.areas is None or set(fleet.areas) & set(areas) for fleet in sampled):
        raise InputError(where, f'"{name}" fishes in none of its "areas", so there is no catch to sample.')
    return sampled


def _months_of_landings(where: str, spec: IndexSpec, fleets: list[Fleet]) -> tuple[int, ...]:
    """The months whose landings a composition samples. The default is all in which its fleets fish."""
    fished = tuple(month for month in range(1, 13) if any(fleet.season[month - 1] for fleet in fleets))
    if "months" not in spec.model_fields_set:
        return fished
    if not set(spec.months) & set(fished):
        raise InputError(where, f'"{spec.fleet}" fishes in none of its "months", so there is no catch to sample.')
    return tuple(sorted(set(spec.months)))


def _classes(where: str, spec: IndexSpec, ages: range) -> tuple[float, ...]:
    """The ages of an age composition, or the lengths at which those of a length composition begin."""
    if spec.measures == "age_composition":
        if len(set(spec.ages)) == 1:
            raise InputError(where, 'a composition needs at least two "ages".')
        return tuple(sorted(set(spec.ages or ages)))
    lengths = spec.length_classes
    if spec.measures == "length_composition" and (len(lengths) < 2 or min(np.diff(lengths)) <= 0):
        raise InputError(
            where, '"length_classes" must give the length at which each class begins: two or more, rising.'
        )
    return tuple(lengths)


def source_of(path: Path, spec: IndexSpec, population: Population, fleets: tuple[Fleet, ...]) -> Source:
    """The structure of one index, checked against what the population can show."""
    where = f'{path}, index "{spec.name}"'
    first, ages = getattr(population, "first_age", 1), population.axes().get("age", 0)
    choose(where, "quantity", spec.measures, population.quantities())
    if wrong := [age for age in spec.ages if not first <= age < first + ages]:
        raise InputError(where, f"the model has no age {spans(wrong)}.")
    if spec.measures == "proportion" and not 0 < len(set(spec.ages)) < ages:
        raise InputError(where, 'a proportion needs "ages", and not all of them.')
    _check_keys(where, spec, population)
    sampled_fleets = _sampled_fleets(where, spec, population, fleets)
    if sampled_fleets and spec.measures in COMPOSITIONS:
        months, fleet = _months_of_landings(where, spec, sampled_fleets), spec.fleet
    else:
        months, fleet = _months(where, spec, population), None if spec.fleet == ALL_FLEETS else spec.fleet
    return Source(
        name=spec.name,
        measures=spec.measures,
        ages=tuple(spec.ages),
        months=months,
        lag_months=spec.lag_months,
        group=spec.group,
        areas=area_positions(where, spec.areas, population),
        fleet=fleet or "",
        classes=_classes(where, spec, range(first, first + ages)),
        absolute=spec.absolute or spec.measures in ("mean_length", "mean_weight"),
    )


def usual_interval(sampled_years: np.ndarray) -> int:
    """The years between the latest samples."""
    gaps = np.diff(sampled_years[-RECENT_VALUES:])
    return int(np.median(gaps)) if len(gaps) else 1


def has_ended(observed: np.ndarray, years: np.ndarray) -> bool:
    """Whether a real series stopped well before the end of the history."""
    sampled_years = years[np.isfinite(observed)]
    if not len(sampled_years):
        return False
    return bool(years[-1] - sampled_years[-1] >= max(ENDED_AFTER_YEARS, 2 * usual_interval(sampled_years)))


def carried_on(
    path: Path, spec: IndexSpec, observed: np.ndarray, variance: np.ndarray, years: np.ndarray
) -> dict[str, float]:
    """The parameters that a real series implies for the projection, unless the model gives them itself."""
    where, implied = f'{path}, index "{spec.name}"', {}
    if spec.measures in COMPOSITIONS:
        observed = observed.sum(axis=1)
    sampled_years = years[np.isfinite(observed)]
    known = variance[np.isfinite(observed) & (variance > 0)]
    if len(known) and spec.measures in COMPOSITIONS:
        allowed = compositions.PARAMETERS["sample_size"]
        recent = np.mean(1 / known[-RECENT_VALUES:])
        implied[f"{spec.name}.sample_size"] = float(np.clip(recent, allowed.low, allowed.high))
    elif len(known):
        recent = known[-RECENT_VALUES:].mean()
        cv = np.sqrt(recent if spec.measures == "proportion" else np.expm1(recent))
        implied[f"{spec.name}.sampling_cv"] = min(float(cv), 10.0)
    if spec.every is not None:
        return implied
    interval = usual_interval(sampled_years)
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


def _takes_errors_from_residuals(model: OperatingModel, spec: IndexSpec) -> bool:
    """By default, a real series of a format 2 model does so if nothing else says how large its errors are."""
    if spec.errors is not None or spec.file is None or spec.measures in COMPOSITIONS:
        return spec.errors == "from_residuals"
    stated = {*model.parameters.stated, *flatten(model.spec.priors)}
    has_size = spec.cv_column or spec.sample_size_column or {f"{spec.name}.cv", f"{spec.name}.sampling_cv"} & stated
    return model.spec.format_version >= 2 and not has_size


def with_residual_errors(model: OperatingModel) -> OperatingModel:
    """The model with those real series marked whose errors come from their residuals.

    Such an index has no cv among the parameters, unless the model or a scenario states one.
    """
    marked = {}
    declared, values = dict(model.parameters.declared), dict(model.parameters.values)
    for spec in model.spec.index:
        if not _takes_errors_from_residuals(model, spec):
            continue
        sampled_years = model.years[model.history.observed[spec.name] > 0]
        if len(sampled_years) < FEWEST_VALUES:
            where = f'{model.path}, index "{spec.name}"'
            what = f'its residuals need at least {FEWEST_VALUES} values above 0 to show its errors. Give it a "cv".'
            if spec.errors is not None:
                raise InputError(where, what)
            note(where, what)
            continue
        marked[spec.name] = int(np.argmax(np.bincount(np.diff(sampled_years))))
        cv = f"{spec.name}.cv"
        if cv not in model.parameters.stated:
            declared[cv] = declared[cv]._replace(default=None, optional=True)
            del values[cv]
    if not marked:
        return model
    found = tuple(
        replace(source, from_residuals=True, usual_interval=marked[source.name]) if source.name in marked else source
        for source in model.stock.sources
    )
    parameters = replace(model.parameters, declared=declared, values=values)
    return replace(model, stock=replace(model.stock, sources=found), parameters=parameters)


def has_error(source: Source, parameters: Parameters) -> bool:
    """Whether an index has any random error under these parameters."""
    if source.is_composition or (source.from_residuals and f"{source.name}.cv" not in parameters.values):
        return True
    return not all(parameters.is_zero(f"{source.name}.{key}") for key in ("cv", "sampling_cv"))
