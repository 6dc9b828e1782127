"""Train SAC on InvertedPendulum-v5 with and without the filter, and plot falls and return."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import safe_corridor_gym as scg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=8000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--out", default="inverted_pendulum_sac.png")
args = parser.parse_args()
torch.set_num_threads(1)  # small networks are fastest on one thread

NAME, state = "InvertedPendulum-v5", lambda env: env.state_vector()
problem = scg.Problem.from_mujoco(gym.make(NAME), ["abs(slider) <= 0.95", "abs(hinge) <= 0.2"])
problem = scg.fit_disturbance(gym.make(NAME), problem, state=state)
certificate = scg.certify(problem, method="auto")

figure = Figure(figsize=(10, 3), layout="constrained")
falls, returns, alone = figure.subplots(1, 3)
for label in ("with the filter", "without"):
    env = plant = Monitor(gym.make(NAME))  # it sees the plant's own reward, with no penalty
    if label == "with the filter":
        env = scg.SafetyWrapper(plant, certificate, state=state, start="certified", penalty=0.5)
    small = {"policy_kwargs": {"net_arch": [64, 64]}, "learning_rate": 2e-3, "batch_size": 128}
    model = SAC("MlpPolicy", env, gamma=0.98, seed=args.seed, device="cpu", **small)
    test, scores = Monitor(gym.make(NAME)), {}
    test.reset(seed=args.seed)
    while model.num_timesteps < args.steps:
        model.learn(min(1000, args.steps), reset_num_timesteps=False)
        scores[model.num_timesteps] = evaluate_policy(model, test, n_eval_episodes=3)[0]

    lengths = np.array(plant.get_episode_lengths())
    ends, fallen = lengths.cumsum(), np.cumsum(lengths < 1000)
    falls.step([0, *ends], [0, *fallen], where="post", label=f"trained {label}")
    returns.plot(ends, plant.get_episode_rewards(), ".-")
    alone.plot(list(scores), list(scores.values()), ".-")
    print(f"Trained {label}: {np.sum(lengths < 1000)} falls. Alone it scores", *scores.values())

titles = "Falls in training", "Return in training", "Return of the policy alone"
for axis, title in zip(figure.axes, titles, strict=True):
    axis.set(title=title, xlabel="steps")
falls.legend(frameon=False)
figure.savefig(args.out, dpi=100)
