"""One filter in a closed loop with the reference plant, which SciPy's DOP853 integrates."""

import statistics
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

import safe_corridor_gym as scg
from benchmarks.recovery.room import resting
from benchmarks.recovery.trials import hostile_actions

EPISODES, STEPS = 10, 250
PUSH_STEPS, HELD_STEPS = 400, 100

Filter = Callable[[np.ndarray, np.ndarray], np.ndarray]
Maker = Callable[[], Filter]  # gives the filter for a new episode


class Attack(NamedTuple):
    failed: int  # episodes; each ends at its first violation
    seconds: float  # of the median call


def attack(certificate: scg.Certificate, make: Maker) -> Attack:
    """Hostile policies from rest, with the disturbance at its bound. All get the same seeds."""
    plant = resting(certificate, EPISODES, STEPS, push=1.0)
    plant.reset(seed=0)
    filters, seconds = [make() for _ in range(EPISODES)], []
    for _, actions in zip(range(STEPS), hostile_actions(plant), strict=False):
        for row in np.flatnonzero(plant.alive):
            project, state, action = filters[row], plant.measured[row], actions[row]
            start = perf_counter()
            applied = project(state, action)
            seconds.append(perf_counter() - start)
            actions[row] = applied
        plant.step(np.clip(actions, *plant.model.input_limits.T))
        if not plant.alive.any():
            break
    return Attack(int(np.sum(~plant.alive)), statistics.median(seconds))


def room(certificate: scg.Certificate, make: Maker) -> float | None:
    """The share of the way to a barrier at which full input holds the undisturbed plant.

    None if it crosses the barrier.
    """
    plant, project = resting(certificate, 1, PUSH_STEPS, push=0.0), make()
    plant.reset(seed=0)
    count, (low, high) = len(plant.model.barriers), plant.model.input_limits.T
    at_rest, used = plant.limits(plant.state, np.empty(0), 0.0)[0, :count], []
    for _ in range(PUSH_STEPS):
        applied = np.clip(project(plant.measured[0], high.copy()), low, high)
        used.append(1 - plant.step(applied[None])[4]["limits"][0, :count] / at_rest)
        if not plant.alive[0]:
            return None
    return float(np.mean(used[-HELD_STEPS:], axis=0).max())
