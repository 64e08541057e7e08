"""The results in `figures/`: where each came from, and whether the code still gives it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from data_loaders import load_mrn114
from reproduce.harness.style import published
from reproduce.items import ITEMS
from reproduce.paper import holdouts, simulations, summaries

FIGURES = Path(__file__).parents[2] / "figures"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
# Processors round differently, which moves a fit by less than this, but for a rare other optimum.
ROUNDING = 0.005


def record_of(name):
    return json.loads((FIGURES / f"{name}.json").read_text())


@pytest.mark.parametrize("name", sorted(set(ITEMS) - {"yardstick"}))
def test_each_stored_result_is_full_size_and_records_its_origin(name):
    record = record_of(name)
    assert record["size"] == "full" and record["source"] and record["hardware"]["lanes"]
    assert {"signseries", "numpy", "numba"} <= set(record["versions"])


def drift(name, query, experiment, shared=None):
    """Refit some stored runs, and return by how much each method's typical run has moved."""
    runs = pd.read_csv(FIGURES / f"{name}.csv", dtype={"observed": float}).query(query)
    seed = record_of(name)["seed"]
    labels = runs.drop(columns=["mae", "rmse"]).to_dict("records")
    found = [experiment(shared, seed, **own)["rmse"] for own in labels]
    return (found / runs["rmse"] - 1).abs().groupby(runs["method"]).median()


def test_the_code_still_gives_the_stored_simulations():
    moved = drift("fig3", "d == 15 and replicate < 2", simulations.simulation)
    assert len(moved) >= 6 and moved.max() < ROUNDING, moved


def test_that_check_notices_a_changed_method(monkeypatch):
    monkeypatch.setattr("signseries.series._fit.SeriesEngine.auto_ridge", lambda *_: 0.5)
    query = "d == 15 and replicate < 2 and method == 'default'"
    assert drift("fig3", query, simulations.simulation)["default"] > ROUNDING


def test_the_code_still_gives_the_stored_real_runs(real_data):
    query = "missing == 67 and rank <= 3 and repeat == 0 and not method.str.contains('NonParaM')"
    query += " and fold == 0 and method != 'default'"  # which searches for half a minute
    moved = drift("fig5", query, holdouts.holdout, (load_mrn114().tensor, None))
    assert len(moved) >= 6 and moved.max() < 4 * ROUNDING, moved


def beside_published(name, x, panel):
    runs = pd.read_csv(FIGURES / f"{name}.csv")
    replicate = [column for column in ("replicate", "repeat", "fold") if column in runs]
    ours = summaries.summarise(runs, [panel, x], replicate)
    ours["panel"] = ours[panel] if panel == "dataset" else panel + ours[panel].astype(str)
    theirs = published(name).query("method == 'NonParaT'")[["panel", "x", "value"]]
    both = ours.astype({x: float}).merge(theirs, left_on=["panel", x], right_on=["panel", "x"])
    return (both["mae"] / both["value"]).groupby(both["method"])


def test_the_committed_results_support_the_headline_claims():
    both = [beside_published("fig3", "d", "model"), beside_published("fig4", "observed", "model")]
    ratios = pd.concat(ratios.get_group("default") for ratios in both)
    assert len(ratios) == 72 and ratios.max() < 1 and np.exp(np.log(ratios).mean()) <= 0.5
    ratios = both[0].get_group("NonParaT")
    assert len(ratios) == 40 and (ratios > 1.15).sum() <= 3
    for name, panel, count in (("fig5", "missing", 20), ("table2", "dataset", 10)):
        ratios = beside_published(name, "rank", panel).get_group("median")
        assert len(ratios) == count and ratios.max() < 1


def test_the_starts_alone_have_the_published_errors_of_table_2():
    ratios = beside_published("table2", "rank", "dataset")
    assert ratios.get_group("NonParaT, starts alone").between(0.93, 1.07).all()
    assert ratios.get_group("NonParaT, early stop").min() > 1.03
