"""A domain for each joint and rate, estimated from the stops, the barriers and the motors."""

import warnings
from typing import Any

import numpy as np

from safe_corridor_gym.model.multibody.tree import Tree
from safe_corridor_gym.model.sampling import SafeSet

CLEARANCE = 0.01  # of a joint's range: the stages of MuJoCo's integrator overshoot the path
SLIDE_REACH = 5.0  # metres either way, for a slide that nothing limits


def estimate_ranges(draft: Any, tree: Tree, ranges: np.ndarray, moves: np.ndarray) -> None:
    """Narrow the `ranges` of the joints that `moves` marks. The Problem `draft` has no dynamics."""
    safe, rng, count = SafeSet(draft), np.random.default_rng(0), len(tree.links)

    def allows(joint: int, position: float) -> bool:
        pinned = safe.box.copy()
        pinned[joint] = position
        return len(safe.sample(pinned, 32, rng)) > 0

    reached = []
    for joint, side in np.argwhere(np.isfinite(tree.stops) & moves[:, None]):
        if allows(joint, stop := tree.stops[joint, side]):
            reached.append(f"{tree.states[joint]} = {stop:.4g}")
            ranges[joint, side] += (1, -1)[side] * CLEARANCE * np.ptp(tree.stops[joint])
    if reached:
        warnings.warn(
            f"The barriers allow a joint to reach its stop, at {', '.join(reached)}. The equations "
            "do not hold there. Add a barrier that keeps it inside its range.",
            stacklevel=4,
        )

    box, endless = safe.box.copy(), np.flatnonzero(np.isinf(safe.box[:count]).any(axis=1))
    for joint in endless:
        reach = np.pi if tree.links[joint].is_hinge else SLIDE_REACH
        middle = np.clip(tree.links[joint].reference, *(box[joint] + [reach, -reach]))
        box[joint] = middle - reach, middle + reach
    positions = safe.sample(box, 200, rng)[:, :count]
    if len(positions) < 10:
        positions = rng.uniform(box[:count, 0], box[:count, 1], (200, count))
    else:  # if the barriers stop a joint from going round, its other turns do not matter
        for joint in endless[moves[endless]]:
            if not any(allows(joint, end) for end in box[joint]):
                ranges[joint] = box[joint]
    ranges[count:][moves] = np.outer(_top_speeds(tree, positions, rng), [-1, 1])[moves]


def _top_speeds(tree: Tree, positions: np.ndarray, rng: np.random.Generator) -> list[float]:
    """A little over the speed that a joint gains, or can lose, across the whole safe set."""
    low, high = np.transpose(list(tree.inputs.values()))
    controls = low + (high - low) * rng.integers(2, size=(len(positions), len(low)))
    pushes = np.abs(tree.accelerations(np.hstack([positions, 0 * positions]), controls))
    speeds = 1.2 * np.sqrt(2 * pushes.max(axis=0) * np.ptp(positions, axis=0))
    return [float(f"{max(speed, 1.0):.2g}") for speed in speeds]
