"""Fitting operating models to data."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from shoal.advice.real_data_reader import read_real_data
from shoal.api.fit_output import Where, finish, fitting
from shoal.core.errors import InputError, choose, collected_notes, note, within
from shoal.fitting import delay_difference, delay_posterior, production_bayes, state_space
from shoal.fitting.at_age_data import AtAge, read_at_age
from shoal.fitting.fit import Fit, with_sensitivity
from shoal.fitting.integrated import fit_catch_at_age
from shoal.fitting.monthly_data import Monthly, read_monthly
from shoal.fitting.production import fit_observation_error
from shoal.fitting.production_data import prepare
from shoal.fitting.settings import check_used, read_settings
from shoal.models.loading import load_model
from shoal.models.schema import DelayStructure, ProductionStructure
from shoal.population.delay_difference import DelayDifference
from shoal.population.production import Production
from shoal.tables.reading import Reading
from shoal.tables.series import Series, read_series
from shoal.tables.settings import validate

REPLICATES, IMPORTANCE_DRAWS = 1000, 1_000_000
REPLICATES, IMPORTANCE_DRAWS = 1000, 1_000_000
SettingsSource: TypeAlias = str | Path | Mapping[str, Any] | None


def _check_one_source(data: object, index_files: object, reading: Reading | None) -> None:
    """Data that were read already cannot take another file, or options for reading."""
    if isinstance(data, Series | Monthly | AtAge) and (index_files or reading not in (None, Reading())):
        raise InputError("data", "these data are read already, so files of indices and `reading` cannot apply.")


def fit_production(
    data: str | Path | Series,
    out: Where = None,
    *,
    method: str = "ml",
    curve: str = "schaefer",
    initial: str = "free",
    index_files: Sequence[str | Path] = (),
    periods: Sequence[int] = (),
    under_reported: Mapping[str, float] | None = None,
    replicates: int = REPLICATES,
    settings: SettingsSource = None,
    sensitivity: bool = False,
    seed: int | None = None,
    reading: Reading | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit a production model to yearly catch and indices. `periods` are the years in which r and q change."""
    _check_one_source(data, index_files, reading)
    choose("--method", "method", method, ("ml", "lmse", "bayes"))
    free = choose("--initial", "start", initial, ("free", "unfished")) == "free"
    within("--replicates", replicates, 2, 100_000)
    population = Production(validate(ProductionStructure, {"curve": curve.replace("-", "_")}, "--curve").curve)
    chosen = read_settings(settings, seed, under_reported=under_reported)
    takes = ("under_reported", "priors", "sampler") if method == "bayes" else ("under_reported",)

    def fit(shares: Mapping[str, float], priors: Mapping[str, Any]) -> Fit:
        prepared = prepare(series, periods, shares)
        if method == "bayes":
            return production_bayes.fit_bayes(prepared, population, free, priors, chosen.sampler, progress)
        return fit_observation_error(prepared, population, method, free, replicates, chosen.sampler.seed)

    with collected_notes() as notes:
        check_used(chosen, f"a production fit by --method {method}", takes, sensitivity)
        if method == "bayes" and replicates != REPLICATES:
            note("--replicates", "--method bayes has no bootstrap, so this is not used.")
        series = data if isinstance(data, Series) else read_series(data, index_files, reading, gaps=True)
        variants = {}
        if sensitivity:
            sets = chosen.alternative_under_reported or ({"As reported": {}} if chosen.under_reported else {})
            variants = {name: functools.partial(fit, shares, chosen.priors) for name, shares in sets.items()}
        if sensitivity and method == "bayes":
            usual = production_bayes.default_priors(prepare(series, periods, chosen.under_reported), population, free)
            others = chosen.alternative_priors or production_bayes.default_alternatives(usual | chosen.priors)
            if both := sorted(set(others) & set(variants)):
                raise InputError("settings", f'two alternatives are called "{both[0]}". Rename one.')
            for name, own in others.items():
                variants[name] = functools.partial(fit, chosen.under_reported, chosen.priors | own)
        if sensitivity and not variants:
            raise InputError("--sensitivity", "there is nothing to vary. Give --under-reported, or use --method bayes.")
        with fitting(out, overwrite):
            result = with_sensitivity(fit(chosen.under_reported, chosen.priors), variants)
            return finish(result, notes, out, overwrite, "production")


def _compared(best: Fit, fits: dict[str, Fit]) -> Fit:
    """The chosen structure's fit, with a table of them all."""
    rows = []
    for name, one in fits.items():
        analysis = one.record["series"][0]["residual_analysis"] or {}
        rows.append(
            {key: one.record[key] for key in ("structure", "converged", "aic", "bic")}
            | {key: one.estimates.get(key) for key in ("final_over_first", "unfished_biomass", "sigma")}
            | {key: analysis.get(key) for key in ("autocorrelation", "runs_z")}
        )
        if one.record["aic"] < best.record["aic"]:
            note("", f'"{name}" has a lower AIC than "{best.record["structure"]}", but its fit is poor.')
    return dataclasses.replace(best, record=best.record | {"structures": rows}, others=fits)


