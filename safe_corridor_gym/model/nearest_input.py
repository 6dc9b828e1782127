"""The admissible input nearest to a given one."""

from collections.abc import Sequence
from itertools import product

import numpy as np

Choices = Sequence[Sequence[float] | None]
_SLACK = 1e-12  # of a face's scale, so that the answer is inside whatever the rounding


def nearest_input(
    wanted: np.ndarray, limits: np.ndarray, faces: np.ndarray, offsets: np.ndarray, choices: Choices
) -> np.ndarray | None:
    """The nearest u within `limits` with faces @ u + offsets >= 0, the first on a tie, or None."""
    nearest = np.clip(wanted, *limits.T)
    listed = {index: values for index, values in enumerate(choices) if values}
    for index, values in listed.items():
        nearest[index] = values[int(np.abs(np.subtract(values, wanted[index])).argmin())]
    if (faces @ nearest + offsets >= 0).all():
        return np.asarray(nearest)
    free = np.array([not values for values in choices]) & (limits[:, 0] < limits[:, 1])
    bound = {index: values for index, values in listed.items() if faces[:, index].any()}
    found = []
    for combination in product(*bound.values()):
        u = nearest.copy()
        u[list(bound)] = combination
        if free.any() and (faces @ u + offsets < 0).any():
            fixed = offsets + faces[:, ~free] @ u[~free]
            u[free] = _project(wanted[free], limits[free], faces[:, free], fixed)
        if (faces @ u + offsets >= 0).all():
            found.append(u)
    return min(found, key=lambda u: float(np.sum((u - wanted) ** 2)), default=None)


def _project(
    wanted: np.ndarray, limits: np.ndarray, faces: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Least-distance programming by non-negative least squares (Lawson and Hanson, 1974)."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(faces, axis=1)
    faces, offsets = (
        faces[norms > 0] / norms[norms > 0, None],
        offsets[norms > 0] / norms[norms > 0],
    )
    identity, scale = np.eye(len(wanted)), np.abs([*limits.ravel(), *wanted]).max()
    rows = np.vstack([faces, identity, -identity])
    for slack in (_SLACK, 1e3 * _SLACK):
        inward = slack * (np.abs(faces) @ np.abs(limits).max(axis=1))
        needs = np.concatenate([inward - offsets, limits[:, 0], -limits[:, 1]]) - rows @ wanted
        system, target = np.vstack([rows.T, needs / scale]), np.eye(len(wanted) + 1)[-1]
        residual = system @ nnls(system, target)[0] - target
        move = -scale * residual[:-1] / min(residual[-1], -1e-30)
        u = np.clip(wanted + move, *limits.T)
        if (faces @ u + offsets >= 0).all():
            break
    return np.asarray(u)
