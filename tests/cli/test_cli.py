import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signseries as ss
from signseries.cli import _complete, main
from signseries.files._options import ReadOptions
from signseries.files._read import read_dataset
from signseries.sources.tables._table import label_columns

pytestmark = pytest.mark.usefixtures("short_search")
TEXT = {
    "dtype": dict.fromkeys(["site", "drug", "day"], str),
    "keep_default_na": False,
}
KEYS = ["site", "drug", "day"]


@pytest.fixture(autouse=True)
def table(small, tmp_path, monkeypatch):
    """Work in a folder whose data.csv lists the observed rows of this table."""
    monkeypatch.chdir(tmp_path)
    drugs = ["=1+1", "NA", "$x^$", *"abcdefghijk"]
    axes = [[f"{n:03}" for n in range(14)], drugs, [f"2024-01-{n:02}" for n in range(1, 15)]]
    found = pd.MultiIndex.from_product(axes, names=KEYS).to_frame(index=False)
    found["effect"] = small.data.ravel()
    found.dropna().to_csv("data.csv", index=False)
    return found.assign(truth=small.signal.ravel())


def run(command):
    assert main(command.split()) == 0


def test_complete_with_no_settings(table, capsys):
    run(
        "complete data.csv -o out.csv --interval .9 --save-model model --plot check.png --no-escape"
    )
    printed = capsys.readouterr().out
    for fact in (
        "14 x 14 x 14",
        "(60%)",
        "absent from the file are missing",
        "rank",
        "Held-out RMSE",
    ):
        assert fact in printed
    out = pd.read_csv("out.csv", **TEXT)
    assert list(out.columns) == [*KEYS, "effect", "filled", "lower", "upper"]
    both = table.merge(out, on=KEYS, suffixes=("_given", ""), validate="1:1")
    filled = both["filled"]
    assert_array_equal(filled, table["effect"].isna())
    assert_allclose(both["effect"][~filled], both["effect_given"][~filled], rtol=1e-12)
    assert (both["effect"] - both["truth"])[filled].abs().mean() < 0.02
    lower, upper = (pd.to_numeric(both[end]) for end in ("lower", "upper"))
    assert both["truth"].between(lower, upper)[filled].mean() > 0.95
    assert os.path.getsize("check.png") > 10_000

    out.loc[out["filled"], KEYS[::-1]].to_csv("wanted.csv", index=False)
    run("predict model --at wanted.csv -o again.csv --no-escape")
    columns = ["effect", "lower", "upper"]
    assert_array_equal(pd.read_csv("again.csv")[columns], pd.read_csv("out.csv")[columns].dropna())


def test_denoise_and_predict_everything(table):
    run("complete data.csv -o out.csv --rank 2 --denoise --save-model model")
    run("predict model -o all.csv")
    out, everything = (
        pd.read_csv(name, **TEXT).sort_values(KEYS) for name in ("out.csv", "all.csv")
    )
    assert_array_equal(out["effect"], everything["effect"])
    assert out["filled"].sum() == table["effect"].isna().sum()


def test_repeats_further_columns_and_absent_zero(capsys):
    with open("small.csv", "w") as file:
        file.write("a,filled,n,note\nx,p,1,one\nx,p,3,two\ny,q,5,\ny,p,NA,ask\n")
    run("complete small.csv -o out.csv --rank 1 --modes a,filled --value n --absent zero")
    out = pd.read_csv("out.csv").fillna("")
    assert out.drop(index=3).to_numpy().tolist() == [
        ["x", "p", 1, "one", False],
        ["x", "p", 3, "two", False],
        ["y", "q", 5, "", False],
        ["x", "q", 0, "", False],
    ]
    assert (
        out.loc[3, ["note", "filled_"]].tolist() == ["ask", True]
        and "Repeats: 1" in capsys.readouterr().out
    )
    run("complete small.csv -o out.npy --rank 1 --modes a filled --value n")
    assert np.load("out.npy").diagonal().tolist() == [2, 5]


R_ENDINGS = [pytest.param(ending, marks=pytest.mark.writes_r) for ending in ("rds", "RData")]


@pytest.mark.parametrize("ending", ["tsv", "csv.gz", "xlsx", "parquet", *R_ENDINGS])
def test_tables_in_every_format(tmp_path, ending):
    found = []
    for name in ("out.csv", f"out.{ending}"):
        run(f"complete data.csv -o {name} --rank 2")
        found.append(read_dataset(tmp_path / name, ReadOptions(modes=KEYS, value=["effect"]), []))
    assert_array_equal(
        *(label_columns(data.model_labels, data.source.indices).astype(str) for data in found)
    )
    assert_allclose(found[0].source.values, found[1].source.values, rtol=1e-14)


def test_time_zones_reach_a_workbook_as_text(table):
    table["day"] = pd.to_datetime(table["day"], utc=True)
    table.drop(columns="truth")[:400].to_parquet("data.parquet")
    run("complete data.parquet -o out.xlsx --rank 1")
    assert pd.read_excel("out.xlsx")["day"][0] == "2024-01-01 00:00:00+00:00"


