"""What a file declares is obeyed, and survives the way out."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.files._options import ReadOptions
from signseries.files._r import _Reader
from signseries.files._r_write import RObject, r_frame, write_r
from signseries.files._read import read_dataset

pytestmark = pytest.mark.usefixtures("short_search")
xarray, rdata, openpyxl = map(pytest.importorskip, ("xarray", "rdata", "openpyxl"))
QUICK = "--members Gaussian interpolation"
TIME, LAT, LON = np.indices((12, 5, 6))
SEA = 285 + 3 * np.sin(TIME / 2) + LAT + LON / 3
GAPS = (TIME * 7 + LAT * 3 + LON) % 13 == 0


def write_grid(values, calendar="standard", **attributes):
    """Write the numbers and the attributes just as they are."""
    coordinates = {
        "time": (
            "time",
            30.0 * np.arange(12),
            {"units": "days since 2001-01-01", "calendar": calendar},
        ),
        "lat": ("lat", np.arange(5.0), {"units": "degrees_north"}),
        "lon": np.arange(6.0),
    }
    sst = tuple(coordinates), values, {"units": "K", "long_name": "sea", **attributes}
    file = xarray.Dataset({"sst": sst}, coordinates, {"title": "synthetic"})
    file["sst"].encoding["_FillValue"] = None
    file.to_netcdf("x.nc", engine="h5netcdf")


PACKED, PACKING = (SEA * 100 - 28_000).round(), {"scale_factor": 0.01, "add_offset": 280.0}


@pytest.mark.parametrize(
    ("values", "code", "attributes"),
    [
        (SEA.astype("f4"), 9.969209968386869e36, {}),
        (SEA, -999, {"valid_range": [270.0, 310.0]}),
        (SEA, 0, {"valid_min": 270.0}),
        (SEA, -5, {"missing_value": -5.0}),
        (PACKED.astype("i2"), -32767, PACKING),
        (PACKED.astype("i2"), 5000, PACKING | {"valid_range": np.array([0, 2000], "i2")}),
    ],
)
def test_netcdf_missing_values(command, values, code, attributes):
    write_grid(np.where(GAPS, code, values).astype(values.dtype), **attributes)
    assert command(f"complete x.nc -o out.nc {QUICK}") == 0
    given, out = (xarray.load_dataset(name, engine="h5netcdf") for name in ("x.nc", "out.nc"))
    assert_array_equal(out["filled"], GAPS)
    for filled in (out["sst"], ss.complete(given["sst"], members="Gaussian").fill(given["sst"])):
        assert_allclose(filled, SEA, atol=1)
    assert command("inspect out.nc --variable sst") == 0 and "(100%)" in command.printed


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_netcdf_keeps_its_names_calendar_and_land(command, calendar):
    land = (LAT < 2) & (LON < 2)
    write_grid(np.where(GAPS | land, np.nan, SEA), calendar)
    assert command(f"complete x.nc -o out.nc --interval .9 --save-model model {QUICK}") == 0
    assert "4 places of the grid" in command.printed and "Left empty: 48" in command.printed
    given, out = (xarray.load_dataset(n, decode_times=False) for n in ("x.nc", "out.nc"))
    xarray.testing.assert_identical(out[["sst"]].where(~GAPS), given)
    assert_allclose(out["sst"], np.where(land, np.nan, SEA), atol=1)
    dated = xarray.load_dataset("x.nc")["sst"].transpose("lat", "time", "lon")
    assert ss.load("model").fill(dated).isnull().sum() == 48
    assert command(f"complete x.nc -o out.nc --empty-places {QUICK}") == 0
    assert xarray.load_dataset("out.nc")["sst"].notnull().all()


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_follows_the_content_not_the_extent(command, survey):
    write_grid(SEA)
    with pytest.importorskip("h5netcdf").File("x.nc", "a") as file:
        file.dimensions["n"] = 100_000
        file.create_variable("unwritten", ("n", "n"), float, chunks=(100, 100))
    survey.to_excel("x.xlsx", index=False)
    book = openpyxl.load_workbook("x.xlsx")
    book.active["XFD1048576"].number_format = "0.0"
    book.save("x.xlsx")
    Path("x.tns").write_text("1 1 1 1.5\n2 2 2 2.5\n99000000 1 2 3.5\n")
    for line in (
        "inspect x.nc --variable sst",
        "inspect x.xlsx",
        "inspect x.tns",
        "complete x.tns --listed-only -o out.csv --save-model model",
        "predict model --at x.tns -o out.csv",
    ):
        assert command(line) == 0  # the first time, it may compile
        assert peak_bytes(lambda line=line: command(line)) < 30e6
    assert pd.read_csv("out.csv")["mode_1"].tolist() == [1, 2, 99_000_000]


def test_formulas_that_were_never_calculated(command):
    with pytest.importorskip("xlsxwriter").Workbook("x.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["k", "a", "b"], ["p", 1, 2], ["q", "=B2+1", 4]]):
            sheet.write_row(number, 0, row)
    assert command("inspect x.xlsx") == 1 and "cell B3 has a formula" in command.printed


def test_a_pattern_needs_its_zeros(command):
    edges = "".join(f"{n + 1} {n * 3 % 8 + 1}\n" for n in range(8))
    Path("x.mtx").write_text(f"%%MatrixMarket matrix coordinate pattern general\n8 8 8\n{edges}")
    assert command("complete x.mtx -o out.npy --rank 1") == 1
    command.follow_advice()
    assert np.load("out.npy").sum() == 8


def test_ordered_categories(command, rng):
    doses = pd.CategoricalDtype(["none", "low", "mid", "high", "max"], ordered=True)
    drug, step = np.indices((12, 5)).reshape(2, -1)
    truth = pd.Series(10 + 10 * step + drug / 3 + rng.normal(0, 0.1, 60))
    table = pd.DataFrame(
        {"drug": [f"d{n}" for n in drug], "dose": pd.Categorical.from_codes(step, dtype=doses)}
    )
    table = table.assign(effect=truth.mask(step == 1)).sample(frac=1, random_state=rng)
    table.to_parquet("x.parquet", index=False)
    assert command("complete x.parquet -o out.parquet") == 0
    out = pd.read_parquet("out.parquet")
    unordered = table.assign(dose=table["dose"].cat.as_unordered())
    with pytest.warns(UserWarning, match="1 in dose"):
        told = ss.complete(unordered, ordered=["dose"]).fill(unordered)
    for filled in (out, told):
        assert_allclose(filled["effect"], truth[table.index], atol=3)
    assert out["dose"].dtype == doses


def test_more_sparse_and_matlab_files(command):
    sparse, io = map(pytest.importorskip, ("sparse", "scipy.io"))
    for axes in ([0], [1], [0, 2]):
        sparse.save_npz("x.npz", sparse.GCXS.from_numpy(SEA * ~GAPS, compressed_axes=axes))
        found = read_dataset(Path("x.npz"), ReadOptions(), [])
        assert len(found.source.values) == (~GAPS).sum()
        assert_array_equal(found.source.values, SEA[tuple(found.source.indices.T)])
    io.savemat("x.mat", {"Y": SEA, "options": {}})
    assert command("inspect x.mat") == 0 and "12 x 5 x 6" in command.printed


def attributes_of(path, column):
    parsed = rdata.parser.parse_file(path)
    return _Reader(parsed.extra.encoding).declared(parsed.object.value[column])


@pytest.mark.writes_r
def test_r_columns_keep_what_they_declare(command, survey):
    gaps = np.arange(180) % 17 == 5
    frame = r_frame(survey)
    levels = np.array([*"abcde", None], object)
    frame.content = [
        RObject(np.repeat(np.arange(1, 7, dtype="i4"), 30), {"levels": levels, "class": "factor"}),
        RObject(3600.0 * survey["year"].to_numpy(), {"class": np.array(["POSIXct", "POSIXt"])}),
        None,
    ]
    for declared in ({"na_values": np.array([99.0])}, {"na_range": np.array([90.0, 99.0])}):
        scaled = {"dim": np.array([180, 1]), "label": "made up"}
        frame.content[2] = RObject(survey["v"].mask(gaps, 99).to_numpy(), declared | scaled)
        write_r(Path("x.rds"), True, {"completed": frame})
        assert command(f"complete x.rds -o out.rds {QUICK}") == 0
        assert "6 x 30" in command.printed and "11 entries filled" in command.printed
    assert list(attributes_of("out.rds", 0)["levels"]) == list(levels)
    assert list(attributes_of("out.rds", 1)["tzone"]) == [""]
    assert list(attributes_of("out.rds", 2)["label"]) == ["made up"]


@pytest.mark.writes_r
def test_two_r_elements_of_one_name_are_both_offered(command):
    parts = [RObject(a.ravel("F"), {"dim": np.array(a.shape)}) for a in (SEA[0], SEA[:, 0])]
    write_r(Path("x.rds"), True, {"completed": RObject(parts, {"names": np.array(["Y", "Y"])})})
    assert command("inspect x.rds") == 1 and len(command.advice()) == 2
    command.follow_advice()
    assert "Shape: 5 x 6" in command.printed


@pytest.mark.writes_r
@pytest.mark.parametrize(
    ("kind", "slots", "expected"),
    [
        ("dsCMatrix", {"i": [0, 0], "p": [0, 1, 2]}, [[5, 7], [7, 0]]),
        ("dgTMatrix", {"i": [1, 1], "j": [0, 0]}, [[0, 0], [12, 0]]),
        ("dgRMatrix", {"j": [0, 1], "p": [0, 0, 2]}, [[0, 0], [5, 7]]),
    ],
)
def test_r_sparse_matrices(kind, slots, expected):
    converter = rdata.conversion.to_r.ConverterFromPythonToR()
    slots = {name: np.array(own, "i4") for name, own in (slots | {"Dim": [2, 2]}).items()}
    slots = converter.convert_to_r_attributes(slots | {"x": np.array([5.0, 7]), "class": kind})
    node = rdata.conversion.to_r.build_r_object(
        rdata.parser.RObjectType.S4, is_object=True, attributes=slots
    )
    listed, dense = _Reader("utf-8").variables("x", node)["x"].values, np.zeros((2, 2))
    dense[tuple(listed.indices.T)] = listed.values
    assert_array_equal(dense, expected)
