"""Rows, flags and folds are matched by what they are, not by where they stand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss


def hide(data, rng, share=0.1):
    return np.where(rng.random(data.shape) < share, np.nan, data)


@pytest.fixture
def cases(rng):
    """A synthetic table of cases of rank 3, with no id."""
    values = rng.normal(size=(240, 3)) @ rng.normal(size=(3, 20))
    return pd.DataFrame(hide(values, rng), columns=list("abcdefghijklmnopqrst"))


@pytest.mark.parametrize("shape", [(2000,), (2000, 2), (300, 8, 2)])
def test_a_long_series_is_whole_after_its_search_on_a_stretch(shape, rng, monkeypatch, tmp_path):
    monkeypatch.setattr("signseries.completion.hold_out._sample._MOST_SLICES", shape[0] // 3)
    walks = rng.normal(size=(np.prod(shape[:-1] or shape), shape[-1] if shape[1:] else 1))
    data = hide(walks.cumsum(axis=0).reshape(shape), rng, 0.3)
    result = ss.complete(data, interval=0.9, variables=None, members=["Gaussian", "interpolation"])
    assert "from a sample" in str(result.report)
    result.save(tmp_path / "model")
    for copy in (ss.load(tmp_path / "model"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.predict_interval(), result.predict_interval())
    lower, upper = result.predict_interval()
    first, last = (
        np.nanmedian(np.where(np.isnan(data), upper - lower, np.nan)[half])
        for half in np.array_split(np.arange(len(data)), 2)
    )
    assert last == pytest.approx(first, rel=0.25)


def test_renumbered_rows_get_their_own_fills(cases):
    model = ss.baselines.CP(3).fit(cases)
    shuffled = cases.sample(frac=0.8, random_state=0)
    expected = model.fill(cases).loc[shuffled.index]
    assert_array_equal(model.fill(shuffled), expected)
    assert_array_equal(model.fill(shuffled.reset_index(drop=True)), expected)
    assert_array_equal(model.predict(shuffled.reset_index(drop=True)), model.predict(shuffled))
    fewer = cases.assign(a=np.nan)
    assert_array_equal(model.fill(fewer)["a"], model.predict(cases)["a"])
    with pytest.raises(ValueError, match="not the rows that were fitted"):
        model.fill(-cases)


@pytest.mark.parametrize("make", [ss.SignSeries, ss.baselines.CP])
def test_new_rows_are_scored_as_new_slices_whatever_their_index(make, cases, monkeypatch):
    model, new = make(3).fit(cases[:200]), cases[200:]
    monkeypatch.setattr(make, "fit", lambda *_: pytest.fail("it was fitted again"))
    scores = [model.score(rows) for rows in (new, new.reset_index(drop=True), new.to_numpy())]
    assert scores[0] == scores[1] == scores[2] > -0.6 * np.nanstd(new)


def test_a_search_over_a_polars_frame_finds_the_rank(cases):
    polars, selection = map(pytest.importorskip, ("polars", "sklearn.model_selection"))
    search = selection.GridSearchCV(ss.baselines.CP(), {"rank": [1, 3]}, cv=3, error_score="raise")
    assert search.fit(polars.from_pandas(cases)).best_params_ == {"rank": 3}


def test_a_new_label_is_scored_without_a_new_fit(survey, monkeypatch):
    model, known = ss.SignSeries().fit(survey[:150]), survey[140:150]
    monkeypatch.setattr(ss.SignSeries, "fit", lambda *_: pytest.fail("it was fitted again"))
    # The new site lies 6 above the typical one.
    assert model.score(known) > -0.5 and -8 < model.score(survey[150:]) < -4
    assert model.score(survey[150:]) < model.score(survey[140:151]) < model.score(known)


def test_twins_stay_in_one_fold(rng):
    noise = rng.normal(size=(30, 30))
    noise = (noise + noise.T) / 2**0.5
    for method in (ss.complete, ss.SignSeries(symmetric=(0, 1))):
        assert ss.cross_validate(method, noise, 3).rmse.mean() > 0.9


def test_cross_validation_takes_a_single_series(rng):
    series = np.sin(np.arange(300) / 9) + rng.normal(0, 0.05, 300)
    assert ss.cross_validate(ss.complete, series, 3).rmse.mean() < 0.1


def test_flags_are_matched_by_their_labels(rng):
    xarray = pytest.importorskip("xarray")
    values = np.maximum(rng.normal(size=(30, 1)) + rng.normal(0, 0.3, (30, 5)), -0.5)
    array = xarray.DataArray(values, {"who": np.arange(30), "what": list("abcde")})
    for data, turned in (
        (array, lambda flags: flags[::-1, ::-1].T),
        (array.to_pandas(), lambda flags: flags.iloc[::-1, ::-1]),
    ):
        flags = data == -0.5
        filled = ss.SignSeries(1).fit(data, censored=turned(flags)).fill(data)
        assert_array_equal(filled < -0.5, flags)


def test_pool_matches_the_freedom_by_name_and_takes_nullable_numbers(rng):
    estimates = pd.DataFrame(rng.normal(size=(5, 2)), columns=["a", "b"])
    variances, df = estimates.abs(), pd.Series({"a": 4, "b": 400})
    expected = ss.pool(estimates, variances, df.to_numpy())
    assert_allclose(ss.pool(estimates, variances, df[::-1]), expected)
    nullable = (own.convert_dtypes() for own in (estimates, variances, df))
    assert_allclose(ss.pool(*nullable), expected)
    with pytest.raises(ValueError, match="names"):
        ss.pool(estimates, variances.rename(columns={"a": "c"}))


def test_an_index_that_repeats_is_carried(survey):
    table = survey.assign(v=survey["v"].mask(survey.index % 9 == 0))
    halves = pd.concat([table[:100], table[100:].reset_index(drop=True)])
    model = ss.baselines.CP().fit(halves)
    assert model.shape_ == (6, 30) and model.fill(halves).index.equals(halves.index)
    assert_array_equal(model.fill(halves), model.fill(table))


def test_a_dask_table_is_filled_as_the_pandas_one(rng):
    lazy = pytest.importorskip("dask.dataframe").from_pandas
    lat, lon, year = np.indices((4, 4, 12)).reshape(3, -1)
    values = pd.Series(lat + lon + np.sin(year) + 3.0).mask((lat + lon == 0) | (year == lon + 2))
    grid = pd.DataFrame({"lat": lat / 2, "lon": lon / 2, "year": 2000 + year, "v": values})
    limited = grid.assign(v=values.astype("string").mask(values > 8, ">8"))
    numbered = pd.DataFrame(hide(rng.normal(size=(40, 1)) + np.arange(5), rng))
    for table in (grid, limited, numbered):
        model = ss.SignSeries().fit(table)
        found, expected = model.fill(lazy(table, 3)).compute(), model.fill(table)
        pd.testing.assert_frame_equal(found, expected, check_column_type=False)


def test_a_repeated_hour_is_a_repeated_row(rng):
    hours = pd.date_range("2021-10-29", periods=120, freq="h", tz="Europe/Berlin").tz_localize(None)
    truth = np.sin(np.arange(120)[:, None] / 8 + [0, 1])
    table = pd.DataFrame(hide(truth, rng), hours.rename("time"), ["load", "solar"])
    filled = ss.complete(table).fill(table)
    assert filled.index.equals(table.index) and np.abs(filled - truth).mean(axis=None) < 0.02


@pytest.mark.parametrize("kind", ["timestamp[s][pyarrow]", "datetime64[s]"])
@pytest.mark.parametrize("first", ["1600-01-01", "2020-01-01"])
def test_times_of_any_type_and_age(kind, first, survey, tmp_path):
    days = np.datetime64(first, "s") + (survey["year"] - 1991).to_numpy() * np.timedelta64(1, "D")
    table = survey.assign(year=pd.Series(days).astype(kind), v=survey["v"].mask(survey.index == 40))
    ss.complete(table, members="interpolation").save(tmp_path / "model")
    assert ss.load(tmp_path / "model").fill(table)["v"][40] == pytest.approx(survey["v"][40], abs=1)


def test_an_unfolding_lists_its_estimators_settings():
    model = ss.baselines.Unfolded(ss.SignSeries(3))
    assert model.get_params()["estimator__rank"] == 3
    assert set(model.get_params(deep=False)) == {"estimator", "mode"}
