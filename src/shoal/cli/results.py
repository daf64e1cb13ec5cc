"""The commands that take stored results: report, export and compare."""

from pathlib import Path
from typing import Annotated

import typer

import shoal
from shoal.cli.output import Folder, Out, Overwrite, Shown, command

app = typer.Typer()


@command(app)
def report(folder: Folder, out: Annotated[Path | None, typer.Option(help="The file to write.")] = None) -> Shown:
    """Build report.html again from stored results."""
    path = shoal.write_page(folder, out)
    return Shown({"report": path}, [f"Report: {path}"])


@command(app)
def export(folder: Folder, out: Out = None, overwrite: Overwrite = False) -> Shown:
    """Write an Excel workbook, tidy CSV, figures, and tables for Slick."""
    path = shoal.export(folder, out, overwrite=overwrite)
    return Shown({"out": path}, [f"Wrote {path}"])


@command(app)
def compare(
    folder: Folder,
    metric: Annotated[str | None, typer.Option(help="The default is the average catch.")] = None,
    baseline: Annotated[
        str | None, typer.Option(help="The rule that others are set against. The default is the first.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(help="For the differences and drivers. The default is the reference set.")
    ] = None,
) -> Shown:
    """Ranks, worst case, regret, dominated rules, paired differences, and what drives the outcome."""
    results = shoal.load_results(folder)
    robustness = results.robustness(metric)
    metric = str(robustness["metric"].iloc[0])
    tables = {
        "ranking": results.ranking(),
        "robustness": robustness,
        "paired_differences": results.paired_differences(metric, baseline or results.rules[0], scenario),
        "drivers": results.drivers(metric, scenario).groupby("rule").head(2),
    }
    parts = []
    for name, table in tables.items():
        parts += [name.replace("_", " ").capitalize(), table]
    errors = results.assessment_errors(scenario)
    if len(errors):
        tables["assessment_errors"] = errors
        parts.append('Assessment errors, as a rule with estimator = "shortcut" takes them')
        parts += [f"{row.rule}:\n  error = {row.error}" for row in errors.itertuples()]
    return Shown({**tables, "notices": results.notices}, [*parts, *results.notices])
