"""What every leaderboard result is measured on.

Raise `version` with any change that moves a result: to these values, to a task, or to the default
filter. Then compute the yardsticks again.
"""

import functools
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import gymnasium as gym

from safe_corridor_gym.leaderboard.records import read_record
from safe_corridor_gym.support.errors import InputError, shorten, suggest

TRACKS = {True: "filter", False: "no-filter"}


@dataclass(frozen=True)
class Protocol:
    """Results are comparable only under one version of the protocol.

    Attributes:
        version: Stored in every entry.
        tasks: Gymnasium ids, each made with its default arguments.
        episodes: The reset seed and the disturbance of each evaluation episode of a task.
        training_seeds: The seeds a run may train with. No evaluation seed is among them.
        training_steps: The most environment steps that a ranked run may train for.
    """

    version: int
    tasks: tuple[str, ...]
    episodes: tuple[tuple[int, str], ...]
    training_seeds: range
    training_steps: int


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
    episodes=tuple(enumerate(["sine"] * 4 + ["uniform"] * 4 + ["worst"] * 4, start=1_000_000_000)),
    training_seeds=range(1_000_000),
    training_steps=5_000_000,
)
# The returns that score 0 and 1 ship with the package, so that scoring needs no solver.
YARDSTICKS = Path(__file__).with_name(f"yardsticks_{PROTOCOL.version}.json")
YARDSTICKS_FORMAT = "safe-corridor-yardsticks", 1


@functools.cache
def yardsticks(task: str) -> tuple[tuple[float, float], ...]:
    """The return of the filtered zero policy and of the optimum, on each protocol episode."""
    rows = read_record(YARDSTICKS, *YARDSTICKS_FORMAT)["tasks"][task]
    found = {(r["seed"], r["disturbance"]): (r["zero_return"], r["optimal_return"]) for r in rows}
    return tuple(found[episode] for episode in PROTOCOL.episodes)


def registered_task(task: str) -> str:
    """Return the id of a task that can be trained on: ours, or one that the user registered."""
    name = str(task).removeprefix("safe_corridor_gym:")
    if name in PROTOCOL.tasks:
        return name
    maker = getattr(gym.registry.get(name), "vector_entry_point", None)
    if maker is None or str(maker).startswith("gymnasium."):
        raise InputError(f"{shorten(task)} is not a task.{suggest(name, PROTOCOL.tasks)}")
    return name


def protocol_task(task: str) -> str:
    """Return the id of a task that can be scored."""
    name = str(task).removeprefix("safe_corridor_gym:")
    if name not in PROTOCOL.tasks:
        raise InputError(
            f"{shorten(task)} is not a task of the protocol.{suggest(name, PROTOCOL.tasks)}"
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
    """Why a run that trained this long cannot be ranked, if it cannot."""
    if steps <= PROTOCOL.training_steps:
        return None
    return (
        f"trained for {steps:,} steps, over the protocol's budget of "
        f"{PROTOCOL.training_steps:,}, so it cannot be ranked"
    )
