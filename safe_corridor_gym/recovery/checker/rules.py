"""First-order Taylor models of the elementary operations, rounded outward.

A Term describes a quantity q over a box of points p + d, by its `value` at p and a gradient g:

    |g|.|d| <= linear,        |q(p + d) - value - g.d| <= rest.

lowering.py builds g from `left` and `right`, the slopes in the operands. Each rule gives those
slopes, and a bound `bend` on how far the operation leaves its tangent. Where the operation may be
undefined, `bend` is infinite. Infinity and NaN both reach `rest`, and fail every later test.
`min` and `max` keep a NaN only as their first argument, so any other is tested for it.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.checker.generated import *

Array = np.ndarray
Record = Any
Term = tuple[float, float, float, float, float]  # value, linear, rest, left, right

# The relative error of 2^14 operations in any order, with as much again for library functions.
ROUND = 2.0**-38
TINY = 1e-100  # covers underflow


@inline
def up(bound: float) -> float:
    """Above the exact value of a formula that adds and multiplies sizes."""
    return bound * (1.0 + ROUND) + TINY


@inline
def variable(value: float, extent: float) -> Term:
    return value, extent, 0.0, 0.0, 0.0


@inline
def constant(value: float, doubt: float) -> Term:
    return value, 0.0, up(doubt + ROUND * abs(value)), 0.0, 0.0


@inline
def tightened(a: Term, linear: float) -> Term:
    """With |g|.|d| worked out from the gradient itself, in which terms may have cancelled."""
    return a[0], up(linear), a[2], a[3], a[4]


@inline
def swing(a: Term) -> float:
    """How far the quantity can be from its value."""
    return up(a[1] + a[2])


@inline
def unary(value: float, a: Term, slope: float, bend: float) -> Term:
    linear = up(abs(slope) * a[1])
    return value, linear, up(abs(slope) * a[2] + bend + ROUND * (abs(value) + linear)), slope, 0.0


@inline
def binary(value: float, a: Term, left: float, b: Term, right: float, bend: float) -> Term:
    linear = up(abs(left) * a[1] + abs(right) * b[1])
    rest = abs(left) * a[2] + abs(right) * b[2] + bend + ROUND * (abs(value) + linear)
    return value, linear, up(rest), left, right


@inline
def rule_add(a: Term, b: Term) -> Term:
    return binary(a[0] + b[0], a, 1.0, b, 1.0, 0.0)


@inline
def rule_sub(a: Term, b: Term) -> Term:
    return binary(a[0] - b[0], a, 1.0, b, -1.0, 0.0)


@inline
def rule_neg(a: Term) -> Term:
    return -a[0], a[1], a[2], -1.0, 0.0


@inline
def rule_mul(a: Term, b: Term) -> Term:
    return binary(a[0] * b[0], a, b[0], b, a[0], swing(a) * swing(b))


@inline
def rule_reciprocal(a: Term) -> Term:
    value, d = 1.0 / a[0], swing(a)
    bend = (d * value) ** 2 / (abs(a[0]) - d) if d < abs(a[0]) else np.inf
    return unary(value, a, -value * value, bend)


@inline
def rule_sqrt(a: Term) -> Term:
    value, d = np.sqrt(a[0]), swing(a)
    # The gap to the tangent is d^2 / (2 value (value + sqrt(a - d))^2) at most.
    bend = d / (2.0 * value) * (d / (a[0] + 3.0 * (a[0] - d))) if d < a[0] else np.inf
    return unary(value, a, 0.5 / value, bend)


@inline
def rule_hypot(a: Term, b: Term) -> Term:
    """sqrt(a^2 + b^2) is Lipschitz at zero, where the rule for sqrt gives up."""
    value, d = np.hypot(a[0], b[0]), up(swing(a) + swing(b))
    if not value > TINY:
        return binary(value, a, 0.0, b, 0.0, d)
    bend = d * (d / value) if 2.0 * d < value else 2.0 * d
    return binary(value, a, a[0] / value, b, b[0] / value, bend)


@inline
def rule_exp(a: Term) -> Term:
    value, d = np.exp(a[0]), swing(a)
    return unary(value, a, value, up(value) * np.exp(d) * d * d / 2.0)


@inline
def rule_log(a: Term) -> Term:
    d = swing(a)
    bend = (d / (a[0] - d)) ** 2 / 2.0 if d < a[0] else np.inf
    return unary(np.log(a[0]), a, 1.0 / a[0], bend)


@inline
def wave(value: float, a: Term, slope: float) -> Term:
    d = swing(a)
    return unary(value, a, slope, d * d / 2.0 * min(1.0, abs(value) + d / 3.0))


@inline
def rule_sin(a: Term) -> Term:
    return wave(np.sin(a[0]), a, np.cos(a[0]))


@inline
def rule_cos(a: Term) -> Term:
    return wave(np.cos(a[0]), a, -np.sin(a[0]))


@inline
def rule_tanh(a: Term) -> Term:
    d, slope = swing(a), 1.0 / np.cosh(a[0]) ** 2
    # |tanh''(x)| is at most 0.77, 2|x| and 8 exp(-2|x|).
    curve = min(min(0.385, abs(a[0]) + d), up(4.0 * np.exp(2.0 * (d - abs(a[0])))))
    return unary(np.tanh(a[0]), a, slope, min(curve * d * d, 2.0 + slope * d))


@inline
def rule_arctan(a: Term) -> Term:
    d, slope = swing(a), 1.0 / (1.0 + a[0] * a[0])
    # |arctan''(x)| is at most 0.65, 2|x| and 2/|x|^3.
    curve = min(min(0.325, abs(a[0]) + d), up(1.0 / max(abs(a[0]) - d, 1.0) ** 3))
    return unary(np.arctan(a[0]), a, slope, min(curve * d * d, 3.15 + slope * d))


@inline
def arc(value: float, a: Term, sign: float) -> Term:
    d = swing(a)
    far = up(abs(a[0]) + d)
    bend = d * d / 2.0 * far / ((1.0 - far) * (1.0 + far)) ** 1.5 if far < 1.0 else np.inf
    return unary(value, a, sign / np.sqrt((1.0 - a[0]) * (1.0 + a[0])), bend)


@inline
def rule_arcsin(a: Term) -> Term:
    return arc(np.arcsin(a[0]), a, 1.0)


@inline
def rule_arccos(a: Term) -> Term:
    return arc(np.arccos(a[0]), a, -1.0)


@inline
def rule_abs(a: Term) -> Term:
    slope = 1.0 if a[0] > 0.0 else -1.0 if a[0] < 0.0 else 0.0
    return unary(abs(a[0]), a, slope, (1.0 + abs(slope)) * max(swing(a) - abs(a[0]), 0.0))


@inline
def either(a: Term, b: Term, first: bool) -> Term:
    """One of two operands, which the other replaces if they cross."""
    bend = max(up(swing(a) + swing(b)) - abs(a[0] - b[0]) * (1.0 - ROUND), 0.0)
    return binary(a[0] if first else b[0], a, 1.0 * first, b, 1.0 - first, bend)


@inline
def rule_minimum(a: Term, b: Term) -> Term:
    return either(a, b, a[0] < b[0])


@inline
def rule_maximum(a: Term, b: Term) -> Term:
    return either(a, b, a[0] > b[0])
