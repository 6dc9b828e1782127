"""A wrapper that keeps what happened in each episode."""

from collections import deque
from numbers import Integral
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium as gym
import numpy as np

from safe_corridor_gym.envs.problem_env import ProblemEnv
from safe_corridor_gym.envs.rendering.geometry import aims
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.plots.episode import Episode
from safe_corridor_gym.plots.trace import barriers_at
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.support.files import PathLike
from safe_corridor_gym.wrappers.agreement import layers
from safe_corridor_gym.wrappers.choices import INDEXED, Choices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPORT = {"triggered": bool, "intervened": bool, "guaranteed": bool, "status": np.int64}


class EpisodeRecorder(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Record states, actions, barriers and interventions, to plot or export.

    Put it around a `SafetyWrapper`, or around a bare task. Wrappers that change actions, such
    as `RescaleAction`, go outside it, so that it sees the inputs in physical units.

    Args:
        env: The environment to record. It behaves exactly as before.
        keep: How many episodes to keep. The oldest is dropped first.

    Examples:
        >>> env = scg.EpisodeRecorder(scg.SafetyWrapper(gym.make("SafeCorridor-v0")))
        >>> _ = env.reset(seed=0)
        >>> for _ in range(5):
        ...     _ = env.step([2.0])
        >>> env.episode.states.shape, env.episode.applied.shape
        ((6, 1), (5, 1))
    """

    def __init__(self, env: gym.Env, keep: int = 100) -> None:
        if not isinstance(env, gym.Env):
            raise InputError(f"EpisodeRecorder records one environment, not {type(env).__name__}.")
        if not isinstance(keep, Integral) or keep < 1:
            raise InputError(f"keep: expected a whole number of 1 or more, not {shorten(keep)}.")
        gym.utils.RecordConstructorArgs.__init__(self, keep=keep)
        gym.Wrapper.__init__(self, env)
        self._source: Any = _find_source(env)
        self._certificate: Any = getattr(self._source, "certificate", None)
        self._problem: Problem = (self._certificate or self._source).problem
        # A task's own measurements are of no use if the filter guards another Problem.
        task: Any = env.unwrapped
        self._task: Any = (
            task if isinstance(task, ProblemEnv) and task.problem == self._problem else None
        )
        is_indexed = isinstance(env.action_space, INDEXED)
        self._choices: Any = Choices(env.action_space, self._problem) if is_indexed else None
        self._autoresets: list[Any] = [
            e for e in layers(env) if isinstance(e, gym.wrappers.Autoreset)
        ]
        self._keep: int = int(keep)
        self._finished: deque[Episode] = deque(maxlen=self._keep)
        self._points: list[np.ndarray] = []
        self._steps: list[dict[str, Any]] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._end_episode()
        result = self.env.reset(seed=seed, options=options)
        self._add_sample()
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if any(layer.autoreset for layer in self._autoresets):
            self._end_episode()
        result = self.env.step(action)
        if not self._points:  # that was a reset, or the episode began before this wrapper was on
            self._add_sample()
            return result
        _, reward, _, _, info = result
        proposed = self._inputs(action)
        step: dict[str, Any]
        if self._certificate is None:
            step = dict.fromkeys(_REPORT, 0) | {"applied": _saturated(self._problem, proposed)}
        else:
            step = {key: info[key] for key in _REPORT}
            step["applied"] = self._inputs(info["safe_action"])
        step.update(
            proposed=proposed, rewards=np.asarray(reward).item(), barrier=info.get("barrier")
        )
        self._steps.append(step)
        self._add_sample()
        return result

    @property
    def episodes(self) -> list[Episode]:
        """Those kept, oldest first, including one that is under way."""
        return [*self._finished, *([self._current()] if self._steps else [])][-self._keep :]

    @property
    def episode(self) -> Episode:
        """The latest episode in which a step was taken."""
        if not self._steps and not self._finished:
            raise InputError("Nothing is recorded yet. Reset the environment and take a step.")
        return self._current() if self._steps else self._finished[-1]

    def plot(self, path: PathLike | None = None, **options: Any) -> "Figure":
        """Draw the latest episode. The options are those of `plot_episodes`."""
        return self.episode.plot(path, **options)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Export the latest episode."""
        self.episode.to_csv(path, overwrite=overwrite)

    def _inputs(self, action: Any) -> np.ndarray:
        values = action if self._choices is None else self._choices.values(action, ())
        return np.array(values, dtype=np.float64).reshape(-1)

    def _add_sample(self) -> None:
        self._points.append(point := np.array(self._source.point))
        if self._task is not None and self._problem.sensor_error.any():
            point[: len(self._problem.states)] = self._task.state  # the truth, not the reading

    def _end_episode(self) -> None:
        if self._steps:
            self._finished.append(self._current())
        self._points, self._steps = [], []

    def _current(self) -> Episode:
        problem, points = self._problem, np.array(self._points, dtype=np.float64)
        is_task = self._task is not None and self._task.problem == problem
        if not is_task and problem.time is None:  # the point may hold no clock
            points[:, -1] = problem.dt * np.arange(len(points))
        fields = {
            key: np.array([step[key] for step in self._steps], dtype=_REPORT.get(key, np.float64))
            for key in (*_REPORT, "proposed", "applied", "rewards")
        }
        targets = {}
        if not is_task:
            least = barriers_at(problem, points).min(axis=1)
            barrier = np.minimum(least[:-1], least[1:])
        else:
            barrier = np.array([step["barrier"] for step in self._steps], dtype=np.float64)
            targets = aims(self.env.unwrapped, points)
        return Episode(
            problem=problem,
            certificate=self._certificate,
            filtered=self._certificate is not None,
            points=points,
            targets=targets,
            barrier=barrier,
            **fields,
        )


def _saturated(problem: Problem, proposed: np.ndarray) -> np.ndarray:
    applied = np.clip(proposed, *problem.input_limits.T)
    for i, values in enumerate(problem.choices):
        applied[i] = min(values or [applied[i]], key=lambda value: abs(value - applied[i]))
    return applied


def _find_source(env: Any) -> Any:
    """The safety wrapper, or else the task: the layer that knows the plant's true state."""
    between = []
    while isinstance(env, gym.Wrapper) and not hasattr(env, "certificate"):
        between.append(env)
        env = env.env
    if not hasattr(env, "certificate") and not isinstance(env, ProblemEnv):
        raise InputError(
            f"EpisodeRecorder cannot tell the state of {env}. Put a SafetyWrapper around it first."
        )
    for layer in between:
        hides_steps = isinstance(layer, gym.ActionWrapper | gym.wrappers.Autoreset)
        if hides_steps or layer.action_space != layer.env.action_space:
            raise InputError(
                f"{type(layer).__name__} changes the steps that the plant gets. "
                "Put it outside the EpisodeRecorder."
            )
    return env
