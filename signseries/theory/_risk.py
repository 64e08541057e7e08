"""The weighted classification loss, and its exact expectation (Section 3.2)."""

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..support import _checks
from ..support._types import Array
from ._tensors import check_level, sampling_of, sgn


def _alike(first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    a, b = (_checks.finite_array("a tensor", x).astype(float) for x in (first, second))
    if a.shape != b.shape:
        raise ValueError(f"the shapes {a.shape} and {b.shape} differ")
    return a, b


def mae(first: ArrayLike, second: ArrayLike, sampling: ArrayLike | None = None) -> float:
    """Return the mean absolute difference of two tensors under a sampling law.

    Parameters
    ----------
    first, second : array_like
    sampling : array_like, optional
        Each entry's probability, the paper's Pi; uniform by default.

    Returns
    -------
    float
    """
    a, b = _alike(first, second)
    return float(np.sum(sampling_of(sampling, a.shape) * np.abs(a - b)))


def classification_loss(scores: ArrayLike, values: ArrayLike, level: float) -> float:
    """Return the paper's L: the mean of ``|Y - level| |sgn Z - sgn(Y - level)|``.

    Parameters
    ----------
    scores, values : array_like
        Z and Y at the observed entries.
    level : float

    Returns
    -------
    float
    """
    z, y = _alike(scores, values)
    shifted = y - check_level(level)
    return float(np.mean(np.abs(shifted) * np.abs(sgn(z) - sgn(shifted))))


class Population:
    """A tensor whose entries each follow their own finite law.

    Parameters
    ----------
    outcomes, probabilities : array_like, shape (d_1, ..., d_K, m)
        The m values that each entry of Y can take, and their probabilities.
    sampling : array_like, shape (d_1, ..., d_K), optional
        The probability of observing each entry; uniform by default.

    Attributes
    ----------
    signal : numpy.ndarray
        Theta, the mean of Y.
    outcomes, probabilities, sampling : numpy.ndarray
    """

    def __init__(
        self, outcomes: ArrayLike, probabilities: ArrayLike, sampling: ArrayLike | None = None
    ) -> None:
        self.outcomes, self.probabilities = _alike(outcomes, probabilities)
        totals = self.probabilities.sum(axis=-1)
        if self.probabilities.min() < 0 or not np.allclose(totals, 1):
            raise ValueError("each entry's probabilities must be >= 0 and sum to 1")
        self.signal = (self.outcomes * self.probabilities).sum(axis=-1)
        self.sampling = sampling_of(sampling, self.signal.shape)

    def _expect(self, by_outcome: Array) -> float:
        return float(np.sum(self.sampling[..., None] * self.probabilities * by_outcome))

    def _losses(self, scores: ArrayLike, level: float, weighted: bool = True) -> Array:
        signs = sgn(_alike(scores, self.signal)[0])[..., None]
        shifted = self.outcomes - check_level(level)
        return np.abs(signs - sgn(shifted)) * (np.abs(shifted) if weighted else 1)

    def risk(self, scores: ArrayLike, level: float, weighted: bool = True) -> float:
        """Return the expected `classification_loss` of a tensor of scores.

        ``weighted=False`` drops the weights ``|Y - level|``.
        """
        return self._expect(self._losses(scores, level, weighted))

    def excess_risk(self, scores: ArrayLike, level: float) -> float:
        """Return the risk of `scores`, less that of ``sgn(signal - level)``."""
        return self.risk(scores, level) - self.risk(self.signal - level, level)

    def excess_variance(self, scores: ArrayLike, level: float) -> float:
        """Return the variance of one observation's excess loss (Lemma 1)."""
        excess = self._losses(scores, level) - self._losses(self.signal - level, level)
        return self._expect((excess - self._expect(excess)) ** 2)


def surrogate_minimiser(
    outcomes: ArrayLike,
    probabilities: ArrayLike,
    level: float,
    loss: str = "hinge",
    target: str | float = "mean",
) -> float:
    """Return the score that minimises one entry's expected surrogate loss.

    The loss is the solver's own, searched from -10 to 10 in steps of 0.01.

    Parameters
    ----------
    outcomes, probabilities : array_like, shape (m,)
        The entry's law.
    level : float
    loss, target
        As for `signseries.kernels.weighted_loss`.

    Returns
    -------
    float
    """
    scores = np.arange(-1000, 1001) / 100
    risks = kernels.weighted_loss(
        [scores.reshape(-1, 1, 1), np.ones((len(scores), 1, 1))],
        np.zeros((np.size(outcomes), 2), int),
        outcomes,
        np.full(len(scores), check_level(level)),
        loss=loss,
        weights=probabilities,
        target=target,
        n_jobs=1,
    )
    return float(scores[np.argmin(risks)])
