"""The link: a monotone quadratic spline, fitted by penalised least squares."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from ..entries._scaling import Scaling
from ..support._types import Array

_MOST_PIECES = 32
_BINS_PER_PIECE = 8  # of the scores, so narrow that their means can stand for the entries
_BEND_PENALTY = 2.0  # times the noise's variance: over one spread, the slope may change by about 1
_NARROWEST = 1e-5  # of the largest score; float32 could not tell closer knots apart
_STEPS_PER_KNOT = 30  # of the active set method, which needs about one
_GUARD = 1e-9  # of the mean diagonal, for a system that would be singular


@dataclass(frozen=True, eq=False)
class Link:
    """A function whose slope is linear between the `knots`, and constant beyond them."""

    knots: Array
    slopes: Array  # at the knots; all of one sign
    first: float  # the value at the first knot

    def check(self) -> None:
        """Refuse anything but a monotone spline."""
        matched = self.knots.ndim == 1 and len(self.knots) and self.slopes.shape == self.knots.shape
        if not (
            matched and (np.diff(self.knots) > 0).all() and (self.sign * self.slopes >= 0).all()
        ):
            raise ValueError("the link is not a monotone function")

    @property
    def sign(self) -> int:
        """-1 if the link falls, and otherwise 1."""
        return -1 if self.slopes.sum() < 0 else 1

    @staticmethod
    def line(intercept: float, sign: int = 1) -> "Link":
        """Return a straight link of slope 1 or -1."""
        return Link(np.zeros(1), np.full(1, float(sign)), intercept)

    @property
    def straight(self) -> bool:
        """Whether the link is a line."""
        return len(self.knots) == 1

    def slope(self, scores: Array) -> Array:
        """Return g'."""
        return np.interp(scores, self.knots, self.slopes)

    def __call__(self, scores: Array) -> Array:
        rises = np.diff(self.knots) * (self.slopes[:-1] + self.slopes[1:]) / 2
        heights = self.first + np.append(0, np.cumsum(rises))
        left = np.maximum(np.searchsorted(self.knots, scores) - 1, 0)
        mean_slopes = (self.slopes[left] + self.slope(scores)) / 2
        return heights[left] + mean_slopes * (scores - self.knots[left])

    def stretched(self, gain: float) -> "Link":
        """Return the link that gives the same values for scores that are `gain` times as large."""
        return replace(self, knots=gain * self.knots, slopes=self.slopes / gain)

    def in_units(self, old: Scaling, new: Scaling) -> "Link":
        """Return the same link where scores and values are standardised otherwise."""
        ratio = old.spread / new.spread
        first = ratio * self.first + (old.centre - new.centre) / new.spread
        return Link(ratio * self.knots, self.slopes, first)

    @property
    def parameters(self) -> tuple[float, ...]:
        """The link as the kernels' loss `single_index` takes it."""
        widths = np.diff(self.knots)
        pieces = np.column_stack([widths, np.diff(self.slopes) / widths])
        return len(widths), self.first, self.slopes[0], self.knots[0], *pieces.ravel()


class Bins(NamedTuple):
    """Entries in the order of their scores, averaged in bins that are finest in the tails."""

    scores: Array
    values: Array
    weights: Array

    @staticmethod
    def of(scores: Array, values: Array, weights: Array, count: int) -> "Bins":
        """Return at most `count` bins."""
        order = np.argsort(scores)
        shares = np.sin(np.linspace(0, np.pi / 2, count, endpoint=False)) ** 2
        starts = np.unique((shares * len(order)).astype(int))
        masses, *sums = (
            np.add.reduceat(own[order], starts)
            for own in (weights, weights * scores, weights * values)
        )
        return Bins(sums[0] / masses, sums[1] / masses, masses)

    def mean(self, each: Array) -> Array:
        """Return the mean over the entries of something that each bin has."""
        return self.weights @ each / self.weights.sum()


def _basis(scores: Array, knots: Array) -> Array:
    """Return ``[score, knot]``: the integrals of the hat functions, whose weights are slopes."""
    if len(knots) == 1:
        return scores[:, None] - knots
    inside = np.clip(scores[:, None] - knots[:-1], 0, np.diff(knots))
    rising, none = inside**2 / (2 * np.diff(knots)), np.zeros(len(scores))
    return np.column_stack([inside - rising, none]) + np.column_stack([none, rising])


def _knots(bins: Bins, pieces: int) -> Array:
    """Return knots that are dense where the entries are, and where the values rise."""
    rise = np.sort(bins.values) - bins.values.min()
    length = np.cumsum(bins.weights) / bins.weights.sum() + rise / (rise[-1] or 1.0)
    knots = np.interp(np.linspace(length[0], length[-1], pieces + 1), length, bins.scores)
    return knots[np.diff(knots, prepend=-np.inf) > _NARROWEST * np.abs(knots).max() + _GUARD]


def fit_link(
    scores: Array, values: Array, weights: Array, variance: float, curved: bool, sign: int
) -> tuple[Link, float]:
    """Return the best rising or falling link, given the noise's variance, and its slope."""
    pieces = min(_MOST_PIECES, 2 + round(1.5 * len(scores) ** (1 / 3)))
    bins = Bins.of(scores, sign * values, weights, _BINS_PER_PIECE * pieces)
    knots = _knots(bins, pieces if curved else 0)
    basis, spread = _basis(bins.scores, knots), bins.mean(abs(bins.scores - bins.mean(bins.scores)))
    # The sum of their squares is the integral of g'' ** 2, over scores in units of their spread.
    bends = np.diff(np.eye(len(knots)), axis=0) * np.sqrt(spread / np.diff(knots))[:, None]
    centres = bins.mean(basis)
    weighted = (basis - centres).T * bins.weights
    gram = weighted @ (basis - centres) + _BEND_PENALTY * variance * bends.T @ bends
    gram += _GUARD * (np.trace(gram) / len(gram) + _GUARD) * np.eye(len(gram))
    root = np.linalg.cholesky(gram)
    target = np.linalg.solve(root, weighted @ bins.values)
    slopes = scipy.optimize.nnls(root.T, target, maxiter=_STEPS_PER_KNOT * len(knots))[0]
    link = Link(knots, sign * slopes, sign * float(bins.mean(bins.values) - centres @ slopes))
    return link, float(bins.mean(link.slope(bins.scores) ** 2) ** 0.5)
