"""Rolls a path out into a plan for the checker."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.goals import *


@inline
def steer(stage: Record, at: Array, gain: Array) -> None:
    for j in range(STATE):
        stage.state[j] = at[j]
    for i in range(INPUTS):
        stage.input[i] = at[STATE + i]
        for j in range(STATE):
            stage.gain[i, j] = gain[i, j]


@inline
def leave_room(guide: Record, node: Record, stage: Record, share: float) -> None:
    """Pull a node's input far enough into the admissible set to leave room for feedback."""
    for i in range(INPUTS):
        low, high = INPUT_LIMITS[i, 0], INPUT_LIMITS[i, 1]
        room = min(share * stage.width[STATE + i], (high - low) / 2.0)
        node.at[STATE + i] = min(max(node.at[STATE + i], low + room), high - room)
    for face in range(FACES):
        value, inner, room = FACE[face, INPUTS], FACE[face, INPUTS], 0.0
        for i in range(INPUTS):
            value += FACE[face, i] * node.at[STATE + i]
            inner += FACE[face, i] * guide.inner_input[i]
            room += abs(FACE[face, i]) * share * stage.width[STATE + i]
        room = min(room + 1e-5 * inner, inner)
        for i in range(INPUTS if value < room else 0):
            pull = (room - value) / (inner - value)
            node.at[STATE + i] += pull * (guide.inner_input[i] - node.at[STATE + i])


@inline
def end_plan(guide: Record, home: Record, head: Record, stage: Record, size: int) -> None:
    steer(stage, guide.goal[size], home.gain)
    head.home, head.law, head.block = guide.home, home.law[size], home.block
    head.patience = guide.patience
    for j in range(STATE):
        head.box[j], head.inner[j] = home.box[size, j], home.inner[j]
    for k in range(MIXED):
        head.cap[k] = home.cap[size, k]


@inline
def arrival(tube: Record, guide: Record, home: Record, laws: Array, state: Array) -> int:
    """The largest size of terminal set that holds the state, or -1."""
    for j in range(STATE):
        if abs(state[j] - guide.goal[home.sizes - 1, j]) > home.near[j]:
            return -1
    for j in range(STATE if home.drifts else 0):
        guide.target[j] = state[j]
    for size in range(home.sizes - 1 if guide.modest else 0, home.sizes):
        if home.drifts or (size < home.sizes - 1 and not guide.aimed[size]):
            aim(tube, guide, home, size)
            guide.aimed[size] = True
        if guide.usable[size] and has_arrived(guide, home, laws[home.law[size]], state, size):
            return size
    return -1


@routine
def roll_out(work: Work, draft: Plan, count: int, forced: bool) -> bool:
    """Draft a plan that tracks `count` nodes and then heads home. False if it would surely fail.

    If `forced`, it begins with `guide.first`.
    """
    tube, guide, homes, nodes, laws, _ = work
    head, plan = draft.head, draft.stages
    home, probe = homes[guide.home], nodes[len(nodes) - 1]
    smallest = home.sizes - 1
    for j in range(STATE):
        probe.at[j] = tube.measured[j]
    for j in range(PLANT):
        tube.drift[j] = 0.0
    for step in range(min(count + guide.patience, len(plan) - 1)):
        stage, node = plan[step], nodes[step]
        if step == (1 if forced else 0):
            for j in range(STATE):
                guide.target[j] = nodes[count].at[j] if count else probe.at[j]
            for size in range(SIZES):
                guide.aimed[size] = False
            aim(tube, guide, home, smallest)
        size = arrival(tube, guide, home, laws, probe.at) if step else -1
        if size >= 0:
            head.length, head.planned = step, count
            end_plan(guide, home, head, stage, size)
            for later in range(step, count + 1 if count else 0):  # the next step's first guess
                steer(plan[later + 1], nodes[later].at, home.gain)
            return True
        for i in range(INPUTS):
            wish = node.at[STATE + i] if step < count else guide.goal[smallest, STATE + i]
            for j in range(STATE):
                if step < count:
                    wish += node.policy[i, j] * (probe.at[j] - node.at[j])
                else:
                    wish += home.gain[i, j] * (probe.at[j] - guide.goal[smallest, j])
            probe.at[STATE + i] = wish
        leave_room(guide, probe, node, 1.0 if step < count else 1.2)
        for i in range(INPUTS):
            is_forced = forced and step == 0
            probe.at[STATE + i] = guide.first[i] if is_forced else actuate(probe.at[STATE + i], i)
        steer(stage, probe.at, node.hold if step < count and guide.adapts else home.gain)
        for i in range(INPUTS if step == 0 else 0):
            for j in range(STATE):
                stage.gain[i, j] = 0.0
        predict(tube, guide, probe, np.bool_(False))
        find_backoffs(guide, probe, node)
        clear = True
        for k in range(LIMITS):
            clear &= probe.value[k] > (0.85 if count else 1.0) * guide.needed[k]
        if step and not clear:
            return False
        for j in range(STATE):
            probe.at[j] = probe.next[j]
    return False
