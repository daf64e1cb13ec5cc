"""The time and memory of an import, from the start of Python until the model is built and would be compiled."""

import json
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.measure import show

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data" / "assessments"
#: The largest of the shared reports, and the one with the most fleets and areas.
_USUAL = ("ss3/northern_hake", "ss3/io_swordfish")
_IMPORT = """
import gc, json, logging, resource, sys, time
from pathlib import Path

gc.set_threshold(200_000)  # as the command line does
logging.disable(logging.WARNING)
from shoal.api.importing import Choices, build_model, inputs_from, open_source, read_assessment

imported = read_assessment(open_source(Path(sys.argv[1])), Choices())
build_model(inputs_from({"format_version": 2} | imported.settings))
print(json.dumps([time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
"""
# A small launcher starts it, because a child of this large process would begin with this one's peak memory.
_LAUNCHER = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"


def before_compiling(assessment: Path | None = None) -> None:
    paths = [assessment] if assessment else [SHARED / name for name in _USUAL if (SHARED / name).is_dir()]
    if not paths:
        print("  skipped: give an --assessment, or put the shared ones in ../shared/data/assessments")
    for path in paths:
        line, began = [sys.executable, "-c", _LAUNCHER, sys.executable, "-c", _IMPORT, str(path)], time.perf_counter()
        processor_seconds, peak = json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout)
        gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
        show(path.name, seconds=time.perf_counter() - began, processor_seconds=processor_seconds, gigabytes=gigabytes)
