"""Carries out a plan in the real environment.

Its inputs cannot simply be played back: x' = x + u turns a rounding error into 0.1 within 20 s.
So an LQR about the plan corrects them, knowing the true state and the coming disturbance.
"""

from typing import Any, NamedTuple

import numpy as np

from safe_corridor_baselines.optimum.program import EpisodeProgram, Plan

NEAR_WALL = 0.02  # the h below which the regulator holds h to its planned value
WALL_STIFFNESS = 1e4


class Replay(NamedTuple):
    """The actions sent, and what the environment reported. After an early end, h is -inf."""

    total_reward: float
    inputs: np.ndarray
    pushes: np.ndarray
    barriers: np.ndarray
    plan: Plan


class Regulator:
    def __init__(self, program: EpisodeProgram, plan: Plan) -> None:
        self._plan = plan
        self._transitions, self._responses, self._gains = _riccati(program, plan)
        self._inverses = np.linalg.pinv(self._responses)

    def replay(self, env: Any, seed: int, lean: np.ndarray | None = None) -> Replay:
        """With a `lean`, follow the plan's states plus it, and cancel any unplanned push."""
        plan, transitions, responses = self._plan, self._transitions, self._responses
        (low, high), delay, steps = env.problem.input_limits.T, env.problem.delay, len(plan.inputs)
        aims = plan.states if lean is None else plan.states + lean
        # Row k acts during step k, so under a delay the last actions never do.
        inputs = np.vstack([plan.inputs, np.tile(env.problem.resting_input, (delay, 1))])
        pushes, total, barriers = plan.pushes.copy(), 0.0, np.full(steps, -np.inf)
        state = env.reset(seed=seed)[1]["state"]
        for k in range(steps):
            pushes[k] = env.next_disturbance()
            if (due := k + delay) < steps:
                surprise = env.dt * (pushes[k] - plan.pushes[k])
                if lean is not None and not delay:
                    inputs[k] -= (cancelling := self._inverses[k] @ surprise)
                    surprise = surprise - responses[k] @ cancelling
                miss = transitions[k] @ (state - aims[k]) + surprise
                for j in range(k, due):
                    miss = transitions[j + 1] @ (miss + responses[j] @ (inputs[j] - plan.inputs[j]))
                inputs[due] = np.minimum(
                    np.maximum(inputs[due] - self._gains[due] @ miss, low), high
                )
            _, reward, terminated, _, info = env.step(inputs[due])
            if terminated:
                break
            total, state, barriers[k] = total + reward, info["state"], info["barrier"]
        return Replay(total, inputs[delay:], pushes, barriers, plan)


def _riccati(program: EpisodeProgram, plan: Plan) -> tuple[np.ndarray, ...]:
    """Each step's two Jacobians, and its gain on the miss that the planned input would make."""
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
    return transitions, responses, gains
