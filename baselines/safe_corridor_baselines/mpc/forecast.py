"""Carries the observed signals, targets and clock on into the future."""

from math import factorial
from typing import Any

import numpy as np


class Forecast:
    """Extrapolates a task's variables other than the states, to `times` from now.

    By default it sums each Taylor series. If `harmonic`, it fits g'' = -w^2 g to all that the
    episode has shown of each signal and target g, and continues that sinusoid where w^2 > 0.
    """

    def __init__(self, task: Any, times: np.ndarray, harmonic: bool) -> None:
        problem = task.problem
        place = {name: index for index, name in enumerate(task.variables[len(problem.states) :])}
        chains = [*problem.signals.values(), *task.targets.values()]
        self._times, self._dt = times, problem.dt
        self._matrices = np.tile(np.eye(len(place)), (len(times), 1, 1))
        for chain in chains:
            for order, name in enumerate(chain):
                for power, higher in enumerate(chain[order:]):
                    self._matrices[:, place[name], place[higher]] = times**power / factorial(power)
        self._offsets = np.zeros((len(times), len(place)))
        self._offsets[:, place[problem.t]] = times
        self._waves = [[place[z] for z in chain] for chain in chains if harmonic and len(chain) > 1]
        self.begin(0)

    def begin(self, rows: int) -> None:
        self._last = np.full((rows, self._offsets.shape[1]), np.nan)
        self._sums = np.zeros((len(self._waves), 2, rows))  # of -g g'' and of g^2

    def __call__(self, known: np.ndarray) -> np.ndarray:
        """From the next sample of each episode, (N, k), to (N, times, k)."""
        ahead = np.tensordot(known, self._matrices, (1, 2)) + self._offsets
        for columns, sums in zip(self._waves, self._sums, strict=True):
            value, rate = known[:, columns[:2]].T
            middle = (value + self._last[:, columns[0]]) / 2
            terms = middle * [(self._last[:, columns[1]] - rate) / self._dt, middle]
            sums += np.where(np.isfinite(terms).all(axis=0), terms, 0.0)
            rows = sums[0] > 0
            frequency = np.sqrt(sums[0, rows] / sums[1, rows])[:, None]
            wave = value[rows, None] - 1j * rate[rows, None] / frequency
            wave = wave * np.exp(1j * frequency * self._times)
            for order, column in enumerate(columns):
                ahead[rows, :, column] = (wave * (1j * frequency) ** order).real
        self._last = known.copy()
        return ahead
