"""Train plain Stable-Baselines3 PPO behind the filter, on the native vector environment."""

import argparse

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import safe_corridor_gym as scg
from safe_corridor_baselines import SafetyCallback, SB3VecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=100_000)
steps = parser.parse_args().steps
torch.set_num_threads(1)  # small networks are fastest on one thread

envs = scg.VectorSafetyWrapper(gym.make_vec("SafeCorridor-v0", num_envs=16))
model = PPO(
    "MlpPolicy",
    VecNormalize(VecMonitor(SB3VecEnv(envs)), norm_obs=False, gamma=0.9),
    gamma=0.9,  # a step is 10 ms, and the plant answers at once
    n_steps=128,
    batch_size=512,
    learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
    policy_kwargs={"activation_fn": torch.nn.ReLU},
    seed=0,
    device="cpu",
    verbose=1,
)
safety = SafetyCallback()
model.learn(steps, callback=safety, log_interval=16)
print(f"Training: {safety.violations} violations and {safety.interventions} interventions")

env = scg.SafetyWrapper(gym.make("SafeCorridor-v0"))
observation, _ = env.reset(seed=0, options={"state": [0.0]})
total, terminated, truncated = 0.0, False, False
while not (terminated or truncated):
    action, _ = model.predict(observation, deterministic=True)
    observation, reward, terminated, truncated, _ = env.step(action)
    total += reward
print(f"Return from x = 0: {total:.2f}")
