import gc
import os
import shlex
import sys
import urllib.parse
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from seeded import SEED, simulate

from data_loaders import _files
from signseries.cli import main
from signseries.completion.hold_out._masks import count_folds

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("ci", max_examples=30, derandomize=not SEED, **_COMMON)
settings.register_profile("long", max_examples=1500, derandomize=not SEED, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "ci"))


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    # The seed 0 keeps Hypothesis's fixed examples, and any other draws new ones.
    if SEED:
        config.option.hypothesis_seed = str(SEED)


def pytest_report_header():
    return f"SIGNSERIES_TEST_SEED={SEED}"


def pytest_collection_modifyitems(items):
    # The slowest files first, so that no worker is left alone with one at the end.
    slow = ("test_reproduce.py", "test_cluster.py", "test_routes.py", "test_docs.py")
    items.sort(key=lambda item: item.path.name not in slow)


def pytest_collection_finish():
    # The imported libraries hold a million objects, which every full collection would visit.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_runtest_setup(item):
    if item.get_closest_marker("writes_r") and sys.version_info < (3, 11):
        pytest.skip("writing R files needs Python 3.11")


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """No test may reach beyond loopback, or touch the user's own cache."""
    download = _files._download

    def loopback_only(file, timeout):
        if urllib.parse.urlsplit(file.url).hostname != "127.0.0.1":
            raise OSError("tests are offline")
        return download(file, timeout)

    monkeypatch.setattr(_files, "_download", loopback_only)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent.parent))


@pytest.fixture(autouse=True)
def one_thread_by_default(monkeypatch, request):
    """Parallel workers fill the cores already, and threads on tiny data only slow them down."""
    if "PYTEST_XDIST_WORKER" in os.environ and request.path.parent.name not in (
        "solver",
        "kernels",
    ):
        monkeypatch.setattr("signseries.kernels._threads.count_cores", lambda: 1)


@pytest.fixture
def short_search(monkeypatch):
    """Two folds and one chain, for tests of how data goes in and out.

    On a tiny table, `complete` otherwise spends seconds on a dozen folds.
    """
    for module in ("_masks", "_folds"):
        target = f"signseries.completion.hold_out.{module}.count_folds"
        monkeypatch.setattr(target, lambda *task: tuple(min(n, 2) for n in count_folds(*task)))
    monkeypatch.setattr("signseries.models.gaussian._fit._MOST_CHAINS", 1)


@pytest.fixture
def real_data():
    folder = os.environ.get("SIGNSERIES_DATA")
    if not folder or not (Path(folder) / "brain_binary_IQ.RData").is_file():
        pytest.skip("set SIGNSERIES_DATA to a folder with the real MRN-114 and NIPS files")


@pytest.fixture
def small():
    """Model 3 at 14 x 14 x 14, 60% observed."""
    return simulate(3, 14, 0.6, random_state=1 + SEED)


@pytest.fixture
def rng():
    # Not a seed that `simulate` is given, or masks would depend on its noise.
    return np.random.default_rng(2021 + SEED)


class Command:
    """Runs the command in a folder of its own, and keeps what it last printed."""

    def __init__(self, capsys):
        self._capsys, self.printed = capsys, ""

    def __call__(self, line):
        status = main(shlex.split(line))
        self.printed = "".join(self._capsys.readouterr())
        return status

    def advice(self):
        lines = self.printed.splitlines()
        return [line.removeprefix("  signseries ") for line in lines if line.startswith("  signs")]

    def follow_advice(self):
        """Run every suggested command, the first one last, so that its output is the one left."""
        commands = self.advice()
        assert commands, self.printed
        for command in reversed(commands):
            assert self(command) == 0, self.printed


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(Path(tmp_path))
    return Command(capsys)


@pytest.fixture
def survey(rng):
    """A synthetic long table of 6 sites x 30 years, from 17 to 36, with no gaps."""
    site, year = np.indices((6, 30)).reshape(2, -1)
    values = 22 + 2 * site + 4 * np.sin(year / 4) + rng.normal(0, 0.1, 180)
    return pd.DataFrame(
        {"site": [f"s{n}" for n in site], "year": 1991 + year, "v": values.round(2)}
    )
