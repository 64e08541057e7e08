"""The field's formats, each written here by the library that defines it, or by hand."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import signseries as ss
from signseries.files._options import ReadOptions
from signseries.files._r import _Reader
from signseries.files._r_write import RObject, write_r
from signseries.files._read import read_dataset
from signseries.files._write import Output
from signseries.sources._source import Filled

h5py, pyttb, io, sparse = map(pytest.importorskip, ("h5py", "pyttb", "scipy.io", "scipy.sparse"))
DENSE = np.arange(1.0, 25).reshape(4, 3, 2)
GAPPY = np.where(DENSE % 5 == 0, np.nan, DENSE)
SUBS, VALS = np.argwhere(~np.isnan(GAPPY)), GAPPY[~np.isnan(GAPPY)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, expected=GAPPY, **options):
    found = read_dataset(Path(name), ReadOptions(**options), [])
    dense = np.full(found.labels.shape, np.nan)
    dense[tuple(found.source.indices.T)] = found.source.values
    assert_array_equal(dense, expected)
    return found


def test_tensor_toolbox_text():
    pyttb.export_data(pyttb.sptensor(SUBS, VALS[:, None], GAPPY.shape), "sparse.tns")
    pyttb.export_data(pyttb.tensor(GAPPY), "dense.txt")
    pyttb.export_data(GAPPY[0], "matrix.tns")
    read("sparse.tns"), read("dense.txt"), read("matrix.tns", GAPPY[0])
    Path("cut.tns").write_text("\n".join(Path("sparse.tns").read_text().splitlines()[:-1]))
    with pytest.raises(ValueError, match="promises 20 values"):
        read("cut.tns")


def toolbox(kind, **fields):
    record = np.array([[tuple(fields.values())]], [(name, object) for name in fields])
    return io.matlab.MatlabObject(record, kind)


def test_matlab_objects_and_structs():
    size = np.array([GAPPY.shape], float)
    for content, name in (
        (toolbox("tensor", data=GAPPY, size=size), "X"),
        (toolbox("sptensor", subs=SUBS + 1.0, vals=VALS[:, None], size=size), "X"),
        ({"about": "text", "inner": {"counts": GAPPY}}, "X.inner.counts"),
    ):
        io.savemat("x.mat", {"X": content})
        assert read("x.mat").origin == f"variable {name!r}"
    io.savemat("x.mat", {"X": content, "M": DENSE[0]})
    with pytest.raises(ValueError, match="from: X.inner.counts, M"):
        read("x.mat")
    read("x.mat", variable="X")
    io.savemat("x.mat", {"K": toolbox("ktensor", weights=np.ones(2), u=np.ones((2, 2)))})
    with pytest.raises(ValueError, match="K .ktensor object"):
        read("x.mat")


def test_matlab_v73():
    with h5py.File("x.mat", "w", userblock_size=512) as file:
        file.create_group("S").attrs["MATLAB_class"] = np.bytes_("struct")
        file.create_dataset("S/Y", data=GAPPY.T).attrs["MATLAB_class"] = np.bytes_("double")
        file.create_dataset("S/t", data=np.ones((3, 3), "u2")).attrs["MATLAB_class"] = np.bytes_(
            "char"
        )
        matrix, stored = file.create_group("M"), sparse.csc_matrix(np.nan_to_num(GAPPY[..., 0]))
        matrix.attrs["MATLAB_sparse"] = 4
        matrix["data"], matrix["ir"], matrix["jc"] = stored.data, stored.indices, stored.indptr
    read("x.mat", variable="S"), read("x.mat", GAPPY[..., 0], variable="M")


def test_sparse_npz_and_matrix_market():
    matrix = sparse.csr_matrix(np.nan_to_num(GAPPY[..., 0]))
    sparse.save_npz("csr.npz", matrix), io.mmwrite("x.mtx", matrix)
    read("csr.npz", GAPPY[..., 0]), read("x.mtx", GAPPY[..., 0])
    np.savez("coo.npz", coords=SUBS.T, data=VALS, shape=GAPPY.shape, format="coo")
    np.savez("plain.npz", indices=SUBS, values=VALS, shape=GAPPY.shape)
    read("coo.npz"), read("plain.npz")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_both_ways(engine):
    xarray = pytest.importorskip("xarray")
    days = np.arange("2024-01-01", "2024-01-05", dtype="M8[D]").astype("M8[ns]")
    array = xarray.DataArray(
        GAPPY, {"day": days, "site": list("abc")}, ("day", "site", "k"), "rain"
    )
    array.to_netcdf("x.nc", engine=engine)
    found = read("x.nc")
    assert found.origin == "variable 'rain'"
    Output(Path("out.nc")).write(
        found, Filled(found.source.values, np.isnan(found.source.values), {})
    )
    assert_array_equal(xarray.load_dataset("out.nc", engine="h5netcdf")["day"], days)


@pytest.mark.writes_r
def test_r_lists_tables_and_dimnames():
    flat, dim = GAPPY.ravel("F"), np.array(GAPPY.shape)
    names = RObject(
        [np.array(list("abcd")), None, np.array(list("pq"))],
        {"names": np.array(["value", "", "value"])},
    )
    table = RObject(flat, {"dim": dim, "dimnames": names, "class": "table"})
    write_r(Path("x.rda"), False, {"study": {"year": np.ones(1), "counts": table}})
    found = read("x.rda")
    assert found.origin == "variable 'study$counts'" and list(found.labels.axes[1]) == [1, 2, 3]
    assert (*found.labels.names, found.labels.value_name) == (
        "value",
        "mode_2",
        "value_3",
        "value_",
    )


@pytest.mark.writes_r
def test_an_rtensor_object():
    rdata = pytest.importorskip("rdata")
    converter = rdata.conversion.to_r.ConverterFromPythonToR()
    document = converter.convert_to_r_data(np.ones(1))
    slots = converter.convert_to_r_attributes({"data": GAPPY, "class": "Tensor"})
    tensor = rdata.conversion.to_r.build_r_object(
        rdata.parser.RObjectType.S4, is_object=True, attributes=slots
    )
    assert_array_equal(_Reader(document.extra.encoding).variables("x", tensor)["x"].values, GAPPY)


def test_a_model_that_would_inflate_is_refused_unread():
    with zipfile.ZipFile("model", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", bytes(40_000_000))
    with pytest.raises(ValueError, match="inflate to 40 MB"):
        ss.load("model")
