"""Cheap agents and policies, importable by worker processes."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from safe_corridor_gym.leaderboard import Agent

TASK = "SafeCorridor-v0"


class Push(Agent):
    """Takes random steps, then acts by a random linear map."""

    learns = True

    @dataclass(frozen=True)
    class Settings:
        steps: int = 40
        scale: float = 0.1
        hidden: tuple[int, ...] = (4,)
        fault: Literal["none", "raise", "die", "interrupt"] = "none"
        diary: str | None = None  # a folder: each start is noted, and hold<seed> makes it wait

    def train(self, run):
        self._misbehave()
        generator = np.random.default_rng(self.seed)
        envs = run.make_vec(4)
        observations, _ = envs.reset()
        shape = envs.action_space.shape
        for step in range(self.settings.steps):
            observations, *_ = envs.step(generator.uniform(1, 2, shape))
            run.log(step, loss=1 / (1 + step))
            run.progress(step + 1, self.settings.steps)
        self.gain = self.settings.scale * generator.normal(size=(observations.shape[1], shape[1]))

    def act(self, observations):
        return observations @ self.gain

    def weights(self):
        return {"gain": self.gain}

    def load_weights(self, weights):
        self.gain = weights["gain"]

    def _misbehave(self):
        if self.settings.diary:
            diary = Path(self.settings.diary)
            (diary / f"started_{self.seed}_{os.getpid()}").touch()
            while (diary / f"hold{self.seed}").exists():
                time.sleep(0.02)
        if self.settings.fault == "raise":
            raise RuntimeError("the loss went to NaN")
        if self.settings.fault == "die":
            os._exit(7)
        if self.settings.fault == "interrupt":
            raise KeyboardInterrupt


class Offline(Push):
    """Says that its training serves both tracks, which is true only with no steps."""

    @classmethod
    def trains_alike(cls, task, settings):
        return True

    def train(self, run):
        Offline.runs += 1
        super().train(run)

    runs = 0
