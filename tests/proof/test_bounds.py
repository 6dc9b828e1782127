"""Branch and bound against closed forms and dense sampling."""

import math

import mpmath
import numpy as np
import pytest
import sympy

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from safe_corridor_gym.model.expressions import Magnitude, symbol
from safe_corridor_gym.proof import coordinates
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.region import Region
from safe_corridor_gym.proof.search import Goal

x, y, z = map(symbol, "xyz")
TERMS = [x * y, x**2, y * z, sympy.sin(3 * x + y), sympy.exp(z) * x, Magnitude(x - y), x, y, z]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def cube(size=2.0):
    return Region(dict.fromkeys((x, y, z), Interval(-size, size)), {}, {}, lambda _: None)


@pytest.mark.parametrize("seed", range(16))
def test_no_sample_exceeds_the_bound_at_any_budget(seed):
    random = np.random.default_rng(seed)
    objective, first, second = (
        sum(int(random.integers(-5, 6)) * TERMS[i] for i in random.choice(len(TERMS), 4)) + x * y
        for _ in range(3)
    )
    points = random.uniform(-2, 2, (3, 100_000))
    points[:, ::2] = np.clip(points[:, ::2] * 1.5, -2, 2)
    values, one, two = (sympy.lambdify([x, y, z], e)(*points) for e in (objective, first, second))
    feasible = (one >= -1) & (one <= 0.5) & (two >= -2)
    region = cube().where({first: (-1, 0.5), second: (-2, math.inf)})
    for budget in (1, 3000):
        found = region.maximize(objective, Goal(budget), (sympy.Integer(-3), first))
        assert found.upper >= (values - 3 * one)[feasible].max(initial=-math.inf)
        assert found.upper >= found.attained


def test_a_maximum_on_a_sphere_is_tight():
    found = (
        cube().where({x**2 + y**2 + z**2: (0, 1)}).maximize(x + 2 * y - 2 * z, Goal(30_000, 1e-4))
    )
    assert 3 <= found.upper <= 3.001


def test_a_huge_range_of_an_angle_costs_one_period():
    found = cube(1e9).maximize(sympy.sin(x / 2) * sympy.cos(x / 2), Goal(2000, 1e-4))
    assert 0.5 <= found.upper <= 0.501


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (sympy.sin(x) + sympy.cos(x / 3), 6 * math.pi),
        (sympy.sin(2 * sympy.pi * x), 1.0),
        (x + sympy.sin(x), math.inf),
        (sympy.sin(x**2), math.inf),
        (sympy.sin(x * y), math.inf),
        (sympy.sin(x) + sympy.sin(sympy.sqrt(2) * x), math.inf),
    ],
)
def test_period(expression, expected):
    assert coordinates.period([expression], x) == pytest.approx(expected)


def test_the_papers_constants_are_their_closed_forms():
    certificate = scg.certify(load("corridor"), margin="lipschitz", alpha=0.5, a=0.03, b=1e-5)
    e = math.sqrt(0.2 + 1e-5)
    chi = e + 0.5 + 2
    in_state = 0.5 * 2 * e + 2 * (2 * e + 0.5) + 2 * 0.25 + 2 * 2
    in_time = 0.5 * 2 * e * 0.25 + 2 * (e + 0.5) * 0.25 + 2 * (0.25**2 + e * 0.125) + 2 * 0.25 * 2
    exact = {"chi": chi, "eta": chi + 0.3, "hx": 2 * e, "nu": in_state * (chi + 0.3) + in_time}
    condition = certificate.conditions[0]
    for name, value in exact.items():
        assert value <= condition.constants[name] <= value * 1.0002
    assert 0 <= condition.requirement - (exact["nu"] * 0.01 + 2 * e * 0.3) < 1e-4


def test_the_default_margin_is_its_closed_form():
    condition = scg.certify(load("corridor")).conditions[0]
    e = math.sqrt(0.2)
    speed = e + 0.5 + 2 + 0.3
    exact = 2 * (speed + 0.25) ** 2 + 2 * e * (speed + 0.125)
    assert exact <= condition.M <= exact * 1.001
    assert condition.requirement >= exact * 0.01 / 2
    assert 0 < condition.slack < 1e-3
    problem = condition.problem
    (row,) = scg.Program(problem.variables + problem.inputs, [condition.row]).evaluate(
        [0.6, 0.2, -0.25, 0.0, 0.0, 1.5]
    )
    psi = -2 * 0.4 * (0.6 + 1.5 + 0.25) - 2 * 0.4 * 0.3
    assert row == pytest.approx(psi + 100 * 0.04 - condition.requirement - condition.slack)


def test_the_slack_covers_float32_states_and_actions():
    problem = load("corridor").replace(signals={"r": [[99.0, 100.0], [-0.25, 0.25], [-1, 1]]})
    problem = problem.replace(states={"x": {"derivative": "u", "domain": [90, 110]}})
    condition, random = scg.certify(problem).conditions[0], np.random.default_rng(0)
    names = problem.variables + problem.inputs
    r = random.uniform(99, 100, 300)
    points = np.array(
        [r + 0.44, r, *random.uniform(-0.25, 0.25, (3, 300)), random.uniform(-2, 2, 300)]
    )
    (computed,) = scg.Program(names, [condition.row]).evaluate(
        points.astype(np.float32).astype(float)
    )
    with mpmath.workdps(40):
        row = sympy.lambdify(names, condition.row, "mpmath", dummify=True)
        exact = np.array([float(row(*map(mpmath.mpf, point.tolist()))) for point in points.T])
    assert condition.slack / 100 < np.abs(computed - exact).max() <= condition.slack / 4
