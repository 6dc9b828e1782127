"""An integrator and controllers that share no code with the simulator."""

from functools import cache

import numpy as np
import sympy
from scipy.integrate import solve_ivp

DISTURBANCES = ("sine", "none", "uniform", "worst")


@cache
def _functions(problem):
    return (
        sympy.lambdify([*problem.variables, *problem.inputs], problem.dynamics, dummify=True),
        sympy.lambdify(problem.variables, problem.barriers, dummify=True),
    )


def scipy_step(env, action, push, samples=400):
    """The state after the coming step, and the least barrier on a fine grid. w is push(t)."""
    problem, start = env.problem, env.time
    dynamics, barriers = _functions(problem)
    names = [name.name for name in problem.variables[len(problem.states) : -1]]
    driven = any(f.has(*chain) for f in problem.dynamics for chain in problem.signals.values())

    def velocity(t, x):
        known = env.forecast([t]) if driven else dict.fromkeys(names, (0.0,))
        return np.array(dynamics(*x, *(known[name][0] for name in names), t, *action)) + push(t)

    times = np.linspace(start, start + problem.dt, samples)
    scale = 1e-15 * np.minimum(np.ptp(problem.domain, axis=1), 1)
    path = solve_ivp(velocity, times[[0, -1]], env.state, "DOP853", times, rtol=1e-13, atol=scale).y
    known = env.forecast(times)
    return path[:, -1], np.min(barriers(*path, *(known[name] for name in names), times))


def disturbance_of(env, kind):
    held = env.next_disturbance()
    return (lambda t: env.problem.disturbance * np.sin(t)) if kind == "sine" else (lambda t: held)


def chase(task_id, observations):
    """Head straight for the target, from the documented observation."""
    seen = observations.astype(np.float64)
    if task_id == "SafePointMass-v0":
        return 10 * seen[:, 7:8] + 8 * seen[:, 8:9] + seen[:, 9:10]
    if task_id == "SafeUnicycle-v0":
        ahead = seen[:, 6:8] / np.maximum(np.linalg.norm(seen[:, 6:8], axis=1, keepdims=True), 0.05)
        return ahead * [0.6, 3.0]
    x, *_, miss, rate = np.split(seen, 6, axis=1)
    return 10 * miss + rate - x


def hostile(envs, rng):
    """Of some corners of the input box, the one that lowers the least barrier most."""
    problem, points = envs.unwrapped.problem, envs.unwrapped.point
    dynamics, barriers = _functions(problem)
    low, high = problem.input_limits.T
    corners = np.where(rng.random((6, len(points), len(low))) < 0.5, low, high)
    moved = np.tile(points, (6, 1, 1))
    for _ in range(2):  # twice, so that a force reaches the position
        for j, rate in enumerate(dynamics(*moved.T.copy(), *corners.T)):
            moved.T[j] += problem.dt * rate
    return corners[np.min(barriers(*moved.T), axis=0).argmin(axis=1), np.arange(len(points))]
