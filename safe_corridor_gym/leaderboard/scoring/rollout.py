"""Running a policy on the protocol's episodes, and measuring them."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import gymnasium as gym
import numpy as np

from safe_corridor_gym.envs import Task
from safe_corridor_gym.leaderboard.agents.meter import rounded
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, scored_episodes, yardsticks
from safe_corridor_gym.leaderboard.scoring.policy import Policy
from safe_corridor_gym.leaderboard.scoring.results import EpisodeResult, Evaluation, Trajectory
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.progress import progress_bar
from safe_corridor_gym.wrappers import VectorSafetyWrapper

PLOTTED_POINTS, PLOTTED_SERIES = 125, 3
TIMED_ACTIONS = 100
LARGEST_ACTION = 1e30  # beyond this an action counts as not finite, like NaN
_TASK_KEYS = ("cost", "barrier", "state")
_FILTER_KEYS = ("triggered", "intervened", "safe_action", "guaranteed")


@dataclass(frozen=True)
class Rollout:
    """One episode: an array per quantity, with one row per step."""

    task: Task
    columns: dict[str, np.ndarray]
    forecast: dict[str, np.ndarray]

    def figures(self) -> dict[str, Any]:
        column, steps = self.columns, len(self.columns["reward"])
        applied = column["safe_action"].astype(np.float64)
        changed = (column["intervened"] != 0) & _finite(column["proposed"])
        corrections = np.linalg.norm((applied - column["proposed"])[changed], axis=1)
        changes = np.linalg.norm(np.diff(applied, axis=0), axis=1)
        return {
            "steps": steps,
            "total_reward": math.fsum(column["reward"]),
            "violations": int(np.count_nonzero(column["cost"])),
            "least_barrier": float(column["barrier"].min()),
            "triggered": float(column["triggered"].mean()),
            "intervened": float(column["intervened"].mean()),
            "correction": float(corrections.sum()) / steps,
            "chatter": float(changes.sum()) / max(1, steps - 1),
            "unguaranteed": steps - int(np.count_nonzero(column["guaranteed"])),
        }

    def unusable_actions(self) -> int:
        return int(np.count_nonzero(~_finite(self.columns["proposed"])))

    def trajectory(self) -> Trajectory:
        steps = len(self.columns["reward"])
        span = math.ceil(steps / PLOTTED_POINTS)
        starts = np.arange(0, steps, span)
        ends = np.minimum(starts + span, steps)

        def thinned(names: Any, columns: Any) -> dict[str, tuple[float, ...]]:
            return {n: rounded(c[ends - 1]) for n, c in zip(names, columns, strict=False)}

        problem = self.task.problem
        states = dict(zip(problem.state_names, self.columns["state"].T, strict=True))
        aims = _aims(
            self.task, self.forecast | states | {"t": problem.dt * np.arange(1, steps + 1)}
        )
        changed = np.add.reduceat(self.columns["intervened"].astype(np.float64), starts)
        return Trajectory(
            interval=round(span * float(problem.dt), 12),
            states=thinned(problem.state_names[:PLOTTED_SERIES], self.columns["state"].T),
            aims=thinned(aims, aims.values()),
            inputs=thinned(problem.input_names[:PLOTTED_SERIES], self.columns["safe_action"].T),
            barrier=rounded(np.minimum.reduceat(self.columns["barrier"], starts)),
            intervened=rounded(changed / (ends - starts), 2),
        )


def measure(
    policy: Policy,
    task: str,
    filtered: bool,
    protocol: int = 1,
    tuning: bool = False,
    progress: bool = False,
) -> Evaluation:
    scale = yardsticks(task, protocol, tuning)
    policy.check_spaces(task)
    policy.reset()
    before = policy.counters()  # an agent may count over its whole life
    rollouts = run_protocol(policy, task, filtered, protocol, tuning, progress)
    counters = {key: count - before.get(key, 0) for key, count in policy.counters().items()}
    if unusable := sum(rollout.unusable_actions() for rollout in rollouts):
        counters["non_finite_actions"] = unusable
        warnings.warn(
            f"Policy {policy.label} returned {unusable:,} actions that are not finite. "
            "The filter replaced them.",
            stacklevel=4,
        )
    episodes = tuple(
        EpisodeResult(seed, disturbance, zero_return=zero, optimal_return=best, **rollout.figures())
        for (seed, disturbance), (zero, best), rollout in zip(
            scored_episodes(protocol, tuning), scale, rollouts, strict=True
        )
    )
    seconds = policy.seconds_per_action(rollouts[0].columns["observation"][:TIMED_ACTIONS])
    trajectory = rollouts[0].trajectory()
    return Evaluation(
        task, filtered, float(f"{seconds:.3g}"), counters, episodes, trajectory, protocol, tuning
    )


def run_protocol(
    policy: Policy,
    task: str,
    filtered: bool,
    protocol: int = 1,
    tuning: bool = False,
    progress: bool = False,
) -> list[Rollout]:
    """Run every episode of the protocol: all at once for an Agent, else one after another."""
    episodes = scored_episodes(protocol, tuning)
    safety = PROTOCOLS[protocol].filter_arguments(task) if filtered else None
    batches = [episodes] if policy.batched else [(episode,) for episode in episodes]
    bar = progress_bar(
        batches, show=progress and len(batches) > 1, desc="Evaluating", unit="episode"
    )
    return [rollout for batch in bar for rollout in run_episodes(policy, task, safety, batch)]


def run_episodes(
    policy: Policy, task: str, safety: dict[str, Any] | None, episodes: Sequence[tuple[int, str]]
) -> list[Rollout]:
    """Step the episodes together, in one vector environment for each kind of disturbance.

    `safety` holds the filter's arguments, or is None. Each environment gets a new filter, so
    nothing that one remembers reaches another episode.
    """
    groups, first = [], 0
    for disturbance, members in groupby(episodes, key=lambda episode: episode[1]):
        seeds = [seed for seed, _ in members]
        groups.append(_Group(task, safety, disturbance, seeds, first))
        first += len(seeds)
    policy.reset()
    inputs, step = len(groups[0].task.problem.input_names), 0
    while not all(group.lengths.all() for group in groups):
        observations = np.concatenate([group.observations for group in groups])
        actions = policy.act(observations, inputs, step)
        if safety is None and not _finite(actions).all():
            raise InputError(
                f"Policy {policy.label} returned an action that is not finite at step {step}, "
                "and without the filter nothing replaces it."
            )
        for group in groups:
            group.step(actions[group.rows])
        step += 1
    return [rollout for group in groups for rollout in group.finish()]


class _Group:
    """Episodes that share a disturbance. A row that has ended runs on, unrecorded."""

    def __init__(
        self,
        task: str,
        safety: dict[str, Any] | None,
        disturbance: str,
        seeds: list[int],
        first: int,
    ) -> None:
        self.envs = gym.make_vec(task, num_envs=len(seeds), disturbance=disturbance)
        if safety is not None:
            self.envs = VectorSafetyWrapper(self.envs, **safety)
        self.rows = slice(first, first + len(seeds))
        self.observations, _ = self.envs.reset(seed=seeds)  # type: ignore[arg-type]
        self.lengths = np.zeros(len(seeds), dtype=int)  # 0 while the episode runs
        native: Any = self.envs.unwrapped
        self.task: Task = native.task
        self._forecast = native.forecast(native.dt * np.arange(1, self.task.steps + 1))
        self._keys = _TASK_KEYS if safety is None else _TASK_KEYS + _FILTER_KEYS
        self._steps: list[tuple[np.ndarray, ...]] = []

    def step(self, actions: np.ndarray) -> None:
        seen = self.observations
        self.observations, rewards, terminated, truncated, info = self.envs.step(actions)
        self._steps.append((seen, actions, rewards, *[info[key] for key in self._keys]))
        ended = terminated | truncated
        if ended.any():
            self.lengths[ended & (self.lengths == 0)] = len(self._steps)

    def finish(self) -> list[Rollout]:
        self.envs.close()
        names = ("observation", "proposed", "reward", *self._keys)
        columns = dict(zip(names, map(np.array, zip(*self._steps, strict=True)), strict=True))
        if "safe_action" not in columns:
            columns["safe_action"] = np.clip(columns["proposed"], *self.task.problem.input_limits.T)
            columns["triggered"] = columns["intervened"] = np.zeros_like(columns["cost"])
            columns["guaranteed"] = np.ones_like(columns["cost"])  # no filter, so no alarm
        return [
            Rollout(
                task=self.task,
                columns={name: column[:length, row] for name, column in columns.items()},
                forecast={name: series[row, :length] for name, series in self._forecast.items()},
            )
            for row, length in enumerate(self.lengths)
        ]


def _aims(task: Task, known: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Where the reward wants each plotted state, from the values of the task's variables."""
    names = [name for name in task.problem.state_names[:PLOTTED_SERIES] if name in task.aim]
    program = Program(task.variables, [task.aim[name] for name in names])
    values = program.evaluate([known[str(variable)] for variable in task.variables])
    return {n: np.broadcast_to(v, known["t"].shape) for n, v in zip(names, values, strict=True)}


def _finite(actions: np.ndarray) -> np.ndarray:
    return np.asarray((np.abs(actions) <= LARGEST_ACTION).all(axis=1))
