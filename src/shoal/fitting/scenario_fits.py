"""Scenarios that are conditioned again, and the hindcast skill by which scenarios may be weighted."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shoal.core.errors import InputError, NotApplicableError, RunError, note
from shoal.core.precision import highest_precision
from shoal.core.progress import progress_bar
from shoal.experiments.experiment import Experiment
from shoal.experiments.scenario_checks import keys_that_rewrite_the_past
from shoal.experiments.scenarios import Scenario, scenarios_of
from shoal.fitting.conditioning import ERRORS, Conditioning, condition_under
from shoal.fitting.diagnostics.refits import PEELS, refit_diagnostics
from shoal.fitting.fit_store import FitStore, key_of
from shoal.fitting.history_likelihood import real_sources
from shoal.fitting.refitting import Refit, drawn_errors, refit_of, without_draws
from shoal.fitting.settings import FitSettings
from shoal.models.distributions import Distribution
from shoal.models.draws import StoredDraws, as_netcdf, read_draws
from shoal.models.operating_model import OperatingModel
from shoal.models.parameters import Column
from shoal.models.schema import Sampler


class _Problem(NamedTuple):
    """A scenario's model without its draws, and what is to be estimated in it."""

    model: OperatingModel
    priors: dict[str, Any]
    #: The series of yearly errors.
    errors: list[str]
    #: What the model's own draws give, and this fit holds at one value.
    held: dict[str, np.ndarray]
    sampler: Sampler
    notes: tuple[str, ...]


def _place(experiment: Experiment, scenario: Scenario) -> str:
    return f'{experiment.where}, scenario "{scenario.name}"'


def _refit(scenario: Scenario, where: str, key: str = "scenario_weights") -> Refit:
    """`key` is the one that asks for it."""
    try:
        return refit_of(scenario.model)
    except NotApplicableError as error:
        raise InputError(where, f'{error.what} Leave out "{key}".') from None


def _problem(scenario: Scenario, where: str) -> _Problem:
    """A number that the scenario sets takes the place of a prior, and a distribution becomes one."""
    refit, changed, values = _refit(scenario, where, "condition"), scenario.fitted_changes, scenario.parameters.values
    if refit.is_flat:
        raise InputError(where, "conditioning again needs priors, and this fit had none. Fit with --method bayes.")
    priors = {name: prior for name, prior in refit.priors.items() if name in values and name not in changed}
    for name in changed:
        if isinstance(value := values.get(name), Distribution):
            priors[name] = value.model_dump(exclude_none=True)
    if not priors:
        raise InputError(where, "it sets every parameter that has a prior, so nothing is left to condition.")
    drawn = [name for name in drawn_errors(scenario.model) if name not in changed]
    errors = drawn + [name for name, sd in ERRORS.items() if sd in changed and name not in values]
    model = without_draws(replace(scenario.model, parameters=scenario.parameters), [*priors, *errors])
    # Errors whose SD the scenario has set to 0 are not estimated, and must not keep their old draws.
    held = {name: np.zeros(len(model.years)) for name in drawn}
    for name in set(scenario.parameters.stated) - {*priors, *errors, *changed}:
        if isinstance(value := values.get(name), Column) and len(value.rows) > 1:
            held[name] = np.asarray(model.parameters.values[name])
    has_sampler = model.spec.priors or "sampler" in model.spec.model_fields_set
    return _Problem(
        model, priors, errors, held, model.spec.sampler if has_sampler else FitSettings().sampler, refit.notes
    )


def _fitted(problem: _Problem, progress: bool) -> bytes:
    """The content of a file of draws."""
    fit = condition_under(problem.model, problem.priors, problem.sampler, progress, problem.errors)
    count = len(next(iter(fit.draws.values())))
    held = {name: np.repeat(problem.held[name][None], count, axis=0) for name in sorted(problem.held)}
    record = {key: own for key, own in fit.record.items() if key != "fingerprint"}
    record |= {"conditioned_again": True, "priors": problem.priors, "notes": [*record["notes"], *problem.notes]}
    return as_netcdf(StoredDraws(held | fit.draws, record))


def _refuse_to_fit(where: str) -> InputError:
    return InputError(
        where,
        "its fit is not stored yet, and processes that each made their own would not agree. Run the experiment once "
        "in one process, with a few --draws and a SHOAL_CACHE that they all can read.",
    )


