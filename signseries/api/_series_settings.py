"""Checking the settings of a `SignSeries`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement
from ..kernels._weigh import checked_loss
from ..series._own_classifier import check_classifier
from ..series._settings import MARGIN_LOSSES, SeriesSettings
from ..solver._factors import Factors, Rows
from ..support import _checks
from ..support._types import Array

_UNSEARCHED_RANK = 2  # where no entry can be spared; the least whose signs can say much


def checked_rank(rank: Any) -> int | None:
    """Check the setting `rank`; None stands for "auto"."""
    if isinstance(rank, str) and rank == "auto":
        return None
    return _checks.whole("rank", rank, 1, _checks.MAX_RANK)


def _own_levels(levels: Any) -> Array:
    levels = _checks.finite_array("levels", _checks.real_array("levels", levels)).astype(float)
    most = 2 * _checks.MAX_RESOLUTION + 1
    if levels.ndim != 1 or not 1 <= len(levels) <= most or (np.diff(levels) <= 0).any():
        raise ValueError(f"levels must be 'adaptive', 'uniform' or 1 to {most} rising numbers")
    return levels


def arranged_factors(given: list[Array], arrangement: Arrangement) -> Factors:
    """Stack a user's ``[problem, index, component]`` arrays, in the fit's own coordinates."""
    after = arrangement.shape_after(tuple(own.shape[1] for own in given))
    rows = Rows(after, tuple(np.arange(size, dtype=np.int32) for size in after))
    stacked = np.zeros((len(given[0]), sum(rows.sizes), given[0].shape[2]), np.float32)
    for mode, own in enumerate(given):
        places = arrangement.maps.get(mode, np.arange(own.shape[1]))
        stacked[:, rows.offsets[mode] + places] = _checks.finite_array("init", own)
    return Factors(rows.shape, rows.seen, stacked)


def _own_start(init: Any, shape: tuple[int, ...], rank: int, arrangement: Arrangement) -> Factors:
    """Check a start in the form of `factors_`, or of one matrix per mode for all levels."""
    given = [_checks.real_array("init", own) for own in (init if np.iterable(init) else ())]
    given = [own[None] if own.ndim == 2 else own for own in given]
    count, _, width = given[0].shape if given and given[0].ndim == 3 else (0, 0, 0)
    if [own.shape for own in given] != [(count, size, width) for size in shape] or not (
        count and 0 < width <= rank
    ):
        raise ValueError(
            f"init needs one (level, dimension, rank) array per mode, with the dimensions {shape} "
            f"and a rank of at most {rank}, not the shapes {[own.shape for own in given]}"
        )
    return arranged_factors(given, arrangement)


def checked_settings(
    settings: dict[str, Any], shape: tuple[int, ...], arrangement: Arrangement
) -> SeriesSettings:
    """Check the settings, for data of this shape."""

    def choice(name: str, *options: str) -> str:
        return _checks.choice(name, settings[name], options)

    def unless_auto(name: str, check: Callable[..., Any]) -> Any:
        auto = isinstance(settings[name], str) and settings[name] == "auto"
        return None if auto else check(name, settings[name], 0)

    loss = checked_loss(settings["loss"], ("auto", *MARGIN_LOSSES))
    rank = checked_rank(settings["rank"])
    levels, init = settings["levels"], settings["init"]
    spacing = choice("levels", "adaptive", "uniform") if isinstance(levels, str) else None
    start = choice("init", "least_squares", "random") if isinstance(init, str) else None
    if settings["classifier"] is not None:
        check_classifier(settings["classifier"])
        if loss != "auto" or start is None:
            raise ValueError("loss and init are for the CP classifier, and yours would ignore them")
    given = None if start else _own_start(init, shape, rank or _checks.MAX_RANK, arrangement)
    searched = rank is None and given is None and settings["classifier"] is None
    _checks.flag("quantiles", settings["quantiles"])
    aggregate = choice("aggregate", "interpolate", "signs", "inner_signs")
    if aggregate == "inner_signs" and spacing != "uniform":
        raise ValueError("aggregate='inner_signs' needs levels='uniform'")
    if searched and settings["max_sweeps"] == 0:
        raise ValueError("max_sweeps=0 needs your own levels, and init with factors for each")
    return SeriesSettings(
        rank=rank or (given.rank if given else _UNSEARCHED_RANK),
        resolution=_checks.whole("resolution", settings["resolution"], 1, _checks.MAX_RESOLUTION),
        quantile=_checks.quantile_of(settings["target"]),
        loss=None if loss == "auto" else loss,
        ridge=unless_auto("ridge", _checks.number),
        adaptive=spacing == "adaptive",
        aggregate=aggregate,
        warm_up=start == "least_squares",
        n_starts=_checks.whole("n_starts", settings["n_starts"], 1),
        restarts=unless_auto("restarts", _checks.whole),
        bounds=_checks.bounds(settings["bounds"]),
        tol=_checks.number("tol", settings["tol"], 0, 1),
        max_sweeps=_checks.whole("max_sweeps", settings["max_sweeps"], 0),
        levels=None if spacing else _own_levels(levels),
        init=given,
        classifier=settings["classifier"],
        auto_rank=searched,
        pair=arrangement.pair,
    )
