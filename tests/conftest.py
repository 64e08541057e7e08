import os
import sys
import urllib.parse
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from seeded import SEED, simulate

from data_loaders import _files

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("ci", max_examples=60, derandomize=not SEED, **_COMMON)
settings.register_profile("long", max_examples=1500, derandomize=not SEED, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "ci"))


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    # The seed 0 keeps Hypothesis's fixed examples, and any other draws new ones.
    if SEED:
        config.option.hypothesis_seed = str(SEED)


def pytest_report_header():
    return f"SIGNSERIES_TEST_SEED={SEED}"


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
