"""A researcher's own methods, grid and data in the harness. All data is synthetic."""

import importlib
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reproduce
import signseries as ss
from data_loaders import Brain, simulate
from reproduce import __main__ as command
from reproduce.harness import digests
from reproduce.harness.runner import Harness
from reproduce.items import ITEMS
from reproduce.paper import fig6, holdouts, simulations

MINE = """
import numpy as np

class Constant:
    def __init__(self, value):
        self.value = value

    def fit(self, observations):
        from mine_helper import SHIFT
        self.shift = SHIFT

    def predict(self, indices):
        return np.full(len(indices), self.value + self.shift)

def three(rank):
    return Constant(3.0)

def five(rank):
    return Constant(5.0)

def ramp(d, rng):
    signal = np.add.outer(np.add.outer(np.arange(d), np.arange(d)), np.arange(d)) / d
    return rng.normal(signal, 0.1), signal

def fragile(rank):
    return Constant(np.nan if rank == 3 else 0.0)
"""
ONE_POINT = "--set d=15 model=3 replicates=2"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setitem(simulations._FEWER_REPLICATES, "tuned CP", 0)
    Path("mine.py").write_text(MINE)
    Path("mine_helper.py").write_text("SHIFT = 0")
    importlib.invalidate_caches()
    yield lambda *line: command.main([*line[0].split(), *line[1:]])
    sys.modules.pop("mine", None), sys.modules.pop("mine_helper", None)


def legend_of(name, runs):
    return [text.get_text() for text in ITEMS[name].draw(runs).legends[0].get_texts()]


def test_added_methods_join_the_stored_runs_which_are_not_refitted(run, monkeypatch):
    monkeypatch.setattr(simulations, "make_method", None)
    methods = "--method", "Tucker 3=mine.py:three", "--method", "Tucker 5=mine.py:five"
    assert run(f"fig3 {ONE_POINT}", *methods) == 0
    runs = pd.read_csv("results/fig3.csv")
    errors = runs.groupby("method")["mae"].mean()
    assert errors["Tucker 5"] - errors["Tucker 3"] == pytest.approx(2, abs=1e-4)
    assert {"Tucker 3", "Tucker 5", "NonParaM", "published values"} < set(legend_of("fig3", runs))
    record = json.loads(Path("results/fig3.json").read_text())
    assert "d=15" in record["changes"] and record["reused"]["source"]
    assert not Path("figures").exists()


def test_without_stored_runs_it_says_what_it_refits(run, monkeypatch, capsys):
    monkeypatch.setattr(command, "_STORED", Path("nowhere"))
    assert run(f"fig3 {ONE_POINT} --method A=mine.py:three") == 0
    assert "must be refitted" in capsys.readouterr().out


def test_a_failing_method_is_named_and_the_rest_is_kept(run, capsys):
    assert run("fig3 --set d=15 model=1,3 replicates=1 --method A=mine.py:fragile") == 1
    assert "method 'A' failed on model 1, d 15" in capsys.readouterr().err
    assert pd.read_csv("results/fig3.csv").query("method == 'A'")["model"].tolist() == [3]


def test_other_noise_is_fitted_and_has_no_published_values(run):
    assert run("fig4 --set d=10 model=3 replicates=1 missing=0,50 noise=0 rank=3") == 0
    runs = pd.read_csv("results/fig4.csv")
    assert set(runs["observed"]) == {1, 0.5} and "published values" not in legend_of("fig4", runs)
    assert runs.query("method == 'default' and observed == 1")["mae"].item() < 0.01


