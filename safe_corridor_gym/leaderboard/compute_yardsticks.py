"""Compute the shipped yardsticks again. It needs the `baselines` extra.

python -m safe_corridor_gym.leaderboard.compute_yardsticks [--protocol N] [TASK ...]
"""

import argparse
from collections.abc import Sequence
from typing import Any

from safe_corridor_gym.leaderboard import protocol as protocols
from safe_corridor_gym.leaderboard.agents.agent import NoSettings, Zero
from safe_corridor_gym.leaderboard.records import record_text
from safe_corridor_gym.leaderboard.scoring.policy import Policy
from safe_corridor_gym.leaderboard.scoring.rollout import run_protocol
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.extras import load_entry_point
from safe_corridor_gym.support.files import write_atomic
from safe_corridor_gym.support.progress import progress_bar


def zero_returns(task: str) -> list[float]:
    """What scores 0 under protocol 1."""
    policy = Policy.of_agent("zero", Zero(task, NoSettings(), 0))
    return [rollout.figures()["total_reward"] for rollout in run_protocol(policy, task, True)]


def compute(task: str, protocol: protocols.Protocol) -> list[dict[str, Any]]:
    optimal_return = load_entry_point("safe_corridor_gym.yardsticks", "optimum")
    episodes = protocol.episodes + protocol.tuning_episodes
    rows: list[dict[str, Any]] = [{"seed": seed, "disturbance": kind} for seed, kind in episodes]
    if protocol.version == 1:
        for row, zero in zip(rows, zero_returns(task), strict=True):
            row["zero_return"] = zero
    for row in progress_bar(rows, desc=task, unit="episode"):
        best = optimal_return(task, row["seed"], row["disturbance"], thorough=protocol.version > 1)
        row["optimal_return"] = float(best)
    return rows


def store(task: str, protocol: protocols.Protocol, rows: list[dict[str, Any]]) -> None:
    """Replace one task's rows, and keep the others."""
    found = protocols.stored_yardsticks(protocol.version) | {task: rows}
    data = {
        "protocol": protocol.version,
        "tasks": {name: found[name] for name in protocol.tasks if name in found},
    }
    text = record_text(*protocols.YARDSTICKS_FORMAT, data)
    write_atomic(protocols.yardsticks_path(protocol.version), text)
    protocols.yardsticks.cache_clear()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Compute the shipped yardsticks again.")
    parser.add_argument("tasks", nargs="*", metavar="TASK", help="default: all of the protocol's")
    parser.add_argument("--protocol", type=int, choices=protocols.PROTOCOLS)
    args = parser.parse_args(argv)
    try:
        tasks = args.tasks or protocols.numbered(args.protocol or 1).tasks
        tasks = [protocols.protocol_task(task) for task in tasks]
        chosen = [protocols.protocol_for(task, args.protocol) for task in tasks]
    except InputError as error:
        parser.error(str(error))
    for task, protocol in zip(tasks, chosen, strict=True):
        store(task, protocol, compute(task, protocol))


if __name__ == "__main__":
    main()
