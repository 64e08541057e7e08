"""Fits on a real Dask cluster of worker processes, on loopback."""

import os
import pickle
import signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import signseries as ss
from data_loaders import simulate
from reproduce import __main__ as command
from signseries import cli
from signseries.solver import _cluster

distributed = pytest.importorskip("distributed")
DATA = simulate(3, 20, 0.6).data


@pytest.fixture(scope="module")
def client():
    ss.SignSeries().fit(DATA).predict()  # fill the kernel cache once, for all workers
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as connected,
    ):
        yield connected


@pytest.mark.parametrize("make", [ss.SignSeries, ss.SignSeries.paper, ss.baselines.CP])
def test_same_result_with_the_data_sent_once_and_then_freed(client, make, monkeypatch):
    sent, register = [], client.register_plugin
    monkeypatch.setattr(client, "register_plugin", lambda *a, **k: sent.append(register(*a, **k)))
    model = make(executor=client).fit(DATA)
    assert_array_equal(model.predict(), make().fit(DATA).predict())
    assert len(sent) == 1
    held = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "signseries" not in str(held)
    assert pickle.loads(pickle.dumps(model)).executor is None


def test_folds_and_the_search(client):
    local, remote = (
        ss.cross_validate(ss.SignSeries(), DATA, 3, executor=e) for e in (None, client)
    )
    assert_array_equal(local, remote)
    small = DATA[:7, :7, :7]
    assert_array_equal(ss.complete(small, executor=client).predict(), ss.complete(small).predict())


def test_the_reproduction_harness(client, tmp_path):
    for name, more in (("local", []), ("remote", ["--scheduler", client.scheduler.address])):
        folder = str(tmp_path / name)
        assert command.main(["fig2", "--out", folder, "--cache", folder, *more]) == 0
    assert (tmp_path / "local/fig2.csv").read_text() == (tmp_path / "remote/fig2.csv").read_text()


def test_the_command_line(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", DATA)
    arguments = ["complete", "data.npy", "-o", "out.npy", "--rank", "2", "--denoise", "--scheduler"]
    assert cli.main([*arguments, client.scheduler.address]) == 0
    assert_array_equal(np.load("out.npy"), ss.SignSeries().fit(DATA).predict())


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_same_result_when_a_worker_is_killed_part_way(client, monkeypatch):
    data = simulate(3, 40).data
    processes, killed = client.run(os.getpid), []
    as_completed = _cluster.Cluster.as_completed

    def kill_after_the_first_block(self, function, items):
        for result in as_completed(self, function, items):
            if not killed:
                killed.append(next(iter(processes.values())))
                os.kill(killed[0], signal.SIGKILL)
            yield result

    monkeypatch.setattr(_cluster.Cluster, "as_completed", kill_after_the_first_block)
    remote = ss.SignSeries(3, 32, executor=client).fit(data).predict()
    assert np.array_equal(remote, ss.SignSeries(3, 32).fit(data).predict())
    client.wait_for_workers(2, timeout=120)
    assert killed[0] not in client.run(os.getpid).values()