def test_own_data_with_gaps(run):
    np.save("mine.npy", simulate(3, (9, 8, 7), 0.7).data)
    line = "--data mine.npy --set rank=2 replicates=1 missing=30 --method $A_1=mine.py:three"
    assert run(f"table2 {line}") == run(f"fig5 {line}") == 0
    runs, table = pd.read_csv("results/table2.csv"), Path("results/table2.md").read_text()
    assert runs["mae"].notna().all() and set(runs["fold"]) == {0, 1, 2}
    assert "CHANGED RUN" in table and "| $A_1 |" in table and "published" not in table


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fig3 --set d=15 --out figures", "must not overwrite"),
        ("fig3 --set size=15", "--set takes"),
        ("fig3 --set noise=1,2", "one value"),
        ("fig3 --data mine.py", "fig5 and table2"),
        ("fig2 --method A=mine.py:three", "fig3, fig4"),
        ("fig3 --method CPT=mine.py:three", "already"),
        ("fig3 --method A=mine.py:four", "cannot load"),
        ("fig3 --method mine.py", "NAME=FILE:FUNCTION"),
    ],
)
def test_mistakes_are_named(run, capsys, line, cause):
    assert run(line) == 1 and cause in capsys.readouterr().err


@pytest.mark.parametrize("missing", [10, 30, 67, 85])
def test_folds_hold_out_the_asked_share(rng, missing):
    tensor = rng.random((20, 50))
    tests = [
        holdouts._test_set(tensor, missing, n, 0) for n in range(holdouts._count_folds(missing))
    ]
    assert np.mean(tests) == pytest.approx(missing / 100, abs=0.005)
    assert np.sum([own if missing < 50 else ~own for own in tests], axis=0).max() == 1


FITS = []


class Counted(ss.baselines.GlobalMean):
    def fit(self, observations):
        FITS.append(len(observations))
        return super().fit(observations)


def test_compare_pairs_the_splits_and_resumes(small):
    methods, data = {"mean": Counted(), "CP": ss.baselines.CP(2)}, {"model 3": small.data}
    runs, start = reproduce.compare(methods, data, repeats=3), len(FITS)
    assert list(runs) == ["method", "data", "repeat", "mae", "rmse", "seconds"]
    assert FITS[-1] == round(0.8 * np.isfinite(small.data).sum())
    more = reproduce.compare(methods, data, repeats=4)
    assert len(FITS) == start + 1 and more.query("repeat < 3").reset_index(drop=True).equals(runs)
    reproduce.compare(methods, {"model 3": 2 * small.data}, repeats=1)
    assert len(FITS) == start + 2
    gains = runs.pivot(index="repeat", columns="method", values="rmse").eval("CP - mean")
    row = reproduce.summarise(runs).loc["model 3", "CP"]
    assert [row.rmse_difference, row.rmse_difference_se] == pytest.approx(
        [gains.mean(), gains.sem()]
    )


def test_compare_keeps_the_other_runs_of_a_wrong_shape(small):
    class Short(ss.baselines.GlobalMean):
        def predict(self, indices):
            return np.zeros(3)

    with pytest.warns(UserWarning, match="'short' failed on data Y, repeat 0"):
        runs = reproduce.compare({"short": Short(), "CP": ss.baselines.CP()}, {"Y": small.data}, 1)
    assert runs["mae"].isna().tolist() == [True, False]


def test_edited_code_is_run_again_and_unchanged_code_is_not(run):
    def measured():
        sys.modules.pop("mine", None), sys.modules.pop("mine_helper", None)
        method = importlib.import_module("mine").three(1)
        return reproduce.compare({"A": method}, {"Y": np.zeros((5, 5))}, 1).iloc[0]

    first = measured()
    assert first["mae"] == 3 and measured().equals(first)
    Path("mine_helper.py").write_text("SHIFT = 1")
    assert measured()["mae"] == 4
    Path("mine.py").write_text(MINE.replace("value + self", "value - self"))
    assert measured()["mae"] == 2


def test_a_fingerprint_is_the_same_in_another_process(run):
    program = "import mine; from reproduce.harness.digests import *; print(fingerprint(mine.five))"
    other = subprocess.check_output([sys.executable, "-c", program], env=os.environ, text=True)
    assert other.strip() == digests.fingerprint(importlib.import_module("mine").five)


