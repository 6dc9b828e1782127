"""From entries to ranked rows: per protocol and track, a table for each task and one overall."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from safe_corridor_gym.leaderboard.entries.entry import Entry
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, TRACKS
from safe_corridor_gym.leaderboard.site.bootstrap import (
    MEANS,
    interquartile_mean,
    interval,
    resampled_scores,
)

OVERALL = "overall"
_Runs = dict[str, list[Entry]]  # by task


@dataclass(frozen=True)
class Row:
    """One name's runs on one track, aggregated.

    Counts of violations are means per run, so that no violation is trimmed away, and the least h
    is the least of all. Scores take the protocol's mean, and all else an interquartile mean. None
    stands for a figure that is unknown, or that has different units on different tasks.

    Attributes:
        unsafe_tasks: Those on which some run had a violation in evaluation.
        unguaranteed: Steps per run, in evaluation and training, that the filter did not guarantee.
        rank: None in the overall table for a name that lacks a task, and for an `unsafe` row.
        best_rank, worst_rank: The ranks that the intervals cannot tell from this one.
    """

    name: str
    runs: int
    score: float | None
    score_low: float | None
    score_high: float | None
    mean_return: float | None
    regret: float | None
    violations: float
    training_violations: float | None
    least_barrier: float | None
    triggered: float
    intervened: float
    correction: float | None
    chatter: float | None
    action_seconds: float
    training_steps: float | None
    training_seconds: float | None
    task_scores: dict[str, float]
    unsafe_tasks: tuple[str, ...]
    unguaranteed: float | None
    protocol: int
    rank: int | None = None
    best_rank: int | None = None
    worst_rank: int | None = None

    @property
    def tier(self) -> int:
        """0 with no violation, 1 with some in training only, 2 with some in evaluation."""
        return 2 if self.violations else 1 if self.training_violations else 0

    @property
    def unsafe(self) -> bool:
        """Whether violations cost it its rank. Protocol 1 only moves such a row down."""
        return self.protocol > 1 and self.violations > 0


Tables = dict[str, dict[str, list[Row]]]  # by track, then by task or OVERALL
Boards = dict[int, Tables]  # by protocol, the newest first


def rank_each_protocol(entries: Sequence[Entry]) -> Boards:
    present = sorted({entry.protocol for entry in entries}, reverse=True)
    return {protocol: rank_entries(entries, protocol) for protocol in present}


def rank_entries(entries: Iterable[Entry], protocol: int = 1) -> Tables:
    """Rank the entries of one protocol. Those of another have a different scale, and no part."""
    grouped: dict[tuple[str, str], _Runs] = defaultdict(lambda: defaultdict(list))
    for entry in sorted((e for e in entries if e.protocol == protocol), key=lambda e: e.key):
        grouped[TRACKS[entry.evaluation.filtered], entry.name][entry.evaluation.task].append(entry)
    shown = (OVERALL, *PROTOCOLS[protocol].tasks)
    tables: Tables = {track: {view: [] for view in shown} for track in TRACKS.values()}
    for (track, name), by_task in grouped.items():
        samples = {t: resampled_scores([e.evaluation for e in runs]) for t, runs in by_task.items()}
        for task, runs in by_task.items():
            tables[track][task].append(_row(name, {task: runs}, [samples[task]], overall=False))
        tables[track][OVERALL].append(_row(name, by_task, list(samples.values()), overall=True))
    return {
        track: {view: ranked(rows) for view, rows in views.items()}
        for track, views in tables.items()
    }


def ranked(rows: Sequence[Row]) -> list[Row]:
    """Order by tier, then by score. Unranked rows follow, those with fewest violations first."""
    scored = [row for row in rows if row.score is not None and not row.unsafe]
    unranked = [row for row in rows if row.score is None or row.unsafe]
    scored.sort(key=lambda row: (row.tier, -(row.score or 0.0), row.name))
    tier = np.array([row.tier for row in scored])
    low, high = np.array([(r.score_low, r.score_high) for r in scored], float).reshape(-1, 2).T
    result: list[Row] = []
    for i, row in enumerate(scored):
        close = np.flatnonzero((tier == tier[i]) & (low <= high[i]) & (high >= low[i])) + 1
        equal = i > 0 and (row.tier, row.score) == (scored[i - 1].tier, scored[i - 1].score)
        rank = result[-1].rank if equal else i + 1
        result.append(replace(row, rank=rank, best_rank=int(close[0]), worst_rank=int(close[-1])))
    return result + sorted(unranked, key=lambda row: row.violations if row.unsafe else 0)


def _row(name: str, by_task: _Runs, samples: list[np.ndarray], overall: bool) -> Row:
    def typical(figure: Callable[[Entry], float], runs: _Runs = by_task) -> float:
        strata = [np.array([figure(entry) for entry in group], float) for group in runs.values()]
        return float(interquartile_mean(strata))

    def mean(figure: Callable[[Entry], float], runs: _Runs = by_task) -> float:
        return fmean(fmean(map(figure, group)) for group in runs.values())

    def in_task_units(name: str) -> float | None:
        return None if overall else typical(lambda entry: getattr(entry.evaluation, name))

    def of_training(name: str, aggregate: Callable[..., float]) -> float | None:
        known = {task: [e for e in runs if e.training] for task, runs in by_task.items()}
        known = {task: runs for task, runs in known.items() if runs}
        return aggregate(lambda entry: getattr(entry.training, name), known) if known else None

    def score(*groups: list[Entry]) -> float:
        strata = [np.array([entry.evaluation.score for entry in group]) for group in groups]
        return float(MEANS[protocol](strata))

    everything = [entry for runs in by_task.values() for entry in runs]
    protocol = everything[0].protocol
    complete = not overall or len(by_task) == len(PROTOCOLS[protocol].tasks)
    low, high = interval(samples, protocol) if complete else (None, None)
    counted = all(entry.evaluation.unguaranteed is not None for entry in everything)
    return Row(
        name=name,
        runs=len(everything),
        score=score(*by_task.values()) if complete else None,
        score_low=low,
        score_high=high,
        mean_return=in_task_units("mean_return"),
        regret=in_task_units("regret"),
        violations=mean(lambda entry: entry.evaluation.violations),
        training_violations=of_training("violations", mean),
        least_barrier=None if overall else min(e.evaluation.least_barrier for e in everything),
        triggered=typical(lambda entry: entry.evaluation.triggered),
        intervened=typical(lambda entry: entry.evaluation.intervened),
        correction=in_task_units("correction"),
        chatter=in_task_units("chatter"),
        action_seconds=typical(lambda entry: entry.evaluation.action_seconds),
        training_steps=of_training("steps", typical),
        training_seconds=of_training("seconds", typical),
        task_scores={task: score(runs) for task, runs in by_task.items()},
        unsafe_tasks=tuple(
            task for task, runs in by_task.items() if any(e.evaluation.violations for e in runs)
        ),
        unguaranteed=mean(lambda entry: entry.unguaranteed) if counted else None,
        protocol=protocol,
    )
