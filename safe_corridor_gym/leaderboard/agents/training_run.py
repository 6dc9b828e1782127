"""What an agent is handed to train with."""

import functools
import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from tqdm import tqdm

from safe_corridor_gym.leaderboard.agents.meter import Curve, Meter, Tally
from safe_corridor_gym.leaderboard.protocol import Protocol, protocol_for
from safe_corridor_gym.leaderboard.records import LARGEST_NUMBER
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.wrappers import VectorSafetyWrapper


class TrainingRun:
    """Makes an agent's environments and measures them. `train` creates it.

    Attributes:
        task: The Gymnasium id.
        seed: The source of all randomness in training.
        filtered: Whether the environments are behind the safety filter.
        protocol: The Protocol, which names that filter.

    Examples:
        >>> from safe_corridor_gym.leaderboard import Agent, train
        >>> class Idle(Agent):
        ...     def train(self, run):
        ...         envs = run.make_vec(4)
        ...         envs.reset()
        ...         for step in range(10):
        ...             envs.step(np.zeros((4, 1)))
        ...     def act(self, observations):
        ...         return np.zeros((len(observations), 1))
        >>> train(Idle, "SafeCorridor-v0").training.steps
        40
    """

    def __init__(
        self,
        task: str,
        seed: int,
        filtered: bool,
        bar: tqdm | None = None,
        protocol: int | Protocol | None = None,
    ) -> None:
        self.task = task
        self.seed = seed
        self.filtered = filtered
        self.protocol = protocol_for(task, protocol)
        self._bar = bar
        self._tally = Tally()
        self._logged: dict[str, list[tuple[float, float]]] = {}
        self._seeds = np.random.default_rng(seed)

    def make_vec(
        self,
        num_envs: int,
        *,
        penalty: float = 0.0,
        autoreset_mode: AutoresetMode = AutoresetMode.NEXT_STEP,
        **task_arguments: Any,
    ) -> VectorEnv:
        """Make the task's native vector environment, with its steps and violations counted.

        `penalty` times the size of the filter's correction is taken from the reward; without
        the filter there is no correction. A first `reset` with no seed is seeded from the run.
        """
        envs = gym.make_vec(
            self.task, num_envs=num_envs, autoreset_mode=autoreset_mode, **task_arguments
        )
        if self.filtered:
            envs = self._behind_filter(envs, penalty)
        first_seed = int(self._seeds.integers(2**29))  # well below the evaluation seeds
        return Meter(envs, self._tally, penalty if self.filtered else 0.0, first_seed)

    @functools.cached_property
    def certificate(self) -> Certificate | None:
        """The certificate of the run's filter, for training on a model. None without the filter."""
        if not self.filtered:
            return None
        envs = self._behind_filter(gym.make_vec(self.task, num_envs=1))
        envs.close()
        return envs.certificate

    def progress(self, done: int, total: int) -> None:
        """Move the progress bar, in any unit."""
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(min(done, total) - self._bar.n)

    def log(self, step: float, **scalars: float) -> None:
        """Add points to the agent's own series in the curve. NaN and infinity are left out."""
        for name, value in scalars.items():
            if math.isfinite(value) and abs(value) <= LARGEST_NUMBER:
                self._logged.setdefault(name, []).append((float(step), float(value)))

    @property
    def curve(self) -> Curve:
        """The learning curve so far."""
        return self._tally.curve(self._logged)

    @property
    def unguaranteed(self) -> int:
        """The steps so far on which the filter reported that its guarantee did not hold."""
        return self._tally.unguaranteed

    def _behind_filter(self, envs: VectorEnv, penalty: float = 0.0) -> VectorSafetyWrapper:
        arguments = self.protocol.filter_arguments(self.task)
        return VectorSafetyWrapper(envs, penalty=penalty, **arguments)
