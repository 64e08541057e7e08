"""One look for every picture."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "0.5"  # which colour-blind readers can tell apart
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a label is only a $
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def _as_png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Any]:
    """Yield a figure that is not tied to pyplot, and yet shows itself in a notebook."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure: Any = Figure((width, height), layout="constrained")
        figure._repr_png_ = partial(_as_png, figure)
        yield figure
