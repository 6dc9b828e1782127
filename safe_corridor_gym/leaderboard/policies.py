"""One way to call an agent, a function or a `predict` object, with errors that name it."""

import inspect
import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.leaderboard.agent import Agent
from safe_corridor_gym.leaderboard.importing import describe, place
from safe_corridor_gym.support.errors import InputError, shorten


class Controller:
    """Maps a batch of observations to a checked batch of actions.

    An Agent takes all episodes together. Anything else takes one observation at a time, and one
    episode after another, so it may keep state between calls.
    """

    def __init__(self, policy: Any, label: str) -> None:
        self.label = label
        self.batched = isinstance(policy, Agent)
        self._policy = policy
        self._call: Callable[[np.ndarray], Any]
        if self.batched:
            self._call = policy.act
        elif callable(getattr(policy, "predict", None)):
            self._call = self._predict
            self._keywords = _keywords(policy.predict)
        elif callable(policy):
            self._call = policy
        else:
            raise InputError(f"Policy {label} is not callable and has no predict method.")
        self._memory: Any = None
        self._starting = True

    def check_spaces(self, task: str) -> None:
        """Refuse a model that says it was made for other spaces: its score would mean nothing."""
        for name in ("action_space", "observation_space"):
            own = getattr(self._policy, name, None)
            if not isinstance(own, gym.Space) or self.batched:
                continue
            with gym.make(task) as env:
                wanted = getattr(env, name)
            if not _same_box(own, wanted):
                raise InputError(
                    f"Policy {self.label} has the {name} {own}, but {task} has {wanted}. If it was "
                    "trained under a wrapper, such as RescaleAction, evaluate a function that "
                    "does the same conversion."
                )

    def reset(self) -> None:
        self._memory, self._starting = None, True
        if callable(getattr(self._policy, "reset", None)):
            self._guarded(self._policy.reset, "in reset()")

    def act(self, observations: np.ndarray, inputs: int, step: int) -> np.ndarray:
        given = np.array(observations if self.batched else observations[0])
        answer = self._guarded(self._call, f"at step {step}", given)
        wanted = (len(observations), inputs) if self.batched else (inputs,)
        try:
            actions = np.asarray(answer.detach() if hasattr(answer, "detach") else answer)
        except (TypeError, ValueError):
            actions = np.asarray(None)
        if actions.dtype.kind not in "biuf":
            raise InputError(
                f"Policy {self.label} returned {shorten(answer)} at step {step}, "
                f"not numbers of shape {wanted}."
            )
        if np.atleast_2d(actions).shape != (len(observations), inputs):
            raise InputError(
                f"Policy {self.label} returned an action of shape {actions.shape} at step {step}. "
                f"The task needs {wanted}, for an observation of shape {given.shape}."
            )
        return np.array(actions, dtype=np.float64, ndmin=2)

    def seconds_per_action(self, observations: np.ndarray) -> float:
        """The median time of one action alone, as a control loop would see it."""
        self.reset()
        times = []
        for row in observations:
            given = np.array([row] if self.batched else row)
            started = time.perf_counter()
            self._guarded(self._call, "on a single observation", given)
            times.append(time.perf_counter() - started)
        return statistics.median(times)

    def counters(self) -> dict[str, int]:
        found = self._policy.counters() if self.batched else {}
        return {str(name): int(count) for name, count in found.items()}

    def _predict(self, observation: np.ndarray) -> Any:
        """Follows Stable-Baselines3, recurrent policies included, as far as the signature does."""
        offered = {
            "deterministic": True,
            "state": self._memory,
            "episode_start": np.array([self._starting]),
        }
        answer = self._policy.predict(observation, **{key: offered[key] for key in self._keywords})
        self._starting = False
        # A pair of plain numbers is an action with two inputs, not (action, state).
        if isinstance(answer, tuple) and len(answer) == 2 and not all(map(np.isscalar, answer)):
            answer, self._memory = answer
        return answer

    def _guarded(self, function: Callable[..., Any], when: str, *arguments: np.ndarray) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            given = "".join(f", given an observation of shape {a.shape}" for a in arguments)
            raise InputError(
                f"Policy {self.label} failed {when}{given}: {describe(error)}{place(error)}"
            ) from error


def _same_box(space: gym.Space[Any], box: gym.spaces.Box) -> bool:
    if not isinstance(space, gym.spaces.Box) or space.shape != box.shape:
        return False
    return bool(np.allclose([space.low, space.high], [box.low, box.high]))


def _keywords(predict: Callable[..., Any]) -> list[str]:
    try:
        parameters = list(inspect.signature(predict).parameters.values())
    except (TypeError, ValueError):  # a compiled function
        return []
    # The first parameter is the observation, even if it is called "state".
    names = {parameter.name for parameter in parameters[1:]}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names.add("deterministic")
    return [key for key in ("deterministic", "state", "episode_start") if key in names]
