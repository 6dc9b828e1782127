"""Sampled states on which designs are compared, and the share of the safe set that one covers."""

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.setting import covered_ranges
from safe_corridor_gym.recovery.design import Design
from safe_corridor_gym.recovery.equilibria import Survey
from safe_corridor_gym.recovery.equipping import Unproved, equip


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
        self.problem, n, count = problem, len(problem.states), sample_count(problem)
        self._rest, self._pulled = design.homes[0].at[:n], ~(seen.ignored | seen.periodic)
        near = self._rest[:, None] + np.outer(design.scale[:n], [-3, 3])
        near = np.clip(near, problem.domain[:, :1], problem.domain[:, 1:])
        # Rest is not unique along a family of equilibria, so there the whole range is sampled.
        spread = np.ptp([home.at[:n] for home in design.homes], axis=0) > 1e-3 * design.scale[:n]
        whole = np.where((spread | ~self._pulled)[:, None], seen.ranges[:n], near)
        wide, close = (draw_points(problem, ranges, 2 * count, 1) for ranges in (whole, near))
        self.points = wide if len(wide) >= count // 4 else np.vstack([wide, close])
        self.pull_in(np.random.default_rng(2).uniform(0.05, 1.3, (len(self.points), 1)).clip(0, 1))
        self.points = self.points[:count]
        self.passed = 1.0  # of the plans that were checked in the last trial

    def pull_in(self, factor: float | np.ndarray) -> None:
        """Scale the points' distances from rest, except where an equilibrium slides."""
        states = self.points[:, : len(self._rest)]
        states += (1 - factor) * (self._rest - states) * self._pulled
        self.points = self.points[is_safe(self.problem, self.points)]

    def covers(self, design: Design, rows: np.ndarray) -> np.ndarray:
        """Which of these points a single start of the optimiser covers."""
        return self._run(design, self.points[rows], starts=1)[0]

    def feedback_share(self, design: Design) -> float:
        """The share that a home's feedback covers alone. There a step needs no optimiser."""
        return float(self._run(design, self.points, starts=0)[0].sum() / max(len(self.points), 1))

    def score(self, design: Design) -> float:
        """The share covered, less a little for each doubling of the length of a check."""
        covered, length = self._run(design, self.points, starts=2)
        return float(covered.sum() / max(len(covered), 1) - 0.004 * np.log2(length))

    def _run(self, design: Design, points: np.ndarray, starts: int) -> tuple[np.ndarray, float]:
        try:
            work = equip(self.problem, design)
        except Unproved:
            return np.zeros(len(points), dtype=bool), np.inf
        work.guide.starts = starts
        covered = work.finds_plans(points)
        self.passed = covered.sum() / max(work.guide.offers, 1)
        return covered, (work.tube.samples + 1) / (work.guide.offers + 1)
