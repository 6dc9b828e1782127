"""Points spread over a Problem's safe set. Heuristics use them; no proof does."""

from typing import Any

import numpy as np

SWEEPS = 30
FAR = 1e3  # stands in for an infinite end


class SafeSet:
    """Points hold `problem.variables`. Uncertain parameters are taken at the middle of their range.

    Attributes:
        box: The range of each variable.
    """

    def __init__(self, problem: Any) -> None:
        self._program = problem.program(problem.barriers, (*problem.variables, *problem.uncertain))
        self._parameters, self._domain = problem.uncertain_bounds.mean(axis=1), problem.domain
        self.box = np.vstack(
            [problem.domain, *problem.signal_bounds.values(), problem.time or (0, 0)]
        )

    def barriers(self, points: np.ndarray) -> np.ndarray:
        """Every barrier, along a last axis in place of the variables."""
        columns = np.moveaxis(points, -1, 0)
        with np.errstate(all="ignore"):
            values = self._program.evaluate([*columns, *self._parameters])
        return np.stack(np.broadcast_arrays(columns[0], *values)[1:], axis=-1)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point keeps the barriers and the domain."""
        states, (low, high) = points[..., : len(self._domain)], self._domain.T
        inside = ((low <= states) & (states <= high)).all(axis=-1)
        return inside & (self.barriers(points) >= 0).all(axis=-1)

    def sample(self, box: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Up to `count` safe points of a box, (variables, 2) or one for each point.

        Each walks one coordinate at a time, first toward the set and then within it. Drawing at
        random would never hit a set that is narrow in many directions.
        """
        low, high = np.moveaxis(np.broadcast_to(box, (count, *self.box.shape)), -1, 0)
        finite = np.isfinite(low) & np.isfinite(high)
        widths = np.where(finite, high - low, FAR)
        points = np.clip(0, low, high) + widths * rng.uniform(-1, 1, low.shape) / FAR
        points[finite] = rng.uniform(low[finite], high[finite])
        points = np.clip(points, low, high)
        shortfall = self._shortfall(points)
        for _ in range(SWEEPS):
            for i in np.flatnonzero(widths.any(axis=0)):
                moved = points.copy()
                moved[:, i] += (
                    widths[:, i] * rng.normal(size=count) * FAR ** -rng.uniform(0, 1.3, count)
                )
                now = self._shortfall(moved)
                taken = (
                    (now <= shortfall) & (low[:, i] <= moved[:, i]) & (moved[:, i] <= high[:, i])
                )
                points[taken], shortfall[taken] = moved[taken], now[taken]
        return points[shortfall == 0]

    def _shortfall(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.maximum(-self.barriers(points), 0).sum(axis=-1), nan=np.inf)
