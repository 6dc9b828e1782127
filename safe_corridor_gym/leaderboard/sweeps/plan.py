"""A sweep file, checked and expanded into jobs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from safe_corridor_gym.leaderboard.agents.agent import check_complete, find_agent, resolve_settings
from safe_corridor_gym.leaderboard.entries.entry import checked_name, entry_path
from safe_corridor_gym.leaderboard.importing import untrusted
from safe_corridor_gym.leaderboard.protocol import (
    PROTOCOL,
    TRACKS,
    numbered,
    protocol_for,
    protocol_task,
    training_seed,
)
from safe_corridor_gym.leaderboard.records import from_data, to_data, to_plain
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.files import PathLike, read_toml

MAX_JOBS = 100_000
_Tracks = tuple[Literal["filter", "no-filter"], ...]
Part = Mapping[str, Sequence[Any] | None]  # of "agents", "tasks", "seeds" and "tracks"


@dataclass(frozen=True)
class Job:
    """Train one agent and evaluate it. It holds all that a worker needs, and no path.

    Attributes:
        trains_alike: Whether its training also serves the other track.
        defaults: The values that the agent gives to settings that a file lacks.
    """

    name: str
    agent: str
    task: str
    filtered: bool
    seed: int
    settings: dict[str, Any]
    protocol: int = PROTOCOL.version
    trains_alike: bool = False
    defaults: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> tuple[str, str, bool, int, int]:
        """That of its entry."""
        return self.name, self.task, self.filtered, self.seed, self.protocol

    def path(self, folder: Path) -> Path:
        return entry_path(folder, *self.key)

    def __str__(self) -> str:
        return f"{self.name} {self.task} {TRACKS[self.filtered]} seed {self.seed}"


@dataclass(frozen=True)
class _Only:
    tasks: tuple[str, ...] | None = None
    tracks: _Tracks | None = None


@dataclass(frozen=True)
class _Plan:
    protocol: int | None = None
    agents: tuple[str, ...] = ()
    tasks: tuple[str, ...] | None = None
    seeds: tuple[int, ...] = (0,)
    tracks: _Tracks = ("filter", "no-filter")
    variants: dict[str, str] = field(default_factory=dict)
    only: dict[str, _Only] = field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)


def read_jobs(
    path: PathLike, trust: bool = False, protocol: int | None = None, part: Part | None = None
) -> list[Job]:
    """Return the jobs seed by seed, so that a sweep cut short has treated all agents alike.

    `protocol` replaces the file's. `part` picks some jobs, and leaves each as the whole has it.
    """
    plan = from_data(_Plan, read_toml(path), f"{path}: sweep")
    try:
        return _expand(plan, trust, plan.protocol if protocol is None else protocol, part or {})
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _expand(plan: _Plan, trust: bool, asked: int | None, part: Part) -> list[Job]:
    whole = _lists(plan, asked)
    protocol = max(protocol_for(task, asked).version for task in whole["tasks"])
    chosen = {key: _picked(key, items, part.get(key)) for key, items in whole.items()}
    jobs = []
    for name, agent in zip(whole["agents"], (*plan.agents, *plan.variants.values()), strict=True):
        tasks, tracks = _allowed(name, plan.only.get(name, _Only()), chosen)
        if name not in chosen["agents"]:
            continue
        if ":" in agent and not trust:
            raise untrusted(f"importing the agent {shorten(agent)} runs its code")
        _, kind = find_agent(agent)
        check_complete(kind, agent, stored=True)
        seeds = [s for s in whole["seeds"][: None if kind.learns else 1] if s in chosen["seeds"]]
        for task in tasks:
            overrides = _overrides(plan.settings.get(name, {}), task)
            checked = resolve_settings(kind, task, overrides, f"settings.{name}")
            settings = to_data(checked)
            _check_budget(name, settings)
            shared = settings, protocol, bool(kind.trains_alike(task, checked)), _defaults(checked)
            jobs += [
                Job(name, agent, task, track == TRACKS[True], seed, *shared)
                for seed in seeds
                for track in tracks
            ]
    if not jobs:
        raise InputError("no job is left by its `only` tables and the part that was asked for.")
    order = {key: {item: i for i, item in enumerate(items)} for key, items in whole.items()}
    return sorted(jobs, key=lambda job: (order["seeds"][job.seed], order["tasks"][job.task]))


def _lists(plan: _Plan, asked: int | None) -> dict[str, list[Any]]:
    """The agents' names, the tasks, the seeds and the tracks of the whole sweep."""
    tasks = numbered(1 if asked is None else asked).tasks if plan.tasks is None else plan.tasks
    names = [checked_name(name) for name in (*plan.agents, *plan.variants)]
    lists: dict[str, list[Any]] = {
        "agents": names,
        "tasks": list(map(protocol_task, tasks)),
        "seeds": list(map(training_seed, plan.seeds)),
        "tracks": list(plan.tracks),
    }
    for key, items in lists.items():
        if not items or len(set(items)) < len(items):
            raise InputError(f"{key} must list at least one item, and none twice.")
    if math.prod(map(len, lists.values())) > MAX_JOBS:
        raise InputError(f"it has more than the limit of {MAX_JOBS:,} jobs.")
    for key, table in (("settings", plan.settings), ("only", plan.only)):
        for name in table:
            if name not in names:
                raise InputError(
                    f"{key}.{name} is for no agent of this sweep.{suggest(name, names)}"
                )
    return lists


def _picked(key: str, items: list[Any], wanted: Sequence[Any] | None) -> list[Any]:
    if wanted is None:
        return items
    wanted = list(map(protocol_task, wanted)) if key == "tasks" else wanted
    for item in wanted:
        if item not in items:
            hint = suggest(str(item), map(str, items))
            raise InputError(f"{shorten(item)} is not among its {key}.{hint}")
    return [item for item in items if item in wanted]


def _allowed(name: str, only: _Only, chosen: dict[str, list[Any]]) -> tuple[list[str], list[str]]:
    """The chosen tasks and tracks that an agent runs on."""
    if () in (only.tasks, only.tracks):
        raise InputError(f"a list in only.{name} is empty, so that agent would never run.")
    tasks = list(map(protocol_task, only.tasks or chosen["tasks"]))
    return (
        [task for task in chosen["tasks"] if task in tasks],
        [track for track in chosen["tracks"] if track in (only.tracks or chosen["tracks"])],
    )


def _defaults(settings: Any) -> dict[str, Any]:
    return to_plain({f.name: f.default for f in fields(settings) if f.default is not MISSING})


def _check_budget(name: str, settings: dict[str, Any]) -> None:
    """By convention `steps` counts environment steps, and training ends on a whole rollout."""
    steps = settings.get("steps")
    if isinstance(steps, int) and steps >= PROTOCOL.training_steps:
        raise InputError(
            f"settings.{name}.steps is {steps:,}. The protocol ranks no run of over "
            f"{PROTOCOL.training_steps:,} steps, and the last rollout adds some. Choose fewer."
        )


def _overrides(table: dict[str, Any], task: str) -> dict[str, Any]:
    """An agent's settings for every task, then those in a table named after this task."""
    by_task = {protocol_task(key): item for key, item in table.items() if isinstance(item, dict)}
    common = {key: item for key, item in table.items() if not isinstance(item, dict)}
    return common | by_task.get(task, {})
