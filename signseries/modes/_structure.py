"""What a tensor's modes mean: variables, order and symmetry, as told or as found."""

import math
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._axis import Axis, join
from ..entries._cells import moments, ranges
from ..entries._observed import Observed, changed, joined, subset
from ..models.gaussian._layout import independent_mode
from ..support import _checks
from ..support._types import Array
from ._labels import Labels, mode_name
from ._order import find_axes
from ._symmetry import aligned, find_symmetry

_MOST_VARIABLES = 10_000
# In a sparse tensor, the slices of a long mode are users or words, whatever their sizes.
_SPARSE, _MOST_IF_SPARSE = 0.02, 100
_FEWEST_VALUES = 20  # that give a slice's spread
_OUTLYING = 0.45  # of a slice's sum of squares; two equal outliers have just under half each
_ALIKE = 1.25  # the ratio of two spreads that may be of one unit
_OWN_SPREAD = 1.0  # doublings; the slices of one measurement come to about 0.5


@dataclass(frozen=True)
class Structure:
    """The entries to fit, in the arrangement's coordinates, and their modes' roles."""

    entries: Observed
    arrangement: Arrangement
    axes: tuple[Axis, ...] = ()  # the smoothest first
    variables: int | None = None
    labels: Labels | None = None
    independent: int | None = None  # a long mode without order; see `models.gaussian`
    sampled: bool = False  # some slices of a sparse tensor only, so gaps mean nothing
    uneven: int | None = None  # a mode whose slices share a unit, but differ much in size
    features: dict[int, Array] = field(default_factory=dict)  # mode -> [slice, feature]
    notes: tuple[str, ...] = ()  # for the report's cautions
    outliers: Observed | None = None  # that are left out of the `entries`
    extremes: float = 1.0  # how many times as far out as the rest the extreme cases lie

    @property
    def with_outliers(self) -> Observed:
        """All entries that were observed."""
        return joined([self.entries, self.outliers]) if self.outliers else self.entries

    @property
    def is_single_series(self) -> bool:
        """Whether the entries lie along one line."""
        return sorted(self.entries.shape)[-2] == 1

    @property
    def gaps_are_slices(self) -> bool:
        """Whether each reading has a time of its own, so that an empty slice is a plain gap."""
        return self.is_single_series or bool(self.labels and self.labels.own_times)

    @property
    def numbers(self) -> int | None:
        """In a table of cases that has categories too, how many columns of numbers come first."""
        indicators, (_, *widths) = self.labels.indicators if self.labels else 0, self.entries.shape
        is_table = len(widths) == 1 and self.variables == 1 and 1 not in self.arrangement.maps
        return widths[0] - indicators if is_table and 0 < indicators < widths[0] else None

    def name(self, *modes: int) -> str:
        """Name some modes for a person."""
        return " and ".join(mode_name(self.labels, mode) for mode in modes)

    def slice_name(self, mode: int, index: int) -> str:
        """Name one slice of the fit for a person."""
        index = self.arrangement.back(np.full((1, len(self.entries.shape)), index))[0, mode]
        return str(self.labels.axes[mode][index] if self.labels else index)

    def describe(self) -> list[str]:
        """Say in words what the modes are taken to be."""
        lines = []
        if self.variables is not None:
            lines.append(f"variables in their own units: {self.name(self.variables)}")
        if single := [self.name(*axis.modes) for axis in self.axes if len(axis.modes) == 1]:
            lines.append(f"ordered: {', '.join(single)}")
        lines += [f"one time axis: {self.name(*a.modes)}" for a in self.axes if len(a.modes) > 1]
        if self.arrangement.pair:
            lines.append(f"symmetric: {self.name(*self.arrangement.pair)}")
        return lines or ["no variables, order or symmetry"]


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _is_one(value: Any) -> bool:
    return isinstance(value, str | Integral) or not np.iterable(value)


def mode_of(setting: str, value: Any, order: int, labels: Labels | None) -> int:
    """Check a mode, given by position or by name."""
    if isinstance(value, str) and labels is not None:
        return labels.names.index(_checks.choice(setting, value, labels.names))
    return _checks.whole(setting, value, -order, order - 1) % order


def _modes(setting: str, values: Any, given: Observed, labels: Labels | None) -> tuple[int, ...]:
    values = [values] if _is_one(values) else values
    modes = tuple(mode_of(setting, value, len(given.shape), labels) for value in values)
    if len(set(modes)) < len(modes):
        raise ValueError(f"{setting} names a mode twice")
    return modes


