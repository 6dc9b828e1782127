"""Improves a path of nodes by primal-dual interior-point steps, each solved by a Riccati sweep.

It minimises a log barrier of weight one on every constraint, the distance from rest at the end, a
little unrest on the way, and the distance of the first input from the one that is wanted. The
barrier's weight never shrinks: a path in the middle of its room is the best start for the next
sample. Constraints `give` a little, so a hopeless state still gets its least bad path.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.drafts import *

BOUNDARY = 0.9  # the share of a slack or dual that one step may use


@summing
def relinearise(work: Work, count: int, kept: Plan, resuming: bool) -> None:
    """Find each node's slopes and margins. If `resuming`, lay them along the kept plan first."""
    tube, guide, nodes, head = work.tube, work.guide, work.nodes, kept.head
    home = work.homes[guide.home]
    for j in range(STATE):
        nodes[0].at[j] = tube.measured[j]
    for j in range(PLANT):
        tube.drift[j] = 0.0
    for step in range(count + 1):
        node = nodes[step]
        if resuming:
            # Past its arrival, a plan holds the rest of the path that it came from, if any.
            index = min(step + head.age, max(head.length, head.planned))
            stage = kept.stages[index + (head.length <= index <= head.planned)]
            for i in range(INPUTS):
                node.at[STATE + i] = command_of(stage, node.at, i)
            leave_room(guide, node, node, 1.0)
        for j in range(PLANT if step < count and not resuming else 0):
            tube.drift[j] = (nodes[step + 1].at[j] - node.at[j]) / guide.substeps
        predict(tube, guide, node, np.bool_(True))
        for j in range(STATE if resuming else 0):
            nodes[step + 1].at[j] = node.next[j]
        find_backoffs(guide, node, node)
        for k in range(CONSTRAINTS):
            node.margin[k] = node.value[k] - guide.needed[k]
    for k in range(LIMITS):
        nodes[0].margin[k] = guide.room[k]  # the start is past help
        guide.needed[k] = nodes[count].value[k]
    for entry in range(LIMIT_ENTRIES):  # the end must leave room for a terminal set
        hull = home.hull[home.sizes - 1, ENTRY_COLUMN[entry]]
        guide.needed[ENTRY_ROW[entry]] -= abs(nodes[count].slope[entry]) * hull
    for k in range(LIMITS):
        nodes[count].margin[k] = min(nodes[count].margin[k], guide.needed[k])


@routine
def centre_slacks(guide: Record, nodes: Array, count: int, least: float) -> None:
    for step in range(count + 1):
        for k in range(CONSTRAINTS):
            nodes[step].slack[k] = max(nodes[step].margin[k], least * guide.room[k])
            nodes[step].dual[k] = 1.0 / nodes[step].slack[k]


@summing
def sweep_back(guide: Record, node: Record) -> None:
    """One Riccati step: add the cost ahead to `hessian`, and minimise over the input.

    The last column of `hessian`, `ahead` and `policy` is the linear part.
    """
    for i in range(STATE):
        for j in range(WIDE):
            total = 0.0
            for k in range(STATE):
                total += guide.ahead[i, k] * node.dynamics[k, j]
            guide.pulled[i, j] = total
        total = guide.ahead[i, STATE]
        for k in range(STATE):
            total += guide.ahead[i, k] * node.gap[k]
        guide.pulled[i, WIDE] = total
    for i in range(WIDE):
        for j in range(WIDE + 1):
            total = guide.hessian[i, j]
            for k in range(STATE):
                total += node.dynamics[k, i] * guide.pulled[k, j]
            guide.hessian[i, j] = total
    for i in range(INPUTS):
        for j in range(INPUTS):
            guide.policy[i, j] = guide.hessian[STATE + i, STATE + j]
        for j in range(STATE):
            guide.policy[i, INPUTS + j] = -guide.hessian[STATE + i, j]
        guide.policy[i, WIDE] = -guide.hessian[STATE + i, WIDE]
    solve_in_place(guide.policy, INPUTS, WIDE + 1)
    for i in range(STATE):
        for j in range(i, STATE + 1):
            total = guide.hessian[i, j if j < STATE else WIDE]
            for k in range(INPUTS):
                total += guide.hessian[STATE + k, i] * guide.policy[k, INPUTS + j]
            guide.ahead[i, j] = total
            if j < STATE:
                guide.ahead[j, i] = total


@inline
def begin_hessian(guide: Record, diagonal: Array, weight: float) -> None:
    for i in range(WIDE):
        for j in range(WIDE + 1):
            guide.hessian[i, j] = 0.0
        guide.hessian[i, i] = weight * diagonal[i]


