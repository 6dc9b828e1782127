"""Each protocol's mean over runs and tasks, and its stratified bootstrap (Agarwal et al., 2021)."""

import functools
from collections.abc import Sequence

import numpy as np

from safe_corridor_gym.leaderboard.protocol import PROTOCOLS
from safe_corridor_gym.leaderboard.scoring.results import Evaluation, score_terms

RESAMPLES = 2000
CONFIDENCE = 0.95


def interquartile_mean(strata: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of the middle half of the runs, pooled over tasks along the last axis.

    Each task weighs the same, however many runs it has, and a run that straddles a quartile
    counts in part. So one run a task and five runs a task estimate the same quantity.
    """
    values = np.concatenate(strata, axis=-1)
    sizes = [stratum.shape[-1] for stratum in strata]
    weights = np.repeat(1 / np.array(sizes), sizes) / len(strata)
    order = np.argsort(values, axis=-1)
    reached = np.clip(np.cumsum(weights[order], axis=-1), 0.25, 0.75)
    shares = np.diff(reached, axis=-1, prepend=0.25)
    return np.asarray(2 * (shares * np.take_along_axis(values, order, axis=-1)).sum(axis=-1))


def geometric_mean(strata: Sequence[np.ndarray]) -> np.ndarray:
    """Over the runs along the last axis, then over tasks, so each task weighs the same."""
    return np.asarray(np.exp(np.mean([np.log(runs).mean(axis=-1) for runs in strata], axis=0)))


MEANS = {1: interquartile_mean, 2: geometric_mean}  # of scores, by protocol


def resampled_scores(runs: Sequence[Evaluation]) -> np.ndarray:
    """Scores of shape (RESAMPLES, runs) on one task, with runs and episodes drawn again.

    Episodes are drawn within each kind of disturbance, so a single run gets an interval too.
    The draws depend only on the task and the number of runs: no entry moves another's interval.
    """
    protocol = runs[0].protocol
    task = PROTOCOLS[protocol].tasks.index(runs[0].task)
    above, below = np.array([score_terms(run) for run in runs]).transpose(1, 2, 0)
    counts = _episode_counts(task, protocol)
    scores = (counts @ above) / (counts @ below)
    drawn = np.random.default_rng([task, len(runs)]).integers(len(runs), size=scores.shape)
    return np.take_along_axis(scores, drawn, axis=1)


def interval(strata: Sequence[np.ndarray], protocol: int = 1) -> tuple[float, float]:
    """The percentile interval of the protocol's mean, from each task's resampled scores."""
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(MEANS[protocol](strata), [tail, 1 - tail])
    return float(low), float(high)


@functools.cache
def _episode_counts(task: int, protocol: int) -> np.ndarray:
    """How often each resample holds each episode."""
    generator = np.random.default_rng([task, 0])
    kinds = np.array([disturbance for _, disturbance in PROTOCOLS[protocol].episodes])
    counts = np.zeros((RESAMPLES, len(kinds)))
    for kind in np.unique(kinds):
        size = int(np.count_nonzero(kinds == kind))
        counts[:, kinds == kind] = generator.multinomial(size, [1 / size] * size, RESAMPLES)
    return counts
