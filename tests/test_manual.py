"""The manual's examples run, and its tables leave nothing out."""

import inspect
import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import shoal
from shoal.cli.main import app
from shoal.experiments.rule_schema import schema_of
from shoal.experiments.schema import ExperimentSpec
from shoal.population.age_structured.parameters import BY_YEAR
from shoal.rules.registry import RULES
from shoal.simulation.metrics import METRICS
from tests.helpers import ROOT, STOCKS, write


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def follow(text, cli):
    for language, body in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            write(re.match(r"# (\S+)", body)[1], body)
        elif language == "python":
            exec(body, {})
        elif language != "text":
            for line in body.splitlines():
                cli(*shlex.split(line)[1:])


@pytest.mark.parametrize(("name", "made"), [("tutorial.md", "first-run"), ("field-data.md", "comparison")])
def test_the_examples_run(cli, name, made):
    runpy.run_path(str(ROOT / "docs/examples/simulate.py"))
    follow(page(name), cli)
    assert shoal.load_results(made).values("mean_catch").min() > 300


@pytest.mark.slow
def test_the_worked_import_runs_to_a_report(cli):
    follow("".join(re.findall(r"```sh\n.*?```", page("importing.md"), re.DOTALL)), cli)
    assert Path("my-results/report.html").exists()


def test_the_model_example_is_valid_and_every_name_is_documented(cli):
    follow(page("models.md"), cli)
    assert cli("check", "model.toml")["valid"]
    parameters = {name.rpartition(".")[2] for stock in STOCKS for name in shoal.load_model(stock).parameters.declared}
    keys = {key for kind in RULES.values() for key in schema_of(kind.rule).model_fields} - {"name", "kind"}
    by_year = {form for name in BY_YEAR for form in (f"past_{name}", f"future_{name}", f"{name}_trend")}
    for names, words in {
        "models.md monitoring.md fleets-and-areas.md": parameters - by_year,
        "rules.md": {*RULES, *keys},
        "metrics.md": set(METRICS),
        "reference.md": {*shoal.__all__, *ExperimentSpec.model_fields},
    }.items():
        text = "".join(map(page, names.split()))
        assert {word for word in words if not re.search(rf"[`\[]{word}\b", text)} == set()


def test_the_example_of_fleets_and_areas_is_valid():
    write("fishery.toml", re.search(r"```toml\n(.*?)```", page("fleets-and-areas.md"), re.DOTALL)[1])
    assert [fleet.areas for fleet in shoal.load_model("fishery.toml").stock.fleets] == [(0,), None]


def test_the_monitoring_example_is_valid(cli):
    follow(page("monitoring.md"), cli)
    file = write("rule.py", re.search(r"```python\n(.*?)```", page("monitoring.md"), re.DOTALL)[1])
    shoal.check({"operating_model": "model.toml", "rule": [{"kind": "python", "file": str(file), "uses": ["market"]}]})


def test_the_public_interface_stays():
    """A name or an argument may be added. None may go, or move."""
    for name, arguments in json.loads((ROOT / "tests/stored/interface.json").read_bytes()).items():
        found = getattr(shoal.Results, name[8:]) if name.startswith("Results.") else getattr(shoal, name)
        now = inspect.signature(found).parameters if arguments else {}
        assert set(arguments) <= set(now), name
        positional = [key for key in arguments if now[key].kind is inspect.Parameter.POSITIONAL_OR_KEYWORD]
        assert list(now)[: len(positional)] == positional, name


def commands(group, words=()):
    """Each command's arguments, in order, and its flags."""
    if hasattr(group, "commands"):
        return {k: v for name, own in group.commands.items() for k, v in commands(own, (*words, name)).items()}
    return {" ".join(words): [word for parameter in group.params for word in parameter.opts + parameter.secondary_opts]}


def test_the_commands_and_their_flags_stay():
    now = commands(typer.main.get_command(app))
    for name, words in json.loads((ROOT / "tests/stored/commands.json").read_bytes()).items():
        assert set(words) <= set(now[name]), name
        arguments = [word for word in words if not word.startswith("-")]
        assert [word for word in now[name] if not word.startswith("-")][: len(arguments)] == arguments, name


def test_the_command_line_starts_without_the_numerical_libraries():
    code = "import sys, shoal.cli.main; print([name for name in ('jax', 'pandas', 'numpy') if name in sys.modules])"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip() == "[]"
    )


def test_a_new_study_runs_at_once(cli, refusal):
    cli("new", "mon étude", "--model", "nsw-rock-lobster")
    assert Path(cli("run", "mon étude", "--draws", 50)["out"], "report.html").exists()
    assert "holds other files" in refusal("new", "mon étude")


def test_every_link_of_the_manual_leads_somewhere():
    for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for file, heading in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", path.read_text(encoding="utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert heading in anchors, (path.name, file, heading)