def test_the_permutation_test_finds_a_planted_pattern(rng):
    regions, iq = [f"{side}.{n}" for side in "rl" for n in range(10)], rng.normal(size=60)
    tensor = rng.normal(size=(20, 20, 60))
    tensor[range(10), range(10, 20)] += 3 * iq
    planted = fig6.iq_edges(Brain(tensor, iq, regions, None, None), 0, "raw data", 1)[0]
    assert planted["p_slope"] < 0.002
    tensor[:10, :10] += rng.normal(size=(10, 10, 1)) * 30 * iq  # now the top is on one side
    assert (
        fig6.iq_edges(Brain(tensor, iq, regions, None, None), 0, "raw data", 1)[0]["p_across"] == 1
    )


def test_the_command_runs_an_edited_helper_again(run):
    def error():
        sys.modules.pop("mine_helper", None)
        assert run(f"fig3 --method A=mine.py:three {ONE_POINT}") == 0
        return pd.read_csv("results/fig3.csv").query("method == 'A'")["mae"].mean()

    before = error()
    Path("mine_helper.py").write_text("SHIFT = 1")
    assert error() == pytest.approx(before + 1, abs=1e-4)


def test_an_own_signal_and_complete_join_a_figure(run, short_search):
    own = "--simulation Ramp=mine.py:ramp --method all=signseries:complete"
    assert run(f"fig4 {own} --set d=10 missing=40 replicates=1") == 0
    runs = pd.read_csv("results/fig4.csv").set_index("method")
    assert set(runs["model"]) == {"Ramp"} and runs["rmse"][["all", "default"]].max() < 0.1


def test_mirror_images_are_held_out_together_in_own_data(run, rng):
    noise = rng.normal(size=(12, 12, 4))
    data, seen = noise + noise.swapaxes(0, 1), []

    class Spy(ss.baselines.GlobalMean):
        def fit(self, observations):
            seen.append(np.isnan(np.asarray(observations)))
            return super().fit(observations)

    harness = Harness(Path("runs"), "tiny", methods={"spy": lambda _: Spy()}, data=("Y", data))
    holdouts.run_holdouts(replace(harness, grid={"rank": [1]}), "", (20,), False)
    assert seen and all(own.any() and (own == own.swapaxes(0, 1)).all() for own in seen)


def test_a_study_draws_afresh_scores_the_signal_and_sweeps():
    def draw(rng, noise):
        return rng.normal(5, noise, (20, 20)), np.full((20, 20), 5.0)

    methods = {"mean": ss.baselines.GlobalMean(), "same": ss.baselines.GlobalMean()}
    runs = reproduce.compare(methods, {"flat": draw}, 3, sweep={"noise": [1, 10]})
    assert list(runs) == ["method", "data", "noise", "repeat", "mae", "rmse", "seconds"]
    assert runs["rmse"].nunique() == 6 and (runs["rmse"] < 0.25 * runs["noise"]).all()
    summary = reproduce.summarise(runs)
    assert len(summary) == 4 and (summary["rmse_difference"] == 0).all()
    assert reproduce.plot(runs).axes[0].get_xlabel() == "noise"
    with pytest.raises(ValueError, match="no method and no function"):
        reproduce.compare(methods, {"flat": draw}, sweep={"nois": [1]})


def test_a_simulation_is_scored_against_its_signal(small):
    missing, methods = reproduce.fibres(0.2, 1), {"CP": ss.baselines.CP(3)}
    runs = reproduce.compare(methods, {"signal": small, "noisy": small.data}, 2, missing)
    errors = runs.groupby("data")["rmse"].mean()
    assert errors["signal"] < 0.8 * errors["noisy"]


def test_patterns_hide_whole_fibres_slices_and_blocks(rng):
    patterns = reproduce.fibres(0.3, 1), reproduce.slices(0.3, 1), reproduce.blocks(0.3, (5, 2, 1))
    fibres, slices, blocks = (own((10, 10, 10), rng) for own in patterns)
    assert fibres.mean() == slices.mean() == blocks.mean() == 0.3
    assert (fibres == fibres[:, :1]).all() and (slices == slices[:1, :, :1]).all()
    assert (blocks == blocks[::5, ::2].repeat(5, 0).repeat(2, 1)).all()
