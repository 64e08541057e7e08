"""What `SignSeries` and `SingleIndex` share: limits, noise, the search's path, and saving."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar

from ..entries._arrangement import Arrangement, symmetrised
from ..entries._cells import Estimate
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed
from ..entries._quantiles import Curve
from ..modes._labels import Labels, warn_of_missing_slices
from ..noise._limits import Support
from ..noise._noise import Noise
from ..solver._censored import fit_censored
from ..solver._search import Step
from ..storage._migrations import State
from ..storage._state import from_state, restored
from ..support._types import Array
from ._estimator import Estimator
from ._probabilistic import ProbabilisticModel


class LowRank(Estimator, ProbabilisticModel):
    """An estimator that is built on CP tensors."""

    _USES_LIMITS = True
    _PARTS = {
        "_noise": Noise,
        "_path": list[Step],
        "beyond_": CensoredValues,
        "_arrangement": Arrangement,
        **Estimator._PARTS,
    }
    _MODEL: ClassVar[str]  # the attribute that holds the fitted model
    _noise: Noise | None = None
    _path: list[Step] | None = None

    @property
    def _model(self) -> Any:
        self._require_fit()
        return vars(self)[self._MODEL]

    def _fit_arranged(
        self,
        entries: Observed,
        labels: Labels | None,
        arrangement: Arrangement,
        fit: Callable[[Any, Any], Any],
    ) -> Any:
        """Run ``fit(exact entries, the result before or None)``, and keep its `model` and `path`."""
        arranged = arrangement.apply(entries)
        if entries.censored is None:
            result = fit(arranged, None)
        else:
            result, tobit = fit_censored(arranged, fit)
        warn_of_missing_slices(arranged, labels)
        vars(self)[self._MODEL], self._path = result.model, result.path
        self._arrangement = arrangement if arrangement.pair else None
        self.beyond_ = self._noise = None
        if isinstance(entries, Observed):  # the rest needs the entries on this machine
            support = self._support(arranged)
            self._noise = self._learn_noise(result, arranged, support)
            if entries.censored is not None:
                self.beyond_ = tobit.censored_values(entries, arrangement, support.limits.clip)
        return result

    def _support(self, entries: Observed) -> Support:
        return Support.of(entries, None)

    def _learn_noise(self, result: Any, entries: Observed, support: Support) -> Noise | None:
        raise NotImplementedError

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
        return self._noise.curve(centres, centres, 1.0, indices)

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
