"""What a unit of each fleet's F kills and lands.

The report prints that for one year, the first of the forecast. For the others it has what the gear meets and the mean
weight of that and, since version 3.30.12 or so, the numbers that die and that are kept.
"""

from typing import NamedTuple

import numpy as np

from shoal.importers.ss3.biology import above_zero
from shoal.importers.ss3.layout import Layout, carried_on
from shoal.importers.ss3.record import Record
from shoal.importers.ss3.report import Report, Table

#: The report has six figures, so a difference of less than this share is too rough to divide by.
_ROUNDING = 1e-4
_PRINTED_ONCE = ("sel_nums", "sel*wt", "dead_nums", "dead*wt", "sel*ret_nums", "sel*ret*wt")


class Gears(NamedTuple):
    """Each is (fleets, years, seasons, morphs, ages), under the name of shoal's parameter."""

    #: The F that kills, over the fleet's F. Animals that survive their release are not in it.
    selectivity: np.ndarray
    #: The share of the dead that is landed.
    retention: np.ndarray
    landed_weight: np.ndarray
    discard_weight: np.ndarray

    @property
    def landed(self) -> np.ndarray:
        """The weight that is landed for each animal there, and each unit of F."""
        return self.selectivity * self.retention * self.landed_weight

    @property
    def discarded(self) -> np.ndarray:
        """The same for dead discards."""
        return self.selectivity * (1 - self.retention) * self.discard_weight


class Selex:
    """The rows of AGE_SELEX."""

    def __init__(self, report: Report, layout: Layout) -> None:
        self.layout, self.table = layout, report.table("AGE_SELEX", "yr", "factor", "fleet", "morph")
        self._factor, self._fleet = self.table.words("factor"), self.table.numbers("fleet")

    def rows(self, factor: str, fleet: int | None = None) -> Table:
        """Those of one factor, such as "Asel2", and one fleet."""
        return self.table.rows((self._factor == factor) & (fleet is None or self._fleet == fleet))

    def grid(self, factor: str, fleet: int | None = None) -> np.ndarray:
        """(years, seasons, morphs, ages), with NaN in the years that have no rows."""
        return self.layout.grid(self.rows(factor, fleet))


