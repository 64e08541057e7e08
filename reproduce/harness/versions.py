"""Today's code and an earlier release, each in a process of its own.

``SIGNSERIES_RELEASE`` names the Python of an environment in which that release is
installed, or a checkout of it, such as ``git worktree add ../release 14ee67c`` makes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import signseries
from signseries.support._types import Array

from .digests import folders_digest

TODAY = Path(signseries.__file__).parent.parent
# Uses only names that every release has.
_SERVER = """
import contextlib, io, json, sys, time, warnings
import numpy as np, pandas, signseries as ss, signseries.cli
def attempt(function, data):
    with contextlib.suppress(ValueError):
        function(data)
warnings.simplefilter("ignore")
ss.complete(np.random.default_rng(0).random((12, 9, 8)))
for line in sys.stdin:
    call, Y, printed = json.loads(line), np.load(sys.argv[1] + "/data.npy"), io.StringIO()
    start = time.perf_counter()
    with contextlib.redirect_stdout(printed):
        model = eval(call)
    seconds = time.perf_counter() - start
    peak = 0
    with contextlib.suppress(OSError), open("/proc/self/status") as status:  # Linux only
        peak = 1024 * int(status.read().split("VmHWM:")[1].split()[0])
    results = [model.predict()] if hasattr(model, "predict") else []
    results += model.predict_interval() if getattr(model, "interval", None) else []
    np.save(sys.argv[1] + "/results.npy", results)
    reported = model.report.errors.get("blend") if hasattr(model, "report") else None
    print(json.dumps([seconds, peak, reported, printed.getvalue()]), flush=True)
    del model, results
"""


class Outcome(NamedTuple):
    """What one call took and gave."""

    seconds: float
    peak_bytes: int  # of the process, over all its calls so far
    reported: float | None  # the error that the report expects
    printed: str
    results: Array  # the estimate, and the ends of any intervals


def release_home() -> Path | None:
    """Return what ``SIGNSERIES_RELEASE`` names, if it is set."""
    home = os.environ.get("SIGNSERIES_RELEASE")
    return Path(home).absolute() if home else None


def python_in(home: Path) -> tuple[str, Path]:
    """Return the interpreter, and the folder to start it in, that import this version."""
    return (sys.executable, home) if home.is_dir() else (str(home), home.parent)


def _without_our_path() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def digest_of(home: Path) -> str:
    """Hash the code of the version at `home`."""
    python, start = python_in(home)
    command = [python, "-c", "import signseries; print(signseries.__path__[0])"]
    folder = subprocess.check_output(command, cwd=start, env=_without_our_path(), text=True)
    return folders_digest([start / folder.strip()])


class Version:
    """A process that evaluates calls such as ``ss.complete(Y)``; close it after."""

    def __init__(self, home: Path) -> None:
        self._folder = tempfile.TemporaryDirectory()
        python, start = python_in(home)
        self._process = subprocess.Popen(
            [python, "-c", _SERVER, self._folder.name],
            cwd=start,
            env=_without_our_path(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, call: str, data: Array) -> Outcome:
        """Evaluate `call` with `data` as ``Y``."""
        folder, process = Path(self._folder.name), self._process
        assert process.stdout is not None
        np.save(folder / "data.npy", data)
        print(json.dumps(call), file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            raise OSError(f"{call} failed in another process")
        seconds, peak, reported, printed = json.loads(answer)
        return Outcome(seconds, peak, reported, printed, np.load(folder / "results.npy"))

    def close(self) -> None:
        """End the process."""
        self._process.communicate()
        self._folder.cleanup()
