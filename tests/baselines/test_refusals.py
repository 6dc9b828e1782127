"""The model-based agents refuse a plant that they cannot model."""

from pathlib import Path

import pytest

import safe_corridor_baselines as baselines
import safe_corridor_gym as scg
from safe_corridor_baselines.optimum.search import optimal_inputs

PLANTS = Path(__file__).parent.parent / "plants"


@pytest.mark.parametrize(
    ("name", "cause"), [("cartpole_v1", "discrete time"), ("doubtful_cartpole", "is uncertain")]
)
def test_what_cannot_be_modelled_is_refused(name, cause):
    env = scg.ProblemEnv(PLANTS / f"{name}.toml")
    for use in (baselines.DPC, baselines.MPC, lambda env: optimal_inputs(env, 0)):
        with pytest.raises(scg.InputError, match=f"models a smooth plant.*{cause}"):
            use(env)


def test_a_reward_with_a_kink_is_refused():
    with pytest.raises(scg.InputError, match="cannot hold abs"):
        baselines.MPC(scg.ProblemEnv(PLANTS / "mountain_car.toml", "-abs(p)"))
