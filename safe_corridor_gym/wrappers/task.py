"""What an environment must show for a wrapper to need no other argument."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, cast

import gymnasium as gym
import numpy as np

from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError

CONTAINERS = (gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv)


class Task(Protocol):
    """ProblemEnv and its vector form are Tasks. In a vector, values have a row for each plant."""

    problem: Problem
    certification_hint: str
    point: np.ndarray  # float64, in the order of `problem.variables`
    state: Any
    signals: Any
    time: Any

    def limit_starts(self, levels: Sequence[Expr] | Callable[..., Any], extent: Any) -> None: ...


class _Members:
    """The Tasks inside one of Gymnasium's containers, as one vector Task."""

    def __init__(self, envs: Any) -> None:
        self._envs, problems = envs, envs.get_attr("problem")
        if any(problem != problems[0] for problem in problems):
            raise InputError("The environments have different Problems. Wrap each on its own.")
        self.problem, self.certification_hint = problems[0], envs.get_attr("certification_hint")[0]

    def __getattr__(self, name: str) -> Any:
        if name not in Task.__annotations__:
            raise AttributeError(name)
        rows = self._envs.get_attr(name)
        if isinstance(rows[0], dict):
            return {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return np.array(rows)

    def limit_starts(self, levels: Sequence[Expr] | Callable[..., Any], extent: Any) -> None:
        self._envs.call("limit_starts", levels, extent)


def find_task(env: Any) -> Task | None:
    if not all(_has(env, name) for name in ("limit_starts", *Task.__annotations__)):
        return None
    return cast(Task, _Members(env) if isinstance(env, CONTAINERS) else env)


def each_attribute(env: Any, name: str) -> Sequence[Any]:
    """An attribute of every environment, or nothing if any lacks it."""
    if not _has(env, name):
        return []
    return env.get_attr(name) if isinstance(env, CONTAINERS) else [getattr(env, name)]


def _has(env: Any, name: str) -> bool:
    if isinstance(env, CONTAINERS):  # asking for a missing attribute kills asynchronous workers
        return all(env.call("has_wrapper_attr", name))
    return hasattr(env, name)
