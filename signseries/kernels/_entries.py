"""Observed entries, prepared once for many calls of the kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._gradient import losses_and_gradients
from ._layout import Slices, frozen, group_entries, mode_offsets, pack, unpack
from ._losses import LOSSES, SMOOTHINGS
from ._narrow import pack_narrow, unpack_narrow
from ._narrow_rows import row_passes
from ._own_loss import OwnLoss
from ._pointwise import PUBLIC
from ._rows import LOSS, NEWTON, NONNEGATIVE
from ._threads import Team
from ._weigh import SMOOTHING, Objective, checked_loss, pack_settings

LOSS_NAMES, POINTWISE_LOSS_NAMES = tuple(LOSSES), PUBLIC
_LARGEST = 1e30  # float32 ends at 3e38
_MOST_STEPS = 100


class CheckedFactors:
    """A user's factors, stacked as ``[level, row, component]``."""

    def __init__(self, factors: Sequence[ArrayLike], dtype: Any = np.float32) -> None:
        if not isinstance(factors, Sequence | np.ndarray) or len(factors) < 2:
            raise ValueError("factors must be a list of arrays, one for each of 2+ modes")
        arrays = [_checks.finite_array("a factor", a, _LARGEST) for a in factors]
        shapes = [array.shape for array in arrays]
        alike = len({(len(shape), shape[:-2], shape[-1:]) for shape in shapes}) == 1
        if not alike or len(shapes[0]) not in (2, 3) or any(0 in s for s in shapes):
            raise ValueError(
                "factors must all be (dimension, rank) or all (levels, dimension, rank), "
                f"not empty and with one rank; their shapes are {shapes}"
            )
        self.single = len(shapes[0]) == 2
        self.shape = tuple(shape[-2] for shape in shapes)
        self.rank = _checks.whole("the rank", shapes[0][-1], 1, _checks.MAX_RANK)
        _checks.whole("the number of rows", sum(self.shape), 2, _checks.MAX_DIMENSION)
        self.count = 1 if self.single else shapes[0][0]
        stacked = np.concatenate(arrays, axis=-2, dtype=dtype)
        self.stacked = stacked.reshape(self.count, -1, self.rank)
        self.offsets = mode_offsets(self.shape)

    def result(self, by_level: Array) -> Any:
        """Check a result, and drop its first axis if the caller gave one level."""
        if not np.isfinite(by_level).all():
            raise ValueError(
                f"the result overflows {self.stacked.dtype}, or the loss is undefined at these "
                "scores; rescale the inputs"
            )
        return by_level[0] if self.single else by_level


