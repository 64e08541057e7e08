"""Build the manual as a site, with a reference of every public name. `make docs` runs this."""

import importlib
import inspect
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
STAGE = ROOT / "build" / "manual"  # has the layout of the repository, so that links stay true
COPIED = (
    *("*.md", "LICENSE", "docs/*.md", "docs/*.css"),
    *("examples/*.py", "figures/*.png", "figures/*.md"),
)
# Classes that users get as results, but never import.
RESULTS = {"signseries": ["signseries.completion.reporting._record.Report"]}
MODULES = (
    *("signseries", "signseries.baselines", "signseries.algorithm1"),
    *("signseries.kernels", "signseries.kernels.plain"),
    *("signseries.theory", "signseries.theory.strategies", "data_loaders", "reproduce"),
)


def definition(thing):
    """Return the function or class behind a public name, or None for a constant or a module."""
    thing = getattr(thing, "py_func", thing)
    return thing if inspect.isfunction(thing) or inspect.isclass(thing) else None


def undocumented(name, thing):
    """Yield the names of a function, or of a class and its methods, that lack a docstring."""
    if not thing.__doc__:
        yield name
    for member, own in inspect.getmembers(thing) if inspect.isclass(thing) else ():
        is_code = inspect.isfunction(own) or isinstance(own, property)
        if is_code and not member.startswith("_") and not inspect.getdoc(own):
            yield f"{name}.{member}"


def reference_page(module):
    """Return the page of one module, and the names on it that lack a docstring."""
    lines, lacking = (
        [f"# {module.__name__}", f"::: {module.__name__}\n    options: {{members: false}}"],
        [],
    )
    for name in module.__all__:
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(thing):
            continue
        if (defined := definition(thing)) is None:
            lines += [
                f"## {name}",
                f"`{thing!r}`" if isinstance(thing, tuple | dict) else "See above.",
            ]
            continue
        lacking += undocumented(path, defined)
        lines += [f"## {name}", f"::: {path}"]
    for path in RESULTS.get(module.__name__, ()):
        lines += [f"## {path.rpartition('.')[2]}", f"::: {path}"]
    return "\n\n".join(lines) + "\n", lacking


def main():
    """Copy the pages, write the reference, and run MkDocs, which fails on a broken link."""
    shutil.rmtree(STAGE, ignore_errors=True)
    for path in (path for pattern in COPIED for path in ROOT.glob(pattern)):
        target = STAGE / path.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, target)
    (STAGE / "reference").mkdir()
    for name in MODULES:
        page, lacking = reference_page(importlib.import_module(name))
        if lacking:
            return f"no docstring: {', '.join(lacking)}"
        (STAGE / "reference" / f"{name}.md").write_text(page, encoding="utf-8")
    return subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict"], cwd=ROOT
    ).returncode


if __name__ == "__main__":
    sys.exit(main())
