"""The output is the user's own table, with its gaps filled."""

import datetime
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from signseries.cli import _complete, main
from signseries.files._r import read_r
from signseries.files._r_write import r_frame, write_r

pytestmark = pytest.mark.usefixtures("short_search")
PANEL = "land,region,year,life,people\n" + "".join(
    f"l{n},{'ns'[n // 2]},{2000 + t},{60 + 3 * n + t / 2},{(n + 1) * 1000 + 10 * t}\n"
    for n in range(4)
    for t in range(4)
)
WIDE = """"Source","Made up",

"Land","Code","2019","2020","2022","2023",
"Aland","AAA","70","","73","74",
"Bland","BBB","60","61","","64",
"Cland","CCC","80","81","83","84",
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def complete(content, options="--rank 2", source="data.csv", output="out.csv"):
    if content is not None:
        Path(source).write_bytes(content.encode() if isinstance(content, str) else content)
    assert main(["complete", source, "-o", output, *options.split()]) == 0
    return Path(output).read_text().splitlines() if output.endswith(".csv") else None


def test_a_panel_keeps_its_layout_and_describes_added_rows():
    lines = PANEL.splitlines()
    given = [*lines[:6], "l1,n,2001,,2010", *lines[7:10], *lines[11:]]
    out = complete("\n".join(given), "--round --members interpolation")
    assert out == [*lines[:10], *lines[11:], lines[10]]
    header = complete(None, "--marks --interval 0.9 --members interpolation")[0]
    assert header.endswith(
        "people,life_filled,life_lower,life_upper,people_filled,people_lower,people_upper"
    )
    assert complete(None, "--long --rank 1")[:2] == [
        "land,region,year,variable,value,filled",
        "l0,n,2000,life,60.0,False",
    ]


def test_a_wide_table_keeps_its_ids_and_can_gain_dates(capsys):
    assert complete(WIDE, "--members interpolation")[:2] == [
        "Land,Code,2019,2020,2022,2023",
        "Aland,AAA,70,71,73,74",
    ]
    assert "skips 1 of its regular dates (2021)" in capsys.readouterr().err
    complete(None, "--add-dates --members interpolation")
    out = pd.read_csv("out.csv")
    assert list(out.columns[3:6]) == ["2020", "2021", "2022"]
    assert_allclose(out["2021"], [72, 62, 82])


def test_an_absent_day_is_added_with_its_type():
    days = pd.to_datetime([f"2024-03-{day}" for day in (28, 29, 31)] + ["2024-04-01"]).tz_localize(
        "Europe/Paris"
    )
    table = pd.DataFrame(
        {"day": days.repeat(2), "site": pd.Categorical(list("ab") * 4), "v": range(8)}
    )
    table.to_parquet("data.parquet")
    complete(None, "--add-dates --rank 1 --round", "data.parquet", "out.parquet")
    out = pd.read_parquet("out.parquet")
    assert out.dtypes[:3].equals(pd.read_parquet("data.parquet").dtypes)
    assert list(out["day"][8:]) == [pd.Timestamp("2024-03-30", tz="Europe/Paris")] * 2


@pytest.mark.parametrize(
    "content",
    [
        "kind,x,-y\n" + "".join(f"{'pqr'[n % 3]},{n / 7},{n * n / 9}\n" for n in range(12)),
        "shop,item,sold\nA,tea,1\nA,jam,2\nA,Total,3\nB,tea,2\nB,jam,\nB,Total,6\n",
        ",p,q,n\n1,1,1,5\n2,1,2,0\n3,2,1,3\n4,2,2,3\n",
    ],
)
def test_no_table_is_refused_for_its_shape(content):
    out = complete(content, "--rank 1")
    assert len(out) == len(content.splitlines()) and not any(",," in line for line in out)


def test_value_takes_several_columns(capsys):
    Path("data.csv").write_text(PANEL)
    for words, shape in (
        ("data.csv --value life people", "4 x 4 x 2 "),
        ("data.csv --value life,people", "4 x 4 x 2 "),
        ("data.csv --value life", "4 x 4 "),
    ):
        assert main(["inspect", *words.split()]) == 0
        assert f"Shape: {shape}(" in capsys.readouterr().out


def test_inspect(capsys):
    Path("data.csv").write_text(PANEL.replace("63.5,2010", ",2010"))
    assert main(["inspect", "data.csv"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for fact in (
        "region describes land",
        "life values, 1 missing",
        "ordered: year",
        "scattered: 1",
    ):
        assert fact in printed


def test_notes_on_lookalikes_and_code_pages(capsys):
    text = "Ort;Art;Wert\r\nZürich;tea;1,5\r\nZürich;jam;2\r\nGenève;Tea;3\r\nGenève;jam;4\r\n"
    assert complete(text.encode("cp1252"))[1] == "Zürich,tea,1.5,False"
    notes = capsys.readouterr().err
    assert "Windows-1252" in notes and "'tea' and 'Tea'" in notes
    for word, page in (
        ("Łódź", "cp1250"),
        ("Москва", "cp1251"),
        ("Ağrı", "cp1254"),
        ("東京", "shift_jis"),
    ):
        Path("data.csv").write_bytes(text.replace("Zürich", word).replace("è", "e").encode(page))
        main(["inspect", "data.csv"])
        assert "--encoding" in capsys.readouterr().err
        assert main(["complete", "data.csv", "-o", "own.csv", "--encoding", page]) == 0
        assert word in Path("own.csv").read_text("utf-8")


def test_formulas_are_escaped_and_read_back(capsys):
    risky, safe = (
        ["=1+1", "@SUM(A1)", "-2+3", "+cmd|x!A0", "-A1"],
        ["+/-", "-80C", "-5", "+LPS", "'tis"],
    )
    given = "label,=col,v\n" + "".join(
        f"{x},{c},{n}\n" for n, x in enumerate(risky + safe) for c in "pq"
    )
    out = complete(given)
    assert [line.split(",")[0] for line in out[1::2]] == [*(f"'{x}" for x in risky), *safe]
    assert out[0].startswith("label,'=col") and "--no-escape" in capsys.readouterr().err
    again = complete(None, "--rank 1 --no-escape", "out.csv", "again.csv")
    assert [line.rsplit(",", 2)[0] for line in again] == given.splitlines()


def test_a_line_break_in_a_cell_and_a_reproducible_gzip():
    given = 'a,b,v,note\nx,p,1,"one, two\nthree"\nx,q,2,\ny,p,3,\n'
    assert complete(given)[1:3] == ['x,p,1,"one, two', 'three",False']
    complete(None, output="out.csv.gz")
    content = Path("out.csv.gz").read_bytes()
    assert gzip.decompress(content) == Path("out.csv").read_bytes() and content[3:8] == bytes(5)


@pytest.fixture
def typed():
    days = [datetime.datetime(2024, 3, day) for day in (1, 1, 2, 2, 3)]
    ids = pd.array([2**60 + 1, None, 2**60 + 2, 7, 8], "Int64")
    return pd.DataFrame(
        {"day": days, "id": ids, "site": list("ababa"), "v": [1.234, 2, None, 4, 5]}
    )


@pytest.mark.writes_r
def test_types_survive_in_parquet_r_and_workbooks(typed):
    typed.to_parquet("data.parquet")
    for ending in ("parquet", "xlsx", "rds"):
        complete(None, source="data.parquet", output=f"out.{ending}")
    complete(None, "--rank 1 --modes day,site --value v", "out.xlsx", "again.xlsx")
    complete(None, "--rank 1 --modes day,site --value v", "out.rds", "again.rds")
    sheet = pd.read_excel("again.xlsx", dtype=object)
    for out in (
        pd.read_parquet("out.parquet"),
        sheet,
        read_r(Path("again.rds"), True)["data"].load(),
    ):
        assert list(out["day"]) == [*typed["day"], typed["day"][4]] and out["v"][0] == 1.234
        assert [int(x) for x in out["id"].dropna()] == list(typed["id"].dropna())
    assert sheet["id"][3] == 7


def test_typed_numbers_are_never_parsed():
    pd.DataFrame({"a": list("ppqq"), "b": list("xyxy"), "v": [1.234, "2,5", 3, None]}).to_excel(
        "data.xlsx", index=False
    )
    for options in ("--rank 1", "--rank 1 --decimal ,"):
        assert complete(None, options, "data.xlsx")[1:3] == ["p,x,1.234,False", "p,y,2.5,False"]


@pytest.mark.writes_r
def test_years_as_row_names(rng):
    table = pd.DataFrame(rng.integers(0, 99, (5, 4)), range(2019, 2024), list("abcd"))
    table.mask(np.eye(5, 4, dtype=bool)).to_parquet("data.parquet")
    complete(None, source="data.parquet", output="out.parquet")
    assert pd.read_parquet("out.parquet").index.equals(table.index)
    frame = r_frame(table)
    frame.attributes["row.names"] = table.index.to_numpy(str)
    write_r(Path("data.rds"), True, {"completed": frame})
    assert [line[:4] for line in complete(None, source="data.rds")[1:3]] == ["2019", "2020"]


def test_what_cannot_be_written_fails_before_the_fit(typed, monkeypatch, capsys):
    monkeypatch.setattr(_complete, "fit", lambda *_: pytest.fail("it began to fit"))
    for site, options, message in (
        (["a\ufffe", "b"], "-o out.xlsx", "cannot hold"),
        ([b"a", b"b"], "--save-model model", "cannot save"),
        (["a", "b"], "-o out.csv --round", "whole numbers"),
    ):
        typed.assign(site=(site * 3)[:5]).to_parquet("data.parquet")
        assert main(["complete", "data.parquet", *options.split()]) == 1
        assert message in capsys.readouterr().err


def test_predict_takes_the_labels_that_we_wrote(typed):
    hours = pd.date_range("2020-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin")
    table = typed.assign(day=hours[[0, 0, 1, 1, 2]], site=np.float32([0.1, 0.3] * 3)[:5])
    table.drop(columns="id").to_parquet("data.parquet")
    complete(None, "--rank 1 --denoise --save-model model", "data.parquet")
    assert main(["predict", "model", "--at", "out.csv", "-o", "again.csv"]) == 0
    again = pd.read_csv("again.csv")
    assert_allclose(again["v_estimate"], again["v"], atol=5e-5)  # the last digit written
