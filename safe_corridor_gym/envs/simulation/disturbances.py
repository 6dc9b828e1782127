"""The kinds of disturbance, and the user's own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from safe_corridor_gym.envs.arguments import UserFunction
from safe_corridor_gym.envs.simulation.buffers import Push
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten, suggest

KINDS = tuple(Push.__members__)
Disturbance = str | Callable[..., Any]


def checked_disturbance(disturbance: object) -> str | UserFunction:
    if callable(disturbance):
        return UserFunction(disturbance, "disturbance", ("t", "state"))
    if disturbance is None:
        return "none"
    if not isinstance(disturbance, str) or disturbance not in KINDS:
        raise InputError(
            f"disturbance={shorten(disturbance)} is neither a known kind nor a function "
            f"(t, state) -> w.{suggest(disturbance, KINDS)}"
        )
    return disturbance


def call_disturbance(function: UserFunction, t: float, state: np.ndarray) -> np.ndarray:
    """The user's w: one finite number, or one for each state. It may exceed the declared bound."""
    result = function(t, state.copy())
    try:
        push = np.asarray(result, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        push = np.empty(0)
    if push.size not in (1, state.size) or not np.isfinite(push).all():
        raise InputError(
            f"The disturbance returned {shorten(result)} at t = {t:g}. It must return one finite "
            f"number, or one for each of the {state.size} states."
        )
    return push


def mean_sine(times: np.ndarray, problem: Problem) -> np.ndarray:
    """The mean of sin t over the steps that begin at `times`, or in discrete time its value."""
    if problem.discrete:
        return np.asarray(np.sin(times))
    dt = problem.dt
    return np.sin(times + dt / 2) * (np.sin(dt / 2) / (dt / 2))
