"""Checks of the command's paths, made before any work."""

import os
import tempfile
from pathlib import Path

from ..files._parquet import folder_files


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)  # sees through hard links too
    return os.path.realpath(first) == os.path.realpath(second)


def _is_part_of(path: Path, folder: Path) -> bool:
    """Tell whether writing `path` would change a folder's table, through any kind of link."""
    if not folder.is_dir():
        return False
    places = (*Path(os.path.realpath(path)).parents, path.parent)
    return any(_same(place, folder) for place in places) or any(
        _same(path, file) for file in folder_files(folder)
    )


def check_paths(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    """Refuse missing inputs, and outputs that cannot or must not be written."""
    sources, targets = list(filter(None, inputs)), list(filter(None, outputs))
    for path in sources:
        if not (path.is_file() or (path.is_dir() and any(path.rglob("*.parq*")))):
            problem = (
                "is neither a file nor a folder of Parquet files"
                if path.exists()
                else "does not exist"
            )
            raise FileNotFoundError(f"the input {path} {problem}")
    for number, path in enumerate(targets):
        if any(_same(path, source) for source in sources):
            raise ValueError(f"the output {path} would overwrite the input; use another name")
        if any(_is_part_of(path, source) for source in sources):
            raise ValueError(f"the output {path} would lie inside the input; use another folder")
        if any(_same(path, other) for other in targets[:number]):
            raise ValueError(f"{path} is given for two outputs")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise ValueError(f"the output {path} is not a file that can be replaced")
        try:
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        except OSError as error:
            raise OSError(
                f"cannot write {path} in the folder {path.parent}: {error.strerror}"
            ) from None
