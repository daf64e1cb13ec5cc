"""Draws of an assessment's latest state, its selectivity, the scale of its past, and its stock-recruit curve."""

from typing import NamedTuple

import numpy as np

from shoal.core.errors import InputError, note, spans
from shoal.importers.at_age.assessed import AtAge, Errors, Iterations, is_the_same_each_year, spawning_output
from shoal.importers.at_age.curves import Curve
from shoal.importers.at_age.recruits import Recruitment, unit_shares
from shoal.importers.imported import Choices
from shoal.models.schedules import split_f

#: ASSUMED where a file has only each year's standard error: the correlation of log spawning biomass between years.
YEAR_TO_YEAR = 0.8
#: A logarithm with a larger standard error than this is not known at all, and a normal draw of it is absurd.
_LARGEST_SD = 2.0
_HIGHEST_SELECTIVITY = 10


class _States(NamedTuple):
    """What differs between draws before any curve is fitted. Each array has the draw first."""

    in_words: str
    #: By year, spawning biomass and recruits over those of the best fit.
    ssb: np.ndarray
    recruits: np.ndarray
    #: The numbers, F and M of the assessment's `state_year`, if more is known of them than their scale.
    numbers: np.ndarray | None = None
    f: np.ndarray | None = None
    mortality: np.ndarray | None = None
    #: The usual tables, by (the position of their fleet or None, their parameter).
    tables: dict[tuple[int | None, str], np.ndarray] = {}
    #: Where each draw has its own past F: the parameters "past_scale" and "past_f" that give it.
    own_past: tuple[np.ndarray, np.ndarray] | None = None


class Draws(NamedTuple):
    """The model's parameters, by (the position of their fleet or None, their name)."""

    values: dict[tuple[int | None, str], np.ndarray]
    at_best_fit: dict[tuple[int | None, str], np.ndarray | float]
    #: For the model's [assumed].
    in_words: str


def _usual_selectivity(assessed: AtAge, f: np.ndarray) -> np.ndarray:
    """As the model works it out from a table of F."""
    return np.asarray(split_f(f[: assessed.past])[1][assessed.recent].mean(axis=0))


def _linked_years(last: np.ndarray, years: int, random: np.random.Generator) -> np.ndarray:
    """(draws, years) of standard normal values that end in `last`, each correlated with the next."""
    found = np.repeat(last[:, None], years, axis=1)
    for year in reversed(range(years - 1)):
        new = np.sqrt(1 - YEAR_TO_YEAR**2) * random.standard_normal(len(last))
        found[:, year] = YEAR_TO_YEAR * found[:, year + 1] + new
    return found


