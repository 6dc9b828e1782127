"""Gymnasium's own CartPole-v1 and Pendulum-v1, judged by their own state and termination."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import safe_corridor_gym as scg
from benchmarks import classic_control
from benchmarks.classic_control import KINDS, play, wrapped

pytestmark = pytest.mark.filterwarnings("error::safe_corridor_gym.GuaranteeWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_cartpole_lasts_and_the_pendulum_keeps_its_band(kind):
    assert [len(run.states) for run in play(wrapped("CartPole-v1"), kind, range(2))] == [500, 500]
    for run in play(wrapped("Pendulum-v1", start="certified"), kind, range(2)):
        angles = np.abs(run.states[:, 0])
        assert angles.max() <= 0.2 and (kind != "constant" or angles[100:].min() >= 0.19)


def test_ppo_trains_on_cartpole_without_a_fall():
    assert classic_control.train(2048) == (4, 0)


def test_the_plant_gets_an_index_of_its_own_space():
    class FromFive(gym.ActionWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.action_space = gym.spaces.Discrete(2, start=5)

        def action(self, action):
            self.got = action
            return action - 5

    inner, certificate = FromFive(gym.make("CartPole-v1")), wrapped("CartPole-v1").certificate
    env = scg.SafetyWrapper(inner, certificate, state=lambda env: env.state, method="auto")
    assert env.reset(seed=0)[1]["safe_action"] in inner.action_space
    seen = set()
    for _ in range(30):
        info = env.step(6)[4]
        assert info["safe_action"] == inner.got and inner.got in inner.action_space
        seen.add((inner.got, info["intervened"], info["correction"]))
    assert seen == {(6, False, 0), (5, True, 20)}
    with pytest.raises(scg.InputError, match=r"1 is no index of Discrete\(2, start=5\)"):
        env.step(1)


def test_a_copy_follows_the_same_plan():
    env = wrapped("CartPole-v1")
    env.reset(seed=0)
    for _ in range(40):
        env.step(1)
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env]
    ends = [[twin.step(1)[0] for _ in range(60)][-1].tolist() for twin in twins]
    assert ends == ends[:1] * 3


@pytest.mark.parametrize("mode", [None, AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_many_cartpoles_last_through_their_resets(mode):
    if mode is None:  # CartPole's own vector environment
        envs = gym.make_vec("CartPole-v1", 3, max_episode_steps=60)
    else:
        envs = gym.make_vec(
            "CartPole-v1", 3, "sync", {"autoreset_mode": mode}, max_episode_steps=60
        )
    envs = scg.VectorSafetyWrapper(
        envs,
        wrapped("CartPole-v1").certificate,
        state=lambda envs: envs.get_attr("state") if mode else envs.state.T,
        start="certified",
    )
    envs.reset(seed=0)
    steps = [envs.step(np.array([0, 1, 1])) for _ in range(130)]
    assert not np.any([step[2] for step in steps]) and np.sum([step[3] for step in steps]) == 6
    assert all(step[4]["safe_action"] in envs.action_space for step in steps)
