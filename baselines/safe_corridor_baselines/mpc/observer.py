"""What MPC infers from one observation after another."""

from typing import Any, NamedTuple

import numpy as np

from safe_corridor_baselines.local_model import LocalModel
from safe_corridor_baselines.mpc.forecast import Forecast
from safe_corridor_baselines.mpc.settings import MPCSettings, held_steps


class Outlook(NamedTuple):
    """Each episode as it will be when the input that is chosen now begins to act.

    Attributes:
        states: (N, n).
        known: (N, horizon + 1, ...), the task's other variables then and after each planned input.
        push: (N, n), the disturbance to expect.
    """

    states: np.ndarray
    known: np.ndarray
    push: np.ndarray


class Observer:
    """Forecasts the signals, estimates the disturbance and predicts through the delay."""

    def __init__(self, task: Any, model: LocalModel, settings: MPCSettings) -> None:
        self._problem, self._model, self._gain = task.problem, model, settings.disturbance_gain
        steps = np.concatenate([[0], np.ones(task.problem.delay), held_steps(settings)])
        self._forecast = Forecast(
            task, steps.cumsum() * task.problem.dt, settings.forecast == "harmonic"
        )
        self.begin(0)

    def begin(self, rows: int) -> None:
        problem = self._problem
        self._forecast.begin(rows)
        self._queue = np.tile(problem.resting_input, (rows, problem.delay, 1))
        self._push = np.zeros((rows, len(problem.states)))
        self._expected = np.full_like(self._push, np.nan)

    def look(self, variables: np.ndarray, queued: np.ndarray) -> Outlook:
        """`queued` holds the waiting inputs if they are observed. Else it has no columns."""
        problem, count = self._problem, len(self._problem.states)
        if len(variables) != len(self._push):
            self.begin(len(variables))
        if queued.size:
            self._queue = queued.reshape(self._queue.shape)
        states = variables[:, :count]
        with np.errstate(all="ignore"):
            # A filter's correction looks like a push too, so the bound is imposed.
            seen = np.clip(
                (states - self._expected) / problem.dt, -problem.disturbance, problem.disturbance
            )
            self._push += self._gain * np.nan_to_num(seen - self._push)
            known = self._forecast(variables[:, count:])
            for k in range(problem.delay):
                point = np.hstack([states, known[:, k], self._queue[:, k]])
                states = self._model.step(point, problem.dt, self._push)[0]
        self._variables = variables
        return Outlook(states, known[:, problem.delay :], self._push)

    def send(self, actions: np.ndarray) -> None:
        """Note the actions that answer the last look."""
        line = np.concatenate([self._queue, actions[:, None]], axis=1)
        self._queue = line[:, 1:]
        if self._gain:
            with np.errstate(all="ignore"):
                point = np.hstack([self._variables, line[:, 0]])
                self._expected = self._model.step(point, self._problem.dt)[0]
