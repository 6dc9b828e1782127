"""Carries out a plan in the real environment.

Its inputs cannot simply be played back: x' = x + u turns a rounding error into 0.1 within 20 s.
So an LQR about the plan corrects them, knowing the disturbance of the coming step.
"""

from typing import Any, NamedTuple

import numpy as np

from safe_corridor_baselines.optimum.program import EpisodeProgram, Plan

NEAR_WALL = 0.02  # the h below which the regulator holds h to its planned value
WALL_STIFFNESS = 1e4


class Replay(NamedTuple):
    """What the environment reported. An episode that ends early has `barriers` of -inf."""

    total_reward: float
    inputs: np.ndarray
    pushes: np.ndarray
    barriers: np.ndarray


def replay(env: Any, seed: int, program: EpisodeProgram, plan: Plan) -> Replay:
    transitions, gains = _regulator(program, plan)
    low, high = env.problem.input_limits.T
    inputs, pushes = plan.inputs.copy(), plan.pushes.copy()
    total, barriers = 0.0, np.full(len(inputs), -np.inf)
    state = env.reset(seed=seed)[1]["state"]
    for k in range(len(inputs)):
        pushes[k] = env.next_disturbance()
        miss = transitions[k] @ (state - plan.states[k]) + env.dt * (pushes[k] - plan.pushes[k])
        inputs[k] = np.minimum(np.maximum(inputs[k] - gains[k] @ miss, low), high)
        _, reward, terminated, _, info = env.step(inputs[k])
        if terminated:
            break
        total, state, barriers[k] = total + reward, info["state"], info["barrier"]
    return Replay(total, inputs, pushes, barriers)


def _regulator(program: EpisodeProgram, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Each step's transition matrix, and its gain on the miss that the planned input would make."""
    model, count = program.model, plan.states.shape[1]
    before, after = plan.points()
    _, transitions, responses = model.step(before, program.problem.dt, plan.pushes)
    near = model.excess.value(after) > -NEAR_WALL
    walls = model.excess.gradient(after) * (WALL_STIFFNESS**0.5 * near[..., None])
    roots = np.concatenate([model.cost.root(after)[:, 0], walls], axis=1)
    weights = roots.swapaxes(1, 2) @ roots + 1e-9 * np.eye(roots.shape[2])

    gains = np.empty_like(responses.swapaxes(1, 2))
    future = np.zeros((count, count))
    for k in reversed(range(len(gains))):
        future = future + weights[k, :count, :count]
        pull = responses[k].T @ future
        gains[k] = np.linalg.solve(weights[k, count:, count:] + pull @ responses[k], pull)
        future = transitions[k].T @ (future - pull.T @ gains[k]) @ transitions[k]
        future = (future + future.T) / 2
    return transitions, gains
