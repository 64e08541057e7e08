"""The ``signseries`` command."""

import importlib
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ._advice import AdvisedError
from ._arguments import parse

__all__ = ["main"]


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"signseries: warning: {message}", file=sys.stderr)


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError) and not isinstance(error, ValueError):
        return "out of memory; lower --rank or --resolution, or use --listed-only"
    # Only a list of commands to choose from takes several lines.
    return str(error) if isinstance(error, AdvisedError) else " ".join(str(error).split())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default the process's own.

    Returns
    -------
    int
        The exit status.
    """
    arguments = parse(sys.argv[1:] if argv is None else argv)
    if argv is None:  # unwind on a kill too, so that no temporary file is left
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, signal.SIGTERM)  # Windows has no SIGHUP
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, signal.default_int_handler)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not suit the terminal
            sys.stdout.reconfigure(errors="backslashreplace")
    # Only now: pandas is slow to import, and --help needs none of it.
    command = importlib.import_module(f"._{arguments.command}", __name__)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command.run(arguments)
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError) as error:
        print(f"signseries: error: {_explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("signseries: interrupted", file=sys.stderr)
        return 130
    return 0
