"""Fits on a real Dask cluster of worker processes, on loopback."""

import os
import pickle
import re
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from seeded import SEED, simulate

import reproduce
import signseries as ss
from data_loaders import simulate_single_index
from reproduce import __main__ as command
from signseries import cli
from signseries.completion.cluster import _slabs
from signseries.solver import _shards
from signseries.support import _cluster

pytestmark = pytest.mark.usefixtures("short_search")
distributed = pytest.importorskip("distributed")
DATA = simulate(3, 20, 0.6).data


@pytest.fixture(scope="module")
def client():
    ss.SignSeries(2).fit(DATA).predict()  # fill the kernel cache once, for all workers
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


def assert_nothing_is_left(client):
    for _ in range(200):
        left = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
        if not left:
            break
        time.sleep(0.05)
    assert left == [] and "signseries" not in str(
        client.run(lambda dask_worker: list(dask_worker.plugins))
    )


@pytest.mark.parametrize("make", [partial(ss.SignSeries, 2), ss.SignSeries.paper, ss.baselines.CP])
def test_same_result_with_the_data_sent_once_and_then_freed(client, make, monkeypatch):
    sent, submit = [], client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: sent.append(1) or submit(*a, **k))
    model = make(executor=client).fit(DATA)
    assert_array_equal(model.predict(), make().fit(DATA).predict())
    assert len(sent) == 1
    assert_nothing_is_left(client)
    assert pickle.loads(pickle.dumps(model)).executor is None


def test_folds_and_the_search(client):
    local, remote = (
        ss.cross_validate(ss.SignSeries(2), DATA, 3, executor=e) for e in (None, client)
    )
    assert_array_equal(local, remote)
    small = DATA[:7, :7, :7]
    assert_array_equal(ss.complete(small, executor=client).predict(), ss.complete(small).predict())


def test_the_reproduction_harness(client, tmp_path):
    for name, more in (("local", []), ("remote", ["--scheduler", client.scheduler.address])):
        folder = str(tmp_path / name)
        assert command.main(["fig2", "--out", folder, "--cache", folder, *more]) == 0
    assert (tmp_path / "local/fig2.csv").read_text() == (tmp_path / "remote/fig2.csv").read_text()


def test_the_default_series_is_the_same_on_a_cluster(client):
    model = ss.SignSeries(executor=client).fit(DATA)
    assert_array_equal(model.predict(), ss.SignSeries().fit(DATA).predict())
    assert_nothing_is_left(client)