@inline
def add_costs(guide: Record, home: Record, node: Record) -> None:
    begin_hessian(guide, guide.damping, 1.0)
    for i in range(WIDE):
        calm = home.calm[i] + guide.pushed * home.still[i]
        guide.hessian[i, i] += calm
        guide.hessian[i, WIDE] = calm * (node.at[i] - guide.goal[home.sizes - 1, i])
    for k in range(CONSTRAINTS):
        dual = node.dual[k]
        inverse = 1.0 / (node.slack[k] + dual * guide.give[k])
        node.weight[k] = dual * inverse
        node.pull[k] = (1.0 - dual * (dual * guide.give[k] + node.margin[k])) * inverse
    for entry in range(ENTRIES):
        k = ENTRY_ROW[entry]
        guide.hessian[ENTRY_COLUMN[entry], WIDE] -= node.slope[entry] * (
            node.dual[k] + node.pull[k]
        )
    for pair in range(PAIRS):
        left, right = PAIR_LEFT[pair], PAIR_RIGHT[pair]
        term = node.weight[ENTRY_ROW[left]] * node.slope[left] * node.slope[right]
        guide.hessian[ENTRY_COLUMN[left], ENTRY_COLUMN[right]] += term


@summing
def find_direction(guide: Record, home: Record, nodes: Array, count: int, urge: float) -> None:
    for i in range(STATE):
        for j in range(STATE + 1):
            guide.ahead[i, j] = 0.0
    for step in range(count, -1, -1):
        node = nodes[step]
        add_costs(guide, home, node)
        for i in range(STATE):
            node.gap[i] = node.next[i] - nodes[step + 1].at[i] if step < count else 0.0
            for j in range(STATE if step == count else 0):
                guide.hessian[i, j] += home.metric[i, j]
                offset = node.at[j] - guide.goal[home.sizes - 1, j]
                guide.hessian[i, WIDE] += home.metric[i, j] * offset
        for i in range(STATE, WIDE if step == 0 else 0):
            weight = urge * guide.urgency[i - STATE]
            guide.hessian[i, i] += weight
            guide.hessian[i, WIDE] += weight * (node.at[i] - guide.wanted[i - STATE])
        sweep_back(guide, node)
        for i in range(INPUTS):
            for j in range(STATE + 1):
                node.policy[i, j] = guide.policy[i, INPUTS + j]


@summing
def take_step(guide: Record, nodes: Array, count: int) -> float:
    """Go as far along the direction as slacks and duals allow. Returns the share taken.

    `guide.worst` is then the least margin, as far as the slopes tell. That of an input, or at the
    end, counts only if it is negative.
    """
    primal = dual = -BOUNDARY  # the fastest relative falls
    for j in range(STATE):
        nodes[0].change[j] = 0.0
    for step in range(count + 1):
        node = nodes[step]
        for i in range(INPUTS):
            total = node.policy[i, STATE]
            for j in range(STATE):
                total += node.policy[i, j] * node.change[j]
            node.change[STATE + i] = total
        for i in range(STATE):
            total = node.gap[i]
            for j in range(WIDE):
                total += node.dynamics[i, j] * node.change[j]
            nodes[step + 1].change[i] = total
        for k in range(CONSTRAINTS):
            node.rise[k] = 0.0
        for entry in range(ENTRIES):
            node.rise[ENTRY_ROW[entry]] += node.slope[entry] * node.change[ENTRY_COLUMN[entry]]
        for k in range(CONSTRAINTS):
            # From here on, `pull` and `weight` are the relative changes of the dual and the slack.
            inverse = 1.0 / (node.dual[k] * node.slack[k])
            node.pull[k] = (node.pull[k] - node.weight[k] * node.rise[k]) * node.slack[k] * inverse
            node.weight[k] = inverse - 1.0 - node.pull[k]
            if node.weight[k] < primal:
                primal = node.weight[k]
            if node.pull[k] < dual:
                dual = node.pull[k]
    primal, dual, worst = -BOUNDARY / primal, -BOUNDARY / dual, 1.0
    for step in range(count + 1):
        node = nodes[step]
        for j in range(WIDE):
            node.at[j] += primal * node.change[j]
        for k in range(CONSTRAINTS):
            node.slack[k] *= 1.0 + primal * node.weight[k]
            node.dual[k] *= 1.0 + dual * node.pull[k]
            margin = node.margin[k] + primal * node.rise[k]
            if margin < worst * guide.room[k] and (margin < 0.0 or (k < LIMITS and step < count)):
                worst = margin / guide.room[k]
    guide.worst = worst
    return primal


@routine
def choose_feedback(guide: Record, home: Record, nodes: Array, count: int) -> None:
    """The tube's gains: LQR along the path, ending in the home's own."""
    if not guide.adapts:
        return
    for i in range(STATE):
        for j in range(STATE):
            guide.ahead[i, j] = home.value[i, j]
    for step in range(count - 1, -1, -1):
        begin_hessian(guide, home.weights, 1.0)
        sweep_back(guide, nodes[step])
        for i in range(INPUTS):
            for j in range(STATE):
                nodes[step].hold[i, j] = guide.policy[i, INPUTS + j]
