"""Looks for a plan that begins as the policy asks, or as near to that as it can."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.search import *

CLEAR = 0.06  # a path with this share of every limit's room is not pressed against any
BETWEEN = int(np.clip(2 * CHOICE_COUNT.max() - 3, 0, 15))  # tries among choices
SNAP = 0.1  # how near the first input must come before a steady push is tried as it is
RATTLE = 0.2  # a change of the input in one step, as a share of its room
STANDOFF = 0.006  # the share of a limit's room at which a steady push is held
INSISTENCE = 12.0  # the refusals in one place that make a push steady
MEMORY = 0.985  # the share of them that outlives a step with no push
SETTLED, SWERVE = 40.0, 0.08  # after so many, a jump in the wanted input starts the count again


@routine
def try_action(work: Work, draft: Plan, kept: Plan) -> bool:
    """The quick way: the wanted input, then the nearest home's own feedback."""
    tube, guide, nodes = work.tube, work.guide, work.nodes
    unlearn(guide, nodes)
    guide.home = nearest_home(guide, work.homes, tube.measured)
    for i in range(INPUTS):
        guide.first[i] = guide.wanted[i]
    draft.head.urge = URGE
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


@routine
def approach_action(work: Work, draft: Plan, kept: Plan) -> bool:
    """Bend the kept plan until it begins with the wanted input, or as near to it as it will go.

    Under a steady push at a limit, the wanted input is tried only if it is near, which keeps the
    plant from rattling.
    """
    tube, guide, homes, nodes = work.tube, work.guide, work.homes, work.nodes
    head, yes, checks = kept.head, np.bool_(True), guide.offers
    # After a failed try, perhaps the nearest home is out of reach.
    guide.home = head.home if head.age % 2 == 0 else nearest_home(guide, homes, tube.measured)
    count = max(guide.horizon, min(head.length, head.planned) - head.age)
    guide.urge = head.urge * 0.5 ** min(head.age - 1, 3) if guide.pushed else URGE
    unlearn(guide, nodes)
    if head.age < head.entry:
        learn(guide, nodes, kept, head.age, 1.05)
    for iteration in range(WARM_ITERATIONS):
        share = improve(work, kept, count, iteration == 0, yes)
        is_last = iteration == WARM_ITERATIONS - 1
        if guide.worst < -0.01 and not is_last:
            continue
        choose_feedback(guide, homes[guide.home], nodes, count)
        distance, jolt = 0.0, 0.0
        for i in range(INPUTS):
            own, scale = nodes[0].at[STATE + i], guide.scale[STATE + i]
            distance = max(distance, abs(own - guide.wanted[i]) / scale)
            jolt = max(jolt, abs(own - guide.last[i]) / scale)
        # A steady push is heeded less while the path is within STANDOFF of a limit, or it rattles.
        slack = 0.25 if guide.pushed and jolt > RATTLE else guide.worst / STANDOFF
        heed = min(max(slack, 0.25), 4.0) ** 0.05
        draft.head.urge = min(max(guide.urge * heed, URGE / 50), URGE)
        insisting = not guide.pushed or distance < SNAP or guide.worst > CLEAR
        is_ready = share > 0.7 or guide.pushed or is_last
        # Where there are choices, those in between are tried in turn, nearest first.
        for part in range(0 if insisting else 1, BETWEEN + 2 if is_ready else 1):
            is_own = part > BETWEEN
            if guide.offers - checks >= WARM_CHECKS:
                return False
            is_new = is_own or step_toward(guide, nodes[0].at, part / (BETWEEN + 1))
            if is_new and submit(work, draft, kept, count, not is_own):
                return True
    # Hard against a limit the optimiser has no room. One input may still be free, as to turn away.
    for i in range(INPUTS):
        held = command_of(kept.stages[min(head.age, head.length)], tube.measured, i)
        guide.first[i] = guide.wanted[i] if i == head.age % INPUTS else actuate(held, i)
    return INPUTS > 1 and submit(work, draft, kept, np.int64(0), yes)


@inline
def pushes_on(guide: Record, last: Array) -> bool:
    """Whether the policy asks again for most of what it was refused at the last step."""
    again, refused = 0.0, 0.0
    for i in range(INPUTS):
        guide.last[i] = last[i]
        gap = (last[INPUTS + i] - last[i]) * guide.urgency[i]
        again += gap * (guide.wanted[i] - last[i])
        refused += gap * (last[INPUTS + i] - last[i])
    # Among choices, holding still takes switching.
    return BETWEEN == 0 and refused > 1e-6 and again > 0.7 * refused


@inline
def count_refusals(guide: Record, state: Array, head: Record, last: Array, pushes: bool) -> float:
    """How often the policy has been refused since the plant came to `head.anchor`."""
    strain = head.strain + head.age if pushes else MEMORY * head.strain
    for i in range(INPUTS if strain > SETTLED else 0):
        if abs(guide.wanted[i] - last[INPUTS + i]) > SWERVE * guide.scale[STATE + i]:
            strain = 0.0
    for j in range(PLANT):
        if not abs(state[j] - head.anchor[j]) <= guide.leash[j]:
            strain = 0.0
    return float(strain)


@inline
def take_stock(guide: Record, state: Array, draft: Record, head: Record, last: Array) -> None:
    """Tell a steady push from a policy that only passes by a limit, whose actions must be tried."""
    age, pushes = head.age if head.proved == 1 else 0, pushes_on(guide, last)
    draft.strain = count_refusals(guide, state, head, last, pushes) if age else 0.0
    for j in range(PLANT):
        draft.anchor[j] = head.anchor[j] if draft.strain else state[j]
    # Vary the search while plans fail: a plant at rest would fail the same way for ever.
    guide.pushed = pushes and draft.strain >= INSISTENCE and age % 8 < 7
    guide.modest = age % 8 >= 3  # only the smallest terminal set
