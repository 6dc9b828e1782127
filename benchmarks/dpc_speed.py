"""DPC's training time against Neuromancer's, and the cost of its action against MPC's.

    python -m venv peer && peer/bin/pip install neuromancer wandb
    python benchmarks/dpc_speed.py --neuromancer peer/bin/python

Neuromancer has many pinned dependencies, so it runs in an environment of its own; give that the
same torch. Both train the same network on SafeCorridor-v0 with the same loss, batch and updates, on
one thread. Times are processor seconds, and leave out imports. Ours include making the model and
the data, and Neuromancer's do not.
"""

import argparse
import json
import os
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import gymnasium as gym

from safe_corridor_baselines import DPC, MPC, DPCSettings
from safe_corridor_gym.leaderboard import Agent

TASK = "SafeCorridor-v0"
SHARED = DPCSettings(updates=600, batch=256, horizon=10, hidden=(32, 32), penalty="relu")


def training_seconds(settings: DPCSettings) -> float:
    started = time.process_time()
    DPC(TASK, settings).fit()
    return time.process_time() - started


def neuromancer_seconds(python: str) -> dict[str, float]:
    sizes = (SHARED.updates, SHARED.batch, SHARED.horizon, *SHARED.hidden)
    command = [python, str(Path(__file__).with_name("dpc_neuromancer.py")), *map(str, sizes)]
    quiet = os.environ | {"WANDB_MODE": "disabled", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=quiet, check=False)
    if done.returncode:
        raise SystemExit(f"Neuromancer failed:\n{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def action_seconds(agent: Agent) -> float:
    """The median over one episode in closed loop, so that MPC's warm starts are real ones."""
    env = gym.make(TASK)
    observation, _ = env.reset(seed=0)
    agent.reset()
    times, terminated, truncated = [], False, False
    while not (terminated or truncated):
        batch = observation[None]
        started = time.perf_counter()
        actions = agent.act(batch)
        times.append(time.perf_counter() - started)
        observation, _, terminated, truncated, _ = env.step(actions[0])
    return median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--neuromancer", metavar="PYTHON", help="an interpreter that has it")
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, 21), metavar="N")
    args = parser.parse_args()

    training_seconds(replace(SHARED, updates=2))  # the first use imports more of torch
    ours, theirs = [], []
    for _ in range(args.repeats):
        ours.append(training_seconds(SHARED))
        if args.neuromancer:
            theirs.append(neuromancer_seconds(args.neuromancer))

    print("| Work | Time | Against DPC |\n| --- | --- | --- |")
    print(f"| Training: DPC | {median(ours):.2f} s | |")
    for key, label in ("loader", "with its DataLoader"), ("prepared", "batches made beforehand"):
        if theirs:
            seconds = median(each[key] for each in theirs)
            ratio = seconds / median(ours)
            print(f"| Training: Neuromancer, {label} | {seconds:.2f} s | {ratio:.1f}x |")
    dpc, mpc = action_seconds(DPC(TASK).fit()), action_seconds(MPC(TASK))
    print(f"| One action: DPC | {dpc * 1e6:.1f} us | |")
    print(f"| One action: MPC | {mpc * 1e6:.0f} us | {mpc / dpc:.0f}x |")


if __name__ == "__main__":
    main()