def test_a_formula_stays_text_in_a_workbook():
    openpyxl = pytest.importorskip("openpyxl")
    run("complete data.csv -o out.xlsx --rank 1")
    cells = [cell for row in openpyxl.load_workbook("out.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "007")} == {"s"}


@pytest.mark.parametrize("ending", ["npy", "npz", "mat", "tns", "tns.gz", *R_ENDINGS])
def test_arrays_in_every_format(tmp_path, small, ending):
    data = small.data[:, :9, :5]
    np.save("data.npy", data)
    run(f"complete data.npy -o out.{ending} --rank 2")
    variable = None if ending in ("npy", "tns", "tns.gz") else "values"
    found = read_dataset(tmp_path / f"out.{ending}", ReadOptions(variable=variable), [])
    expected = np.where(np.isnan(data), ss.SignSeries(2).fit(data).predict(), data)
    assert_array_equal(found.source.values.reshape(data.shape), expected)


@pytest.mark.writes_r
def test_a_matrix_comes_back_as_a_matrix(small, tmp_path):
    matrix = pd.DataFrame(
        small.data[0], [f"r{n}" for n in range(14)], [f"{n:03}" for n in range(14)]
    )
    matrix.rename_axis("gene").to_csv("matrix.csv")
    for output in ("out.csv", "long.csv --long", "out.rds", "out.npz"):
        run(f"complete matrix.csv --rank 2 -o {output}")
    out = pd.read_csv("out.csv", index_col="gene")
    pd.testing.assert_frame_equal(out.mask(matrix.isna()), matrix, check_names=False)
    assert_allclose(pd.read_csv("long.csv")["value"], out.to_numpy().ravel())
    labels = read_dataset(tmp_path / "out.rds", ReadOptions(variable="values"), []).labels
    assert labels.names[0] == "gene" and list(labels.axes[1]) == list(matrix.columns)
    assert list(np.load("out.npz")["labels_1"]) == list(matrix.index)


def test_predict_with_a_model_from_python(small):
    model = ss.SignSeries().fit(small.data)
    model.save("model")
    with open("at.tns", "w") as file:
        file.write("1 2 14\n")
    run("predict model --at at.tns -o out.tns")
    run("predict model -o out.npy")
    assert_array_equal(np.load("out.npy"), model.predict())
    assert np.loadtxt("out.tns").tolist() == [1, 2, 14, model.predict()[0, 1, 13]]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("complete absent.csv -o out.csv", "does not exist"),
        ("complete data.csv -o ./data.csv", "overwrite the input"),
        ("complete data.csv -o link.csv", "overwrite the input"),
        ("complete data.csv -o out.csv --save-model out.csv", "two outputs"),
        ("complete data.csv -o nowhere/out.csv", "cannot write"),
        ("complete data.csv -o out.docx", "ending"),
        ("complete data.csv -o out.csv --plot out.bmp", "--plot"),
        ("complete data.csv", "-o FILE"),
        ("complete data.csv -o out.csv --rank 100000", "from 1 to 256"),
        ("complete data.csv -o out.csv --rank 2 --resolution 100000", "from 1 to 1000"),
        ("complete data.csv -o out.csv --interval 90", "--interval"),
        ("complete data.csv -o out.npy --interval 0.9", "no place for intervals"),
        ("complete data.csv -o out.csv --value dose", "no column 'dose'"),
        ("predict data.csv -o out.csv", "not a complete signseries model"),
    ],
)
def test_failures_come_before_the_fit_and_leave_nothing(command, message, capsys, monkeypatch):
    os.link("data.csv", "link.csv")
    monkeypatch.setattr(_complete, "fit", lambda *_: pytest.fail("it began to fit"))
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and sorted(os.listdir()) == ["data.csv", "link.csv"]


def test_a_failed_write_keeps_the_old_file(monkeypatch, capsys):
    def full_disk(self, path, **options):
        path.write("half")
        raise OSError(28, "No space left on device")

    run("complete data.csv -o out.csv --rank 1")
    before = os.stat("out.csv")
    monkeypatch.setattr(pd.DataFrame, "to_csv", full_disk)
    assert main(["complete", "data.csv", "-o", "out.csv", "--rank", "1"]) == 1
    assert os.stat("out.csv") == before and sorted(os.listdir()) == ["data.csv", "out.csv"]
    assert "No space" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs a working memory cap")
@pytest.mark.parametrize(
    ("corner", "options", "status", "message"),
    [
        ("100000 100000 100000", "", 1, "--listed-only"),
        ("350 350 350", "", 1, "too large for memory"),
        ("100000 100000 100000", "--absent zero", 1, "--absent zero"),
        ("100000 100000 100000", "--listed-only", 0, "wholly missing"),
    ],
)
def test_huge_shapes_under_a_memory_cap(corner, options, status, message):
    with open("huge.tns", "w") as file:
        file.write(f"1 1 1 1\n{corner} 2\n")
    capped = f"ulimit -v 3000000; {sys.executable} -m signseries"
    command = f"{capped} complete huge.tns -o out.csv --rank 2 {options}"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    assert done.returncode == status and message in done.stderr and "Traceback" not in done.stderr


def test_a_missing_extra_names_its_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert main(["complete", "data.csv", "-o", "out.xlsx"]) == 1
    assert 'pip install ".[data]"' in capsys.readouterr().err


@pytest.mark.parametrize("command", [[], ["complete"], ["predict"]])
def test_help_shows_examples_that_parse(command, capsys):
    from signseries.cli._arguments import make_parser

    with pytest.raises(SystemExit):
        main([*command, "--help"])
    examples = capsys.readouterr().out.split("examples:\n")[1].strip().splitlines()
    assert {make_parser().parse_args(line.split()[1:]).command for line in examples} >= set(command)


def test_the_structure_can_be_overridden(capsys):
    quick = "complete data.csv --plot check.png --members Gaussian,interpolation"
    run(f"{quick} --variables drug --ordered site+3 --symmetric none --interval 0.8")
    printed = capsys.readouterr().out
    assert "own units: drug" in printed and "one time axis: site and day" in printed
    run(f"{quick} --ordered none")
    assert "interpolation left out" in capsys.readouterr().out
    assert main([*quick.split(), "--ordered", "dose"]) == 1
    assert "by name (site, drug, day)" in capsys.readouterr().err
