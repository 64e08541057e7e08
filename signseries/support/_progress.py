"""Progress bars, shown only on a terminal and only for work that takes a while."""

import sys
from typing import Any

_DELAY = 1.0  # seconds


class _Silent:
    def update(self, steps: int = 1) -> None:
        pass

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        pass

    def close(self) -> None:
        pass


def progress_bar(wanted: bool, description: str, unit: str) -> Any:
    """Return a tqdm counter, or a silent stand-in."""
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        return _Silent()
    from tqdm import tqdm

    return tqdm(desc=description, unit=f" {unit}", delay=_DELAY, miniters=0, leave=False)
