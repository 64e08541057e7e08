"""A researcher's own levels, loss, start, classifier and member."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries import kernels


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def logistic(margin):
    share = 1 / (1 + math.exp(margin))
    return math.log1p(math.exp(-margin)), -share, share * (1 - share)


class Nearest:
    """The weighted vote of the entries that have the same first two indices."""

    def fit(self, indices, signs, sample_weight):
        assert set(signs) == {-1, 1} and sample_weight.mean() == pytest.approx(1)
        self.votes = np.zeros(indices.max(axis=0)[:2] + 1)
        np.add.at(self.votes, (indices[:, 0], indices[:, 1]), signs * sample_weight)

    def decision_function(self, indices):
        return self.votes[indices[:, 0], indices[:, 1]]


class Oracle:
    """Knows the signal."""

    def __init__(self, signal):
        self.signal = signal

    def fit(self, Y):
        assert np.isnan(np.asarray(Y)).sum() == self.signal.size - len(Y.values)

    def predict(self, indices):
        return self.signal[tuple(indices.T)]


def test_own_levels(small):
    levels = np.linspace(*np.quantile(small.signal, [0.01, 0.99]), 12)
    model = ss.SignSeries(levels=levels).fit(small.data)
    assert_array_equal(model.levels_, levels)
    assert rmse(model.predict(), small.signal) < 0.04
    one = ss.SignSeries(levels=[0.1], aggregate="signs").fit(small.data)
    assert len(np.unique(one.predict())) == 2
    assert np.mean((one.predict() > 0.1) == (small.signal > 0.1)) > 0.93


@pytest.mark.parametrize("levels", [[], [0.2, 0.1], [0.1, 0.1], [[0.1]], [np.nan], ["a"], 3])
def test_bad_levels(small, levels):
    with pytest.raises((TypeError, ValueError), match="levels"):
        ss.SignSeries(levels=levels).fit(small.data)


def test_own_loss_equals_the_built_in_one(small, rng, tmp_path):
    at = np.argwhere(~np.isnan(small.data))
    entries, factors = (
        kernels.Entries(at, small.data[tuple(at.T)], small.data.shape),
        list(rng.normal(size=(3, 14, 3))),
    )
    (ours, slopes), (theirs, own) = (
        entries.loss_and_gradient(factors, 0.1, loss=f) for f in ("logistic", logistic)
    )
    assert ours == pytest.approx(theirs, rel=1e-4)
    assert_allclose(slopes, own, atol=1e-3)
    built_in, model = (
        ss.SignSeries(loss=f, ridge=0.1).fit(small.data) for f in ("logistic", logistic)
    )
    assert np.median(np.abs(model.objective_ / built_in.objective_ - 1)) < 0.01
    copy = pickle.loads(pickle.dumps(model))
    assert_array_equal(*(own.complete_slice(small.data[0], 0) for own in (model, copy)))
    with pytest.raises(ValueError, match="holds no code"):
        model.save(tmp_path / "model")
    assert list(tmp_path.iterdir()) == []


def test_an_edited_loss_is_compiled_anew():
    names = {}
    exec("def loss(m):\n    return SIZE * (1 - m) ** 2, -2 * SIZE * (1 - m), 2.0 * SIZE", names)
    found = []
    for names["SIZE"] in (1.0, 3.0):
        found.append(
            kernels.weighted_loss([np.zeros((1, 1))] * 2, [[0, 0]], [1.0], 0.0, loss=names["loss"])
        )
    assert found == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (lambda m: (m * m, m, 2.0), "slope disagrees"),
        (lambda m: m * m, "three finite numbers"),
        (lambda m: (float(str(m)) ** 2, 2 * m, 2.0), "cannot compile"),
    ],
)
def test_a_bad_loss_names_its_fault(small, loss, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ss.SignSeries(loss=loss).fit(small.data)


def test_a_warm_start_needs_few_sweeps(small, tmp_path):
    first = ss.SignSeries(2).fit(small.data)
    again = ss.SignSeries(2, init=first.factors_, restarts=0).fit(small.data)
    assert sum(map(len, again.history_)) < 0.4 * sum(map(len, first.history_))
    assert np.median(again.objective_ / first.objective_) < 1.001
    larger = ss.SignSeries(3, 8, init=first.factors_).fit(small.data)
    assert rmse(larger.predict(), small.signal) < 0.04
    larger.save(tmp_path / "model")
    assert_array_equal(ss.load(tmp_path / "model").predict(), larger.predict())
    for bad in (first.factors_[:2], [own[:, 1:] for own in first.factors_], larger.factors_, 7):
        with pytest.raises(ValueError, match="init needs"):
            ss.SignSeries(2, init=bad).fit(small.data)


def test_own_classifier(rng, tmp_path):
    signal = np.repeat(rng.random((8, 8, 1)), 60, axis=2)  # of full rank in the first two modes
    data, given = rng.normal(signal, 0.1), Nearest()
    model = ss.SignSeries(classifier=given, aggregate="signs").fit(data)
    assert (
        rmse(model.predict(), signal)
        < 0.03
        < 0.1
        < rmse(ss.SignSeries(1).fit(data).predict(), signal)
    )
    assert not hasattr(given, "votes") and len(model.classifiers_) == model.scores().shape[-1]
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(), model.predict())
    with pytest.raises(ValueError, match="holds no code"):
        model.save(tmp_path / "model")
    with pytest.raises(TypeError, match="classifier must be"):
        ss.SignSeries(classifier=Nearest).fit(data)


def test_an_estimator_earns_weight_by_its_errors(small, tmp_path):
    members = [Oracle(small.signal), ss.baselines.GlobalMean(), "CP"]
    result = ss.complete(small.data, members=members)
    assert "Oracle" in result.report.chosen[0] and "GlobalMean" not in str(result.report.chosen)
    assert (
        result.report.errors["Oracle"]
        < result.report.errors["CP"]
        < result.report.errors["GlobalMean"]
    )
    assert rmse(result.predict(), small.signal) < 0.015
    assert_array_equal(pickle.loads(pickle.dumps(result)).predict(), result.predict())
    with pytest.raises(ValueError, match="holds no code"):
        result.save(tmp_path / "model")


def test_a_series_follows_slices_of_very_different_sizes(rng):
    sizes = np.exp(rng.normal(0, 1, (12, 1, 1)))
    signal = sizes * (2 + np.tanh(3 * np.multiply.outer(*rng.normal(size=(2, 25)))))
    data = np.where(
        rng.random(signal.shape) < 0.8, signal + rng.normal(0, 0.02, signal.shape) * sizes, np.nan
    )
    by_slice, shared = (
        ss.complete(data, members="series", variables=own) for own in ("auto", None)
    )
    assert rmse(by_slice.predict(), signal) < 0.8 * rmse(shared.predict(), signal)


def test_no_sweeps_adds_up_the_given_factors(small, rng):
    factors, levels = list(rng.normal(size=(3, 2, 14, 2)).astype(np.float32)), [-0.1, 0.1]
    model = ss.SignSeries(init=factors, levels=levels, max_sweeps=0).fit(small[0])
    assert_array_equal(model.factors_, factors)
    assert_allclose(model.scores(), np.einsum("lir,ljr,lkr->ijkl", *factors), atol=1e-5)
    with pytest.raises(ValueError, match="own levels"):
        ss.SignSeries(init=factors, max_sweeps=0).fit(small[0])


def test_levels_from_a_range_are_saved_and_those_beyond_the_data_do_no_harm(small, tmp_path):
    model = ss.SignSeries(levels=range(-5, 6)).fit(small[0])
    model.save(tmp_path / "fit")
    assert_array_equal(ss.load(tmp_path / "fit").predict(), model.predict())
    assert (
        np.nanmin(small[0]) <= model.predict().min() < model.predict().max() <= np.nanmax(small[0])
    )


def test_a_pipeline_is_cloned_and_seeded(small):
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    fresh, used = (RandomForestClassifier(3, warm_start=True) for _ in range(2))
    used.fit([[0, 0, 0], [1, 1, 1]], [1, -1])
    first, second = (
        ss.SignSeries(resolution=2, classifier=make_pipeline(StandardScaler(), own)).fit(small[0])
        for own in (fresh, used)
    )
    assert_array_equal(first.predict(), second.predict())
