"""Progress bars, shown only on a terminal and only for work that takes a while."""

import sys
from typing import Any

_DELAY = 1.0  # seconds


def progress_bar(wanted: bool, description: str, unit: str) -> Any:
    """Return a tqdm counter, which is silent unless it is wanted."""
    from tqdm import tqdm

    silent = not (wanted and sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=description, unit=f" {unit}", delay=_DELAY, miniters=0, leave=False, disable=silent
    )
