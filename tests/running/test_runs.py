"""Results on disk: whole or absent, never replaced unasked, and the same after any interruption."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jaxlib
import pytest
import xarray

import shoal
from shoal.backend import cache
from shoal.backend.cache import use_cache
from shoal.backend.compiler import COMPILER
from shoal.running.checkpoints import Checkpoints
from tests.helpers import ROOT, SCHAEFER, experiment, fixed, write

LONG = ["--draws", "6000", "--block", "10"]


@pytest.fixture
def study():
    return write("study.toml", experiment(SCHAEFER, {"kind": "index_slope"}, fixed(90)))


@pytest.fixture
def start():
    processes = []

    def start(*arguments):
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "shoal", "run", *map(str, arguments)],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
        )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def until_blocks(process, pattern="*.block"):
    deadline = time.monotonic() + 200
    while len(list(Path("out.partial").glob(pattern))) < 3:
        assert process.poll() is None and time.monotonic() < deadline, process.stderr.read()
        time.sleep(0.005)


def same_results(study, **settings):
    stored = shoal.load_results("out")
    xarray.testing.assert_equal(stored.dataset.load(), shoal.run(study, **settings).dataset)
    assert not Path("out.partial").exists()


def test_a_run_writes_its_files_and_can_be_repeated_from_them(cli, refusal, study):
    assert cli("run", study, "--out", "out")["replicate_years"] == 2 * 200 * 12
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "metrics.csv",
        "report.html",
        "results.nc",
        "run.json",
    ]
    table = Path("out/metrics.csv").read_text(encoding="utf-8")
    assert table.startswith("scenario,rule,metric,value,mc_se,q05")
    assert {"format_version", "experiment", "inputs", "versions", "device", "compile_seconds"} <= set(
        json.loads(Path("out/run.json").read_bytes())
    )
    assert "--overwrite" in refusal("run", study, "--out", "out", "--seed", 2)
    assert [cli("run", study)["out"] for _ in range(2)] == [str(Path("results/study")), str(Path("results/study-2"))]
    cli("run", "out/run.json", "--out", "again")
    assert (
        Path("again/metrics.csv").read_text(encoding="utf-8")
        == table
        == Path("out/metrics.csv").read_text(encoding="utf-8")
    )
    write("model.toml", SCHAEFER | {"name": "another"})
    assert "model.toml changed since" in refusal("run", "out/run.json", "--out", "third")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_results(cli, refusal, start, study, how):
    process = start(study, "--out", "out", *LONG)
    until_blocks(process)
    process.send_signal(signal.SIGSTOP)
    assert "another run is writing" in refusal("run", study, "--out", "out", *LONG)
    process.send_signal(signal.SIGCONT)
    process.send_signal(how)
    assert process.wait(60) == (130 if how == signal.SIGINT else -9) and "Traceback" not in process.stderr.read()
    assert not Path("out").exists()
    assert "Finish it with --resume" in refusal("run", study, "--out", "out", *LONG)
    assert "its experiment changed" in refusal("run", study, "--out", "out", "--resume", "--seed", 2, *LONG)
    damaged = next(Path("out.partial").glob("*.block"))
    damaged.write_bytes((content := damaged.read_bytes())[:200] + bytes(400) + content[600:])
    cli("run", study, "--out", "out", "--resume", *LONG)
    same_results(study, draws=6000)


def test_a_full_disk_loses_nothing(study, monkeypatch):
    real = Checkpoints.save

    def fill(store, task, block):
        if task.first >= 100:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(store, task, block)

    with monkeypatch.context() as patch, pytest.raises(shoal.RunError, match=r"No space left.*--resume"):
        patch.setattr(Checkpoints, "save", fill)
        shoal.run(study, "out", block=20)
    shoal.run(study, "out", resume=True)
    same_results(study)


def cluster(start, study, *more):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    return [
        start(study, "--out", "out", "--coordinator", address, "--processes", 2, "--process-id", i, *more)
        for i in (0, 1)
    ]


def test_two_processes_give_the_results_of_one(start, study):
    for process in cluster(start, study, "--block", 30):
        assert process.wait(200) == 0, process.stderr.read()
    assert shoal.load_results("out").record["processes"] == 2
    same_results(study)


def test_a_lost_worker_stops_the_run_and_it_resumes(cli, start, study):
    leader, worker = cluster(start, study, *LONG)
    until_blocks(worker, "*[13579]0.block")
    worker.kill()
    assert leader.wait(200) != 0 and not Path("out").exists()
    cli("run", study, "--out", "out", "--resume", *LONG)
    same_results(study, draws=6000)


@pytest.mark.parametrize("folder", sorted((ROOT / "tests" / "stored").glob("v*")), ids=lambda path: path.name)
def test_what_each_format_version_stored_still_opens(cli, folder):
    shutil.copytree(folder, "stored")
    stored = shoal.load_results("stored/results")
    # The preset follows its namesake, which the Islope1 of format 1 did not. Written out, those settings still run.
    if stored.record["format_version"] == 1:
        text = Path("stored/experiment.toml").read_text(encoding="utf-8")
        write("stored/experiment.toml", text.replace('preset = "islope1"', 'kind = "index_slope"\ngain = 0.4'))
    assert shoal.run("stored/experiment.toml").values("mean_catch") == pytest.approx(
        stored.values("mean_catch"), rel=1e-4
    )
    assert shoal.run("stored/results/run.json").values("mean_depletion") == pytest.approx(
        stored.values("mean_depletion"), rel=1e-4
    )
    assert Path(cli("report", "stored/results")["report"]).stat().st_size > 1e6


@pytest.mark.parametrize(
    ("file", "damage", "command", "message"),
    [
        ("results/results.nc", lambda content: content[:3000], "report stored/results", "missing or damaged"),
        ("results/run.json", lambda content: content[:300], "report stored/results", "damaged"),
        (
            "results/run.json",
            lambda content: content.replace(b'"format_version": 1', b'"format_version": 9'),
            "report stored/results",
            "Upgrade shoal",
        ),
        (
            "results/run.json",
            lambda content: content.replace(b'"draws": ', b'"draws": "\\ud800", "years": '),
            "report stored/results",
            "damaged",
        ),
        ("model/draws.nc", lambda content: content[:3000], "check stored/model", "damaged"),
    ],
)
def test_a_newer_or_damaged_file_gets_a_message(refusal, file, damage, command, message):
    path = shutil.copytree(ROOT / "tests/stored/v1", Path("stored")) / file
    path.write_bytes(damage(path.read_bytes()))
    error = refusal(*command.split())
    assert message in error and path.name in error


@pytest.mark.parametrize("command", ["report", "compare", "export", "run"])
def test_a_record_that_lacks_a_key_is_refused(refusal, command):
    path = shutil.copytree(ROOT / "tests/stored/v1", Path("stored")) / "results/run.json"
    whole = json.loads(path.read_bytes())
    for key in ("experiment", "scenarios", "rules", "metrics", "models", "inputs"):
        write(path, json.dumps({name: part for name, part in whole.items() if name != key}))
        error = refusal(command, path)
        assert "run.json is damaged" in error and f'"{key}"' in error


def test_arrays_from_another_run_are_refused(cli, refusal, study):
    cli("run", study, "--out", "out")
    shutil.copy(ROOT / "tests/stored/v1/results/results.nc", "out")
    assert "not from the same run" in refusal("compare", "out")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize(("mode", "used"), [(0o700, True), (0o777, False)])
def test_programs_are_not_loaded_from_a_folder_that_others_can_write(monkeypatch, caplog, mode, used):
    (folder := Path("cache/programs")).mkdir(parents=True)
    folder.chmod(mode)
    monkeypatch.setenv("SHOAL_CACHE", "cache")
    monkeypatch.setattr(COMPILER, "store", None)
    use_cache()
    assert (COMPILER.store is not None, "others can write" in caplog.text) == (used, not used)


def test_programs_of_another_jaxlib_or_other_settings_of_jax_are_not_used(monkeypatch):
    key = cache._setting.__wrapped__
    keys = [key(), key()]
    monkeypatch.setattr(jaxlib, "__version__", "0.0.1")
    keys.append(key())
    monkeypatch.setenv("JAX_DEFAULT_PRNG_IMPL", "rbg")
    keys.append(key())
    assert keys[0] == keys[1] and len(set(keys)) == 3


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep file names in Unicode")
@pytest.mark.parametrize(
    ("name", "variables"),
    [(b"\xc3\xa9tude", {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}), (b"\xe9tude", {})],
    ids=["UTF-8 names on an ASCII system", "Windows names on a UTF-8 system"],
)
def test_a_name_in_another_encoding_than_the_systems(name, variables):
    def call(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", "shoal", *arguments], env=os.environ | variables, capture_output=True, check=False
        )
        assert done.returncode == 0, done.stderr

    folder = Path(os.fsdecode(name))
    write(folder / "model.toml", SCHAEFER)
    write(folder / "experiment.toml", experiment(".", fixed(90)))
    call("run", name, "--out", "out")
    call("run", "out/run.json", "--out", "again")
    record = shoal.load_results("again").record
    assert record["models"][0]["name"] == shoal.load_results("out").record["name"] == "étude"
    call("new", b"new " + name, "--model", name)
    assert shoal.check(os.fsdecode(b"new " + name))["name"] == "new étude"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such file names")
def test_a_missing_name_is_not_matched_by_question_marks(refusal):
    write("???.toml", SCHAEFER)
    assert "neither a file" in refusal("check", "рак.toml")
