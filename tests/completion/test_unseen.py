"""Slices that the fit never saw: new labels, and features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss


def rmse(misses):
    return np.sqrt(np.mean(np.square(misses)))


@pytest.fixture
def stations(rng):
    """Synthetic: 150 stations x 30 days, whose level follows the altitude and the kind."""
    about = pd.DataFrame(
        {"altitude": rng.uniform(0, 900, 150), "kind": rng.choice(["a", "b"], 150)}
    )
    about.index = [f"s{n}" for n in range(150)]
    level = (
        3 * np.sin(about["altitude"] / 200) + 2 * (about["kind"] == "a") + rng.normal(0, 0.3, 150)
    )
    full = 10 + np.outer(level, rng.uniform(0.5, 1.5, 30)) + rng.normal(0, 0.3, (150, 30))
    hidden = np.repeat(np.arange(150)[:, None] % 4 == 0, 30, axis=1)
    return about, full, hidden


def long_table(about, values):
    station, day = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"station": about.index[station], "day": day, "v": values.ravel()})


def complete(Y, **settings):
    with pytest.warns(UserWarning):
        return ss.complete(Y, interval=0.9, members=["Gaussian", "CP"], **settings)


def test_a_new_label_is_any_of_the_known_slices(stations, command):
    about, full, hidden = stations
    table, new = long_table(about, full), hidden.ravel()
    model = ss.complete(table[~new], interval=0.9, members=["Gaussian", "CP"])
    with pytest.raises(ValueError, match="no label 's0'.*new_labels=True"):
        model.predict(table)
    found, (lower, upper) = (
        model.predict(table, new_labels=True),
        model.predict_interval(table, new_labels=True),
    )
    assert_array_equal(model.has_new_label(table), new)
    assert_array_equal(found[~new], model.predict(table[~new]))
    assert_allclose(found[:30], full[~hidden[:, 0]].mean(axis=0), atol=0.25)
    # As shares, since a quantile that falls between two far stations could be anywhere there.
    known = full[~hidden[:, 0]]
    outside = np.mean([known < np.array(lower[:30]), known > np.array(upper[:30])], axis=1)
    assert_allclose(outside, 0.05, atol=0.04)
    assert_allclose(outside.mean(axis=1), 0.05, atol=0.02)
    model.save("m")
    table.to_csv("at.csv", index=False)
    assert command("predict m --at at.csv -o out.csv") == 1 and "--new-labels" in command.printed
    assert command("predict m --at at.csv -o out.csv --new-labels") == 0
    written = pd.read_csv("out.csv")
    assert_array_equal(written["new"], new)
    assert_allclose(written[["v_estimate", "lower"]], np.c_[found, lower])


def test_features_inform_empty_slices(stations, rng, tmp_path):
    about, full, hidden = stations
    table = long_table(about, np.where(hidden, np.nan, full))
    stray = pd.DataFrame({"altitude": [1.0], "kind": ["a"]}, ["elsewhere"])
    given = pd.concat([about.drop("s1"), stray]).sample(frac=1, random_state=rng)
    given.loc[["s2", "s3"], "altitude"] = np.nan
    plain, model = complete(table), complete(table, features={"station": given})
    misses = [(own.predict(table) - full.ravel())[hidden.ravel()] for own in (plain, model)]
    assert rmse(misses[1]) < 0.4 * rmse(misses[0])
    assert model.report.errors["blend"] < 0.5 * plain.report.errors["blend"]
    assert all(
        words in str(model.report.cautions) for words in ("'elsewhere'", "no row of features")
    )
    lower, upper = (
        own.to_numpy().reshape(full.shape)[hidden] for own in model.predict_interval(table)
    )
    assert np.mean((lower < full[hidden]) & (full[hidden] < upper)) > 0.75
    assert np.mean(upper - lower) < 2 * rmse(misses[0])
    model.save(tmp_path / "model")
    assert_array_equal(
        ss.load(tmp_path / "model").predict_interval(table), model.predict_interval(table)
    )


def test_useless_features_cost_nothing(stations, rng):
    _, full, hidden = stations
    data = np.where(hidden, np.nan, full)
    plain, model = complete(data), complete(data, features={0: rng.normal(size=(150, 5))})
    assert rmse((model.predict() - full)[hidden]) < 1.03 * rmse((plain.predict() - full)[hidden])
    assert_array_equal(model.predict()[~hidden], plain.predict()[~hidden])


def test_features_of_sparse_data(rng):
    age = rng.normal(size=400)
    full = np.outer(age, rng.normal(size=700)) + rng.normal(0, 0.3, (400, 700))
    at = np.argwhere((rng.random(full.shape) < 0.04) & (np.arange(400) >= 50)[:, None])
    data = ss.Observations(at, full[tuple(at.T)], full.shape)
    with pytest.warns(UserWarning, match="wholly missing"):
        model = ss.complete(data, members="CP", features={0: age})
    assert rmse(model.predict()[:50] - full[:50]) < 0.55 * full[:50].std()


def test_the_command_takes_a_file_or_carried_columns(stations, command):
    about, full, hidden = stations
    table = long_table(about, np.where(hidden, np.nan, full))
    table.to_csv("in.csv", index=False)
    about.rename_axis("name").to_csv("about.csv")
    table.join(about, on="station").to_csv("both.csv", index=False)
    for line in (
        "in.csv --features station=about.csv",
        "both.csv --features station=altitude,kind",
    ):
        assert command(f"complete {line} -o out.csv --members CP") == 0
        assert rmse((pd.read_csv("out.csv")["v"] - full.ravel())[hidden.ravel()]) < 0.4 * full.std()
    assert command("complete in.csv -o out.csv --features station=height") == 1
    assert "no carried column" in command.printed
    assert command("complete in.csv -o about.csv --features station=about.csv") == 1


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (np.eye(14), "must be a dict"),
        ({3: np.eye(14)}, "features"),
        ({0: np.eye(13)}, "a row for each"),
        ({0: np.ones(14)}, "do not tell"),
        ({0: pd.DataFrame({"x": [1, 2]}, [3, 3])}, "two rows"),
        ({0: pd.DataFrame({"x": [1, 2]}, [30, 31])}, "none of its labels"),
    ],
)
def test_bad_features(small, features, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ss.complete(small.data, features=features)
