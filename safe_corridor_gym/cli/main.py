"""Chooses the subcommand, and turns bad input into a message and exit code 2."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from safe_corridor_gym import __version__
from safe_corridor_gym.support.errors import SafeCorridorError
from safe_corridor_gym.support.extras import load_entry_point

COMMANDS = {
    "demo": "certify the corridor, train DPC and PPO, and compare them under the filter",
    "paper": "repeat the paper's four runs and check its constants",
    "certify": "prove that a problem file has a valid filter, or say why not",
    "stress": "run hostile policies and disturbances on a problem file",
    "train": "train an agent on a task and save it",
    "evaluate": "score a policy on a task",
    "sweep": "train and evaluate agents x tasks x seeds",
    "leaderboard": "rank entries and write the page",
    "verify": "run an entry's policy again and compare",
}
FROM_BASELINES = ("demo", "paper")
BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page cannot show every name
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="safe-corridor", description="A proved safety filter for Gymnasium."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, summary in COMMANDS.items():
            subparser = commands.add_parser(name, help=summary, description=summary)
            # Only the chosen command is imported: some of them load torch.
            if words[:1] == [name]:
                _load(name).add_arguments(subparser)
        arguments = parser.parse_args(words)
        return int(_load(arguments.command).run(arguments))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except (SafeCorridorError, OSError) as error:
        print(f"safe-corridor: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("safe-corridor: interrupted.", file=sys.stderr)
        return INTERRUPTED


def _load(name: str) -> Any:
    if name in FROM_BASELINES:
        return load_entry_point("safe_corridor_gym.commands", name)
    return importlib.import_module(f"safe_corridor_gym.cli.{name}")
