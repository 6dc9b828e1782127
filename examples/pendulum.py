"""Under full torque, Gymnasium's own Pendulum-v1 leans on its limit of 0.2 rad, and stays there."""

from pathlib import Path

import gymnasium as gym

import safe_corridor_gym as scg

certificate = scg.certify(scg.Problem.from_file(Path(__file__).with_name("pendulum_v1.toml")))
print(certificate)

env = gym.make("Pendulum-v1")
env = scg.SafetyWrapper(env, certificate, state=lambda env: env.state, start="certified")
env.reset(seed=0)
largest = 0.0
for _ in range(200):
    env.step([2.0])
    largest = max(largest, abs(env.unwrapped.state[0]))
print(f"largest angle: {largest:.4f} rad")
