"""Which starts the Certificate covers, and drawing the others again."""

import contextlib
from collections.abc import Iterator

import numpy as np

from safe_corridor_gym.proof.status import Status
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.wrappers.binding import Binding

MOST_DRAWS = 10_000
MOST_EQUAL_DRAWS = 100


def start_codes(plant: Binding, rows: np.ndarray) -> np.ndarray:
    """A code for each plant, for the `info` of a reset. Only the given rows are looked at."""
    codes = rows * np.int64(0 if plant.starts_certified else Status.OUTSIDE_SET)
    if codes.any():
        # The state may be unreadable until the caller has set it. If it stays so, `step` raises.
        with contextlib.suppress(Exception):
            codes[rows] *= ~plant.engine.covers(np.atleast_2d(plant.read())[rows])
    return codes


def rows_to_draw_again(plant: Binding, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Under start="certified", masks for the caller to reset until these rows are all covered."""
    if not (plant.starts_certified and rows.any()):
        return
    problem = plant.engine.problem
    rows, stuck = rows.copy(), rows.copy()
    first = points = np.array(plant.read(), ndmin=2)
    for draws in range(1, MOST_DRAWS + 1):
        rows[rows] = ~plant.engine.covers(points[rows])
        if not rows.any():
            return
        stuck &= rows & (points == first).all(axis=1)
        if draws == MOST_DRAWS or (draws == MOST_EQUAL_DRAWS and stuck.any()):
            break
        yield rows.copy()
        points = np.atleast_2d(plant.read())
    last = points[np.argmax(stuck if stuck.any() else rows)]
    state = ", ".join(f"{n} = {x:.4g}" for n, x in zip(problem.state_names, last, strict=False))
    raise InputError(
        f'start="certified" gave up: none of {draws:,} resets began in the certified set. '
        f"{'All' if stuck.any() else 'The last'} began at {state}. Check the order of state=, or "
        "narrow the starts with reset options or an inner wrapper."
    )
