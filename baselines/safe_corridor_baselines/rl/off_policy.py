"""SAC and TD3, which learn from a replay buffer."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.noise import NormalActionNoise

from safe_corridor_baselines.ranges import TINY, setting
from safe_corridor_baselines.rl.base import SB3Agent
from safe_corridor_baselines.rl.lean.sac import LeanSAC
from safe_corridor_baselines.rl.learner_env import LearnerEnv
from safe_corridor_baselines.rl.settings import RLSettings
from safe_corridor_baselines.rl.tuned import OFF_POLICY, SAC_ONLY, Table

MAX_BUFFER = 1_000_000


@dataclass(frozen=True)
class OffPolicySettings(RLSettings):
    """Settings of SAC and TD3, beside those of `RLSettings`.

    Attributes:
        batch_size: Decisions per gradient step.
        updates: Gradient steps after each decision of all the environments.
        warmup: The share of the budget spent on random actions before learning starts.
        tau: How far each update moves the target networks.
    """

    steps: int = setting(700_000, 1)
    action_repeat: int = setting(5, 1, 1000)
    gamma: float = setting(0.7, 0, 0.9999)
    batch_size: int = setting(256, 1, 1_000_000)
    updates: int = setting(4, 1)
    warmup: float = setting(0.02, 0, 0.9)
    tau: float = setting(0.1, TINY, 1)


@dataclass(frozen=True)
class SACSettings(OffPolicySettings):
    """SAC's settings, beside those of `OffPolicySettings`.

    Attributes:
        initial_temperature: The first weight of the entropy bonus, which then adapts.
        target_entropy: The entropy per input that the temperature steers towards.
        lean: Whether to take the same gradient steps in NumPy, which is several times faster.
    """

    initial_temperature: float = setting(0.003, TINY)
    target_entropy: float = setting(-1.5, -100, 0.69)
    lean: bool = False


@dataclass(frozen=True)
class TD3Settings(OffPolicySettings):
    """TD3's settings, beside those of `OffPolicySettings`.

    Attributes:
        exploration_std: Noise on the actions, as a share of half the input range.
        target_std: Noise that smooths the target policy, in the same unit.
    """

    exploration_std: float = setting(0.3)
    target_std: float = setting(0.1)


def _replay_arguments(settings: OffPolicySettings) -> dict[str, Any]:
    decisions = settings.steps // settings.action_repeat
    return {
        "buffer_size": min(decisions + settings.num_envs, MAX_BUFFER),
        "learning_starts": int(settings.warmup * decisions),
        "batch_size": settings.batch_size,
        "gradient_steps": settings.updates,
        "tau": settings.tau,
    }


class SAC(SB3Agent):
    """Stable-Baselines3's soft actor-critic. The trained agent takes the squashed mean.

    Examples:
        >>> from safe_corridor_gym.leaderboard import train
        >>> brief = {"steps": 256, "num_envs": 16}
        >>> train("sac", "SafeCorridor-v0", settings=brief).training.violations
        0
    """

    Settings: ClassVar[type] = SACSettings
    squashed = True
    tuned: ClassVar[Table] = {
        task: values | SAC_ONLY.get(task, {}) for task, values in OFF_POLICY.items()
    }

    def _make_model(self, env: LearnerEnv, **shared: Any) -> sb3.SAC:
        return (LeanSAC if self.settings.lean else sb3.SAC)(
            "MlpPolicy",
            env,
            ent_coef=f"auto_{self.settings.initial_temperature}",
            target_entropy=self.settings.target_entropy * len(self._low),
            **_replay_arguments(self.settings),
            **shared,
        )

    def _actor_modules(self, model: sb3.SAC) -> list[torch.nn.Module]:
        return [*model.actor.latent_pi, model.actor.mu]


class TD3(SB3Agent):
    """Stable-Baselines3's twin delayed DDPG, exploring with Gaussian noise.

    Examples:
        >>> from safe_corridor_gym.leaderboard import train
        >>> brief = {"steps": 256, "num_envs": 16}
        >>> train("td3", "SafeCorridor-v0", settings=brief).training.violations
        0
    """

    Settings: ClassVar[type] = TD3Settings
    squashed = True
    tuned = OFF_POLICY

    def _make_model(self, env: LearnerEnv, **shared: Any) -> sb3.TD3:
        spread = np.full(len(self._low), self.settings.exploration_std)
        return sb3.TD3(
            "MlpPolicy",
            env,
            action_noise=NormalActionNoise(np.zeros_like(spread), spread),
            target_policy_noise=self.settings.target_std,
            **_replay_arguments(self.settings),
            **shared,
        )

    def _actor_modules(self, model: sb3.TD3) -> list[torch.nn.Module]:
        return list(model.actor.mu)
