"""Environments that are not ours, and a method whose memory shows in its answers."""

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from benchmarks.safety.problems import load
from safe_corridor_gym.filtering.engine import Engine
from safe_corridor_gym.proof import status


class Wall(gym.Env):
    """The corridor with a still reference, solved exactly, and a push outward of any strength."""

    dt = 0.01
    action_space = gym.spaces.Box(-2, 2, (1,), np.float32)
    observation_space = gym.spaces.Box(-np.inf, np.inf, (1,), np.float64)

    def __init__(self, push=0.3, steps=10**6):
        self.push, self.steps = push, steps

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.left = (
            (options or {}).get("x", self.np_random.uniform(-0.44, 0.44)),
            self.steps,
        )
        return np.array([self.x]), {}

    def step(self, action):
        self.got = action
        forcing = float(action[0]) + self.push * np.sign(self.x)
        self.x, self.left = (self.x + forcing) * np.exp(self.dt) - forcing, self.left - 1
        return np.array([self.x]), 1.0, False, self.left == 0, {}


def wrapped_wall(wall, problem=None, **options):
    readers = {"state": lambda env: [env.x], "signals": lambda env: {"r": [0.0, 0.0]}}
    return scg.SafetyWrapper(wall, problem or load("corridor"), **readers, **options)


class CountingEngine(Engine):
    """Applies a thousandth of the number of steps that it remembers. Beyond |x| = 1 it is lost."""

    def _prepare(self):
        return [], 1

    def _filter(self, batch, as_float32):
        batch.memory[:] = np.nan_to_num(batch.memory) + 1
        batch.applied[:], batch.corrections[:] = batch.memory / 1000, 0
        x = batch.points[:, 0]
        batch.codes[:] = np.where(np.isfinite(x), np.abs(x) > 1, status.NOT_FINITE)
        return int(np.bitwise_or.reduce(batch.codes))

    def _check(self, batch, after):
        return 0
