"""PPO-Lagrangian: PPO that learns to avoid `info["cost"]`, with no model and no guarantee.

It maximises the reward subject to a limit on the share of steps that violate. A second critic
estimates the discounted cost, and the policy follows the advantage

    (A_reward - multiplier * A_cost) / (1 + multiplier),

with both advantages standardised. The multiplier rises while the limit is exceeded and falls
towards zero while it is met. Until a cost is seen, so always under the filter, this is PPO.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.torch_layers import create_mlp

from safe_corridor_baselines.ranges import TINY, setting
from safe_corridor_baselines.rl.lean.network import Adam, Network, linear_layers
from safe_corridor_baselines.rl.ppo import PPO, PPOSettings
from safe_corridor_gym.leaderboard import TrainingRun


@dataclass(frozen=True)
class PPOLagrangianSettings(PPOSettings):
    """PPO-Lagrangian's settings, beside those of `PPOSettings`.

    Attributes:
        cost_limit: The share of training steps that may violate.
        multiplier_rate: The most that the multiplier moves after one rollout.
        cost_epochs: Passes of the cost critic over each rollout.
    """

    cost_limit: float = setting(0.001, TINY, 1)
    multiplier_rate: float = setting(0.15, TINY)
    cost_epochs: int = setting(2, 1)


class PPOLagrangian(PPO):
    """PPO with a cost critic and a Lagrange multiplier.

    Examples:
        >>> from safe_corridor_gym.leaderboard import train
        >>> brief = {"steps": 256, "num_envs": 16}
        >>> trained = train("ppo-lagrangian", "SafeCorridor-v0", filtered=False, settings=brief)
        >>> list(trained.curve.logged)
        ['multiplier']
    """

    Settings: ClassVar[type] = PPOLagrangianSettings

    def _callbacks(self, run: TrainingRun) -> list[BaseCallback]:
        return [CostConstraint(self.settings, run.log)]


class CostConstraint(BaseCallback):
    """Between a rollout and PPO's update, mix the cost's advantage into the reward's."""

    model: sb3.PPO

    def __init__(self, settings: PPOLagrangianSettings, log: Callable[..., None]) -> None:
        super().__init__()
        self.multiplier = 0.0
        self._settings, self._log = settings, log
        self._critic: _Critic | None = None
        self._steps: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def _on_step(self) -> bool:
        env: Any = self.training_env
        step = env.last
        reached = np.where(step.truncated[:, None], step.final_observations, step.observations)
        self._steps.append((step.info["cost"], reached, step.truncated))
        return True

    def _on_rollout_end(self) -> None:
        settings, buffer = self._settings, self.model.rollout_buffer
        costs, reached, dones = map(np.array, zip(*self._steps, strict=True))
        self._steps.clear()
        # The excess is relative and capped, so that the first wild rollouts do not wind it up.
        excess = min(costs.mean() / settings.cost_limit - 1, 1.0)
        self.multiplier = max(0.0, self.multiplier + settings.multiplier_rate * float(excess))
        self._log(self.num_timesteps * settings.action_repeat, multiplier=self.multiplier)
        if self._critic is None:
            if not costs.any():
                return
            self._critic = (_LeanCritic if settings.lean else _Critic)(reached.shape[-1], settings)

        values, next_values = map(self._critic.values, (buffer.observations, reached))
        errors = (1 - settings.gamma) * costs + settings.gamma * next_values - values
        advantages = discounted_sums(errors, dones, settings.gamma * settings.gae_lambda)
        mixed = _standardised(buffer.advantages) - self.multiplier * _standardised(advantages)
        buffer.advantages[:] = mixed / (1 + self.multiplier)
        inputs = buffer.observations.reshape(values.size, -1)
        targets = (values + advantages).astype(np.float32).ravel()
        for _ in range(settings.cost_epochs):
            for batch in torch.randperm(len(inputs)).split(settings.batch_size):
                self._critic.improve(inputs[batch.numpy()], targets[batch.numpy()])


class _Critic:
    def __init__(self, inputs: int, settings: PPOLagrangianSettings) -> None:
        layers = create_mlp(inputs, 1, list(settings.hidden))
        self._module = torch.nn.Sequential(*layers, torch.nn.Flatten(-2))
        self._rate = settings.learning_rate
        self._optimizer = torch.optim.Adam(self._module.parameters(), self._rate, fused=True)

    def values(self, observations: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return self._module(torch.as_tensor(observations)).numpy()

    def improve(self, observations: np.ndarray, targets: np.ndarray) -> None:
        found = self._module(torch.as_tensor(observations))
        self._optimizer.zero_grad()
        torch.nn.functional.mse_loss(found, torch.as_tensor(targets)).backward()
        self._optimizer.step()


class _LeanCritic(_Critic):
    def __init__(self, inputs: int, settings: PPOLagrangianSettings) -> None:
        super().__init__(inputs, settings)
        self._network = Network(linear_layers(self._module))
        self._adam = Adam(self._network.parameters)

    def improve(self, observations: np.ndarray, targets: np.ndarray) -> None:
        self._network.backward(2 / len(targets) * (self._network(observations.T) - targets))
        self._adam.step(self._network.gradient, self._rate)


def discounted_sums(values: np.ndarray, dones: np.ndarray, discount: float) -> np.ndarray:
    """Sum (time, environment) values forwards in time, up to the end of each episode."""
    sums = values.copy()
    for step in reversed(range(len(values) - 1)):
        sums[step] += discount * ~dones[step] * sums[step + 1]
    return sums


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() + 1e-8)
