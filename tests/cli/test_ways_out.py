"""Whichever way data comes in and goes out, nothing that was observed or declared is lost."""

import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss

pytestmark = pytest.mark.usefixtures("short_search")
xarray, arrow, parquet = map(pytest.importorskip, ("xarray", "pyarrow", "pyarrow.parquet"))
QUICK = "--members Gaussian interpolation"
TIME, PLACE = np.indices((30, 6))
WAVE = 0.5 + 0.3 * np.sin(TIME / 4) + PLACE / 40  # from 0.2 to 0.93
GAPS = (7 * TIME + PLACE) % 10 == 0


def write_variable(stored, code, **attributes):
    """Write the numbers and the attributes just as they are."""
    values = np.where(GAPS, code, stored).astype(stored.dtype)
    attributes["_FillValue"] = stored.dtype.type(code)
    coordinates = {"time": np.arange(30.0), "x": np.arange(6.0)}
    file = xarray.Dataset({"v": (("time", "x"), values, attributes)}, coordinates)
    file.to_netcdf("x.nc", engine="scipy")


PACKINGS = {
    "whole range": (
        (WAVE * 5000).astype("i2"),
        -32768,
        {"scale_factor": np.float32(0.02), "valid_range": np.array([100, 30000], "i2")},
    ),
    "scaled floats": (
        (WAVE * 4000).astype("f4"),
        -9999,
        {"scale_factor": np.float32(10), "valid_range": np.array([0, 5000], "f4")},
    ),
    "unpacked range": (
        (WAVE * 2000).astype("i2"),
        32766,
        {"scale_factor": 0.01, "add_offset": 273.15, "valid_range": np.array([150, 400], "f4")},
    ),
    "unsigned": (
        (WAVE * 60000).astype("u2").view("i2"),
        -1,
        {"scale_factor": 0.0015, "_Unsigned": "true", "valid_range": np.array([0, -6], "i2")},
    ),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_valid_range_never_takes_a_valid_value(command, packing):
    stored, code, attributes = PACKINGS[packing]
    write_variable(stored, code, **attributes)
    given = xarray.load_dataset("x.nc")["v"]
    assert command(f"complete x.nc -o out.nc {QUICK}") == 0
    results = [xarray.load_dataset("out.nc")["v"]]
    for data in (given, given.where(given.x >= 0)):  # the second has lost its packing
        results.append(ss.complete(data, members="interpolation").fill(data))
    for filled in results:
        assert_array_equal(filled.values[~GAPS], given.values[~GAPS])
        assert given.min() - given.std() < filled.min() < filled.max() < given.max() + given.std()
    assert command("inspect out.nc --variable v") == 0 and "(100%)" in command.printed


def test_copies_keep_no_packing_that_their_draws_do_not_fit(command, rng):
    values = rng.normal(size=GAPS.shape)
    stored = np.interp(values, np.quantile(values, [0.1, 0.9]), [-32766, 32767]).astype("i2")
    write_variable(
        stored + rng.integers(-1, 1, GAPS.shape, "i2") * (stored > 0),
        -32767,
        scale_factor=4e-4,
        add_offset=280.0,
    )
    given = xarray.load_dataset("x.nc")["v"]
    for copy in ss.impute(given, 3):
        copy[0, 0] = 300.0  # as a draw beyond the observed range
        copy.to_netcdf("copy.nc", engine="scipy")
        assert_allclose(xarray.load_dataset("copy.nc")["v"], copy, rtol=1e-6)


def test_a_variable_keeps_the_variables_that_it_names(command):
    links = {"grid_mapping": "crs", "cell_measures": "area: area", "ancillary_variables": "qc"}
    variables = {
        "v": (("time", "x"), np.where(GAPS, np.nan, WAVE), links),
        "qc": (("time", "x"), GAPS.astype("i1")),
        "area": ("x", np.ones(6)),
        "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
    }
    xarray.Dataset(variables, {"time": np.arange(30.0)}).to_netcdf("x.nc", engine="h5netcdf")
    assert command(f"complete x.nc --variable v -o out.nc --interval 0.9 {QUICK}") == 0
    out = xarray.load_dataset("out.nc", decode_cf=False)
    assert out["v"].attrs.items() >= links.items() and {"qc", "area", "crs"} <= set(out.variables)
    assert out["lower"].attrs["grid_mapping"] == out["upper"].attrs["grid_mapping"] == "crs"


@pytest.mark.writes_r
def test_numbers_in_a_text_file_are_numbers_in_a_typed_one(command, survey):
    table = survey.assign(
        v=survey["v"].mask(GAPS.ravel()),
        area=survey["site"].str[1].astype(int) + 0.5,
        code=survey["site"].str.replace("s", "00"),
    )
    table.to_csv("x.csv", index=False)
    assert command(f"complete x.csv -o out.parquet {QUICK}") == 0
    assert command(f"complete x.csv -o out.rds --imputations 2 {QUICK}") == 0
    stacked = pytest.importorskip("rdata").read_rds("out.rds")
    for out in (pd.read_parquet("out.parquet"), stacked[:180]):
        assert (out["year"].dtype.kind, out["area"].dtype.kind) == ("i", "f")
        assert list(out["code"]) == list(table["code"])


@pytest.mark.parametrize("kind", ["boolean", object])
def test_truth_values_stay_truth_values(command, rng, kind):
    dose = rng.normal(size=200)
    table = pd.DataFrame({"dose": dose, "effect": dose + rng.normal(0, 0.1, 200)})
    table["high"] = pd.Series(dose > 0, dtype=kind).mask(table.index % 10 == 0)
    table.to_csv("x.csv", index=False)
    assert command("complete x.csv -o out.csv --members Gaussian") == 0
    copies = pd.read_csv("out.csv"), ss.complete(table).fill(table), ss.impute(table, 1)[0]
    for filled in copies:
        assert pd.api.types.infer_dtype(filled["high"], skipna=False) == "boolean"
    assert (copies[1]["high"] == (dose > 0)).mean() > 0.97 and copies[1]["high"].dtype == kind


def test_a_parquet_folder_carries_any_column(command, survey):
    os.mkdir("parts")
    table = survey.assign(v=survey["v"].mask(GAPS.ravel())).rename_axis("record")
    nested = {
        "ids": arrow.array([[2**60 + n, None] for n in range(180)]),
        "tags": arrow.array([[("k", n)] for n in range(180)], arrow.map_("string", "int64")),
    }
    for first in (0, 90):
        part = arrow.Table.from_pandas(table[first : first + 90])
        for name, cells in nested.items():
            part = part.append_column(name, cells[first : first + 90])
        parquet.write_table(part, f"parts/{first}.parquet")
    assert command("complete parts -o out.parquet --rank 1") == 0
    out = parquet.read_table("out.parquet")
    assert out["record"].to_pylist() == list(range(180))
    for name, cells in nested.items():
        assert out[name].to_pylist() == cells.to_pylist()
    assert len(pd.read_parquet("out.parquet")) == 180
