"""Slow, obvious twins of what `kernels.plain` does not cover, and SciPy's check of that itself.

This file must not import the package.
"""

import numpy as np
from scipy import optimize

LOSSES = {
    "logistic": lambda m: np.logaddexp(0, -m),
    "squared_hinge": lambda m: np.maximum(1 - m, 0) ** 2,
}


def signs_and_weights(values, level, weights=None, target="mean"):
    signs = np.where(values >= level, 1.0, -1.0)
    if target == "mean":
        found = np.abs(values - level)
    else:
        quantile = 0.5 if target == "median" else target
        found = np.where(signs > 0, 2 * quantile, 2 * (1 - quantile))
    return signs, found if weights is None else found * weights


def finite_differences(function, factors, step=1e-6):
    gradients = [np.zeros_like(factor) for factor in factors]
    for mode, factor in enumerate(factors):
        for at in np.ndindex(factor.shape):
            for side in (1, -1):
                moved = [f.copy() for f in factors]
                moved[mode][at] += side * step
                gradients[mode][at] += side * function(moved) / (2 * step)
    return gradients


def row_optimum(factors, indices, values, level, mode, row, loss, ridge):
    """Return the least objective of one row, by SciPy's convex solvers."""
    own = indices[:, mode] == row
    signs, weights = signs_and_weights(values[own], level)
    others = [f[indices[own, k]] for k, f in enumerate(factors) if k != mode]
    x = np.prod(others, axis=0) * signs[:, None]
    n, rank = x.shape
    if loss == "hinge" and ridge == 0:  # a linear programme in the row and the slacks
        limits = [(None, None)] * rank + [(0, None)] * n
        cost, rows = np.r_[np.zeros(rank), weights], -np.c_[x, np.eye(n)]
        return optimize.linprog(cost, rows, -np.ones(n), bounds=limits).fun
    if loss == "hinge":  # the dual of a support vector machine

        def dual(a):
            pull = x.T @ a
            return pull @ pull / (4 * ridge) - a.sum(), x @ pull / (2 * ridge) - 1

        box, options = (optimize.Bounds(0 * weights, weights), {"ftol": 1e-12, "maxiter": 2000})
        found = optimize.minimize(
            dual, 0 * weights, method="SLSQP", jac=True, bounds=box, options=options
        )
        return -found.fun
    return optimize.minimize(
        lambda a: weights @ LOSSES[loss](x @ a) + ridge * a @ a, np.zeros(rank)
    ).fun


def sampled_newton_step(design, signs, weights, row, ridge, sample, chunk):
    """Return a logistic row after one step, with the exact gradient and a sample's Hessian."""
    wrong = 1 / (1 + np.exp(signs * (design @ row)))
    curvatures, places = weights * wrong * (1 - wrong), np.arange(len(signs))
    certain = np.r_[0, curvatures.cumsum()][places // chunk * chunk] / sample
    lots = (places * 40503 % 65536 + 1) / 65536
    kept = np.where(curvatures >= lots * certain, np.maximum(curvatures, certain), 0)
    hessian = (design.T * kept) @ design + 2 * ridge * np.eye(len(row))
    return row + np.linalg.solve(hessian, design.T @ (weights * signs * wrong) - 2 * ridge * row)


def interpolated_estimate(scores, levels, low, high):
    """Smooth the scores, join them by lines, and measure where they are positive."""
    smooth = scores.astype(float)
    for at in range(1, len(levels) - 1):
        between = np.interp(levels[at], levels[[at - 1, at + 1]], scores[[at - 1, at + 1]])
        smooth[at] = (scores[at] + between) / 2
    fine = np.linspace(low, high, 200_001)
    return low + (high - low) * np.mean(np.interp(fine, levels, smooth) >= 0)


def mode_product(tensor, matrix, mode):
    return np.apply_along_axis(lambda fibre: matrix @ fibre, mode, tensor)


def conditional_normal(covariance, values, weights, noise):
    """Return each cell's mean and variance; a weight under 1 adds noise to its value."""
    seen = weights > 0
    extra = np.diag(noise * (1 - weights[seen]) / weights[seen])
    gain = covariance[:, seen] @ np.linalg.inv(covariance[seen][:, seen] + extra)
    return gain @ values[seen], np.diag(covariance - gain @ covariance[seen])
