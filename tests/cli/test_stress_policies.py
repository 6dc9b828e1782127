"""The hostile policies, on plants where the way to a wall is not the obvious one."""

from pathlib import Path

import numpy as np
import pytest

import safe_corridor_gym as scg
from safe_corridor_gym.stress.policies import POLICIES, HostilePolicy, Lookahead

PLANTS = Path(__file__).parents[1] / "plants"


def test_a_pole_is_toppled_by_pushing_the_cart_the_other_way(interpreted):
    lookahead = Lookahead(scg.Problem.from_file(PLANTS / "cartpole_v1.toml"))
    # The barriers are the right and left ends of the rail, then the pole's two sides.
    pushes = [lookahead(np.zeros(5), np.array([10.0]), barrier, 5)[0] for barrier in range(4)]
    assert pushes == [10, -10, -10, 10]


def test_an_input_that_does_most_harm_between_its_limits_is_found(interpreted):
    states = {"x": {"derivative": "cos(u)", "domain": [-2, 2]}}
    problem = scg.Problem(dt=0.1, barriers=["x <= 1"], states=states, inputs={"u": [-3, 3]})
    assert Lookahead(problem)(np.zeros(2), np.array([3.0]), 0, 2) == 0


@pytest.mark.parametrize("kind", [kind for kind in POLICIES if kind != "broken"])
def test_only_listed_values_are_proposed(kind, interpreted):
    lookahead = Lookahead(scg.Problem.from_file(PLANTS / "cartpole_v1.toml"))
    proposed = {HostilePolicy(lookahead, kind, seed)(np.zeros(5))[0] for seed in range(12)}
    assert proposed == {-10, 10}
