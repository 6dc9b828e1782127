"""Each interval operation against mpmath, at 60 digits."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

from safe_corridor_gym.model.expressions import Magnitude, Maximum, Minimum, symbol
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure
from safe_corridor_gym.proof.intervals import Interval

SPECIAL = [0.0, 1.0, -1.0, 5e-324, -1e-170, 1e-170, 1e200, -1e200, math.pi / 2, math.pi, 710.0]
UNARY = {
    "neg": lambda x: -x,
    "absolute": abs,
    "reciprocal": lambda x: 1 / x if x else None,
    "sqrt": lambda x: mpmath.sqrt(x) if x >= 0 else None,
    "log": lambda x: mpmath.log(x) if x > 0 else None,
    "exp": mpmath.exp,
    "sin": mpmath.sin,
    "cos": mpmath.cos,
    "tan": mpmath.tan,
    "tanh": mpmath.tanh,
    "arctan": mpmath.atan,
    "arcsin": lambda x: mpmath.asin(x) if abs(x) <= 1 else None,
    "arccos": lambda x: mpmath.acos(x) if abs(x) <= 1 else None,
    "sinh": mpmath.sinh,
    "cosh": mpmath.cosh,
}


@pytest.fixture(autouse=True)
def precise_and_quiet():
    with mpmath.workdps(60), np.errstate(all="ignore"):
        yield


def random_intervals(seed, count=300):
    """Intervals of all sizes, some of them points and some unbounded, and points inside each."""
    random = np.random.default_rng(seed)
    ends = random.normal(size=(2, count)) * 10 ** random.uniform(-6, 4, (2, count))
    ends = np.where(random.random((2, count)) < 0.2, random.choice(SPECIAL, (2, count)), ends)
    ends[1] = np.where(
        random.random(count) < 0.4, ends[0] + random.choice([0, 1e-9, 1], count), ends[1]
    )
    low, high = np.sort(ends, axis=0)
    points = np.array(
        [low, high, np.clip(0.0, low, high), np.clip(random.uniform(low, high), low, high)]
    )
    low = np.where(random.random(count) < 0.05, -np.inf, low)
    return Interval(low, np.where(random.random(count) < 0.05, np.inf, high)), points


def assert_encloses(result, function, *points):
    assert (result.low < np.inf).all() and (result.high > -np.inf).all()
    for index, (low, high) in enumerate(zip(*result, strict=True)):
        for values in zip(*(p[:, index] for p in points), strict=True):
            exact = function(*(mpmath.mpf(float(value)) for value in values))
            assert exact is None or mpmath.mpf(float(low)) <= exact <= mpmath.mpf(float(high)), (
                values
            )


@pytest.mark.parametrize("name", UNARY)
def test_function_encloses_the_exact_value(name):
    x, points = random_intervals(1)
    assert_encloses(getattr(iv, name)(x), UNARY[name], points)


@pytest.mark.parametrize("name", ["add", "sub", "mul"])
def test_arithmetic_encloses_the_exact_value(name):
    (x, left), (y, right) = random_intervals(2), random_intervals(3)
    operation = getattr(mpmath, f"f{name}")
    for shift in range(4):
        shifted = np.roll(right, shift, axis=0)
        assert_encloses(
            getattr(iv, name)(x, y), lambda p, q: operation(p, q, exact=True), left, shifted
        )


@pytest.mark.parametrize("exponent", [2, 3, 4, 7, 64])
def test_power_encloses_the_exact_value(exponent):
    x, points = random_intervals(4)
    assert_encloses(iv.power(x, exponent), lambda value: value**exponent, points)


@pytest.mark.parametrize("name", UNARY)
def test_a_point_gives_a_narrow_result(name):
    result = getattr(iv, name)(iv.point(np.array([0.3, 2.5])))
    assert (result.high - result.low < 1e-12).all()


@pytest.mark.parametrize("turns", [0, 1, -7, 10**6, 10**12])
def test_an_extreme_or_pole_between_adjacent_floats_is_seen(turns):
    peak = float(mpmath.pi / 2 + 2 * mpmath.pi * turns)
    x = Interval(np.nextafter([peak], -np.inf), np.nextafter([peak], np.inf))
    assert iv.sin(x).high == 1
    assert iv.tan(x) == (-np.inf, np.inf)


def test_a_decimal_constant_is_enclosed():
    low, high = iv.constant(Fraction(1, 10))
    assert Fraction(float(low)) < Fraction(1, 10) < Fraction(float(high))


def test_underflow_keeps_its_sign_and_zero_stays_exact():
    small = iv.point(np.array([1e-200]))
    assert iv.mul(small, small).low == 0 < iv.mul(small, small).high
    assert iv.mul(iv.point(np.zeros(1)), Interval(np.array([-np.inf]), np.array([np.inf]))) == (
        0,
        0,
    )


def test_gradients_enclose_difference_quotients_even_across_poles():
    x, y = symbol("x"), symbol("y")
    expressions = [
        sympy.sin(x * y) - sympy.cos(x) ** 3 / (1 + y**2),
        sympy.tanh(x) * sympy.atan(y - x) + sympy.exp(-(x**2)) - Magnitude(x - y),
        sympy.log(x**2 + 1) * sympy.sqrt(y**2 + sympy.pi) + (x**2 + 2) ** sympy.Rational(1, 3),
        y / x + sympy.tan(x),
        sympy.asin(x / 7) * sympy.cosh(y) + sympy.acos(y / 7) + sympy.sinh(x),
        Minimum(x, y**2) - 2 * Maximum(x * y, sympy.S.One),
    ]
    program, random = Program([x, y], expressions), np.random.default_rng(5)
    low = random.uniform(-3, 3, (2, 500))
    high = low + 10 ** random.uniform(-2, 0.5, (2, 500))
    enclosure = Enclosure(program, Interval(low, high))
    for index, expression in enumerate(expressions):
        function, gradient = sympy.lambdify([x, y], expression), enclosure.gradient(index)
        for axis in range(2):
            moved = low.copy()
            moved[axis] = high[axis]
            quotient = (function(*moved) - function(*low)) / (high - low)[axis]
            assert (gradient.low[axis] - 1e-9 <= quotient).all()
            assert (quotient <= gradient.high[axis] + 1e-9).all()
