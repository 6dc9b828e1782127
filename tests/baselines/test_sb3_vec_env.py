"""SB3VecEnv and SafetyCallback, against Stable-Baselines3's own DummyVecEnv."""

import csv

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

import safe_corridor_gym as scg
from safe_corridor_baselines import SafetyCallback, SB3VecEnv

TASK = "SafeCorridor-v0"


class Walk(gym.Env):
    """Ends in both ways, sometimes at once, and has info keys that come and go."""

    def __init__(self):
        self.observation_space = gym.spaces.Box(-9, 9, (1,))
        self.action_space = gym.spaces.Box(-1, 1, (1,))
        self.costs = 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.age = (options or {}).get("x", self.np_random.uniform(-1, 1)), 0
        return np.float32([self.x]), {"start": self.x}

    def step(self, action):
        self.x, self.age = self.x + float(action[0]), self.age + 1
        info = {"cost": float(abs(self.x) > 1), "pair": np.array([self.x, self.age])}
        self.costs += info["cost"]
        if self.x > 0:
            info["right"] = {"by": self.x}
        return np.float32([self.x]), -abs(self.x), abs(self.x) > 1.5, self.age == 4, info


def walks(mode=AutoresetMode.NEXT_STEP, **arguments):
    return SB3VecEnv(SyncVectorEnv([Walk] * 3, autoreset_mode=mode), **arguments)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_equals_dummy_vec_env_under_every_autoreset_mode(mode):
    ours, theirs = walks(mode), DummyVecEnv([Walk] * 3)
    for env in (ours, theirs):
        env.seed(5)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    endings = set()
    for actions in np.random.default_rng(0).uniform(-1, 1, (100, 3, 1)).astype(np.float32):
        got, expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, expected)
        assert [part.dtype for part in got[:3]] == [part.dtype for part in expected[:3]]
        assert ours.reset_infos == theirs.reset_infos
        endings |= {(info["TimeLimit.truncated"], info["pair"][1] == 4) for info in got[3]}
    assert endings == {(False, False), (True, True), (False, True)}


@pytest.mark.parametrize("mode", AutoresetMode)
def test_native_wrapped_task_equals_single_ones_across_a_reset(mode):
    ours = SB3VecEnv(scg.VectorSafetyWrapper(gym.make_vec(TASK, 2, autoreset_mode=mode)))
    theirs = DummyVecEnv([lambda: scg.SafetyWrapper(gym.make(TASK))] * 2)
    for env in (ours, theirs):
        env.seed(3)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    actions, ends = np.float32([[2.0], [-2.0]]), 0
    for step in range(2002):
        got, expected = ours.step(actions), theirs.step(actions)
        ends += got[2].sum()
        if step < 3 or step > 1997:
            for mine, other in zip(got[:3], expected[:3], strict=True):
                np.testing.assert_allclose(mine, other, atol=1e-6)
            for mine, other in zip(got[3], expected[3], strict=True):
                assert mine.keys() == other.keys()
                for key in mine:
                    np.testing.assert_allclose(mine[key], other[key], atol=1e-6, err_msg=key)
    assert ends == 2
    assert actions.tolist() == [[2.0], [-2.0]]


@pytest.mark.parametrize("mode", AutoresetMode)
def test_gymnasiums_episode_statistics_reach_the_step_that_ends_the_episode(mode):
    envs = gym.make_vec(TASK, 2, autoreset_mode=mode)
    env = SB3VecEnv(gym.wrappers.vector.RecordEpisodeStatistics(envs))
    env.seed(0)
    env.reset()
    ages, ends = np.zeros(2, int), 0
    for _ in range(400):
        _, _, dones, infos = env.step(np.float32([[2.0], [1.0]]))
        ages += 1
        assert [info.get("episode", {"l": 0})["l"] for info in infos] == list(ages * dones)
        ages[dones], ends = 0, ends + dones.sum()
    assert ends >= 4


