"""Files as people save them: the clean file's result, or a message with the cause."""

import datetime
import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from signseries.files._options import ReadOptions
from signseries.files._read import read_dataset
from signseries.sources.tables._table import label_columns

LONG = """id,café,day,dose
007,NA,2024-01-02,1.5
7,NA,2024-01-02,-0.25
007,=1+1,2024-01-02,NA
7,=1+1,2024-01-03,1200
007,NA,2024-01-03,0
"""
MATRIX = "gene,a,007,2024-01-02\nNA,1.5,NA,3\ng2,-0.25,2,0\ng3,4,1200,NA\n"


def read(tmp_path, content, name="data.csv", **options):
    path = tmp_path / name
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    found = read_dataset(path, ReadOptions(**options), [])
    labels = label_columns(found.model_labels, found.source.indices).astype(str)
    return labels.assign(**{found.labels.value_name: found.source.values})


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def each_line(text, change):
    return "".join(change(n, line) + "\n" for n, line in enumerate(text.splitlines()))


VARIANTS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last newline": str.strip,
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: t.replace("1.5", '"1,5"').replace("-0.25", '"-0,25"'),
    "pipes": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",", "   "),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "title": lambda t: "Results, spring\n\n" + t,
    "padded title": lambda t: "Results,,,\nExported:,2024,,\n,,,\n" + t,
    "comment": lambda t: "# a, b, c, d, e\n" + t,
    "blank rows": lambda t: t.replace("\n", "\n\n,,,\n"),
    "stray spaces": lambda t: each_line(t, lambda n, x: f" {x.replace(',', ' , ')}\u00a0"),
    "quotes": lambda t: each_line(t, lambda n, x: '"' + x.replace(",", '", "') + '"'),
    "trailing delimiters": lambda t: t.replace("\n", ",,\n"),
    "empty first column": lambda t: each_line(t, lambda n, x: "," + x),
    "thousands": lambda t: t.replace("1200", '"1,200.0"'),
    "exponent and minus": lambda t: t.replace("1200", "1.2E+03").replace("-0.25", "\u2212.25"),
    **{
        f"missing as {w!r}": lambda t, w=w: t.replace(",NA\n", f",{w}\n")
        for w in ("", "nan", "#N/A", ".", "NULL", "-")
    },
}


@pytest.mark.parametrize("clean", [LONG, MATRIX], ids=["long", "matrix"])
@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_variants_read_like_the_clean_file(tmp_path, clean, variant):
    same(read(tmp_path, variant(clean)), read(tmp_path, clean))


def test_the_clean_files(tmp_path):
    long, matrix = read(tmp_path, LONG), read(tmp_path, MATRIX)
    assert long.iloc[:2].to_numpy().tolist() == [
        ["007", "NA", "2024-01-02", 1.5],
        ["7", "NA", "2024-01-02", -0.25],
    ]
    assert_array_equal(long["dose"], [1.5, -0.25, np.nan, 1200, 0])
    assert matrix.iloc[7].tolist() == ["g3", "007", 1200] and matrix["value"].isna().sum() == 2


@pytest.mark.parametrize("corner", ['"",', "", "Unnamed: 0,"])
def test_row_names_from_r_and_pandas(tmp_path, corner):
    numbered = each_line(LONG, lambda n, line: (f'"{n}",' if n else corner) + line)
    same(read(tmp_path, numbered), read(tmp_path, LONG))
    same(
        read(tmp_path, MATRIX.replace("gene,", corner)).iloc[:, 1:],
        read(tmp_path, MATRIX).iloc[:, 1:],
    )


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            LONG.replace("café", "Ťava").encode("cp1250"),
            "--encoding",
            {"encoding": "cp1250"},
        ),
        (
            LONG.replace("1.5", "1,500").replace(",1,500", ',"1,500"').replace("-0.25", '"-1,250"'),
            "line 2.*--decimal",
            {"decimal": ","},
        ),
        (
            LONG.replace(",", ";").replace("1.5", "1.500").replace("-0.25", "-1.250"),
            "line 2.*--decimal",
            {"decimal": "."},
        ),
        (LONG.replace(",NA\n", ",lost\n"), "line 4, column 'dose': 'lost'.*--na", {"na": ["lost"]}),
        ("Made,by,the,lab\nin,May,last,year\n" + LONG, "line 3.*'dose'", {"skip": 2}),
        (LONG.split("\n", 1)[1], "--no-header", {"no_header": True, "layout": "long"}),
    ],
)
def test_ambiguity_is_reported_and_an_option_settles_it(tmp_path, content, message, options):
    with pytest.raises(ValueError) as refusal:
        read(tmp_path, content)
    # The command turns the choices into commands; the error's own text is worded for Python.
    assert re.search(message, f"{refusal.value} {getattr(refusal.value, 'choices', '')}")
    assert read(tmp_path, content, **options).iloc[0, -1] == 1.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b,c\n", "no table"),
        (LONG.replace("1200", "12%"), "line 5, column 'dose'"),
        (LONG.replace("1200", "inf"), "line 5"),
        (LONG.replace("1200", "1e999"), "line 5"),
        (LONG.replace("1200", '"1,2"'), "line 5.*decimal"),
        (LONG.replace("1200", "1,2"), "line 5 has 5 cells"),
        (LONG.replace("1200", '"1200'), "line 5.*quot"),
        (LONG + LONG, "line 7"),
        (LONG + "Source: the lab\n", "line 7"),
        (MATRIX.replace("007", "a"), "column 3"),
        ("g,a,b,c\nw,.1,(1),1\nx,.2,(2),1\ny,.3,(3),1\nz,.4,(4),1\n", "line 2, column 'b'"),
        (MATRIX.replace(",2,0", ",2"), "line 3"),
        ("1.5,2.5,3.5\n0.5,1.1,2.2\n0.7,1.3,2.4\n", "--no-header"),
    ],
)
def test_what_cannot_be_read_names_its_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("clean", "row"),
    [(LONG, "Total,,,1201.25"), (LONG, ",NA,2024-01-03,4")],
)
def test_a_total_and_a_row_without_its_label_are_no_data(tmp_path, clean, row):
    same(read(tmp_path, f"{clean}{row}\n"), read(tmp_path, clean))