def _over(part: np.ndarray, whole: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    known = (whole > 0) & np.isfinite(part)
    return np.where(known, part / np.where(known, whole, 1), otherwise)


def _as_printed(met: np.ndarray, rows: dict[str, np.ndarray], weight: np.ndarray) -> tuple[np.ndarray, Gears]:
    """The share of the animals met that die, and the tables, from the rows that are printed for one year."""
    dead, kept = rows["dead_nums"], rows["sel*ret_nums"]
    dead_weight = _over(rows["dead*wt"], dead, weight)
    discards = np.where(dead - kept > _ROUNDING * dead, dead - kept, 0)
    discard_weight = _over(np.maximum(rows["dead*wt"] - rows["sel*ret*wt"], 0), discards, dead_weight)
    retention = np.minimum(_over(kept, dead, float(kept.any())), 1)
    return _over(dead, met, 1.0), Gears(dead, retention, _over(rows["sel*ret*wt"], kept, dead_weight), discard_weight)


def _one_fleet(report: Report, record: Record, selex: Selex, position: int, fates: Table | None) -> tuple[Gears, Gears]:
    """A fleet's tables as they are printed for one year, and as they follow from the rows of each year."""
    layout, fleet, last = record.layout, record.fleets[position].number, record.layout.first_projected
    met, weight = carried_on(selex.grid("Asel2", fleet)), carried_on(above_zero(selex.grid("bodywt", fleet)))
    discards = record.met[position] > record.landed[position] * (1 + 1e-5)
    rows = {factor: carried_on(selex.grid(factor, fleet))[last] for factor in _PRINTED_ONCE}
    if np.isnan(rows["dead_nums"]).all() and not discards.any():
        rows = {factor: met[last] * (weight[last] if factor.endswith("wt") else 1) for factor in _PRINTED_ONCE}
    if not all((own >= 0).all() for own in rows.values()):
        raise report.lacks("AGE_SELEX")
    mean_weight = _over(rows["sel*wt"], rows["sel_nums"], np.nan_to_num(weight[last]))
    dying, printed = _as_printed(rows["sel_nums"], rows, mean_weight)
    met, growth = np.where(np.isnan(met), rows["sel_nums"], met), _over(weight, mean_weight, 1.0)
    # A season in which all that was met was landed had no discards, whatever the forecast has.
    keeps_all = ((record.f[position] > 0) & ~discards)[:, :, None, None]
    dying, retention = np.where(keeps_all, 1, dying), np.where(keeps_all, 1, printed.retention)
    if fates is not None and len(own := fates.rows(fates.integers("fleet") == fleet)):
        caught, dead, kept = (layout.grid(own.rows(own.words("type") == fate)) for fate in ("sel", "dead", "ret"))
        dying, retention = _over(dead, caught, dying), np.minimum(_over(kept, dead * (caught > 0), retention), 1)
    landed_weight = np.where(keeps_all, mean_weight, printed.landed_weight)
    by_year = Gears(met * dying, retention, landed_weight * growth, printed.discard_weight * growth)
    every_year = Gears(*(np.broadcast_to(table, met.shape) for table in printed))
    is_idle = (record.f[position] == 0)[:, :, None, None]
    return every_year, Gears(*(np.where(is_idle, *pair) for pair in zip(every_year, by_year, strict=True)))


def fishing_mortality(record: Record, gears: Gears) -> np.ndarray:
    """(years, seasons, areas, morphs, ages): the F of each whole season, by all fleets together."""
    total = np.einsum("fys,fa,fysmk->ysamk", record.f, record.in_area, gears.selectivity, optimize=True)
    return -np.log1p(-np.minimum(total, 0.999)) if record.layout.is_pope else total


def catches(record: Record, mortality: np.ndarray, gears: Gears) -> tuple[np.ndarray, np.ndarray]:
    """(fleets, years, seasons): the landings and dead discards that these tables take from the recorded numbers."""
    natural = (mortality * record.layout.durations[:, None, None])[:, :, None]
    total = natural + fishing_mortality(record, gears)
    exposed = record.numbers * (np.exp(-natural / 2) if record.layout.is_pope else -np.expm1(-total) / total)
    in_own_area = np.moveaxis(exposed[:, :, [fleet.area for fleet in record.fleets]], 2, 0)
    landed, discarded = (record.f * np.sum(in_own_area * own, axis=(3, 4)) for own in (gears.landed, gears.discarded))
    return landed, discarded


def _with_recorded_catches(record: Record, mortality: np.ndarray, gears: Gears, numbers_are_known: bool) -> Gears:
    """The tables of each past season, scaled to give each fleet's recorded landings and dead discards.

    Where retention by length has changed, the forecast's tables do not tell how heavy each was. The weights are
    scaled if the report gives the numbers that died and were kept, and otherwise the numbers are.
    """
    is_past = (np.arange(len(record.layout.years)) < record.layout.past_years)[:, None]
    for _ in range(1 if numbers_are_known else 4):
        scales = []
        for own, recorded in zip(
            catches(record, mortality, gears), (record.landed, record.dead - record.landed), strict=True
        ):
            differs = is_past & (np.abs(own - recorded) > _ROUNDING * record.dead)
            scales.append(np.where(differs, np.clip(_over(recorded, own, 1.0), 0.02, 50), 1)[..., None, None])
        if numbers_are_known:
            gears = gears._replace(
                landed_weight=scales[0] * gears.landed_weight, discard_weight=scales[1] * gears.discard_weight
            )
        else:
            kept, lost = scales[0] * gears.retention, scales[1] * (1 - gears.retention)
            gears = gears._replace(
                selectivity=np.minimum(gears.selectivity * (kept + lost), 10), retention=kept / (kept + lost)
            )
    return gears


def read_gears(report: Report, record: Record, selex: Selex, mortality: np.ndarray) -> Gears:
    """The forecast keeps the printed tables, unless the rows of its own years come closer to its catches."""
    fates = report.optional_table("DISCARD_AT_AGE", "yr", "fleet", "type", "morph")
    pairs = [_one_fleet(report, record, selex, position, fates) for position in range(len(record.fleets))]
    printed, by_year = (Gears(*np.stack(own, axis=1)) for own in zip(*pairs, strict=True))
    years, first = np.arange(len(record.layout.years))[:, None, None, None], record.layout.first_projected

    def printed_in(chosen: np.ndarray) -> Gears:
        return Gears(*(np.where(chosen, *pair) for pair in zip(printed, by_year, strict=True)))

    def misfit(gears: Gears) -> float:
        gaps = np.abs(np.add(*catches(record, mortality, gears)) - record.dead).sum(axis=(0, 2))
        return float(np.max(_over(gaps, record.dead.sum(axis=(0, 2)), 0.0)[first:]))

    steady, changing = printed_in(years >= first), printed_in(years == first)
    chosen = changing if misfit(steady) > max(_ROUNDING, 2 * misfit(changing)) else steady
    return _with_recorded_catches(record, mortality, chosen, numbers_are_known=fates is not None)
