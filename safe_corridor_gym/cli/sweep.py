"""`safe-corridor sweep`: exit 0 if every job has its entry, and 1 if some failed."""

import argparse
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, TRACKS
from safe_corridor_gym.leaderboard.sweeps.plan import read_jobs
from safe_corridor_gym.leaderboard.sweeps.sweep import remaining, run_sweep
from safe_corridor_gym.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a TOML file of agents, tasks, seeds and tracks")
    parser.add_argument("--out", required=True, metavar="DIR", help="a rerun resumes from here")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="default: one process per core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--trust", action="store_true", help="import agents named module:Class")
    parser.add_argument("--dry-run", action="store_true", help="list the jobs still to run")
    parser.add_argument(
        "--protocol",
        type=int,
        choices=PROTOCOLS,
        help="default: the file's, or else 1 if that has all of its tasks",
    )
    part = parser.add_argument_group("run a part of the sweep, which a later run keeps")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    part.add_argument("--agents", metavar="NAME", **several)
    part.add_argument("--tasks", metavar="ID", **several)
    part.add_argument("--seeds", type=int, metavar="N", **several)
    part.add_argument("--tracks", choices=list(TRACKS.values()), **several)


def run(args: argparse.Namespace) -> int:
    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers must be at least 1, not {args.workers}.")
    part = {key: getattr(args, key) for key in ("agents", "tasks", "seeds", "tracks")}
    jobs, folder = read_jobs(args.file, args.trust, args.protocol, part), Path(args.out)
    if args.dry_run:
        todo = remaining(jobs, folder)
        print(*todo, f"{len(todo)} of {len(jobs)} jobs to run.", sep="\n")
        return 0
    report = run_sweep(jobs, folder, args.workers, args.scheduler)
    print(f"{report.finished} finished, {report.kept} already done, {len(report.failures)} failed.")
    for path in report.failures:
        print(f"  {path}")
    if report.failures:
        print("Run the same command to try the failed jobs again.")
    return 1 if report.failures else 0