def test_seed_and_options_apply_to_one_reset():
    env = walks()
    env.seed(1)
    first = env.reset()
    assert not np.array_equal(env.reset(), first)
    env.set_options({"x": 0.25})
    assert env.reset().tolist() == [[0.25]] * 3
    assert 0.25 not in env.reset()
    env.set_options([{"x": 0.1}, {"x": 0.2}, {"x": 0.1}])
    with pytest.raises(scg.InputError, match="one dict of reset options"):
        env.reset()


@pytest.mark.parametrize("mode", AutoresetMode)
def test_info_keys_keep_what_stable_baselines_needs(mode):
    env = walks(mode, info_keys=["cost"])
    env.set_options({"x": 0.9})
    env.reset()
    infos = env.step(np.float32([[1], [-0.5], [-0.5]]))[3]
    assert infos[0].keys() == {"cost", "TimeLimit.truncated", "terminal_observation"}
    assert infos[1] == {"cost": 0.0, "TimeLimit.truncated": False}


def test_attributes_are_found_through_wrappers():
    env = SB3VecEnv(scg.VectorSafetyWrapper(gym.make_vec(TASK, 2)))
    assert env.get_attr("dt") == [0.01, 0.01]
    assert env.env_is_wrapped(scg.VectorSafetyWrapper, 1) == [True]
    assert not env.has_attr("nothing")
    with pytest.raises(scg.InputError, match="leave out indices"):
        env.set_attr("dt", 1.0, indices=0)


def test_refuses_what_it_cannot_present():
    with pytest.raises(scg.InputError, match="make_vec"):
        SB3VecEnv(Walk())
    with pytest.raises(scg.InputError, match="array observations"):
        SB3VecEnv(gym.make_vec("Blackjack-v1", 2))
    ignores_masks = SB3VecEnv(gym.make_vec("CartPole-v1", 8, "vector_entry_point"))
    ignores_masks.seed(0)
    ignores_masks.reset()
    with pytest.raises(scg.InputError, match="reset_mask"):
        for _ in range(100):
            ignores_masks.step(np.ones(8, int))


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
@pytest.mark.parametrize("native", [True, False])
def test_callback_logs_the_violations_that_the_plants_counted(algorithm, native, tmp_path):
    plants = [Walk() for _ in range(4)]
    makers = [lambda plant=plant: plant for plant in plants]
    env = SB3VecEnv(SyncVectorEnv(makers)) if native else DummyVecEnv(makers)
    sizes = {"n_steps": 16, "n_epochs": 1} if algorithm == "PPO" else {"learning_starts": 999}
    model = getattr(sb3, algorithm)("MlpPolicy", VecNormalize(VecMonitor(env)), seed=0, **sizes)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    safety = SafetyCallback()
    model.learn(128, callback=safety)
    model.logger.close()

    assert (safety.steps, safety.violations) == (128, sum(plant.costs for plant in plants))
    last = list(csv.DictReader((tmp_path / "progress.csv").read_text().splitlines()))[-1]
    assert 0 < int(last["safety/violations"]) <= safety.violations
    assert "rollout/ep_rew_mean" in last
    assert "safety/interventions" not in last


def test_callback_counts_interventions_and_refuses_an_env_that_reports_nothing():
    envs = scg.VectorSafetyWrapper(gym.make_vec(TASK, 8))
    model = sb3.PPO("MlpPolicy", SB3VecEnv(envs), n_steps=128, batch_size=1024, n_epochs=1, seed=0)
    model.set_logger(Logger(None, []))
    safety = SafetyCallback()
    model.learn(1024, callback=safety)
    assert safety.violations == safety.unguaranteed == 0 < safety.interventions < 1024

    model.set_env(SB3VecEnv(envs, info_keys=()))
    with pytest.raises(scg.InputError, match="info_keys"):
        model.learn(1024, callback=SafetyCallback())