def _fit_of(scenario: Scenario, where: str, store: FitStore, progress: bool, may_fit: bool) -> bytes:
    problem = _problem(scenario, where)

    def make() -> bytes:
        if not may_fit:
            raise _refuse_to_fit(where)
        note(where, "it is being conditioned again, which may take minutes.")
        return _fitted(problem, progress)

    settings = (list(problem.priors.items()), problem.errors, problem.held, problem.sampler.model_dump())
    content = store.get(key_of(problem.model, "draws", *settings), make)
    record = read_draws(Path(where), content, None, None).fit
    if record["problems"] and not scenario.model.spec.accept_poor_fit:
        raise RunError(
            f"{where}: its new fit is poor. {' '.join(record['problems'])} The settings of NUTS are under [sampler] in "
            f"{scenario.model.path}, where accept_poor_fit = true would use the fit even so."
        )
    for sentence in (*record["notes"], *record["warnings"], *record["problems"]):
        note(where, sentence)
    return content


def _weighted(experiment: Experiment, scenarios: list[Scenario]) -> list[Scenario]:
    """The scenarios that hindcasts weight. Each must be fitted to its own past, and all to the same data."""
    if experiment.spec.scenario_weights != "hindcast":
        return []
    weighted = [scenario for scenario in scenarios if scenario.spec.role == "reference"]

    def data_of(model: OperatingModel) -> dict[str, bytes]:
        return {own.name: np.nan_to_num(model.history.observed[own.name]).tobytes() for own in real_sources(model)}

    for scenario in weighted:
        where = _place(experiment, scenario)
        _refit(scenario, where)
        if keys := keys_that_rewrite_the_past(experiment, scenario):
            raise InputError(
                where, f"it changes {', '.join(keys)}, so a hindcast needs it fitted again. Give it condition = true."
            )
        if data_of(scenario.model) != data_of(weighted[0].model):
            raise InputError(
                where, f'its real series are not those of "{weighted[0].name}", so their skills do not compare.'
            )
    return weighted


def _skill_of(scenario: Scenario, where: str, store: FitStore, progress: bool, may_fit: bool) -> float:
    """The MASE of all its indices together."""
    refit = _refit(scenario, where)

    def make() -> bytes:
        if not may_fit:
            raise _refuse_to_fit(where)
        with progress_bar("Hindcasting", None, progress):
            found = refit_diagnostics(refit, PEELS, None, with_profile=False)
        # A score from fewer peels would be of other years than the rest.
        if not found["all_peels_converged"] or not found["hindcast"]["joint"]["mase"]:
            why = found["not_done"].get("hindcast", "a refit did not converge, or no value could be forecast.")
            raise RunError(f'{where}: it has no hindcast skill, because {why} Leave out "scenario_weights".')
        return json.dumps(float(found["hindcast"]["joint"]["mase"])).encode()

    return float(json.loads(store.get(key_of(refit.model, "skill", list(refit.priors.items()), refit.is_flat), make)))


def check_fits(experiment: Experiment) -> None:
    """Refuse what `with_fits` would refuse before it fits anything."""
    with highest_precision():
        scenarios = scenarios_of(experiment)
        _weighted(experiment, scenarios)
        for scenario in scenarios:
            if scenario.awaits_fit:
                problem = _problem(scenario, _place(experiment, scenario))
                Conditioning(problem.model, problem.priors, problem.errors)


def with_fits(experiment: Experiment, progress: bool, may_fit: bool = True) -> Experiment:
    """The experiment with each fit and each skill that it asks for and lacks. Those that are not stored are made."""
    check_fits(experiment)
    store, fits, skills = FitStore(), dict(experiment.fits), dict(experiment.skills)
    with highest_precision():
        for scenario in scenarios_of(experiment):
            if scenario.awaits_fit:
                fits[scenario.name] = _fit_of(scenario, _place(experiment, scenario), store, progress, may_fit)
        experiment = replace(experiment, fits=fits)
        for scenario in _weighted(experiment, scenarios_of(experiment)):
            if scenario.name not in skills:
                skills[scenario.name] = _skill_of(scenario, _place(experiment, scenario), store, progress, may_fit)
    return replace(experiment, skills=skills)
