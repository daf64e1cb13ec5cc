"""The package as a stranger gets it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.helpers import ROOT


def call(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(source, name):
    """An environment outside the checkout with shoal alone in it.

    It borrows this one's dependencies, and not its shoal.
    """
    home = Path(name).resolve()
    call(sys.executable, "-m", "venv", "--without-pip", home)
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    packages = Path(call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip())
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        packages,
        source,
    )
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    return python, packages / "shoal"


def test_the_wheel_runs_the_demo_and_writes_nothing_into_itself():
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    python, package = installed(next(Path("dist").glob("*.whl")), "an environment")
    files, plain = (
        sorted(package.rglob("*")),
        os.environ | {"PYTHONIOENCODING": "ascii", "LC_ALL": "C", "PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert call(python, "-c", "import shoal; print(shoal.__file__)", env=plain).startswith(str(package))
    output = call(python, "-m", "shoal", "run", "torres-strait", "--out", "résultats 1", env=plain)
    assert "Survey and CPUE trends" in output and "not the official assessment" in output
    assert json.loads(Path("résultats 1/run.json").read_bytes())["replicate_years"] == 4 * 10 * 4000 * 25
    assert sorted(package.rglob("*")) == files and package / "py.typed" in files


def test_a_git_url_installs_the_catalogue():
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    python, _ = installed(f"git+{ROOT.as_uri()}", "from-git")
    assert json.loads(call(python, "-m", "shoal", "check", "torres-strait-2006", "--json"))["valid"]
