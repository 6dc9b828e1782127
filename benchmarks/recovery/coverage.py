"""Run `safe-corridor certify`, and count the viable states that its certificate contains."""

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import safe_corridor_gym as scg
from benchmarks.recovery import plants
from benchmarks.safety.__main__ import row, table


def measure(name: str, method: str, cold: bool) -> tuple[str, float, float]:
    """The method chosen, the command's seconds, and the share. It changes the environment."""
    with tempfile.TemporaryDirectory() as folder:
        if cold:
            os.environ["SAFE_CORRIDOR_CACHE"] = folder
            os.environ.pop("NUMBA_CACHE_DIR", None)
        out = Path(folder) / "certificate.json"
        command = ["certify", plants.path(name), "--method", method, "--out", out]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-m", "safe_corridor_gym", *command], capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            print(done.stdout, done.stderr, sep="", file=sys.stderr)
            return f"**exit {done.returncode}**", seconds, 0.0
        certificate = scg.Certificate.load(out)
        covered = certificate.contains(plants.viable(name, certificate.problem))
        return certificate.method, seconds, float(covered.mean())


def run(names: Sequence[str], method: str, cold: bool) -> bool:
    """Whether every plant was proved."""
    table("Plant", "Method", "Seconds, cold" if cold else "Seconds, with the cache", "Covered")
    found = []
    for name in names:
        # A process for each, so that `contains` reuses what the command compiled.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            chosen, seconds, share = process.submit(measure, name, method, cold).result()
        found.append((chosen, seconds, share))
        row(f"`{name}`", chosen, f"{seconds:.0f}", f"{share:.1%}")
    methods, times, shares = zip(*found, strict=True)
    row("Median", "", f"{statistics.median(times):.0f}", f"{statistics.median(shares):.1%}")
    return set(methods) <= {"barrier", "recovery"}
