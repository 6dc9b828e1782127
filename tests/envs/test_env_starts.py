"""Starts are found in sets of any size and shape."""

import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_gym.envs import Task
from safe_corridor_gym.envs.simulation.starts import Starts

OPEN = [-np.inf, np.inf]


def draw(barriers, domain, seeds):
    names = "xyzpqs"[: len(domain)]
    states = {x: {"derivative": "u", "domain": d} for x, d in zip(names, domain, strict=True)}
    problem = scg.Problem(dt=0.1, barriers=barriers, states=states, inputs={"u": [-1, 1]})
    starts = Starts(Task(problem, 0, problem.states, 1), {}, (), problem.domain)

    def chance(rows, first, count):
        return np.array(
            [np.random.default_rng([seeds[i], first]).uniform(-1, 1, count) for i in rows]
        )

    values = np.zeros((len(seeds), len(problem.variables)))
    failed = starts.fill(values, chance)
    levels = np.array(scg.Program(problem.variables, problem.barriers).evaluate(values.T))
    return values[:, :-1], levels, failed


@pytest.mark.parametrize(
    ("barriers", "domain", "widths"),
    [
        (["1e-8 - (x - 3000)**2"], [[-1e4, 1e4]], [2e-4]),
        (["1e-8 - (x - 1)**2 - (y + 2)**2 - z**2"], [[-4, 4]] * 3, [2e-4] * 3),
        (["1 - (1e4*(x - y))**2 - (x + y - 7)**2"], [[-100, 100]] * 2, [1, 1]),
        (["1e-4 - x", "1e-4 + x", "1e-4 - x - y", "1e-4 + x + y"], [[-1e4, 1e4]] * 2, [2e-4, 4e-4]),
        (["x**2 + y**2 - 1", "1.0001 - x**2 - y**2"], [[-50, 50]] * 2, [2, 2]),
        (["1 - (x - 5000)**2"], [OPEN, OPEN], [2, 6]),
        (["0.01 - sqrt(x)"], [[-1e3, 1e3]], [1e-4]),
        (["1 - x**2 - y**2 - z**2 - p**2 - q**2 - s**2"], [[-1e3, 1e3]] * 6, [1.5] * 6),
        (["x - 1"], [[0, np.inf]], [5]),
    ],
)
def test_starts_lie_in_the_set_and_spread_over_it(barriers, domain, widths):
    states, levels, failed = draw(barriers, domain, range(40))
    assert not failed.size and (levels > 0).all()
    assert (np.ptp(states, axis=0) > 0.5 * np.array(widths)).all()
    assert np.array_equal(draw(barriers, domain, [17])[0][0], states[17])


def test_an_empty_set_is_reported():
    assert draw(["-1 - x**2"], [[-1, 1]], range(3))[2].tolist() == [0, 1, 2]
