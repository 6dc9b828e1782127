"""Refuses an environment that visibly is not the plant that was certified."""

import math
import numbers
from collections.abc import Iterable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError

# By name, since not every release of Gymnasium has them all.
_HOLD_OR_REPLACE_ACTIONS = {
    "StickyAction",
    "RepeatAction",
    "MaxAndSkipObservation",
    "SafetyWrapper",
    "VectorSafetyWrapper",
}


def check_action_space(space: gym.Space[Any], problem: Problem) -> None:
    limits = problem.input_limits
    if not (
        isinstance(space, gym.spaces.Box)
        and space.dtype in (np.float32, np.float64)
        and space.shape == (len(limits),)
        and np.allclose(np.stack([space.low, space.high], axis=1), limits, rtol=1e-6, atol=0)
    ):
        named = dict(zip(problem.input_names, limits.tolist(), strict=True))
        raise InputError(
            f"The action space {space} disagrees with the Problem's inputs {named}. Actions "
            "must be in physical units here: put RescaleAction or ClipAction outside."
        )


def check_sample_time(declared: Iterable[Any], problem: Problem) -> None:
    for dt in declared:
        if isinstance(dt, numbers.Real) and not math.isclose(dt, problem.dt, rel_tol=1e-7):
            raise InputError(f"The environment's dt is {dt}, but the Problem's is {problem.dt}.")


def check_inner_wrappers(env: Any, is_task: bool) -> None:
    """Another environment may need an inner wrapper to convert units. A task never does."""
    for layer in _layers(env):
        names = {base.__name__ for base in type(layer).__mro__}
        if names & _HOLD_OR_REPLACE_ACTIONS or (is_task and "ActionWrapper" in names):
            raise InputError(
                f"{type(layer).__name__} would change or hold actions after the filter has checked "
                "them. Put it outside the safety wrapper, and use only one safety wrapper."
            )


def _layers(env: Any) -> Iterator[Any]:
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield env
        env = env.env
    for member in env.envs if isinstance(env, gym.vector.SyncVectorEnv) else ():
        yield from _layers(member)


def check_same_plant(own: Problem | None, problem: Problem, same_barriers: bool) -> None:
    """`own` is the environment's Problem. A user may bring other barriers, not other physics."""
    if own is None:
        raise InputError(
            "Say how to read the state, as in state=lambda env: env.state. It is called with the "
            f"unwrapped environment, and returns ({', '.join(problem.state_names)})."
        )
    differences = {
        "other states or inputs": (own.states, own.inputs) != (problem.states, problem.inputs),
        "other dynamics": own.dynamics != problem.dynamics,
        "other barriers": same_barriers and not set(own.barriers) <= set(problem.barriers),
        "a smaller disturbance": any(map(float.__gt__, own.disturbance, problem.disturbance)),
        "narrower signals": any(
            ours[0] < theirs[0] or ours[1] > theirs[1]
            for name, bounds in problem.signal_bounds.items()
            for ours, theirs in zip(own.signal_bounds.get(name, ()), bounds, strict=False)
        ),
    }
    if found := [name for name, differs in differences.items() if differs]:
        raise InputError(
            f"This belongs to another problem than the environment's: it has {found[0]}. "
            "To use it all the same, pass state=."
        )
