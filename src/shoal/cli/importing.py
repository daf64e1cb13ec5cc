"""The command that imports an assessment."""

from pathlib import Path
from typing import Annotated, Any

import typer

import shoal
from shoal.cli.output import Overwrite, Seed, Shown, command

app = typer.Typer()


def _for_people(table: Any) -> Any:
    return table.assign(
        year=table["year"].astype(object).fillna("").astype(str),
        assessment=table["assessment"].map("{:,.7g}".format),
        shoal=table["shoal"].map("{:,.7g}".format),
        difference=table["difference"].map("{:+.3%}".format),
        agrees=table["agrees"].map({True: "yes", False: "NO"}),
    )[["quantity", "unit", "year", "assessment", "shoal", "difference", "agrees"]]


@command(app, "import")
def import_assessment(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE...", help="A file, folder or archive. Several make a scenario each.")
    ],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    best_fit: Annotated[bool, typer.Option("--best-fit", help="Leave out all uncertainty and noise.")] = False,
    weight: Annotated[list[float] | None, typer.Option(help="The weight of each source, in their order.")] = None,
    draws: Annotated[int | None, typer.Option(help="How many draws to make. The default is 500.")] = None,
    seed: Seed = None,
    curve: Annotated[
        str | None, typer.Option(help="To fit where there is none: hockey_stick, beverton_holt, ricker or mean.")
    ] = None,
    recruit_years: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="The recruits to which the curve is fitted.")
    ] = None,
    stock: Annotated[str | None, typer.Option(help="Which stock to take from a file that holds several.")] = None,
    overwrite: Overwrite = False,
) -> Shown:
    """Make an operating model and an experiment from Stock Synthesis, SAM, FLR, WHAM or ASAP."""
    made = shoal.import_assessment(
        sources,
        out,
        best_fit=best_fit,
        weights=weight,
        draws=draws,
        seed=seed,
        curve=curve,
        recruit_years=recruit_years,
        stock=stock,
        overwrite=overwrite,
    )
    parts: list[Any] = []
    for name, check in made.checks.items():
        parts += [f"{name}, from {made.models[name].spec.source}", _for_people(check.short()), check.in_words()]
    parts.append(f'Wrote {out}. Beside each model, check.png plots this. Run it with: shoal run "{out}"')
    rows = made.check.astype(object).where(made.check.notna(), None).to_dict("records")
    agrees = all(check.agrees for check in made.checks.values())
    return Shown({"experiment": made.experiment, "agrees": agrees, "check": rows}, parts)
