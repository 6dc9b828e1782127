"""The returns that score 0 and 1. They ship with the package, so that scoring needs no solver."""

import functools
from pathlib import Path

from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.support.files import check_format, read_json

FORMAT, FORMAT_VERSION = "safe-corridor-yardsticks", 1
PATH = Path(__file__).with_name(f"yardsticks_{PROTOCOL.version}.json")


@functools.cache
def yardsticks(task: str) -> tuple[tuple[float, float], ...]:
    """The return of the filtered zero policy and of the optimum, on each protocol episode."""
    data = read_json(PATH)
    check_format(data, FORMAT, FORMAT_VERSION, PATH)
    found = {(row["seed"], row["disturbance"]): row for row in data["tasks"][task]}
    rows = [found[episode] for episode in PROTOCOL.episodes]
    return tuple((row["zero_return"], row["optimal_return"]) for row in rows)
