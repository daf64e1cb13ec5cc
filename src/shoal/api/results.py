"""Results as users hold them: tables, arrays, comparisons, charts and files."""

import html
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from shoal.core.errors import choose
from shoal.report.page import report_html, write_report
from shoal.results import compare, stored
from shoal.tables.writing import new_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(stored.StoredResults):
    """What `run` returns. In a notebook it shows as the report."""

    paired_differences = compare.paired_differences
    robustness = compare.robustness
    ranking = compare.ranking
    drivers = compare.drivers

    def figure(self, chart: str = "tradeoff", scenario: str | None = None) -> "Figure":
        """One of "tradeoff", "kobe", "boxes", "stock" and "catch", as a matplotlib figure."""
        from shoal.report.figures import figure
        from shoal.report.result_panels import CHARTS, Charts

        charts = Charts(self, int(np.argmax(self.weights(scenario))))
        return figure(CHARTS[choose("figure", "chart", chart, CHARTS)](charts), charts.note())

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(report_html(self))}" style="width:100%;height:85vh;border:0"></iframe>'

    def __repr__(self) -> str:
        tables = [f"{name}\n{self.decision_table(name).round(3).to_string()}" for name in self.scenarios[:4]]
        return "\n\n".join([f"{self.record['name']} (simulated)", *tables, *self.notices])


def load_results(folder: str | Path) -> Results:
    """Open the folder that `run` wrote."""
    return Results.load(folder)


def write_page(source: Results | str | Path, out: str | Path | None = None) -> Path:
    """Write report.html from results, by default into their folder."""
    found = source if isinstance(source, Results) else load_results(source)
    return write_report(found, Path(out) if out else (found.folder or Path()) / "report.html")


def export(source: Results | str | Path, out: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """Write the workbook, CSV files, figures and Slick's tables, by default to "export" in the results' folder."""
    from shoal.report.export import MARKER, export_to

    found = source if isinstance(source, Results) else load_results(source)
    folder = Path(out) if out else (found.folder or Path()) / "export"
    with new_folder(folder, overwrite, MARKER) as draft:
        export_to(found, draft)
    return folder
