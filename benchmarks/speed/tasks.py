"""Each task from a new process to its first wrapped step, once with each state of the cache."""

import tempfile

from benchmarks.speed.report import Results, duration
from benchmarks.speed.startup import launch
from safe_corridor_gym.envs import TASK_IDS

TARGET = 30  # seconds


def measure(results: Results) -> None:
    cold, warm = {}, {}
    for task in TASK_IDS:
        with tempfile.TemporaryDirectory() as cache:
            cold[task], warm[task] = launch(cache, task), launch(cache, task)
    slowest = max(TASK_IDS, key=cold.__getitem__)
    work, seconds = f"The slowest task's cold start, `{slowest}`", cold[slowest]
    results.add(work, duration(seconds), "", "", f"at most {TARGET} s", seconds <= TARGET)
    results.table(
        "New process to first wrapped step",
        ("Task", "Cold cache", "Warm cache"),
        [(f"`{task}`", duration(cold[task]), duration(warm[task])) for task in TASK_IDS],
    )
