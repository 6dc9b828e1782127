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
    """PPO with a cost critic and a Lagrange multiplier."""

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
        self._critic: torch.nn.Module | None = None
        self._steps: list[tuple[Any, np.ndarray, np.ndarray]] = []

    def _on_step(self) -> bool:
        infos, dones = self.locals["infos"], self.locals["dones"]
        reached = self.locals["new_obs"].copy()
        for row in np.flatnonzero(dones):
            reached[row] = infos[row]["terminal_observation"]
        self._steps.append(([info["cost"] for info in infos], reached, dones))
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
            layers = create_mlp(reached.shape[-1], 1, list(settings.hidden))
            self._critic = torch.nn.Sequential(*layers, torch.nn.Flatten(-2))
            self._optimizer = torch.optim.Adam(
                self._critic.parameters(), settings.learning_rate, fused=True
            )

        observations = torch.as_tensor(buffer.observations)
        with torch.no_grad():
            values = self._critic(observations).numpy()
            next_values = self._critic(torch.as_tensor(reached)).numpy()
        errors = (1 - settings.gamma) * costs + settings.gamma * next_values - values
        advantages = discounted_sums(errors, dones, settings.gamma * settings.gae_lambda)
        mixed = _standardised(buffer.advantages) - self.multiplier * _standardised(advantages)
        buffer.advantages[:] = mixed / (1 + self.multiplier)
        targets = torch.as_tensor(values + advantages, dtype=torch.float32)
        self._fit(self._critic, observations.flatten(0, 1), targets.flatten())

    def _fit(self, critic: torch.nn.Module, inputs: torch.Tensor, targets: torch.Tensor) -> None:
        for _ in range(self._settings.cost_epochs):
            for batch in torch.randperm(len(inputs)).split(self._settings.batch_size):
                loss = torch.nn.functional.mse_loss(critic(inputs[batch]), targets[batch])
                self._optimizer.zero_grad()
                loss.backward()
                self._optimizer.step()


def discounted_sums(values: np.ndarray, dones: np.ndarray, discount: float) -> np.ndarray:
    """Sum (time, environment) values forwards in time, up to the end of each episode."""
    sums = values.copy()
    for step in reversed(range(len(values) - 1)):
        sums[step] += discount * ~dones[step] * sums[step + 1]
    return sums


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() + 1e-8)