def symmetry_of(given: Observed, labels: Labels | None, symmetric: Any) -> Arrangement:
    """Check the setting `symmetric`."""
    if symmetric is None:
        return Arrangement()
    if not isinstance(given, Observed):
        raise ValueError("symmetric is not available for a Dask table; list both twins in it")
    if _is_auto(symmetric):
        return find_symmetry(given, labels)
    if (
        _is_one(symmetric)
        or len(modes := sorted(_modes("symmetric", symmetric, given, labels))) != 2
    ):
        raise ValueError(f"symmetric must be a pair of modes, 'auto' or None, not {symmetric!r}")
    if (found := aligned(given.shape, labels, (modes[0], modes[1]))) is None:
        sizes = " and ".join(str(given.shape[mode]) for mode in modes)
        raise ValueError(f"symmetric modes need the same labels or size, not sizes {sizes}")
    return found


def with_all_nodes(given: Observed, labels: Any, symmetric: Any) -> tuple[Observed, Any]:
    """Give both symmetric modes all labels; a list of edges may name a node on one side only."""
    if labels is None or labels.spread or labels.gridded or _is_auto(symmetric):
        return given, labels
    pair, axes = list(symmetry_of(given, labels, symmetric).maps), list(labels.axes)
    for mode, other in zip(pair, pair[::-1], strict=True):
        own = set(labels.axes[mode].tolist())
        lacking = [label not in own for label in labels.axes[other].tolist()]
        axes[mode] = np.concatenate([labels.axes[mode], labels.axes[other][lacking]])
    categories = tuple(own for own in labels.categories if len(own[1]) == len(axes[own[0]]))
    labels = replace(labels, axes=tuple(axes), categories=categories)
    return given if labels.shape == given.shape else changed(given, shape=labels.shape), labels


def slice_sizes(entries: Observed, mode: int) -> tuple[Array, float]:
    """Return the slices' typical log magnitudes, and the share of all variation they explain."""
    stride = len(entries) // 1_000_000 + 1
    values, at = entries.values[::stride], entries.indices[::stride, mode]
    logs = np.log(np.abs(values[values != 0]))
    members = np.unique(at[values != 0], return_inverse=True)[1]
    if len(logs) < 2 * (members.max(initial=0) + 1) or np.ptp(logs) == 0:
        return np.zeros(1), 0.0
    sizes = np.bincount(members, logs) / np.bincount(members)
    within = np.square(logs - sizes[members]).sum() / (len(logs) - len(sizes))
    return sizes, float(1 - within / logs.var(ddof=1))


