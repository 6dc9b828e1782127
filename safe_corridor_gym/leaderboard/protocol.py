"""What every leaderboard result is measured on.

A change that moves a result (to these values, to a task, or to a task's filter) needs a new
protocol, with yardsticks of its own.
"""

import functools
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import gymnasium as gym

from safe_corridor_gym.leaderboard.records import read_record
from safe_corridor_gym.support.errors import InputError, shorten, suggest

TRACKS = {True: "filter", False: "no-filter"}
UNRANKED_TASKS = ("SafeQuadrotor3D-v0",)
YARDSTICKS_FORMAT = "safe-corridor-yardsticks", 1
_DISTURBANCES = ("sine", "uniform", "worst")

Episodes = tuple[tuple[int, str], ...]


@dataclass(frozen=True)
class Protocol:
    """Results are comparable only under one version of the protocol.

    Attributes:
        version: Stored in every entry.
        tasks: Gymnasium ids, each made with its default arguments.
        episodes: The reset seed and the disturbance of each evaluation episode of a task.
        training_seeds: The seeds a run may train with. No evaluation seed is among them.
        training_steps: The most environment steps that a ranked run may train for.
        tuning_episodes: Episodes for choosing settings. They never make an entry.
        filters: Each task whose filter is not "barrier", with its own: "braking" (the barrier
            method with that lift) or "recovery".

    Examples:
        >>> from safe_corridor_gym.leaderboard import PROTOCOLS
        >>> protocol = PROTOCOLS[2]
        >>> len(protocol.tasks), protocol.episodes[0], protocol.filter_name("SafeRover-v0")
        (10, (2000000000, 'sine'), 'recovery')
        >>> protocol.filter_arguments("SafePointMass-v0")
        {'lift': 'braking'}
    """

    version: int
    tasks: tuple[str, ...]
    episodes: Episodes
    training_seeds: range
    training_steps: int
    tuning_episodes: Episodes = ()
    filters: tuple[tuple[str, str], ...] = ()

    def filter_name(self, task: str) -> str:
        """Return "barrier", "braking" or "recovery" for a task of this protocol."""
        return dict(self.filters).get(task, "barrier")

    def filter_arguments(self, task: str) -> dict[str, Any]:
        """Return the keywords with which SafetyWrapper makes a task's filter."""
        return {"lift": "braking"} if self.filter_name(task) == "braking" else {}


def _episodes(first_seed: int, each: int) -> Episodes:
    return tuple(enumerate([kind for kind in _DISTURBANCES for _ in range(each)], first_seed))


PROTOCOL = Protocol(
    version=1,
    tasks=(
        "SafeCorridor-v0",
        "SafeCorridorLure-v0",
        "SafeCorridor3D-v0",
        "SafePointMass-v0",
        "SafeUnicycle-v0",
        "SafeFreeFlyer-v0",
    ),
    episodes=_episodes(1_000_000_000, each=4),
    training_seeds=range(1_000_000),
    training_steps=5_000_000,
)
_RECOVERY_TASKS = ("SafeCartPole-v0", "SafeQuadrotor2D-v0", "SafeRover-v0")
PROTOCOLS = {
    1: PROTOCOL,
    2: Protocol(
        version=2,
        tasks=(*PROTOCOL.tasks, "SafeCorridorNoisy-v0", *_RECOVERY_TASKS),
        episodes=_episodes(2_000_000_000, each=4),
        training_seeds=PROTOCOL.training_seeds,
        training_steps=PROTOCOL.training_steps,
        tuning_episodes=_episodes(2_100_000_000, each=2),
        filters=(
            ("SafePointMass-v0", "braking"),
            *((task, "recovery") for task in (*_RECOVERY_TASKS, *UNRANKED_TASKS)),
        ),
    ),
}
RANKED_TASKS = PROTOCOLS[2].tasks
TASKS = (*RANKED_TASKS, *UNRANKED_TASKS)


