"""The manual's examples run, and what it names exists."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import data_loaders
import signseries as ss
from signseries.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = ROOT / "docs" / "example.md"
MANUAL = [page for page in PAGES if page != EXAMPLE]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in MANUAL if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})


def test_the_worked_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (before, after), (commands,) = blocks(EXAMPLE, "python"), blocks(EXAMPLE, "sh")
    exec(before, {})
    assert [main(shlex.split(line)[1:]) for line in commands.splitlines()] == [0, 0]
    exec(after, {})
    printed = capsys.readouterr().out
    assert all(fact in printed for fact in ("4 x 5 x 2", "describes river", "4 entries filled"))


def test_shell_examples(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    index = pd.MultiIndex.from_product([range(14)] * 3, names=["drug", "dose", "cell"])
    table = pd.Series(small.data.ravel(), index, name="effect")
    table.to_csv("data.csv")
    table[:5].index.to_frame().to_csv("wanted.csv", index=False)
    lines = [line for page in MANUAL for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, True)[1:] for line in lines if line.startswith("signseries ")]
    commands = [command for command in commands if "--scheduler" not in command]  # tested with one
    assert len(commands) >= 4 and [main(command) for command in commands] == [0] * len(commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for module in (ss, ss.baselines, ss.kernels, ss.theory, data_loaders):
        for name in module.__all__:
            assert re.search(rf"[`.]{name}\b", manual) and getattr(module, name).__doc__, name


def test_the_theory_table_names_real_tests():
    source = "".join(p.read_text(encoding="utf-8") for p in (ROOT / "tests/theory").glob("*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/theory.md").read_text(encoding="utf-8"))
    assert len(named) > 30 and [name for name in named if f"def {name}(" not in source] == []
