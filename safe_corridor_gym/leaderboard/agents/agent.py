"""The interface that agents implement, and how one is found by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from safe_corridor_gym.leaderboard.agents.training_run import TrainingRun
from safe_corridor_gym.leaderboard.importing import import_object
from safe_corridor_gym.leaderboard.records import from_data, to_data
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.extras import entry_point_names, load_entry_point

GROUP = "safe_corridor_gym.agents"


@dataclass(frozen=True)
class NoSettings:
    """For an agent with nothing to set."""


class Agent:
    """A controller that can be trained, saved, evaluated and swept.

    Subclass it and write `act`. A learner also sets `learns` and writes `train`, `weights` and
    `load_weights`. Register the class in the entry point group "safe_corridor_gym.agents" to
    give it a name; until then it is known as `module:Class`.

    Attributes:
        Settings: A frozen dataclass of numbers, text, booleans and tuples of them.
        learns: Whether `train` does anything. A sweep runs other agents once, not once per seed.

    Examples:
        >>> from dataclasses import dataclass
        >>> from safe_corridor_gym.leaderboard import Agent, evaluate, train
        >>> class BestGain(Agent):
        ...     learns = True
        ...     @dataclass(frozen=True)
        ...     class Settings:
        ...         candidates: int = 32
        ...     def train(self, run):
        ...         generator = np.random.default_rng(self.seed)
        ...         gains = generator.uniform(0, 50, (self.settings.candidates, 1))
        ...         envs = run.make_vec(len(gains))
        ...         observations, _ = envs.reset()
        ...         returns = np.zeros(len(gains))
        ...         for _ in range(500):
        ...             observations, rewards, *_ = envs.step(-gains * observations[:, 1:2])
        ...             returns += rewards
        ...         self.gain = gains[returns.argmax()]
        ...     def act(self, observations):  # one row for each episode
        ...         return -self.gain * observations[:, 1:2]
        ...     def weights(self):
        ...         return {"gain": self.gain}
        ...     def load_weights(self, weights):
        ...         self.gain = weights["gain"]
        >>> trained = train(BestGain, "SafeCorridor-v0", settings={"candidates": 16})
        >>> trained.training.steps, evaluate(trained).violations
        (8000, 0)
    """

    Settings: ClassVar[type] = NoSettings
    learns: ClassVar[bool] = False

    @classmethod
    def default_settings(cls, task: str) -> Any:
        """Return the settings tuned for a task, its training budget among them."""
        return cls.Settings()

    @classmethod
    def trains_alike(cls, task: str, settings: Any) -> bool:
        """Whether `train` ignores the filter and takes no step, so one run serves both tracks."""
        return False

    def __init__(self, task: str, settings: Any, seed: int) -> None:
        self.task = task
        self.settings = settings
        self.seed = seed

    def train(self, run: TrainingRun) -> None:
        """Learn, on environments from `run.make_vec`, with all randomness drawn from the seed."""

    def reset(self) -> None:
        """Forget the last batch of episodes. The next may have another number of rows."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        """Map observations (N, obs) to actions (N, m) in physical units, deterministically.

        Row i belongs to the same episode from one `reset` to the next.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define act().")

    def weights(self) -> dict[str, np.ndarray]:
        """Return the numeric arrays that `act` needs."""
        return {}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        """Take what `weights` returned, in a new agent with the same task and settings."""

    def counters(self) -> dict[str, int]:
        """Return counts worth recording beside a result, such as solver fallbacks."""
        return {}


class Zero(Agent):
    """Proposes no input at all. Under protocol 1's filter it scores 0, by definition."""

    def __init__(self, task: str, settings: Any, seed: int) -> None:
        super().__init__(task, settings, seed)
        with gym.make(task) as env:
            self._inputs = gym.spaces.flatdim(env.action_space)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.zeros((len(observations), self._inputs))


def agent_names() -> list[str]:
    return ["zero", *entry_point_names(GROUP)]


def find_agent(agent: str | type[Agent]) -> tuple[str, type[Agent]]:
    """Return an agent's name and class. A name of the form `module:Class` is imported."""
    found: Any = agent
    if isinstance(agent, str):
        if ":" in agent:
            found = import_object(agent)
        elif agent not in agent_names():
            raise InputError(f"No agent is called {shorten(agent)}.{suggest(agent, agent_names())}")
        else:
            found = Zero if agent == "zero" else load_entry_point(GROUP, agent)
    if not (isinstance(found, type) and issubclass(found, Agent)):
        raise InputError(
            f"{shorten(agent)} is not a subclass of safe_corridor_gym.leaderboard.Agent."
        )
    return agent if isinstance(agent, str) else name_of(found), found


def name_of(kind: type[Agent]) -> str:
    """Return the registered name of an agent's class, or else `module:Class`."""
    if kind is Zero:
        return "zero"
    for point in entry_points(group=GROUP):
        # A package may re-export the class, so look inside it; it is imported already.
        near = point.attr == kind.__name__ and f"{kind.__module__}.".startswith(f"{point.module}.")
        if near and point.load() is kind:
            return point.name
    return f"{kind.__module__}:{kind.__qualname__}"


def check_complete(kind: type[Agent], name: str, stored: bool) -> None:
    """Refuse an agent that could not act, or that would lose what it learned on being stored."""
    learned = ("weights", "load_weights") if stored and kind.train is not Agent.train else ()
    missing = [f"{m}()" for m in ("act", *learned) if getattr(kind, m) is getattr(Agent, m)]
    if missing:
        raise InputError(f"Agent {name} must define {' and '.join(missing)}.")


def stored_settings(kind: type[Agent], settings: Any, where: str = "settings") -> Any:
    """Return settings from a file. A field added since has its default, not its tuned value."""
    return from_data(kind.Settings, settings, where)


def resolve_settings(kind: type[Agent], task: str, settings: Any, where: str = "settings") -> Any:
    """Return checked settings from a Settings object, or the task's defaults with overrides."""
    if isinstance(settings, kind.Settings):
        return from_data(kind.Settings, to_data(settings), where)
    if settings is not None and not isinstance(settings, Mapping):
        raise InputError(
            f"{where} must be a mapping or a {kind.Settings.__qualname__}, not {shorten(settings)}."
        )
    defaults = to_data(kind.default_settings(task))
    return from_data(kind.Settings, {**defaults, **(settings or {})}, where)