def _find_variables(given: Observed, candidates: list[int]) -> int | None:
    """Return a mode whose slices' magnitudes lie apart, not along a continuum."""
    if len(given) < _SPARSE * math.prod(map(float, given.shape)):
        candidates = [mode for mode in candidates if given.shape[mode] <= _MOST_IF_SPARSE]
    shares = {}
    for mode in candidates:
        if 1 < given.shape[mode] <= _MOST_VARIABLES:
            sizes, share = slice_sizes(given, mode)
            # Without the smallest, which any curve has where it crosses zero.
            jump = np.exp(np.diff(np.sort(sizes)[len(sizes) // 10 :]).max(initial=0))
            apart = share > 0.7 and jump > 4 and np.exp(np.ptp(sizes)) > 10
            if apart or (share > 0 and np.exp(sizes.max() - np.median(sizes)) > 300):
                shares[mode] = share
    if not shares:
        spreads = {mode: _unexplained_spread(given, mode) for mode in candidates}
        shares = {mode: own for mode, own in spreads.items() if own > _OWN_SPREAD}
    return max(shares, key=shares.__getitem__, default=None)


def _unexplained_spread(entries: Observed, mode: int) -> float:
    """Return by how many doublings the slices' spreads differ from what their means imply.

    In one kind of measurement the spread is constant, or follows the mean or its root.
    """
    if not 1 < entries.shape[mode] <= _MOST_VARIABLES:
        return 0.0
    counts, means, spreads = moments(entries, entries.values, mode)
    at = entries.indices[:, mode]
    # An outlier, with much of its slice's variance, makes no variable of it.
    far = np.abs(entries.values - means[at]) > (spreads * np.sqrt(_OUTLYING * counts))[at]
    if (far := far & (counts >= _FEWEST_VALUES)[at]).any():
        tame = subset(entries, np.flatnonzero(~far))
        _, means, spreads = moments(tame, tame.values, mode)
    usable = (counts >= _FEWEST_VALUES) & (spreads > 0) & (means != 0)
    means, spreads = np.abs(means[usable]), spreads[usable]
    # Around zero, a mean says nothing of a unit.
    if len(means) < max(len(counts) / 2, 2) or np.median(means / spreads) < 1:
        return 0.0
    return min(np.log2(spreads / means**power).std(ddof=1) for power in (0, 0.5, 0.75, 1))


def _sorted_by_labels(
    arrangement: Arrangement, labels: Labels | None, modes: list[int], certain: list[int]
) -> tuple[Arrangement, dict[int, Array]]:
    """Sort the modes whose labels are numbers or dates; also return those positions."""
    maps, positions = dict(arrangement.maps), {}
    for mode in set(modes) - set(maps):
        found = labels.positions(mode, mode in certain) if labels else None
        if found is not None:
            positions[mode] = np.sort(found)
            if (np.diff(found) < 0).any():
                maps[mode] = np.argsort(np.argsort(found)).astype(np.int32)
    return replace(arrangement, maps=maps), positions


def _told_axes(ordered: Any, given: Observed, labels: Labels | None) -> list[tuple[int, ...]]:
    """Check the setting `ordered`, and return the modes of each axis that it names."""
    if ordered is None or _is_auto(ordered):
        return []
    items = [ordered] if _is_one(ordered) else ordered
    told = [_modes("ordered", item, given, labels) for item in items]
    if any(len(modes) not in (1, 2) for modes in told):
        raise ValueError("ordered takes modes, and pairs of modes that form one time axis")
    return told


def _share_a_unit(entries: Observed, mode: int) -> bool:
    """Tell whether slices are alike in size, spread and sign, or too short to show otherwise."""
    counts, means, spreads = moments(entries, entries.values, mode)
    signs = (np.sign(end) for end in ranges(entries, mode))
    alike = spreads.max() < _ALIKE * spreads.min() and np.ptp(means) < spreads.mean() / 2
    return np.median(counts) < _FEWEST_VALUES or bool(alike and not any(map(np.ptp, signs)))


def _variables_of(given: Observed, labels: Labels | None, variables: Any, taken: list[int]) -> Any:
    """Check the setting `variables`; "auto" looks among the modes that are not `taken`."""
    if not _is_auto(variables):
        return (
            None if variables is None else mode_of("variables", variables, len(given.shape), labels)
        )
    free = [mode for mode in range(len(given.shape)) if mode not in taken]
    declared = labels.variables if labels and labels.variables in free else None
    if declared is None or (
        len(given.shape) == 2
        and labels
        and labels.groups is None
        and _share_a_unit(given, declared)
    ):
        return _find_variables(given, free)
    return declared


def find_structure(
    given: Observed, labels: Labels | None, variables: Any, ordered: Any, symmetric: Any
) -> Structure:
    """Check the three settings, and work out those that are "auto"."""
    arrangement = symmetry_of(given, labels, symmetric)
    told = _told_axes(ordered, given, labels)
    certain = list(dict.fromkeys(mode for own in told for mode in own))
    if _is_auto(ordered) and labels is not None:
        certain = [0] if labels.single else labels.declared_ordered
    variables = _variables_of(given, labels, variables, [*certain, *(arrangement.pair or ())])
    if variables in (arrangement.pair or ()):
        if not _is_auto(symmetric):
            raise ValueError("variables cannot be one of the symmetric modes")
        arrangement = Arrangement()
    candidates = [mode for mode in range(len(given.shape)) if mode != variables]
    # Cases that are sorted by a category only look like a series.
    grouped = labels is not None and labels.groups is not None and labels.time_mode is None
    candidates = candidates if _is_auto(ordered) and not grouped else certain
    arrangement, positions = _sorted_by_labels(arrangement, labels, candidates, certain)
    entries = arrangement.apply(given)
    axes = find_axes(entries, positions, candidates, certain)
    if pairs := [own for own in told if len(own) == 2]:
        single = {axis.modes[0]: axis for axis in axes if len(axis.modes) == 1}
        joined = (join(single[a], single[b]) for a, b in pairs if {a, b} <= set(single))
        axes = (*joined, *single.values())
    independent = independent_mode(entries.shape, axes, variables)
    return Structure(entries, arrangement.knowing(given), axes, variables, labels, independent)
