"""`safe-corridor verify`: exit 0 if every entry is accepted, 1 if one is rejected, else 2."""

import argparse
import sys
from pathlib import Path

from safe_corridor_gym.leaderboard import verify
from safe_corridor_gym.leaderboard.entries.collection import entry_files
from safe_corridor_gym.support.errors import InputError, SafeCorridorError

SHOWN_FAULTS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("entries", nargs="+", metavar="ENTRY", help="an entry, or a folder of them")
    parser.add_argument(
        "--trust", action="store_true", help="import the code that an entry names, or load its zip"
    )
    parser.add_argument(
        "--retrain", action="store_true", help="also train again, to check the training figures"
    )


def run(args: argparse.Namespace) -> int:
    paths = entry_files(args.entries)
    if not paths:
        raise InputError(f"No entries in {', '.join(args.entries)}.")
    codes = [_check(path, args) for path in paths]
    if len(codes) > 1:
        print(f"{codes.count(0)} accepted, {codes.count(1)} rejected, {codes.count(2)} not run.")
    return 1 if 1 in codes else max(codes)


def _check(path: Path, args: argparse.Namespace) -> int:
    try:
        faults = verify(path, trust=args.trust, retrain=args.retrain)
    except SafeCorridorError as error:
        place = "" if str(path) in str(error) else f"{path}: "
        print(f"safe-corridor: {place}{error}", file=sys.stderr)
        return 2
    print(f"{path}: {'rejected' if faults else 'accepted'}", flush=True)
    for fault in faults[:SHOWN_FAULTS]:
        print(f"  {fault}")
    if len(faults) > SHOWN_FAULTS:
        print(f"  and {len(faults) - SHOWN_FAULTS} more")
    return 1 if faults else 0
