"""Gymnasium's own CartPole-v1 lasts all 500 steps under a policy that only ever pushes right."""

from pathlib import Path

import gymnasium as gym

import safe_corridor_gym as scg

problem = scg.Problem.from_file(Path(__file__).with_name("cartpole.toml"))
env = scg.SafetyWrapper(gym.make("CartPole-v1"), problem, state=lambda env: env.state)
env.reset(seed=0)
steps, changed, terminated, truncated = 0, 0, False, False
while not (terminated or truncated):
    observation, reward, terminated, truncated, info = env.step(1)
    steps, changed = steps + 1, changed + info["intervened"]
print(f"{steps} steps, {changed} of them changed, and the cart ends at x = {observation[0]:.2f}")
