"""Components that can be trusted, and their diagnostics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from seeded import SEED

import signseries as ss
from data_loaders import simulate_components
from reproduce.benchmarks.components import worst_match
from reproduce.benchmarks.more_data import amino_acids, dorrit
from signseries import theory


@pytest.fixture
def planted(rng):
    true = list(rng.gamma(1, size=(3, 18, 3)))
    signal = theory.cp_tensor(true)
    return rng.normal(signal, 0.03 * signal.std()), true


@pytest.mark.parametrize(
    ("family", "loss", "least"),
    [("spectra", "squared", 0.95), ("spikes", "poisson", 0.9), ("networks", "bernoulli", 0.85)],
)
def test_hard_synthetic_families_are_recovered(family, loss, least):
    matches = []
    for draw in range(3):
        data, _, true = simulate_components(family, random_state=3 * SEED + draw)
        model = ss.SingleIndex(true[0].shape[1], nonnegative=True, loss=loss).fit(data)
        matches.append(worst_match(model._standard_form()[1], true))
    assert np.median(matches) > least


def test_a_falling_link_and_a_typing_error_add_no_component(planted):
    data, true = planted
    data[3, 4, 5] *= 1000
    with pytest.warns(UserWarning, match="far beyond"):
        model = ss.SingleIndex(nonnegative=True).fit(-data)
    assert model.rank_ == 3 and model.components().match(true) > 0.98


def test_pure_noise_has_no_components(rng):
    model = ss.SingleIndex().fit(rng.normal(size=(15, 15, 15)))
    with pytest.warns(UserWarning, match="no component"):
        assert model.rank_ == len(model.components().weights) == 0


def test_what_the_data_cannot_determine_is_said(planted):
    data, (i, j, _) = planted[0], np.indices((18, 18, 18))
    cases = {
        "matrix": (ss.SingleIndex(2), data[0]),
        "blocks": (ss.SingleIndex(3), np.where((i < 9) == (j < 9), data, np.nan)),
        "negative": (ss.SingleIndex(2, "linear", True), data - data.mean()),
    }
    for word, (model, own) in cases.items():
        with pytest.warns(UserWarning) as told:
            model.fit(own).components()
        assert any(word in str(warning.message) for warning in told)


def test_shares_projections_starts_and_matches(planted):
    data, true = planted
    model = ss.SingleIndex(init=true).fit(data)
    parts = model.components()
    assert model.rank_ == 3 and model.explained_variance_ == pytest.approx(1 - 0.03**2, abs=3e-4)
    assert model.explained_shares_.sum() == pytest.approx(model.explained_variance_)
    assert_allclose(model.project(data[:2]), parts.factors[0][:2], atol=0.01)
    assert parts.match([true[0][:5], *true[1:]], skip=0) > 0.99
    assert model.diagnostics(data)["leverage"].sum() == pytest.approx(3)


def test_the_amino_acids_have_three_components(real_data):
    assert ss.SingleIndex().fit(amino_acids()).rank_ == 3
    curve = ss.rank_curve(ss.SingleIndex(link="linear"), amino_acids()[:, ::3, ::2], [3, 5])
    assert curve.error[5] < curve.error[3] and curve.stability[3] > 0.99 > 0.9 > curve.stability[5]


@pytest.mark.filterwarnings("ignore:some slices")
def test_dorrit_has_outliers_and_four_components_for_any_seed(real_data):
    data = dorrit()
    table = ss.SingleIndex(4, nonnegative=True).fit(data).diagnostics(data)
    assert table["flagged"][4] and table["residual"].idxmax() == 4
    clean = np.delete(data, [1, 2, 3, 4], axis=0)
    chosen = ss.SingleIndex(random_state=SEED).fit(clean).components()
    given = ss.SingleIndex(4, random_state=SEED + 1).fit(clean).components()
    assert len(chosen.weights) == 4 and chosen.match(given) > 0.95
