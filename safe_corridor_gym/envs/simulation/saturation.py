"""Brings actions to a Problem's admissible inputs, as a real actuator would."""

import numpy as np

from safe_corridor_gym.model.nearest_input import nearest_input
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import ProblemError

_TOLERANCE = 1e-6  # relative to the limits: float32 rounding of an admissible action passes
_NO_INPUT = "No input meets both the limits and the input_constraints."


def saturate(problem: Problem, actions: np.ndarray) -> None:
    """Clip each row to the limits and its choices, then move it into the polytope."""
    low, high = problem.input_limits.T
    np.clip(actions, low, high, out=actions)
    for column, choices in zip(actions.T, problem.choices, strict=True):
        if choices:
            column[:] = np.take(choices, np.abs(column[:, None] - choices).argmin(axis=1))
    gains, offsets = problem.input_polytope
    size = np.abs(problem.input_limits).max(axis=1)
    scales = np.abs(gains) @ size
    levels = (actions[:, None] * gains).sum(axis=2) + offsets
    outside = np.flatnonzero((levels < -_TOLERANCE * scales).any(axis=1))
    if not outside.size:
        return
    if any(problem.choices):
        for i in outside:
            chosen = nearest_input(
                actions[i], problem.input_limits, gains, offsets, problem.choices
            )
            if chosen is None:
                raise ProblemError(_NO_INPUT)
            actions[i] = chosen
        return
    import daqp

    # Inputs may have unlike units, so distance is measured in shares of each one's limit.
    size = np.where(size > 0, size, 1.0)
    rows, identity = gains * size / scales[:, None], np.eye(len(size))
    upper = np.r_[high / size, np.full(len(rows), 1e30)]
    lower = np.r_[low / size, -offsets / scales]
    for i in outside:
        answer, _, flag, _ = daqp.solve(
            identity, -actions[i] / size, rows, upper, lower, primal_tol=1e-10
        )
        nearest = np.clip(answer * size, low, high)
        if flag != 1 or not (gains @ nearest + offsets >= -_TOLERANCE * scales).all():
            raise ProblemError(_NO_INPUT)
        actions[i] = nearest