def numbered(version: object) -> Protocol:
    """Return a protocol, given it or its number."""
    if isinstance(version, Protocol) and version in PROTOCOLS.values():
        return version
    if isinstance(version, bool) or not isinstance(version, Integral) or version not in PROTOCOLS:
        raise InputError(f"The protocol is 1 or 2, not {shorten(version)}.")
    return PROTOCOLS[int(version)]


def protocol_for(task: str, asked: object = None) -> Protocol:
    """The protocol asked for, or else the first that has the task."""
    is_new = task in TASKS and task not in PROTOCOL.tasks
    protocol = numbered(asked) if asked is not None else PROTOCOLS[2 if is_new else 1]
    if is_new and protocol.version == 1:
        raise InputError(f"{task} is not a task of protocol 1. Use protocol 2, its default.")
    return protocol


def yardsticks_path(protocol: int) -> Path:
    """The returns that scale a score ship with the package, so that scoring needs no solver."""
    return Path(__file__).with_name(f"yardsticks_{protocol}.json")


def stored_yardsticks(protocol: int) -> dict[str, list[dict[str, Any]]]:
    path = yardsticks_path(protocol)
    return read_record(path, *YARDSTICKS_FORMAT)["tasks"] if path.exists() else {}


@functools.cache
def yardsticks(
    task: str, protocol: int = 1, tuning: bool = False
) -> tuple[tuple[float | None, float], ...]:
    """On each episode, the returns of the filtered zero policy (protocol 1) and of the optimum."""
    rows = stored_yardsticks(protocol).get(task, [])
    found = {
        (r["seed"], r["disturbance"]): (r.get("zero_return"), r["optimal_return"]) for r in rows
    }
    episodes = scored_episodes(protocol, tuning)
    if not set(episodes) <= set(found):
        raise InputError(
            f"{yardsticks_path(protocol)} lacks the optimum's returns on {task}, so it cannot be "
            "scored. Compute them: python -m safe_corridor_gym.leaderboard.compute_yardsticks "
            f"--protocol {protocol} {task}"
        )
    return tuple(found[episode] for episode in episodes)


def scored_episodes(protocol: int, tuning: bool) -> Episodes:
    if tuning and not PROTOCOLS[protocol].tuning_episodes:
        raise InputError(f"Protocol {protocol} has no tuning episodes. Use protocol 2.")
    return PROTOCOLS[protocol].tuning_episodes if tuning else PROTOCOLS[protocol].episodes


def registered_task(task: str) -> str:
    """Return the id of a task that can be trained on: ours, or one that the user registered."""
    name = str(task).removeprefix("safe_corridor_gym:")
    if name in TASKS:
        return name
    maker = getattr(gym.registry.get(name), "vector_entry_point", None)
    if maker is None or str(maker).startswith("gymnasium."):
        raise InputError(f"{shorten(task)} is not a task.{suggest(name, TASKS)}")
    return name


def protocol_task(task: str) -> str:
    """Return the id of a task that can be scored, under some protocol."""
    name = str(task).removeprefix("safe_corridor_gym:")
    if name in UNRANKED_TASKS:
        raise InputError(f"{name} can be trained on, but no protocol scores or ranks it.")
    if name not in RANKED_TASKS:
        raise InputError(
            f"{shorten(task)} is not a task of the protocol.{suggest(name, RANKED_TASKS)}"
        )
    return name


def training_seed(seed: object) -> int:
    allowed = PROTOCOL.training_seeds
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) not in allowed:
        raise InputError(
            f"A seed is a whole number from 0 to {allowed[-1]:,}, not {shorten(seed)}. "
            "Larger ones are kept for evaluation."
        )
    return int(seed)


def over_budget(steps: int) -> str | None:
    """Why a run that trained this long cannot be ranked, if it cannot. The protocols agree."""
    if steps <= PROTOCOL.training_steps:
        return None
    return (
        f"trained for {steps:,} steps, over the protocol's budget of "
        f"{PROTOCOL.training_steps:,}, so it cannot be ranked"
    )