def fit_delay_difference(
    data: str | Path | Monthly,
    out: Where = None,
    *,
    method: str = "adaptive",
    structure: str = "beverton-holt",
    draws: int = IMPORTANCE_DRAWS,
    parameters: Mapping[str, float] | None = None,
    recruitment_lag: int = 4,
    burn_in_years: int = 5,
    index_files: Sequence[str | Path] = (),
    settings: SettingsSource = None,
    sensitivity: bool = False,
    seed: int | None = None,
    reading: Reading | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit monthly catch rates. With `structure="all"` the result is the best by AIC, and `others` holds all four."""
    _check_one_source(data, index_files, reading)
    choose("--method", "method", method, delay_posterior.METHODS)
    choose("--structure", "structure", structure, [*delay_difference.STRUCTURES, "all"])
    within("--draws", draws, 100, 2_000_000_000)
    shape = validate(DelayStructure, {"recruitment_lag": recruitment_lag, "burn_in_years": burn_in_years}, "settings")
    chosen = read_settings(settings, seed, parameters=parameters)
    takes = ("parameters", "priors", "sampler") if method == "nuts" else ("parameters", "priors")

    def fit(name: str, priors: Mapping[str, Any]) -> Fit:
        population = DelayDifference(shape.recruitment_lag, shape.burn_in_years, cycle=name == "cycle")
        problem = delay_difference.MonthlyFit(months, population, name, chosen.parameters, priors)
        return delay_posterior.fit_structure(problem, name, method, draws, chosen.sampler, progress)

    with collected_notes() as notes:
        check_used(chosen, f"a delay-difference fit by --method {method}", takes, sensitivity)
        if method == "nuts" and draws != IMPORTANCE_DRAWS:
            note("--draws", "--method nuts takes its draws from [sampler] in --settings, so this is not used.")
        months = data if isinstance(data, Monthly) else read_monthly(data, reading, index_files=index_files)
        given = chosen.parameters | chosen.priors
        if assumed := ", ".join(name for name in (*delay_difference.PRAWN, "natural_mortality") if name not in given):
            note("", f"a tiger prawn's values are assumed for {assumed}. Give your own with --set NAME=VALUE.")
        with fitting(out, overwrite):
            names = delay_difference.STRUCTURES if structure == "all" else [structure]
            fits = {name: fit(name, chosen.priors) for name in names}
            name = min(fits, key=lambda name: (not fits[name].converged, fits[name].record["aic"]))
            usual = delay_difference.default_alternatives(months, chosen.parameters, chosen.priors)
            others = (chosen.alternative_priors or usual) if sensitivity else {}
            variants = {label: functools.partial(fit, name, chosen.priors | own) for label, own in others.items()}
            best = with_sensitivity(fits[name], variants)
            return finish(_compared(best, fits) if len(fits) > 1 else best, notes, out, overwrite, "delay-difference")


def fit_state_space(
    data: str | Path | AtAge,
    out: Where = None,
    *,
    index_file: Where = None,
    settings: SettingsSource = None,
    sensitivity: bool = False,
    seed: int | None = None,
    reading: Reading | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit the two-age model to catch at age and a survey index of each age."""
    _check_one_source(data, index_file, reading)
    chosen = read_settings(settings, seed)
    with collected_notes() as notes:
        check_used(chosen, "a state-space fit", ("priors", "sampler"), sensitivity)
        at_age = data if isinstance(data, AtAge) else read_at_age(data, index_file, reading)
        fit = functools.partial(state_space.fit_two_age, at_age, sampler=chosen.sampler, progress=progress)
        usual = state_space.default_alternatives(state_space.default_priors(at_age) | chosen.priors)
        others = (chosen.alternative_priors or usual) if sensitivity else {}
        variants = {name: functools.partial(fit, chosen.priors | own) for name, own in others.items()}
        with fitting(out, overwrite):
            return finish(with_sensitivity(fit(chosen.priors), variants), notes, out, overwrite, "state-space")


def fit_integrated(
    data: str | Path,
    out: Where = None,
    *,
    model: str | Path = "torres-strait-lobster",
    index_files: Sequence[str | Path] = (),
    seed: int = 1,
    reading: Reading | None = None,
    overwrite: bool = False,
) -> Fit:
    """Run the loop's integrated assessment on real data. `model` gives the biology and names the indices."""
    with collected_notes() as notes:
        real = read_real_data(data, load_model(model), reading, index_files)
        with fitting(out, overwrite):
            return finish(fit_catch_at_age(real, seed), notes, out, overwrite, "integrated")
