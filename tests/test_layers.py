"""Imports run one way."""

import ast
import graphlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [  # each may import those before it
    *(f"signseries.{name}" for name in ("support", "kernels", "algorithm1", "entries")),
    *(f"signseries.{name}" for name in ("noise", "solver", "index", "series", "theory", "models")),
    *(
        f"signseries.{name}"
        for name in ("modes", "pictures", "components", "completion", "imputation")
    ),
    *(f"signseries.{name}" for name in ("storage", "sources", "files", "api", "baselines")),
    "signseries",
    "signseries.cli",
    "signseries.__main__",
    "data_loaders",
    *(f"reproduce.{name}" for name in ("harness", "paper", "benchmarks")),
    "reproduce",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("signseries", "data_loaders", "reproduce")
    for path in (ROOT / top).rglob("*.py")
}


def nodes(module):
    return ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8")))


def imports(module):
    package = ".".join(MODULES[module].relative_to(ROOT).parent.parts)
    found = set()
    for node in nodes(module):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            inner = (f"{base}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else base for name in inner}
    return found & set(MODULES)


def layer(module):
    return LAYERS.index(max((n for n in LAYERS if f"{module}.".startswith(f"{n}.")), key=len))


def test_no_layer_imports_a_later_one():
    pairs = [(module, other) for module in MODULES for other in imports(module)]
    assert len(pairs) > 100 and [pair for pair in pairs if layer(pair[0]) < layer(pair[1])] == []


def test_imports_have_no_cycle():
    order = graphlib.TopologicalSorter({module: imports(module) for module in MODULES})
    assert len(list(order.static_order())) == len(MODULES)


@pytest.mark.parametrize(
    ("layers", "unknown"),
    [
        ("kernels entries noise solver index series theory models", "modes storage"),
        ("completion imputation", "sources storage"),
        ("sources files", "solver series models completion imputation"),
    ],
)
def test_a_layer_knows_nothing_beside_its_job(layers, unknown):
    def among(module, names):
        return module.startswith(tuple(f"signseries.{name}" for name in names.split()))

    used = {other for module in MODULES if among(module, layers) for other in imports(module)}
    assert used and [module for module in used if among(module, unknown)] == []


def test_the_series_loads_nothing_of_complete(tmp_path):
    program = """
import sys, numpy, signseries as ss
assert not {"scipy.special", "scipy.optimize", "pandas", "charset_normalizer"} & set(sys.modules)
ss.SignSeries(2, 2).fit(numpy.eye(9)).save("fit")
ss.load("fit").predict()
assert [name for name in sys.modules if name.startswith("signseries.completion")] == []
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path)
