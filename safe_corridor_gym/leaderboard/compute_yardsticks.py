"""Compute the shipped yardsticks again. It needs the `baselines` extra.

python -m safe_corridor_gym.leaderboard.compute_yardsticks [TASK ...]
"""

import sys
from typing import Any

from tqdm import tqdm

from safe_corridor_gym.leaderboard.agent import NoSettings, Zero
from safe_corridor_gym.leaderboard.policies import Controller
from safe_corridor_gym.leaderboard.protocol import PROTOCOL, protocol_task
from safe_corridor_gym.leaderboard.records import to_json
from safe_corridor_gym.leaderboard.rollout import run_protocol
from safe_corridor_gym.leaderboard.yardsticks import FORMAT, FORMAT_VERSION, PATH
from safe_corridor_gym.support.extras import load_entry_point
from safe_corridor_gym.support.files import read_json, write_atomic


def zero_returns(task: str) -> list[float]:
    controller = Controller(Zero(task, NoSettings(), 0), "zero")
    return [rollout.figures()["total_reward"] for rollout in run_protocol(controller, task, True)]


def compute(task: str) -> list[dict[str, Any]]:
    optimal_return = load_entry_point("safe_corridor_gym.yardsticks", "optimum")
    episodes = tqdm(PROTOCOL.episodes, desc=task, unit="episode", disable=None)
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
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "protocol": PROTOCOL.version}
    for task in [protocol_task(task) for task in tasks] or PROTOCOL.tasks:
        rows = compute(task)
        stored = read_json(PATH)["tasks"] if PATH.exists() else {}
        write_atomic(PATH, to_json(header | {"tasks": stored | {task: rows}}))


if __name__ == "__main__":
    main(sys.argv[1:])
