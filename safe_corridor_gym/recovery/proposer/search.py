"""The proposer's two jobs: find a plan from nothing, and find one that begins as the policy asks.

Both only ever `offer` a draft, and every loop here has a fixed bound.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.optimiser import *


@routine
def learn(guide: Record, nodes: Array, source: Any, shift: int, factor: float) -> None:
    """Expect the next tube to take the room that a checked one took."""
    head, records = source[0][0], source[2]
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
def submit(work: Any, draft: Any, kept: Any, count: int, forced: bool) -> bool:
    if not roll_out(work, draft, count, forced):
        return False
    if offer(work[0][0], draft, kept, work[4]):
        return True
    if count and draft[0][0].entry:
        learn(work[1][0], work[3], draft, np.int64(0), 1.1)
    return False


@routine
def improve(work: Any, kept: Any, count: int, is_first: bool, is_warm: bool) -> float:
    """One Newton step. Returns the share of it that was taken."""
    tube, guide, nodes = work[0][0], work[1][0], work[3]
    home = work[2][guide.home]
    relinearise(work, count, kept, is_first and is_warm)
    for j in range(STATE):
        guide.target[j] = nodes[count].at[j]
    aim(tube, guide, home, home.sizes - 1)
    if is_first:
        centre_slacks(guide, nodes, count, guide.least_slack if is_warm else 0.3)
    find_direction(guide, home, nodes, count, guide.urge if is_warm else 0.0)
    guide.iterations += 1
    return take_step(guide, nodes, count)


@inline
def draw_line(work: Any, count: int, haste: float) -> None:
    """A first guess that ignores the dynamics: from the state to its goal."""
    tube, guide, nodes = work[0][0], work[1][0], work[3]
    home = work[2][guide.home]
    for j in range(STATE):
        guide.target[j] = tube.measured[j]
    aim(tube, guide, home, home.sizes - 1)
    for step in range(count + 1):
        left = (1.0 - step / count) ** haste
        for j in range(WIDE):
            goal = guide.goal[home.sizes - 1, j]
            nodes[step].at[j] = goal + (left * (tube.measured[j] - goal) if j < STATE else 0.0)


@glue
def find_plan(work: Any, draft: Any, kept: Any) -> bool:
    """Look for any plan. On failure, `guide.first` is an input that steers toward safety."""
    tube, guide, homes, nodes = work[0][0], work[1][0], work[2], work[3]
    unforced = np.bool_(False)
    unlearn(guide, nodes)
    guide.home = nearest = nearest_home(guide, homes, tube.measured)
    if submit(work, draft, kept, np.int64(0), unforced):
        return True
    for i in range(INPUTS):
        guide.first[i] = draft[1][0].input[i]
    best = -np.inf
    for start in range(guide.starts):
        count, checks = min(guide.horizon << (start + 1) // 2, guide.longest), tube.checks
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
            if settled == 6 or tube.checks - checks == COLD_CHECKS:
                break
        if guide.worst > best and np.isfinite(nodes[0].at[STATE]):
            best = guide.worst
            for i in range(INPUTS):
                guide.first[i] = nodes[0].at[STATE + i]
    return False


@glue
def try_action(work: Any, draft: Any, kept: Any) -> bool:
    """The quick way: the wanted input, then the nearest home's own feedback."""
    tube, guide, nodes = work[0][0], work[1][0], work[3]
    unlearn(guide, nodes)
    guide.home = nearest_home(guide, work[2], tube.measured)
    for i in range(INPUTS):
        guide.first[i] = guide.wanted[i]
    return submit(work, draft, kept, np.int64(0), np.bool_(True))


@glue
def approach_action(work: Any, draft: Any, kept: Any, insisting: bool) -> bool:
    """Bend the kept plan until it begins with the wanted input, or as near to it as it will go.

    Unless `insisting`, an input that is not near is not tried, which keeps a steady push calm.
    """
    tube, guide, homes, nodes = work[0][0], work[1][0], work[2], work[3]
    head, forced, checks = kept[0][0], np.bool_(True), tube.checks
    # After a failed try, perhaps the nearest home is out of reach.
    guide.home = head.home if head.age % 2 == 0 else nearest_home(guide, homes, tube.measured)
    count = max(guide.horizon, min(head.length, head.planned) - head.age)
    unlearn(guide, nodes)
    if head.age < head.entry:
        learn(guide, nodes, kept, head.age, 1.05)
    for iteration in range(WARM_ITERATIONS):
        share = improve(work, kept, count, iteration == 0, forced)
        if guide.worst < -0.01 and iteration < WARM_ITERATIONS - 1:
            continue
        distance = 0.0
        for i in range(INPUTS):
            guide.first[i] = guide.wanted[i]
            own = nodes[0].at[STATE + i]
            if actuate(own, i) != guide.wanted[i]:
                distance = max(distance, abs(own - guide.wanted[i]) / guide.scale[STATE + i])
        choose_feedback(guide, homes[guide.home], nodes, count)
        if (insisting or distance < guide.snap) and submit(work, draft, kept, count, forced):
            return True
        is_ready = share > 0.7 or not insisting or iteration == WARM_ITERATIONS - 1
        if is_ready and submit(work, draft, kept, count, not forced):
            return True
        if tube.checks - checks >= WARM_CHECKS:
            break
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


@inline
def pushes_on(guide: Record, last: Array) -> bool:
    """Whether the policy asks again for most of what it was refused at the last step."""
    again, refused = 0.0, 0.0
    for i in range(INPUTS):
        if CHOICE_COUNT[i]:  # there is no input in between, so holding still takes switching
            return False
        gap = (last[INPUTS + i] - last[i]) * guide.urgency[i]
        again += gap * (guide.wanted[i] - last[i])
        refused += gap * (last[INPUTS + i] - last[i])
    return refused > 1e-6 and again > 0.7 * refused
