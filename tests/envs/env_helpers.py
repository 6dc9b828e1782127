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
    if task_id == "SafeRover-v0":
        ahead, left = 2 * seen[:, 7:9].T
        return np.column_stack([3 * ahead - 2 * seen[:, 4], 6 * left / np.hypot(ahead, 0.5)])
    if task_id == "SafeCartPole-v0":
        _, _, tilt, spin, miss, lag, centre = seen.T
        pull = -0.64 * (miss + 2 * seen[:, 0] - centre / 2)
        lean = np.clip((pull + 1.2 * miss + 1.6 * lag) / 9.8, -0.24, 0.24)
        return (60 * (tilt / 8 - lean) + 10.8 * tilt / 8 + 11 * spin)[:, None]
    if task_id == "SafeQuadrotor2D-v0":
        force = _wanted_force(seen, sizes=[2, 1], frequencies=[1.3, 1.9])
        lean = np.clip(np.arctan2(*force.T), -0.8, 0.8)
        torque = (150 * (lean - seen[:, 8] / 2) - 80 * seen[:, 9]) / 2005
        return (force[:, 1:] / np.cos(seen[:, 8:9] / 2) + torque[:, None] * [-1, 1]) / 2
    if task_id == "SafeQuadrotor3D-v0":
        force = _wanted_force(seen, sizes=[2, 2, 1], frequencies=[1.3, 1.0, 1.9])
        lean = np.clip(np.arctan2(force[:, [1, 0, 0]] * [-1, 1, 0], force[:, 2:]), -0.6, 0.6)
        torques = (150 * (lean - seen[:, 12:15] / 2) - 80 * seen[:, 15:18]) / [2005, 2005, 1157]
        lift = force[:, 2:] / np.cos(seen[:, 12:14] / 2).prod(axis=1, keepdims=True)
        return (lift + torques @ [[1, 1, -1, -1], [-1, 1, 1, -1], [-1, 1, -1, 1]]) / 4
    x, *_, miss, rate = np.split(seen[:, : seen.shape[1] // 6 * 6], 6, axis=1)
    return 10 * miss + rate - x


def _wanted_force(seen, sizes, frequencies):
    """On a quadrotor, in newtons along each axis."""
    place, _, miss, lag = np.split(seen[:, : 4 * len(sizes)], 4, axis=1)
    acceleration = 5 * miss + 8 * lag - np.square(frequencies) * (place * sizes + miss)
    acceleration[:, -1] += 9.81
    return 0.027 * acceleration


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


def least_barriers(envs, policy):
    observations, _ = envs.reset(seed=0)
    least = np.full(envs.num_envs, np.inf)
    for _ in range(min(envs.unwrapped.task.steps, 600)):
        observations, _, _, _, info = envs.step(policy(observations))
        least = np.minimum(least, info["barrier"])
        assert np.array_equal(info["cost"], info["barrier"] < 0)
        assert np.all(info.get("guaranteed", True))
    return least


def assert_same(native, sync):
    if isinstance(sync, dict):
        assert native.keys() == sync.keys()
        native, sync = [native[key] for key in sync], list(sync.values())
    if isinstance(sync, list | tuple) or getattr(sync, "dtype", None) == np.dtype(object):
        for ours, theirs in zip(native, sync, strict=True):
            assert_same(ours, theirs)
    elif sync is None:
        assert native is None
    else:
        assert native.dtype == sync.dtype and np.array_equal(native, sync)
