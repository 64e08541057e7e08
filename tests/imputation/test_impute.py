"""Filled copies: what they keep, and how much they differ."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import signseries as ss
from reproduce.benchmarks.inference import regression


def hide(values, rng, share=0.2):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def cases(rng, count=200):
    """A synthetic table of cases, whole and with gaps."""
    kind = rng.integers(3, size=count)
    size = kind * 4 + rng.normal(size=count)
    full = pd.DataFrame(
        {
            "kind": np.array(["ant", "bee", "cat"])[kind],
            "size": size,
            "visits": rng.poisson(np.exp(size / 4)).astype(float),
            "score": np.clip((size / 3 + rng.normal(size=count)).round(), 0, 3) / 2,
            "remark": [f"free text {n}" for n in range(count)],
        }
    )
    gaps = np.arange(count)[:, None] % 8 == np.arange(5)
    gaps[:, -1] = False
    return full, full.mask(gaps)


def test_copies_of_a_table_hold_only_possible_values(rng):
    full, table = cases(rng, 1200)
    copies = ss.impute(table, m=4)
    assert len(copies) == 4
    for copy in copies:
        pd.testing.assert_frame_equal(copy.mask(table.isna()), table)
        assert copy.notna().all(axis=None)
        assert (copy["visits"] % 1 == 0).all() and (copy["visits"] >= 0).all()
        assert set(copy["score"]) <= {0, 0.5, 1, 1.5}
        assert set(copy["kind"]) == {"ant", "bee", "cat"}
        assert (copy["kind"] == full["kind"])[table["kind"].isna()].mean() > 0.45  # chance is 0.33
    assert not copies[0]["size"].equals(copies[1]["size"])


def test_text_informs_the_numbers_and_is_filled(rng):
    full, table = (own[["kind", "size", "remark"]].assign(noise=0.0) for own in cases(rng, 4000))
    table["noise"] = rng.normal(size=4000)
    filled = ss.complete(table).fill(table)
    assert list(filled.columns) == list(table.columns) and len(filled) == 4000
    assert (filled["size"] - full["size"])[
        table["size"].isna()
    ].std() < 1.15  # 1 is the noise, and 3.4 without kind
    assert (filled["kind"] == full["kind"])[table["kind"].isna()].mean() > 0.9  # at best 0.97


def test_cases_sorted_by_a_category_are_no_series(rng):
    table = cases(rng)[1].sort_values("kind", ignore_index=True)
    assert "ordered" not in str(ss.complete(table, members="Gaussian").report.structure)


def test_one_seed_gives_one_result(rng):
    Y = hide(rng.normal(size=(40, 1)) + rng.normal(size=(40, 5)), rng)
    first, again = (ss.impute(Y, 3, 7, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, ss.impute(Y, 3, 8))


def test_a_network_stays_symmetric(rng):
    places = rng.normal(size=(12, 1, 6))
    Y = hide(places + rng.normal(size=(12, 12, 6)), rng)
    for copy in ss.impute(Y + Y.transpose(1, 0, 2), m=2):
        assert np.isfinite(copy).all()
        assert_array_equal(copy, copy.transpose(1, 0, 2))


def test_censored_values_are_drawn_beyond_their_limit(rng):
    full = np.exp(rng.normal(size=(60, 1)) + rng.normal(0, 0.5, (60, 6)))
    below = full < 0.5
    copies = np.array(ss.impute(np.maximum(full, 0.5), 5, censored=-below.astype(int)))
    assert (copies[:, below] < 0.5).all() and (copies[:, below] >= 0).all()
    assert (copies[:, ~below] == full[~below]).all()
    assert copies[:, below].std(axis=0).mean() > 0.02


def test_a_slope_is_right_where_one_fill_inflates_it(rng):
    predictor = rng.normal(size=4000)
    full = np.c_[0.6 * predictor + rng.normal(0, 0.8, 4000), predictor, rng.normal(size=4000)]
    data = full.copy()
    data[full[:, 0] + rng.normal(size=4000) > 0.3, 1] = np.nan
    slopes, variances, _ = zip(*map(regression, ss.impute(data, 200, variables=1)), strict=True)
    pooled = ss.pool(slopes, variances).iloc[0]
    assert pooled["estimate"] == pytest.approx(regression(full)[0][0], abs=0.05)
    assert 0.15 < pooled["fmi"] < 0.8
    one_fill = ss.complete(data, variables=1, members=["Gaussian"]).fill(data)
    assert regression(one_fill)[0][0] > pooled["estimate"] + 0.1


def test_copies_carry_the_doubt_about_the_parameters(rng):
    data = rng.normal(size=(1000, 3))
    data[50:, 0] = np.nan
    means = [copy[:, 0].mean() for copy in ss.impute(data, m=60, variables=1, ordered=None)]
    # Noise alone would move the mean by 0.03; 50 values leave it in doubt by 0.14.
    assert 0.07 < np.std(means) < 0.28


def test_draws_over_time_are_joint(rng):
    walks = rng.normal(size=(30, 60)).cumsum(axis=1)
    Y = walks.copy()
    for row, start in enumerate(rng.integers(5, 35, 30)):
        Y[row, start : start + 20] = np.nan
    steps = np.diff(ss.impute(Y, m=3, ordered=[1]), axis=2)[:, np.isnan(Y[:, 1:])]
    assert 0.75 < steps.std() < 1.4  # a line gives 0.2, and separate draws 2.6


def test_the_posterior_member_draws_too(rng):
    full = np.outer(rng.normal(size=60), rng.normal(size=50)) + rng.normal(0, 0.3, (60, 50))
    Y = hide(full, rng, 0.5)
    copies = np.array(ss.impute(Y, m=30, members=["posterior"]))[:, np.isnan(Y)]
    misses = copies.mean(axis=0) - full[np.isnan(Y)]
    assert copies.std(axis=0).mean() == pytest.approx(misses.std(), rel=0.3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"m": 0}, "m must"), ({"members": ["CP"]}, "Gaussian"), ({"rank": 2}, "rank")],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ss.impute(np.eye(9), **settings)
