"""Variables whose gaps a plain average would fill wrongly: angles, running totals and codes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..entries._axis import Axis
from ..entries._cells import Estimate, coordinates, in_blocks
from ..entries._observed import Observed
from ..modes._structure import Structure
from ..noise._limits import Support
from ..support._types import Array
from ._relations import MOST_CELLS, AdjustedCells, dense_values, variable_mode

_FEWEST = 30  # values or steps, below which a pattern may be chance
_NEAR_AN_END = 0.05  # of the circle; and the share of the angles that must lie so near to each end
_SMOOTHER = 0.6  # what going round the circle must make of the steps between neighbours
_EMPTY_MIDDLE = 0.1  # of the values, that the middle third of a cut circle may hold
_MEANINGS = {
    "angle": "angles in degrees, whose gaps are filled around the circle",
    "total": "a running total, whose fills never fall",
    "code": "a few separate values, one of which fills each gap",
}


def _lines(tensor: Array, mode: int | None, axis: Axis | None) -> Array:
    """Return ``[variable, series, step]``; without an axis, each variable is one series."""
    tensor = tensor[None] if mode is None else np.stack(np.split(tensor, tensor.shape[mode], mode))
    if axis is None:
        return tensor.reshape(len(tensor), 1, -1)
    moved = axis._replace(modes=tuple(k + 1 for k in axis.modes)).to_last(tensor)
    return moved.reshape(len(tensor), -1, moved.shape[-1])


def _changes(lines: Array) -> Array:
    """Return the differences between observed neighbours."""
    series, values = np.nonzero(~np.isnan(lines))[0], lines[~np.isnan(lines)]
    return np.diff(values)[np.diff(series) == 0]


def _is_angle(values: Array, changes: Array | None) -> bool:
    """Tell whether values fill a circle of degrees, whose two ends belong together."""
    turns = (values + 180 * (values.min() < 0)) / 360
    crowded = min(np.mean(turns < _NEAR_AN_END), np.mean(turns > 1 - _NEAR_AN_END))
    if turns.min() < 0 or turns.max() > 1 or crowded < _NEAR_AN_END / 2:
        return False
    if changes is None or len(changes) < _FEWEST:
        return bool(np.mean(np.abs(turns - 0.5) < 1 / 6) < _EMPTY_MIDDLE)
    return bool(np.abs((changes + 180) % 360 - 180).mean() < _SMOOTHER * np.abs(changes).mean())


def _around_the_circle(lines: Array, mean: float, start: float, axis: Axis | None) -> Array:
    """Interpolate directions along the axis; where that cannot be done, take their `mean`."""
    found = np.full(lines.shape, np.exp(1j * mean))
    for line, own in zip(lines, found, strict=True):
        if axis is not None and (seen := ~np.isnan(line)).any():
            directions = np.exp(1j * np.radians(line[seen]))
            own[:] = np.interp(axis.positions, axis.positions[seen], directions)
    return (np.angle(found, deg=True) - start) % 360 + start


def _never_falling(lines: Array, estimates: Array) -> Array:
    later = np.fmin.accumulate(lines[:, ::-1], axis=1)[:, ::-1]
    return np.maximum.accumulate(np.fmin(estimates, later), axis=1)


@dataclass(frozen=True)
class SpecialValues:
    """Such variables along `mode`, or the one kind of value that the tensor has."""

    mode: int | None
    axis: Axis | None
    # (variable, kind, numbers): the mean direction and the circle's start, or the codes.
    each: tuple[tuple[int, str, Array], ...]

    @staticmethod
    def of(structure: Structure) -> "SpecialValues | None":
        """Find them by their values alone."""
        entries, mode = structure.entries, variable_mode(structure)
        if math.prod(entries.shape) > MOST_CELLS:
            return None
        time = structure.labels.time_mode if structure.labels else None
        axis = min(structure.axes, key=lambda own: time not in own.modes, default=None)
        if axis is not None and mode in axis.modes:  # the columns are steps, and no variables
            mode = None
        steps, each = Support.of(entries, mode).steps, []
        for variable, lines in enumerate(_lines(dense_values(entries), mode, axis)):
            values, changes = lines[~np.isnan(lines)], axis and _changes(lines)
            spacing = np.diff(codes := steps.get(variable, np.zeros(2)))
            if len(values) < _FEWEST or len(values) == lines.size:
                continue
            if changes is not None and np.count_nonzero(changes) >= _FEWEST and changes.min() >= 0:
                each.append((variable, "total", np.empty(0)))
            elif _is_angle(values, changes):
                mean = np.angle(np.exp(1j * np.radians(values)).mean())
                each.append((variable, "angle", np.array([mean, -180.0 * (values.min() < 0)])))
            elif not (codes % 1).any() and len(set(spacing)) > 1 and np.median(spacing) > 1:
                each.append((variable, "code", codes))
        return SpecialValues(mode, axis, tuple(each)) if each else None

    def describe(self, structure: Structure) -> list[str]:
        """Say what is done with each."""
        lines = []
        for variable, kind, _ in self.each:
            name = "values" if self.mode is None else structure.slice_name(self.mode, variable)
            lines.append(f"{name}: {_MEANINGS[kind]}")
        return lines

    def for_new_slices(self, mode: int) -> "SpecialValues | None":
        """Return what holds in new slices along `mode`, which have no neighbours there."""
        if mode == self.mode:
            return None
        return replace(self, axis=None) if self.axis and mode in self.axis.modes else self

    def settle(self, estimate: Estimate, entries: Observed, *_: Any) -> AdjustedCells | None:
        """Return the gaps of these variables, with values that are possible."""
        tensor, keys, values = dense_values(entries), [], []
        cells = _lines(np.arange(tensor.size).reshape(tensor.shape), self.mode, self.axis)
        for variable, kind, numbers in self.each:
            lines = tensor.take(cells[variable])
            if not (gaps := np.isnan(lines)).any():
                continue
            found = lines.copy()
            found[gaps] = in_blocks(estimate, coordinates(cells[variable][gaps], tensor.shape))
            if kind == "angle":
                found = _around_the_circle(lines, numbers[0], numbers[1], self.axis)
            elif kind == "code":
                found = numbers[np.searchsorted((numbers[1:] + numbers[:-1]) / 2, found)]
            elif self.axis is not None:
                found = _never_falling(lines, found)
            keys.append(cells[variable][gaps])
            values.append(found[gaps])
        if not keys:
            return None
        order = np.argsort(all_keys := np.concatenate(keys))
        certain = np.zeros(len(order), bool)
        return AdjustedCells(all_keys[order], np.concatenate(values)[order], certain)
