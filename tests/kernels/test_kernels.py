import naive
import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal

from signseries import kernels
from signseries.kernels import _layout, _rows, _threads, _weigh

ORDERS = (2, 3, 4, 5)


def problem(order, rank=3, n=150, levels=None, seed=0):
    rng = np.random.default_rng(seed)
    shape = (4, 3, 5, 2, 3)[:order]
    lead = () if levels is None else (levels,)
    factors = [rng.normal(0.3, 0.8, (*lead, d, rank)) for d in shape]
    return factors, rng.integers(0, shape, (n, order)), rng.normal(size=n)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("rank", [1, 2, 3, 7])
def test_cp_values(order, rank):
    factors, indices, _ = problem(order, rank, levels=19)
    expected = [twins.cp_values([f[n] for f in factors], indices) for n in range(19)]
    assert_allclose(kernels.cp_values(factors, indices).T, expected, rtol=1e-4, atol=1e-5)
    one = kernels.cp_values([f[0] for f in factors], indices)
    assert_allclose(one, expected[0], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("loss", kernels.LOSS_NAMES)
@pytest.mark.parametrize(("target", "rank"), [("mean", 2), ("median", 3), (0.8, 5)])
def test_loss_at_many_levels(order, loss, target, rank, rng):
    factors, indices, values = problem(order, rank, n=400, levels=11)
    levels, weights = np.linspace(-1, 1, 11), rng.random(400)
    values[:11] = levels  # ties have sign +1
    found = kernels.weighted_loss(
        factors, indices, values, levels, loss=loss, weights=weights, target=target
    )
    expected = [
        twins.weighted_loss([f[n] for f in factors], indices, values, level, loss, weights, target)
        for n, level in enumerate(levels)
    ]
    assert_allclose(found, expected, rtol=2e-5)


def test_logistic_loss_far_from_zero():
    scores = np.linspace(-200, 200, 801)
    factors = [scores.reshape(-1, 1, 1), np.ones((801, 1, 1))]
    found = kernels.weighted_loss(factors, [[0, 0]], [1.0], np.zeros(801))
    assert_allclose(found, np.logaddexp(0, -scores), rtol=3e-6, atol=1e-10)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("loss", kernels.LOSS_NAMES)
def test_gradient_matches_finite_differences(order, loss):
    factors, indices, values = problem(order, rank=order, n=40)
    found = kernels.loss_gradient(factors, indices, values, 0.2, loss=loss)
    expected = naive.finite_differences(
        lambda moved: twins.weighted_loss(moved, indices, values, 0.2, loss), factors
    )
    for ours, theirs in zip(found, expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("loss", "ridge"), [("logistic", 0.05), ("squared_hinge", 0.05), ("hinge", 0.05), ("hinge", 0)]
)
def test_row_update_reaches_the_convex_optimum(order, loss, ridge):
    factors, indices, values = problem(order, rank=4, n=200, seed=order)
    mode = order - 1
    values = 0.5 * values + twins.cp_values(problem(order, 2, seed=9)[0], indices)
    new = kernels.update_factor(factors, indices, values, 0.1, mode, loss=loss, ridge=ridge)
    updated = [*factors[:mode], new.astype(float)]
    reached = twins.weighted_loss(updated, indices, values, 0.1, loss) + ridge * np.sum(new**2)
    best = sum(
        naive.row_optimum(factors, indices, values, 0.1, mode, row, loss, ridge)
        for row in range(len(new))
    )
    assert reached == pytest.approx(best, rel=3e-4)


@pytest.mark.parametrize("loss", kernels.LOSS_NAMES)
def test_one_step_lowers_the_loss_and_levels_do_not_interact(loss):
    factors, indices, values = problem(3, levels=10)
    levels, options = np.linspace(-1, 1, 10), {"loss": loss, "steps": 1, "ridge": 0}
    new = kernels.update_factor(factors, indices, values, levels, 0, **options)
    before, after = (
        kernels.weighted_loss([first, *factors[1:]], indices, values, levels, loss=loss)
        for first in (factors[0], new)
    )
    assert (after < before).all()
    alone = kernels.update_factor([f[5] for f in factors], indices, values, levels[5], 0, **options)
    narrow = kernels.weighted_loss(
        [alone, factors[1][5], factors[2][5]], indices, values, levels[5], loss=loss
    )
    assert narrow == pytest.approx(after[5], rel=2e-3)
    fewer = kernels.update_factor(
        [f[5:] for f in factors], indices, values, levels[5:], 0, **options
    )
    assert_array_equal(fewer, new[5:])


def test_any_array_layout_works_and_inputs_stay_unchanged():
    factors, indices, values = problem(3)
    expected = kernels.update_factor(factors, indices, values, 0.0, 1)
    odd = [np.asfortranarray(f) for f in factors]
    strided = np.repeat(values, 2)[::2]
    short = np.asfortranarray(indices, np.int16)
    for array in (*odd, strided, short):
        array.flags.writeable = False
    assert_array_equal(kernels.update_factor(odd, short, strided, 0, 1), expected)
    assert_array_equal(factors[1], odd[1])


def test_no_entries():
    factors, indices, values = problem(3, n=0)
    assert kernels.cp_values(factors, indices).shape == (0,)
    assert kernels.weighted_loss(factors, indices, values, 0.0) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"indices": [[0, 0, 5]]}, "out of range"),
        ({"indices": [[0, -1, 0]]}, "out of range"),
        ({"indices": [[0, 2**32, 0]]}, "out of range"),
        ({"indices": [[0, 0]]}, "shape"),
        ({"indices": [[0.5, 0, 0]]}, "integers"),
        ({"values": [1.0, 2.0]}, "one per row"),
        ({"values": [np.nan]}, "NaN"),
        ({"values": [1e300]}, "rescale"),
        ({"weights": [-1.0]}, "negative"),
        ({"weights": []}, "one per row"),
        ({"levels": [0.0, 1.0]}, "levels must"),
        ({"factors": [np.ones((4, 2)), np.ones((3, 3)), np.ones((5, 2))]}, "one rank"),
        ({"factors": [np.ones((4, 0))] * 3}, "not empty"),
        ({"factors": [np.ones(4)] * 3}, "dimension, rank"),
        ({"factors": [np.full((5, 2), 1e25)] * 3}, "overflows"),
        ({"factors": None}, "list of arrays"),
        ({"mode": 3}, "mode"),
        ({"loss": "huber"}, "loss must be"),
        ({"ridge": -1}, "ridge"),
    ],
)
def test_bad_arguments(change, message):
    good = {"factors": problem(3)[0], "indices": [[0, 0, 0]], "values": [-1.0]}
    with pytest.raises((ValueError, TypeError), match=message):
        kernels.update_factor(**{**good, "levels": 0.0, "mode": 0, **change})


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("rank", [1, 4, 8, 15, 17, 33])
def test_both_layouts_and_every_tile_take_the_same_newton_step(order, rank, rng):
    factors, indices, values = problem(order, rank, n=700, levels=9)
    entries = kernels.Entries(indices, values, [f.shape[1] for f in factors], rng.random(700))
    options, levels = {"steps": 1, "ridge": 1.0, "loss": "least_squares"}, np.linspace(-1, 1, 9)
    wide = entries.update_factor(factors, levels, 1, **options)[4]
    one = [f[4] for f in factors]
    assert_allclose(entries.update_factor(one, levels[4], 1, **options), wide, atol=5e-3)
    # One step solves least squares, so the penalised gradient vanishes.
    before, after = (
        entries.loss_and_gradient([one[0], f, *one[2:]], levels[4], loss="least_squares")[1][1]
        + 2 * f
        for f in (one[1], wide)
    )
    assert np.abs(after).max() < 2e-3 * np.abs(before).max()


