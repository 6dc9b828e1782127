"""What the benchmarks need to know of a plant that can rest in the middle of a box of barriers."""

import numpy as np
import scipy.linalg
import sympy
from scipy.optimize import least_squares

import safe_corridor_gym as scg


class Hover:
    """A continuous plant that rests at the zero state, each of whose barriers bounds one state.

    Attributes:
        box: The range of each state that the barriers and the domain leave.
        held: The input that keeps the plant at rest.
        free: Whether the plant rests at any value of each state.
        gain: An LQR's. Each weight is the inverse square of a half range (Bryson's rule).
    """

    def __init__(self, problem: scg.Problem):
        self.problem, self.box = problem, problem.domain.copy()
        for barrier in problem.barriers:
            (state,) = barrier.free_symbols
            slope, offset = map(float, sympy.Poly(barrier, state).all_coeffs())
            self.box[problem.states.index(state), int(slope < 0)] = -offset / slope

        n, m = len(problem.states), len(problem.inputs)
        rates = sympy.Matrix(problem.dynamics)
        slopes = rates.jacobian([*problem.states, *problem.inputs])
        at_zero = dict.fromkeys(problem.states, 0)
        rates_at = sympy.lambdify([problem.inputs], list(rates.subs(at_zero)))
        self.held = least_squares(rates_at, problem.input_limits.mean(axis=1), gtol=1e-15).x
        at_rest = at_zero | dict(zip(problem.inputs, self.held, strict=True))
        linear = np.array(slopes.subs(at_rest), dtype=float)
        self.free = np.abs(linear[:, :n]).max(axis=0) < 1e-9

        sampled = scipy.linalg.expm(np.vstack([linear, np.zeros((m, n + m))]) * problem.dt)
        a, b = sampled[:n, :n], sampled[:n, n:]
        q, r = (np.diag(4 / np.ptp(ends, axis=1) ** 2) for ends in (self.box, problem.input_limits))
        cost = scipy.linalg.solve_discrete_are(a, b, q, r)
        self.gain = np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)

    def track(self, states: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The LQR's inputs, within their limits."""
        inputs = self.held - (states - targets) @ self.gain.T
        return np.clip(inputs, *self.problem.input_limits.T)

    def targets(self, random: np.random.Generator, rows: int, share: float) -> np.ndarray:
        """Places to rest, up to this share of the way to each wall."""
        return share * self.free * random.uniform(*self.box.T, (rows, len(self.box)))
