"""Fuzz the parsers of expressions, problem files and waypoint files.

    python -m benchmarks.fuzz --seconds 600

Each input must give a valid result or an InputError, within two seconds of processor time.
Anything else is a finding: it is printed and saved, and the exit status is 1. With Atheris
installed, coverage guides the search; without it, the same grammars are sampled from a seed.
"""

import argparse
import hashlib
import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import tomllib
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from random import Random
from typing import NamedTuple, NoReturn

import numpy as np

from benchmarks import fuzz_cases as cases
from safe_corridor_gym.envs import waypoint_files
from safe_corridor_gym.model import algebra, description, parser, problem, scope
from safe_corridor_gym.model.toml_text import toml_text
from safe_corridor_gym.support import files
from safe_corridor_gym.support.errors import InputError

HANG_SECONDS = 2.0
LONGEST_MESSAGE = 1000


@cache
def _plant() -> problem.Problem:
    state = {"derivative": "u", "domain": [-1, 1]}
    return problem.Problem(
        dt=0.1,
        barriers=["x"],
        states=dict.fromkeys(["x", "v", "E", "I", "lambda"], state),
        inputs={"u": [-1, 1]},
        signals={"r": {"bounds": [[-1, 1], [-1, 1]]}},
        time=[0, 1],
        parameters={"k": 0.25, "m": [1, 2]},
        definitions={"d": "x*m + 1"},
    )


def read_expression(path: Path) -> None:
    plant = _plant()
    expression = plant.parse(path.read_bytes().decode(errors="replace"))
    plant.program([expression])


def read_problem(path: Path) -> None:
    plant = problem.Problem.from_file(path)
    plant.program([*plant.dynamics, *plant.barriers, *plant.as_written])
    if not all(np.isfinite(part).all() for part in (*plant.input_polytope, plant.input_limits)):
        raise RuntimeError("accepted inputs whose constraints are not finite")
    if len(plant.needs_recovery or "") > LONGEST_MESSAGE:
        raise RuntimeError("a reason floods the screen")
    if problem.Problem.from_dict(tomllib.loads(toml_text(plant.to_dict()))) != plant:
        raise RuntimeError("it is saved as another problem")


def read_waypoints(path: Path) -> None:
    times, positions = waypoint_files.read_waypoints(path)
    shaped = len(times) == len(positions) >= 2 and positions.shape[1] >= 1
    if not (shaped and (np.diff(times) > 0).all() and np.isfinite(positions).all()):
        raise RuntimeError("accepted waypoints that are no path")


class Target(NamedTuple):
    read: Callable[[Path], None]
    grammar: Callable[[Random], str]
    is_file: bool

    def case(self, random: Random) -> bytes:
        text = self.grammar(random)
        while random.random() < 0.3 and len(text) < 100_000:
            text = cases.mutate(random, text)
        return cases.encode(random, text) if self.is_file else text.encode()


TARGETS = {
    "expression": Target(read_expression, cases.expression, is_file=False),
    "problem": Target(read_problem, cases.problem_file, is_file=True),
    "waypoints": Target(read_waypoints, cases.waypoint_file, is_file=True),
}


class _Hang(BaseException):
    """Not an Exception, so that the code under test cannot swallow it."""


def _interrupt(*_: object) -> NoReturn:
    raise _Hang


def outcome(target: Target, data: bytes, scratch: Path, limit: float = HANG_SECONDS) -> str:
    """Return "accepted", "refused", or a description of the finding."""
    scratch.write_bytes(data)
    previous = signal.signal(signal.SIGPROF, _interrupt)
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, limit)
            target.read(scratch)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except InputError as error:
        return "refused" if len(str(error)) <= LONGEST_MESSAGE else "a message floods the screen"
    except (_Hang, Exception) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame.name for frame in frames if "safe_corridor_gym" in frame.filename]
        kind = "hang" if isinstance(error, _Hang) else type(error).__name__
        return f"{kind} in {ours[-1] if ours else error}"
    finally:
        signal.signal(signal.SIGPROF, previous)
    return "accepted"


def seeded_cases(target: Target, seed: int) -> Iterator[bytes]:
    random = Random(seed)
    while True:
        yield target.case(random)


def _fuzz(name: str, args: argparse.Namespace) -> NoReturn:
    target, counts = TARGETS[name], Counter[str]()
    folder = tempfile.TemporaryDirectory()
    guided = not args.unguided and importlib.util.find_spec("atheris") is not None
    start, interrupted = time.process_time(), threading.Event()
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())

    def run(data: bytes) -> None:
        result = outcome(target, data, Path(folder.name) / "case")
        counts[result] += 1
        if result not in ("accepted", "refused") and counts[result] <= 5:
            saved = args.out / f"{name}-{hashlib.sha256(data).hexdigest()[:12]}"
            files.write_atomic(saved, data)
            print(f"{result}: {saved}", flush=True)
        spent = time.process_time() - start
        if spent >= args.seconds or interrupted.is_set():
            findings = counts.total() - counts["accepted"] - counts["refused"]
            print(
                f"{name}: {counts.total():,} inputs in {spent:.0f} s of processor time "
                f"({'guided by Atheris' if guided else 'unguided'}), {counts['accepted']:,} "
                f"accepted, {counts['refused']:,} refused, {findings} findings",
                flush=True,
            )
            folder.cleanup()
            os._exit(int(findings > 0))  # libFuzzer's loop has no other way out

    if guided:
        _guide(target, run, args.seed, args.out)
    for data in seeded_cases(target, args.seed):
        run(data)
    raise AssertionError("unreachable")


def _guide(target: Target, run: Callable[[bytes], None], seed: int, out: Path) -> None:
    import atheris

    for module in (algebra, parser, scope, description, problem, waypoint_files, files):
        members = [*vars(module).values()]
        members += [m for c in members if isinstance(c, type) for m in vars(c).values()]
        for member in members:
            if hasattr(member, "__code__") and member.__module__ == module.__name__:
                atheris.instrument_func(member)

    def mutator(data: bytes, max_size: int, mutation_seed: int) -> bytes:
        random = Random(mutation_seed)
        choice = random.random()
        if choice < 0.4:
            return target.case(random)[:max_size]
        if choice < 0.6:
            return cases.mutate(random, data.decode(errors="replace")).encode()[:max_size]
        return bytes(atheris.Mutate(data, max_size))

    flags = [f"-seed={seed + 1}", "-max_len=100000", "-len_control=0", "-verbosity=0"]
    # Hangs are judged by `outcome`, and Ctrl-C ends the run with its summary.
    flags += ["-report_slow_units=100000", "-handle_int=0", f"-artifact_prefix={out}/"]
    out.mkdir(parents=True, exist_ok=True)
    atheris.Setup([sys.argv[0], *flags], run, custom_mutator=mutator)
    atheris.Fuzz()


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    options.add_argument("--target", choices=TARGETS, help="default: each in turn")
    options.add_argument("--seconds", type=float, default=60, help="processor time for each")
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--unguided", action="store_true", help="do not use Atheris")
    options.add_argument("--out", type=Path, default=Path("runs/fuzz"), help="for the findings")
    args = options.parse_args()
    if args.target:
        _fuzz(args.target, args)
    command = [sys.executable, "-m", "benchmarks.fuzz", *sys.argv[1:], "--target"]
    return max(abs(subprocess.run([*command, name]).returncode) for name in TARGETS)


if __name__ == "__main__":
    sys.exit(main())
