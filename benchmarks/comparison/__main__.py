"""Print the table of docs/evidence.md that compares our methods with cbfpy and IPOPT."""

import argparse
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.__main__ import ENVIRONMENT

os.environ.update(ENVIRONMENT)

import safe_corridor_gym as scg
from benchmarks.comparison import contenders, trial
from benchmarks.recovery import plants
from benchmarks.speed import report

PAGE = Path(__file__).resolve().parents[2] / "docs" / "evidence.md"
PLANTS = {
    "pendulum": Path(__file__).with_name("pendulum.toml"),
    "cartpole": plants.path("cartpole"),
}
HEADER = (
    "Plant",
    "Filter",
    "What is proved",
    "Episodes with a violation",
    "Room kept",
    "Median call",
)


def cells(recovery: scg.Certificate, make: trial.Maker) -> tuple[str, ...]:
    (failed, seconds), room = trial.attack(recovery, make), trial.room(recovery, make)
    kept = "Crosses" if room is None else f"{room:.1%}"
    return f"{failed} of {trial.EPISODES}", kept, report.duration(seconds)


def rows(plant: str, recovery: scg.Certificate) -> Iterator[tuple[str, ...]]:
    try:
        barrier = scg.certify(recovery.problem, method="barrier", remedies=False)
    except scg.NotCertified:
        yield "Our barrier method", "Nothing: it refuses", "", "", ""
    else:
        yield (
            "Our barrier method",
            "Safety: a safe input always exists",
            *cells(recovery, contenders.ours(barrier)),
        )
    yield (
        "Our recovery method",
        "Safety: a way back always remains",
        *cells(recovery, contenders.ours(recovery)),
    )
    for name, (build, by_plant) in contenders.PEERS.items():
        settings = by_plant[plant]
        label = f"{name}, {100 * settings['margin']:g}% margin"
        yield label, "Nothing", *cells(recovery, build(recovery, **settings))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in that page")
    args = parser.parse_args()
    table = []
    for plant, path in PLANTS.items():
        recovery = scg.certify(scg.Problem.from_file(path), method="recovery")
        for index, row in enumerate(rows(plant, recovery)):
            print(plant, *row, sep="; ", file=sys.stderr, flush=True)
            table.append(("" if index else f"`{plant}`", *row))
    print(text := report.markdown_table(HEADER, table))
    if args.write:
        report.write_between_marks(PAGE, text)


if __name__ == "__main__":
    main()
