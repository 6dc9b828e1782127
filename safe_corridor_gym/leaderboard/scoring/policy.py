"""One way to call an agent, a function or a `predict` object, with errors that name it."""

import inspect
import re
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import gymnasium as gym
import numpy as np

from safe_corridor_gym.leaderboard.agents import weights
from safe_corridor_gym.leaderboard.agents.agent import Agent
from safe_corridor_gym.leaderboard.agents.meter import Curve
from safe_corridor_gym.leaderboard.agents.training import Training
from safe_corridor_gym.leaderboard.importing import describe, place
from safe_corridor_gym.leaderboard.records import to_data
from safe_corridor_gym.support.errors import InputError, shorten


@dataclass(frozen=True)
class Source:
    """What an entry stores, to get its policy again.

    Attributes:
        kind: An Agent, something importable, a Stable-Baselines3 zip, or a live Python object.
        reference: The agent's name, or `module:name`, or else a description.
        settings: The agent's.
        file: The name of the weights' file, in the entry's folder.
    """

    kind: Literal["agent", "import", "sb3", "object"]
    reference: str
    settings: dict[str, Any]
    file: str | None = None
    sha256: str | None = None

    def __post_init__(self) -> None:
        if self.file is not None and not re.fullmatch(r"\w[\w.-]*", self.file):
            raise ValueError(f"{shorten(self.file)} is not the plain name of a file.")
        if (self.file is None) != (self.sha256 is None):
            raise ValueError("it needs both a file and its sha256.")


@dataclass
class Policy:
    """Maps a batch of observations to a checked batch of actions, and knows where it came from.

    An Agent takes all episodes together. Anything else takes one observation at a time, and one
    episode after another, so it may keep state between calls.
    """

    actor: Any
    source: Source
    weights: bytes | None = None
    training: Training | None = None
    curve: Curve | None = None
    protocol: int | None = None  # of its entry or its training

    def __post_init__(self) -> None:
        if self.protocol is None and self.training is not None:
            self.protocol = self.training.protocol
        self.label, self.batched = self.source.reference, isinstance(self.actor, Agent)
        self._memory: Any = None
        self._starting = True
        self._call: Callable[[np.ndarray], Any] = self.actor.act if self.batched else self.actor
        if not self.batched and callable(getattr(self.actor, "predict", None)):
            self._call, self._keywords = self._predict, _keywords(self.actor.predict)
        elif not callable(self._call):
            raise InputError(f"Policy {self.label} is not callable and has no predict method.")

    @classmethod
    def of_agent(
        cls, name: str, agent: Agent, training: Training | None = None, curve: Curve | None = None
    ) -> "Policy":
        packed = weights.pack(arrays, name) if (arrays := agent.weights()) else None
        return cls(agent, Source("agent", name, to_data(agent.settings)), packed, training, curve)

    def check_spaces(self, task: str) -> None:
        """Refuse a model that says it was made for other spaces: its score would mean nothing."""
        for name in ("action_space", "observation_space"):
            own = getattr(self.actor, name, None)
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
        if callable(getattr(self.actor, "reset", None)):
            self._guarded(self.actor.reset, "in reset()")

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
        found = self.actor.counters() if self.batched else {}
        return {str(name): int(count) for name, count in found.items()}

    def _predict(self, observation: np.ndarray) -> Any:
        """Follows Stable-Baselines3, recurrent policies included, as far as the signature does."""
        offered = {
            "deterministic": True,
            "state": self._memory,
            "episode_start": np.array([self._starting]),
        }
        answer = self.actor.predict(observation, **{key: offered[key] for key in self._keywords})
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
