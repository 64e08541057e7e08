"""Errors and intervals that follow the kind of gap."""

import numpy as np
import pytest

import signseries as ss
from data_loaders import load_benchmark
from signseries.api._complete import searching
from signseries.completion.hold_out._folds import hold_out
from signseries.modes._structure import find_structure
from signseries.solver._engine import Resources
from signseries.sources._adapters import read_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:some slices")
QUICK = ["Gaussian", "interpolation"]


def folds_of(data, variables, rng):
    with searching("rmse", None, (None,) * 4, None, None, rng, Resources()) as search:
        return hold_out(find_structure(*read_data(data), variables, None, None), search)


def hidden(kind, shape, rng):
    site, day, step = np.indices(shape)
    return {
        "scattered": rng.random(shape) < 0.2,
        "whole fibre along mode 2": (rng.random(shape[:2]) < 0.2)[site, day],
        "run": np.abs(step - rng.integers(-10, 40, shape[:2])[site, day]) < 6,
        "end of a series": step >= rng.integers(15, 45, shape[:2])[site, day],
    }[kind]


@pytest.fixture
def walks(rng):
    """Synthetic random walks, whose gaps are the harder the longer they are."""
    return rng.normal(size=(50, 40, 30)).cumsum(axis=2) + rng.normal(0, 3, (50, 1, 30))


@pytest.mark.parametrize(
    "kind", ["scattered", "whole fibre along mode 2", "run", "end of a series"]
)
def test_the_error_and_the_intervals_are_those_of_the_real_gaps(walks, rng, kind):
    gaps = hidden(kind, walks.shape, rng)
    result = ss.complete(np.where(gaps, np.nan, walks), interval=0.9, members=["Gaussian"])
    true = np.sqrt(np.mean((result.predict() - walks)[gaps] ** 2))
    lower, upper = result.predict_interval()
    assert 1 / 1.35 < result.report.errors["blend"] / true < 1.35
    assert 0.84 < ((lower <= walks) & (walks <= upper))[gaps].mean() < 0.97
    assert kind in [row.name for row in result.report.gaps if row.share > 0.15]


def test_hopeless_gaps_neither_spoil_nor_widen_the_easy_ones(walks, rng):
    easy, hard = (hidden(k, walks.shape, rng) for k in ("scattered", "whole fibre along mode 2"))
    result = ss.complete(np.where(easy | hard, np.nan, walks), interval=0.9, members=QUICK)
    easy &= ~hard
    width = np.subtract(*result.predict_interval()[::-1])
    assert width[hard].mean() > 3 * width[easy].mean()
    assert np.sqrt(np.mean((result.predict() - walks)[easy] ** 2)) < 1.1


def test_no_fold_takes_most_of_a_rare_variable(rng):
    shape, shares = (100, 20, 16), np.repeat([0.9, 0.03], 8)
    data = np.where(rng.random(shape) < shares, rng.normal(size=shape), np.nan)
    held = folds_of(data, 2, rng)
    for fold in held.each:
        kept = np.bincount(fold.training.entries.indices[:, 2], minlength=16)
        assert held.shaped and (kept > 0.2 * np.isfinite(data).sum(axis=(0, 1))).all()


def test_a_variable_with_one_value_does_not_swell_the_reported_error(rng):
    data = rng.normal(size=(60, 4)) * [1e-3, 1, 10, 1e4]
    data[1:, 0] = np.nan
    held = folds_of(data, 1, rng)
    assert all(0 in fold.training.entries.indices[:, 1] for fold in held.each)
    assert ss.complete(data, variables=1, ordered=None).report.errors["blend"] < 3


def test_a_lone_gap_is_no_wider_because_another_variable_is_missing_too(rng):
    shape = 150, 10, 3
    data = rng.standard_t(3, shape).cumsum(axis=1) + rng.normal(0, 20, (150, 1, 3))
    gaps = rng.random(shape) < 0.2
    result = ss.complete(np.where(gaps, np.nan, data), interval=0.9, variables=2)
    width = np.subtract(*result.predict_interval()[::-1])[:, 1:-1]
    lone = gaps[:, 1:-1] & ~gaps[:, :-2] & ~gaps[:, 2:]
    others = (gaps.sum(axis=2, keepdims=True) > 1)[:, 1:-1]
    assert width[lone & others].mean() < 1.3 * width[lone & ~others].mean()


@pytest.mark.parametrize("variables", ["auto", None, 0])
def test_an_empty_slice_is_named_and_gets_a_wide_interval(rng, variables):
    # Every slice lies 5 from the middle, whichever are held out.
    data = rng.permutation([-5, 5] * 10)[:, None, None] + rng.normal(0, 0.1, (20, 8, 8))
    data[7] = np.nan
    result = ss.complete(data, interval=0.9, variables=variables, ordered=None)
    assert "mode 0 (7); the data cannot inform" in result.report.cautions[0]
    assert result.report.gaps[0].name == "empty slice of mode 0" and result.report.gaps[0].error > 2
    assert np.subtract(*result.predict_interval()[::-1])[7].min() > 8


@pytest.mark.parametrize(("name", "target"), [("alcohol", 0.033), ("il2 fibres", 0.039)])
def test_real_data(real_data, name, target):
    benchmark = load_benchmark(name)
    assert benchmark.error(ss.complete(benchmark.data).predict()) < target
