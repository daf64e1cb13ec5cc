"""The commands that take an experiment or its results."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import shoal
from shoal.cli.output import (
    Data,
    Device,
    Draws,
    ExperimentArgument,
    Folder,
    IndexFiles,
    Out,
    Overwrite,
    Seed,
    Shown,
    command,
)

app = typer.Typer()
_CLUSTER = "Several machines"
_MOST_SCENARIOS = 12
_HEADINGS = {
    "mean_catch": "Catch",
    "catch_variability": "Catch change",
    "mean_depletion": "Stock",
    "p_below_limit": "Below limit",
    "p_closed": "Closed",
    "p_preliminary_above_final": "TAC cut",
    "meets_objectives": "Meets aims",
}


def _decision_tables(results: Any) -> list[Any]:
    record, parts = results.record, []
    for scenario in record["scenarios"][:_MOST_SCENARIOS]:
        table, unit = (
            results.decision_table(scenario["name"]).dropna(subset="mean_catch"),
            record["models"][scenario["model"]]["units"]["catch"],
        )
        for name in table.columns:
            if record["metrics"].get(name, {}).get("unit") in ("share", "chance"):
                table[name] = table[name].map("{:.1%}".format)
        parts += [
            f"{scenario['name']} ({scenario['role']})",
            table.rename(columns=_HEADINGS | {"mean_catch": f"Catch ({unit})"}).reset_index(),
        ]
    if (more := len(record["scenarios"]) - _MOST_SCENARIOS) > 0:
        parts.append(f"The report has {more:,} more scenarios.")
    return [
        *parts,
        "Simulated averages. Stock is of unfished; Below limit, Closed and TAC cut are shares of years.",
        *dict.fromkeys(results.notices),
    ]


@command(app)
def run(
    experiment: ExperimentArgument,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write. The default is a new one under results/.")
    ] = None,
    draws: Draws = None,
    years: Annotated[int | None, typer.Option(help="The years to project.")] = None,
    seed: Seed = None,
    precision: Annotated[str | None, typer.Option(help="float32 or float64.")] = None,
    device: Device = None,
    devices: Annotated[int | None, typer.Option(help="How many cores or accelerators. The default is all.")] = None,
    block: Annotated[int | None, typer.Option(help="Draws in a block. The default suits the device.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")] = False,
    overwrite: Overwrite = False,
    distributed: Annotated[
        bool, typer.Option("--distributed", help="Share the run among Slurm's tasks.", rich_help_panel=_CLUSTER)
    ] = False,
    coordinator: Annotated[
        str | None, typer.Option(help="HOST:PORT of process 0, outside Slurm.", rich_help_panel=_CLUSTER)
    ] = None,
    processes: Annotated[
        int | None, typer.Option(help="How many processes share the run.", rich_help_panel=_CLUSTER)
    ] = None,
    process_id: Annotated[int | None, typer.Option(help="This one's number, from 0.", rich_help_panel=_CLUSTER)] = None,
) -> Shown:
    """Run an experiment, print its decision table, and write its results and report."""
    from shoal.api.running import run_part
    from shoal.backend.cluster import Cluster, join_cluster
    from shoal.running.checkpoints import Checkpoints
    from shoal.tables.writing import unused

    chosen = shoal.load_experiment(experiment).changed(draws=draws, years=years, seed=seed, precision=precision)
    usual = Path("results") / chosen.label
    again = overwrite or (resume and Checkpoints(usual).unfinished())
    out = out or (usual if again else unused(usual))
    cluster = join_cluster(coordinator, processes, process_id) if distributed or coordinator else Cluster()
    try:
        results = run_part(
            chosen, out, cluster, device=device, devices=devices, block=block, resume=resume, overwrite=overwrite
        )
    except KeyboardInterrupt:
        print("Interrupted. To finish the run, repeat the command with --resume.", file=sys.stderr)
        raise
    if results is None:
        return Shown({"process": cluster.process}, [])
    record = results.record
    facts = {
        key: record[key]
        for key in ("name", "device", "replicate_years", "compile_seconds", "simulate_seconds", "warnings", "skipped")
    }
    timing = (
        f"{record['replicate_years']:,} simulated years in {record['simulate_seconds']:.1f} s on {record['device']}"
    )
    closing = [f"{timing}, after {record['compile_seconds']:.1f} s of compiling.", f"Report: {out / 'report.html'}"]
    data = facts | {"out": out, "notices": results.notices, "metrics": results.metrics}
    results.close()
    return Shown(data, [f"{record['name']}\n", *_decision_tables(results), *closing])


@command(app, "list")
def list_catalogue() -> Shown:
    """List the experiments, operating models and rules that come with shoal."""
    import pandas as pd

    from shoal.experiments.rule_settings import KINDS

    shelves = shoal.list_catalogue()
    tables = [
        pd.DataFrame(entries).rename(columns={"name": shelf.replace("_", " ")}) for shelf, entries in shelves.items()
    ]
    return Shown({**shelves, "rule_kinds": KINDS}, [*tables, f"Kinds of rule: {', '.join(KINDS)}."])


@command(app)
def new(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The folder to make.")],
    model: Annotated[str | None, typer.Option(help="An operating model. The default is torres-strait-lobster.")] = None,
    data: Annotated[Path | None, typer.Option(help="Your own year, catch and index, to fit a model to.")] = None,
    index: IndexFiles = None,
    reading: Any = None,
) -> Shown:
    """Make a small commented study that runs as it is."""
    path = shoal.new(name, model=model, data=data, index_files=index or (), reading=reading)
    return Shown({"experiment": path}, [f'Wrote {path}. Run it with: shoal run "{name}"'])


@command(app)
def check(file: Annotated[str, typer.Argument(metavar="FILE", help="An experiment or an operating model.")]) -> Shown:
    """Check a file and all that it names, without simulating."""
    found = shoal.check(file)
    rules = [f"  {rule['name']}: {rule['description']}" for rule in found["rules"][:60]]
    scenarios = ", ".join(scenario["name"] for scenario in found["scenarios"])
    return Shown(
        {"valid": True, **found},
        [f"{file} is valid.", f"Scenarios: {scenarios}", f"Rules ({len(found['rules'])}):", *rules],
    )


@command(app)
def doctor(device: Device = None) -> Shown:
    """Show the devices, check a short run against the CPU, and time it."""
    found = shoal.doctor(device)
    return Shown(found, [f"{key.replace('_', ' ')}: {value}" for key, value in found.items()])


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
    parts = [part for name, table in tables.items() for part in (name.replace("_", " ").capitalize(), table)]
    return Shown({**tables, "notices": results.notices}, [*parts, *results.notices])


@command(app)
def tune(
    experiment: ExperimentArgument,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write. The default is a new one under results/.")
    ] = None,
    draws: Annotated[int | None, typer.Option(help="The fresh draws on which the result is checked.")] = None,
    frontier: Annotated[int, typer.Option(help="Also trace this many points of the catch-risk frontier.")] = 0,
    method: Annotated[str | None, typer.Option(help="auto, gradient or search.")] = None,
    device: Device = None,
    overwrite: Overwrite = False,
) -> Shown:
    """Find each rule's best settings under the objectives, and write the tuned rules."""
    from shoal.tables.writing import unused

    out = out or unused(Path("results") / f"{shoal.load_experiment(experiment).label}-tuned")
    tuned = shoal.tune(
        experiment, out, draws=draws, frontier=frontier, method=method, device=device, overwrite=overwrite
    )
    parts = [
        tuned.table().drop(columns="at_end_of_range"),
        *([tuned.frontier] if frontier else []),
        *tuned.sentences(),
        *tuned.notices,
        f"Wrote {out}",
    ]
    return Shown(tuned.summary() | {"out": out}, parts)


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
    )
    return Shown(advice._asdict(), advice.lines())


@command(app)
def serve(
    experiment: ExperimentArgument,
    port: Annotated[int, typer.Option(help="0 takes any free port.", min=0, max=65535)] = 8765,
    host: Annotated[str, typer.Option(help="Anyone who can reach this address can use the page.")] = "127.0.0.1",
    draws: Annotated[int, typer.Option(help="The number of draws.")] = 2000,
    device: Device = None,
) -> Shown:
    """Open a local page on which moving a setting runs the closed loop again."""
    shoal.serve(experiment, host=host, port=port, draws=draws, device=device)
    return Shown({}, [])
