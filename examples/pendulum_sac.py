"""Train SAC on Gymnasium's own Pendulum-v1, which the filter keeps within 0.2 rad of upright."""

import argparse
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import SAC

import safe_corridor_gym as scg
from safe_corridor_baselines import SafetyCallback

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=3000)
steps = parser.parse_args().steps
torch.set_num_threads(1)  # small networks are fastest on one thread


class Watched(gym.Wrapper):
    """Reports the angle that the plant really reached."""

    widest = 0.0

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        angle = abs(self.unwrapped.state[0])
        self.widest = max(self.widest, angle)
        return observation, reward, terminated, truncated, {**info, "cost": float(angle > 0.2)}


problem = scg.Problem.from_file(Path(__file__).with_name("pendulum_upright.toml"))
pendulum = Watched(gym.make("Pendulum-v1"))
env = scg.SafetyWrapper(
    pendulum, problem, state=lambda env: env.state, penalty=0.1, start="certified"
)

model = SAC(
    "MlpPolicy",
    env,
    gamma=0.9,
    learning_rate=3e-3,
    ent_coef="auto_0.01",
    policy_kwargs={"net_arch": [64, 64]},
    seed=0,
    device="cpu",
    verbose=1,
)
safety = SafetyCallback()
model.learn(steps, callback=safety, log_interval=5)
print(f"{safety.steps} steps: {safety.violations} falls, {safety.unguaranteed} without guarantee")
print(f"The filter changed {safety.interventions} actions. Widest angle: {pendulum.widest:.3f} rad")