class Entries:
    """Observed entries, checked and laid out once, for losses, gradients and row updates.

    Parameters
    ----------
    indices : array_like of int, shape (n, K)
    values : array_like, shape (n,)
    shape : sequence of int
    weights : array_like, shape (n,), optional
        The entries' own weights.
    dtype : numpy.float32 or numpy.float64, default numpy.float32
        The precision of the arithmetic and of the results. Finite differences, and
        optimisers with tight tolerances, need float64.

    Attributes
    ----------
    shape : tuple of int
    dtype : numpy.dtype
    """

    def __init__(
        self,
        indices: ArrayLike,
        values: ArrayLike,
        shape: Sequence[int],
        weights: ArrayLike | None = None,
        *,
        dtype: Any = np.float32,
    ) -> None:
        self.dtype = np.dtype(dtype)
        _checks.choice("dtype", self.dtype.name, ("float32", "float64"))
        self.shape = _checks.shape(shape)
        _checks.whole("the number of rows", sum(self.shape), 2, _checks.MAX_DIMENSION)
        self._offsets = mode_offsets(self.shape)[:-1].astype(np.int32)
        rows = _checks.indices(indices, self.shape)
        rows += self._offsets
        values = _checks.per_entry("values", values, len(rows), largest=_LARGEST)
        own = () if weights is None else _checks.weights(weights, len(rows), largest=_LARGEST)
        # A margin loss gets centred values, so that a large offset costs no digits.
        sample = np.sort(values[:: len(values) // 101 + 1])
        self._centre = float(sample[len(sample) // 2]) if len(sample) else 0.0
        centred = np.subtract(values, self._centre, dtype=float).astype(dtype)
        self._values = frozen(centred), frozen(values.astype(dtype))  # by `pointwise`
        self._rows, self._weights = frozen(rows), frozen(np.array(own, dtype))
        self._sorted: dict[tuple[int, bool], Slices] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def _checked(
        self,
        factors: Sequence[ArrayLike],
        levels: ArrayLike | None,
        loss: str | OwnLoss,
        target: str | float,
    ) -> tuple[CheckedFactors, Array, Objective]:
        checked, quantile = CheckedFactors(factors, self.dtype), _checks.quantile_of(target)
        if checked.shape != self.shape:
            raise ValueError(f"the factors are of shape {checked.shape}, not {self.shape}")
        if levels is None:
            if quantile is not None:
                raise ValueError("a target needs levels; a pointwise loss has its own")
            loss = checked_loss(loss, POINTWISE_LOSS_NAMES, pointwise=True)
            return checked, np.zeros(checked.count), Objective(loss, None, True, dtype=self.dtype)
        levels = _checks.finite_array("levels", levels, _LARGEST)
        if levels.shape != (expected := () if checked.single else (checked.count,)):
            raise ValueError(
                f"levels must have shape {expected} to match the factors, not {levels.shape}"
            )
        objective = Objective(checked_loss(loss, LOSS_NAMES), quantile, dtype=self.dtype)
        return checked, levels.astype(float).ravel() - self._centre, objective

    def _one_pass(self, call: tuple[Any, ...], derive: bool, n_jobs: int | None) -> tuple[Any, Any]:
        factors, levels, objective = self._checked(*call)
        entries = self._rows, self._values[objective.pointwise], self._weights
        with Team(_checks.jobs(n_jobs)) as team:
            packed = pack_narrow(factors.stacked)
            losses, gradients = losses_and_gradients(
                entries, packed, levels, objective, derive, team
            )
        stacked = factors.result(unpack_narrow(gradients, factors.rank)) if derive else None
        return factors.result(losses), stacked

    def loss(
        self,
        factors: Sequence[ArrayLike],
        levels: ArrayLike | None = None,
        *,
        loss: str | OwnLoss = "logistic",
        target: str | float = "mean",
        n_jobs: int | None = None,
    ) -> Any:
        """Sum the weighted loss over the entries.

        Parameters
        ----------
        factors, levels, loss, target, n_jobs
            As for `weighted_loss`.

        Returns
        -------
        float, or numpy.ndarray of shape (L,)
        """
        return self._one_pass((factors, levels, loss, target), False, n_jobs)[0]

    def loss_and_gradient(
        self,
        factors: Sequence[ArrayLike],
        levels: ArrayLike | None = None,
        *,
        loss: str | OwnLoss = "logistic",
        target: str | float = "mean",
        n_jobs: int | None = None,
    ) -> tuple[Any, list[Array]]:
        """Return the loss and its gradient for every factor, from one pass over the entries.

        Parameters
        ----------
        factors, levels, loss, target, n_jobs
            As for `weighted_loss`.

        Returns
        -------
        loss : float, or numpy.ndarray of shape (L,)
        gradients : list of numpy.ndarray
            One per factor, in its shape; a subgradient at a kink.
        """
        losses, stacked = self._one_pass((factors, levels, loss, target), True, n_jobs)
        return losses, [part.copy() for part in np.split(stacked, self._offsets[1:], axis=-2)]

    def _sorted_by(self, mode: int, pointwise: bool, team: Team) -> Slices:
        if (mode, pointwise) not in self._sorted:
            weights = self._weights if len(self._weights) else None
            self._sorted[mode, pointwise] = group_entries(
                self._rows - self._offsets, self._values[pointwise], weights, self.shape, mode, team
            )
        return self._sorted[mode, pointwise]

    def update_factor(
        self,
        factors: Sequence[ArrayLike],
        levels: ArrayLike | None = None,
        mode: int | None = None,
        *,
        nonnegative: bool = False,
        ridge: float = 1e-3,
        steps: int | None = None,
        loss: str | OwnLoss = "logistic",
        target: str | float = "mean",
        n_jobs: int | None = None,
    ) -> Array:
        """Minimise ``loss + ridge * sum(factor ** 2)`` over one factor.

        The first call for a mode sorts the entries by it, and keeps that copy.

        Parameters
        ----------
        factors, levels, mode, nonnegative, ridge, steps, loss, target, n_jobs
            As for the function `update_factor`.

        Returns
        -------
        numpy.ndarray
            The new factor, in the shape of ``factors[mode]``. No row is worse than before.
        """
        checked, shifted, objective = self._checked(factors, levels, loss, target)
        mode = _checks.whole("mode", mode, 0, len(self.shape) - 1)
        ridge = _checks.number("ridge", ridge, 0)
        steps = _MOST_STEPS if steps is None else _checks.whole("steps", steps, 1)
        rows = slice(*checked.offsets[mode : mode + 2])
        if _checks.flag("nonnegative", nonnegative):
            objective = objective._replace(nonnegative=(mode,))
            checked.stacked[:, rows] = np.maximum(checked.stacked[:, rows], 0)
        packed = pack(checked.stacked, self.dtype)
        settings, factor = pack_settings(shifted, ridge, self.dtype), packed[:, rows]
        with Team(_checks.jobs(n_jobs)) as team:
            slices = self._sorted_by(mode, objective.pointwise, team)
            passes = row_passes(objective, checked.rank, team, checked.count)

            def minimise(smoothing: float) -> None:
                settings[:, SMOOTHING] = smoothing
                for _ in range(steps):
                    previous, job = factor.copy(), NONNEGATIVE if nonnegative else NEWTON
                    checked.result(passes.run(job, slices, packed, settings))
                    if np.array_equal(previous, factor):
                        break

            def objectives() -> Array:
                settings[:, SMOOTHING] = 0
                sizes = np.square(factor, dtype=float).sum(axis=2)
                return passes.run(LOSS, slices, packed, settings) + ridge * sizes

            if objective.traits.kinked:
                start, before = factor.copy(), objectives()
                for smoothing in SMOOTHINGS:
                    minimise(smoothing)
                # Smoothing can move a row that was already at the true optimum.
                factor = np.where((objectives() <= before)[:, :, None], factor, start)
            else:
                minimise(0.0)
        return checked.result(unpack(factor, checked.count))