def _normal(where: str, covariance: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """The matrix may be singular, since ages that share an F repeat its row."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    if (sd > _LARGEST_SD).any():
        note(where, f"some log N or log F have a standard error of up to {sd.max():.3g}. It is cut to {_LARGEST_SD:g}.")
    cut = _LARGEST_SD / np.maximum(sd, _LARGEST_SD)
    variances, axes = np.linalg.eigh(covariance * np.outer(cut, cut))
    root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    return np.asarray(random.standard_normal((count, len(sd))) @ root)


def _from_errors(assessed: AtAge, errors: Errors, count: int, random: np.random.Generator) -> _States:
    year, ages, fleets = assessed.state_year, len(assessed.ages), len(assessed.fleets)
    ssb_sd = np.minimum(errors.ssb_sd[: year + 1], _LARGEST_SD)
    linked = f"with an ASSUMED correlation of {YEAR_TO_YEAR} between one year and the next"
    if errors.covariance is None:
        scale = np.exp(ssb_sd * _linked_years(random.standard_normal(count), year + 1, random))
        words = (
            f"Each year's numbers are scaled by a lognormal draw from {errors.source}, {linked}. All ages err alike, "
            "so the latest recruits are more certain here than in the assessment. Selectivity has no error."
        )
        return _States(words, scale, scale)
    drawn = _normal(assessed.where, errors.covariance, count, random)
    log_numbers, log_f, log_ssb = np.split(drawn, [ages, ages * (1 + fleets)], axis=1)
    f_errors = np.exp(log_f).reshape(count, fleets, 1, ages)
    numbers = assessed.numbers[year] * np.exp(log_numbers)[:, None]
    f = np.sum([fleet.f[year] for fleet in assessed.fleets] * f_errors, axis=1)
    biology = {name: table[year] for name, table in assessed.biology.items()}
    latest = np.log(np.sum(numbers * spawning_output(biology, f), axis=(1, 2)))
    latest -= np.log(np.sum(assessed.numbers[year] * spawning_output(biology, assessed.f[year])))
    words = f"The latest numbers at age, and the selectivity, are lognormal draws from {errors.source}. "
    if log_ssb.size:
        words += "Each past year's numbers are scaled by its spawning biomass in the same draw."
    else:
        standard = (latest - latest.mean()) / max(latest.std(), 1e-12)
        log_ssb = ssb_sd * _linked_years(standard, year + 1, random)
        words += f"Each past year's numbers are scaled by the standard error of its spawning biomass, {linked}."
    ssb = np.exp(np.column_stack([log_ssb[:, :year], latest]))
    recruits = np.column_stack([ssb[:, :year], np.exp(log_numbers[:, 0])])
    tables: dict[tuple[int | None, str], np.ndarray] = {}
    for position, fleet in enumerate(assessed.fleets):
        usual = _usual_selectivity(assessed, fleet.f)
        varied = usual * f_errors[:, position]
        # Only the pattern errs here. The level of recent F follows from the scale of the past.
        level = assessed.mean_f(varied) / assessed.mean_f(usual) if assessed.mean_f(usual) > 0 else np.ones((count, 1))
        tables[position, "selectivity"] = np.minimum(varied / level[..., None], _HIGHEST_SELECTIVITY)
    return _States(words, ssb, recruits, numbers, f, tables=tables)


def _own_past(
    assessed: AtAge, iterations: Iterations, usual: dict[tuple[int | None, str], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The scale of the median numbers, and the F, that give each iteration its own spawning biomass and mean F."""
    past = slice(assessed.past)
    own_f, middle_f = (assessed.mean_f(f).mean(axis=-1) for f in (iterations.f[:, past], assessed.f[past]))
    f = assessed.f[past] * np.where(middle_f > 0, own_f / middle_f, 1)[..., None, None]
    # A draw's usual table also holds in the past, unless the record has one for each year.
    biology = {
        name: usual[None, name][:, None] if (None, name) in usual and is_the_same_each_year(table) else table[past]
        for name, table in assessed.biology.items()
    }
    scale = iterations.ssb[:, past] / np.sum(assessed.numbers[past] * spawning_output(biology, f), axis=(2, 3))
    return scale, f.max(axis=(2, 3)) * scale  # the model divides its F by the scale


def _from_iterations(assessed: AtAge, iterations: Iterations) -> _States:
    year, count = assessed.state_year, len(iterations.ssb)
    tables: dict[tuple[int | None, str], np.ndarray] = {
        (0, "selectivity"): np.array([_usual_selectivity(assessed, f) for f in iterations.f])
    }
    for name, table in iterations.tables.items():
        owner = None if name in assessed.biology else 0
        own, middle = table[:, assessed.recent], _table_of(assessed, name)[assessed.recent]
        is_known = own > 0 if name.endswith("_weight") else np.isfinite(own)
        tables[owner, name] = np.maximum(np.where(is_known, own, middle).mean(axis=1), 1e-12)
    words = (
        f"The draws are the stock's {count:,} iterations, each with its latest numbers and its recent selectivity and "
        "biology. The past is their median, scaled in each year to the iteration's own spawning biomass and mean F. "
        "The landings and the surveys are the median's in every draw."
    )
    ssb = iterations.ssb[:, : year + 1] / assessed.ssb[: year + 1]
    if len(wrong := np.argwhere(~(ssb[:, : assessed.past] > 0))):
        what = f"its iteration {wrong[0][0] + 1} has no spawning biomass in {spans([assessed.years[wrong[0][1]]])}."
        raise InputError(assessed.where, what)
    recruits = iterations.numbers[:, : year + 1, :, 0].sum(axis=2) / assessed.numbers[: year + 1, :, 0].sum(axis=1)
    mortality = iterations.tables["natural_mortality"][:, year] if "natural_mortality" in iterations.tables else None
    latest = iterations.numbers[:, year], iterations.f[:, year], mortality
    return _States(words, ssb, recruits, *latest, tables, _own_past(assessed, iterations, tables))


def _table_of(assessed: AtAge, name: str) -> np.ndarray:
    fleet = assessed.fleets[0]
    of_gear = {"retention": fleet.landed_fraction, "landed_weight": fleet.landed_weight}
    return {**assessed.biology, **of_gear, "discard_weight": fleet.discard_weight}[name]


def _states(assessed: AtAge, choices: Choices, random: np.random.Generator) -> _States:
    given = assessed.uncertainty
    if isinstance(given, Iterations):
        if choices.draws != Choices.draws:
            note("--draws", f"the stock's {len(given.ssb):,} iterations are the draws, so it is not used.")
        return _from_iterations(assessed, given)
    why = "The file has no covariance, iterations or standard errors of the stock."
    if given is not None:
        if given.covariance is not None and not np.isfinite(given.covariance).all():
            given = Errors("the fit's standard errors of spawning biomass, as its covariance has gaps", given.ssb_sd)
        if (given.ssb_sd[: assessed.state_year + 1] >= 0).all():
            return _from_errors(assessed, given, choices.draws, random)
        why = "The fit's standard errors are missing."
    words = f"{why} So its numbers, F and selectivity have NO uncertainty here, and risks are understated."
    note(assessed.where, words[0].lower() + words[1:])
    same = np.ones((choices.draws, assessed.state_year + 1))
    return _States(words, same, same)


def _survivors(assessed: AtAge, numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A year on, without the recruits."""
    alive = numbers * np.exp(-z)
    older = np.concatenate([np.zeros_like(alive[..., :1]), alive[..., :-1]], axis=-1)
    if assessed.plus_group:
        older[..., -1] += alive[..., -1]
    return older


def _first_recruits(curve: Curve, lag: int, ssb: np.ndarray, recruits: np.ndarray, noise: float) -> float:
    """Those of the year after the history, whose error goes on from that of the last. Age 0 takes the last spawners."""
    last_error = np.log(recruits[-1] / curve.median(ssb[-1 - lag])) if recruits[-1] > 0 else 0.0
    error = curve.autocorrelation * last_error + curve.sd * np.sqrt(1 - curve.autocorrelation**2) * noise
    return float(curve.median(ssb[-max(lag, 1)]) * np.exp(error))


def _final_numbers(
    assessed: AtAge, states: _States, first_recruits: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """In each draw, and at the best fit. None where the model's own last year gives them."""
    best = assessed.numbers[assessed.state_year]
    if assessed.has_later_years:
        if states.numbers is None and (states.ssb == 1).all():
            return None
        return (best * states.ssb[:, -1, None, None] if states.numbers is None else states.numbers), best
    if states.numbers is None or states.f is None:
        return None
    mortality = assessed.biology["natural_mortality"][-1]
    drawn = _survivors(
        assessed, states.numbers, states.f + (mortality if states.mortality is None else states.mortality)
    )
    if (sd := assessed.survival_sd) is not None:
        drawn *= np.exp(sd * random.standard_normal((len(drawn), 1, len(sd))) - sd**2 / 2)
    best = _survivors(assessed, best, assessed.f[-1] + mortality)
    drawn[..., 0] = first_recruits[:, None] * unit_shares(assessed)
    best[..., 0] = np.median(first_recruits) * unit_shares(assessed)
    return drawn, best


def draws_of(assessed: AtAge, recruitment: Recruitment, choices: Choices) -> Draws:
    """Each draw's curve is fitted to its own past, so that a stock which was larger also has more recruits."""
    random, years = np.random.default_rng(choices.seed), assessed.state_year + 1
    states = _states(assessed, choices, random)
    ssb, recruits = states.ssb * assessed.ssb[:years], states.recruits * assessed.numbers[:years, :, 0].sum(axis=1)
    drawn = [recruitment.drawn(*own, random) for own in zip(ssb, recruits, strict=True)]
    by_draw = [
        curve.parameters(recruitment.per_recruit)
        | {"recruitment_sd": curve.sd, "recruitment_autocorrelation": curve.autocorrelation}
        for curve in drawn
    ]
    values = {(None, name): np.array([own[name] for own in by_draw]) for name in by_draw[0]} | states.tables
    best: dict[tuple[int | None, str], np.ndarray | float] = {(None, "recruitment_sd"): 0.0}
    best |= {(None, name): own for name, own in recruitment.best.parameters(recruitment.per_recruit).items()}
    for owner, name in states.tables:
        if owner is not None and name == "selectivity":
            best[owner, name] = _usual_selectivity(assessed, assessed.fleets[owner].f)
        else:
            best[owner, name] = np.maximum(_table_of(assessed, name)[assessed.recent].mean(axis=0), 1e-12)
    if (states.ssb != 1).any():
        values[None, "past_scale"], best[None, "past_scale"] = states.ssb[:, : assessed.past], np.ones(assessed.past)
    if states.own_past is not None:
        values[None, "past_scale"], values[0, "past_f"] = states.own_past
        best[None, "past_scale"], best[0, "past_f"] = np.ones(assessed.past), split_f(assessed.f[: assessed.past])[0]
    first_recruits = np.array([
        _first_recruits(curve, recruitment.lag, own_ssb, own_recruits, random.standard_normal())
        for curve, own_ssb, own_recruits in zip(drawn, ssb, recruits, strict=True)
    ])  # fmt: skip
    if (final := _final_numbers(assessed, states, first_recruits, random)) is not None:
        values[None, "final_numbers"], best[None, "final_numbers"] = final
    if recruitment.own is None:
        words = "Each draw's curve, SD and autocorrelation are fitted to its own years, resampled with replacement."
    elif recruitment.own.covariance is None:
        words = "The file has no covariance for the curve, so all draws have the same one."
    else:
        words = "The curve is drawn from its own covariance, apart from the rest."
    return Draws(values, best, f"{states.in_words} {words}")
