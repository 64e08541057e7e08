"""Threads, forks, signals, caches and other processors."""

import multiprocessing
import os
import platform
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from seeded import simulate

import signseries as ss
from signseries.support import _machine

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")
DATA = simulate(3, 20, 0.6).data


def fit(n_jobs=2, seed=0):
    return ss.SignSeries(n_jobs=n_jobs, random_state=seed).fit(DATA).predict()


def python(program, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_one_seed_gives_one_result_at_any_thread_count():
    for n_jobs in (2, 3, 7, -1):
        assert_array_equal(fit(n_jobs), fit(1))
    assert not np.array_equal(fit(seed=1), fit(seed=0))


def test_fits_from_several_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        for estimate in pool.map(fit, [2] * 6):
            assert_array_equal(estimate, fit())


@posix_only
def test_fits_after_a_fork():
    expected = fit()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(fit).get(120), expected)


@posix_only
def test_ctrl_c_stops_a_fit_that_would_take_hours():
    program = """
import numpy as np, signseries as ss, tqdm
tqdm.tqdm.update = lambda self: print("sweeping", flush=True)
data = np.random.default_rng(0).random((60, 60, 60))
ss.SignSeries(20, 16, tol=0, max_sweeps=10**6, restarts=10**4, n_jobs=2).fit(data)
"""
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", handler + program], **pipes) as process:
        try:
            assert process.stdout.readline() == "sweeping\n"
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_import_is_light_and_a_later_process_compiles_nothing():
    fit()
    done = python("""
import sys, numpy as np, signseries as ss
assert not {"pandas", "matplotlib", "xarray", "distributed"} & set(sys.modules)
assert not ss.kernels._rows._serve_rows.overloads
ss.SignSeries(11, loss="hinge").fit(np.eye(12).reshape(3, 4, 2, 6)).predict()
""")
    assert "compiling" not in done.stderr


def test_a_read_only_install_compiles_in_memory_and_says_so(tmp_path):
    package = tmp_path / "signseries"
    shutil.copytree(Path(ss.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each cache folder should be stops even root from writing there.
    for folder in (package, package / "kernels"):
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    program = """
import numpy as np, signseries as ss
print(ss.__file__, ss.kernels.cp_values([np.ones((2, 3))] * 2, [[0, 1]]))
"""
    done = python(program, tmp_path, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR="")
    assert done.stdout.strip() == f"{package / '__init__.py'} [3.]"
    assert "compiling" in done.stderr


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(
    ("name", "features", "lanes", "instruction"),
    [
        ("haswell", "+avx,+avx2,+fma", "", r"vfmadd\d+ps.*ymm"),
        ("haswell", "+avx,+avx2,+fma", "16", r"vfmadd\d+ps.*ymm"),
        ("generic", "", "", r"mulps.*xmm"),
    ],
)
def test_other_processors_stay_correct_and_vectorised(tmp_path, name, features, lanes, instruction):
    from llvmlite import binding

    if features and not binding.get_host_cpu_features()["avx2"]:
        pytest.skip("this processor has no AVX2")
    np.save(tmp_path / "data.npy", DATA)
    program = f"""
import re, numpy as np, signseries as ss
np.save("estimate.npy", ss.SignSeries().fit(np.load("data.npy")).predict())
(code,) = ss.kernels._rows._serve_rows.inspect_asm().values()
print(len(re.findall({instruction!r}, code)), len(re.findall(r"(mul|fmadd\\d+)ss", code)))
"""
    settings = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features, "SIGNSERIES_LANES": lanes}
    done = python(program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path), **settings)
    vector, scalar = map(int, done.stdout.split())
    assert vector > 100 and scalar < 5
    assert np.abs(np.load(tmp_path / "estimate.npy") - fit()).mean() < 1e-3


def test_a_disabled_jit_is_named():
    program = "import numpy, signseries\ntry: signseries.SignSeries().fit(numpy.eye(3))\n"
    done = python(program + "except RuntimeError as error: print(error)", NUMBA_DISABLE_JIT="1")
    assert "NUMBA_DISABLE_JIT" in done.stdout


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": "123456789", "cpu.max": "50000 100000"},
        {
            "memory/memory.limit_in_bytes": "123456789",
            "cpu/cpu.cfs_quota_us": "50000",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_a_containers_limits_count(files, tmp_path, monkeypatch):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(_machine, "_CGROUP", tmp_path)
    assert (_machine.memory_limit(), _machine.count_cores()) == (123456789, 1)
