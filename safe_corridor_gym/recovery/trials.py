"""Sampled states on which designs are compared, and the share of the safe set that one covers."""

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.setting import covered_ranges
from safe_corridor_gym.recovery.design import Design, Unproved, equip
from safe_corridor_gym.recovery.equilibria import Survey


def sample_count(problem: Problem) -> int:
    """Fewer for a large plant, where each costs more."""
    return 192 if len(problem.states) + problem.delay * len(problem.inputs) <= 8 else 64


def draw_points(problem: Problem, ranges: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Points whose states are uniform in `ranges` and keep the barriers. Perhaps fewer."""
    rng, n = np.random.default_rng(seed), len(problem.states)
    bounds = np.vstack([ranges[:n], covered_ranges(problem)[n:]])
    bounds[-1, 1] = bounds[-1, 0]
    points = rng.uniform(bounds[:, 0], bounds[:, 1], (200 * count, len(bounds)))
    return points[is_safe(problem, points)][:count]


def is_safe(problem: Problem, points: np.ndarray) -> np.ndarray:
    others = [*problem.resting_input, *problem.uncertain_bounds.mean(axis=1)]
    safe = np.ones(len(points), dtype=bool)
    with np.errstate(all="ignore"):
        for level in problem.program(problem.barriers).evaluate([*points.T, *others]):
            safe &= level >= 0
    return safe


class Trials:
    """States of the safe set, many drawn toward rest to give a large plant a chance."""

    def __init__(self, problem: Problem, seen: Survey, design: Design) -> None:
        self.problem, n = problem, len(problem.states)
        count = sample_count(problem)
        rest = design.homes[0].at[:n]
        near = np.column_stack([rest - 3 * design.scale[:n], rest + 3 * design.scale[:n]])
        near = np.clip(near, seen.ranges[:n, :1], seen.ranges[:n, 1:])
        wide, close = (draw_points(problem, r, 2 * count, 1) for r in (seen.ranges, near))
        points = wide if len(wide) >= count // 4 else np.vstack([wide, close])
        pulls = np.minimum(np.random.default_rng(2).uniform(0.05, 1.3, (len(points), 1)), 1.0)
        points[:, :n] += (1 - pulls) * (rest - points[:, :n]) * ~(seen.ignored | seen.periodic)
        self.points = points[is_safe(problem, points)][:count]
        self._scores: dict[int, tuple[Design, float]] = {}

    def covers(self, design: Design, rows: np.ndarray, starts: int) -> np.ndarray:
        try:
            work = equip(self.problem, design)
        except Unproved:
            return np.zeros(rows.sum(), dtype=bool)
        work.guide.starts = starts
        return work.finds_plans(self.points[rows])

    def score(self, design: Design) -> float:
        if id(design) not in self._scores:
            covered = self.covers(design, np.ones(len(self.points), dtype=bool), starts=2)
            self._scores[id(design)] = design, covered.sum() / max(len(covered), 1)
        return self._scores[id(design)][1]
