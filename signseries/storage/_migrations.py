"""From the states of earlier releases to today's. To change a state, add a step here."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._quantiles import score_of

VERSION = 6
RETIRED = ("quantiles", "CP", "pool", "joint", "joint intervals")  # the tags of `_retired`
_MOST_MODES = 64  # of NumPy's arrays
State = dict[str, Any]  # JSON values, with arrays and dates allowed anywhere


def migrate(state: State, version: int) -> State:
    """Bring a model's state from an earlier version to today's."""
    if version < 4:
        state = _to_4(state, version)
    if version < 5 and "design" in state:  # otherwise version 5 only added fields with defaults
        state = _imputer(state)
    return _to_6(state) if version < 6 else state


def migrate_pickle(state: State, wanted: list[str]) -> tuple[State, State]:
    """Return today's attributes and parts of a pickled object, given its parts' names."""
    if "__version__" not in state:  # version 1 pickled bare attributes; see `_old_pickles`
        parts = {n.strip("_"): state.pop(n) for n in list(state) if n.strip("_") in wanted}
        state = {"__version__": 1, "attributes": state, "parts": parts}
    return state["attributes"], migrate(state["parts"], state["__version__"])


def with_unit(report: State) -> State:
    """Name the unit of a report's errors, which early versions did not store."""
    if report.get("variables") and not report.get("unit"):
        return report | {"unit": "each variable's standard deviation"}
    return report


def _index_to_6(fit: State) -> State:
    """Version 5 kept only a curved link within its bounds."""
    curved = len(fit["link"]["knots"]) > 1
    return fit | (
        {"form": "curved"} if curved else {"form": "straight", "bounds": [-np.inf, np.inf]}
    )


def _blend_to_6(blend: State) -> State:
    """Unwrap a pool of one series."""

    def unwrapped(fit: State) -> State:
        if fit["model"] != "series":
            return _index_to_6(fit) if fit["model"] == "single index" else fit
        first, *others = fit["parts"]
        return fit | {"model": "pool"} if others else first | {"model": "series"}

    return blend | {"parts": [own | {"fit": unwrapped(own["fit"])} for own in blend["parts"]]}


def _to_6(state: State) -> State:
    state = dict(state)
    for name, tag in (("series", "series"), ("regression", "CP")):
        if state.get(name):
            state[name] = {"model": tag} | state[name]
    if state.get("noise"):
        state["noise"] = {"noise": state["noise"]}
    if state.get("index"):
        state["index"] = _index_to_6(state["index"])
    if isinstance(state.get("report"), dict):
        state["report"] = with_unit(state["report"])
    if state.get("blend"):
        state["blend"], intervals = _blend_to_6(state["blend"]), state.get("intervals") or {}
        if intervals.get("centre"):
            state["intervals"] = intervals | {"centre": _blend_to_6(intervals["centre"])}
        if intervals and any(own["fit"]["model"] == "joint" for own in state["blend"]["parts"]):
            state["intervals"] = intervals | {"model": "joint intervals"}
    return state


def _to_4(state: State, version: int) -> State:
    steps: dict[str, Callable[[State], State]] = {
        "blend": partial(_blend, version=version),
        "intervals": partial(_intervals, version=version),
        "arrangement": _arrangement,
        "labels": _labels,
        "gaussian": _gaussian,
        "beyond": partial(_beyond, coverage=(state.get("intervals") or {}).get("coverage", 0.9)),
    }
    return state | {name: step(state[name]) for name, step in steps.items() if state.get(name)}


def _without(state: State, *names: str) -> State:
    return {name: item for name, item in state.items() if name not in names}


def _blend_from_1(blend: State) -> State:
    members = {"series": blend["series"] and {"parts": blend["series"]}, "CP": blend["cp"]}
    weights = [weight for weight in (1 - blend["cp_weight"], blend["cp_weight"]) if weight]
    low, high = np.array(blend["limits"], float)[:, None]
    return {
        "parts": [{"name": n, "member": m, "units": {}} for n, m in members.items() if m],
        "weights": np.array([weights]),
        "blurs": np.zeros((1, len(weights))),
        "shifts": np.zeros(len(weights)),
        "limits": {"mode": None, "low": low, "high": high},
        "kinds": None,
    }


def _blend(blend: State, version: int) -> State:
    if version < 2:
        blend = _blend_from_1(blend)
    if version < 3:  # blends of version 1 have no kinds of gap, and clipped the sum alone
        blend = blend | {"deviations": blend["blurs"], "clip_parts": blend["kinds"] is not None}
    return _without(blend, "blurs") | {"parts": [_part(part) for part in blend["parts"]]}


def _part(part: State) -> State:
    fit, season = part["member"], part.get("season")
    fit = _gaussian(fit) if part["name"] == "Gaussian" else fit
    moved = {"fit": fit | {"model": part["name"]}, "scaling": _scaling(part["units"])}
    if season:
        maps = {season["mode"]: season["slots"]}
        moved["season"] = {"maps": maps, "folded": season["mode"], "period": season["period"]}
    return moved


def _scaling(units: State) -> State:
    scaling = _without(units, "centres", "spreads", "apart")
    if units.get("mode") is None:
        return scaling
    return scaling | {"centre": units["centres"], "spread": units["spreads"]}


def _gaussian(fit: State) -> State:
    scaling = {"centre": fit["centre"], "spread": fit["spread"] or 1.0}
    return _without(fit, "centre", "spread", "trust") | {
        "scaling": scaling,
        "weights": fit["trust"],
    }


def _intervals(intervals: State, version: int) -> State:
    if "series" not in intervals:
        one_each = {"stretches": np.ones(_MOST_MODES, int)}  # before version 3
        return one_each | intervals | {"standard": _scaling(intervals["standard"])}
    centre = intervals["centre"] and _blend(intervals["centre"], version)
    return intervals | {"model": "quantiles", "centre": centre}


def _arrangement(old: State) -> State:
    maps, pair = dict(old["maps"]), old["pair"]
    shape = Arrangement(maps, pair=pair).shape_after(old["shape"])
    return {
        "maps": maps,
        "pair": pair,
        "known_twins": old["lone"] and old["lone"] | {"shape": shape},
    }


def _beyond(old: State, coverage: float) -> State:
    estimates, scores = old["estimates"], score_of((1 + coverage) / 2) * np.arange(-1, 2)
    return old | {
        "estimates": estimates[:, 0],
        "quantiles": estimates[:, [1, 0, 2]],
        "scores": scores,
    }


def _labels(labels: State) -> State:
    form = labels.get("form")
    spread = form is not None and form["rows"] is not None
    names = labels["axes"][-1] if spread else [labels["value_name"]]
    flagged = [
        {"name": n, "flags": f} for n, f in zip(names, labels.get("flag_columns", ()), strict=False)
    ]
    return _without(labels, "flag_columns") | {"spread": spread, "special": flagged}


def _imputer(state: State) -> State:
    """Version 4 followed no trend. It only kept values positive in the columns of logarithms."""
    lowest, parts = state["design"]["lowest"], state["blend"]["parts"]
    powers = [np.resize(part["scaling"]["powers"], len(lowest)) for part in parts]
    trend = {
        "low": np.where(np.min(powers, axis=0) == 0, lowest, -np.inf),
        "high": np.full(len(lowest), np.inf),
        "spreads": np.ones(len(lowest)),
        "correlations": np.eye(len(lowest)),
        "rows": 1,
    }
    return state | {"design": _without(state["design"], "lowest"), "trend": trend}
