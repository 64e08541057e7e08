"""`Imputer`: `complete` on some rows, and `complete_slice` on others, as a step of a pipeline."""

import sys
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, cast

import numpy as np

from ..completion._relations import dense_values
from ..completion._steps import complete_entries
from ..completion.blending._blend import Blend
from ..completion.hold_out._pattern import Pattern
from ..completion.members import MEMBERS
from ..entries._arrangement import Arrangement
from ..entries._cells import everywhere, in_blocks
from ..models._trend import Trend
from ..models.gaussian._learning import MOST_COLUMNS
from ..modes._outliers import without_outliers
from ..modes._structure import Structure
from ..modes._suspects import missing_codes, refuse_codes
from ..solver._engine import Resources
from ..sources._arrays import Dense
from ..sources._design import Design, as_frame
from ..storage._state import Stored
from ..support import _checks
from ..support._extras import require
from ..support._public import public
from ..support._types import Array
from ._complete import searching
from ._predictor import not_fitted
from ._settings import Configurable

_FAR = 0.5  # of the trend's range, which is half as wide again as the data's
_BATCH = 8192  # rows, whose factors stay small


def _has_names(columns: Any) -> bool:
    return any(isinstance(name, str) for name in columns)


@public
@dataclass(eq=False, repr=False)
class Imputer(Stored, Configurable):
    """Fill the gaps of a table's rows, as a scikit-learn transformer.

    Use it inside a pipeline, where the test rows must not influence the fit. `fit` runs
    `complete` on a table with one row for each case. `transform` then fills each row by itself
    and refits nothing, so a row's result never depends on the other rows. Well beyond the range
    of the fitted rows, the fills follow a linear trend, if the data clearly shows one.

    Parameters
    ----------
    metric : "rmse" or "mae", default "rmse"
        The error to minimise. "rmse" estimates means, and "mae" medians.
    random_state : int, numpy.random.Generator or None, default 0
    members : sequence of str, optional
        Try only these of "Gaussian", "CP", "posterior", "single index" and "series".
    keep_codes, time_budget, n_jobs
        As for `complete`.

    Attributes
    ----------
    report_ : Report
        What was chosen, and the errors to expect.
    n_features_in_ : int
    feature_names_in_ : numpy.ndarray
        If a frame with text as its column names was fitted.
    """

    metric: str = "rmse"
    random_state: Any = 0
    _: KW_ONLY
    members: Sequence[str] | None = None
    keep_codes: bool = False
    time_budget: float | None = None
    n_jobs: int | None = None

    _PARTS = {"_blend": Blend, "_design": Design, "_trend": Trend}
    # An earlier release stored neither.
    _wild = cast(Any, ())  # the (column, value) of each outlier in the fit
    _columns = cast(Any, None)  # the names of a fitted frame

    def fit(self, X: Any, y: Any = None) -> "Imputer":
        """Learn how the columns go together.

        Parameters
        ----------
        X : array_like or a frame, shape (rows, columns)
            Numbers, with NaN for the gaps. A frame may have columns of text too, and its
            cells are read as `complete` reads them. A column with no value is filled with 0.
        y : ignored

        Returns
        -------
        self
        """
        usable = [name for name, member in MEMBERS.items() if member.solves_rows]
        names = [self.members] if isinstance(self.members, str) else self.members
        names = usable if names is None else [_checks.choice("members", n, usable) for n in names]
        design = Design.of(frame := as_frame(X))
        table, layout = design.numbers(frame), design.layout(len(frame))
        if table.shape[1] > MOST_COLUMNS:
            raise ValueError(f"Imputer takes up to {MOST_COLUMNS} columns; use complete for more")
        entries = Dense(table).observed()
        if not self.keep_codes:
            refuse_codes(missing_codes(entries, layout))
        settings = self.metric, None, (1, None, None, None), names, self.time_budget
        with searching(*settings, self.random_state, Resources(self.n_jobs)) as search:
            search = replace(search, asked=self.members is not None)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "some slices are wholly missing")
                whole = Structure(entries, Arrangement(), (), 1, layout, independent=0)
                whole = without_outliers(whole)
                found = complete_entries(entries, whole, search)
        pattern = found.blend.pattern and Pattern((), (), None, None, found.blend.pattern.variables)
        self._blend, self._design = replace(found.blend, pattern=pattern, settled=None), design
        ordinary = dense_values(whole.entries)
        estimates = everywhere(found.blend.estimate, ordinary.shape)
        self._trend = Trend.of(ordinary, np.where(np.isnan(ordinary), estimates, ordinary))
        outliers = np.argwhere(np.isnan(ordinary) & ~np.isnan(table)).tolist()
        self._wild = [(column, float(table[row, column])) for row, column in outliers]
        self._columns = list(frame.columns)
        self.report_, self.n_features_in_ = found.report, frame.shape[1]
        vars(self).pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in frame.columns):
            self.feature_names_in_ = np.asarray(frame.columns, object)
        return self

    def transform(self, X: Any) -> Any:
        """Return a copy of `X` with its gaps filled.

        Parameters
        ----------
        X : array_like or a frame
            With the columns that were fitted. A category that the fit never saw is kept.

        Returns
        -------
        numpy.ndarray, or a frame
            A frame if `set_output` asks for one, or if some columns are not numeric.
        """
        self._check_columns(frame := as_frame(X))
        table = self._design.numbers(frame)
        for first in range(0, len(table), _BATCH):
            self._fill(table[first : first + _BATCH])
        filled = self._design.put(frame, table).set_axis(self.get_feature_names_out(), axis=1)
        configured = sys.modules["sklearn"].get_config() if "sklearn" in sys.modules else {}
        own = getattr(self, "_sklearn_output_config", {})
        output = own.get("transform", configured.get("transform_output", "default"))
        if output == "polars":
            return require("polars", "test").from_pandas(filled)
        numbers = self._design.plain and all(kind.kind in "iuf" for kind in filled.dtypes)
        if output == "default" and numbers:
            return filled.to_numpy("f4" if (frame.dtypes == "f4").all() else float)
        return filled

    def _fill(self, rows: Array) -> None:
        if not (gaps := np.isnan(rows)).any():
            return
        given, trend = rows.copy(), self._trend
        for column, value in self._wild:
            given[given[:, column] == value, column] = np.nan
        # One more row, so that something is observed.
        within = np.clip(np.vstack([given, np.ones(rows.shape[1])]), trend.low, trend.high)
        estimate = self._blend.for_new_slice(Dense(within).observed(), 0).estimate
        filled = rows.copy()
        filled[np.isnan(given)] = in_blocks(estimate, np.argwhere(np.isnan(given)).astype(np.int32))
        beyond = np.nan_to_num(np.abs(given - within[:-1])) * gaps.any(axis=1, keepdims=True)
        for row in np.flatnonzero(beyond.any(axis=1)):
            filled[row, np.isnan(given[row])] = trend.continued(given[row], filled[row])
        if far := np.count_nonzero((beyond > _FAR * (trend.high - trend.low)).any(axis=1)):
            _checks.warn(
                f"{far:,} rows lie far beyond the range of the fitted ones, so their fills are "
                "extrapolated, and the reported error does not apply to them"
            )
        rows[gaps] = filled[gaps]

    def _check_columns(self, frame: Any) -> None:
        """Check the names as scikit-learn does, also where only some of them are text."""
        fitted, given = self._columns or self.get_feature_names_out().tolist(), list(frame.columns)
        had_names = hasattr(self, "feature_names_in_") or _has_names(self._columns or ())
        if had_names and _has_names(given) and given != fitted:
            raise ValueError(
                "The feature names should match those that were passed during fit: the columns "
                f"must be those that were fitted, {fitted}, not {given}"
            )
        if had_names and not _has_names(given):
            _checks.warn(
                "X does not have valid feature names, but Imputer was fitted with feature names"
            )
        if _has_names(given) and not had_names:
            _checks.warn("X has feature names, but Imputer was fitted without feature names")
        if len(given) != len(fitted):
            raise ValueError(
                f"X has {len(given)} features, but Imputer is expecting "
                f"{len(fitted)} features as input"
            )

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Return ``fit(X).transform(X)``."""
        return self.fit(X).transform(X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Return the columns' names, which are those that went in."""
        if not self.__sklearn_is_fitted__():
            raise not_fitted("this Imputer is not fitted; call fit")
        known = getattr(self, "feature_names_in_", None)
        if input_features is None:
            plain = [f"x{number}" for number in range(self.n_features_in_)]
            return np.array(plain if known is None else known, object)
        if known is not None and not np.array_equal(known, input_features):
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to {self.n_features_in_}")
        return np.array(input_features, object)

    def set_output(self, *, transform: str | None = None) -> "Imputer":
        """Have `transform` return "pandas" or "polars" frames, or its "default"."""
        if transform is not None:  # under the name that scikit-learn's clone copies
            chosen = _checks.choice("transform", transform, ("default", "pandas", "polars"))
            self._sklearn_output_config = {"transform": chosen}
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return "n_features_in_" in vars(self)

    def _more_tags(self) -> dict[str, bool]:
        return {"allow_nan": True}  # as scikit-learn asks before its version 1.6

    def __sklearn_tags__(self) -> Any:
        from sklearn import utils  # only scikit-learn asks

        return utils.Tags(
            None,
            utils.TargetTags(required=False),
            utils.TransformerTags(["float64", "float32"]),
            input_tags=utils.InputTags(allow_nan=True),
        )
