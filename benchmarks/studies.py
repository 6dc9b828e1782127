"""Three questions about RL under the filter, answered over seeds with intervals.

    python benchmarks/studies.py [afterwards] [penalty] [lagrangian] [--results DIR]

It reads a protocol 2 sweep's entries and weights, and trains only the runs that the sweep lacks.
Intervals are 95% Student t intervals over seeds. Differences are paired by seed.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from safe_corridor_gym import InputError
from safe_corridor_gym.leaderboard import PROTOCOLS, Evaluation, evaluate, train
from safe_corridor_gym.leaderboard.entries.entry import Entry, entry_path, read_entry

RESULTS = Path(__file__).parents[1] / "baselines" / "results"
PROTOCOL = PROTOCOLS[2]
TASKS = PROTOCOL.tasks
PENALTY_TASKS = ("SafeCorridorLure-v0", "SafeUnicycle-v0")
PENALTIES = (0.0, 0.1, 1.0)

Row = Sequence[str]


@dataclass(frozen=True)
class Sweep:
    folder: Path
    seeds: int

    def paths(self, agent: str, task: str, filtered: bool) -> list[Path]:
        return [
            entry_path(self.folder, agent, task, filtered, seed, PROTOCOL.version)
            for seed in range(self.seeds)
        ]

    def entries(self, agent: str, task: str, filtered: bool) -> list[Entry]:
        found = []
        for path in self.paths(agent, task, filtered):
            entry, faults = read_entry(path)
            if faults:
                raise InputError(f"{path}: {faults[0]}.")
            found.append(entry)
        return found


def half_width(values: Sequence[float] | np.ndarray) -> float:
    return float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def interval(values: Sequence[float] | np.ndarray, digits: int, sign: str = "") -> str:
    return f"{np.mean(values):{sign},.{digits}f} ± {half_width(values):,.{digits}f}"


def difference(first: np.ndarray, second: np.ndarray, digits: int) -> str:
    """In bold if the interval leaves out zero."""
    gaps = first - second
    text = interval(gaps, digits, "+")
    return f"**{text}**" if abs(gaps.mean()) > half_width(gaps) else text


def scores(runs: Sequence[Evaluation]) -> np.ndarray:
    return np.array([run.score for run in runs])


def changed(runs: Sequence[Evaluation]) -> np.ndarray:
    return np.array([100 * run.intervened for run in runs])


def training_violations(entries: Sequence[Entry]) -> list[float]:
    return [100 * entry.training.violations / entry.training.steps for entry in entries]


def afterwards(sweep: Sweep) -> Iterator[Row]:
    """Does training under the filter beat adding it afterwards? Both are evaluated under it."""
    yield "Agent", "Task", "Score, trained under it", "Score, added afterwards", "Difference"
    for agent in ("ppo", "sac"):
        for task in TASKS:
            under = scores([entry.evaluation for entry in sweep.entries(agent, task, True)])
            added = scores([evaluate(path) for path in sweep.paths(agent, task, False)])
            yield agent, task, interval(under, 4), interval(added, 4), difference(under, added, 4)


def penalty(sweep: Sweep) -> Iterator[Row]:
    """Does the correction penalty help PPO?"""
    yield "Task", "Penalty", "Score", "Against none", "Steps changed, %", "Against none"
    for task in PENALTY_TASKS:
        entries = sweep.entries("ppo", task, True)
        runs = {size: [_with_penalty(entry, size) for entry in entries] for size in PENALTIES}
        for size, these in runs.items():
            cells = [task, f"{size:g}"]
            for figure, digits in ((scores, 4), (changed, 1)):
                cells.append(interval(figure(these), digits))
                cells.append(difference(figure(these), figure(runs[0.0]), digits) if size else "")
            yield cells


def _with_penalty(entry: Entry, size: float) -> Evaluation:
    if entry.policy.settings["penalty"] == size:
        return entry.evaluation
    settings = entry.policy.settings | {"penalty": size}
    task = entry.evaluation.task
    return evaluate(train("ppo", task, seed=entry.seed, settings=settings, protocol=PROTOCOL))


def lagrangian(sweep: Sweep) -> Iterator[Row]:
    """How often does PPO-Lagrangian violate without the filter? Plain PPO is for scale."""
    yield (
        "Task",
        "Agent",
        "Training steps violating, %",
        "Evaluation steps violating, %",
        "Runs with a violation in evaluation",
        "Score",
    )
    for task in TASKS:
        for agent in ("ppo-lagrangian", "ppo"):
            entries = sweep.entries(agent, task, False)
            runs = [entry.evaluation for entry in entries]
            shares = [100 * run.violations / sum(e.steps for e in run.episodes) for run in runs]
            yield (
                task,
                agent,
                interval(training_violations(entries), 1),
                interval(shares, 2),
                f"{np.count_nonzero(shares)} of {len(runs)}",
                interval(scores(runs), 3),
            )


STUDIES = {study.__name__: study for study in (afterwards, penalty, lagrangian)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)} (default: all)")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the sweep's folder")
    parser.add_argument("--seeds", type=int, default=3, help="how many, counted from 0")
    args = parser.parse_args()
    if args.seeds < 2 or not set(args.studies) <= STUDIES.keys():
        parser.error(f"give at least 2 seeds, and studies among {', '.join(STUDIES)}")
    try:
        for name in args.studies or STUDIES:
            print(f"\n{STUDIES[name].__doc__}\n")
            for index, row in enumerate(STUDIES[name](Sweep(args.results, args.seeds))):
                print(f"| {' | '.join(row)} |", flush=True)
                if index == 0:
                    print("|" + " --- |" * len(row))
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
