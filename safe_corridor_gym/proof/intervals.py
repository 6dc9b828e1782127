"""Interval arithmetic on arrays, rounded outward.

Each result holds the exact result for every choice of points in the operands. A function that is
undefined on part of an interval is enclosed on the rest. No end is ever NaN, no lower end is +inf
and no upper end is -inf. Exact zeros stay exact, so that a sign can be proved up to an endpoint.

Assumed: + * / and sqrt are correctly rounded (IEEE 754), and NumPy's other functions are within 16
units in the last place. Callers silence NumPy's floating-point warnings.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

ULP = 2.0**-52
LIBRARY_ERROR = 2.0**-47
TINY = 1e-300  # covers any error from underflow
HUGE = 1e308


class Interval(NamedTuple):
    low: Any
    high: Any


def point(value: Any) -> Interval:
    return Interval(value, value)


def constant(number: Fraction) -> Interval:
    return _ratio(number.numerator, number.denominator)


@lru_cache(maxsize=4096)
def _ratio(numerator: int, denominator: int) -> Interval:
    number = Fraction(numerator, denominator)
    nearest = float(number)
    low = nearest if nearest <= number else math.nextafter(nearest, -math.inf)
    high = nearest if nearest >= number else math.nextafter(nearest, math.inf)
    return Interval(np.float64(low), np.float64(high))


def magnitude(x: Interval) -> Any:
    return np.maximum(-x.low, x.high)


def intersect(x: Interval, y: Interval) -> Interval:
    """Where they do not meet, low ends up above high."""
    return Interval(np.maximum(x.low, y.low), np.minimum(x.high, y.high))


def _outward(low: Any, high: Any, relative: float = ULP) -> Interval:
    low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE)
    return Interval(low - np.abs(low) * relative, high + np.abs(high) * relative)


def _increasing(function: Any, x: Interval, relative: float = LIBRARY_ERROR) -> Interval:
    """Enclose an increasing function whose value at zero is exact."""
    low = function(x.low) - TINY * (x.low != 0)
    high = function(x.high) + TINY * (x.high != 0)
    return _outward(low, high, relative)


def add(x: Interval, y: Interval) -> Interval:
    return _outward(x.low + y.low, x.high + y.high)


def sub(x: Interval, y: Interval) -> Interval:
    return _outward(x.low - y.high, x.high - y.low)


def neg(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def mul(x: Interval, y: Interval) -> Interval:
    if isinstance(y.low, float):
        x, y = y, x
    if isinstance(x.low, float) and (x.low > 0 or x.high < 0) and max(-x.low, x.high) < HUGE:
        return _scale(x, y) if x.low > 0 else _scale(neg(x), neg(y))
    p, q, r, s = x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high
    # 0 * inf is NaN, which fmin and fmax pass over. It stands for 0.
    low = np.fmin(np.fmin(p, q), np.fmin(r, s))
    high = np.fmax(np.fmax(p, q), np.fmax(r, s))
    if not np.minimum(np.abs(low), np.abs(high)).min(initial=1.0) > TINY:
        # A product may have underflowed. Only the operands' signs can prove a zero.
        x_down, x_up, y_down, y_up = x.low < 0, x.high > 0, y.low < 0, y.high > 0
        negative = (x_down & y_up) | (x_up & y_down)
        positive = (x_down & y_down) | (x_up & y_up)
        low = np.where(negative, low - TINY, np.fmax(low - TINY, 0.0))
        high = np.where(positive, high + TINY, np.fmin(high + TINY, 0.0))
    return _outward(low, high)


def _scale(positive: Interval, y: Interval) -> Interval:
    """The common product, of one finite positive interval with many."""
    low = np.minimum(positive.low * y.low, positive.high * y.low) - TINY * (y.low != 0)
    high = np.maximum(positive.low * y.high, positive.high * y.high) + TINY * (y.high != 0)
    return _outward(low, high)


def reciprocal(x: Interval) -> Interval:
    straddles = (x.low < 0) & (x.high > 0)
    low = np.where(straddles | (x.high == 0), -np.inf, np.divide(1.0, x.high) - TINY)
    high = np.where(straddles | (x.low == 0), np.inf, np.divide(1.0, x.low) + TINY)
    return _outward(low, high)


def absolute(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), magnitude(x))


def power(x: Interval, exponent: int) -> Interval:
    """A positive whole power."""
    if exponent == 1:
        return x
    if exponent % 2:
        return _increasing(lambda value: np.copysign(np.abs(value) ** exponent, value), x)
    result = _increasing(lambda value: value**exponent, absolute(x))
    return Interval(np.maximum(result.low, 0.0), result.high)


def sqrt(x: Interval) -> Interval:
    return _outward(np.sqrt(np.maximum(x.low, 0.0)), np.sqrt(np.maximum(x.high, 0.0)))


def exp(x: Interval) -> Interval:
    result = _outward(np.exp(x.low) - TINY, np.exp(x.high) + TINY, LIBRARY_ERROR)
    return Interval(np.maximum(result.low, 0.0), result.high)


def log(x: Interval) -> Interval:
    return _outward(np.log(np.maximum(x.low, 0.0)), np.log(np.maximum(x.high, 0.0)), LIBRARY_ERROR)


def tanh(x: Interval) -> Interval:
    return intersect(_increasing(np.tanh, x), Interval(-1.0, 1.0))


def arctan(x: Interval) -> Interval:
    return _increasing(np.arctan, x)


def arcsin(x: Interval) -> Interval:
    return _increasing(np.arcsin, Interval(*np.clip(x, -1.0, 1.0)))


def arccos(x: Interval) -> Interval:
    low, high = np.clip(x, -1.0, 1.0)
    return _outward(np.arccos(high), np.arccos(low), LIBRARY_ERROR)


def sinh(x: Interval) -> Interval:
    return _increasing(np.sinh, x)


def cosh(x: Interval) -> Interval:
    low, high = np.cosh(absolute(x))
    return _outward(low, high, LIBRARY_ERROR)


def minimum(x: Interval, y: Interval) -> Interval:
    return Interval(np.minimum(x.low, y.low), np.minimum(x.high, y.high))


def maximum(x: Interval, y: Interval) -> Interval:
    return Interval(np.maximum(x.low, y.low), np.maximum(x.high, y.high))


def sin(x: Interval) -> Interval:
    return _wave(np.sin, x, peak=math.pi / 2)


def cos(x: Interval) -> Interval:
    return _wave(np.cos, x, peak=0.0)


def tan(x: Interval) -> Interval:
    pole = may_hold(x, math.pi / 2, math.pi)
    branch = _increasing(np.tan, x)
    return Interval(np.where(pole, -np.inf, branch.low), np.where(pole, np.inf, branch.high))


def may_hold(x: Interval, phase: float, period: float) -> Any:
    """False only where x surely holds no point phase + k*period."""
    first, last = (x.low - phase) / period, (x.high - phase) / period
    doubt = 16 * ULP
    return np.ceil(first - doubt * (1 + np.abs(first))) <= last + doubt * (1 + np.abs(last))


def _wave(function: Any, x: Interval, peak: float) -> Interval:
    left, right = function(x.low), function(x.high)
    ends = _outward(
        np.minimum(left, right) - TINY * ((x.low != 0) | (right < 0)),
        np.maximum(left, right) + TINY * ((x.high != 0) | (left > 0)),
        LIBRARY_ERROR,
    )
    low = np.where(may_hold(x, peak + math.pi, math.tau), -1.0, np.maximum(ends.low, -1.0))
    high = np.where(may_hold(x, peak, math.tau), 1.0, np.minimum(ends.high, 1.0))
    return Interval(low, high)
