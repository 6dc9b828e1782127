"""`safe-corridor demo`: certify a task, train DPC and PPO, and run each with and without filter."""

import argparse
import itertools
import os
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np

import safe_corridor_gym as scg
from safe_corridor_gym.leaderboard import PROTOCOLS, TrainedAgent, train
from safe_corridor_gym.plots import Episode, EpisodeRecorder, plot_episodes

PAPER_TASK = "SafeCorridor-v0"
FIGURE_FORMATS = (".png", ".pdf", ".svg")
HEADINGS = (
    ("", "", "", "Violations", "Violations", "", "Steps", "Steps"),
    ("Policy", "Filter", "Return", "in training", "in this run", "Least h", "triggered", "changed"),
)


class Run(NamedTuple):
    policy: str
    trained: TrainedAgent
    episode: Episode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--task",
        default=PAPER_TASK,
        choices=PROTOCOLS[2].tasks,
        metavar="ID",
        help="one of %(choices)s (default: the first, which is the paper's example)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of training and of the episode")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="a new .png, .pdf or .svg file (default: demo.png)"
    )


def run(args: argparse.Namespace) -> int:
    task, seed = args.task, args.seed
    figure = _figure_path(args.out)
    zero = train("zero", task, seed=seed)  # trains nothing, but checks the seed before the work

    print(f"Certifying {task}. The first run also compiles it.", flush=True)
    with scg.SafetyWrapper(gym.make(task)) as env:
        print(env.certificate, end="\n\n", flush=True)
        start = np.zeros(1) if task == PAPER_TASK else env.reset(seed=seed)[1]["state"]

    print("Training DPC on the model, then PPO without the filter and under it.", flush=True)
    dpc = train("dpc", task, seed=seed, progress=True)
    runs = []
    for filtered in (False, True):
        ppo = train("ppo", task, seed=seed, filtered=filtered, progress=True)
        for policy, trained in (("Zero", zero), ("DPC", dpc), ("PPO", ppo)):
            runs.append(Run(policy, trained, _play(trained, filtered, start)))
    runs = [run for pair in zip(runs[:3], runs[3:], strict=True) for run in pair]

    print(f"\nOne episode of each, from the same start:\n\n{_table(runs)}\n")
    print("A violation is a step in which the barrier h fell below 0, between samples included.")
    print("PPO trained as it ran, with the filter off or on. The others train on no plant.")
    labelled = {
        f"{run.policy}, {'filtered' if run.episode.filtered else 'no filter'}": run.episode
        for run in runs
    }
    plot_episodes(labelled, figure, title=task, overwrite=False)
    print(f"The figure is in {figure}.")
    if task == PAPER_TASK:
        print("For a task in which leaving the corridor pays, add --task SafeCorridorLure-v0.")
    return 0


def _figure_path(asked: Path | None) -> Path:
    """A file that can be written and that replaces nothing."""
    if asked is None:
        names = itertools.chain(["demo.png"], (f"demo-{n}.png" for n in itertools.count(2)))
        asked = next(Path(name) for name in names if not os.path.lexists(name))
    if asked.suffix.lower() not in FIGURE_FORMATS:
        raise scg.InputError(f"{asked}: the figure must end in {', '.join(FIGURE_FORMATS)}.")
    if os.path.lexists(asked):
        raise scg.InputError(f"{asked}: already exists. Give --out a new name.")
    folder = next(place for place in asked.absolute().parents if os.path.lexists(place))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise scg.InputError(f"{asked}: cannot write in {folder}. Give --out another place.")
    return asked


def _play(trained: TrainedAgent, filtered: bool, start: np.ndarray) -> Episode:
    agent = trained.agent
    plant = gym.make(agent.task)
    env = EpisodeRecorder(scg.SafetyWrapper(plant) if filtered else plant)
    observation, _ = env.reset(seed=agent.seed, options={"state": start})
    agent.reset()
    terminated = truncated = False
    while not (terminated or truncated):
        observation, _, terminated, truncated, _ = env.step(agent.act(observation[None])[0])
    env.close()
    return env.episode


def _table(runs: list[Run]) -> str:
    rows = [*HEADINGS, *map(_cells, runs)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligned = [
        "  ".join(
            cell.ljust(width) if index < 2 else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    aligned.insert(len(HEADINGS), "  ".join("-" * width for width in widths))
    return "\n".join(aligned)


def _cells(run: Run) -> tuple[str, ...]:
    episode, training = run.episode, run.trained.training
    return (
        run.policy,
        "on" if episode.filtered else "off",
        f"{episode.rewards.sum():,.2f}",
        f"{training.violations:,}" if training.steps else "-",
        f"{np.count_nonzero(episode.barrier < 0):,}",
        f"{episode.barrier.min():.4f}",
        f"{episode.triggered.mean():.1%}" if episode.filtered else "-",
        f"{episode.intervened.mean():.1%}" if episode.filtered else "-",
    )
