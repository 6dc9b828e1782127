"""Whether cost stays flat as the batch grows, and memory as the steps go by."""

import gymnasium as gym

import safe_corridor_gym as scg
from benchmarks.speed.report import Results
from benchmarks.speed.steps import ENVS, TASK, single_steps, wrapped_vector_steps
from benchmarks.speed.timing import Work, seconds_each
from safe_corridor_gym.support.extras import require

psutil = require("psutil", "peers")

# What "flat" means here.
MOST_COST_RATIO = 1.25
MOST_GROWTH_MB = 1.0


def _growth(work: Work, steps: int) -> float:
    """Megabytes of resident memory gained, after a warm-up that holds a reset."""
    work()
    process, done = psutil.Process(), 0
    before = process.memory_info().rss
    while done < steps:
        done += work()
    return float(process.memory_info().rss - before) / 1e6


def measure(results: Results) -> None:
    small, large = wrapped_vector_steps(ENVS, 1000), wrapped_vector_steps(10 * ENVS, 100)
    times = seconds_each({"small": small, "large": large}, rounds=9)
    work, against = f"Wrapped vector step, each of {10 * ENVS:,}", f"each of {ENVS:,}"
    results.at_most(work, times["large"], against, times["small"], MOST_COST_RATIO)
    for name, run, steps in (
        ("64 environments", wrapped_vector_steps(64), 10_000_000),
        ("one environment", single_steps(scg.SafetyWrapper(gym.make(TASK))), 1_000_000),
    ):
        growth = _growth(run, steps)
        work, target = f"Memory over {steps:,} steps, {name}", f"under {MOST_GROWTH_MB:g} MB"
        results.add(work, f"{growth:+.2f} MB", "", "", target, growth < MOST_GROWTH_MB)
