"""Hostile runs: as the filter is, with its checks failing, and with its proposer sabotaged."""

import contextlib
import multiprocessing
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.recovery import plants
from benchmarks.recovery.trials import Outcome, hostile_run
from benchmarks.safety.__main__ import row, table
from tests.recovery.sabotage import sabotaged_proposer

PLANTS = (*plants.LISTED, "doubtful_cartpole", "cartpole_v1", "pendulum_v1")
SABOTAGED = ("cartpole", "doubtful_cartpole", "planar_quadrotor")
EPISODE = 500
FEWER_STEPS = {"quadrotor": 10}
TRIALS = {
    "intact": "The filter as it is",
    "failing": "Every check after the first step fails",
    "sabotaged": "The proposer offers random plans after the first",
}


def measure(name: str, trial: str, steps: int, seed: int) -> tuple[Outcome, float]:
    """The outcome, and the run's seconds of processor time."""
    certificate = plants.certified(name)
    rows = -(-steps // (EPISODE * FEWER_STEPS.get(name, 1)))
    start = time.process_time()
    with sabotaged_proposer() if trial == "sabotaged" else contextlib.nullcontext():
        outcome = hostile_run(certificate, rows, EPISODE, seed, checks_fail=trial == "failing")
    return outcome, time.process_time() - start


def run(
    names: Sequence[str] | None, trials: Sequence[str], steps: int, seed: int, jobs: int | None
) -> bool:
    """Whether there was no violation and no alarm, and the checks that were to fail did."""
    passed = True
    for trial in trials:
        chosen = names or (SABOTAGED if trial == "sabotaged" else PLANTS)
        print(f"\n{TRIALS[trial]}:")
        table(
            *("Plant", "Steps", "Violations", "Alarms", "Least h"),
            *("Steps with a new plan", "Steps in a terminal set", "CPU seconds"),
        )
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            results = pool.map(partial(measure, trial=trial, steps=steps, seed=seed), chosen)
            for name, (outcome, seconds) in zip(chosen, results, strict=True):
                *counts, renewals, resting, least = outcome
                row(f"`{name}`", *counts, float(least.min()), renewals, resting, round(seconds))
                passed &= not (outcome.violations or outcome.alarms)
                passed &= trial != "failing" or not renewals
    return passed
