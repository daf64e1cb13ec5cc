"""The report's main charts as panels, for export and for notebooks."""

from collections.abc import Callable

import numpy as np

from shoal.core.panels import Mark, Panel
from shoal.report.payload import fans
from shoal.results.stored import StoredResults

MOST_FANS = 24


class Charts:
    """The charts of one scenario."""

    def __init__(self, results: StoredResults, scenario: int) -> None:
        self.results, self.scenario = results, scenario
        self.about = results.record["scenarios"][scenario]
        self.units = results.record["models"][self.about["model"]]["units"]
        self.rules = np.flatnonzero(np.isfinite(results.values("mean_catch")[scenario])).tolist()

    def _statistics(self, metric: str) -> np.ndarray:
        return np.asarray(self.results.statistics[self.scenario, :, list(self.results.record["metrics"]).index(metric)])

    def _title(self, metric: str) -> str:
        about = self.results.record["metrics"][metric]
        return about["label"] + (f" ({self.units[about['unit']]})" if about["unit"] in self.units else "")

    def _name(self, rule: int) -> str:
        return f"{rule + 1}. {self.results.rules[rule]}"

    def _scatter(self, title: str, across: str, up: str, centre: int, more: list[Mark]) -> list[Panel]:
        x, y = self._statistics(across), self._statistics(up)
        marks = [Mark("points", [x[r, centre]], [y[r, centre]], label=self._name(r), colour=r) for r in self.rules]
        marks += [Mark("line", x[r, [centre, centre]], y[r, [3, 5]], colour=r) for r in self.rules]
        return [
            Panel(
                f"{title}: {self.about['name']} (bars hold half of the futures)",
                self._title(across),
                self._title(up),
                marks + more,
            )
        ]

    def tradeoff(self) -> list[Panel]:
        """Catch against stock."""
        return self._scatter("Trade-off", "mean_depletion", "mean_catch", 0, [])

    def kobe(self) -> list[Panel]:
        """Median fishing pressure against median stock, relative to MSY."""
        top = max(1.5, float(np.nanmax(self._statistics("f_over_fmsy")[:, 5])))
        lines = [Mark("level", 0, 1, colour=None), Mark("line", [1, 1], [0, top], colour=None)]
        return self._scatter("Kobe chart", "b_over_bmsy", "f_over_fmsy", 4, lines)

    def boxes(self) -> list[Panel]:
        """The spread of the average catch between futures."""
        marks = [
            Mark("boxes", r + 1, self._statistics("mean_catch")[r, 2:], label=self._name(r), colour=r)
            for r in self.rules
        ]
        return [
            Panel(
                f"Half, and nine in ten, of the futures: {self.about['name']}",
                "Strategy",
                self._title("mean_catch"),
                marks,
            )
        ]

    def _fans(self, variable: str, label: str, levels: list[Mark]) -> list[Panel]:
        drawn, panels = fans(self.results, self.scenario), []
        past, years = drawn[f"past_{variable}"], np.append(drawn["past_years"][-1], drawn["years"])
        top = max(np.nanmax(drawn[variable][:, 4]), past[4].max())
        for rule in self.rules[:MOST_FANS]:
            rows = np.column_stack([past[:, -1], drawn[variable][rule]])
            marks = [Mark("line", drawn["past_years"], past[2], past[0], past[4], colour=None)]
            marks += [Mark("line", years, rows[2], rows[i], rows[4 - i], colour=rule) for i in (0, 1)]
            one_scale = Mark("line", years[:1], [top])
            panels.append(Panel(self._name(rule), "Year", label, [*marks, *levels, one_scale]))
        return panels

    def stock(self) -> list[Panel]:
        """Past and future spawning biomass under each rule."""
        levels = [
            Mark("level", 0, self.about[name], label=name, colour=colour)
            for name, colour in (("target", 8), ("limit", 7))
        ]
        return self._fans("depletion", "Stock, of unfished", levels)

    def catch(self) -> list[Panel]:
        """Past and future catch under each rule."""
        return self._fans("catch", f"Catch ({self.units['catch']})", [])

    def note(self) -> str:
        """What stands under every figure."""
        return " ".join(
            [
                f"Simulated; scenario: {self.about['name']}.",
                self.results.record["models"][self.about["model"]]["notice"],
            ]
        )


CHARTS: dict[str, Callable[[Charts], list[Panel]]] = {
    "tradeoff": Charts.tradeoff,
    "kobe": Charts.kobe,
    "boxes": Charts.boxes,
    "stock": Charts.stock,
    "catch": Charts.catch,
}
