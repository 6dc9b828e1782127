"""Protocol 2's stored optima on the recovery tasks, against IPOPT's. It needs the `peers` extra.

    python -m benchmarks.optimum_check

IPOPT gets the same episode, with the constraints at the samples only, so its cost is a little
lower. On the rover it starts from six routes. The "worst" episodes have no sequence to give it.
"""

from typing import Any

import casadi
import gymnasium as gym
import numpy as np
import sympy

from safe_corridor_baselines.local_model import known_values
from safe_corridor_gym.leaderboard.protocol import stored_yardsticks

TASKS = ("SafeCartPole-v0", "SafeQuadrotor2D-v0", "SafeRover-v0")
ROUTES = ((-2, 1), (-0.8, 1), (0.8, 1), (2, 1), (-0.8, -1), (0.8, -1))  # metres aside, and gear
DRIVING_STEPS = 80
OPTIONS = {"print_level": 0, "sb": "yes", "max_iter": 150, "tol": 1e-5}


def episode_solver(task: Any) -> casadi.Function:
    """Its unknowns are the states and inputs; its data the start, known values and pushes."""
    problem, steps, dt = task.problem, task.steps, task.problem.dt
    n, m = len(problem.states), len(problem.inputs)
    sizes = n, len(task.variables) - n, m, n
    x, known, u, w = (casadi.SX.sym("z", size) for size in sizes)

    def value(expressions: Any, state: Any) -> Any:
        library = [{"sin": casadi.sin, "cos": casadi.cos}]
        function = sympy.lambdify([*task.variables, *problem.inputs], list(expressions), library)
        return casadi.vertcat(*function(*casadi.vertsplit(casadi.vertcat(state, known, u))))

    rates = [value(problem.dynamics, x) + w]
    for share in (0.5, 0.5, 1.0):
        rates.append(value(problem.dynamics, x + share * dt * rates[-1]) + w)
    end = x + dt / 6 * (rates[0] + 2 * (rates[1] + rates[2]) + rates[3])
    move = casadi.Function("move", [x, known, u, w], [end]).map(steps)
    outcome = [value([task.reward], x), value(problem.barriers, x)]
    judge = casadi.Function("judge", [x, known, u], outcome).map(steps)

    plan, knowns, pushes = (casadi.MX.sym("Z", size, steps) for size in (n + m, sizes[1], n))
    states, inputs, start = plan[:n, :], plan[n:, :], casadi.MX.sym("start", n)
    rewards, barriers = judge(states, knowns, inputs)
    gaps = move(casadi.horzcat(start, states[:, :-1]), knowns, inputs, pushes) - states
    program = {
        "x": casadi.vec(plan),
        "p": casadi.veccat(start, knowns, pushes),
        "f": -casadi.sum2(rewards),
        "g": casadi.vec(casadi.vertcat(gaps, barriers)),
    }
    options = {"expand": True, "print_time": False, "ipopt": OPTIONS}
    return casadi.nlpsol("episode", "ipopt", program, options)


def routes(env: Any, goal: np.ndarray) -> list[np.ndarray]:
    """The rover's states along arcs to its goal, forward and in reverse."""
    start, found = env.state, []
    line = goal - start[:2]
    left = np.array([-line[1], line[0]]) / np.hypot(*line)
    progress = np.minimum(np.arange(env.task.steps + 1) / DRIVING_STEPS, 1)[:, None]
    for aside, gear in ROUTES:
        places = start[:2] + progress * line + aside * np.sin(np.pi * progress) * left
        east, north = gear * np.diff(places, axis=0).T / env.dt
        headings = np.arctan2(north, east)
        headings[DRIVING_STEPS:] = headings[DRIVING_STEPS - 1]
        headings = np.unwrap([start[2], *headings])[1:]
        found.append(np.column_stack([places[1:], headings, gear * np.hypot(east, north)]))
    return found


def least_cost(env: Any, solver: casadi.Function, seed: int) -> float:
    env.reset(seed=seed)
    problem, steps = env.problem, env.task.steps
    known = known_values(env, env.time + env.dt * np.arange(1, steps + 1))
    free, (low, high) = np.full(len(env.state), np.inf), problem.input_limits.T
    data = {
        "p": np.concatenate([env.state, known.ravel(), env.disturbance_forecast().ravel()]),
        "lbx": np.tile([*-free, *low], steps),
        "ubx": np.tile([*free, *high], steps),
        "lbg": 0,
        "ubg": np.tile([0] * len(free) + [np.inf] * len(problem.barriers), steps),
    }
    is_rover, costs = "heading" in problem.state_names, []
    for states in routes(env, known[0, -2:]) if is_rover else [np.tile(env.state, (steps, 1))]:
        guess = np.hstack([states, np.tile((low + high) / 2, (steps, 1))])
        cost = float(solver(x0=guess.ravel(), **data)["f"])
        if solver.stats()["success"]:
            costs.append(cost)
    return min(costs)


def main() -> None:
    print("| Task | Episodes | Stored cost over IPOPT's |\n| --- | --- | --- |")
    for task in TASKS:
        envs = {kind: gym.make(task, disturbance=kind).unwrapped for kind in ("sine", "uniform")}
        solver = episode_solver(envs["sine"].task)
        ratios = [
            -row["optimal_return"] / least_cost(envs[row["disturbance"]], solver, row["seed"])
            for row in stored_yardsticks(2)[task]
            if row["disturbance"] in envs
        ]
        print(f"| {task} | {len(ratios)} | {min(ratios):.4f} to {max(ratios):.4f} |", flush=True)


if __name__ == "__main__":
    main()
