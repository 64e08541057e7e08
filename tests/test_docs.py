"""Every snippet of the manual runs, and what the manual names exists."""

import ast
import re
import runpy
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

import data_loaders
import signseries as ss
from reproduce.__main__ import main as reproduce
from signseries.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / f"{name}.md" for name in ("README", "CONTRIBUTING", "CHANGELOG")]
PAGES += sorted((ROOT / "docs").glob("*.md"))
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def start_dask(arguments, servers):
    from distributed import Client

    process = subprocess.Popen([sys.executable, "-m", "dask", *arguments])
    servers.callback(process.wait, 60)
    servers.callback(process.terminate)
    if arguments[0] == "worker":
        with Client(arguments[1], timeout=60) as client:
            client.wait_for_workers(2, timeout=60)


def run_command(line, servers):
    match shlex.split(line, comments=True):
        case ["signseries", *arguments]:
            assert main(arguments) == 0, line
        case ["python", "-m", "reproduce", *arguments]:
            assert reproduce(arguments) == 0, line
        case ["dask", *arguments]:
            start_dask(arguments, servers)
        case ["make", target]:  # only looked up, since these tests are what `make test` runs
            assert re.search(rf"^{target}:", text_of(ROOT / "Makefile"), re.MULTILINE)
        case _:
            pytest.fail(f"no way to run {line!r}")


def follow(page):
    """Run a page's snippets in order, as a reader would."""
    text, names = text_of(page).replace("8786", str(free_port())), {}
    with ExitStack() as servers:
        for language, code in re.findall(r"```(.*?)\n(.*?)```", text, re.DOTALL):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            elif language == "sh":
                for line in code.splitlines():
                    run_command(line, servers)


@each_page
def test_every_page_opens_with_an_example(page):
    assert "```" in text_of(page).partition("\n## ")[0]


@each_page
def test_every_snippet_runs(page, survey, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # which --method extends
    shutil.copytree(ROOT / "figures", "figures")
    shutil.copytree(ROOT / "examples", "examples")
    if page.name == "README.md":  # which speaks of the reader's own table
        survey.drop(index=[3, 40]).to_csv("data.csv", index=False)
    follow(page)
    if page.name == "table.md":
        assert_the_rivers_are_as_described(capsys.readouterr().out)


def assert_the_rivers_are_as_described(printed):
    assert all(fact in printed for fact in ("4 x 5 x 2", "describes river", "4 entries filled"))
    brook = pd.read_csv("filled.csv", index_col=["river", "year"]).loc["Brook", 2021]
    assert brook["basin"] == "north" and 540 < brook["flow"] < 580
    assert brook["nitrate_lower"] < 5.1 < brook["nitrate_upper"]


def test_the_manual_shows_algorithm_1_as_it_is_and_names_real_functions():
    def bodies(code):
        functions = [node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef)]
        return [list(map(ast.dump, own.body[bool(ast.get_docstring(own)) :])) for own in functions]

    page = text_of(ROOT / "docs/method.md")
    listing = re.search(r"\.listing}\n(.*?)```", page, re.DOTALL)[1]
    assert bodies(listing) == bodies(text_of(ROOT / "signseries/algorithm1.py")) != []
    places = re.findall(r"\| `(\w+)` in `(.*?)`", page)
    assert len(places) == 7
    for function, file in places:
        assert f"def {function}(" in text_of(ROOT / "signseries" / file)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_readme_and_the_site_list_every_page():
    for index in (PAGES[0], ROOT / "mkdocs.yml"):
        assert [page.name for page in PAGES[1:] if page.name not in text_of(index)] == []


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("components", "chose rank 3"),
        ("conjecture", "at most 3"),
        ("fill_table", "Held-out RMSE"),
        ("poisson_cp", "correlation of 0.9"),
        ("study", "Wrote study.png"),
        ("tucker", "rmse_difference"),
    ],
)
def test_every_example_runs(script, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / f"examples/{script}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out


def test_every_public_name_is_documented():
    manual = "".join(map(text_of, PAGES))
    for module in (ss, ss.baselines, ss.kernels, ss.theory, data_loaders):
        for name in module.__all__:
            assert re.search(rf"[`.]{name}\b", manual) and getattr(module, name).__doc__, name


def test_the_theory_table_names_real_tests():
    source = "".join(map(text_of, (ROOT / "tests/theory").glob("*.py")))
    named = re.findall(r"`(test_\w+)`", text_of(ROOT / "docs/theory.md"))
    assert len(named) > 30 and [name for name in named if f"def {name}(" not in source] == []


def test_the_errors_on_real_data_are_the_stored_ones():
    def decimals(row):
        return set(re.findall(r"\d+\.\d+", row.split("|", 2)[2]))

    # A reader who regenerates the table gets other digits, so the committed one counts too.
    command = ["git", "show", "HEAD:figures/real.md"]
    committed = ""
    if shutil.which("git"):
        committed = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8").stdout
    stored = [decimals(row) for row in (text_of(ROOT / "figures/real.md") + committed).splitlines()]
    rows = re.findall(r"^\|[^|\n]+\| \**\d.*", text_of(ROOT / "docs/accuracy.md"), re.MULTILINE)
    assert len(rows) >= 8
    assert [row for row in rows if not any(decimals(row) <= own for own in stored)] == []
