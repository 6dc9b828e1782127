"""From a new process to the first wrapped step, with an empty cache and with a full one.

A cold start proves the certificate and compiles. Python's own bytecode is already there.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.speed.report import Results, duration

PROGRAM = """
import os, sys
import gymnasium as gym
import safe_corridor_gym as scg

env = scg.SafetyWrapper(gym.make(sys.argv[1]))
env.reset(seed=0)
env.step(env.action_space.high)
os._exit(0)  # the clock stops at the step, not after the interpreter has tidied up
"""


def launch(cache: str, task: str = "SafeCorridor-v0") -> float:
    environment = os.environ | {"SAFE_CORRIDOR_CACHE": cache}
    environment.pop("NUMBA_CACHE_DIR", None)
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", PROGRAM, task], env=environment, check=True)
    return time.perf_counter() - start


def measure(results: Results) -> None:
    cold, warm = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(launch(cache))
            warm.append(launch(cache))
    for kind, times, target in (("warm", warm, 3), ("cold", cold, 10)):
        median = statistics.median(times)
        work = f"New process to first wrapped step, {kind} cache"
        results.add(work, duration(median), "", "", f"at most {target} s", median <= target)
