"""What the setting `lean` saves: processor seconds with Stable-Baselines3's updates, and with ours.

    python benchmarks/lean_updates.py

Each run has the task's default settings, behind the filter.
"""

import time
from typing import Any

from safe_corridor_baselines import PPO, SAC
from safe_corridor_gym.leaderboard import train

TASKS = ("SafeCorridorLure-v0", "SafeUnicycle-v0")


def seconds(kind: Any, task: str, **settings: Any) -> tuple[float, float]:
    """The time spent in gradient steps, and in the whole run."""
    spent = []

    class Timed(kind):
        def _make_model(self, env: Any, **shared: Any) -> Any:
            model = super()._make_model(env, **shared)
            update = model.train

            def timed(**arguments: Any) -> None:
                started = time.process_time()
                update(**arguments)
                spent.append(time.process_time() - started)

            model.train = timed
            return model

    whole = train(Timed, task, settings=settings).training.seconds
    return sum(spent), whole


def main() -> None:
    print("| Agent | Task | Gradient steps, s | Whole run, s |\n" + "| --- " * 4 + "|")
    for kind in (PPO, SAC):
        for task in TASKS:
            seconds(kind, task, steps=1)  # pays for the imports and the proof
            times = zip(*(seconds(kind, task, lean=lean) for lean in (False, True)), strict=True)
            cells = [f"{slow:.1f} to {fast:.1f} ({slow / fast:.1f}x)" for slow, fast in times]
            print(f"| {kind.__name__} | {task} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
