"""Slopes by finite differences, for plants that SymPy cannot or should not differentiate."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from safe_corridor_gym.envs.simulation.templates.generated import *

NUDGE = 1e-4  # of a step


@inline
def probed_barriers(x: Vector, known: Vector, p: Vector, velocity: Vector) -> tuple[Vector, Vector]:
    """The barriers and their rates."""
    s = NUDGE * DT
    ahead = levels(add(x, s, velocity), drifted(known, s), p)
    behind = levels(add(x, -s, velocity), drifted(known, -s), p)
    return levels(x, known, p), slopes(ahead, behind, 2 * s)


@routine
def coast(x: Vector, known: Vector, p: Vector) -> Vector:
    """Roughly the next state, with the inputs at the middle of their ranges."""
    motion = dynamics(x, known, MIDDLE_INPUT, p)
    return motion if DISCRETE else add(x, DT, motion)


@inline
def probe_worst(x: Vector, known: Vector, p: Vector, signs: Array, i: int) -> None:
    """On each state, the sign of w that lowers the least barrier that the state soon affects."""
    now = levels(x, known, p)
    start = coast(x, known, p) if DISCRETE else x
    for j in range(STATES):
        nearest, gain = np.inf, 0.0
        size = DISTURBANCE[j] * (1.0 if DISCRETE else DT)
        calm, pushed = start, add(start, max(size, 1e-6 * SIZE[j]), AXES[j])
        for _ in range(STATES if size > 0 else 0):
            changes = slopes(levels(pushed, known, p), levels(calm, known, p), 1.0)
            for b in range(BARRIERS):
                if abs(changes[b]) > 0 and now[b] < nearest:
                    nearest, gain = now[b], changes[b]
            calm, pushed = coast(calm, known, p), coast(pushed, known, p)
        signs[i, j] = -1.0 if gain > 0 else 1.0
