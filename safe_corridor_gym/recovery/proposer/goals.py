"""Chooses where a plan ends: a home, and the point of rest near it that suits a state.

A home is an equilibrium with a feedback and a few sizes of terminal set, largest first.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.model import *


@inline
def whole_turns(guide: Record, offset: float, j: int) -> float:
    return float(np.rint(offset / (2.0 * np.pi)) * 2.0 * np.pi if guide.periodic[j] else 0.0)


@routine
def nearest_home(guide: Record, homes: Array, state: Array) -> int:
    best, least = 0, np.inf
    for index in range(len(homes)):
        distance = 0.0
        for j in range(PLANT):
            offset = state[j] - homes[index].at[j]
            distance += guide.apart[j] * (offset - whole_turns(guide, offset, j)) ** 2
        if distance < least:
            best, least = index, distance
    return best


@inline
def stand_clear(tube: Record, guide: Record, home: Record, size: int) -> bool:
    """Slide the goal until a terminal set of this size clears the limits. False if it cannot."""
    for j in range(ACTING):
        tube.extent[j] = home.hull[size, j]
    for _ in range(4):
        for j in range(PLANT):
            tube.point[j] = guide.goal[size, j]
        linearise(tube)
        bound_rest(tube)
        clear = True
        for k in range(LIMITS):
            need = unmodelled(tube, PLANT + k)
            for j in range(PLANT):
                need += abs(tube.slope[PLANT + k, j]) * tube.extent[j]
            short = need - tube.value[PLANT + k]
            if short > 0.0:
                clear, along = False, 0.0
                for i in range(WIDE):
                    guide.rows[i] = 0.0
                    for j in range(PLANT):
                        guide.rows[i] += home.slide[i, j] * tube.slope[PLANT + k, j]
                    along += guide.rows[i] * tube.slope[PLANT + k, i] if i < PLANT else 0.0
                for i in range(WIDE if along > 0.0 else 0):
                    guide.goal[size, i] += (short + 0.05 * need) / along * guide.rows[i]
        if clear:
            return True
    return False


@routine
def come_to_rest(tube: Record, guide: Record, home: Record, size: int) -> None:
    """Move the goal to an equilibrium nearby, by Newton's method."""
    probe, system = guide.goal[size], guide.system
    for _ in range(6):
        for j in range(PLANT):
            tube.point[j] = probe[j]
        for k in range(MIXED):
            tube.point[PLANT + k] = 0.0
            for i in range(INPUTS):
                tube.point[PLANT + k] += MIX[k, i] * probe[STATE + i]
        linearise(tube)
        worst = 0.0
        for i in range(PLANT):
            residual = tube.value[i] - probe[i] if DISCRETE else tube.value[i] * DT
            system[i, PLANT] = residual = residual * guide.settles[i] / guide.scale[i]
            worst = max(worst, abs(residual))
            for j in range(PLANT + INPUTS):
                slope = tube.slope[i, j] - 1.0 * (DISCRETE and i == j)
                for k in range(INPUTS, MIXED if j >= PLANT else 0):
                    slope += tube.slope[i, PLANT + k] * MIX[k, j - PLANT]
                scale = guide.scale[j if j < PLANT else j - PLANT + STATE] / guide.scale[i]
                if j < PLANT and home.inner[j] < 1.0:
                    slope = 0.0
                guide.tangent[i, j] = slope * scale * guide.settles[i] * (1.0 if DISCRETE else DT)
        if not worst > 1e-13:
            return
        for i in range(PLANT):
            for j in range(PLANT):
                system[i, j] = 1e-14 * (i == j)
                for k in range(PLANT + INPUTS):
                    system[i, j] += guide.tangent[i, k] * guide.tangent[j, k]
        solve_in_place(system, PLANT, PLANT + 1)
        for j in range(PLANT + INPUTS):
            column = j if j < PLANT else j - PLANT + STATE
            for i in range(PLANT):
                probe[column] -= guide.scale[column] * guide.tangent[i, j] * system[i, PLANT]


@routine
def aim(tube: Record, guide: Record, home: Record, size: int) -> None:
    """Set `goal[size]` to suit the state `target`, and whether it is `usable`."""
    for j in range(STATE):
        offset = guide.target[j] - home.at[j]
        guide.rows[j] = offset - whole_turns(guide, offset, j)
    for i in range(WIDE):
        total = guide.target[i] - guide.rows[i] if i < STATE else home.at[i]
        for j in range(STATE):
            total += home.settle[i, j] * guide.rows[j]
        guide.goal[size, i] = total
    guide.usable[size] = stand_clear(tube, guide, home, size)
    if guide.roams:
        come_to_rest(tube, guide, home, size)
        for row in range(PLANT, STATE):
            guide.goal[size, row] = 0.0
            for i in range(INPUTS):
                guide.goal[size, row] += MIX[(row - PLANT) % MIXED, i] * guide.goal[size, STATE + i]


@routine
def has_arrived(guide: Record, home: Record, law: Record, state: Array, size: int) -> bool:
    """Whether a state is in a terminal set with some room for the tube."""
    for j in range(STATE):
        guide.rows[j] = (state[j] - guide.goal[size, j]) / home.box[size, j]
    for face in range(law.count):
        total = 0.0
        for j in range(STATE):
            total += law.face[face, j] * guide.rows[j]
        if not abs(total) <= 0.85 * law.room[face]:
            return False
    return True
