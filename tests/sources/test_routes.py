"""Properties of `fill`, for every kind of container and every route. All data is synthetic."""

import pickle
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.cli import main
from signseries.completion.hold_out import _sample

xarray, lazy, sparse = map(pytest.importorskip, ("xarray", "dask.dataframe", "scipy.sparse"))
pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("short_search"),
]
MEMBERS = ["Gaussian", "CP"]
NO_SHRINKING = [Phase.generate]  # which would take minutes, and a seed cannot be shrunk
LABELS = {
    "text": lambda n: [f"s{k * 7 % n:03}x{k}" for k in range(n)],
    "years": lambda n: np.arange(1950, 1950 + n),
    "days": lambda n: pd.date_range("2021-03-01", periods=n),
    "zoned": lambda n: pd.date_range("2021-10-30", periods=n, freq="h", tz="Europe/Berlin"),
}


def wide(values, rows):
    return pd.DataFrame(values, pd.Index(rows, name="when"), list("pqrst")[: values.shape[1]])


def long(values, rows):
    return wide(values, rows).reset_index().melt("when", var_name="site", value_name="v")


TABLES = {
    "wide": lambda *data: wide(*data).reset_index(),
    "indexed": wide,
    "long": lambda *data: long(*data).assign(record_id=lambda t: 2**60 + t.index)[::-1],
    "panel": lambda *data: long(*data).assign(w=lambda t: (1000 * t["v"]).astype("Float64")),
    "cases": lambda values, rows: (
        wide(values, rows)
        .reset_index(drop=True)
        .assign(kind=np.resize(["ant", None, "bee", "bee", "ant"], len(rows)))
    ),
}
OTHERS = {
    "array": lambda values, rows: values,
    "masked": lambda values, rows: np.ma.masked_invalid(values),
    "line": lambda values, rows: values[:, 0],
    "series": lambda *data: wide(*data)["p"],
    "stacked": lambda *data: long(*data).set_index(["when", "site"])["v"],
    "xarray": lambda *data: xarray.DataArray(wide(*data), dims=["when", "site"], attrs={"a": 1}),
    "sparse": lambda values, rows: sparse.coo_array(np.nan_to_num(values)),
}


@st.composite
def gappy(draw):
    """Draw values with gaps, and a label for each row."""
    rng, rows = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(24, 40))
    values = (
        50 + rng.normal(size=(rows, 1)).cumsum(axis=0) + rng.normal(size=draw(st.integers(3, 5)))
    )
    values += rng.normal(0, 0.1, values.shape)
    values.flat[rng.permutation(values.size)[: values.size // 6]] = values[3, 0] = np.nan
    kind, labels = draw(st.sampled_from(["f4", "f8"])), draw(st.sampled_from(list(LABELS)))
    return values.round(3).astype(kind), LABELS[labels](rows)


def sampling(wanted):
    """Make a search of a few slices look as large, if that is wanted."""
    return mock.patch.object(_sample, "_MOST_SLICES", 12 if wanted else _sample._MOST_SLICES)


def assert_only_gaps_changed(filled, data):
    if sparse.issparse(data):
        return assert_array_equal(filled[data.row, data.col], data.data)
    assert type(filled) is type(data) and not np.ma.is_masked(filled)
    if isinstance(data, xarray.DataArray):
        xarray.testing.assert_identical(filled.where(data.notnull()), data)
    elif isinstance(data, np.ndarray):
        known = ~np.isnan(np.ma.filled(data, np.nan))
        assert filled.dtype == data.dtype and np.array_equal(filled[known], data[known])
    else:
        pd.testing.assert_frame_equal(
            pd.DataFrame(filled.mask(data.isna())).fillna(np.nan),
            pd.DataFrame(data).fillna(np.nan),
            check_exact=True,
        )
    assert not np.any(pd.isna(np.asarray(filled)))


@pytest.mark.parametrize("container", TABLES | OTHERS)
@settings(max_examples=2, phases=NO_SHRINKING)
@given(gappy(), st.booleans())
def test_fill_changes_only_the_gaps_and_a_stored_model_answers_as_before(container, made, sampled):
    data = (TABLES | OTHERS)[container](*made)
    with sampling(sampled), tempfile.TemporaryDirectory() as folder:
        model = ss.complete(data, interval=0.9, members=MEMBERS)
        model.save(Path(folder) / "model")
        copies = ss.load(Path(folder) / "model"), pickle.loads(pickle.dumps(model))
    assert ("from a sample" in str(model.report)) == sampled
    assert_only_gaps_changed(model.fill(data), data)
    everywhere = np.argwhere(np.ones(model.shape_))
    for copy in copies:
        assert_array_equal(copy.fill(data), model.fill(data))
        assert_array_equal(copy.predict_interval(everywhere), model.predict_interval(everywhere))


@pytest.mark.parametrize("container", [*TABLES, "array", "line", "xarray"])
@settings(max_examples=2, phases=NO_SHRINKING)
@given(gappy(), st.booleans(), st.integers(1, 4))
def test_all_routes_give_the_same_values(container, made, sampled, partitions):
    values, rows = made[0].astype(float).round(3), made[1]
    rows = rows.tz_convert(None) if container == "xarray" and getattr(rows, "tz", None) else rows
    data = (TABLES | OTHERS)[container](values, rows)
    with sampling(sampled), tempfile.TemporaryDirectory() as folder:
        model = ss.complete(data, members=MEMBERS)
        ending = "parquet" if container in TABLES else "nc" if container == "xarray" else "npy"
        given, out = (f"{folder}/{name}.{ending}" for name in ("given", "out"))
        write, read = {
            "parquet": (lambda: data.to_parquet(given), pd.read_parquet),
            "nc": (
                lambda: data.rename("v").to_netcdf(given),
                lambda path: xarray.load_dataset(path)["v"],
            ),
            "npy": (lambda: np.save(given, data), np.load),
        }[ending]
        write()
        assert main(["complete", given, "-o", out, "--members", *MEMBERS]) == 0
        expected, written = model.fill(data), read(out)
    if container not in TABLES:
        return assert_array_equal(written, expected)
    for name, cells in expected.items():
        if cells.dtype.kind == "f":  # the command rounds to one decimal more than the data has
            assert_allclose(
                written[name], cells.to_numpy(float), atol=0.051 if name == "w" else 5.1e-5
            )
        else:
            assert list(written[name]) == list(cells)
    found = model.fill(lazy.from_pandas(data, partitions, sort=False)).compute()
    assert list(found.index) == list(data.index)
    assert_array_equal(found[expected.columns].astype(object), expected.astype(object))
