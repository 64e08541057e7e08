import io
import pickle

import naive
import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from seeded import SEED, simulate

import signseries as ss
from data_loaders import load_mrn114, load_nips
from signseries.support import _progress


def mae(model, signal):
    return np.abs(model.predict() - signal).mean()


@pytest.mark.parametrize(
    ("observed", "limits"),
    [(1.0, (0.025, 0.039, 0.0050, 0.013)), (0.3, (0.031, 0.044, 0.0070, 0.017))],
)
@pytest.mark.parametrize("model", [1, 2, 3, 4])
def test_accuracy_on_the_simulations(model, observed, limits):
    data, signal, rank = simulate(model, 40, observed)
    assert mae(ss.SignSeries(rank, 15).fit(data), signal) <= limits[model - 1]


@pytest.mark.parametrize(
    ("load", "rmse", "median_mae"), [(load_mrn114, 0.260, 0.105), (load_nips, 0.240, 0.125)]
)
def test_accuracy_on_the_real_data(real_data, load, rmse, median_mae, rng):
    tensor = load().tensor
    test = rng.random(tensor.shape) < 0.2
    mean, median = (
        ss.SignSeries(9, 20, target=target).fit(np.ma.array(tensor, mask=test)).predict()
        for target in ("mean", "median")
    )
    assert np.sqrt(np.mean((mean - tensor)[test] ** 2)) <= rmse
    assert np.abs(median - tensor)[test].mean() <= median_mae


@pytest.mark.parametrize(("order", "d"), [(2, 60), (4, 9), (5, 6)])
def test_other_orders_beat_cp(order, d):
    data, signal, rank = simulate(3, d, 0.7, order=order)
    series, cp = ss.SignSeries(rank).fit(data), ss.baselines.CP(rank).fit(data)
    assert mae(series, signal) < 0.75 * mae(cp, signal)


@pytest.mark.parametrize("loss", ["hinge", "logistic", "squared_hinge", "psi"])
def test_paper_variant_is_algorithm_1(small, loss):
    model = ss.SignSeries.paper(2, 6, loss).fit(small.data)
    low, high = np.nanmin(small.data), np.nanmax(small.data)
    assert_allclose(model.levels_, np.linspace(low, high, 13))
    assert_allclose(model.predict(), low + (high - low) * (model.signs().mean(-1) + 1) / 2)
    assert mae(model, small.signal) < 0.06


def test_more_starts_lower_the_objective(small):
    one, many = (ss.SignSeries.paper(2, 6, n_starts=n).fit(small.data).objective_ for n in (1, 6))
    assert many.sum() < one.sum()


@pytest.mark.parametrize("loss", ["hinge", "logistic", "squared_hinge"])
def test_fit_reports_its_true_objective_and_no_factor_can_improve_it(small, loss):
    model = ss.SignSeries.paper(2, 2, loss, ridge=0.1, tol=1e-5, max_sweeps=2000).fit(small.data)
    indices = np.argwhere(~np.isnan(small.data))
    values = small.data[tuple(indices.T)]
    spread = np.abs(values - values.mean()).mean()
    values, level = values / spread, model.levels_[2] / spread
    factors = [factor[2].astype(float) for factor in model.factors_]
    penalties = [0.1 * np.sum(factor**2) for factor in factors]
    objective = twins.weighted_loss(factors, indices, values, level, loss) + sum(penalties)
    assert model.objective_[2] == pytest.approx(objective, rel=1e-4)
    rows = (naive.row_optimum(factors, indices, values, level, 0, i, loss, 0.1) for i in range(14))
    assert sum(rows) + sum(penalties[1:]) == pytest.approx(objective, rel=1e-3)


def test_scores_and_interpolation_match_their_twins(small, rng):
    model, indices = ss.SignSeries(2, 5).fit(small.data), rng.integers(0, 14, (20, 3))
    scores = model.scores(indices)
    expected = twins.cp_values([factor[4] for factor in model.factors_], indices)
    assert_allclose(scores[:, 4], expected, rtol=1e-4, atol=1e-4)
    ends = np.nanmin(small.data), np.nanmax(small.data)
    twin = [naive.interpolated_estimate(row, model.levels_, *ends) for row in scores]
    assert_allclose(model.predict(indices), twin, atol=1e-4)
    assert_array_equal(model.predict(indices), model.predict()[tuple(indices.T)])


def test_targets_separate_under_skewed_noise(rng):
    signal = simulate(3, 25).signal
    data = signal + rng.exponential(0.2, signal.shape)
    for target, shift in (("mean", 0.2), ("median", 0.2 * np.log(2)), (0.9, 0.2 * np.log(10))):
        estimate = ss.SignSeries(target=target).fit(data).predict()
        assert np.mean(estimate - signal) == pytest.approx(shift, abs=0.02)


def test_a_quantile_of_counts_is_a_count(small, rng):
    counts = rng.poisson(np.exp(2 * small.signal))
    estimate = ss.SignSeries(target="median").fit(counts).predict()
    assert len(np.unique(estimate)) > 1 and np.isin(estimate, counts).all()


@pytest.mark.parametrize("make", [ss.SignSeries, ss.SignSeries.paper])
@pytest.mark.parametrize("bounds", [(0.0, 0.3), (None, 0.1), (5, 6), (-10, 10)])
def test_bounds_hold(small, make, bounds):
    estimate = make(2, 4, bounds=bounds).fit(small.data).predict()
    assert (bounds[0] is None or estimate.min() >= bounds[0]) and estimate.max() <= bounds[1]


