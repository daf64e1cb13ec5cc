"""The model's stock-recruit curve: the assessment's own or one that is fitted here, and its form in each draw."""

from dataclasses import dataclass

import numpy as np

from shoal.core.errors import InputError, note, spans
from shoal.importers.at_age import curves
from shoal.importers.at_age.assessed import AtAge, OwnCurve, spawning_output
from shoal.importers.at_age.curves import Curve
from shoal.importers.imported import Choices, FittedCurve

_FEWEST_PAIRS = 5
#: A draw whose curve cannot sustain the stock is made again, at most this often, and then takes the best fit's.
_TRIES = 20


def unfished_per_recruit(assessed: AtAge) -> float:
    """Spawning biomass per recruit without fishing, under the recent biology."""
    usual = {name: table[assessed.recent].mean(axis=0) for name, table in assessed.biology.items()}
    mortality = np.maximum(usual["natural_mortality"], 1e-9)
    alive = np.exp(mortality - np.cumsum(mortality, axis=1))
    if assessed.plus_group:
        alive[:, -1] /= -np.expm1(-mortality[:, -1])
    return float(unit_shares(assessed) @ np.sum(alive * spawning_output(usual, np.zeros(())), axis=1))


def unit_shares(assessed: AtAge) -> np.ndarray:
    """Each unit's share of all past recruits."""
    recruits = assessed.numbers[: assessed.past, :, 0].sum(axis=0)
    return np.asarray(recruits / recruits.sum())


@dataclass(frozen=True, eq=False)
class Recruitment:
    """The curve at the best fit, and what it was made from."""

    best: Curve
    lag: int
    #: The positions of the years whose recruits count.
    positions: np.ndarray
    per_recruit: float
    own: OwnCurve | None
    in_words: str

    def drawn(self, ssb: np.ndarray, recruits: np.ndarray, random: np.random.Generator) -> Curve:
        """The curve of a draw that has this past: from the own curve's covariance, or fitted to resampled years."""
        for _ in range(_TRIES):
            curve = self._refitted(ssb, recruits, random) if self.own is None else self._varied(self.own, random)
            if curve is not None and curve.is_possible(self.per_recruit):
                return curve
        return self.best

    def _refitted(self, ssb: np.ndarray, recruits: np.ndarray, random: np.random.Generator) -> Curve | None:
        spawners, recruits = ssb[self.positions - self.lag], recruits[self.positions]
        is_known = (spawners > 0) & (recruits > 0)
        if not is_known.any():
            return None
        counts = random.multinomial(is_known.sum(), is_known / is_known.sum())
        return curves.fit(self.best.kind, spawners, recruits, counts, self.per_recruit)

    def _varied(self, own: OwnCurve, random: np.random.Generator) -> Curve:
        if own.covariance is None:
            return self.best
        slope, size = np.exp(random.multivariate_normal(np.zeros(2), own.covariance, check_valid="ignore"))
        return self.best._replace(slope=self.best.slope * slope, size=self.best.size * size)


def _positions(assessed: AtAge, lag: int, chosen: tuple[int, int] | None) -> np.ndarray:
    """By default the years of the history. A later year's recruits count only if they are asked for."""
    possible = np.arange(lag, assessed.state_year + 1)
    years = assessed.years[possible]
    first, last = chosen or (assessed.years[0], assessed.years[assessed.past - 1])
    positions = possible[(years >= first) & (years <= last)]
    where, known = "--recruit-years" if chosen else assessed.where, spans(years) or "no year"
    if np.sum(assessed.numbers[positions, :, 0].sum(axis=1) > 0) < _FEWEST_PAIRS:
        what = f"a curve needs the recruits of at least {_FEWEST_PAIRS} years. Those of {known} have known parents."
        raise InputError(where, what)
    if chosen and len(positions) <= last - first:
        note(where, f"only the recruits of {known} have known parents, so {spans(assessed.years[positions])} are used.")
    return positions


