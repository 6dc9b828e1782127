"""Discrete and MultiDiscrete actions are indices outside the filter, and values inside it."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete

import safe_corridor_gym as scg
from safe_corridor_gym.wrappers.choices import Choices

PLANT = Path(__file__).parents[1] / "plants/cartpole_v1.toml"


def with_inputs(**inputs):
    states = {"x": {"next": "x + " + " + ".join(inputs), "domain": [-9, 9]}}
    inputs = {name: {"choices": values} for name, values in inputs.items()}
    return scg.Problem(dt=1, barriers=["abs(x) <= 3"], states=states, inputs=inputs)


def test_an_index_counts_from_the_spaces_start_in_the_order_written():
    one = Choices(Discrete(3, start=-1), with_inputs(u=[0.5, -0.5, 0]))
    for index, value in [(-1, 0.5), (np.uint8(0), -0.5), ([1], 0), (1.0, 0), (True, 0)]:
        assert one.values(index, ()).tolist() == [value]
        assert type(one.indices(np.array([value]))) is np.int64
        assert one.indices(np.array([value])) == index
    space = MultiDiscrete([2, 3], start=[5, 0], dtype=np.int8)
    two = Choices(space, with_inputs(u=[1, -1], v=[0.1, 0, -0.1]))
    values = two.values([[5, 2], [6, 0]], (2,))
    assert values.tolist() == [[1, -0.1], [-1, 0.1]]
    assert two.indices(values).tolist() == [[5, 2], [6, 0]] and two.indices(values[0]) in space


@pytest.mark.parametrize("action", [2, -1, 0.5, np.nan, np.inf, [0, 1], "0", None, {0: 1}])
def test_what_is_no_index_is_refused(action):
    with pytest.raises(scg.InputError, match="The action"):
        Choices(Discrete(2), with_inputs(u=[-1, 1])).values(action, ())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs": {"force": [-10, 10]}}, r"Discrete\(2\) needs .* choices = \[-10, 10\]"),
        ({"inputs": {"force": {"choices": [-10, 0, 10]}}}, "have {'force': 3}"),
        ({"dt": 0.05}, "tau is 0.02"),
    ],
)
def test_a_problem_that_is_not_cartpoles_is_refused(changes, message):
    problem = scg.Problem.from_file(PLANT).replace(**changes)
    with pytest.raises(scg.InputError, match=message):
        scg.SafetyWrapper(gym.make("CartPole-v1"), problem, state=lambda env: env.state)
