import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from signseries.cli import main


class Command:
    """Runs the command in a folder of its own, and keeps what it last printed."""

    def __init__(self, capsys):
        self._capsys, self.printed = capsys, ""

    def __call__(self, line):
        status = main(shlex.split(line))
        self.printed = "".join(self._capsys.readouterr())
        return status

    def advice(self):
        lines = self.printed.splitlines()
        return [line.removeprefix("  signseries ") for line in lines if line.startswith("  signs")]

    def follow_advice(self):
        """Run every suggested command, the first one last, so that its output is the one left."""
        commands = self.advice()
        assert commands, self.printed
        for command in reversed(commands):
            assert self(command) == 0, self.printed


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(Path(tmp_path))
    return Command(capsys)


@pytest.fixture
def survey(rng):
    """A synthetic long table of 6 sites x 30 years, from 17 to 36, with no gaps."""
    site, year = np.indices((6, 30)).reshape(2, -1)
    values = 22 + 2 * site + 4 * np.sin(year / 4) + rng.normal(0, 0.1, 180)
    return pd.DataFrame(
        {"site": [f"s{n}" for n in site], "year": 1991 + year, "v": values.round(2)}
    )
