"""What the RL agents share: the training run, and an actor kept as plain arrays."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import closing
from itertools import pairwise
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from safe_corridor_baselines.rl.learner_env import LearnerEnv, to_physical
from safe_corridor_baselines.threads import one_thread
from safe_corridor_gym import InputError, SafeCorridorError
from safe_corridor_gym.leaderboard import Agent, TrainingRun


class SB3Agent(Agent):
    """An agent that Stable-Baselines3 trains. Once trained it acts in NumPy alone."""

    learns = True
    tuned: ClassVar[Mapping[str, Mapping[str, Any]]]  # per task, what differs from the defaults
    squashed: ClassVar[bool]  # whether the output passes through tanh, or is only clipped

    @classmethod
    def default_settings(cls, task: str) -> Any:
        # The field's own default is for saved agents that lack it.
        lean = {"lean": True} if hasattr(cls.Settings, "lean") else {}
        return cls.Settings(**{**lean, **cls.tuned.get(task, {})})

    def __init__(self, task: str, settings: Any, seed: int) -> None:
        super().__init__(task, settings, seed)
        env: Any
        with closing(gym.make(task)) as env:
            self._low, self._high = env.action_space.low, env.action_space.high
            self._widths = (env.observation_space.shape[0], *settings.hidden, len(self._low))
            self._episode_steps: int = env.unwrapped.task.steps
        self._layers: list[tuple[np.ndarray, np.ndarray]] = []

    @abstractmethod
    def _make_model(self, env: LearnerEnv, **shared: Any) -> BaseAlgorithm:
        """Build the algorithm. `shared` holds the arguments that all algorithms take."""

    @abstractmethod
    def _actor_modules(self, model: Any) -> list[torch.nn.Module]:
        """The modules between an observation and the deterministic action, in order."""

    def _callbacks(self, run: TrainingRun) -> list[BaseCallback]:
        return []

    def train(self, run: TrainingRun) -> None:
        settings = self.settings
        chosen = {} if settings.disturbance == "default" else {"disturbance": settings.disturbance}
        envs = run.make_vec(
            settings.num_envs,
            penalty=settings.penalty,
            autoreset_mode=AutoresetMode.DISABLED,
            **chosen,
        )
        with closing(LearnerEnv(envs, settings, self._episode_steps)) as env, one_thread():
            model = self._make_model(
                env,
                gamma=settings.gamma,
                learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0.0),
                policy_kwargs={
                    "net_arch": list(settings.hidden),
                    "activation_fn": torch.nn.ReLU,
                    "optimizer_kwargs": {"fused": True},
                },
                seed=self.seed,
                device="cpu",
            )
            model.set_logger(Logger(None, []))  # the default one leaves a temporary folder
            model.learn(
                -(-settings.steps // settings.action_repeat),
                callback=[_Progress(run, settings), *self._callbacks(run)],
            )
        self._layers = [
            (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy())
            for module in self._actor_modules(model)
            if isinstance(module, torch.nn.Linear)
        ]

    def act(self, observations: np.ndarray) -> np.ndarray:
        *hidden, (last_weight, last_bias) = self._trained_layers()
        values = np.asarray(observations, np.float32)
        for weight, bias in hidden:
            values = np.maximum(values @ weight.T + bias, 0)
        values = values @ last_weight.T + last_bias
        values = np.tanh(values) if self.squashed else values
        return to_physical(values, self._low, self._high, self.settings)

    def weights(self) -> dict[str, np.ndarray]:
        arrays = {}
        for index, (weight, bias) in enumerate(self._trained_layers()):
            arrays[f"weight{index}"], arrays[f"bias{index}"] = weight.copy(), bias.copy()
        return arrays

    def load_weights(self, weights: Mapping[str, np.ndarray]) -> None:
        shapes: dict[str, tuple[int, ...]] = {}
        for index, (inputs, outputs) in enumerate(pairwise(self._widths)):
            shapes[f"weight{index}"], shapes[f"bias{index}"] = (outputs, inputs), (outputs,)
        found = {name: np.shape(array) for name, array in weights.items()}
        if found != shapes:
            raise InputError(
                f"{type(self).__name__} on {self.task} needs weights shaped {shapes}, not {found}."
            )
        for name, array in weights.items():
            if array.dtype.kind != "f" or not np.isfinite(array).all():
                raise InputError(f"The array {name!r} must hold finite floating-point numbers.")
        arrays = [np.array(weights[name], np.float32) for name in shapes]
        self._layers = list(zip(arrays[::2], arrays[1::2], strict=True))

    def _trained_layers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        if not self._layers:
            raise SafeCorridorError(f"{type(self).__name__} has no weights: train or load it.")
        return self._layers


class _Progress(BaseCallback):
    def __init__(self, run: TrainingRun, settings: Any) -> None:
        super().__init__()
        self._run, self._settings = run, settings

    def _on_step(self) -> bool:
        total = self._settings.steps
        self._run.progress(min(self.num_timesteps * self._settings.action_repeat, total), total)
        return True
