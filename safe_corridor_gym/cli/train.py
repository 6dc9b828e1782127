"""`safe-corridor train`: train an agent on a task and save it."""

import argparse
import tomllib
from typing import Any

from safe_corridor_gym.leaderboard import train
from safe_corridor_gym.leaderboard.agents.agent import agent_names, find_agent, resolve_settings
from safe_corridor_gym.leaderboard.protocol import (
    PROTOCOLS,
    RANKED_TASKS,
    TASKS,
    protocol_for,
    registered_task,
)
from safe_corridor_gym.leaderboard.records import to_data, to_json
from safe_corridor_gym.support.errors import InputError, shorten


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("agent", help=f"{', '.join(agent_names())}, or module:Class")
    parser.add_argument("--task", required=True, metavar="ID", help=", ".join(TASKS))
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--out", metavar="DIR", help="a new or empty folder for the agent")
    parser.add_argument("--no-filter", action="store_true", help="train without the safety filter")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting, as in --set hidden=[64,64]; may be repeated",
    )
    parser.add_argument("--show-settings", action="store_true", help="print the settings and stop")
    parser.add_argument(
        "--protocol",
        type=int,
        choices=PROTOCOLS,
        help="it names the task's filter; default: 1 for its six tasks, and 2 for the others",
    )


def run(args: argparse.Namespace) -> int:
    overrides = dict(_override(text) for text in args.set)
    task = registered_task(args.task)
    protocol = protocol_for(task, args.protocol)
    if args.show_settings:
        settings = resolve_settings(find_agent(args.agent)[1], task, overrides)
        print(to_json(to_data(settings)).rstrip())
        return 0
    if not args.out:
        raise InputError("Say where to save the agent (--out).")
    training = train(
        args.agent,
        task,
        seed=args.seed,
        out=args.out,
        filtered=not args.no_filter,
        settings=overrides,
        progress=True,
        protocol=protocol,
    ).training
    print(
        f"Saved to {args.out} after {training.seconds:.1f} s and {training.steps:,} environment "
        f"steps, with {training.violations:,} violations and {training.interventions:,} "
        "interventions."
    )
    if training.unguaranteed:
        print(f"The filter's guarantee did not hold on {training.unguaranteed:,} steps.")
    if task in RANKED_TASKS:
        print(f"Score it with: safe-corridor evaluate {args.out}")
    else:
        print(f"No protocol scores or ranks {task}. In Python, load_agent opens the folder.")
    return 0


def _override(text: str) -> tuple[str, Any]:
    """A value is read as TOML, with or without a list's brackets, or else taken as text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, not {shorten(text)}.")
    key = key.replace("-", "_")
    words = {"True": True, "False": False, "None": None, "null": None}
    if value in words:
        return key, words[value]
    for spelling in (f"0{value}" if value.startswith(".") else value, f"[{value.strip('()')}]"):
        try:
            return key, tomllib.loads(f"value = {spelling}")["value"]
        except (ValueError, RecursionError):
            continue
    return key, value
