"""Refuses an environment that visibly is not the plant that was certified."""

import math
import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.model.expressions import Expr, symbols_in
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.wrappers.task import each_attribute

# By name, since not every release of Gymnasium has them all, and two are Stable-Baselines3's.
_HOLD_OR_REPLACE_ACTIONS = {"StickyAction", "RepeatAction", "MaxAndSkipObservation"}
_HOLD_OR_REPLACE_ACTIONS |= {"StickyActionEnv", "MaxAndSkipEnv"}
_HOLD_OR_REPLACE_ACTIONS |= {"SafetyWrapper", "VectorSafetyWrapper"}
_CONVERT_ACTIONS = {"ActionWrapper", "VectorActionWrapper"}
_CONVERT_RESULTS = {"DictInfoToList", "NumpyToTorch", "JaxToTorch"}


def check_kind(env: Any, is_vector: bool) -> None:
    if isinstance(env, gym.vector.VectorEnv if is_vector else gym.Env):
        return
    if "VecEnv" in _names(type(env)):
        raise InputError(
            "A Stable-Baselines3 VecEnv cannot be wrapped. Wrap its members, as in "
            "make_vec_env(..., wrapper_class=SafetyWrapper, wrapper_kwargs={...}), whose Monitor "
            "sits inside and so logs returns without `penalty`. Or use "
            "safe_corridor_baselines.SB3VecEnv(VectorSafetyWrapper(gymnasium.make_vec(...)))."
        )
    raise InputError(
        "VectorSafetyWrapper takes a gymnasium VectorEnv. See SafetyWrapper."
        if is_vector
        else "SafetyWrapper takes one gymnasium.Env. See VectorSafetyWrapper."
    )


def wrong_step(result: Any) -> InputError:
    got = f"{len(result)} values" if isinstance(result, tuple | list) else shorten(result)
    return InputError(
        f"The inner environment's step returned {got}, not (observation, reward, terminated, "
        "truncated, info) with info a dict. Convert it with an inner wrapper: a cost belongs in "
        'info["cost"], where Safety-Gymnasium\'s SafetyGymnasium2Gymnasium puts it.'
    )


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


def check_sample_time(env: Any, problem: Problem) -> None:
    # CartPole calls it tau, which elsewhere may be a time constant.
    name = "tau" if each_attribute(env, "kinematics_integrator") else "dt"
    for dt in each_attribute(env, name):
        if isinstance(dt, numbers.Real) and not math.isclose(dt, problem.dt, rel_tol=1e-7):
            raise InputError(
                f"The environment's {name} is {dt}, but the Problem's dt is {problem.dt}."
            )


def check_inner_wrappers(env: Any, is_task: bool) -> None:
    """Another environment may need an inner wrapper to convert units. A task never does."""
    for kind in _wrapper_classes(env):
        names = _names(kind)
        if names & _HOLD_OR_REPLACE_ACTIONS or (is_task and names & _CONVERT_ACTIONS):
            raise InputError(
                f"{kind.__name__} would change or hold actions after the filter has checked "
                "them. Put it outside the safety wrapper, and use only one safety wrapper."
            )
        if names & _CONVERT_RESULTS and "VectorWrapper" in names:
            raise InputError(
                f"{kind.__name__} hides the arrays that the filter reads and adds to. Put it "
                "outside the safety wrapper."
            )


def layers(env: Any) -> Iterator[Any]:
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        yield env
        env = env.env


def _wrapper_classes(env: Any) -> Iterator[type]:
    yield from map(type, layers(env))
    if isinstance(env.unwrapped, gym.vector.SyncVectorEnv):
        for member in env.unwrapped.envs:
            yield from _wrapper_classes(member)
    elif isinstance(env.unwrapped, gym.vector.AsyncVectorEnv):
        # A worker's wrappers may not survive pickling, but their names do: "<Outer<Inner<...>>>".
        named = set(re.findall(r"<(\w+)", "".join(env.unwrapped.call("__str__"))))
        yield from (kind for kind in _subclasses(gym.Wrapper) if kind.__name__ in named)


def _subclasses(kind: Any) -> Iterator[type]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _names(kind: type) -> set[str]:
    return {base.__name__ for base in kind.__mro__}


def check_same_plant(own: Problem | None, problem: Problem, same_barriers: bool) -> None:
    """`own` is the environment's Problem. A user may bring other barriers, not other physics."""
    if own is None:
        raise InputError(
            "Say how to read the state, as in state=lambda env: env.state. It is called with the "
            f"unwrapped environment, and returns ({', '.join(problem.state_names)})."
        )
    ranges = dict(zip(problem.uncertain, problem.uncertain_bounds, strict=True))
    differences = {
        "other states or inputs": (own.states, own.inputs) != (problem.states, problem.inputs),
        "other dynamics": (own.discrete, own.dynamics) != (problem.discrete, problem.dynamics)
        or _definitions(own, own.dynamics) != _definitions(problem, problem.dynamics),
        "other choices": own.choices != problem.choices,
        "another delay": own.delay != problem.delay,
        "other barriers": same_barriers and not _barriers(own) <= _barriers(problem),
        "a smaller disturbance": any(map(float.__gt__, own.disturbance, problem.disturbance)),
        "a smaller sensor error": any(map(float.__gt__, own.sensor_error, problem.sensor_error)),
        "narrower parameters": any(
            ours[0] < ranges[name][0] or ours[1] > ranges[name][1]
            for name, ours in zip(own.uncertain, own.uncertain_bounds, strict=True)
            if name in ranges
        ),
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


def _barriers(problem: Problem) -> set[Any]:
    return {(barrier, _definitions(problem, [barrier])) for barrier in problem.barriers}


def _definitions(problem: Problem, expressions: Sequence[Expr]) -> tuple[Any, ...]:
    """The steps of expressions too large to have had their definitions pasted in, or nothing."""
    used = set().union(*map(problem.variables_in, expressions))
    if symbols_in(expressions) <= used:
        return ()
    return tuple(problem.program(expressions, sorted(used, key=str)).steps)
