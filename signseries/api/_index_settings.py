"""Checking the settings of a `SingleIndex`."""

from typing import Any

import numpy as np

from ..components._components import factors_of
from ..entries._arrangement import Arrangement
from ..index._fit import IndexSettings
from ..index._model import LINEAR
from ..modes._labels import Labels
from ..modes._structure import mode_of
from ..solver._factors import Factors
from ..support import _checks
from ._series_settings import arranged_factors, checked_rank


def _nonnegative_modes(given: Any, order: int, labels: Labels | None, pair: Any) -> tuple[int, ...]:
    if isinstance(given, bool | np.bool_):
        return tuple(range(order * bool(given)))
    if isinstance(given, str) or not np.iterable(given):
        raise TypeError(f"nonnegative must be a bool or a list of modes, not {given!r}")
    modes = {mode_of("nonnegative", own, order, labels) for own in given}
    return tuple(sorted(modes | set(pair) if modes & set(pair or ()) else modes))


def _forms(settings: dict[str, Any], entries: Any, nonnegative: bool) -> tuple[str, ...]:
    """Return the forms that the link may take."""
    linear = _checks.choice("link", settings["link"], ("learned", "linear")) == "linear"
    loss = _checks.choice("loss", settings["loss"], ("squared", "poisson", "bernoulli"))
    if loss == "squared":
        return (LINEAR,) if linear else IndexSettings.forms
    if linear and not (loss == "poisson" and nonnegative):
        raise ValueError(f"loss={loss!r} has a link of its own here; leave out link='linear'")
    if entries.values.min() < 0 or (loss == "bernoulli" and entries.values.max() > 1):
        wanted = "counts, and none is negative" if loss == "poisson" else "values from 0 to 1"
        raise ValueError(f"loss={loss!r} is for {wanted}")
    return (f"nonnegative {loss}" if nonnegative else loss,)


def _own_start(
    init: Any, shape: tuple[int, ...], rank: int | None, arranged: Arrangement
) -> Factors:
    weights, factors = factors_of(init)
    if [own.shape for own in factors] != [(size, rank or len(weights)) for size in shape]:
        raise ValueError(f"init needs a matrix of the rank for each of the sizes {shape}")
    factors = [own * np.abs(weights) ** (1 / len(shape)) for own in factors]
    factors[-1] = factors[-1] * np.sign(weights)
    return arranged_factors([own[None] for own in factors], arranged)


def checked_index_settings(
    settings: dict[str, Any], entries: Any, labels: Labels | None, arrangement: Arrangement
) -> IndexSettings:
    """Check the settings, for these entries."""
    order, ridge, init = len(entries.shape), settings["ridge"], settings["init"]
    stable = isinstance(settings["rank"], str) and settings["rank"] == "stable"
    rank = None if stable else checked_rank(settings["rank"])
    init = None if init is None else _own_start(init, entries.shape, rank, arrangement)
    nonnegative = _nonnegative_modes(settings["nonnegative"], order, labels, arrangement.pair)
    auto = isinstance(ridge, str) and ridge == "auto"
    return IndexSettings(
        rank=init.rank if init else rank,
        forms=_forms(settings, entries, len(nonnegative) == order),
        nonnegative=nonnegative,
        tied=arrangement.pair,
        ridge=None if auto else _checks.number("ridge", ridge, 0),
        tol=_checks.number("tol", settings["tol"], 0, 1),
        max_sweeps=_checks.whole("max_sweeps", settings["max_sweeps"], 1),
        stable=stable,
        n_starts=_checks.whole("n_starts", settings["n_starts"], 1),
        init=init,
    )
