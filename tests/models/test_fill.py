"""`fill` gives the user's own data back, and the estimators work with scikit-learn."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

MATRIX = np.add.outer(np.arange(8.0), np.sin(np.arange(12) / 3))
GAPPY = np.where(np.eye(8, 12, 2), np.nan, MATRIX)


def tables():
    wide = pd.DataFrame(GAPPY, pd.Index(list("hgfedcba"), name="site"), range(2000, 2012))
    long = wide.reset_index().melt("site", var_name="year", value_name="v")
    yield pd.DataFrame(GAPPY)
    yield wide
    yield wide.astype("Float32")
    yield wide.astype(pd.SparseDtype(float, np.nan))
    yield long.assign(note=[f"n{k}" for k in range(96)]).sample(frac=1, random_state=0)
    yield long.set_index(["site", "year"])["v"]
    yield long.assign(w=1000 * long["v"][::-1].to_numpy(), region="north")


@pytest.mark.parametrize("table", list(tables()))
def test_a_table_comes_back_with_only_its_gaps_changed(table):
    before, model = table.copy(), ss.complete(table, members=["Gaussian", "CP"])
    filled, known = model.fill(table), table.notna().to_numpy()
    assert table.equals(before) and type(filled) is type(table) and filled.notna().all(axis=None)
    assert all(a.equals(b) for a, b in zip(filled.axes, table.axes, strict=True))
    assert_array_equal(filled.to_numpy(object)[known], table.to_numpy(object)[known])
    estimate = pd.DataFrame(model.predict(table)).to_numpy()
    gaps = pd.DataFrame(table).select_dtypes(["number", "Sparse[float]"]).isna().to_numpy()
    assert_allclose(
        filled.to_numpy(object)[~known].astype(float), estimate[gaps[:, -estimate.shape[1] :]], 1e-6
    )
    assert model.fill(table[2:5]).equals(filled[2:5])


def test_arrays_keep_their_type():
    model = ss.baselines.CP(2, ridge=1e-5).fit(GAPPY)
    seen = ss.Observations(np.argwhere(GAPPY == GAPPY), GAPPY[GAPPY == GAPPY], GAPPY.shape)
    for data in (GAPPY, GAPPY.astype("f4"), np.ma.masked_invalid(GAPPY), seen):
        filled = model.fill(data)
        assert_allclose(filled, MATRIX, atol=0.1)
        assert data is seen or (type(filled), filled.dtype) == (type(data), data.dtype)
    assert_array_equal(model.fill(GAPPY)[GAPPY == GAPPY], seen.values)
    with pytest.raises(ValueError, match=r"shape \(12, 8\)"):
        model.fill(GAPPY.T)


def test_dates_that_a_table_skips_count_towards_a_run():
    days = pd.date_range("2024", periods=20).delete([6, 7, 8])
    table = pd.DataFrame({"a": np.sin(np.arange(17) / 4), "b": np.cos(np.arange(17) / 4)}, days)
    table.iloc[[5, 11], 0] = np.nan
    with pytest.warns(UserWarning, match="skips 3"):
        model = ss.complete(table, members="interpolation")
    assert [model.fill(table, most)["a"].isna().sum() for most in (0, 1, 3, 4)] == [2, 1, 1, 0]
    with pytest.raises(ValueError, match="max_gap"):
        model.fill(table, -1)


@pytest.mark.parametrize("name", ["widths", "limits", "standard", "effects"])
def test_damaged_intervals_are_refused_on_loading(name, tmp_path):
    ss.complete(GAPPY, interval=0.9, members="Gaussian").save(tmp_path / "good")
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        document = json.loads(good.read("model.json"))
        own = document["model"]["intervals"]
        own[name] = {
            "widths": [-1.0] * len(np.load(good.open(own["widths"]["array"]))),
            "limits": own["limits"] | {"low": [0, 0, 0]},
            "standard": own["standard"] | {"spread": [1, 1, 1]},
            "effects": [[7, [0], [1.0]]],
        }[name]
        for member in good.namelist():
            bad.writestr(member, json.dumps(document) if ".json" in member else good.read(member))
    with pytest.raises(ValueError, match="not a complete signseries model"):
        ss.load(tmp_path / "bad")


@pytest.mark.parametrize("name", ["SignSeries", *ss.baselines.__all__])
@pytest.mark.filterwarnings("ignore:no mode is ordered")
def test_a_pipeline(name, rng):
    pipeline = pytest.importorskip("sklearn.pipeline")
    make = getattr(ss.baselines, name, ss.SignSeries)
    data = rng.permutation(np.linspace(-3, 3, 400))[:, None] + rng.normal(0, 0.5, (400, 60))
    fitted = pipeline.Pipeline([("model", make())]).fit(data[:200])
    assert fitted.predict([[0, 2]]) == make().fit(data[:200]).predict([[0, 2]])
    # Every method but the mean finds a new row's level, and is left with about the noise.
    best = data[200:].std() if name == "GlobalMean" else 0.5
    assert 0.93 * best < -fitted.score(data[200:]) < (1.3 if name == "Unfolded" else 1.12) * best


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("make", [ss.SignSeries, ss.baselines.CP])
def test_a_grid_search_finds_that_one_component_is_too_few(make, as_table, rng):
    selection = pytest.importorskip("sklearn.model_selection")
    data = rng.normal(size=(90, 3)) @ rng.normal(size=(3, 30))
    if as_table:
        data = pd.DataFrame(data).add_prefix("c").rename_axis("row").reset_index().melt("row")
    folds = selection.KFold(3, shuffle=True, random_state=0)
    search = selection.GridSearchCV(make(), {"rank": [1, 3]}, cv=folds, error_score="raise")
    assert search.fit(data).best_params_ == {"rank": 3}
