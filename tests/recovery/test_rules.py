"""Each operation's tangent and rest, against mpmath."""

import mpmath
import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_gym.recovery.workspace import Workspace

pytestmark = pytest.mark.usefixtures("interpreted")
NAMES = vars(mpmath) | {"abs": abs, "min": min, "max": max}
NAMES |= {"clip": lambda x, low, high: min(max(x, low), high), "log2": lambda x: mpmath.log(x, 2)}
UNARY = ["sqrt", "exp", "log", "log2", "sin", "cos", "tan", "tanh", "atan", "asin", "acos"]
EXPRESSIONS = [
    *(f"{name}(x)" for name in [*UNARY, "sinh", "cosh", "abs"]),
    *("x*y", "x/y", "x**2", "x**5 - y**3", "x**-2", "x**1.5", "x**0.3", "x**y", "-x - 0.1*y"),
    *("min(x, y)", "max(x, 2*y)", "clip(x, -0.5, 0.3)", "x*abs(x)", "tanh(30*x)", "atan(9*x)"),
    *("sqrt(x**2 + y**2)", "x*sqrt(x**2 + y**2 + (x - 1)**2)", "sqrt(x**2 + 0.1)"),
    *("sin(x*y)/(2 + cos(x - y)**2)", "exp(-x*x)*atan(tan(y)/2)", "pi*x*cos(y) - 1e8 + 1e8*y"),
]


def expanded(text):
    states = {name: {"next": text, "domain": [-1e9, 1e9]} for name in "xy"}
    return Workspace(scg.Problem(dt=1, barriers=["x"], states=states, inputs={"u": [0, 1]}), 1)


def tangent(work, point, extent):
    tube = work.tube
    tube.point[:2], tube.extent[:2] = point, extent
    with np.errstate(all="ignore"):
        work.kernels.linearise(tube)
        work.kernels.bound_rest(tube)
    return tube.value[0], tube.slope[0, :2], tube.rest[0]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_the_rest_bounds_the_distance_from_the_tangent(text):
    work, rng, finite = expanded(text), np.random.default_rng(0), 0
    for trial in range(150):
        point = rng.normal(size=2) * 10 ** rng.uniform(-2, 1) * (rng.random(2) > 0.1)
        extent = 10 ** rng.uniform(-3, 0.7, 2) * (trial % 10 > 0)
        value, slope, rest = tangent(work, point, extent)
        if not rest < np.inf:
            continue
        finite += 1
        for shares in [*rng.uniform(-1, 1, (4, 2)), (1, 1), (1, -1), (-1, 1), (-1, -1)]:
            with mpmath.workdps(50):
                offset = [mpmath.mpf(d) for d in shares * extent]
                exact = eval(text, NAMES, {"x": point[0] + offset[0], "y": point[1] + offset[1]})
                assert isinstance(exact, mpmath.mpf | float), "undefined, with a finite rest"
                assert abs(exact - value - mpmath.fdot(slope, offset)) <= rest
    assert finite > 25


@pytest.mark.parametrize("text", [f"{name}(x)" for name in UNARY])
def test_the_rest_is_of_second_order(text):
    assert tangent(expanded(text), (0.5, 0.0), (1e-3, 0.0))[2] < 5e-6


@pytest.mark.parametrize(
    "text", ["sqrt(x)", "log(x)", "1/x", "asin(x + 1)", "tan(x + 1.57)", "max(1, sqrt(x))"]
)
def test_what_may_be_undefined_has_no_finite_rest(text):
    for centre in (0.05, -0.05, 0.0):
        assert not tangent(expanded(text), (centre, 0.0), (0.1, 0.0))[2] < np.inf
