"""`safe-corridor evaluate`: score a policy, and optionally write a leaderboard entry."""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Iterator

from safe_corridor_gym.leaderboard import Evaluation
from safe_corridor_gym.leaderboard.agents.agent import agent_names
from safe_corridor_gym.leaderboard.entries.evaluation import evaluate_and_enter
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, RANKED_TASKS
from safe_corridor_gym.leaderboard.records import to_data


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policy",
        help="a folder from train, module:callable, an entry, a Stable-Baselines3 zip, or an agent "
        f"to train with its defaults: {', '.join(agent_names())}",
    )
    parser.add_argument("--task", metavar="ID", help=", ".join(RANKED_TASKS))
    parser.add_argument("--no-filter", action="store_true", help="run without the safety filter")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--name", help="the policy's name on the leaderboard")
    parser.add_argument("--out", metavar="DIR", help="the folder that receives the entry")
    parser.add_argument("--seed", type=int, metavar="N", help="tells runs with one name apart")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing entry")
    parser.add_argument(
        "--trust", action="store_true", help="load a zip or stored module name, which can run code"
    )
    parser.add_argument(
        "--protocol",
        type=int,
        choices=PROTOCOLS,
        help="default: a saved agent's own, or else 1 for its six tasks and 2 for the others",
    )
    parser.add_argument(
        "--tuning", action="store_true", help="use protocol 2's tuning episodes; makes no entry"
    )


def run(args: argparse.Namespace) -> int:
    with _output_to_stderr() if args.json else contextlib.nullcontext():
        evaluation, path = evaluate_and_enter(
            args.policy,
            args.task,
            filtered=not args.no_filter,
            name=args.name,
            out=args.out,
            seed=args.seed,
            trust=args.trust,
            overwrite=args.overwrite,
            progress=not args.json,
            protocol=args.protocol,
            tuning=args.tuning,
        )
    if args.json:
        figures = to_data(evaluation)
        del figures["trajectory"]
        extras = {"entry": path and str(path)}
        print(json.dumps(evaluation.summary() | extras | figures, indent=1))
        return 0
    print(_report(args.policy, evaluation))
    if path is not None:
        print(f"Entry written to {path}")
    return 0


def _report(policy: str, result: Evaluation) -> str:
    steps = sum(episode.steps for episode in result.episodes)
    scale = "zero policy 0, optimum 1" if result.protocol == 1 else "the optimum's cost over this"
    lines = {
        "score": f"{result.score:.4f}  ({scale})",
        "return": f"{result.mean_return:.6g}",
        "regret": f"{result.regret:.6g}",
        "violations": f"{result.violations:,} of {steps:,} steps",
        "unguaranteed": f"{result.unguaranteed:,} steps",
        "least h": f"{result.least_barrier:.3g}",
        "triggered": f"{result.triggered:.1%} of steps",
        "changed": f"{result.intervened:.1%} of steps",
        "correction": f"{result.correction:.3g}",
        "chatter": f"{result.chatter:.3g}",
        "time per action": f"{result.action_seconds * 1e6:,.1f} us",
    } | {name.replace("_", " "): f"{count:,}" for name, count in result.counters.items()}
    track = "with" if result.filtered else "without"
    if not result.filtered:
        del lines["unguaranteed"]
    episodes = f"{len(result.episodes)} {'tuning ' * result.tuning}episodes"
    title = (
        f"{policy} on {result.task}, {track} the filter, {episodes} of protocol {result.protocol}"
    )
    width = max(map(len, lines))
    return "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in lines.items())])


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep what a policy prints, from Python or from a compiled solver, out of the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
