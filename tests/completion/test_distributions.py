"""Quantiles, probabilities and intervals are one distribution, and it is true."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
FITS = {
    "complete": lambda Y, **more: ss.complete(Y, interval=0.9, members=["CP", "Gaussian"], **more),
    "series": lambda Y, **more: ss.SignSeries(2, 8).fit(Y, **more),
}
each_model = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


def hide(full, rng, share=0.3):
    hidden = rng.random(full.shape) < share
    return np.where(hidden, np.nan, full), np.argwhere(hidden), full[hidden]


def product(rng, size):
    return np.einsum("i,j,k->ijk", *rng.uniform(0.5, 2, (3, size)))


@each_model
def test_quantiles_under_skewed_noise_that_grows(fit, rng):
    signal = product(rng, 45)
    data, at, truth = hide(signal * rng.gamma(3, 1 / 3, signal.shape), rng)
    model, large = fit(data), signal[tuple(at.T)] > np.median(signal)
    quantiles = np.array([model.predict_quantile(q, at) for q in SHARES])
    for own in (large, ~large):
        assert_allclose((truth < quantiles)[:, own].mean(axis=1), SHARES, atol=0.03)
    assert quantiles.min() >= 0 and (np.diff(quantiles, axis=0) >= 0).all()
    above = np.array([model.predict_probability(t, at) for t in (-1, 0.5, 2, 4, 1e9)])
    assert (np.diff(above, axis=0) <= 0).all() and (above[0] == 1).all() and (above[-1] == 0).all()
    assert_allclose(above[1:4].mean(axis=1), [np.mean(truth > t) for t in (0.5, 2, 4)], atol=0.02)
    assert model.predict_probability(quantiles[3, 0], at[:1]) == pytest.approx(0.25, abs=1e-4)
    if hasattr(model, "report"):
        assert_allclose(model.predict_interval(at), quantiles[[0, -1]], 1e-9)
        assert_allclose(*model.report.calibration.T, atol=0.03)
        assert model.report.plot().axes[-1].get_title() == "Calibration"


def test_a_flexible_series_does_not_flatter_itself(rng):
    signal = rng.normal(size=(150, 3)) @ rng.normal(size=(3, 60))
    data, at, truth = hide(rng.normal(signal, 0.5), rng, 0.4)
    model = ss.SignSeries(6, 8).fit(data)
    inside = (model.predict_quantile(0.05, at) < truth) & (truth < model.predict_quantile(0.95, at))
    assert 0.86 < inside.mean() < 0.95


@each_model
def test_whole_numbers_step(fit, rng, tmp_path):
    data, at, truth = hide(1.0 * rng.poisson(product(rng, 25)), rng)
    model = fit(data)
    assert not (model.predict_quantile(0.7) % 1).any()
    same, also, lower = (model.predict_probability(t, at) for t in (2, 2.99, 3))
    assert_array_equal(same, also)
    assert (lower.mean(), same.mean()) == pytest.approx(
        (np.mean(truth > 3), np.mean(truth > 2)), abs=0.04
    )
    model.save(tmp_path / "model")
    assert_array_equal(ss.load(tmp_path / "model").predict_probability(2, at), same)


@each_model
def test_on_binary_data_the_probability_is_the_mean(fit, rng):
    model = fit(hide(1.0 * (rng.random((12, 12, 12)) < product(rng, 12) / 6), rng)[0])
    assert_allclose(model.predict_probability(0), model.predict(), atol=1e-4)


@each_model
def test_limits_are_kept(fit, small):
    below = small.data < 0
    model = fit(np.where(below, 0, small.data), censored=below)
    assert (model.predict_quantile(0.99)[below] <= 0).all() and not model.predict_probability(0)[
        below
    ].any()
    assert (model.predict_quantile(0.1) < model.predict_quantile(0.9))[below].all()


def test_bounds_are_kept_and_bad_shares_refused(small):
    model = ss.SignSeries(bounds=(-0.2, 0.3)).fit(small.data)
    assert (
        model.predict_quantile(0.001).min() == -0.2 and model.predict_quantile(0.999).max() == 0.3
    )
    for share in (0, 1, 50, np.nan, "half"):
        with pytest.raises((TypeError, ValueError), match="share"):
            model.predict_quantile(share)


def test_the_command_writes_quantiles_and_probabilities(command, survey):
    survey.assign(v=survey["v"].mask(survey.index % 9 == 0)).to_csv("in.csv", index=False)
    options = "--quantiles 0.05 0.5 0.95 --above 27"
    assert command(f"complete in.csv -o out.csv --interval 0.9 --save-model m {options}") == 0
    assert command(f"predict m --at in.csv -o at.csv {options}") == 0
    filled, predicted, model = (
        pd.read_csv("out.csv").query("filled"),
        pd.read_csv("at.csv"),
        ss.load("m"),
    )
    assert_allclose(filled["q0.05"], filled["lower"], atol=1.1e-3)
    assert_allclose(filled["above_27"], model.predict_probability(27, filled), atol=1e-4)
    assert_allclose(predicted["q0.5"], model.predict_quantile(0.5, survey))
    for ending in ("npz", "nc", "mat", "xlsx"):
        assert command(f"complete in.csv -o out.{ending} --rank 2 {options}") == 0
    assert (np.load("out.npz")["q0.05"] < np.load("out.npz")["q0.95"]).sum() == 20
    assert command("complete in.csv -o out.csv --quantiles 90") == 1 and "0 to 1" in command.printed