def _noise_in_words(curve: Curve) -> str:
    return (
        f"Log recruitment has an SD of {curve.sd:.2f} about it, and an autocorrelation of {curve.autocorrelation:.2f}."
    )


def _own(assessed: AtAge, own: OwnCurve, per_recruit: float) -> Recruitment | None:
    positions = _positions(assessed, own.lag, None)
    curve = Curve(own.kind, float(own.slope), float(own.size), 0.0, 0.0)
    residuals = np.log(assessed.numbers[positions, :, 0].sum(axis=1) / curve.median(assessed.ssb[positions - own.lag]))
    sd = float(np.std(residuals) if own.is_mean else np.sqrt(np.mean(residuals**2))) if own.sd is None else own.sd
    curve = curve._replace(
        slope=curve.slope * np.exp(-(sd**2) / 2) if own.is_mean else curve.slope,
        sd=sd,
        autocorrelation=curves.autocorrelation(residuals - residuals.mean(), np.ones(len(residuals))),
    )
    name = curves.IN_WORDS[own.kind]
    if not curve.is_possible(per_recruit):
        note(assessed.where, f"its own {name} has no unfished equilibrium under recent biology, so it is not used.")
        return None
    if own.covariance is not None and not np.isfinite(own.covariance).all():
        own = own._replace(covariance=None)
    words = f"The {name} is the assessment's own. {_noise_in_words(curve)}"
    return Recruitment(curve, own.lag, positions, per_recruit, own, words)


def _fitted(assessed: AtAge, kind: FittedCurve, choices: Choices, per_recruit: float) -> Recruitment:
    lag, name = assessed.first_age, curves.IN_WORDS[kind]
    positions = _positions(assessed, 0 if kind == "mean" else lag, choices.recruit_years)
    lag_of_pairs = 0 if kind == "mean" else lag
    spawners, recruits = assessed.ssb[positions - lag_of_pairs], assessed.numbers[positions, :, 0].sum(axis=1)
    is_known = (recruits > 0) & (spawners > 0)
    curve = curves.fit(kind, spawners, recruits, is_known.astype(float), per_recruit)
    if curve is None:
        raise InputError(
            assessed.where,
            f"no {name} fits its recruits and lets the stock replace itself without fishing under its recent biology. "
            "Choose other --recruit-years, or --curve mean.",
        )
    words = f"A {name} is fitted to the recruits of {spans(assessed.years[positions][is_known])}"
    words += "." if kind == "mean" else f", at a lag of {lag} year{'' if lag == 1 else 's'}."
    if kind == "hockey_stick":
        words += f" It breaks at a spawning biomass of {curve.size:,.6g}."
    low, high = curves.range_of_sizes(kind, spawners[is_known])
    if kind != "mean" and not 1.001 * low < curve.size < 0.999 * high:
        shown = "do not fall at the lowest" if curve.size <= 1.001 * low else "still rise at the highest"
        words += f" The fit ends on a bound, since recruits {shown} spawning biomass on record."
    return Recruitment(curve, lag_of_pairs, positions, per_recruit, None, f"{words} {_noise_in_words(curve)}")


def recruitment_of(assessed: AtAge, choices: Choices) -> Recruitment:
    """The assessment's own curve, unless it has none or the user chooses another curve or other years."""
    own, per_recruit = assessed.curve, unfished_per_recruit(assessed)
    is_chosen = choices.curve is not None or choices.recruit_years is not None
    if own is not None and not is_chosen and (found := _own(assessed, own, per_recruit)) is not None:
        return found
    kind = choices.curve or (own.kind if own is not None and is_chosen else "hockey_stick")
    found = _fitted(assessed, kind, choices, per_recruit)
    if own is None:
        start = "it has no stock-recruit curve that shoal can take."
    else:
        start = f"its own {curves.IN_WORDS[own.kind]} is set aside."
    advice = "" if is_chosen else " That is the default, which --curve and --recruit-years change."
    note(assessed.where, f"{start} {found.in_words}{advice}")
    return found
