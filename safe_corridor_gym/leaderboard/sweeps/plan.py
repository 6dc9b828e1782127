"""A sweep file, checked and expanded into jobs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from safe_corridor_gym.leaderboard.agents.agent import check_complete, find_agent, resolve_settings
from safe_corridor_gym.leaderboard.entries.entry import checked_name, entry_path
from safe_corridor_gym.leaderboard.importing import untrusted
from safe_corridor_gym.leaderboard.protocol import PROTOCOL, TRACKS, protocol_task, training_seed
from safe_corridor_gym.leaderboard.records import from_data, to_data
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.files import PathLike, read_toml

MAX_JOBS = 100_000


@dataclass(frozen=True)
class Job:
    """Train one agent and evaluate it. It holds all that a worker needs, and no path."""

    name: str
    agent: str
    task: str
    filtered: bool
    seed: int
    settings: dict[str, Any]
    protocol: int = PROTOCOL.version

    def path(self, folder: Path) -> Path:
        return entry_path(folder, self.name, self.task, self.filtered, self.seed)

    def __str__(self) -> str:
        return f"{self.name} {self.task} {TRACKS[self.filtered]} seed {self.seed}"


@dataclass(frozen=True)
class _Plan:
    agents: tuple[str, ...] = ()
    tasks: tuple[str, ...] = PROTOCOL.tasks
    seeds: tuple[int, ...] = (0,)
    tracks: tuple[Literal["filter", "no-filter"], ...] = ("filter", "no-filter")
    variants: dict[str, str] = field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)


def read_jobs(path: PathLike, trust: bool = False) -> list[Job]:
    """Return the jobs seed by seed, so that a sweep cut short has treated all agents alike."""
    plan = from_data(_Plan, read_toml(path), f"{path}: sweep")
    try:
        return _expand(plan, trust)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _expand(plan: _Plan, trust: bool) -> list[Job]:
    tasks, seeds = list(map(protocol_task, plan.tasks)), list(map(training_seed, plan.seeds))
    names = [checked_name(name) for name in (*plan.agents, *plan.variants)]
    lists: dict[str, Any] = {"agents": names, "tasks": tasks, "seeds": seeds, "tracks": plan.tracks}
    for key, items in lists.items():
        if not items or len(set(items)) < len(items):
            raise InputError(f"{key} must list at least one item, and none twice.")
    if len(names) * len(tasks) * len(seeds) * len(plan.tracks) > MAX_JOBS:
        raise InputError(f"it has more than the limit of {MAX_JOBS:,} jobs.")
    for name in plan.settings:
        if name not in names:
            raise InputError(
                f"settings.{name} is for no agent of this sweep.{suggest(name, names)}"
            )

    jobs = []
    for name, agent in zip(names, (*plan.agents, *plan.variants.values()), strict=True):
        if ":" in agent and not trust:
            raise untrusted(f"importing the agent {shorten(agent)} runs its code")
        _, kind = find_agent(agent)
        check_complete(kind, agent, stored=True)
        for task in tasks:
            overrides = _overrides(plan.settings.get(name, {}), task)
            settings = to_data(resolve_settings(kind, task, overrides, f"settings.{name}"))
            _check_budget(name, settings)
            jobs += [
                Job(name, agent, task, track == TRACKS[True], seed, settings)
                for seed in (seeds if kind.learns else seeds[:1])
                for track in plan.tracks
            ]
    return sorted(jobs, key=lambda job: (seeds.index(job.seed), tasks.index(job.task)))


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
