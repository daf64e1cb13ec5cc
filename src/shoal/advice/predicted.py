"""New real data beside the range that a study's operating models predicted for them under the rule."""

from typing import NamedTuple

import numpy as np

from shoal.advice.advice import Advice
from shoal.core.errors import note, spans
from shoal.models.real_data import RealData
from shoal.monitoring.observations import CATCH, OTHER_CATCH
from shoal.results.stored import StoredResults
from shoal.results.summaries import has_variable
from shoal.simulation.data_calendar import pending_at_opening
from shoal.simulation.sampled_series import catch_is_misreported

#: The predicted range holds this share of the simulated values.
COVERAGE = 0.95
#: With fewer simulated values than this, the ends of that range are not known.
FEWEST_DRAWS = 40
#: No real catch meets a TAC exactly, so the range of the catch is widened by this share. An index is only rounded.
_CATCH_MARGIN, _INDEX_MARGIN = 0.05, 0.001


class Compared(NamedTuple):
    """One real value, and the range that was predicted for it, in the unit of the data."""

    name: str
    year: int
    value: float
    low: float
    high: float

    @property
    def is_outside(self) -> bool:
        """Whether the operating models make the value unlikely."""
        margin = _CATCH_MARGIN if self.name == CATCH else _INDEX_MARGIN
        return not self.low * (1 - margin) <= self.value <= self.high * (1 + margin)


def _past_level(data: RealData, name: str) -> float:
    """The mean of an index in the model's history, in the unit of the data. NaN if the data cannot show it."""
    model = data.model
    years = model.years[: len(model.years) - pending_at_opening(model.stock, name)]
    by_year = dict(enumerate(data.through(name, years[-1]), data.first))
    real = np.array([by_year.get(year, np.nan) for year in years])
    if (is_simulated := np.asarray(model.history.simulated[name])[: len(years)] > 0).any():
        known = real[is_simulated & np.isfinite(real)]
        return float(known.mean()) if known.any() else np.nan
    tested = np.asarray(model.history.observed[name])[: len(years)]
    if not np.nansum(tested) > 0:
        return 1.0
    # An index is often scaled anew when it is updated. The years that both series have show by how much.
    both = np.isfinite(real) & (tested > 0)
    return float(np.nanmean(tested) * (real[both].sum() / tested[both].sum() if both.any() else 1))


def _range(by_scenario: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """The ends of the range of (scenarios, draws), in which each scenario has its weight."""
    present = np.isfinite(by_scenario)
    if present.sum() < FEWEST_DRAWS:
        return None
    of_each = np.broadcast_to((weights / np.maximum(present.sum(axis=1), 1))[:, None], present.shape)
    tails = [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]
    return np.quantile(by_scenario[present], tails, weights=of_each[present], method="inverted_cdf")


def _compared(results: StoredResults, advice: Advice, data: RealData, weights: np.ndarray, name: str) -> list[Compared]:
    """The values of one series that are newer than the model's history, and that the decision knew."""
    stock, dataset, where = data.model.stock, results.dataset, results.folder
    rule, scenarios = results.rules.index(advice.rule), np.flatnonzero(weights)
    last_known = max(advice.data[name])
    values = data.through(name, last_known)
    # An index that is sampled after a season opens belongs to the calendar year before the one that names that season.
    first_years = dataset["first_year"].values[scenarios].astype(int) - pending_at_opening(stock, name)
    new = [year for year in range(max(*first_years, data.first), last_known + 1) if values[year - data.first] >= 0]
    if not new:
        return []
    if name == CATCH:
        values = values + np.nan_to_num(data.through(OTHER_CATCH, last_known))
        simulated, level = dataset.variables["catch"][:, rule].values, 1.0
    elif has_variable(results, "relative_index") and name in dataset["index"].values:
        column = list(dataset["index"].values).index(name)
        simulated, level = dataset.variables["relative_index"][:, rule, column].values, _past_level(data, name)
    else:
        note(where, f"these results hold no simulated values of {name}. To check it against them, run the study again.")
        return []
    if np.isnan(level):
        note(data.path, f"{name} has no value in the model's history, so its unit cannot be matched to the study's.")
        return []
    compared, unchecked = [], []
    for year in new:
        positions = year - first_years
        was_simulated = positions.max() < dataset.sizes["year"]
        ends = _range(simulated[scenarios, positions], weights[scenarios]) if was_simulated else None
        if ends is None:
            unchecked.append(year)
        else:
            compared.append(Compared(name, year, float(values[year - data.first]), *(level * ends).tolist()))
    if unchecked:
        note(where, f"{name} of {spans(unchecked)} is not checked: the study kept under {FEWEST_DRAWS} values of it.")
    return compared


def with_predictions(advice: Advice, results: StoredResults, data: RealData, scenarios: list[str]) -> Advice:
    """The advice, once the new data have been checked against these scenarios' reference set.

    A series whose latest value lies outside the range is an exceptional circumstance. The notice tells of the rest.
    """
    of_stock = np.isin(results.scenarios, scenarios)
    weights = results.weights() * of_stock
    if not weights.any():
        weights = of_stock.astype(float)
    model = data.model
    names = [source.name for source in model.stock.indices if source.name in advice.data]
    # The results keep the landings as they were. Where a rule sees another catch, they do not predict it.
    if not (getattr(model.stock.population, "tac_counts_discards", False) or catch_is_misreported(model.medians)):
        names.insert(0, CATCH)
    by_series = [own for name in names if (own := _compared(results, advice, data, weights, name))]
    if not by_series:
        return advice
    flags = [
        f"{latest.name} in {latest.year} ({latest.value:.4g}) is outside the {COVERAGE:.0%} range that the study's "
        f"operating models predicted under this rule ({latest.low:.4g} to {latest.high:.4g})."
        for *_, latest in by_series
        if latest.is_outside
    ]
    compared = [one for own in by_series for one in own]
    outside = [f"{one.name} in {one.year}" for one in compared if one.is_outside]
    inside = len(compared) - len(outside)
    sentence = f"New values inside the study's predicted {COVERAGE:.0%} range: {inside} of {len(compared)}."
    if outside:
        sentence += f" Outside it: {', '.join(outside)}."
    return advice._replace(exceptional=[*advice.exceptional, *flags], notice=f"{sentence} {advice.notice}".strip())
