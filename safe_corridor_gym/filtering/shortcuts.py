"""What keeps a single step near a microsecond, where one NumPy call would take a tenth of that.

Plain arguments are copied through memory views, and outcomes are looked up. Anything else is
declined, and takes the general path, which gives the same answers and has the error messages.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from safe_corridor_gym.filtering.status import outcome
from safe_corridor_gym.model.points import PointLayout
from safe_corridor_gym.proof.status import INTERVENED

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
_Array = np.ndarray


def copy_floats(values: Any, view: Any) -> np.dtype | None:
    """Copy a flat array or list of floats into a view of that length, and return their type."""
    kind = type(values)
    try:
        if kind is _Array:
            dtype: np.dtype = values.dtype
            if dtype is FLOAT64 or dtype is FLOAT32:
                view[:] = values if dtype is FLOAT64 else values.astype(FLOAT64)
                return dtype
        elif (kind is list or kind is tuple) and len(values) == len(view):
            for index, value in enumerate(values):
                if not isinstance(value, float):
                    return None
                view[index] = value
            return FLOAT64
    except ValueError:  # a view refuses another shape
        pass
    return None


def point_writer(layout: PointLayout, point: np.ndarray, wide: bool) -> Callable[..., bool]:
    """A function of (state, signals, t) that writes `point` as `layout.pack` would, or declines."""
    view: Any = point.data
    state_view, is_timed = view[: len(layout.problem.states)], layout.problem.time is not None
    blank: Any = layout.blank.data
    chains = []
    for name, start, needed, declared in layout.signals:
        stop = start + declared
        parts = {
            end - start: (view[start:end], view[end:stop] or None, blank[end:stop])
            for end in range(start + needed, stop + 1)
        }
        chains.append((name, parts))

    def write(state: Any, signals: Any, t: Any) -> bool:
        try:
            if type(state) is _Array and state.dtype is FLOAT64:
                state_view[:] = state
            elif copy_floats(state, state_view) is None or (wide and type(state) is _Array):
                return False
            for name, parts in chains:
                values = signals[name]
                given, rest, blanks = parts[len(values)]
                if type(values) is _Array and values.dtype is FLOAT64:
                    given[:] = values
                elif copy_floats(values, given) is None:
                    return False
                if rest is not None:
                    rest[:] = blanks
        except (TypeError, ValueError, LookupError):
            return False
        if t is None or not isinstance(t, float):
            return t is None and not is_timed
        view[-1] = t
        return True

    return write


def outcome_table(status_type: Callable[[int], Any]) -> list[tuple[bool, bool, Any, bool]]:
    """The outcome of every finished code."""
    return [
        (triggered, intervened, status_type(bits), guaranteed)
        for triggered, intervened, bits, guaranteed in map(outcome, range(2 * INTERVENED))
    ]
