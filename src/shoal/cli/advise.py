"""`shoal advise`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import shoal
from shoal.cli.output import Compositions, Data, ExperimentArgument, IndexFiles, Shown, command, pairs

app = typer.Typer()


@command(app)
def advise(
    experiment: ExperimentArgument,
    data: Data,
    rule: Annotated[str | None, typer.Option(help="The chosen rule's name, if the experiment has several.")] = None,
    preliminary: Annotated[
        bool, typer.Option("--preliminary", help="Give the preliminary TAC, not the final one.")
    ] = False,
    year: Annotated[int | None, typer.Option(help="The year to advise on. The default follows the last catch.")] = None,
    adopted: Annotated[
        int | None, typer.Option(help="The first year that the rule governed. The default is --year.")
    ] = None,
    last_tac: Annotated[float | None, typer.Option(help="Last year's TAC, if DATA has no tac column.")] = None,
    scenario: Annotated[
        str | None, typer.Option(help="A scenario of the stock that DATA is from, if the experiment has several.")
    ] = None,
    results: Annotated[
        Path | None, typer.Option(help="Results that show how the rule did. The default is the latest under results/.")
    ] = None,
    index: IndexFiles = None,
    composition: Compositions = None,
    reading: Any = None,
) -> Shown:
    """Apply a rule to real data, and show each step."""
    advice = shoal.advise(
        experiment,
        data,
        rule=rule,
        preliminary=preliminary,
        year=year,
        adopted=adopted,
        last_tac=last_tac,
        scenario=scenario,
        results=results,
        index_files=index or (),
        reading=reading,
        compositions=pairs("--composition", composition),
    )
    return Shown(advice._asdict(), advice.lines())
