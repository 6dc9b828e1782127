"""What every leaderboard result is measured on.

Raise `version` with any change that moves a result: to these values, to a task, or to the default
filter. Then compute the yardsticks again.
"""

from dataclasses import dataclass
from numbers import Integral

import gymnasium as gym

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


def registered_task(task: str) -> str:
    """Return the id of a task that can be trained on: ours, or one that the user registered."""
    name = str(task).removeprefix("safe_corridor_gym:")
    if name in PROTOCOL.tasks:
        return name
    spec = gym.registry.get(name)
    if spec is None or spec.vector_entry_point is None or _is_gymnasiums(spec.vector_entry_point):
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


def _is_gymnasiums(entry_point: object) -> bool:
    return isinstance(entry_point, str) and entry_point.startswith("gymnasium.")