def test_the_command_line(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", DATA)
    arguments = ["complete", "data.npy", "-o", "out.npy", "--rank", "2", "--denoise", "--scheduler"]
    assert cli.main([*arguments, client.scheduler.address]) == 0
    assert_array_equal(np.load("out.npy"), ss.SignSeries(2).fit(DATA).predict())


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


@pytest.fixture(scope="module")
def long():
    """A synthetic long table with text labels, gaps and repeats, and its signal."""
    data, signal, _ = simulate(3, 40, 0.8)
    index = pd.MultiIndex.from_product([[f"s{n}" for n in range(40)], range(40), range(40)])
    table = pd.DataFrame(
        {"v": data.ravel(), "truth": signal.ravel()}, index.set_names(["a", "b", "c"])
    )
    table = table.reset_index().sample(frac=1, random_state=0)
    table = pd.concat([table, table[:50].assign(v=table["v"][:50] + 0.01)], ignore_index=True)
    return table.drop(columns="truth"), table["truth"]


def lazy(table, parts=5):
    return pytest.importorskip("dask.dataframe").from_pandas(table, parts)


@pytest.mark.parametrize("make", [partial(ss.SignSeries, 2), ss.baselines.CP])
def test_a_dask_table_is_fitted_where_it_lies(client, long, make, monkeypatch):
    # With few distinct values and no repeats, both routes solve the same problems. A cluster adds
    # up in the order of the cells, and in any other, rounding decides where a long fit stops.
    table = long[0].drop_duplicates(["a", "b", "c"]).round({"v": 3})
    table = table.sort_values(["a", "b", "c"], ignore_index=True)
    monkeypatch.setattr(type(lazy(table)), "compute", lambda *_: pytest.fail("it was gathered"))
    model = make(executor=client).fit(lazy(table))
    estimate, local = model.predict(lazy(table)).compute(), make().fit(table).predict(table)
    assert np.abs(estimate - local).max() < 1e-6
    assert_nothing_is_left(client)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_other_shards_and_a_killed_worker_cost_only_time(client, long, monkeypatch):
    model = ss.SignSeries(2, resolution=4, restarts=0, executor=client)
    expected, passes, run = model.fit(lazy(long[0])).predict(), [], _shards.ShardPasses.run

    def kill_at_the_tenth(*arguments):
        passes.append(1)
        if len(passes) == 10:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        return run(*arguments)

    monkeypatch.setattr(_shards, "_SHARD_ENTRIES", 9000)
    monkeypatch.setattr(_shards.ShardPasses, "run", kill_at_the_tenth)
    pd.testing.assert_frame_equal(model.fit(lazy(long[0])).predict(), expected, check_exact=True)
    client.wait_for_workers(2, timeout=120)


def test_complete_searches_a_sample_of_a_dask_table(client, long, monkeypatch):
    monkeypatch.setattr("signseries.completion.cluster._dask_table.MOST_SEARCHED", 15_000)
    table, truth = long[0].assign(v=np.exp(3 * long[0]["v"])), np.exp(3 * long[1])
    result = ss.complete(lazy(table), interval=0.9, executor=client)
    assert "in whole slices of a" in str(result.report) and "whole table" in str(result.report)
    assert "Gaussian left out: on a cluster it needs" in str(result.report)
    assert np.std(result.predict(table) - truth) < 0.15 * truth.std()
    lower, upper = (end.compute() for end in result.predict_interval(lazy(table)))
    assert 0.85 < table["v"].between(lower, upper)[table["v"].notna()].mean() < 0.97


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_the_gaussian_model_runs_on_slices_of_a_long_mode(client, rng, monkeypatch, tmp_path):
    monkeypatch.setattr("signseries.completion.hold_out._sample.SEARCHED_CELLS", 20_000)
    monkeypatch.setattr(_slabs, "SLAB_CELLS", 20_000)
    mixing = rng.normal(size=(5, 5)) * [1, 1, 10, 100, 1000]
    truth = pd.Series((rng.normal(size=(2000, 12, 5)).cumsum(axis=1) @ mixing).ravel())
    index = pd.MultiIndex.from_product(
        [range(2000), range(12), list("vwxyz")], names=["patient", "hour", "test"]
    )
    table = index.to_frame(index=False).assign(v=truth.mask(rng.random(len(truth)) < 0.3))
    table = table.sample(frac=1, random_state=0)
    settings = {"variables": "test", "interval": 0.9}
    monkeypatch.setattr(type(lazy(table)), "compute", lambda *_: pytest.fail("it was gathered"))
    result, local = (
        ss.complete(lazy(table), executor=client, **settings),
        ss.complete(table, **settings),
    )
    assert "Gaussian" in result.report.chosen[0] and "ordered: hour" in str(result.report)
    scales, gaps = truth.groupby(table["test"]).transform("std"), table["v"].isna()
    ours, theirs = (((m.predict(table) - truth) / scales)[gaps].std() for m in (result, local))
    assert ours < 1.05 * theirs
    assert 0.86 < truth[table.index].between(*result.predict_interval(table))[gaps].mean() < 0.95
    assert_nothing_is_left(client)
    result.save(tmp_path / "model")
    assert ss.load(tmp_path / "model").predict(table).equals(result.predict(table))

    extended = _slabs.Slabs.extended

    def kill_first(*arguments):
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        return extended(*arguments)

    monkeypatch.setattr(_slabs.Slabs, "extended", kill_first)
    again = ss.complete(lazy(table), executor=client, **settings)
    assert again.predict(table).equals(result.predict(table))
    client.wait_for_workers(2, timeout=120)


def test_a_censored_dask_table(client, long):
    table, limit = long[0], long[0]["v"].quantile(0.3)
    table = table.assign(v=table["v"].clip(lower=limit), below=table["v"] < limit)
    there = ss.SignSeries(2, resolution=4, restarts=0, executor=client).fit(
        lazy(table), censored="below"
    )
    here = ss.SignSeries(2, resolution=4, restarts=0).fit(table, censored="below")
    errors = [np.sqrt(np.mean((model.predict(table) - long[1]) ** 2)) for model in (there, here)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)
    assert there.fill(lazy(table)).compute()["v"][table["below"]].max() <= limit
    assert_allclose(here.fill(lazy(table)).compute()["v"], here.fill(table)["v"])
    assert here.fill(table)["v"][table["below"]].max() < limit


def test_a_folder_of_parquet_files(client, long, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, truth = long
    lazy(table.assign(note="x")).to_parquet(tmp_path / "data")
    options = (
        f"--value v --modes a,b,c --rank 2 --resolution 4 --scheduler {client.scheduler.address}"
    )
    assert cli.main(f"complete data -o filled --save-model model {options}".split()) == 0
    out, gaps = pd.read_parquet("filled"), table["v"].isna()
    assert list(out.columns) == [*table.columns, "note", "filled"] and out["filled"].equals(gaps)
    assert_allclose(out["v"], table["v"].fillna(ss.load("model").predict(table)))
    assert np.std((out["v"] - truth)[gaps]) < 0.03 and sorted(os.listdir()) == [
        "data",
        "filled",
        "model",
    ]


def test_a_bad_dask_table_names_its_cause(client, long):
    table = long[0][:30_000]
    for bad, message in (
        (table.assign(v=table["v"].astype(str).mask(table.index % 9 == 0, "high")), "high"),
        (table.assign(v=np.inf), "not a finite"),
        (table.assign(a=table["a"].where(table.index % 9 > 0)), "label missing"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            ss.SignSeries(executor=client).fit(lazy(bad))


def awkward_folder(rng, path):
    """Write a synthetic table as parts, with a random choice of what is easy to misread."""
    index = pd.MultiIndex.from_product(
        [[f"{n:03}" for n in range(6)], list("abcd"), range(2001, 2021)],
        names=["site", "item", "year"],
    )
    site, item, year = (codes.astype(float) for codes in index.codes)
    table = index.to_frame(index=False)
    for name in ["v", "w"][: rng.integers(1, 3)]:
        values = pd.Series((2 + site) * (3 + item) + np.sin(year / 3) + rng.normal(0, 0.05, 480))
        table[name] = values.mask(rng.random(480) < 0.1)
    extras = {
        "note": [f"row {n}" for n in range(480)],
        "region": np.where(site < 3, "north", "south"),
        "record_id": pd.Series(2**53 + np.arange(480), dtype="Int64").mask(np.arange(480) == 7),
    }
    for name, cells in extras.items():
        if rng.random() < 0.5:
            table.insert(rng.integers(len(table.columns)), name, cells)
    style = rng.choice(["hive", "index", "plain"])
    for label, part in table.groupby("site"):
        folder = path / f"site={label}" if style == "hive" else path
        folder.mkdir(parents=True, exist_ok=True)
        part = {"hive": part.drop(columns="site"), "index": part.set_index("site"), "plain": part}
        part[style].to_parquet(folder / f"part-{label}.parquet")
    return table


@pytest.mark.parametrize("draw", range(4))
def test_the_cluster_reads_a_table_as_one_machine_does(client, draw, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if draw % 2:  # as a large table, of which only a sample is looked at
        monkeypatch.setattr("signseries.sources.tables._partitioned.SAMPLE_ROWS", 240)
    table, shapes = awkward_folder(np.random.default_rng([SEED, draw]), tmp_path / "data"), []
    for output in ("one.parquet", f"many --scheduler {client.scheduler.address}"):
        assert cli.main(f"complete data --rank 2 --resolution 4 -o {output}".split()) == 0
        shapes += re.findall("Shape: .*", capsys.readouterr().out)
    one, many = (
        pd.read_parquet(n, dtype_backend="numpy_nullable") for n in ("one.parquet", "many")
    )
    assert shapes[0] == shapes[1] and list(one.columns) == list(many.columns)
    for name, cells in table.items():
        known = cells.notna()
        assert list(one[name][known]) == list(many[name][known]) == list(cells[known])
        if name in "vw":
            assert np.abs(one[name] - many[name])[~known].mean() < 0.2 * cells.std()


def test_a_worker_without_this_version_is_named(client):
    worker, version = min(client.run(os.getpid)), ss.__version__
    client.run(lambda: setattr(__import__("signseries"), "__version__", "0.0.1"), workers=[worker])
    try:
        with pytest.raises(ImportError, match=f"{worker} has version 0.0.1"):
            ss.SignSeries(executor=client).fit(DATA)
        client.run(
            lambda: sys.modules.update(hidden=sys.modules["signseries"], signseries=None),
            workers=[worker],
        )
        with pytest.raises(ImportError, match=f"{worker} cannot import it"):
            ss.SignSeries(executor=client).fit(DATA)
    finally:
        client.run(
            lambda: sys.modules.update(
                signseries=sys.modules.pop("hidden", None) or sys.modules["signseries"]
            )
        )
        client.run(lambda: setattr(sys.modules["signseries"], "__version__", version))
    assert_nothing_is_left(client)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_client_leaves_nothing(client):
    program = f"""
import os, distributed, numpy, signseries as ss, tqdm
tqdm.tqdm.update = lambda *_: os.kill(os.getpid(), 9)
ss.SignSeries(executor=distributed.Client({client.scheduler.address!r})).fit(numpy.eye(9))
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -9
    assert_nothing_is_left(client)


def test_the_default_series_searches_a_dask_table(client):
    import dask.dataframe

    data, truth, _ = simulate(3, 12, 0.8)
    at = np.argwhere(~np.isnan(data))
    table = pd.DataFrame(at, columns=list("ijk")).assign(value=data[tuple(at.T)])
    brief = ss.SignSeries(resolution=4, restarts=0, tol=0.1, quantiles=False, executor=client)
    model = brief.fit(dask.dataframe.from_pandas(table, npartitions=1))
    assert np.std(model.predict(table) - truth[tuple(at.T)]) < truth.std() / 2
    assert model.search_["kind"].nunique() > 1


def test_a_single_index_model_fits_a_dask_table_where_it_lies(client):
    import dask.dataframe

    data, truth, factors = simulate_single_index(
        "threshold", (16, 16, 16), 2, 0.8, random_state=SEED
    )
    at = np.argwhere(~np.isnan(data))
    table = pd.DataFrame(at, columns=list("ijk")).assign(value=data[tuple(at.T)])
    lazy = dask.dataframe.from_pandas(table, npartitions=2)
    model = ss.SingleIndex(2, executor=client, n_starts=1, max_sweeps=12, tol=0.05).fit(lazy)
    in_order = [own[labels] for own, labels in zip(factors, model.labels_.axes, strict=True)]
    assert model.components().match(in_order) > 0.9
    assert np.std(model.predict(table) - truth[tuple(at.T)]) < 0.2
    assert_nothing_is_left(client)


def test_compare_takes_a_method_that_the_workers_cannot_import(client):
    class Local(ss.baselines.GlobalMean):
        pass

    local, remote = (
        reproduce.compare(
            {"mean": Local()},
            {"Y": DATA},
            2,
            cache=f"{os.environ['XDG_CACHE_HOME']}/{n}",
            executor=own,
        )
        for n, own in enumerate((None, client))
    )
    assert_array_equal(local["rmse"], remote["rmse"])
