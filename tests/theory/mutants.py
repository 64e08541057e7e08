"""Shows that the theory tests can fail: ``python tests/theory/mutants.py``.

Each line below breaks one construction or constant in a copy of the project, and
names a test that must then go red.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
MUTANTS = """
theory/_tensors.py | array >= 0 | array > 0 | sign_of_zero
theory/_low_rank.py | else -first | else first | proposition_1
theory/_low_rank.py | -check_level(level)) | check_level(level)) | test_cp
theory/_low_rank.py | first * values.ravel() | first * values.T.ravel() | tucker
theory/_low_rank.py | means) - check_level | means) + check_level | blocks
theory/_low_rank.py | g(check_level(level)) | check_level(level) | single_index
theory/_low_rank.py | level <= low | level < low | glm
theory/_high_rank.py | <= ends | < ends | monotone_hypergraphon
theory/_high_rank.py | len(ends) > 2 | False | r_roots
theory/_high_rank.py | gap**2 + 0.5 | gap**2 - 0.5 | banded_needs
theory/_high_rank.py | check_level(level) > 1 | check_level(level) >= 1 | identity_needs
theory/_high_rank.py | 2 ** (d + 3) | 2**d | powers_of_two
theory/_high_rank.py | [np.ones((size, | [np.zeros((size, | stacking
theory/_high_rank.py | np.abs(index[:, None] - index) | index[:, None] - index | ordinary_rank
theory/_risk.py | if weighted else 1 | if not weighted else 1 | risk_identity
theory/_risk.py | np.abs(shifted) if | shifted**2 if | proposition_3
theory/_risk.py | np.mean(np.abs(shifted) * | np.mean(1 * | expected_loss
theory/_bounds.py | + 2 * c * t**alpha | + c * t**alpha | best_that_the_proof
theory/_bounds.py | return excess / radius | return excess / radius / 2 | theorem_1_and_lemma_1
theory/_bounds.py | 2 * weight**2 | weight**2 | sharp
theory/_bounds.py | _ratio(alpha, 2)) / 2 | _ratio(alpha, 2)) / 4 | lemma_2_holds
theory/_bounds.py | steps >= 1 - 1e-12 | steps >= 0.3 | test_lemma_3
theory/_bounds.py | resolution + 1) / resolution | resolution + 1) / resolution / 2 | aggregation
theory/_bounds.py | mae(wrong, | mae(wrong / 2, | decomposition
theory/_bounds.py | ** -0.5 | ** -0.4 | suggested
theory/_bounds.py | min(_ratio(alpha, 2), 0.5) | max(_ratio(alpha, 2), 0.5) | exponent
theory/_signal.py | "right" | "left" | cdf
theory/_signal.py | np.cumsum(masses)[near] | masses[near] / 2 | smoothness
theory/_numerical_rank.py | tolerance**2 | tolerance | numerical_rank
kernels/_weigh.py | 2 * self.quantile - 1 | 1 - 2 * self.quantile | surrogates
solver/_scaling.py | spread or 1.0 | 1.0 | units
solver/_scaling.py | / count_cells(observations) | / len(observations) | repeats
solver/_sweeps.py | running & (gain > 0) | running | never_rises
"""


def survives(copy, file, old, new, test):
    path = copy / "signseries" / file
    source = path.read_text()
    assert old in source, f"{file} no longer has {old!r}"
    path.write_text(source.replace(old, new, 1))
    command = [sys.executable, "-B", "-m", "pytest", "-xq", "tests/theory", "-k", test]
    status = subprocess.run(command, cwd=copy, capture_output=True).returncode
    path.write_text(source)
    return status != 1  # 1 is pytest's status for a failed test


def main():
    survivors = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("signseries", "data_loaders", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for line in MUTANTS.strip().splitlines():
            survived = survives(copy, *line.split(" | "))
            survivors += survived
            print("SURVIVED" if survived else "red     ", line, flush=True)
    return survivors


if __name__ == "__main__":
    sys.exit(main())
