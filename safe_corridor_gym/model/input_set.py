"""The set U of admissible inputs, and the small programs that choose a point in it."""

import numpy as np

from safe_corridor_gym.model.problem import Problem

FLOAT32_ERROR = 2.0**-23
FLOAT32_LEAST_NORMAL = 2.0**-126  # below it, the error of rounding shrinks no further


class InputSet:
    """U = {low <= u <= high, faces @ u + offsets >= 0}.

    `inset` is how far inside each face a chosen input must lie to stay in U as float32. Solvers
    work in unit coordinates, u = centre + radius * v, so that their tolerances suit any scale.
    """

    def __init__(self, problem: Problem) -> None:
        self.low, self.high = problem.input_limits.T.copy()
        self.faces, self.offsets = (part.copy() for part in problem.input_polytope)
        self.size = np.abs(problem.input_limits).max(axis=1).clip(FLOAT32_LEAST_NORMAL)
        self.inset = np.abs(self.faces) @ self.size * FLOAT32_ERROR
        self.centre, self.radius = (self.low + self.high) / 2, (self.high - self.low) / 2

    def admits(self, u: np.ndarray) -> np.ndarray:
        """Whether each input (last axis) is in U, with room to be rounded."""
        in_box = ((self.low <= u) & (u <= self.high)).all(axis=-1)
        return np.asarray(in_box & (u @ self.faces.T + self.offsets >= self.inset).all(axis=-1))

    def unit_faces(self) -> tuple[np.ndarray, np.ndarray]:
        """(A, b) with A @ v >= b, moved inward so that a solver's error stays inside `inset`."""
        gains = self.faces * self.radius
        norms = np.linalg.norm(gains, axis=1)
        norms[norms == 0] = 1.0
        needs = 2 * self.inset - self.offsets - self.faces @ self.centre
        return gains / norms[:, None], needs / norms

    def from_unit(self, v: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(self.centre + self.radius * v, self.low, self.high))

    def best_for_worst(self, gains: np.ndarray, offsets: np.ndarray) -> np.ndarray | None:
        """The input that maximises min(gains @ u + offsets), by HiGHS. None if none is found."""
        from scipy.optimize import linprog

        slopes, values = gains * self.radius, offsets + gains @ self.centre
        scale = float(np.abs(slopes).max()) or 1.0
        faces, needs = self.unit_faces()
        rows = np.block(
            [[-slopes / scale, np.ones((len(slopes), 1))], [-faces, np.zeros((len(faces), 1))]]
        )
        answer = linprog(
            np.append(np.zeros(len(self.low)), -1.0),
            A_ub=rows,
            b_ub=np.concatenate([np.minimum((values - values.min()) / scale, 1e9), -needs]),
            bounds=[(-1.0, 1.0)] * len(self.low) + [(None, None)],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        u = None if answer.x is None else self.from_unit(answer.x[:-1])
        return u if u is not None and self.admits(u) else None

    def inner_point(self) -> np.ndarray | None:
        """A point of U, or None if it has no interior."""
        if not len(self.faces):
            return self.centre
        norms = np.maximum(np.linalg.norm(self.faces * self.radius, axis=1), 1e-300)
        return self.best_for_worst(self.faces / norms[:, None], self.offsets / norms)


def float32_limits(limits: np.ndarray) -> np.ndarray:
    """The float32 limits inside the true ones, or the nearest where none lies between them."""
    nearest = limits.astype(np.float32)
    low, high = nearest.T
    low = np.where(low < limits[:, 0], np.nextafter(low, np.float32(np.inf)), low)
    high = np.where(high > limits[:, 1], np.nextafter(high, np.float32(-np.inf)), high)
    return np.where((low <= high)[:, None], np.stack([low, high], axis=1), nearest)
