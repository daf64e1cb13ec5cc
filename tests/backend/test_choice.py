"""Which back end runs, who is told, and that shoal needs none of JAX's internals."""

import ast
import errno
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
import pytest

import shoal
from shoal.backend import choice
from shoal.backend.cache import DiskStore
from shoal.backend.choice import backend_for
from shoal.backend.compiler import Compiler
from shoal.running.checkpoints import Checkpoints
from tests.helpers import ROOT, SCHAEFER, experiment, fixed, write

SOURCE = ROOT / "src" / "shoal"
INTERNALS = re.compile(
    r"\bjax\.(_src|core|experimental|extend|interpreters|lib|make_jaxpr)\b|\bjaxlib\.(?!__version__)"
    r"|\.(jaxpr|eqns)\b|\bxla_"
)


def names_in(path):
    """Every import, dotted name and string of a file."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and ast.unparse(node).startswith("jax"):
            yield ast.unparse(node)
        elif isinstance(node, ast.Attribute) and node.attr in ("jaxpr", "eqns"):
            yield f".{node.attr}"
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_only_the_tuned_package_uses_jaxs_internals():
    users = {path.parent for path in SOURCE.rglob("*.py") if any(map(INTERNALS.search, names_in(path)))}
    assert users == {SOURCE / "backend" / "tuned"}


UNTESTED_JAX = """
import sys, jax, shoal.cli.main
jax.__version__ = "9.9.9"
sys.modules["shoal.backend.tuned"] = None  # importing it now fails, as it would if JAX's internals had gone
sys.exit(shoal.cli.main.main(["run", "study.toml", "--out", "out"]))
"""


def test_an_untested_jax_runs_on_the_plain_back_end_with_one_note(monkeypatch):
    monkeypatch.delenv("SHOAL_BACKEND", raising=False)
    write("study.toml", experiment(SCHAEFER, fixed(50)))
    done = subprocess.run([sys.executable, "-c", UNTESTED_JAX], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert (done.stdout + done.stderr).count("not tested on JAX 9.9.9") == 1
    results = shoal.load_results("out")
    assert results.record["backend"] == "plain" and results.values("mean_catch") == pytest.approx(50)


def test_a_program_is_told_once_and_a_choice_needs_no_note(monkeypatch, caplog):
    choice._is_tested.cache_clear()
    monkeypatch.setattr(jaxlib, "__version__", "9.9.9")
    monkeypatch.setenv("SHOAL_BACKEND", "plain")
    assert backend_for().name == "plain" and not caplog.text
    monkeypatch.delenv("SHOAL_BACKEND")
    assert [backend_for(platform).name for platform in ("cpu", "gpu")] == ["plain", "plain"]
    assert caplog.text.count("with jaxlib 9.9.9") == 1


def test_the_constraints_give_a_jax_on_which_the_tuned_back_end_is_tested():
    pinned = re.findall(r"^jax(?:lib)?==([\d.]+)", (ROOT / "constraints.txt").read_text(encoding="utf-8"), re.M)
    assert pinned and set(pinned) <= set(choice.TESTED_JAX)


def test_an_unknown_back_end_is_refused(monkeypatch, refusal):
    monkeypatch.setenv("SHOAL_BACKEND", "plane")
    assert 'SHOAL_BACKEND: unknown back end "plane". Did you mean "plain"?' in refusal("doctor")


@pytest.mark.slow
def test_the_doctor_names_the_back_end(monkeypatch, cli):
    monkeypatch.setenv("SHOAL_BACKEND", "plain")
    found = cli("doctor")
    assert (found["backend"], found["cache"], found["agrees_with_cpu"]) == ("plain", "off", True)


def test_a_program_of_one_back_end_is_not_given_to_another(tuned, monkeypatch, tmp_path):
    compiler, device = Compiler(), jax.devices("cpu")[0]
    compiler.store = DiskStore(tmp_path)
    for name in ("tuned", "plain", "tuned"):
        monkeypatch.setenv("SHOAL_BACKEND", name)
        compiler.get(jnp.negative, (), (np.float32(2),), device).ready.result()
    assert compiler.count == 2 and len(list(tmp_path.glob("*.program"))) == 1
    monkeypatch.setenv("SHOAL_BACKEND", "tuned")
    assert compiler.store._path("f", tuned, device) != compiler.store._path("f", backend_for("gpu"), device)


def test_a_run_that_is_resumed_on_another_back_end_says_so(tuned, monkeypatch, caplog):
    study, save = experiment(SCHAEFER, fixed(50)), Checkpoints.save

    def save_one_block(store, *block):
        if any(store.folder.glob("*.block")):
            raise OSError(errno.ENOSPC, "No space left on device")
        save(store, *block)

    with monkeypatch.context() as patch, pytest.raises(shoal.RunError):
        patch.setattr(Checkpoints, "save", save_one_block)
        shoal.run(study, "out", block=100, device="cpu")
    monkeypatch.setenv("SHOAL_BACKEND", "plain")
    shoal.run(study, "out", block=100, device="cpu", resume=True)
    record = json.loads(Path("out/run.json").read_bytes())
    assert record["backend"] == "cpu+plain" and not Path("out.partial").exists()
    assert "different back ends" in record["notes"][-1] and "different back ends" in caplog.text


@pytest.mark.slow
def test_two_processes_share_a_run_on_the_plain_back_end():
    write("study.toml", experiment(SCHAEFER, fixed(50)))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    command = f"-m shoal run study.toml --out out --block 50 --coordinator {address} --processes 2 --process-id"
    plain = os.environ | {"SHOAL_BACKEND": "plain"}
    processes = [subprocess.Popen([sys.executable, *command.split(), number], env=plain) for number in "01"]
    try:
        assert [process.wait(200) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    results = shoal.load_results("out")
    assert (results.record["backend"], results.record["processes"]) == ("plain", 2)
    assert results.values("mean_catch") == pytest.approx(50)
