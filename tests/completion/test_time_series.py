"""Seasons, single series and uneven times."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.modes._seasons import propose_seasons
from signseries.modes._structure import find_structure
from signseries.sources._adapters import read_data

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore:some slices", "ignore:.*skips"
)
QUICK = {"members": ["Gaussian", "interpolation"]}


def seasonal(phases, period, rng, columns=1):
    """Return a synthetic series with a jagged season, which no straight line can follow."""
    pattern = rng.normal(size=(period, columns))
    drift = rng.normal(0, 0.03, (len(phases), columns)).cumsum(axis=0)
    return pattern[phases % period] + drift + rng.normal(0, 0.1, drift.shape)


def hide(data, rng, share=0.3):
    return np.where(rng.random(data.shape) < share, np.nan, data)


def error(filled, truth, data):
    return np.sqrt(np.mean((np.asarray(filled) - truth)[np.isnan(data)] ** 2))


def periods(data):
    structure = find_structure(*read_data(data), "auto", "auto", "auto")
    return [season.period for season in propose_seasons(structure, "auto")]


@pytest.mark.parametrize("period", [7, 12, 50, 144])
def test_a_period_is_proposed_from_the_data(period, rng):
    steps = np.arange(20 * period + 5)
    waves = np.sin(2 * np.pi * steps / period) + steps / len(steps)
    for _ in range(20 if period > 100 else 1):  # a long period is easily missed by one step
        assert periods(hide(rng.normal(waves, 0.3), rng, 0.5)) == [period]


@pytest.mark.parametrize(
    ("step", "period"), [("h", 24), ("15min", 96), ("D", 7), ("MS", 12), ("QS", 4), ("W", 52)]
)
def test_a_period_is_proposed_from_the_labels(step, period, rng):
    assert period in periods(
        pd.Series(rng.normal(size=400), pd.date_range("1990", periods=400, freq=step))
    )


def test_the_fold_is_never_seen(rng, tmp_path):
    hours = pd.date_range("2021-01-01 17:00", periods=1000, freq="h")  # cut first and last days
    truth = seasonal(np.asarray(hours.hour), 24, rng, 3)
    kept = rng.random(1000) < 0.9  # absent rows
    data = hide(truth, rng)[kept]
    table = pd.DataFrame(data, hours[kept], list("abc"))
    result = ss.complete(table, interval=0.9, **QUICK)
    assert "period: 24" in str(result.report) and result.predict().shape == table.shape
    assert error(result.fill(table), truth[kept], data) < 0.25
    result.save(tmp_path / "model")
    again = ss.load(tmp_path / "model")
    assert_array_equal(again.predict_interval(), result.predict_interval())
    assert_array_equal(again.predict(), result.predict())
    assert error(again.complete_slice(data[:, 0], 1), truth[kept, 0], data[:, 0]) < 0.3
    assert np.isfinite(again.complete_slice([0.1, np.nan, 0.3], 0)).all()


def test_without_its_period_a_season_is_filled_better_than_by_lines(rng):
    truth = seasonal(np.arange(6000), 24, rng, 3)
    data, steps = hide(truth, rng), np.arange(6000)
    lines = np.column_stack([np.interp(steps, steps[c == c], c[c == c]) for c in data.T])
    filled = ss.complete(data, period=None, ordered=[0], **QUICK).fill(data)
    assert error(filled, truth, data) < 0.85 * error(lines, truth, data)


def test_people_follow_the_clock_on_the_wall(rng):
    hours = pd.date_range("2021-03-08", periods=1000, freq="h", tz="Europe/Berlin")
    truth = seasonal(np.asarray(hours.hour), 24, rng)[:, 0]
    data = pd.Series(hide(truth, rng), hours, name="load")
    filled = ss.complete(data, **QUICK).fill(data)
    assert (
        filled.index.equals(hours) and filled.name == "load" and error(filled, truth, data) < 0.25
    )


def test_a_period_can_be_given_or_switched_off(rng):
    truth = seasonal(np.arange(600), 15, rng)[:, 0]
    data = hide(truth, rng)
    told, off = (ss.complete(data, period=period) for period in (15, None))
    assert "period: 15" in str(told.report) and "period" not in str(off.report)
    assert error(told.fill(data), truth, data) < 0.25
    for period in (1, 600, "daily", 2.5):
        with pytest.raises((ValueError, TypeError), match="period"):
            ss.complete(data, period=period)


@pytest.mark.parametrize("wrap", [np.asarray, list, pd.Series, "dated", "xarray"])
def test_a_single_series_keeps_its_form(wrap, rng, tmp_path):
    truth, days = rng.normal(size=2000).cumsum(), pd.date_range("2020", periods=2000)
    values = hide(truth, rng)
    if wrap == "xarray":
        data = pytest.importorskip("xarray").DataArray(values, {"day": days}, "day")
    else:
        data = pd.Series(values, days) if wrap == "dated" else wrap(values)
    ss.complete(data, interval=0.9).save(tmp_path / "model")
    result, seen = ss.load(tmp_path / "model"), ~np.isnan(values)
    for answer in (result.fill(data), result.predict(), *result.predict_interval()):
        assert answer.shape == (2000,) and type(answer) is (
            np.ndarray if wrap is list else type(data)
        )
    assert_allclose(result.predict([3, 5]), np.asarray(result.predict())[[3, 5]])
    line = np.interp(np.arange(2000), np.flatnonzero(seen), values[seen])
    assert error(result.fill(data), truth, values) < 1.05 * error(line, truth, values)


def test_files_of_one_and_two_columns(command, rng):
    truth = 20 + 4 * np.sin(np.arange(90) / 6) + rng.normal(0, 0.05, 90)
    table = pd.DataFrame(
        {
            "date": pd.date_range("2021", periods=90),
            "v": np.where(np.arange(90) % 9 == 4, np.nan, truth),
        }
    )
    table.to_csv("two.csv", index=False), np.save("one.npy", table["v"])
    with open("one.csv", "w") as file:
        print("v", *table["v"].astype(object).fillna(""), sep="\n", file=file)
    for name in ("two.csv", "one.csv", "one.npy"):
        assert (
            command(f"complete {name} -o out.csv --interval .9 --plot x.png --save-model model")
            == 0
        )
        out = pd.read_csv("out.csv")
        assert_allclose(out.iloc[:, -4], truth, atol=0.5)
        assert out["filled"].sum() == out["lower"].count() == 10
    assert command("predict model -o out.npy") == 1 and command("predict model -o out.npz") == 0
    assert np.load("out.npz")["values"].shape == (90,)
    assert (
        command("complete two.csv -o out.csv --rank 2") == 1 and "single series" in command.printed
    )


@pytest.mark.parametrize("columns", [["v"], ["v", "w"]])
def test_readings_at_their_own_times(command, rng, columns):
    hours, sensors = np.sort(rng.uniform(0, 100, 450)), rng.integers(0, 3, 450)
    truth = 10 * sensors + 3 * np.sin(hours / 6 + sensors)
    times = pd.Timestamp("2021") + pd.to_timedelta(np.round(3600 * hours), "s")
    table = pd.DataFrame({"probe": np.take(list("xyz"), sensors), "time": times})
    table[columns] = hide(np.column_stack([truth, -truth])[:, : len(columns)], rng, 0.1)
    table.to_csv("x.csv", index=False)
    assert command("complete x.csv -o out.csv --members Gaussian interpolation") == 0
    out = pd.read_csv("out.csv", parse_dates=["time"])
    assert list(out["time"]) == list(times)
    assert (out["v"] - truth)[table["v"].isna()].abs().median() < 0.05


def test_variables_are_recognised_by_their_means_and_spreads(rng):
    data = rng.normal(size=(200, 1, 1)) + rng.normal(size=(200, 6, 5))
    mixed = data * [0.3, 25, 3, 0.5, 9] + [37, 80, 18, 12, 45]
    assert find_structure(*read_data(mixed), "auto", None, None).variables == 2
    wild = data + 9
    wild[0, 0, 0] = 1e6
    assert find_structure(*read_data(wild), "auto", None, None).variables is None
    assert (
        find_structure(*read_data((data + 5) * [1, 2, 4, 8, 16]), "auto", None, None).variables
        is None
    )


@pytest.mark.parametrize("pattern", ["runs", "rows"])
def test_intervals_are_true_for_a_few_long_series(pattern, rng):
    truth = rng.normal(size=(30_000, 3)).cumsum(axis=0) @ rng.normal(size=(3, 3))
    runs = (rng.random((1500, 3)) < 0.6).repeat(20, axis=0) & (np.arange(30_000) % 20 < 15)[:, None]
    gaps = (
        runs if pattern == "runs" else np.broadcast_to(rng.random((30_000, 1)) < 0.2, truth.shape)
    )
    result = ss.complete(
        np.where(gaps, np.nan, truth),
        interval=0.9,
        variables=None,
        period=None,
        members="interpolation",
    )
    lower, upper = result.predict_interval()
    assert 0.85 < ((lower <= truth) & (truth <= upper))[gaps].mean() < 0.95
    true = np.sqrt(np.mean((result.predict() - truth)[gaps] ** 2))
    assert result.report.errors["blend"] == pytest.approx(true, rel=0.25)
