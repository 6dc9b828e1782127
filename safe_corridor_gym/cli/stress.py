"""`safe-corridor stress FILE`: a test by simulation. The proof is `certify`."""

import argparse
import json
import sys
from pathlib import Path

from safe_corridor_gym.cli.certify import add_proof_arguments, prove, report_refusal
from safe_corridor_gym.plots import plot_episodes
from safe_corridor_gym.plots.figures import file_kind
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.stress import Tally, stress
from safe_corridor_gym.support.errors import InputError, MissingExtra
from safe_corridor_gym.support.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_proof_arguments(parser)
    parser.add_argument("--steps", type=int, default=100_000, help="filtered steps to run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--out", type=Path, default=Path("stress.png"), help="figure of the closest call"
    )
    parser.epilog = (
        "Exit codes: 0 no violation or false alarm under the filter, 1 some or refuted, "
        "2 bad input, 3 undecided."
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.steps < 1 or arguments.seed < 0:
        raise InputError("--steps must be at least 1, and --seed at least 0.")
    file_kind(arguments.out, overwrite=False)  # refuse a bad name before the long part
    try:
        certificate = prove(arguments)
    except NotCertified as refusal:
        return report_refusal(refusal, arguments.json)
    with progress_bar(total=arguments.steps, desc="Stress", unit=" steps") as bar:
        tallies, closest = stress(certificate, arguments.steps, arguments.seed, bar.update)

    if arguments.json:
        header = {"format": "safe-corridor-stress", "format_version": 1}
        print(json.dumps(header | {name: vars(tally) for name, tally in tallies.items()}, indent=2))
    else:
        print(_table(tallies))
    try:
        plot_episodes(closest, arguments.out, title=f"Closest call: {arguments.file.name}")
        print(f"The closest call is in {arguments.out}.", file=sys.stderr)
    except MissingExtra as missing:
        print(f"No figure was drawn. {missing}", file=sys.stderr)
    return int(tallies["filtered"].violations + tallies["filtered"].false_alarms > 0)


def _table(tallies: dict[str, Tally]) -> str:
    lines = [" " * 18 + "".join(f"{name:>12}" for name in tallies)]
    for field in vars(Tally()):
        values = [getattr(tally, field) for tally in tallies.values()]
        cells = (f"{v:>12.4g}" if isinstance(v, float) else f"{v:>12,}" for v in values)
        lines.append(f"{field.replace('_', ' '):<18}{''.join(cells)}")
    return "\n".join(lines)
