"""Proximal policy optimisation."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import stable_baselines3 as sb3
import torch

from safe_corridor_baselines.ranges import TINY, setting
from safe_corridor_baselines.rl.base import SB3Agent
from safe_corridor_baselines.rl.lean.ppo import LeanPPO
from safe_corridor_baselines.rl.learner_env import LearnerEnv
from safe_corridor_baselines.rl.settings import RLSettings
from safe_corridor_baselines.rl.tuned import ON_POLICY


@dataclass(frozen=True)
class PPOSettings(RLSettings):
    """PPO's settings, beside those of `RLSettings`.

    Attributes:
        rollout: Decisions per environment between updates.
        batch_size: Decisions per gradient step.
        epochs: Passes over each rollout.
        gae_lambda: The weight of later steps in the advantage estimate.
        clip_range: How far the probability ratio may move in one update.
        initial_std: The first spread of the actions, as a share of half the input range.
        lean: Whether to take the same gradient steps in NumPy, which is several times faster.
    """

    rollout: int = setting(16, 2, 100_000)
    batch_size: int = setting(512, 2)
    epochs: int = setting(4, 1)
    gae_lambda: float = setting(0.6, 0, 1)
    clip_range: float = setting(0.2, TINY, 1)
    initial_std: float = setting(0.4, TINY, 10)
    lean: bool = False


class PPO(SB3Agent):
    """Stable-Baselines3's PPO, with a Gaussian policy whose mean is the trained agent's action.

    Examples:
        >>> from safe_corridor_gym.leaderboard import train
        >>> brief = {"steps": 256, "num_envs": 16}
        >>> train("ppo", "SafeCorridor-v0", settings=brief).training.violations
        0
    """

    Settings: ClassVar[type] = PPOSettings
    squashed = False
    tuned = ON_POLICY

    def _make_model(self, env: LearnerEnv, **shared: Any) -> sb3.PPO:
        settings = self.settings
        shared["policy_kwargs"]["log_std_init"] = math.log(settings.initial_std)
        return (LeanPPO if settings.lean else sb3.PPO)(
            "MlpPolicy",
            env,
            n_steps=settings.rollout,
            batch_size=_even_batch(settings.rollout * settings.num_envs, settings.batch_size),
            n_epochs=settings.epochs,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            **shared,
        )

    def _actor_modules(self, model: sb3.PPO) -> list[torch.nn.Module]:
        return [*model.policy.mlp_extractor.policy_net, model.policy.action_net]


def _even_batch(decisions: int, wanted: int) -> int:
    """The least batch size, from the wanted one up, that leaves no runt batch in a rollout."""
    return next(
        size for size in range(min(wanted, decisions), decisions + 1) if not decisions % size
    )
