"""Components in their standard form."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..index._matching import best_pairs, congruences, unit_columns
from ..modes._labels import Labels, mode_name
from ..modes._structure import mode_of
from ..pictures._components import draw_components, is_ordered
from ..support import _checks
from ..support._types import Array

_CANCELLING = -0.8  # the cosine between two components, below which they mostly cancel


class LinkCurve(NamedTuple):
    """A link, and the data that it was fitted to; each has the rows score and value."""

    curve: Array
    binned: Array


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


def factors_of(given: Any) -> tuple[Array, list[Array]]:
    """Return the weights and the factors of a CP tensor, in any of the usual forms."""
    parts = [given.weights, given.factor_matrices] if hasattr(given, "factor_matrices") else given
    weights, parts = None, list(parts)
    if len(parts) == 2 and (parts[0] is None or np.ndim(parts[0]) == 1):
        weights, parts = parts
    factors = [_checks.finite_array("a factor", own).astype(float) for own in parts]
    if len({own.shape[1:] for own in factors}) != 1 or factors[0].ndim != 2:
        raise ValueError("a CP tensor needs one matrix of one rank for each mode")
    return np.ones(factors[0].shape[1]) if weights is None else np.asarray(weights), factors


def _rows_of(labels: Labels, mode: int, axis: Array) -> Array:
    """Return where another axis has each of a mode's labels."""
    import pandas as pd

    ours, theirs = (pd.Index(own, tupleize_cols=False) for own in (labels.axes[mode], axis))
    places = np.arange(len(ours)) if ours.equals(theirs) else theirs.get_indexer(ours)
    if len(ours) != len(theirs) or places.min() < 0:
        raise ValueError(f"the two have different labels in {mode_name(labels, mode)}; see skip")
    return places


@dataclass(frozen=True, eq=False)
class Components:
    """The components of a CP tensor, as a model's `components` method returns them.

    They unpack as ``weights, factors = components``. TensorLy takes that pair, and pyttb the
    call ``ktensor(factors, weights)``. The largest loading of each column is positive, except in
    the last mode that is neither non-negative nor symmetric: that one carries the component's
    sign. If there is no such mode, the weight does.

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

    def _cosines(self) -> Array:
        signs = np.sign(self.weights)
        return np.outer(signs, signs) * congruences(self.factors, self.factors)

    @property
    def shares(self) -> Array:
        """Each component's share of their sum's squared size. What two overlap in, both share."""
        products = np.abs(self.weights) * (self._cosines() @ np.abs(self.weights))
        return products / (products.sum() or 1.0)

    def _cancel(self) -> bool:
        return bool(self._cosines().min(initial=0) < _CANCELLING)

    def to_frame(self) -> Any:
        """Return the loadings as a long table.

        Returns
        -------
        pandas.DataFrame
            With the columns mode, label, component and loading. Components count from 0. If
            the data had no labels, modes and labels are positions. Labels of several types all
            become text, so that the table can be saved.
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
        frame = pd.concat(parts, ignore_index=True).assign(loading=loadings)
        mixed = [name for name in ("mode", "label") if frame[name].map(type).nunique() > 1]
        return frame.astype(dict.fromkeys(mixed, str)).infer_objects()

    def match(self, other: Any, skip: Any = None) -> float:
        """Return the factor match score: 1 for the same components, and near 0 for unrelated ones.

        Two components agree by the product, over the modes, of the absolute cosines between
        their columns. They are paired so that the mean agreement is largest, and that mean is
        the score. If the ranks differ, components without a partner do not count.

        Parameters
        ----------
        other : Components, a CP tensor of TensorLy or pyttb, or a list of factors
            If both have labels, modes are paired by name and rows by label.
        skip : a mode, optional
            Leave this mode out, as the subjects must be to compare two cohorts.

        Returns
        -------
        float
        """
        modes = list(range(len(self.factors)))
        if skip is not None:
            modes.remove(mode_of("skip", skip, len(modes), self._labels))
        cosines = congruences([self.factors[k] for k in modes], self._aligned(other, modes))
        return float(best_pairs(np.abs(cosines)).mean()) if cosines.size else 0.0

    def _aligned(self, other: Any, modes: list[int]) -> list[Array]:
        """Return the other's factors of some of our modes, with their rows in our order."""
        factors, ours, theirs = factors_of(other)[1], self._labels, getattr(other, "_labels", None)
        if ours and theirs and len(factors) == len(self.factors):
            named = set(ours.names) == set(theirs.names)
            places = [theirs.names.index(ours.names[k]) if named else k for k in modes]
            pairs = zip(modes, places, strict=True)
            return [factors[at][_rows_of(ours, k, theirs.axes[at])] for k, at in pairs]
        shape = [len(own) for own in self.factors]
        if len(factors) != len(shape) or any(len(factors[k]) != shape[k] for k in modes):
            raise ValueError(f"match needs one matrix of one rank for each of the sizes {shape}")
        return [factors[k] for k in modes]

    def plot(self, ordered: Any = "auto") -> Any:
        """Draw a row for each component and a column for each mode, and beside them any link.

        An ordered mode is drawn as a line, and any other as bars. Of very many labels, each
        panel names those with the largest loadings.

        Parameters
        ----------
        ordered : "auto" or list of modes, default "auto"
            The modes to draw as lines. "auto" takes times, ordered categories, and the modes
            without text labels along which the loadings are smooth.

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
