"""The single index estimator."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from ..components._components import Components, LinkCurve, factors_of, standard_form
from ..components._diagnostics import doubts_of_data, leverages, outlying, with_warnings
from ..entries._cells import in_blocks
from ..entries._errors import misses_of, relative_weights
from ..entries._hold_out import sample_of
from ..entries._observed import Observed, changed
from ..index._identify import IndexFit
from ..index._link import Bins
from ..index._model import LINEAR, IndexModel
from ..modes._labels import Labels, mode_name
from ..modes._structure import mode_of, symmetry_of
from ..pictures._components import draw_diagnostics
from ..solver._engine import ConvergenceWarning, Resources
from ..sources._adapters import read_slices, source_for
from ..storage._migrations import State
from ..support import _checks
from ..support._types import Array
from ._index_settings import checked_index_settings
from ._low_rank import LowRank

_SUMMED_UP = 100_000  # entries, which give the explained variance to three digits
_BINS_SHOWN, _CURVE_POINTS = 60, 400  # in the link's picture


@dataclass(eq=False, repr=False)
class SingleIndex(LowRank):
    """Find the components of a signal that is a monotone function of a low-rank tensor.

    The model is ``E[Y] = g(Z)``, the paper's single index example. Z is a CP tensor, and the
    *link* g is a monotone spline. Both are fitted to the observed entries by least squares.
    Use it to interpret data: where a detector saturates, or the data is binary or skewed,
    plain CP needs extra components to imitate g, and distorts the true ones.

    Parameters
    ----------
    rank : int, "stable" or "auto", default "stable"
        The number of components. "stable" takes the most that recur in two halves of the
        entries and that each explain something; pure noise has none. "auto" takes the fewest, up
        to 32, that predict held-out entries about as well as the best, which is often far more.
    link : "learned" or "linear", default "learned"
        A learned link is a straight line if that predicts as well as a curve, or at the stable
        rank if a curve explains little more. Under constraints it may fall. "linear" fixes
        ``g(z) = z``, which gives CP with the constraints below.
    nonnegative : bool or list of modes, default False
        The modes whose loadings may not be negative, by position or by name; True for all.
    symmetric : a pair of modes, "auto" or None, default None
        Two modes that share one factor, such as the two ends of a network's edges.
    loss : "squared", "poisson" or "bernoulli", default "squared"
        The last two maximise the likelihood of counts or of binary values, under a fixed link.
        With ``nonnegative=True``, Z is a rate: the mean count, or that of the events of which a
        1 records at least one. Otherwise Z is the logarithm of the mean, or the log odds.
    ridge : float or "auto", default "auto"
        The penalty on ``sum(factors ** 2)``, for data scaled to a mean absolute deviation
        of 1. "auto" chooses it on held-out entries.
    n_starts : int, default 8
        The most starts. They end once the best optimum has been found twice.
    init : Components, a CP tensor of TensorLy or pyttb, or a list of factors, optional
        The only start, in the data's order and units. It gives the rank, and nothing is searched.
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
    explained_variance_ : float
        The share of the observed values' variance that the fit explains.
    explained_shares_ : numpy.ndarray, shape (rank,)
        That share, divided among the components by their `Components.shares`.
    search_ : pandas.DataFrame
        As for `SignSeries`.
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

    rank: int | str = "stable"
    link: str = "learned"
    nonnegative: Any = False
    symmetric: Any = None
    _: KW_ONLY
    loss: str = "squared"
    ridge: float | str = "auto"
    n_starts: int = 8
    init: Any = None
    tol: float = 1e-4
    max_sweeps: int = 1000
    random_state: Any = 0
    n_jobs: int | None = None
    executor: Any = None
    progress: bool = True

    _MODEL = "_index"
    _PARTS = {
        "_index": IndexModel,
        "converged_": bool,
        "explained_variance_": float,
        "_binned": Array,
        "_doubts": list[str],
        **LowRank._PARTS,
    }
    _doubts = cast(Any, ())  # about the components

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        arrangement = symmetry_of(entries, labels, self.symmetric)
        settings = checked_index_settings(self.get_params(deep=False), entries, labels, arrangement)
        resources = Resources(self.n_jobs, self.executor, self.progress)
        fit = IndexFit(settings, resources, _checks.generator(self.random_state))
        fitted = self._fit_arranged(entries, labels, arrangement, fit, settings.forms[0] == LINEAR)
        self.converged_, self._doubts = self._model.converged, list(fitted.doubts)
        if not self.converged_:
            message = f"SingleIndex did not converge in {self.max_sweeps} sweeps; raise max_sweeps"
            _checks.warn(message, ConvergenceWarning)
        if isinstance(entries, Observed):
            data = arrangement.apply(entries), self.rank_, settings.nonnegative
            self._doubts += doubts_of_data(*data, linear=settings.forms == (LINEAR,))
        self._sum_up(arrangement.apply(sample_of(entries, _SUMMED_UP, np.random.default_rng(0))))

    def _sum_up(self, sample: Observed) -> None:
        """Keep the explained variance, and the data's mean in bins of the scores."""
        scores, weights = in_blocks(self._model.scores, sample.indices), relative_weights(sample)
        self._binned = np.array(Bins.of(scores, sample.values, weights, _BINS_SHOWN)[:2])
        centres = self._model.mean_at(scores), np.average(sample.values, weights=weights)
        left, total = (weights @ (sample.values - own) ** 2 for own in centres)
        self.explained_variance_ = float(1 - left / total) if total else 0.0

    @property
    def explained_shares_(self) -> Array:
        """Each component's part of `explained_variance_`."""
        return Components(*self._standard_form()[:2]).shares * self.explained_variance_

    @property
    def rank_(self) -> int:
        """The rank that was used."""
        return self._model.rank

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
        factors = [
            scale * own[0, :, : self.rank_].astype(float) for own in model.factors.matrices()
        ]
        for mode, places in self._arranged.maps.items():
            factors[mode] = factors[mode] if mode == skipped else factors[mode][places]
        return factors

    def _standard_form(self) -> tuple[Array, list[Array], Array, Array]:
        constrained = *self._model.nonnegative, *(self._arranged.pair or ())
        return standard_form(self._factors(self._model), constrained)

    def components(self) -> Components:
        """Return the components of Z, sorted by weight and with the data's labels.

        A warning says if the data does not determine them.

        Returns
        -------
        Components
        """
        weights, factors, _, _ = self._standard_form()
        scores = np.linspace(self._binned[0, 0], self._binned[0, -1], _CURVE_POINTS)
        link = LinkCurve(np.array([scores, self.link_(scores)]), self._binned)
        return with_warnings(Components(weights, factors, self.labels_, link), self._doubts)

    def diagnostics(self, Y: Any, mode: Any = 0) -> Any:
        """Measure how much each slice steers the fit, and how well it is fitted.

        Parameters
        ----------
        Y : array, table, DataArray, sparse array or Observations
            The data that was fitted.
        mode : int or str, default 0
            Usually the mode of the samples.

        Returns
        -------
        pandas.DataFrame
            Indexed by label. `leverage` lies between 0 and 1, and `residual` is the slice's
            RMSE. A slice is `flagged` at three times the mean leverage or the median residual.
        """
        import pandas as pd

        factors = self._standard_form()[1]
        mode = mode_of("mode", mode, len(factors), self.labels_)
        entries = source_for(Y, self.shape_, self.labels_, gaps=False).observed()
        at, weights, size = entries.indices[:, mode], relative_weights(entries), self.shape_[mode]
        squares = weights * misses_of(in_blocks(self._estimate, entries.indices), entries) ** 2
        masses = np.bincount(at, weights, size)
        residual = np.sqrt(np.bincount(at, squares, size) / np.where(masses, masses, np.nan))
        table = {"leverage": leverages(factors[mode]), "residual": residual}
        axis = self.labels_.axes[mode] if self.labels_ else range(size)
        index = pd.Index(axis, name=mode_name(self.labels_, mode), tupleize_cols=False)
        return pd.DataFrame(table | {"flagged": outlying(*table.values())}, index)

    def plot_diagnostics(self, Y: Any, mode: Any = 0) -> Any:
        """Draw the residuals of `diagnostics` against the leverages, and name the flagged slices.

        Parameters
        ----------
        Y, mode
            As for `diagnostics`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw_diagnostics(self.diagnostics(Y, mode))

    def project(self, values: Any, mode: Any = 0) -> Array:
        """Return the loadings of new, partly observed slices, such as new samples.

        The link and the other modes' loadings are held fixed, and the model does not change.

        Parameters
        ----------
        values, mode
            As for `complete_slice`. Several slices lie along `mode` in an array, or are told
            apart by that mode's column in a table.

        Returns
        -------
        numpy.ndarray, shape (rank,) for one slice and (n, rank) for several
            What would be their rows in ``components().factors[mode]``, in order of appearance.
        """
        _, _, columns, scales = self._standard_form()
        mode = mode_of("mode", mode, len(self.shape_), self.labels_)
        entries = read_slices(values, mode, self.shape_, self.labels_)[0]
        shape = *self._model.shape[:mode], entries.shape[mode], *self._model.shape[mode + 1 :]
        entries = changed(self._arranged.without(mode).apply(entries), shape=shape)
        rows = self._factors(self._model.for_new_slice(entries, mode), mode)[mode]
        rows = rows[:, columns] / np.where(scales[mode] == 0, np.inf, scales[mode])
        return rows[0] if len(rows) == 1 else rows

    def _header(self) -> State:
        settings = self._storable_settings()
        if np.iterable(self.nonnegative):
            settings["nonnegative"] = list(self.nonnegative)
        if self.init is not None:
            settings["init"] = list(factors_of(self.init))
        return {"kind": "SingleIndex", "settings": settings}
