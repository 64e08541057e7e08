"""Components in their standard form."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..modes._labels import Labels, mode_name
from ..modes._structure import mode_of
from ..support import _checks
from ..support._types import Array
from ._matching import best_pairs, congruences, unit_columns
from ._plot import LinkCurve, draw_components, is_ordered


def standard_form(
    factors: Sequence[Array], constrained: Collection[int] = ()
) -> tuple[Array, list[Array], Array, Array]:
    """Return the weights and factors of `Components`; and the old columns, with their scales.

    No sign is put into a `constrained` mode. The scales are ``[mode, component]``.
    """
    lengths = np.array([np.linalg.norm(own, axis=0) for own in factors])
    largest = [own[np.abs(own).argmax(axis=0), np.arange(own.shape[1])] for own in factors]
    signs = np.where(np.less(largest, 0), -1.0, 1.0)
    if free := [mode for mode in range(len(factors)) if mode not in constrained]:
        signs[free[-1]] *= signs.prod(axis=0)
    scales = signs * lengths
    order = np.argsort(-lengths.prod(axis=0), kind="stable")
    units = [(sign * unit_columns(own))[:, order] for own, sign in zip(factors, signs, strict=True)]
    return scales.prod(axis=0)[order], units, order, scales[:, order]


@dataclass(frozen=True, eq=False)
class Components:
    """The components of a CP tensor, as a model's `components` method returns them.

    They unpack as ``weights, factors = components``, which TensorLy and pyttb both take. The
    largest loading of each column is positive, except in the last mode that is neither
    non-negative nor symmetric: that one carries the component's sign. If there is no such
    mode, the weight does.

    Attributes
    ----------
    weights : numpy.ndarray, shape (rank,)
        The size of each component in the data's units, the largest first.
    factors : list of numpy.ndarray
        One ``(dimension, rank)`` matrix of loadings per mode. Each column has length 1, unless
        the fit has shrunk its component to zero.
    """

    weights: Array
    factors: list[Array] = field(repr=False)
    _labels: Labels | None = field(default=None, repr=False)
    _link: LinkCurve | None = field(default=None, repr=False)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.weights, self.factors))

    def __getitem__(self, place: int) -> Any:
        return (self.weights, self.factors)[place]

    def __len__(self) -> int:
        return 2

    def to_frame(self) -> Any:
        """Return the loadings as a long table.

        Returns
        -------
        pandas.DataFrame
            With the columns mode, label, component and loading. Components count from 0. If
            the data had no labels, modes and labels are positions.
        """
        import pandas as pd

        parts = []
        for mode, factor in enumerate(self.factors):
            places, components = np.indices(factor.shape).reshape(2, -1)
            labels = pd.Series(self._labels.axes[mode][places] if self._labels else places)
            name = self._labels.names[mode] if self._labels else mode
            columns = {"label": labels.astype(object), "component": components}
            parts.append(pd.DataFrame({"mode": [name] * factor.size, **columns}))
        loadings = np.concatenate([factor.ravel() for factor in self.factors])
        return pd.concat(parts, ignore_index=True).assign(loading=loadings)

    def match(self, other: Any) -> float:
        """Return the factor match score: 1 for the same components, and near 0 for unrelated ones.

        Two components agree by the product, over the modes, of the absolute cosines between
        their columns. They are paired so that the mean agreement is largest, and that mean is
        the score. If the ranks differ, components without a partner do not count.

        Parameters
        ----------
        other : Components, a pair of weights and factors, or a list of factors
            If both have labels, rows are matched by label.

        Returns
        -------
        float
        """
        return float(best_pairs(np.abs(congruences(self.factors, self._aligned(other)))).mean())

    def _aligned(self, other: Any) -> list[Array]:
        parts = list(other)
        if len(parts) == 2 and (parts[0] is None or np.ndim(parts[0]) == 1):  # with weights
            parts = parts[1]
        factors = [_checks.finite_array("a factor", own).astype(float) for own in parts]
        shape, rank = [len(own) for own in self.factors], np.shape(factors[0])[-1:]
        if [own.shape for own in factors] != [(size, *rank) for size in shape]:
            raise ValueError(f"match needs one matrix of one rank for each of the sizes {shape}")
        if self._labels is None or (theirs := getattr(other, "_labels", None)) is None:
            return factors
        for mode, (own, axis) in enumerate(zip(self._labels.axes, theirs.axes, strict=True)):
            places = {label: place for place, label in enumerate(axis.tolist())}
            if set(own.tolist()) != set(places):
                raise ValueError(f"the two have different labels in {mode_name(theirs, mode)}")
            factors[mode] = factors[mode][[places[label] for label in own.tolist()]]
        return factors

    def plot(self, ordered: Any = "auto") -> Any:
        """Draw a row for each component and a column for each mode, and beside them any link.

        An ordered mode is drawn as a line, and any other as bars. Of very many labels, each
        panel names those with the largest loadings.

        Parameters
        ----------
        ordered : "auto" or list of modes, default "auto"
            The modes to draw as lines. "auto" takes times, ordered categories, and the modes
            along which the loadings are smooth.

        Returns
        -------
        matplotlib.figure.Figure
            Not tied to pyplot: call its `savefig`, or show it in a notebook.
        """
        modes = range(len(self.factors))
        if isinstance(ordered, str) and ordered == "auto":
            lines = [mode for mode in modes if is_ordered(self.factors[mode], self._labels, mode)]
        else:
            given = ordered if isinstance(ordered, list | tuple | range) else [ordered]
            lines = [mode_of("ordered", own, len(modes), self._labels) for own in given]
        return draw_components(self.weights, self.factors, self._labels, lines, self._link)
