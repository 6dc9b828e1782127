"""DPC's training data: the signals of some episodes, and states from which to roll out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view

from safe_corridor_baselines.dpc.settings import DPCSettings
from safe_corridor_baselines.local_model import ArrayFunction, known_values
from safe_corridor_gym import InputError

WALKERS, START_TIMES = 256, 60
MOST_VALUES = 250_000_000  # a gigabyte of signals
PROPOSALS = 8
LAST_SEED = 2**29  # well below the evaluation seeds


class Scenarios:
    """Draws batches of rollouts. It resets `env`, and never steps it.

    Starts are spread over the episode and over the set where all `levels` are at least zero.
    """

    def __init__(
        self,
        env: Any,
        levels: Sequence[sympy.Expr],
        settings: DPCSettings,
        rng: np.random.Generator,
    ) -> None:
        task, self._settings, self._rng = env.task, settings, rng
        self._problem = task.problem
        times = np.arange(0, task.steps + 1, settings.stride) * env.dt
        self._last_start = len(times) - 1 - settings.horizon
        if self._last_start < 0:
            raise InputError(
                f"horizon x stride is {settings.horizon * settings.stride} steps, which is more "
                f"than the {task.steps} of an episode. Lower one of them."
            )
        if settings.episodes * len(times) * len(task.variables) > MOST_VALUES:
            raise InputError(
                f"{settings.episodes} episodes of {len(times)} model steps are too many to hold. "
                "Lower `episodes` or raise `stride`."
            )
        first_states, forecasts = [], []
        for seed in rng.integers(LAST_SEED, size=settings.episodes):
            env.reset(seed=int(seed))
            first_states.append(np.array(env.state))
            forecasts.append(known_values(env, env.time + times).astype(np.float32))
        self._known = np.array(forecasts)
        self._windows = sliding_window_view(self._known, settings.horizon + 1, axis=1)
        self._episodes, self._times, self._states = self._spread(
            np.array(first_states), ArrayFunction(task.variables, levels)
        )
        self.points = np.hstack([self._states, self._known[self._episodes, self._times]])
        queue = np.tile(
            self._problem.resting_input, math.ceil(self._problem.delay / settings.stride)
        )
        self._states = np.hstack([self._states, np.tile(queue, (len(self._states), 1))])
        self._batch, self._drawn = self._fresh(settings.batch), 0

    def draw(self, horizon: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the starts and the known values of the next batch, as `Rollout` takes them."""
        episodes, times, states = self._batch
        self._drawn = horizon or self._settings.horizon
        length, bound = self._drawn + 1, self._problem.disturbance
        signals = self._windows[episodes, times].T[:length]
        pushes = (
            self._settings.disturbance * bound * self._rng.uniform(-1, 1, (len(times), len(bound)))
        )
        noise = self._problem.sensor_error[self._problem.sensor_error > 0, None]
        errors = noise * self._rng.uniform(-1, 1, (length, len(noise), len(times)))
        held = np.broadcast_to(pushes.T, (length, *pushes.T.shape))
        known = np.concatenate([signals, held, errors], axis=1, dtype=np.float32)
        return states.T.astype(np.float32, order="C"), np.ascontiguousarray(known)

    def advance(self, ends: np.ndarray) -> None:
        """Go on from the states where the last batch ended, except in the rows that restart."""
        episodes, times, states = self._batch
        times += self._drawn
        states[:] = ends.T
        low, high = self._problem.domain.T
        restart = self._rng.random(len(times)) < self._settings.restart
        plain = states[:, : len(low)]
        restart |= (times > self._last_start) | ~((plain > low) & (plain < high)).all(axis=1)
        episodes[restart], times[restart], states[restart] = self._fresh(int(restart.sum()))

    def _fresh(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The table of starts begins with each episode's own."""
        scattered, place = self._rng.random((2, count))
        among = np.where(scattered < self._settings.scatter, len(self._states), len(self._known))
        chosen = (place * among).astype(int)
        return self._episodes[chosen], self._times[chosen], self._states[chosen]

    def _spread(
        self, states: np.ndarray, levels: ArrayFunction
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Walk the episodes' starts at random through the moving set.

        Drawing from the whole domain would not do: in six dimensions it seldom hits the set.
        """
        low, high = self._problem.domain.T
        width = np.where(np.isfinite(high - low), high - low, 10.0)
        stride = np.where(np.ptp(states, axis=0) > 0, states.std(axis=0), width / 20)
        found = [(np.arange(len(states)), np.zeros(len(states), dtype=int), states)]
        episodes = np.arange(WALKERS) % len(states)
        walkers = states[episodes]
        for time in np.linspace(0, self._last_start, START_TIMES).round().astype(int):
            tried = walkers + stride * self._rng.normal(size=(PROPOSALS, *walkers.shape))
            known = np.repeat(self._known[None, episodes, time], PROPOSALS, axis=0)
            with np.errstate(all="ignore"):
                inside = (levels(np.concatenate([tried, known], axis=2)) >= 0).all(axis=2)
            inside &= ((tried > low) & (tried < high)).all(axis=2)
            moved = np.flatnonzero(inside.any(axis=0))
            walkers[moved] = tried[inside.argmax(axis=0)[moved], moved]
            found.append((episodes[moved], np.full(len(moved), time), walkers[moved]))
        which, when, where = map(np.concatenate, zip(*found, strict=True))
        return which, when, where
