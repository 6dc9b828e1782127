"""Never imported: Numba compiles it behind the text from policies.py.

`work` holds the variables, the inputs and the uncertain parameters, then the laws and barriers.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

    _: Any = None
    DISCRETE = DT = N_POINT = N_STATES = LAWS = BARRIERS = evaluate = inline = kernel = _

Array = np.ndarray


@inline
def barrier_after(work: Array, point: Array, barrier: int, steps: int) -> float:
    """By Euler steps under the input in `work`, with signals and time held still."""
    for i in range(N_POINT):
        work[i] = point[i]
    for _step in range(steps + 1):
        evaluate(work)
        for i in range(N_STATES):
            work[i] = work[LAWS + i] if DISCRETE else work[i] + DT * work[LAWS + i]
    return float(work[BARRIERS + barrier])


@kernel("void(f8[::1], f8[::1], f8[:, ::1], i8, i8)")
def lower_barrier(work: Array, point: Array, values: Array, barrier: int, steps: int) -> None:
    """Move each input in turn to whichever of its values leaves the barrier lowest."""
    least = barrier_after(work, point, barrier, steps)
    for i in range(len(values)):
        best = work[N_POINT + i]
        for j in range(values.shape[1]):
            work[N_POINT + i] = values[i, j]
            reached = barrier_after(work, point, barrier, steps)
            if reached < least:
                least, best = reached, values[i, j]
        work[N_POINT + i] = best
