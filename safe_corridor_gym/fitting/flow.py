"""What the model predicts of recorded steps, and the disturbance that would explain the rest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.sampling import SafeSet
from safe_corridor_gym.support.errors import InputError

MOST_SUBSTEPS = 256
LOOKAHEAD = 50
FEWEST_COUNTED = 20


class Steps(NamedTuple):
    """Rows of points, in the order of `problem.variables`, and the inputs that acted between."""

    before: np.ndarray
    inputs: np.ndarray
    after: np.ndarray

    def rows(self, chosen: Any) -> "Steps":
        return Steps(*(table[chosen] for table in self))

    def thinned(self) -> "Steps":
        return self.rows(slice(None, None, 1 + len(self.before) // 300))


class Flow:
    """Within a step, signals and time move evenly from their first reading to their second."""

    def __init__(self, problem: Problem, dynamics: Sequence[Expr] | None = None) -> None:
        self.problem, self.safe, self.size = problem, SafeSet(problem), len(problem.states)
        self.parameters = problem.uncertain_bounds.mean(axis=1)
        self.substeps = 1
        self._program = problem.program(problem.dynamics if dynamics is None else dynamics)

    def path(self, steps: Steps, push: Any = 0.0, duration: float = 1.0) -> list[np.ndarray]:
        """The points after each substep. `push` is a disturbance, and `duration` is in samples."""
        points = np.asfortranarray(steps.before)
        span = 1.0 if self.problem.discrete else self.problem.dt
        inputs, pushes = (
            np.ascontiguousarray(steps.inputs.T),
            np.transpose(push + np.zeros(self.size)),
        )
        drift = (steps.after - points) / self.substeps

        def slope(points: np.ndarray) -> np.ndarray:
            change = drift.copy(order="F")
            for i, law in enumerate(self._program.evaluate([*points.T, *inputs, *self.parameters])):
                whole = law + pushes[i] - points[:, i] if self.problem.discrete else law + pushes[i]
                change[:, i] = whole * (duration * span / self.substeps)
            return change

        path = []
        for _ in range(self.substeps):
            change = slope(points)
            if not self.problem.discrete:
                second = slope(points + change / 2)
                third = slope(points + second / 2)
                change = (change + 2 * second + 2 * third + slope(points + third)) / 6
            path.append(points := points + change)
        return path

    def misses(self, steps: Steps, push: Any = 0.0, duration: float = 1.0) -> np.ndarray:
        return (steps.after - self.path(steps, push, duration)[-1])[:, : self.size]

    def refine(self, steps: Steps, share: float, of_change: bool = False) -> None:
        """Add substeps until more move no state by this share of its miss, or of its change."""
        steps = steps.thinned()
        coarse, rounding = self.misses(steps), 1e-13 * np.abs(steps.after[:, : self.size])
        while not self.problem.discrete and self.substeps < MOST_SUBSTEPS:
            self.substeps *= 2
            fine = self.misses(steps)
            scale = (steps.after - steps.before)[:, : self.size] if of_change else fine
            close = np.abs(fine - coarse) <= share * np.abs(scale).mean(axis=0) + rounding
            if close.all(axis=1).mean() > 0.95:
                self.substeps //= 2
                return
            coarse = fine

    def disturbances(self, steps: Steps) -> np.ndarray:
        """For each step, the constant disturbance that takes the model where the plant went."""
        misses = self.misses(steps)
        if self.problem.discrete:
            return misses
        nudges = 1e-5 * (np.abs(steps.after[:, : self.size]).max(axis=0) + 1e-3) / self.problem.dt
        responses = [
            (misses - self.misses(steps, nudge)) / nudge.sum() for nudge in np.diag(nudges)
        ]
        inverse = np.linalg.pinv(np.nan_to_num(np.stack(responses, axis=2)))
        pushes = np.einsum("kij,kj->ki", inverse, misses)
        pushes += np.einsum("kij,kj->ki", inverse, self.misses(steps, pushes))
        return np.where(misses.any(axis=0), pushes, 0.0)

    def likeliest(self, steps: Steps) -> Steps:
        """The steps that began in the safe set or, as a wrong state order may leave none, all."""
        steps = steps.rows(np.isfinite(np.hstack(steps)).all(axis=1))
        if not len(steps.before):
            raise InputError("state= returned no finite state.")
        began_safe = self.safe.holds(steps.before)
        return steps.rows(began_safe) if np.count_nonzero(began_safe) >= FEWEST_COUNTED else steps

    def could_pass(self, steps: Steps, trials: np.ndarray) -> np.ndarray:
        """Whether a filter might allow each step, going by the model alone.

        What the plant did has no say, or the steps on which the model fails would excuse it.
        """
        path = self.path(steps)
        passes = np.array(self.safe.holds(np.array([steps.before, *path])).all(axis=0))
        ends, drifts = path[-1][passes], (steps.after - steps.before)[passes]
        passes[passes] = ~self.is_doomed(ends, drifts, trials)
        return passes

    def is_doomed(self, points: np.ndarray, drifts: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """Whether some barrier falls without pause to below zero, whichever trial input is held."""
        doomed = np.ones(self.safe.barriers(points).shape, dtype=bool)
        for trial in trials:
            rows = np.flatnonzero(doomed.any(axis=1))
            now, falling = points[rows], doomed[rows]
            doomed[:], heights = False, self.safe.barriers(now)
            for _ in range(LOOKAHEAD):
                if not len(rows):
                    break
                now = self.path(Steps(now, np.tile(trial, (len(now), 1)), now + drifts[rows]))[-1]
                before, heights = heights, self.safe.barriers(now)
                doomed[rows] |= falling & (heights < 0)
                falling &= (heights < before) & (heights >= 0)
                going = falling.any(axis=1)
                rows, now, falling, heights = (
                    rows[going],
                    now[going],
                    falling[going],
                    heights[going],
                )
        return np.array(doomed.any(axis=1))
