"""Does the barrier penalty reduce DPC's interventions, and which form of it is best?

    python -m benchmarks.dpc_study [TASK ...] [--seeds 5]

DPC trains without the filter, as in the paper, on a third of its tuned budget (at least 600
updates), and is evaluated under the filter. Intervals are 95% Student t intervals over seeds.
Differences are paired by seed.
"""

import argparse
from collections.abc import Iterator

from benchmarks.studies import Row, changed, difference, interval, scores
from safe_corridor_baselines import DPC
from safe_corridor_gym.leaderboard import PROTOCOL, Evaluation, evaluate, train

# The squared penalty's weight makes it equal to the others at a violation of 1/300.
VARIANTS = {
    "none": {"barrier_weight": 0.0},
    "relu": {"penalty": "relu", "barrier_weight": 100.0},
    "squared": {"penalty": "squared", "barrier_weight": 30_000.0},
    "log10": {"penalty": "log10", "barrier_weight": 100.0},
}
TASKS = tuple(task for task in PROTOCOL.tasks if task != "SafeFreeFlyer-v0")


def runs(task: str, variant: str, seeds: int) -> list[Evaluation]:
    settings = VARIANTS[variant] | {"updates": max(DPC.default_settings(task).updates // 3, 600)}
    return [
        evaluate(train("dpc", task, seed=seed, filtered=False, settings=settings))
        for seed in range(seeds)
    ]


def rows(tasks: list[str], seeds: int) -> Iterator[Row]:
    yield "Task", "Penalty", "Steps changed, %", "Against none", "Score", "Against none"
    yield ["---"] * 6
    for task in tasks:
        without = runs(task, "none", seeds)
        for variant in VARIANTS:
            these = without if variant == "none" else runs(task, variant, seeds)
            cells = [task, variant]
            for figure, digits in ((changed, 1), (scores, 4)):
                gap = "" if these is without else difference(figure(these), figure(without), digits)
                cells += [interval(figure(these), digits), gap]
            yield cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tasks", nargs="*", help=f"default: {', '.join(TASKS)}")
    parser.add_argument("--seeds", type=int, default=5, help="how many, counted from 0")
    args = parser.parse_args()
    if args.seeds < 2 or not set(args.tasks) <= set(PROTOCOL.tasks):
        parser.error(f"give at least 2 seeds, and tasks among {', '.join(PROTOCOL.tasks)}")
    for row in rows(args.tasks or list(TASKS), args.seeds):
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
