"""PPO's rollouts and gradient steps."""

import math
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch

from safe_corridor_baselines.rl.lean.network import Adam, Network, linear_layers


class LeanPPO(sb3.PPO):
    """PPO on a `LearnerEnv`. Its buffer's log probabilities leave out a constant."""

    def _setup_model(self) -> None:
        super()._setup_model()
        policy, hidden = self.policy, self.policy.mlp_extractor
        self._actor = Network(linear_layers(hidden.policy_net, policy.action_net))
        self._critic = Network(linear_layers(hidden.value_net, policy.value_net))
        self._log_std = policy.log_std.detach().numpy()
        vectors = self._actor.parameters, self._critic.parameters, self._log_std
        self._optimizers = [Adam(vector) for vector in vectors]

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        buffer, seen, starts = rollout_buffer, np.asarray(self._last_obs), self._last_episode_starts
        buffer.reset()
        callback.on_rollout_start()
        for index in range(n_rollout_steps):
            noise = torch.randn(buffer.actions.shape[1:]).numpy()
            actions = self._actor(seen.T).T + np.exp(self._log_std) * noise
            step = env.decide(np.clip(actions, -1, 1))
            self.num_timesteps += env.num_envs
            if not callback.on_step():
                return False
            buffer.observations[index], buffer.actions[index] = seen, actions
            buffer.rewards[index], buffer.episode_starts[index] = step.rewards, starts
            buffer.values[index] = self._critic(seen.T)[0]
            buffer.log_probs[index] = -0.5 * (noise * noise).sum(axis=1) - self._log_std.sum()
            seen, starts = np.array(step.observations), step.truncated
            if starts.any():
                beyond = self._critic(step.final_observations[starts].T)[0]
                buffer.rewards[index, starts] += self.gamma * beyond
        self._last_obs, self._last_episode_starts = seen, starts
        buffer.compute_returns_and_advantage(torch.from_numpy(self._critic(seen.T)), starts)
        callback.on_rollout_end()
        return True

    def train(self) -> None:
        buffer, remaining = self.rollout_buffer, self._current_progress_remaining
        rate, clip = self.lr_schedule(remaining), self.clip_range(remaining)  # type: ignore[operator]
        names = "observations", "actions", "log_probs", "advantages", "returns"
        table = np.hstack([buffer.swap_and_flatten(getattr(buffer, name)) for name in names])
        inputs = buffer.observations.shape[-1]
        for _ in range(self.n_epochs):
            order = np.random.permutation(len(table))  # the library's stream
            for first in range(0, len(table), self.batch_size):
                batch = table.take(order[first : first + self.batch_size], axis=0).T.copy()
                gradients = self._gradients(batch[:inputs], batch[inputs:-3], batch[-3:], clip)
                norm = math.sqrt(sum(gradient @ gradient for gradient in gradients))
                shrink = min(1.0, self.max_grad_norm / (norm + 1e-6))
                for optimizer, gradient in zip(self._optimizers, gradients, strict=True):
                    optimizer.step(shrink * gradient, rate)

    def _gradients(
        self, seen: np.ndarray, actions: np.ndarray, figures: np.ndarray, clip: float
    ) -> list[np.ndarray]:
        old_log_probs, advantages, returns = figures
        count, std = len(returns), np.exp(self._log_std)[:, None]
        advantages = (advantages - advantages.mean()) / (advantages.std(ddof=1) + 1e-8)
        noise = (actions - self._actor(seen)) / std
        log_ratio = -0.5 * (noise * noise).sum(axis=0) - self._log_std.sum() - old_log_probs
        ratio = np.exp(np.clip(log_ratio, -30, 30))  # beyond, float32 would soon overflow
        unclipped = np.where(advantages > 0, ratio <= 1 + clip, ratio >= 1 - clip)
        slope = advantages * ratio * unclipped / -count  # of the loss, in each log probability
        self._actor.backward(slope * noise / std)
        self._critic.backward(2 * self.vf_coef / count * (self._critic(seen) - returns))
        return [self._actor.gradient, self._critic.gradient, (noise * noise - 1) @ slope]
