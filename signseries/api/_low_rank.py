"""What `SignSeries` and `SingleIndex` share: limits, noise, the search's path, and saving."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from ..entries._arrangement import Arrangement, symmetrised
from ..entries._cells import Estimate, cell_keys, in_blocks, look_up
from ..entries._censoring import CensoredValues, drawn_beyond
from ..entries._observed import Observed, subset
from ..entries._quantiles import Curve
from ..modes._labels import Labels, warn_of_missing_slices
from ..modes._outliers import without_outliers
from ..modes._structure import Structure
from ..noise._limits import Support
from ..noise._scatter import Scatter
from ..solver._censored import fit_censored
from ..solver._search import Fitted, Step
from ..storage._migrations import State
from ..storage._state import from_state, restored
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from ._probabilistic import ProbabilisticModel

#: Gives some entries, and estimates that do not rest on them, where no search held any out.
HeldOut = Callable[[Observed], tuple[Observed, Array]]


def _around_the_mean(entries: Observed) -> tuple[Observed, Array]:
    return entries, np.full(len(entries), entries.values.mean())


class LowRank(Estimator, ProbabilisticModel):
    """An estimator that is built on CP tensors."""

    _USES_LIMITS = True
    _PARTS = {
        "_noise": Scatter,
        "_path": list[Step],
        "beyond_": CensoredValues,
        "_arrangement": Arrangement,
        **Estimator._PARTS,
    }
    _MODEL: ClassVar[str]  # the attribute that holds the fitted model
    _noise: Scatter | None = None
    _path: list[Step] | None = None

    @property
    def _model(self) -> Any:
        if self._MODEL not in vars(self):
            self._require_fit()
        return vars(self)[self._MODEL]

    def _fit_arranged(
        self,
        entries: Observed,
        labels: Labels | None,
        arrangement: Arrangement,
        fit: Callable[[Any, Fitted | None], Fitted],
        robust: bool = True,
        unsearched: HeldOut = _around_the_mean,
    ) -> Fitted:
        """Run ``fit(exact entries, the result before or None)``; if `robust`, without outliers."""
        arranged, local = arrangement.apply(entries), isinstance(entries, Observed)
        if robust and local:
            arranged = without_outliers(Structure(arranged, arrangement, labels=labels)).entries
        if entries.censored is None:
            fitted = fit(arranged, None)
        else:
            fitted, tobit = fit_censored(arranged, fit)
        warn_of_missing_slices(arranged, labels)
        vars(self)[self._MODEL], self._path = fitted.model, list(fitted.path)
        self._arrangement = arrangement if arrangement.pair else None
        self.beyond_ = self._noise = None
        if not local:  # the rest needs the entries on this machine
            return fitted
        support = Support.of(arranged, None)
        if bounds := _checks.bounds(getattr(self, "bounds", None)):
            support = support.within(bounds)
        if getattr(self, "quantiles", True) and self.get_params()["max_sweeps"]:
            held = unsearched(arranged) if fitted.held is None else self._held(fitted, arranged)
            self._noise = self._scatter(*held, support)
        if entries.censored is not None:
            self.beyond_ = tobit.censored_values(entries, arrangement, support.limits.clip)
        return fitted

    def _held(self, fitted: Fitted, entries: Observed) -> tuple[Observed, Array]:
        """Return the search's held-out entries with their own limits and weights, and estimates."""
        keys = [cell_keys(own.indices, entries.shape) for own in (fitted.held or entries, entries)]
        held = subset(entries, look_up(np.sort(keys[0]), keys[1])[1])
        trained = symmetrised(fitted.trained.estimate, self._arranged.pair)
        return held, in_blocks(trained, held.indices)

    def _scatter(self, held: Observed, estimates: Array, support: Support) -> Scatter:
        groups, rng = np.zeros(len(held), int), np.random.default_rng(0)
        exact = drawn_beyond(estimates, held, 1.0, groups, rng)
        return Scatter.of(estimates, exact, support, getattr(self, "target", "mean") == "mean")

    @property
    def search_(self) -> Any:
        """The fits that were compared on held-out entries, as a frame; empty if none were."""
        import pandas as pd

        self._require_fit()
        return pd.DataFrame(self._path or [], columns=list(Step._fields))

    def _symmetric_estimate(self, indices: Array) -> Array:
        return symmetrised(self._model.estimate, self._arranged.pair)(indices)

    def _estimate(self, indices: Array) -> Array:
        return self._arranged.evaluate(self._symmetric_estimate, indices)

    def _curve_at(self, indices: Array) -> Curve:
        if self._noise is None:
            raise ValueError(
                "this model knows nothing of its noise, since it was fitted with quantiles=False "
                "or max_sweeps=0, to a Dask table or by an earlier release; fit it again to data "
                "in memory, or use complete"
            )
        centres = self._symmetric_estimate(indices)
        return self._noise.curve(centres, indices)

    def _slice_estimator(self, entries: Observed, mode: int) -> Estimate:
        pair = None if mode in (self._arranged.pair or ()) else self._arranged.pair
        return symmetrised(self._model.for_new_slice(entries, mode).estimate, pair)

    def _storable_settings(self) -> dict[str, Any]:
        """Return the settings without a client or a generator, which a file cannot hold."""
        settings = {**self.get_params(deep=False), "executor": None}
        if not isinstance(settings["random_state"], Integral):
            settings["random_state"] = None
        return settings

    @classmethod
    def _from_state(cls, state: State) -> Any:
        settings = cls(**from_state(dict[str, Any], state["settings"])).get_params(deep=False)
        model = restored(cls, state, **settings)
        model.shape_ = model._arranged.shape_before(vars(model)[cls._MODEL].shape)
        return model