@pytest.mark.parametrize("in_order", [True, False])
def test_one_pass_over_many_entries_at_any_thread_count(in_order, rng):
    shape = (50, 60, 70)
    indices = np.argwhere(rng.random(shape) < 0.6)
    indices = indices if in_order else rng.permutation(indices)
    factors, values = [rng.normal(0, 0.5, (d, 5)) for d in shape], rng.normal(size=len(indices))
    entries = kernels.Entries(indices, 1e6 + values, shape)
    (loss, gradients), other = (
        entries.loss_and_gradient(factors, 1e6 + 0.3, n_jobs=n) for n in (1, 3)
    )
    assert loss == other[0] == entries.loss(factors, 1e6 + 0.3)
    assert_array_equal(np.concatenate(gradients), np.concatenate(other[1]))
    assert loss == pytest.approx(
        twins.weighted_loss(factors, indices, values, 0.3, "logistic"), rel=1e-5
    )
    move = [1e-5 * rng.normal(size=f.shape) for f in factors]
    ends = (
        twins.weighted_loss(
            [f + side * m for f, m in zip(factors, move, strict=True)],
            indices,
            values,
            0.3,
            "logistic",
        )
        for side in (0.5, -0.5)
    )
    assert sum(map(np.vdot, gradients, move)) == pytest.approx(np.subtract(*ends), rel=1e-3)
    with pytest.raises(ValueError, match="factors are of shape"):
        entries.loss(factors[::-1], 0.0)


def test_a_sampled_hessian_has_its_twin_and_leads_to_the_exact_optimum():
    rng, count, rank, levels = np.random.default_rng(0), 3001, 13, np.float32([-0.3, 0.4])
    design = rng.normal(size=(count, rank)).astype(np.float32)
    values = rng.normal(design[:, 0]).astype(np.float32)
    indices = np.column_stack([np.zeros(count), np.arange(count)]).astype(np.int32)
    start = np.zeros((2, count + 3, rank), np.float32)
    start[:, 0], start[:, 2:-1] = 0.1, design

    def stepped(sample, steps):
        factors, settings = _layout.pack(start), _weigh.pack_settings(levels, 0.5)
        settings[:, _weigh.SAMPLE], settings[:, _weigh.TRUST] = sample, 10
        with _threads.Team(1) as team:
            slices = _layout.group_entries(indices, values, None, (2, count + 1), 0, team)
            passes = _rows.RowPasses(_weigh.Objective("logistic", None), rank, team)
            for _ in range(steps):
                passes.run(_rows.NEWTON, slices, factors, settings)
        return _layout.unpack(factors, 2)[:, 0]

    sides = (naive.signs_and_weights(values, level) for level in levels)
    twin = [
        naive.sampled_newton_step(design, *own, start[0, 0], 0.5, 260, _weigh.CHUNK)
        for own in sides
    ]
    assert_allclose(stepped(260, 1), twin, atol=1e-3)
    assert np.abs(stepped(0, 1) - twin).max() > 0.01
    assert_allclose(stepped(260, 20), stepped(0, 20), atol=1e-3)
