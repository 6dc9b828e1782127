"""Gymnasium's CartPole-v1 and Pendulum-v1, unmodified, under hostile and learning policies.

python -m benchmarks.classic_control
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from safe_corridor_gym.stress.policies import HostilePolicy, Lookahead

EXAMPLES = Path(__file__).parents[1] / "examples"
FILES = {"CartPole-v1": "cartpole.toml", "Pendulum-v1": "pendulum_v1.toml"}
KINDS = ("random", "constant", "outward")


class Run(NamedTuple):
    states: np.ndarray  # the environment's own, after each step
    unguaranteed: int


def wrapped(name: str, **options: Any) -> scg.SafetyWrapper:
    problem = scg.Problem.from_file(EXAMPLES / FILES[name])
    return scg.SafetyWrapper(gym.make(name), problem, state=lambda env: env.state, **options)


def play(env: scg.SafetyWrapper, kind: str, seeds: range) -> list[Run]:
    problem, runs = env.certificate.problem, []
    lookahead = Lookahead(problem)
    for seed in seeds:
        policy, push = HostilePolicy(lookahead, kind, seed), problem.input_limits[:, seed % 2]
        env.reset(seed=seed)
        states, unguaranteed, ended = [], 0, False
        while not ended:
            value = push if kind == "constant" else policy(env.point)
            action = int(value[0] > 0) if problem.choices[0] else value.astype(np.float32)
            _, _, terminated, truncated, info = env.step(action)
            states.append(np.array(env.unwrapped.state))
            unguaranteed, ended = unguaranteed + (not info["guaranteed"]), terminated or truncated
        runs.append(Run(np.array(states), unguaranteed))
    return runs


def train(steps: int) -> tuple[int, int]:
    """PPO's episodes on CartPole-v1, and how many of them ended early."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.monitor import Monitor

    env = Monitor(wrapped("CartPole-v1", start="certified", penalty=0.05))
    PPO("MlpPolicy", env, seed=0, device="cpu").learn(steps)
    lengths = env.get_episode_lengths()
    return len(lengths), sum(length < 500 for length in lengths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=334, help="for each kind of policy")
    parser.add_argument("--training-steps", type=int, default=50_000)
    arguments = parser.parse_args()
    cart, pendulum = wrapped("CartPole-v1"), wrapped("Pendulum-v1", start="certified")
    for index, kind in enumerate(KINDS):
        seeds = range(index * arguments.episodes, (index + 1) * arguments.episodes)
        runs = play(cart, kind, seeds)
        x, _, theta, _ = np.abs(np.vstack([run.states for run in runs])).max(axis=0)
        print(
            f"CartPole-v1, {kind}: {sum(len(run.states) == 500 for run in runs)} of {len(runs)} "
            f"last 500 steps, {sum(run.unguaranteed for run in runs)} steps unguaranteed, "
            f"{x / 2.4:.2%} of the rail, {theta / np.radians(12):.2%} of the angle"
        )
        runs = play(pendulum, kind, seeds)
        angles = np.abs([run.states[:, 0] for run in runs]) / 0.2
        print(
            f"Pendulum-v1, {kind}: at most {angles.max():.3%} of the band, at least "
            f"{angles[:, 100:].min():.2%} after 100 steps, "
            f"{sum(run.unguaranteed for run in runs)} steps unguaranteed",
            flush=True,
        )
    print("PPO on CartPole-v1: {} episodes, {} falls".format(*train(arguments.training_steps)))


if __name__ == "__main__":
    main()
