"""Straight lines between the observed neighbours along an ordered mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..entries._axis import Axis
from ..entries._cells import Cells, fibre_keys, look_up
from ..entries._observed import Observed
from ..support._types import Array

_LEAST_WEIGHT = 0.25  # of the usual weight, for a line to pass through a cell


class _Lines:
    """The observed cells, sorted by fibre and then along one axis."""

    def __init__(self, points: Observed, axis: Axis) -> None:
        self.axis, self.shape, self.length = axis, points.shape, len(axis.positions)
        keys = fibre_keys(points.indices, points.shape, *axis.modes)
        self.fibres, numbers = np.unique(keys, return_inverse=True)
        places = numbers * self.length + axis.steps(points.indices, points.shape)
        order = np.argsort(places)
        self.places, self.values = places[order], points.values[order]

    def estimate(self, indices: Array, extend: bool) -> Array:
        """Return each entry's value on its neighbours' line, or NaN if it has none."""
        fibres, known = look_up(self.fibres, fibre_keys(indices, self.shape, *self.axis.modes))
        steps = self.axis.steps(indices, self.shape)
        here, last = fibres * self.length + steps, len(self.places) - 1

        def exists(at: Array) -> Array:
            inside = self.places.take(at, mode="clip") // self.length == fibres
            return known & inside & (at >= 0) & (at <= last)

        before, after = self.places.searchsorted(here) - 1, self.places.searchsorted(here, "right")
        has_before, has_after = exists(before), exists(after)
        near = np.where(has_before, before, after)
        further = np.where(has_before, before - 1, after + 1)
        far = np.where(extend & exists(further), further, near)
        ends = np.clip([near, np.where(has_before & has_after, after, far)], 0, last)
        (x0, x1), (y0, y1) = self.axis.positions[self.places[ends] % self.length], self.values[ends]
        share = (self.axis.positions[steps] - x0) / np.where(x0 == x1, np.inf, x1 - x0)
        return np.where(has_before | has_after, y0 + share * (y1 - y0), np.nan)


@dataclass(frozen=True)
class Interpolant:
    """Interpolates along the first axis on which an entry has neighbours.

    An observed entry is estimated from its neighbours too, as if it were a gap. An
    entry with none gets the mean, plus the effect of each slice that it lies in.
    """

    tag: ClassVar[str] = "interpolation"
    points: Observed
    axes: tuple[Axis, ...]
    extend: bool = False  # past a fibre's ends, continue the line and not the last value

    @staticmethod
    def fit(entries: Observed, axes: Sequence[Axis], extend: bool) -> "Interpolant":
        """Keep one point for each observed cell."""
        cells = Cells.of(entries)
        kept = cells.relative_weights() >= _LEAST_WEIGHT
        points = Observed(cells.indices[kept], cells.values[kept], entries.shape)
        return Interpolant(points, tuple(axes), extend)

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.points.shape

    @cached_property
    def _lines(self) -> list[_Lines]:
        return [_Lines(self.points, axis) for axis in self.axes]

    @cached_property
    def _effects(self) -> list[Array]:
        rest, effects = self.points.values - self.points.values.mean(), []
        for seen, column in zip(self.points.slices, self.points.indices.T, strict=True):
            members = seen.searchsorted(column)
            effects.append(np.bincount(members, rest) / np.bincount(members))
            rest = rest - effects[-1][members]
        return effects

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        out = np.full(len(indices), np.nan)
        for lines in self._lines:
            waiting = np.isnan(out)
            out[waiting] = lines.estimate(indices[waiting], self.extend)
        waiting = np.isnan(out)
        if waiting.any():
            out[waiting] = self.points.values.mean()
            for mode, effects in enumerate(self._effects):
                places, found = look_up(self.points.slices[mode], indices[waiting, mode])
                out[waiting] += found * effects[places]
        return out

    def for_new_slice(self, entries: Observed, mode: int) -> "Interpolant":
        """Interpolate within one new slice along `mode`."""
        axes = [axis for axis in self.axes if mode not in axis.modes]
        return Interpolant.fit(entries, axes, self.extend)
