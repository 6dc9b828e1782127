"""`safe-corridor paper`: the paper's four runs and three panels, under its own margin."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from safe_corridor_baselines import paper_claims
from safe_corridor_baselines.dpc import DPC, DPCSettings
from safe_corridor_gym.plots import Episode, EpisodeRecorder, plot_episodes

TASK = "SafeCorridor-v0"
FIGURE_FORMATS = (".png", ".pdf", ".svg")
# The model, horizon, features and penalty are the paper's. It does not give the rest.
SETTINGS = DPCSettings(
    model="linear",
    horizon=10,
    features="variables",
    disturbance=0.0,
    penalty="log10",
    barrier_alpha=paper_claims.ALPHA,
    barrier_margin=0.001,
    barrier_weight=1.0,
    constraint_weight=1.0,
    updates=1000,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of DPC's training (default: 0)")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("paper.png"),
        metavar="FILE",
        help="a .png, .pdf or .svg file; only an earlier figure is replaced (default: paper.png)",
    )


def run(args: argparse.Namespace) -> int:
    if args.out.suffix.lower() not in FIGURE_FORMATS:
        raise scg.InputError(f"{args.out}: the figure must end in {', '.join(FIGURE_FORMATS)}.")
    folder = next(place for place in args.out.absolute().parents if os.path.lexists(place))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise scg.InputError(f"{args.out}: cannot write in {folder}. Give --out another place.")

    print("Training DPC twice: on the true reference, and badly, on r = 0.", flush=True)
    runs = four_runs(args.seed)
    print(f"\n{_table(runs)}\n\n{paper_claims.report()}\n")
    plot_episodes(runs, args.out, title="The paper's four runs")
    print(f"The figure is in {args.out}.")
    return 0


def four_runs(seed: int = 0) -> dict[str, Episode]:
    """Each runs for 20 s from x = 0. They are in the order of the paper's colours."""
    good = DPC(TASK, SETTINGS, seed).fit()
    bad = DPC(TASK, SETTINGS, seed)
    bad.load_weights(DPC(gym.make(TASK, reference=0.0), SETTINGS, seed).fit().weights())
    return {
        "Zero policy, filtered": _play(lambda seen: np.zeros((len(seen), 1)), True),
        "DPC, filtered": _play(good.act, True),
        "Badly trained DPC, no filter": _play(bad.act, False),
        "Badly trained DPC, filtered": _play(bad.act, True),
    }


def _play(act: Callable[[np.ndarray], np.ndarray], filtered: bool) -> Episode:
    plant = gym.make(TASK)
    if filtered:
        alpha, a, b = paper_claims.ALPHA, paper_claims.A, paper_claims.B
        plant = scg.SafetyWrapper(plant, margin="lipschitz", alpha=alpha, a=a, b=b)
    env = EpisodeRecorder(plant)
    observation, _ = env.reset(seed=0, options={"state": [0.0]})
    terminated = truncated = False
    while not (terminated or truncated):
        observation, _, terminated, truncated, _ = env.step(act(observation[None])[0])
    env.close()
    return env.episode


def _table(runs: dict[str, Episode]) -> str:
    line = "{:<28}  {:>10}  {:>10}  {:>8}  {:>9}  {:>7}".format
    lines = [line("Run", "Return", "Violations", "Least h", "Triggered", "Changed")]
    for label, episode in runs.items():
        flags = (episode.triggered, episode.intervened)
        lines.append(
            line(
                label,
                f"{episode.rewards.sum():,.2f}",
                f"{np.count_nonzero(episode.barrier < 0):,}",
                f"{episode.barrier.min():.4f}",
                *(f"{flag.mean():.1%}" if episode.filtered else "-" for flag in flags),
            )
        )
    return "\n".join(lines)
