"""The task as an RL algorithm sees it in training."""

from functools import cache

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv
from scipy.linalg import helmert

from safe_corridor_baselines.rl.settings import RLSettings
from safe_corridor_baselines.vec_env import SB3VecEnv, Step


def to_physical(
    actions: np.ndarray, low: np.ndarray, high: np.ndarray, settings: RLSettings
) -> np.ndarray:
    """Map a network's outputs, of which only [-1, 1] counts, to inputs within their limits."""
    actions = np.clip(actions, -1, 1)
    if settings.differential_scale != 1:
        contrasts = _contrasts(len(low))
        actions = actions[..., :1] + settings.differential_scale * actions[..., 1:] @ contrasts
    actions = settings.action_centre + settings.action_scale * actions
    return np.clip((high + low) / 2 + actions * (high - low) / 2, low, high)


@cache
def _contrasts(inputs: int) -> np.ndarray:
    """Orthonormal rows that each sum to 0."""
    return helmert(inputs).astype(np.float32)


class LearnerEnv(SB3VecEnv):
    """Normalised actions, each held for several plant steps, and compressed rewards.

    The reward and `info["cost"]` are means over the hold. Every end of an episode is shown as a
    time limit: with its last reward compressed, leaving the domain would otherwise be a cheap way
    to stop paying. First episodes are cut at evenly spread lengths, so that each later batch
    holds all phases of an episode.

    `envs` must have autoreset disabled.
    """

    last: Step

    def __init__(self, envs: VectorEnv, settings: RLSettings, episode_steps: int) -> None:
        super().__init__(envs, info_keys=["cost"])
        limits = envs.single_action_space
        if not isinstance(limits, Box):
            raise TypeError(f"Actions must be a Box, not {limits}.")
        self._low, self._high = limits.low, limits.high
        self.action_space = Box(-1.0, 1.0, limits.shape, np.float32)
        self._settings = settings
        decisions = episode_steps // settings.action_repeat
        self._cut_at = np.linspace(0, decisions, self.num_envs, endpoint=False).astype(int)
        self._decisions = 0

    def seed(self, seed: int | None = None) -> list[None]:
        """Leave seeding to the training run: with `seed + row`, runs would share their episodes."""
        return [None] * self.num_envs

    def _advance(self, actions: np.ndarray) -> Step:
        return self.decide(actions)

    def decide(self, actions: np.ndarray) -> Step:
        """Step, and report in arrays, not in a dict for each row. `last` keeps the result."""
        physical = to_physical(actions, self._low, self._high, self._settings)
        rewards, costs, held = np.zeros((3, self.num_envs))
        running = np.ones(self.num_envs, bool)
        final = np.empty((self.num_envs, *(self.observation_space.shape or ())), np.float32)
        for _ in range(self._settings.action_repeat):
            # A row that ends mid-hold starts its next episode at once, out of the learner's sight.
            step = super()._advance(physical)
            rewards += running * step.rewards
            costs += running * step.info["cost"]
            held += running
            ended = running & (step.terminated | step.truncated)
            if ended.any():
                final[ended] = step.final_observations[ended]
                running &= ~ended

        self._decisions += 1
        observations, cut = step.observations, running & (self._cut_at == self._decisions)
        if cut.any():
            final[cut] = observations[cut]
            observations = self._reset_rows(cut, np.array(observations))

        rewards /= held * self._settings.reward_scale
        # The factor keeps values near 1 whatever the discount.
        rewards = np.sign(rewards) * np.log1p(np.abs(rewards)) * (1 - self._settings.gamma)
        never = np.zeros(self.num_envs, bool)
        self.last = Step(
            observations, rewards, never, ~running | cut, {"cost": costs / held}, final
        )
        return self.last
