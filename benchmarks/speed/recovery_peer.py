"""A predictive safety filter on CasADi and IPOPT."""

import numpy as np
import sympy

from benchmarks.recovery.hover import Hover
from safe_corridor_gym.support.extras import require

casadi = require("casadi", "peers")

# The share of each limit that is given up at the first stage and at the last. Without it, a
# disturbance makes the next problem infeasible, and the time goes to IPOPT's restoration phase.
BACK_OFF = (0.04, 0.1)
SMOOTHING = 1e-4  # a weight on later inputs, which makes the solution unique
IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-4,
    "max_iter": 100,
    "mu_init": 1e-4,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


class PredictiveFilter:
    """The input nearest the policy's from which the undisturbed plant can stop within `horizon`.

    Multiple shooting with one RK4 step a sample, as SX expressions with exact derivatives. Limits
    are plain bounds, and each variable is scaled by its range. The last solution, primal and dual,
    is shifted to start the next. If IPOPT fails, the filter follows that shifted plan.
    """

    def __init__(self, hover: Hover, horizon: int, back_off: tuple[float, float] = BACK_OFF):
        problem, self.failures = hover.problem, 0
        n, m = len(problem.states), len(problem.inputs)
        # A stage is an input, then the state that it leads to.
        ends = np.vstack([problem.input_limits, hover.box])
        self._centre, self._radius = centre, radius = ends.mean(axis=1), np.ptp(ends, axis=1) / 2
        rest = (np.append(hover.held, np.zeros(n)) - centre) / radius
        self._rest, self._states = np.tile(rest, horizon), n

        functions = {name: getattr(casadi, name) for name in ("sin", "cos", "tan")}
        written = sympy.lambdify([problem.states, problem.inputs], problem.dynamics, [functions])
        x, u = casadi.SX.sym("x", n), casadi.SX.sym("u", m)
        rates = casadi.vertcat(*written(casadi.vertsplit(x), casadi.vertsplit(u)))
        f, dt = casadi.Function("f", [x, u], [casadi.cse(rates)]), problem.dt

        stages, wanted = casadi.SX.sym("stages", m + n, horizon), casadi.SX.sym("wanted", m)
        cost = casadi.sumsqr(stages[:m, 0] - (wanted - centre[:m]) / radius[:m])
        cost += SMOOTHING * casadi.sumsqr(stages[:m, 1:] - rest[:m])
        gaps, state = [], x
        for stage in casadi.horzsplit(stages):
            held, after = casadi.vertsplit(centre + radius * stage, [0, m, m + n])
            k1 = f(state, held)
            k2 = f(state + dt / 2 * k1, held)
            k3 = f(state + dt / 2 * k2, held)
            k4 = f(state + dt * k3, held)
            gaps.append((state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4) - after) / radius[m:])
            state = after
        program = {
            "x": casadi.vec(stages),
            "p": casadi.vertcat(x, wanted),
            "f": cost,
            "g": casadi.vertcat(*gaps),
        }
        options = {"ipopt": IPOPT, "print_time": False, "calc_lam_p": False}
        self._solver = casadi.nlpsol("filter", "ipopt", program, options)

        given_up = np.interp(np.sqrt(np.linspace(0, 1, horizon)), (0, 1), back_off)
        upper = np.outer(1 - given_up, np.ones(m + n))
        upper[0, :m] = 1.0
        lower, pinned = -upper, m + np.flatnonzero(~hover.free)
        lower[-1, pinned] = upper[-1, pinned] = rest[pinned]
        bounds = {"lbx": lower.ravel(), "ubx": upper.ravel(), "lbg": 0.0, "ubg": 0.0}
        self._bounds = {name: casadi.DM(values) for name, values in bounds.items()}
        self._limits = problem.input_limits.T
        self.reset()

    def reset(self) -> None:
        stages = len(self._rest) // len(self._centre)
        self._guess = {
            "x": self._rest.reshape(stages, -1),
            "lam_x": np.zeros((stages, len(self._centre))),
            "lam_g": np.zeros((stages, self._states)),
        }

    def __call__(self, state: np.ndarray, action: np.ndarray) -> np.ndarray:
        guess, m = self._guess, len(action)
        start = {f"{name}0": values.ravel() for name, values in guess.items()}
        solution = self._solver(p=np.append(state, action), **start, **self._bounds)
        if self._solver.stats()["success"]:
            guess = {name: solution[name].full().reshape(guess[name].shape) for name in guess}
        else:
            self.failures += 1
        self._guess = {name: np.vstack([rows[1:], rows[-1]]) for name, rows in guess.items()}
        self._guess["x"][-1, :m] = self._rest[:m]
        return np.clip(self._centre[:m] + self._radius[:m] * guess["x"][0, :m], *self._limits)
