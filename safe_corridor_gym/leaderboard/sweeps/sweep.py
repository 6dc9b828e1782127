"""Running the jobs that a folder still lacks, and storing each result as it arrives."""

import contextlib
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from safe_corridor_gym.leaderboard.agents import weights
from safe_corridor_gym.leaderboard.entries.collection import FAILURE_SUFFIX, printable
from safe_corridor_gym.leaderboard.entries.entry import read_intact, write_entry
from safe_corridor_gym.leaderboard.protocol import over_budget
from safe_corridor_gym.leaderboard.sweeps.jobs import Failed, Finished
from safe_corridor_gym.leaderboard.sweeps.plan import Job
from safe_corridor_gym.leaderboard.sweeps.runners import run_locally, run_on_dask
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import check_writable, write_atomic

SHOWN_CONFLICTS = 5


@dataclass(frozen=True)
class SweepReport:
    kept: int
    finished: int
    failures: list[Path]


def run_sweep(
    jobs: list[Job], folder: Path, workers: int | None = None, scheduler: str | None = None
) -> SweepReport:
    check_writable(folder)
    todo = remaining(jobs, folder)
    if not todo:
        return SweepReport(len(jobs), 0, [])
    outcomes = run_on_dask(todo, scheduler) if scheduler else run_locally(todo, workers or _cores())
    done, failures = len(jobs) - len(todo), []
    bar = tqdm(total=len(jobs), initial=done, unit="job", leave=False, disable=None)
    awaited = {job.path(folder).name: job for job in todo}

    def check_others() -> None:
        """Of two sweeps that disagree, the first to store a result has the folder."""
        remaining([awaited.pop(name) for name in os.listdir(folder) if name in awaited], folder)

    with bar, contextlib.closing(outcomes):
        for job, outcome in outcomes:
            news = _store(job, outcome, folder, check_others)
            if isinstance(outcome, Failed):
                failures.append(job.path(folder).with_suffix(FAILURE_SUFFIX))
            done += 1
            bar.write(f"[{done}/{len(jobs)}] {job}: {news}", file=sys.stderr)
            bar.update()
    return SweepReport(len(jobs) - len(todo), len(todo) - len(failures), failures)


def remaining(jobs: list[Job], folder: Path) -> list[Job]:
    """The jobs with no entry yet. Any other file in a job's place is an error."""
    todo, conflicts = [], []
    for job in jobs:
        path = job.path(folder)
        if not path.exists():
            todo.append(job)
            continue
        try:
            _check_stored(job, path)
        except InputError as error:
            conflicts.append(f"\n  {error}")
    if conflicts:
        shown = "".join(conflicts[:SHOWN_CONFLICTS])
        raise InputError(
            f"{len(conflicts)} of the entries in {folder} are not this sweep's, and none is ever "
            f"replaced. Move them away or choose another --out.{shown}"
        )
    return todo


def _check_stored(job: Job, path: Path) -> None:
    entry = read_intact(path)
    source = entry.policy
    same_track = entry.training is not None and entry.training.filtered == job.filtered
    same_protocol = entry.training is not None and entry.training.protocol == job.protocol
    if entry.key != job.key or source.reference != job.agent:
        raise InputError(f"{path}: holds the results of another policy.")
    if not (same_track and same_protocol):
        raise InputError(f"{path}: was not trained on this track, under this protocol.")
    # A setting that the agent has gained since then had the value that is now its default.
    settings = job.defaults | source.settings
    if settings != job.settings:
        keys = settings | job.settings
        changed = [key for key in keys if settings.get(key) != job.settings.get(key)]
        raise InputError(f"{path}: made with other settings ({', '.join(changed)}).")
    if source.file is not None:
        weights.read_checked(path.with_name(source.file), source.sha256)


def _store(job: Job, outcome: Finished | Failed, folder: Path, check: Callable[[], None]) -> str:
    path = job.path(folder)
    record = path.with_suffix(FAILURE_SUFFIX)
    if isinstance(outcome, Failed):
        text = f"{job}\n{outcome.reason}\n\n{outcome.details}"
        write_atomic(record, text.encode(errors="backslashreplace"))
        return f"FAILED: {printable(outcome.reason)}"
    write_entry(path, outcome.entry, outcome.weights, check)
    record.unlink(missing_ok=True)
    result, training = outcome.entry.evaluation, outcome.entry.training
    news = f"score {result.score:.4f}, {result.violations:,} violations"
    if training and training.steps:
        news += f" ({training.violations:,} in training)"
    if unguaranteed := outcome.entry.unguaranteed:
        news += f", {unguaranteed:,} steps unguaranteed"
    excess = training and over_budget(training.steps)
    return f"{news}, but it {excess}" if excess else news


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
