"""A model as plain data, which outlives any move or change of our classes.

Saved files and pickles hold the same state, under one version. To change it, raise
`VERSION` and add a step to `migrate`.
"""

from typing import Any, ClassVar

VERSION = 3
State = dict[str, Any]  # JSON values, with arrays and dates allowed anywhere


class Stored:
    """An object whose `_PARTS` are stored as state, by their `to_state` and `from_state`."""

    _PARTS: ClassVar[dict[str, Any]] = {}  # attribute -> its class

    def _parts_state(self) -> State:
        present = {name: vars(self)[name] for name in self._PARTS if name in vars(self)}
        return {name.lstrip("_"): part and part.to_state() for name, part in present.items()}

    def _set_parts(self, state: State) -> None:
        for name, kind in self._PARTS.items():
            if name.lstrip("_") in state:
                part = state[name.lstrip("_")]
                vars(self)[name] = kind.from_state(part) if isinstance(part, dict) else part

    def __getstate__(self) -> State:
        attributes = {name: value for name, value in vars(self).items() if name not in self._PARTS}
        if "executor" in attributes:  # a connection means nothing in another process
            attributes["executor"] = None
        return {"__version__": VERSION, "attributes": attributes, "parts": self._parts_state()}

    def __setstate__(self, state: State) -> None:
        if "__version__" not in state:  # version 1 pickled bare attributes; see `_released`
            parts = {name.lstrip("_"): state.pop(name) for name in self._PARTS if name in state}
            state = {"__version__": 1, "attributes": state, "parts": parts}
        if state["__version__"] > VERSION:
            raise ValueError("this pickle is from a newer signseries; upgrade signseries")
        vars(self).update(state["attributes"])
        self._set_parts(migrate(state["parts"], state["__version__"]))


def migrate(state: State, version: int) -> State:
    """Bring a model's state from an earlier version to today's."""
    if version < 2 and "blend" in state:
        intervals = state["intervals"]
        if intervals and intervals["centre"]:
            intervals = {**intervals, "centre": _blend_from_1(intervals["centre"])}
        state = {**state, "blend": _blend_from_1(state["blend"]), "intervals": intervals}
    return state


def _blend_from_1(blend: State) -> State:
    members = {"series": blend["series"] and {"parts": blend["series"]}, "CP": blend["cp"]}
    weights = [weight for weight in (1 - blend["cp_weight"], blend["cp_weight"]) if weight]
    plain, (low, high) = {"mode": None, "powers": [1.0]}, blend["limits"]
    return {
        "parts": [{"name": n, "member": m, "units": plain} for n, m in members.items() if m],
        "weights": [weights],
        "blurs": [[0.0] * len(weights)],
        "shifts": [0.0] * len(weights),
        "limits": {"mode": None, "low": [low], "high": [high]},
        **dict.fromkeys(["pair", "kinds", "pattern"]),
    }
