"""SAC's gradient steps."""

import math
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.sac.policies import LOG_STD_MAX, LOG_STD_MIN

from safe_corridor_baselines.rl.lean.network import Adam, Network, linear_layers

_LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_EPSILON = 1e-6  # the library's, in the density of a squashed action


class LeanSAC(sb3.SAC):
    """SAC with an adaptive temperature, on a `LearnerEnv`, whose episodes never terminate."""

    def _setup_model(self) -> None:
        super()._setup_model()
        actor: Any = self.actor
        self._actor = Network([*linear_layers(actor.latent_pi), [actor.mu, actor.log_std]])
        self._critics = [Network(linear_layers(net)) for net in self.critic.q_networks]
        self._targets = [Network(linear_layers(net)) for net in self.critic_target.q_networks]
        assert self.log_ent_coef is not None
        self._log_temperature = self.log_ent_coef.detach().numpy()
        self._actor_adam = Adam(self._actor.parameters)
        self._critic_adams = [Adam(critic.parameters) for critic in self._critics]
        self._temperature_adam = Adam(self._log_temperature)

    def train(self, gradient_steps: int, batch_size: int = 64) -> None:
        buffer: Any = self.replay_buffer
        rate = self.lr_schedule(self._current_progress_remaining)
        stored = buffer.observations, buffer.actions, buffer.rewards, buffer.next_observations
        tables = [array.reshape(buffer.buffer_size * buffer.n_envs, -1) for array in stored]
        draw = np.random.randint  # the library's stream
        for _ in range(gradient_steps):
            rows = draw(0, buffer.size(), batch_size) * buffer.n_envs
            rows += draw(0, buffer.n_envs, batch_size)
            seen, actions, rewards, reached = (table.take(rows, axis=0).T for table in tables)
            noise, next_noise = (torch.randn(actions.T.shape).numpy().T.copy() for _ in range(2))
            temperature = math.exp(self._log_temperature[0])

            next_actions, log_probs, _ = _sample(self._actor(reached), next_noise)
            pairs = np.concatenate([reached, next_actions])
            beyond = np.minimum(*(target(pairs) for target in self._targets))
            wanted = rewards + self.gamma * (beyond - temperature * log_probs)
            self._fit_critics(np.concatenate([seen, actions]), wanted, rate)
            self._improve_actor(seen, noise, temperature, rate)

    def _fit_critics(self, pairs: np.ndarray, wanted: np.ndarray, rate: float) -> None:
        for critic, target, adam in zip(
            self._critics, self._targets, self._critic_adams, strict=True
        ):
            critic.backward((critic(pairs) - wanted) / wanted.size)
            adam.step(critic.gradient, rate)
            target.parameters += self.tau * (critic.parameters - target.parameters)

    def _improve_actor(
        self, seen: np.ndarray, noise: np.ndarray, temperature: float, rate: float
    ) -> None:
        outputs = self._actor(seen)
        actions, log_probs, offsets = _sample(outputs, noise)
        pairs = np.concatenate([seen, actions])
        first, second = self._critics
        least = (first(pairs) <= second(pairs)).astype(np.float32)
        gain = (first.input_slope(least) + second.input_slope(1 - least))[len(seen) :]
        room = 1 - actions * actions
        by_mean = (2 * temperature * actions / (room + _EPSILON) - gain) * room
        log_std = outputs[len(noise) :]
        free = (log_std >= LOG_STD_MIN) & (log_std <= LOG_STD_MAX)
        by_log_std = (by_mean * offsets - temperature) * free
        self._actor.backward(np.concatenate([by_mean, by_log_std]) / least.size)
        self._actor_adam.step(self._actor.gradient, rate)
        self._temperature_adam.step(-log_probs.mean(keepdims=True) - self.target_entropy, rate)


def _sample(outputs: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Actions, their log probabilities, and what the noise added to the means."""
    log_std = outputs[len(noise) :].clip(LOG_STD_MIN, LOG_STD_MAX)
    offsets = np.exp(log_std) * noise
    actions = np.tanh(outputs[: len(noise)] + offsets)
    surprise = 0.5 * noise * noise + log_std + np.log(1 - actions * actions + _EPSILON)
    return actions, -(surprise + _LOG_ROOT_TAU).sum(axis=0), offsets
