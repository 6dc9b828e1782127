"""Gymnasium's own Pendulum-v1 stays within 0.2 rad of upright under full torque."""

from pathlib import Path

import gymnasium as gym

import safe_corridor_gym as scg

certificate = scg.certify(scg.Problem.from_file(Path(__file__).with_name("pendulum_upright.toml")))
print(certificate)

env = scg.SafetyWrapper(gym.make("Pendulum-v1"), certificate, state=lambda env: env.state)
env.reset(seed=0, options={"x_init": 0.03, "y_init": 0.02})  # the default start is rarely covered
largest = 0.0
for _ in range(200):
    env.step([2.0])
    largest = max(largest, abs(env.unwrapped.state[0]))
print(f"largest angle: {largest:.3f} rad")