def test_a_numeric_code_for_missing_matches_by_value(tmp_path):
    content = LONG.replace(",NA\n", ",-999.0\n")
    same(read(tmp_path, content, na=["-999"]), read(tmp_path, LONG))


def test_an_empty_column_is_no_mode(tmp_path):
    content = each_line(LONG, lambda n, line: ("," if n else "notes,") + line)
    same(read(tmp_path, content), read(tmp_path, LONG))


def test_other_columns_can_be_picked(tmp_path):
    table = read(
        tmp_path, each_line(LONG, lambda n, x: x + ",note"), modes=["day", "id"], value=["dose"]
    )
    same(table, read(tmp_path, LONG)[["day", "id", "dose"]])


def test_a_workbook_with_typed_cells(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["A title"], [], LONG.splitlines()[0].split(",")):
        sheet.append(row)
    for line in LONG.splitlines()[1:]:
        label, text, day, dose = line.split(",")
        sheet.append(
            [
                int(label),
                text,
                datetime.date.fromisoformat(day),
                None if dose == "NA" else float(dose),
            ]
        )
        sheet.cell(sheet.max_row, 1).number_format = "000" if label == "007" else "General"
        sheet.cell(sheet.max_row, 2).data_type = "s"
    book.save(tmp_path / "data.xlsx")
    same(read(tmp_path, None, "data.xlsx"), read(tmp_path, LONG))
    book.copy_worksheet(sheet)["D4"] = "=1+1"
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(ValueError, match="several sheets.*Sheet Copy"):
        read(tmp_path, None, "data.xlsx")
    with pytest.raises(ValueError, match="D4 has a formula"):
        read(tmp_path, None, "data.xlsx", variable="Sheet Copy")


@pytest.mark.parametrize("index", [[], ["id", "café", "day"]])
def test_parquet(tmp_path, index):
    table = pd.read_csv(
        io.StringIO(LONG), dtype={"id": str}, keep_default_na=False, na_values={"dose": "NA"}
    )
    (table.set_index(index) if index else table).to_parquet(tmp_path / "data.parquet")
    same(read(tmp_path, None, "data.parquet"), read(tmp_path, LONG))


def test_tns_counts_from_1(tmp_path):
    content = gzip.compress(b"# a comment\n1 2 1 0.5\n\n3\t1  2 -1e2\n")
    table = read(tmp_path, content, "data.tns.gz")
    assert table.to_numpy().tolist() == [["1", "2", "1", 0.5], ["3", "1", "2", -100.0]]
    for bad, message in (
        ("0 1 1 2.0", "line 1: 0 is not an index"),
        ("1 1 1 1\n1 1 1", "line 2"),
        ("1 2000000000 1", "too large"),
    ):
        with pytest.raises(ValueError, match=message):
            read(tmp_path, bad, "data.tns")


@pytest.mark.parametrize(
    "name", ["x.npz", "x.mat", pytest.param("x.RData", marks=pytest.mark.writes_r)]
)
def test_variables_are_chosen_by_name(tmp_path, name):
    import rdata
    from scipy.io import savemat

    write = {
        "x.npz": lambda path, v: np.savez(path, **v),
        "x.mat": savemat,
        "x.RData": lambda path, v: rdata.write_rda(path, v),
    }[name]
    array = np.where(np.arange(24) == 5, np.nan, np.arange(24)).reshape(2, 3, 4)
    write(tmp_path / name, {"A": array, "scores": np.ones(3)})
    assert_array_equal(read(tmp_path, None, name)["value"], array.ravel())
    write(tmp_path / name, {"A": array, "B": -array})
    with pytest.raises(ValueError, match="--variable from: A, B"):
        read(tmp_path, None, name)
    assert read(tmp_path, None, name, variable="B")["value"][1] == -1


@pytest.mark.writes_r
def test_r_integers_keep_their_missing_values(tmp_path):
    import rdata

    rdata.write_rds(
        tmp_path / "x.rds", np.ma.masked_equal(np.arange(6, dtype=np.int32).reshape(2, 3), 4)
    )
    assert_array_equal(read(tmp_path, None, "x.rds")["value"], [0, 1, 2, 3, np.nan, 5])


@pytest.mark.parametrize(
    "ending", ["xlsx", "parquet", "npy", "npz", "mat", "rds", "RData", "tns.gz"]
)
def test_damaged_files(tmp_path, ending):
    with pytest.raises(ValueError, match="not a readable"):
        read(tmp_path, b"\x80\x04 not what its name says" * 20, f"data.{ending}")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("label", ["é", "ÄÖ", "€", "Ø", "°C"])
def test_a_few_accents_among_many_digits_are_read(tmp_path, rng, label, encoding):
    rows = (f"{label}{n // 20},d{n % 20},{rng.random()}\n" for n in range(120))
    text = "site,day,level\n" + "".join(rows)
    found = read(tmp_path, text.encode(encoding))
    assert set(found["site"]) == {f"{label}{n}" for n in range(6)}
