"""The large-margin losses F(m), with m = score * sgn(value - level).

To add a loss, write one function under ``@loss``. It receives the margin, the
gap ``|value - level|`` and a smoothing width, and returns three things: F, the
slope -F', and a curvature >= 0 for Newton's step (F'' or anything near it; a
line search guards the step). A loss with a kink says ``kinked=True`` and must
be exact at smoothing 0 and never fall as the smoothing grows. A smooth loss may
say ``trust=t``: Newton steps that promise under t of a row's objective are
reliable enough to go without their line search.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import register_jitable

from ._elementary import exp_of_negative, log1p
from ._lanes import Lanes, maximum, minimum, sqrt, where_nonnegative

Terms = tuple[Lanes, Lanes, Lanes]


class Loss(NamedTuple):
    """A registered loss."""

    terms: Any
    kinked: bool
    trust: float


LOSSES: dict[str, Loss] = {}

# Smoothing widths that a kinked loss passes through on its way to the true loss.
SMOOTHINGS = (0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 3e-4, 1e-4)


def loss(
    kinked: bool = False, trust: float = 0.0, among: dict[str, Loss] = LOSSES
) -> Callable[[Callable[..., Terms]], Any]:
    """Register a loss under its function's name."""

    def register(function: Callable[..., Terms]) -> Any:
        among[function.__name__] = Loss(function, kinked, trust)
        # It stays a plain function, which Numba's cache can name.
        return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)

    return register


@loss(trust=0.1)
def logistic(margin: Lanes, gap: Lanes, smoothing: Lanes) -> Terms:
    """log(1 + exp(-m))."""
    small = exp_of_negative(-abs(margin))
    share = 1.0 / (1.0 + small)
    value = maximum(-margin, 0.0) + log1p(small)
    return value, where_nonnegative(margin, small * share, share), small * share * share


@loss(trust=0.02)
def squared_hinge(margin: Lanes, gap: Lanes, smoothing: Lanes) -> Terms:
    """max(1 - m, 0) ** 2."""
    short = maximum(1.0 - margin, 0.0)
    return short * short, 2.0 * short, where_nonnegative(-short, 0.0, 2.0)


@loss(kinked=True)
def hinge(margin: Lanes, gap: Lanes, smoothing: Lanes) -> Terms:
    """max(1 - m, 0), rounded off by a hyperbola."""
    short = 1.0 - margin
    radius = sqrt(short * short + smoothing * smoothing)
    inverse = 1.0 / maximum(radius, 1e-12)
    value = 0.5 * (short + radius)
    nearness = smoothing * inverse
    # Far from the kink F'' vanishes, and an unfloored step would overshoot.
    return value, value * inverse, 0.5 * inverse * maximum(nearness * nearness, 0.03)


@loss(kinked=True)
def psi(margin: Lanes, gap: Lanes, smoothing: Lanes) -> Terms:
    """2 min(1, max(1 - m, 0)), which is not convex."""
    value, slope, curvature = hinge(margin, gap, smoothing)
    scale = where_nonnegative(1.0 - value, 2.0, 0.0)
    return 2.0 * minimum(value, 1.0), scale * slope, scale * curvature


@loss(trust=2.0)
def squared(margin: Lanes, gap: Lanes, smoothing: Lanes) -> Terms:
    """(1 - m) ** 2: least squares on the signs, which gives good starts."""
    short = 1.0 - margin
    return short * short, 2.0 * short, 0.0 * gap + 2.0


@loss(trust=2.0)
def least_squares(margin: Lanes, gap: Lanes, smoothing: Lanes) -> Terms:
    """(value - level - score) ** 2: plain regression, for the CP baseline."""
    residual = gap - margin
    return residual * residual, 2.0 * residual, 0.0 * gap + 2.0
