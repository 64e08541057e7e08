"""A model as plain data, which outlives any move or change of our classes.

Saved files and pickles hold the same state, under one version. To change it, raise
`VERSION` and add a step to `migrate`.
"""

from typing import Any, ClassVar, TypeVar

VERSION = 3
State = dict[str, Any]  # JSON values, with arrays and dates allowed anywhere
SomeStored = TypeVar("SomeStored", bound="Stored")


class Stored:
    """An object whose `_PARTS` are stored as state, by their `to_state` and `from_state`."""

    _PARTS: ClassVar[dict[str, Any]] = {}  # attribute -> its class

    def _parts_state(self) -> State:
        present = {name: vars(self)[name] for name in self._PARTS if name in vars(self)}
        return {name.strip("_"): part and part.to_state() for name, part in present.items()}

    def _set_parts(self, state: State) -> None:
        for name, kind in self._PARTS.items():
            if name.strip("_") in state:
                part = state[name.strip("_")]
                vars(self)[name] = kind.from_state(part) if isinstance(part, dict) else part

    def __getstate__(self) -> State:
        attributes = {name: value for name, value in vars(self).items() if name not in self._PARTS}
        if "executor" in attributes:  # a connection means nothing in another process
            attributes["executor"] = None
        return {"__version__": VERSION, "attributes": attributes, "parts": self._parts_state()}

    def __setstate__(self, state: State) -> None:
        if "__version__" not in state:  # version 1 pickled bare attributes; see `_released`
            wanted = {name.strip("_") for name in self._PARTS}
            parts = {n.strip("_"): state.pop(n) for n in list(state) if n.strip("_") in wanted}
            state = {"__version__": 1, "attributes": state, "parts": parts}
        if state["__version__"] > VERSION:
            raise ValueError("this pickle is from a newer signseries; upgrade signseries")
        vars(self).update(state["attributes"])
        self._set_parts(migrate(state["parts"], state["__version__"]))


def restored(kind: type[SomeStored], parts: State, **attributes: Any) -> SomeStored:
    """Return an object with these parts and attributes, as if it were unpickled."""
    made = kind.__new__(kind)
    made.__setstate__({"__version__": VERSION, "attributes": attributes, "parts": parts})
    return made


def migrate(state: State, version: int) -> State:
    """Bring a model's state from an earlier version to today's."""
    if "blend" not in state:  # only the results of `complete` have changed
        return state
    for since, step in ((2, _blend_from_1), (3, _blend_from_2)):
        if version < since:
            intervals = state["intervals"]
            if intervals and intervals.get("centre"):
                intervals = {**intervals, "centre": step(intervals["centre"])}
            state = {**state, "blend": step(state["blend"]), "intervals": intervals}
    return state


def _blend_from_2(blend: State) -> State:
    # Blends of version 1 have no kinds of gap, and clipped the sum alone.
    return {**blend, "deviations": blend["blurs"], "clip_parts": blend["kinds"] is not None}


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
