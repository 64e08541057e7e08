"""The single index estimator."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ..components._components import Components, standard_form
from ..components._plot import LinkCurve
from ..entries._cells import in_blocks
from ..entries._errors import relative_weights
from ..entries._observed import Observed, changed
from ..index._choice import Result, fit_single_index
from ..index._fit import IndexSettings
from ..index._link import Bins
from ..index._model import IndexModel
from ..modes._labels import Labels
from ..modes._structure import mode_of, symmetry_of
from ..noise._limits import Support
from ..noise._noise import Noise, plain_noise
from ..solver._engine import ConvergenceWarning, Resources
from ..sources._adapters import read_slice
from ..storage._migrations import State
from ..support import _checks
from ..support._types import Array
from ._low_rank import LowRank
from ._series_settings import checked_rank

_BINS_SHOWN, _CURVE_POINTS = 60, 400


@dataclass(eq=False, repr=False)
class SingleIndex(LowRank):
    """Find the components of a signal that is an increasing function of a low-rank tensor.

    The model is ``E[Y] = g(Z)``, the paper's single index example. Z is a CP tensor, and the
    *link* g is an increasing spline. Both are fitted to the observed entries by least squares.
    Use it to interpret data: where a detector saturates, or the data is binary or skewed,
    plain CP needs extra components to imitate g, and distorts the true ones.

    Parameters
    ----------
    rank : int or "auto", default "auto"
        The number of components. "auto" takes the fewest, up to 32, that predict held-out
        entries about as well as the best. For the rank to interpret, see also `rank_curve`.
    link : "learned" or "linear", default "learned"
        A learned link is a straight line if that predicts as well as a curve. "linear" fixes
        ``g(z) = z``, which gives CP with the constraints below.
    nonnegative : bool or list of modes, default False
        The modes whose loadings may not be negative, by position or by name; True for all.
    symmetric : a pair of modes, "auto" or None, default None
        Two modes that share one factor, such as the two ends of a network's edges.
    ridge : float or "auto", default "auto"
        The penalty on ``sum(factors ** 2)``, for data scaled to a mean absolute deviation
        of 1. "auto" follows the variance of the residuals.
    tol : float, default 1e-4
        Stop when a sweep changes the squared error by less than this share.
    max_sweeps : int, default 1000
        A fit that needs more raises a `ConvergenceWarning`.
    random_state, n_jobs, executor, progress
        As for `SignSeries`.

    Attributes
    ----------
    shape_ : tuple of int
    rank_ : int
        The rank that was used.
    converged_ : bool

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> factors = list(rng.normal(size=(3, 20, 2)))
    >>> Y = rng.normal(np.tanh(np.einsum("ir,jr,kr->ijk", *factors)), 0.1)
    >>> model = SingleIndex().fit(Y)
    >>> model.rank_, round(model.components().match(factors), 2)
    (2, 1.0)
    """

    rank: int | str = "auto"
    link: str = "learned"
    nonnegative: Any = False
    symmetric: Any = None
    _: KW_ONLY
    ridge: float | str = "auto"
    tol: float = 1e-4
    max_sweeps: int = 1000
    random_state: Any = 0
    n_jobs: int | None = None
    executor: Any = None
    progress: bool = True

    _MODEL = "_index"
    _PARTS = {"_index": IndexModel, "converged_": bool, "_binned": Array, **LowRank._PARTS}

    def _nonnegative_modes(self, order: int, labels: Labels | None) -> set[int]:
        if isinstance(self.nonnegative, bool | np.bool_):
            return set(range(order * bool(self.nonnegative)))
        if isinstance(self.nonnegative, str) or not np.iterable(self.nonnegative):
            raise TypeError(
                f"nonnegative must be a bool or a list of modes, not {self.nonnegative!r}"
            )
        return {mode_of("nonnegative", own, order, labels) for own in self.nonnegative}

    def _settings(self, order: int, labels: Labels | None, pair: Any) -> IndexSettings:
        nonnegative = self._nonnegative_modes(order, labels)
        if nonnegative & set(pair or ()):
            nonnegative |= set(pair)
        auto = isinstance(self.ridge, str) and self.ridge == "auto"
        return IndexSettings(
            checked_rank(self.rank),
            _checks.choice("link", self.link, ("learned", "linear")),
            tuple(sorted(nonnegative)),
            pair,
            None if auto else _checks.number("ridge", self.ridge, 0),
            _checks.number("tol", self.tol, 0, 1),
            _checks.whole("max_sweeps", self.max_sweeps, 1),
        )

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        arrangement = symmetry_of(entries, labels, self.symmetric)
        settings = self._settings(len(entries.shape), labels, arrangement.pair)
        resources = Resources(self.n_jobs, self.executor, self.progress)
        rng = _checks.generator(self.random_state)

        def fit(exact: Observed, _: Any) -> Result:
            return fit_single_index(exact, settings, resources, rng)

        result = self._fit_arranged(entries, labels, arrangement, fit)
        if not result.converged:
            message = f"SingleIndex did not converge in {self.max_sweeps} sweeps; raise max_sweeps"
            _checks.warn(message, ConvergenceWarning)
        self.converged_, self._binned = result.converged, _binned(result)

    def _learn_noise(self, result: Result, entries: Observed, support: Support) -> Noise:
        return _noise(result, support)

    @property
    def rank_(self) -> int:
        """The rank that was used."""
        return self._model.factors.rank

    def link_(self, z: Any) -> Array:
        """Evaluate the link g. At the CP tensor of `components`, it gives `predict`.

        Z is in the data's units, scaled so that the link's typical slope is 1. A curved link
        stays within the range of the observed values.

        Parameters
        ----------
        z : array_like

        Returns
        -------
        numpy.ndarray
        """
        return self._model.mean_at(_checks.real_array("z", z).astype(float))

    def _factors(self, model: IndexModel, skipped: int | None = None) -> list[Array]:
        """Return a model's factors in the data's units, and but for one mode in its order."""
        scale = model.scaling.spread ** (1 / len(self.shape_))
        factors = [scale * own[0].astype(float) for own in model.factors.matrices()]
        for mode, places in self._arranged.maps.items():
            factors[mode] = factors[mode] if mode == skipped else factors[mode][places]
        return factors

    def _standard_form(self) -> tuple[Array, list[Array], Array, Array]:
        constrained = *self._model.nonnegative, *(self._arranged.pair or ())
        return standard_form(self._factors(self._model), constrained)

    def components(self) -> Components:
        """Return the components of Z, sorted by weight and with the data's labels.

        Returns
        -------
        Components
        """
        weights, factors, _, _ = self._standard_form()
        scores = np.linspace(self._binned[0, 0], self._binned[0, -1], _CURVE_POINTS)
        link = LinkCurve(np.array([scores, self.link_(scores)]), self._binned)
        return Components(weights, factors, self.labels_, link)

    def project(self, values: Any, mode: Any) -> Array:
        """Return the loadings of a new, partly observed slice, such as a new sample.

        The link and the other modes' loadings are held fixed, and the model does not change.

        Parameters
        ----------
        values, mode
            As for `complete_slice`.

        Returns
        -------
        numpy.ndarray, shape (rank,)
            What would be the slice's row in ``components().factors[mode]``.
        """
        _, _, columns, scales = self._standard_form()
        mode = mode_of("mode", mode, len(self.shape_), self.labels_)
        entries = read_slice(values, mode, self.shape_, self.labels_)[0]
        fitted = self._model.shape
        shape = *fitted[:mode], 1, *fitted[mode + 1 :]
        entries = changed(self._arranged.without(mode).apply(entries), shape=shape)
        row = self._factors(self._model.for_new_slice(entries, mode), mode)[mode][0]
        return row[columns] / np.where(scales[mode] == 0, np.inf, scales[mode])

    def _header(self) -> State:
        settings = self._storable_settings()
        if np.iterable(self.nonnegative):
            settings["nonnegative"] = list(self.nonnegative)
        return {"kind": "SingleIndex", "settings": settings}


def _binned(result: Result) -> Array:
    """Return the data's mean in bins of the scores, for the link's picture."""
    sample = result.sample
    scores = in_blocks(result.model.scores, sample.indices)
    return np.array(Bins.of(scores, sample.values, relative_weights(sample), _BINS_SHOWN)[:2])


def _noise(result: Result, possible: Support) -> Noise:
    """Return the noise of the held-out entries; with none, the spread of all."""
    held = result.held or result.sample
    estimates = in_blocks(result.trained.estimate, held.indices)
    if result.held is None:
        estimates[:] = held.values.mean()
    return plain_noise(estimates, held, len(held), 1.0, possible, True)
