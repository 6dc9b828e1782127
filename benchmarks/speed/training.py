"""Stable-Baselines3's PPO, wrapped against bare, on a task that draws it to the wall.

The time covers collecting and learning. One environment has the default settings, with a discount
of 0.9. Sixteen go through SB3VecEnv, with 128 steps a rollout and batches of 256.
"""

from typing import Any

import gymnasium as gym

import safe_corridor_gym as scg
from benchmarks.speed.report import Results
from benchmarks.speed.timing import Work, seconds_each
from safe_corridor_gym.support.extras import require

sb3, torch = require("stable_baselines3", "baselines"), require("torch", "baselines")

TASK = "SafeCorridorLure-v0"
ROLLOUT = 2048
ENVS = 16


def _training(env: Any, **settings: Any) -> Work:
    model = sb3.PPO("MlpPolicy", env, gamma=0.9, seed=0, device="cpu", **settings)

    def work() -> int:
        model.learn(ROLLOUT, reset_num_timesteps=False)
        return ROLLOUT

    return work


def measure(results: Results) -> None:
    from safe_corridor_baselines import SB3VecEnv

    torch.set_num_threads(1)
    single = {"bare": gym.make(TASK), "wrapped": scg.SafetyWrapper(gym.make(TASK))}
    times = seconds_each({name: _training(env) for name, env in single.items()}, rounds=11)
    results.at_most("PPO step, one environment", times["wrapped"], "bare", times["bare"], 1.05)

    vector = {
        "bare": gym.make_vec(TASK, num_envs=ENVS),
        "wrapped": scg.VectorSafetyWrapper(gym.make_vec(TASK, num_envs=ENVS)),
    }
    settings = {"n_steps": ROLLOUT // ENVS, "batch_size": 256, "learning_rate": 1e-3}
    contenders = {name: _training(SB3VecEnv(envs), **settings) for name, envs in vector.items()}
    times = seconds_each(contenders, rounds=31)
    results.at_most(f"PPO step, {ENVS} environments", times["wrapped"], "bare", times["bare"], 1.05)
