"""Less weight for slices that are far noisier than the others, which they would spoil."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..entries._cells import in_blocks
from ..entries._errors import relative_weights
from ..entries._observed import Observed, changed
from ..noise._effects import Effect, slice_effects
from ..solver._search import Validation
from ._model import IndexModel

_NOISY = 3.0  # times the typical slice's noise; below that, equal weights lose little
_RUINOUS = 30.0  # such a slice holds nearly all of the plain error, which then tells nothing
_LEAST_GAIN = 0.8  # what weighting must make of the weighted error
_STANDARD_ERRORS = 2.0  # by which it may raise the plain one
_ROUNDS = 3  # since a better fit shows that the other slices are quieter still


def weighted(entries: Any, effects: Sequence[Effect]) -> Any:
    """Return the entries, with their weights divided by the variances of the `effects`."""
    if not effects:
        return entries
    sizes = np.prod([own.at(entries.indices[:, own.source]) for own in effects], axis=0)
    return changed(entries, weights=relative_weights(entries) / sizes**2)


def _noisy_slices(model: IndexModel, held: Observed) -> list[Effect]:
    """Return the noise of the outlying slices, relative to that of the typical one."""
    misses, found = in_blocks(model.estimate, held.indices) - held.values, []
    for effect in slice_effects(held.indices, misses, relative_weights(held))[0]:
        ratios = effect.factors / np.median(effect.factors)
        if (noisy := ratios > _NOISY).any():
            found.append(Effect(effect.source, effect.classes[noisy], ratios[noisy]))
    return found


def _is_better(new: IndexModel, old: IndexModel, held: Observed, effects: list[Effect]) -> bool:
    """Tell whether the plain error falls; or hardly rises, while the quiet slices gain much."""
    if max(effect.factors.max() for effect in effects) > _RUINOUS:
        return True
    plain, quiet = Validation(held), Validation(weighted(held, effects))
    excess = plain.measure(new).losses - plain.measure(old).losses
    gains = quiet.measure(new).error < _LEAST_GAIN * quiet.measure(old).error
    return bool(excess.mean() <= gains * _STANDARD_ERRORS * excess.std() / len(excess) ** 0.5)


def find_weights(
    first: IndexModel, held: Observed, refit: Callable[[IndexModel, list[Effect]], IndexModel]
) -> list[Effect]:
    """Return the effects by which to weight the entries; mostly there are none."""
    model, effects = first, []
    for _ in range(_ROUNDS):
        if not (proposed := _noisy_slices(model, held)):
            break
        if not _is_better(refitted := refit(model, proposed), model, held, proposed):
            break
        model, effects = refitted, proposed
    return effects
