"""How to read a file, where the file itself does not say."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..sources.tables._options import TableOptions
from ..support._checks import AdviceError

_MOST_OFFERED = 5  # commands


@dataclass(frozen=True)
class ReadOptions(TableOptions):
    """The command line's reading options; None means "work it out"."""

    variable: str | None = None
    shape: list[int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    skip: int | None = None
    no_header: bool = False


def file_format(path: Path) -> str:
    """Return the file name's ending, in lower case and without any ".gz".

    A folder is taken to hold Parquet files.
    """
    if path.is_dir():
        return ".parquet"
    return Path(path.name.lower().removesuffix(".gz")).suffix


def is_gzipped(path: Path) -> bool:
    """Tell whether the name asks for gzip."""
    return path.name.lower().endswith(".gz")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn a library's complaint about a damaged file into one ValueError."""
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each parser has its own family of errors
        raise ValueError(f"this is not a readable {kind} file ({error})") from error


def choose(candidates: Mapping[str, Any], wanted: str | None, what: str) -> str:
    """Return the name of the variable or sheet that was asked for, or of the only one."""
    if wanted is None and len(candidates) == 1:
        return next(iter(candidates))
    if wanted is not None and wanted in candidates:
        return wanted
    if not candidates:
        raise ValueError(f"the file has no {what}")
    problem = (
        f"several {what.replace(' or ', 's or ')}s" if wanted is None else f"no {what} {wanted!r}"
    )
    raise AdviceError(
        f"the file has {problem}; choose with --variable from: {', '.join(candidates)}",
        {f"For {name}": ["--variable", name] for name in list(candidates)[:_MOST_OFFERED]},
    )
