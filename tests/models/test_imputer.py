"""The imputer, as a step of a pipeline."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import base, linear_model, pipeline
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

import signseries as ss
from signseries.api import _imputer
from signseries.completion.members import MEMBERS


@pytest.fixture
def table(rng):
    """Synthetic: three numbers that follow one hidden one, a category of it, and a date."""
    hidden = rng.normal(size=600)
    numbers = {
        name: size * (hidden + rng.normal(0, 0.2, 600)) for name, size in (("a", 1), ("b", 100))
    }
    stage = np.take(["low", "middle", "high"], np.searchsorted([-0.5, 0.5], hidden))
    days = pd.date_range("2020-01-01", periods=600)
    return pd.DataFrame(numbers | {"amount": np.exp(hidden), "stage": stage, "day": days})


def with_gaps(table, rng):
    return table.mask(
        np.eye(5, dtype=bool)[rng.integers(4, size=len(table))]
        & (rng.random((len(table), 1)) < 0.6)
    )


def test_new_rows_with_text(table, rng, monkeypatch):
    gappy = with_gaps(table, rng)
    imputer, new = ss.Imputer().fit(gappy[:400]), gappy[400:].copy()
    monkeypatch.setattr(_imputer, "complete_entries", lambda *_: pytest.fail("it refitted"))
    filled, gaps = imputer.transform(new), new.isna()
    assert filled.mask(gaps).equals(new) and filled.notna().all(axis=None)
    assert np.std((filled["b"] - table["b"][400:])[gaps["b"]]) < 36 and filled["amount"].min() > 0
    assert np.mean((filled["stage"] == table["stage"][400:])[gaps["stage"]]) > 0.65
    assert "middle" in set(filled["stage"][gaps["stage"]])
    assert pickle.loads(pickle.dumps(imputer)).transform(new).equals(filled)
    strange = new[:2].assign(stage="other", amount=-1.0, a=np.nan)
    assert list(imputer.transform(strange).dropna()["stage"]) == ["other"] * 2
    with pytest.raises(ValueError, match="columns must be those"):
        imputer.transform(new[new.columns[::-1]])


@pytest.mark.parametrize("member", [name for name, own in MEMBERS.items() if own.solves_rows])
def test_a_row_does_not_depend_on_the_others(member, table, rng):
    rows = with_gaps(table, rng).iloc[:200, :3].to_numpy(copy=True)
    rows[-1] = np.nan
    imputer, order = ss.Imputer(members=[member]).fit(rows[:150]), rng.permutation(200)
    filled = imputer.transform(rows)
    assert_allclose(imputer.transform(rows[order]), filled[order], 1e-6)
    assert_allclose([imputer.transform(row[None])[0] for row in rows[-12:]], filled[-12:], 1e-6)
    assert np.std((filled[:-1, 0] - table["a"][:199])[np.isnan(rows[:-1, 0])]) < 0.7


def test_in_a_pipeline(table, rng):
    rows = with_gaps(table, rng)[["a", "amount"]]
    steps = pipeline.make_pipeline(ss.Imputer(members="Gaussian"), linear_model.LinearRegression())
    fitted = base.clone(steps.set_output(transform="pandas")).fit(rows[:400], table["b"][:400])
    assert fitted.score(rows[400:], table["b"][400:]) > 0.8
    assert fitted[0].transform(rows[400:]).index.equals(rows.index[400:])
    assert_array_equal(fitted[:1].get_feature_names_out(), ["a", "amount"])


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks(monkeypatch):
    imputer = ss.Imputer(members=["Gaussian"], time_budget=1e-9)
    estimator_checks.check_estimator(imputer)
    if hasattr(estimator_checks, "_safe_tags"):  # before 1.6, these ask for a base class's method
        tags = estimator_checks._safe_tags(imputer)
        monkeypatch.setattr(ss.Imputer, "_get_tags", lambda _: tags, raising=False)
    for name in (
        "set_output_transform_pandas",
        "global_output_transform_pandas",
        "set_output_transform_polars",
        "transformer_get_feature_names_out_pandas",
    ):
        getattr(estimator_checks, f"check_{name}")("Imputer", imputer)


def test_a_new_row_may_be_negative_where_the_fitted_ones_were_not(rng):
    warmth = rng.uniform(2, 30, 2000)
    rows = np.c_[warmth, rng.normal(100 + 2 * warmth), rng.normal(size=2000)]
    imputer = ss.Imputer(members=["Gaussian"]).fit(rows)
    assert_allclose(imputer.transform([[-5, np.nan, 0], [0, np.nan, 0]])[:, 1], [90, 100], atol=2)


@pytest.fixture
def line(rng):
    x = np.linspace(1, 10, 40)
    return pd.DataFrame({"x": x, "y": rng.normal(2 * x, 0.1)})


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("write", "gap"), [(Decimal, None), (float, pd.NA), (str, None), (str, "?")]
)
def test_numbers_are_read_however_they_are_written(line, write, gap):
    cells = [gap if row in (5, 35) else write(f"{y:.2f}") for row, y in enumerate(line["y"])]
    typed = line.assign(y=pd.Series(cells, dtype=object))
    found = np.asarray(ss.Imputer().fit_transform(typed))[[5, 35], 1].astype(float)
    assert_allclose(found, line["y"][[5, 35]], atol=0.6)


def test_a_curve_holds_a_little_beyond_the_training_range(rng):
    size = rng.uniform(1, 3, 1000)  # enough for the skew to tell a logarithm from a root
    table = pd.DataFrame({"x": np.exp(size), "y": rng.normal(size, 0.002)})  # synthetic
    new = pd.DataFrame({"x": [1.5, 23.5], "y": np.nan})
    found = ss.Imputer().fit(table.assign(y=table["y"] - 2)).transform(new)[:, 1]
    assert np.allclose(found + 2, np.log(new["x"]), atol=0.1)


def test_a_clear_trend_goes_on_beyond_the_training_range(line):
    found = ss.Imputer().fit(line).transform(pd.DataFrame({"x": [20.0, 40], "y": np.nan}))
    assert_allclose(found[:, 1], [40, 80], rtol=0.1)


def test_it_keeps_scikit_learns_conventions(line):
    with pytest.raises(NotFittedError):
        ss.Imputer().transform(line)
    mixed = line.rename(columns={"y": 2020})
    with pytest.raises(ValueError, match="names"):
        ss.Imputer().fit(mixed).transform(mixed[[2020, "x"]])
    with pytest.warns(UserWarning, match="names"):
        found = ss.Imputer().fit(line).transform(line.to_numpy(np.float32))
    assert found.dtype == np.float32


def test_a_column_that_cannot_be_filled_is_named_and_large_integers_stay(line):
    big = pd.array([2**60 + 1, None, *range(38)], "Int64")
    days = pd.Series(pd.date_range("2020-01-01", periods=40)).mask(line.index == 3)
    imputer = ss.Imputer().set_output(transform="pandas")
    with pytest.warns(UserWarning) as told:
        found = imputer.fit_transform(line.assign(rare=np.nan, big=big, day=days))
    words = " ".join(str(warning.message) for warning in told)
    assert "rare" in words and ("day" in words or found["day"].notna().all())
    assert int(found["big"][0]) == 2**60 + 1


def test_age_classes_are_categories_and_no_detection_limits(rng):
    age = rng.uniform(20, 60, 80)
    table = pd.DataFrame({"age": age, "group": np.where(age < 40, "<40", ">=40")})
    new = pd.DataFrame({"age": [22.0, 58.0], "group": None})
    assert list(ss.Imputer().fit(table).transform(new)["group"]) == ["<40", ">=40"]


def test_one_huge_row_does_not_lift_the_fills_of_new_rows(rng):
    sizes = 10 ** rng.uniform(-30, 5, (200, 1)) * rng.uniform(1, 2, (200, 2))
    sizes[0] = 1e27
    new = pd.DataFrame({"a": [np.nan], "b": np.nan, "c": 0.0})
    table = pd.DataFrame({"a": sizes[:, 0], "b": sizes[:, 1], "c": rng.normal(size=200)})
    assert ss.Imputer(keep_codes=True).fit(table).transform(new)[0, :2].max() < table["a"].std()