@pytest.mark.parametrize(("count", "value"), [(1, 1e9), (10, -1e4)])
@pytest.mark.parametrize("target", ["mean", "median"])
def test_outliers_do_little_harm(count, value, target, rng):
    data, signal, _ = simulate(3, 25, 0.6)
    clean = mae(ss.SignSeries(target=target).fit(data), signal)
    data.flat[rng.choice(np.flatnonzero(~np.isnan(data)), count)] = value
    assert mae(ss.SignSeries(target=target).fit(data, keep_codes=True), signal) < 2 * clean


def test_rare_large_values_that_form_a_pattern_are_kept(rng):
    signal = np.zeros((30, 30, 30))
    signal[:6, :6, :8] = 100
    data = np.ma.array(signal + rng.normal(size=signal.shape), mask=rng.random(signal.shape) < 0.3)
    assert np.abs(ss.SignSeries().fit(data).predict() - signal).max() < 5


def test_adaptive_levels_beat_even_ones_on_skewed_data():
    data, signal, _ = simulate(3, 25, 0.5)
    even, adaptive = (
        np.median(np.abs(np.log(fit.predict()) + 8 * signal))
        for fit in (
            ss.SignSeries(2, levels=levels).fit(np.exp(-8 * data))
            for levels in ("uniform", "adaptive")
        )
    )
    assert adaptive < 0.5 * even


def test_warns_when_unconverged(small):
    with pytest.warns(ss.ConvergenceWarning, match="max_sweeps") as caught:
        model = ss.SignSeries(max_sweeps=1).fit(small.data)
    assert not model.converged_.any() and caught[0].filename == __file__
    assert ss.SignSeries().fit(small.data).converged_.all()


def test_settings_follow_scikit_learn(small):
    model = ss.SignSeries(rank=3, target=0.2)
    assert repr(model) == "SignSeries(rank=3, target=0.2)"
    assert not hasattr(model, "levels_")
    with pytest.raises(ValueError, match="not fitted"):
        model.predict()
    with pytest.raises(ValueError, match="rnak"):
        model.set_params(rnak=1)
    assert ss.SignSeries(**model.set_params(rank=1).get_params()).rank == 1
    copy = pickle.loads(pickle.dumps(model.fit(small.data)))
    assert_array_equal(copy.predict(), model.predict())


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(small, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    ss.SignSeries().fit(small.data)
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    ss.SignSeries().fit(small.data)
    assert ("sweeps" in screen.getvalue()) == terminal


@pytest.mark.parametrize("mode", [0, 2])
def test_a_new_slice_is_close_to_a_refit(mode):
    data, signal, _ = simulate(3, 30, 0.4)
    new, truth = data.take(12, mode), signal.take(12, mode)
    model = ss.SignSeries().fit(np.delete(data, 12, mode))
    before = model.predict()
    refit = ss.SignSeries().fit(data).predict().take(12, mode)
    assert (
        np.abs(model.complete_slice(new, mode) - truth).mean() < 1.25 * np.abs(refit - truth).mean()
    )
    assert_array_equal(model.predict(), before)
    with pytest.raises(ValueError, match="must have shape"):
        model.complete_slice(new[1:], mode)


def test_inner_signs_are_summed_and_divided_by_2h(small):
    model = ss.SignSeries.paper(2, 4, aggregate="inner_signs", bounds=(-1, 1)).fit(small.data)
    assert_allclose(model.levels_, np.arange(-3, 4) / 4, atol=1e-12)
    assert_allclose(model.predict(), model.signs().sum(axis=-1) / 8, atol=1e-12)
    with pytest.raises(ValueError, match="levels='uniform'"):
        ss.SignSeries(aggregate="inner_signs").fit(small.data)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_the_history_is_the_objective_of_a_fit_that_stops_there(small, loss):
    indices, values = np.argwhere(~np.isnan(small.data)), small.data[~np.isnan(small.data)]
    spread = np.abs(values - values.mean()).mean()
    model = ss.SignSeries.paper(2, 2, loss, ridge=0.1, n_starts=1, tol=1e-6, max_sweeps=5000)
    history = model.fit(small.data).history_[2]
    assert history[0] > 1.2 * history[-1]
    for sweeps in range(1, 9):
        with pytest.warns(ss.ConvergenceWarning):
            model.set_params(max_sweeps=sweeps).fit(small.data)
        factors, level = [factor[2] for factor in model.factors_], model.levels_[2] / spread
        objective = twins.weighted_loss(factors, indices, values / spread, level, loss)
        objective += 0.1 * np.sum(np.vstack(factors) ** 2)
        assert history[sweeps - 1] == pytest.approx(objective, rel=1e-4)


def test_without_quantiles_the_second_fit_is_skipped(small, monkeypatch):
    expected = ss.SignSeries(2).fit(small.data).predict()
    monkeypatch.setattr("signseries.series._noise.fit_series", None)
    model = ss.SignSeries(2, quantiles=False).fit(small.data)
    assert_array_equal(model.predict(), expected)
    with pytest.raises(ValueError, match="quantiles=False"):
        model.predict_quantile(0.5)
    with pytest.raises(TypeError, match="not callable"):
        ss.SignSeries(2).fit(small.data)


def test_a_start_on_a_sample_loses_nothing_and_the_paper_takes_none(monkeypatch):
    data, signal, _ = simulate(3, 32, random_state=SEED)
    sampled, published = ss.SignSeries(2).fit(data), ss.SignSeries.paper(2, 2, "logistic").fit(data)
    monkeypatch.setattr("signseries.series._fit._WORTH_SAMPLING", np.inf)
    whole = ss.SignSeries(2).fit(data)
    errors = [np.std(model.predict() - signal) for model in (sampled, whole)]
    assert errors[0] < 1.25 * errors[1]  # single draws differ by a tenth either way
    assert sum(map(len, sampled.history_)) < sum(map(len, whole.history_)) / 2
    assert_array_equal(published.predict(), published._unfitted().fit(data).predict())
