"""Print the tables that measure the recovery method. Exits with 1 if a proof or a trial fails."""

import argparse
import sys
from collections.abc import Sequence
from types import ModuleType

from benchmarks.recovery import coverage, plants, room, safety


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.recovery", description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)

    def add_part(module: ModuleType, names: Sequence[str]) -> argparse.ArgumentParser:
        about = module.__doc__
        part = parts.add_parser(module.__name__.rpartition(".")[2], help=about, description=about)
        part.add_argument(
            "--plants", nargs="+", choices=names, metavar="NAME", help=" ".join(names)
        )
        return part

    part = add_part(coverage, plants.LISTED)
    part.add_argument("--method", choices=("auto", "recovery"), default="auto")
    part.add_argument("--cold", action="store_true", help="give each plant an empty cache")

    part = add_part(safety, plants.ALL)
    part.epilog = (
        f"Sabotage compiles a plant again, so it defaults to {', '.join(safety.SABOTAGED)}."
    )
    part.add_argument("--trials", nargs="+", choices=safety.TRIALS, default=list(safety.TRIALS))
    part.add_argument("--steps", type=count, default=100_000, help="a tenth for the quadrotor")
    part.add_argument("--seed", type=int, default=0)
    part.add_argument("--jobs", type=count, help="plants at once (default: one for each core)")

    part = add_part(room, (*room.PLANTS, "quadrotor"))
    part.add_argument("--steps", type=count, default=1000, help="in an episode")

    args = parser.parse_args()
    if args.part == "coverage":
        return int(not coverage.run(args.plants or plants.LISTED, args.method, args.cold))
    if args.part == "safety":
        return int(not safety.run(args.plants, args.trials, args.steps, args.seed, args.jobs))
    room.run(args.plants or room.PLANTS, args.steps)
    return 0


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
