"""Looks for a plan from nothing. It only ever `offer`s a draft, and every loop has a bound."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.optimiser import *

URGE = 40.0  # the weight of the first input's distance from the policy's


@routine
def learn(guide: Record, nodes: Array, source: Plan, shift: int, factor: float) -> None:
    """Expect the next tube to take the room that a checked one took."""
    head, records = source.head, source.records
    for step in range(min(head.entry - shift + 1, len(nodes) - 1)):
        now = records[min(step + shift, head.entry - 1)]
        before = records[max(step + shift - 1, 0)]
        for k in range(CONSTRAINTS):
            guide.needed[k] = max(now.loss[k], before.loss[k]) if k < LIMITS else 0.0
        for entry in range(LIMIT_ENTRIES, ENTRIES):
            i = ENTRY_COLUMN[entry] - np.uint64(STATE)
            if step and CHOICE_COUNT[i] == 0:
                guide.needed[ENTRY_ROW[entry]] += abs(ENTRY_SLOPE[entry]) * now.reach[i]
        for k in range(CONSTRAINTS):
            loss = min(factor * guide.needed[k], 0.4 * guide.room[k])
            nodes[step].loss[k] = max(nodes[step].loss[k], loss)
        guide.learned = max(guide.learned, step + 1)


@routine
def unlearn(guide: Record, nodes: Array) -> None:
    for step in range(guide.learned):
        for k in range(CONSTRAINTS):
            nodes[step].loss[k] = 0.0
    guide.learned = 0


@routine
def submit(work: Work, draft: Plan, kept: Plan, count: int, forced: bool) -> bool:
    if not roll_out(work, draft, count, forced):
        return False
    work.guide.offers += 1
    if offer(work.checker, draft, kept, work.laws):
        return True
    if count and draft.head.entry:
        learn(work.guide, work.nodes, draft, np.int64(0), 1.1)
    return False


@routine
def improve(work: Work, kept: Plan, count: int, is_first: bool, is_warm: bool) -> float:
    """One Newton step. Returns the share of it that was taken."""
    tube, guide, nodes = work.tube, work.guide, work.nodes
    home = work.homes[guide.home]
    relinearise(work, count, kept, is_first and is_warm)
    for j in range(STATE):
        guide.target[j] = nodes[count].at[j]
    aim(tube, guide, home, home.sizes - 1)
    if is_first:
        centre_slacks(guide, nodes, count, 1e-3 if is_warm else 0.3)
    find_direction(guide, home, nodes, count, guide.urge if is_warm else 0.0)
    guide.iterations += 1
    return take_step(guide, nodes, count)


@inline
def draw_line(work: Work, count: int, haste: float) -> None:
    """A first guess that ignores the dynamics: from the state to its goal."""
    tube, guide, nodes = work.tube, work.guide, work.nodes
    home = work.homes[guide.home]
    for j in range(STATE):
        guide.target[j] = tube.measured[j]
    aim(tube, guide, home, home.sizes - 1)
    for step in range(count + 1):
        left = (1.0 - step / count) ** haste
        for j in range(WIDE):
            goal = guide.goal[home.sizes - 1, j]
            nodes[step].at[j] = goal + (left * (tube.measured[j] - goal) if j < STATE else 0.0)


@routine
def find_plan(work: Work, draft: Plan, kept: Plan) -> bool:
    """Look for any plan. On failure, `guide.first` is an input that steers toward safety."""
    tube, guide, homes, nodes = work.tube, work.guide, work.homes, work.nodes
    unforced, guide.pushed, draft.head.urge = np.bool_(False), False, URGE
    unlearn(guide, nodes)
    guide.home = nearest = nearest_home(guide, homes, tube.measured)
    if submit(work, draft, kept, np.int64(0), unforced):
        return True
    for i in range(INPUTS):
        guide.first[i] = draft.stages[0].input[i]
    best = -np.inf
    for start in range(guide.starts):  # ever longer; the third heads briskly for the first home
        count, checks = min(guide.horizon << (start + 1) // 2, guide.longest), guide.offers
        guide.home = 0 if start == 2 else nearest
        unlearn(guide, nodes)
        draw_line(work, count, 2.0 if start != 2 else 6.0)
        settled = 0
        for iteration in range(COLD_ITERATIONS):
            share = improve(work, kept, count, iteration == 0, unforced)
            if not share > 0.0 or not np.isfinite(nodes[0].at[STATE]):
                break
            if guide.worst > -0.002 and share > 0.3:
                choose_feedback(guide, homes[guide.home], nodes, count)
                if submit(work, draft, kept, count, unforced):
                    return True
            settled = settled + 1 if share == 1.0 else 0
            if settled == 6 or guide.offers - checks == COLD_CHECKS:
                break
        if guide.worst > best and np.isfinite(nodes[0].at[STATE]):
            best = guide.worst
            for i in range(INPUTS):
                guide.first[i] = nodes[0].at[STATE + i]
    return False


@inline
def steer_back(guide: Record, nodes: Array, applied: Array) -> None:
    """An admissible input for a state with no plan, from what `find_plan` left."""
    for i in range(INPUTS):
        first = guide.first[i]
        nodes[0].at[STATE + i] = first if np.isfinite(first) else guide.inner_input[i]
    leave_room(guide, nodes[0], nodes[0], 0.0)
    for i in range(INPUTS):
        applied[i] = actuate(nodes[0].at[STATE + i], i)
