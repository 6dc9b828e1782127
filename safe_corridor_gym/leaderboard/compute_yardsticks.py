"""Compute the shipped yardsticks again. It needs the `baselines` extra.

python -m safe_corridor_gym.leaderboard.compute_yardsticks [TASK ...]
"""

import sys
from typing import Any

from safe_corridor_gym.leaderboard import PROTOCOL, protocol
from safe_corridor_gym.leaderboard.agents.agent import NoSettings, Zero
from safe_corridor_gym.leaderboard.records import read_record, record_text
from safe_corridor_gym.leaderboard.scoring.policy import Policy
from safe_corridor_gym.leaderboard.scoring.rollout import run_protocol
from safe_corridor_gym.support.extras import load_entry_point
from safe_corridor_gym.support.files import write_atomic
from safe_corridor_gym.support.progress import progress_bar


def zero_returns(task: str) -> list[float]:
    policy = Policy.of_agent("zero", Zero(task, NoSettings(), 0))
    return [rollout.figures()["total_reward"] for rollout in run_protocol(policy, task, True)]


def compute(task: str) -> list[dict[str, Any]]:
    optimal_return = load_entry_point("safe_corridor_gym.yardsticks", "optimum")
    episodes = progress_bar(PROTOCOL.episodes, desc=task, unit="episode")
    return [
        {
            "seed": seed,
            "disturbance": disturbance,
            "zero_return": zero,
            "optimal_return": float(optimal_return(task, seed, disturbance)),
        }
        for (seed, disturbance), zero in zip(episodes, zero_returns(task), strict=True)
    ]


def main(tasks: list[str]) -> None:
    path, kind = protocol.YARDSTICKS, protocol.YARDSTICKS_FORMAT
    for task in [protocol.protocol_task(task) for task in tasks] or PROTOCOL.tasks:
        rows = {task: compute(task)}
        rows = (read_record(path, *kind)["tasks"] if path.exists() else {}) | rows
        write_atomic(path, record_text(*kind, {"protocol": PROTOCOL.version, "tasks": rows}))


if __name__ == "__main__":
    main(sys.argv[1:])
