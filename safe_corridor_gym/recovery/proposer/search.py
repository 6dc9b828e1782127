"""The proposer's two jobs: find a plan from nothing, and find one that begins as the policy asks.

`work` is the proposer's own scratch tube, its guide, the homes, the nodes, the laws, and last the
checker's tube. Both jobs only ever `offer` a draft, and every loop here has a fixed bound.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.optimiser import *

CLEAR = 0.06  # a path with this share of every limit's room is not pressed against any
BETWEEN = min(max(2 * int(CHOICE_COUNT.max()) - 3, 0), 15)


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
    work[1][0].offers += 1
    if offer(work[5][0], draft, kept, work[4]):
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
    unforced, guide.pushed, draft[0][0].urge = np.bool_(False), False, guide.full_urge
    unlearn(guide, nodes)
    guide.home = nearest = nearest_home(guide, homes, tube.measured)
    if submit(work, draft, kept, np.int64(0), unforced):
        return True
    for i in range(INPUTS):
        guide.first[i] = draft[1][0].input[i]
    best = -np.inf
    for start in range(guide.starts):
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


@glue
def try_action(work: Any, draft: Any, kept: Any) -> bool:
    """The quick way: the wanted input, then the nearest home's own feedback."""
    tube, guide, nodes = work[0][0], work[1][0], work[3]
    unlearn(guide, nodes)
    guide.home = nearest_home(guide, work[2], tube.measured)
    for i in range(INPUTS):
        guide.first[i] = guide.wanted[i]
    draft[0][0].urge = guide.full_urge
    return submit(work, draft, kept, np.int64(0), np.bool_(True))


@inline
def step_toward(guide: Record, own: Array, share: float) -> bool:
    """Set `first` to an input between the wanted one and the optimiser's. False if not new."""
    is_new = share == 0.0
    for i in range(INPUTS):
        between = guide.wanted[i] + share * (own[STATE + i] - guide.wanted[i])
        if share and not CHOICE_COUNT[i]:
            between = own[STATE + i]
        is_new |= actuate(between, i) != guide.first[i]
        guide.first[i] = actuate(between, i)
    return is_new


@glue
def approach_action(work: Any, draft: Any, kept: Any) -> bool:
    """Bend the kept plan until it begins with the wanted input, or as near to it as it will go.

    Under a steady push at a limit, the wanted input is tried only if it is near, which keeps the
    plant from rattling.
    """
    tube, guide, homes, nodes = work[0][0], work[1][0], work[2], work[3]
    head, yes, checks = kept[0][0], np.bool_(True), guide.offers
    # After a failed try, perhaps the nearest home is out of reach.
    guide.home = head.home if head.age % 2 == 0 else nearest_home(guide, homes, tube.measured)
    count = max(guide.horizon, min(head.length, head.planned) - head.age)
    guide.urge = head.urge * 0.5 ** min(head.age - 1, 3) if guide.pushed else guide.full_urge
    unlearn(guide, nodes)
    if head.age < head.entry:
        learn(guide, nodes, kept, head.age, 1.05)
    for iteration in range(WARM_ITERATIONS):
        share, is_last = (
            improve(work, kept, count, iteration == 0, yes),
            iteration == WARM_ITERATIONS - 1,
        )
        if guide.worst < -0.01 and not is_last:
            continue
        choose_feedback(guide, homes[guide.home], nodes, count)
        # A steady push is heeded less while the path is closer to a limit than `standoff`.
        slack = min(max(guide.worst / guide.standoff, 0.25), 4.0)
        draft[0][0].urge = min(
            max(guide.urge * slack**0.05, guide.full_urge / 50), 2 * guide.full_urge
        )
        distance = 0.0
        for i in range(INPUTS):
            gap = abs(nodes[0].at[STATE + i] - guide.wanted[i])
            distance = max(distance, gap / guide.scale[STATE + i])
        insisting = not guide.pushed or distance < guide.snap or guide.worst > CLEAR
        is_ready = share > 0.7 or guide.pushed or is_last
        # Where there are choices, those in between are tried in turn, nearest first.
        for part in range(0 if insisting else 1, BETWEEN + 2 if is_ready else 1):
            is_own = part > BETWEEN
            if guide.offers - checks >= WARM_CHECKS:
                return False
            is_new = is_own or step_toward(guide, nodes[0].at, part / (BETWEEN + 1))
            if is_new and submit(work, draft, kept, count, not is_own):
                return True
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
        gap = (last[INPUTS + i] - last[i]) * guide.urgency[i]
        again += gap * (guide.wanted[i] - last[i])
        refused += gap * (last[INPUTS + i] - last[i])
    # Among choices, holding still takes switching.
    return BETWEEN == 0 and refused > 1e-6 and again > 0.7 * refused
