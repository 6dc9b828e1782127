"""A wrapped step, single and vector, beside Gymnasium's own environments.

Steps go through `gym.make` or `gym.make_vec`, with the default wrappers and with resets. The policy
is full input, and CartPole-v1 gets random actions.
"""

from itertools import cycle
from typing import Any

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from benchmarks.speed.report import Results
from benchmarks.speed.timing import Work, seconds_each

TASK = "SafeCorridor-v0"
ENVS = 4096
EPISODE = 2000  # a round is a whole episode of TASK, so that its reset is paid for


def single_steps(env: Any, steps: int = EPISODE) -> Work:
    """Full input all the time, which keeps a wrapped task against its wall."""
    action = env.action_space.high
    env.reset(seed=0)

    def work() -> int:
        for _ in range(steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return work


def vector_steps(envs: Any, actions: list[np.ndarray], steps: int = EPISODE + 1) -> Work:
    envs.reset(seed=0)
    upcoming = cycle(actions)

    def work() -> int:
        for _ in range(steps):
            envs.step(next(upcoming))
        return int(steps * envs.num_envs)

    return work


def wrapped_vector_steps(count: int, steps: int = EPISODE + 1) -> Work:
    envs = scg.VectorSafetyWrapper(gym.make_vec(TASK, num_envs=count))
    return vector_steps(envs, [envs.action_space.high], steps)


def measure(results: Results) -> None:
    pendulum = {"Pendulum-v1": single_steps(gym.make("Pendulum-v1"))}
    wrapped = {TASK: single_steps(scg.SafetyWrapper(gym.make(TASK)))}
    single = seconds_each(pendulum | wrapped)
    work = f"Wrapped `{TASK}` step"
    results.at_most(work, single[TASK], "`Pendulum-v1`", single["Pendulum-v1"], 1.5)

    carts = gym.make_vec("CartPole-v1", num_envs=ENVS, vectorization_mode="vector_entry_point")
    carts.action_space.seed(0)
    pushes = [carts.action_space.sample() for _ in range(64)]
    contenders = {"carts": vector_steps(carts, pushes), TASK: wrapped_vector_steps(ENVS)}
    vector = seconds_each(contenders, rounds=5)
    work = f"Wrapped vector step, each of {ENVS:,}"
    results.at_most(work, vector[TASK], "vectorised `CartPole-v1`", vector["carts"], 4)
