"""Rubin's rules."""

from typing import Any

import numpy as np
import scipy

from ..support import _checks
from ..support._types import Array

_LEAST_SHARE = 1e-4  # of the variance between copies, as in mice; 0 would give infinite freedom


def barnard_rubin(share: Array, copies: int, complete: Array | None) -> Array:
    """Return the degrees of freedom, given the share of the variance that the gaps cause."""
    share = np.maximum(share, _LEAST_SHARE)
    of_copies = (copies - 1) / share**2
    if complete is None:
        return of_copies
    of_data = (complete + 1) / (complete + 3) * complete * (1 - share)
    return of_copies * of_data / (of_copies + of_data)


def _table(name: str, given: Any, names: Any = None) -> Any:
    """Return numbers with a column for each quantity; named ones in the order of `names`."""
    import pandas as pd

    table = pd.DataFrame(given if isinstance(given, pd.DataFrame | pd.Series) else list(given))
    if all(kind.kind in "biuf" for kind in table.dtypes):  # pandas' nullable types too
        table = table.astype(float)
    _checks.real_array(name, table.to_numpy())
    if names is None or any(isinstance(own, pd.RangeIndex) for own in (names, table.columns)):
        return table
    if len(names) > 1 and set(names) != set(table.columns):
        raise ValueError(f"{name} has the names {list(table.columns)}, not those of the estimates")
    return table[names] if len(names) > 1 else table


def pool(estimates: Any, variances: Any, df: Any = None, level: float = 0.95) -> Any:
    """Combine the results of one analysis on each filled copy, by Rubin's rules.

    Parameters
    ----------
    estimates, variances : array_like, shape (m, p) or (m,)
        Each copy's estimates, and their squared standard errors. Lists of Series, such
        as statsmodels' ``params``, keep their names, and are matched by them.
    df : float or array_like of shape (p,), optional
        The analysis's degrees of freedom if nothing were missing, for Barnard and Rubin's
        correction. By default the sample is taken to be large.
    level : float in (0, 1), default 0.95

    Returns
    -------
    pandas.DataFrame
        One row for each quantity: the `estimate`, its standard error `se`, the degrees of
        freedom `df`, the interval's `lower` and `upper` end, and `fmi`, the fraction of
        the information that is missing.
    """
    import pandas as pd

    level = _checks.share("level", level)
    estimates = _table("estimates", estimates)
    variances = _table("variances", variances, estimates.columns)
    for name, table in (("estimates", estimates), ("variances", variances)):
        _checks.finite_array(name, table.to_numpy())
    if estimates.shape != variances.shape or len(estimates) < 2:
        raise ValueError(
            "estimates and variances need one shape, with a row for each of two or more copies, "
            f"not {estimates.shape} and {variances.shape}"
        )
    if (variances < 0).any(axis=None):
        raise ValueError("variances must not be negative")
    if isinstance(df, pd.Series):
        df = _table("df", df.to_frame().T, estimates.columns).iloc[0]
    if df is not None:
        df = np.minimum(_checks.real_array("df", df), 1e18)
        if df.shape not in ((), estimates.shape[1:]) or not (df > 0).all():
            raise ValueError("df must be one positive number, or one for each quantity")

    copies, mean = len(estimates), estimates.mean().to_numpy()
    between = (1 + 1 / copies) * estimates.var().to_numpy()
    total = variances.mean().to_numpy() + between
    share = np.divide(between, total, out=np.zeros(len(total)), where=total > 0)
    freedom = barnard_rubin(share, copies, df)
    half = np.sqrt(total) * np.where(
        freedom > 0, scipy.special.stdtrit(freedom, (1 + level) / 2), np.inf
    )
    columns = {
        "estimate": mean,
        "se": np.sqrt(total),
        "df": freedom,
        "lower": mean - half,
        "upper": mean + half,
        "fmi": share + (1 - share) * 2 / (freedom + 3),
    }
    return pd.DataFrame(columns, estimates.columns)
