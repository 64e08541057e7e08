"""The pointwise losses F(score, value), which need no level.

Each returns F and its first two derivatives by the score, just as a user's loss does. It also
gets the `parameters` of its `Objective`.
"""

from ._elementary import exp
from ._lanes import Lanes, Pointer, maximum, minimum
from ._losses import Loss, Terms, logistic, loss

POINTWISE: dict[str, Loss] = {}


@loss(trust=2.0, among=POINTWISE)
def squared(score: Lanes, value: Lanes, parameters: Pointer) -> Terms:
    """(score - value) ** 2."""
    miss = score - value
    return miss * miss, 2.0 * miss, 0.0 * miss + 2.0


@loss(among=POINTWISE)
def poisson(score: Lanes, value: Lanes, parameters: Pointer) -> Terms:
    """exp(score) - value * score: the score is the logarithm of the mean count."""
    mean = exp(score)
    return mean - value * score, mean - value, mean


@loss(among=POINTWISE)
def bernoulli(score: Lanes, value: Lanes, parameters: Pointer) -> Terms:
    """log(1 + exp(score)) - value * score: the score is the log odds of a 1."""
    softplus, probability, variance = logistic(-score, value, value)
    return softplus - value * score, probability - value, variance


PUBLIC = tuple(POINTWISE)


@loss(trust=0.02, among=POINTWISE)
def single_index(score: Lanes, value: Lanes, parameters: Pointer) -> Terms:
    """(g(score) - value) ** 2 for a quadratic spline g, with the Gauss-Newton curvature.

    The parameters are the number of pieces, g and g' at the first knot, and that knot. Then
    each piece has its width and its g''. Beyond the outer knots, g is straight.
    """
    rest = score - parameters[3]
    slope = 0.0 * rest + parameters[2]
    height, rest = parameters[1] + slope * minimum(rest, 0.0), maximum(rest, 0.0)
    for piece in range(int(parameters[0])):
        step = minimum(rest, parameters[4 + 2 * piece])
        rise = step * parameters[5 + 2 * piece]
        height += step * (slope + 0.5 * rise)
        slope, rest = slope + rise, rest - step
    miss = height + slope * rest - value
    return miss * miss, 2.0 * miss * slope, 2.0 * slope * slope
