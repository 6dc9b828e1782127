"""Writes the tasks' hints again: `python -m safe_corridor_gym.wrappers.tune_hints [ID ...]`."""

import argparse
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from safe_corridor_gym.methods import certify


def _is_ours(spec: EnvSpec) -> bool:
    return str(spec.entry_point).startswith("safe_corridor_gym.")


def main() -> None:
    ours = [task for task, spec in gym.registry.items() if _is_ours(spec)]
    plants: dict[str, Any] = {task: gym.make(task).unwrapped for task in ours}
    hinted = {task: plant for task, plant in plants.items() if plant.recovery_hint}
    parser = argparse.ArgumentParser(description="Tune and save the tasks' recovery certificates.")
    parser.add_argument("tasks", nargs="*", metavar="ID", help=f"default: {' '.join(hinted)}")
    tasks = parser.parse_args().tasks or list(hinted)
    if unknown := [task for task in tasks if task not in hinted]:
        parser.error(f"{unknown[0]} has no hint. Choose from {', '.join(hinted)}.")
    for task in tasks:
        plant = hinted[task]
        certify(plant.problem, method="recovery", progress=True).save(plant.recovery_hint)
        print(f"{task}: wrote {plant.recovery_hint}")


if __name__ == "__main__":
    main()
