"""Checks a plan, keeps the last that passed, and gives its input.

A plan is a head, stages and records. Stage `length` is the terminal feedback, which goes on for
ever, and any stages after it are the proposer's notes. The checker writes a record of each section.
It works in a tube of its own, and believes nothing that the proposer says.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.checker.terminal import *


class Plan(NamedTuple):
    head: Record
    stages: Array
    records: Array
    slot: Array  # the head as an array of one, which can be assigned to


@routine
def terminal_law(tube: Record, head: Record, plan: Array, record: Record, laws: Array) -> int:
    """The index of a law that is proved for the plan's end, or -1. Law 0 is scratch space."""
    if not model_terminal(tube, plan[head.length], head, laws[0], record):
        return -1
    if 0 < head.law < len(laws) and covers(laws[head.law], laws[0]):
        return int(head.law)
    prove_law(laws[0], min(head.block, MAX_BLOCK))
    return 0 if laws[0].lasts > 0.0 else -1


@routine
def check(tube: Record, head: Record, plan: Array, records: Array, laws: Array) -> bool:
    """Whether the plan is safe from `tube.measured`. Writes `head.entry` + 1 records."""
    head.entry = 0
    if not 0 < head.length < len(plan):
        return False
    law = terminal_law(tube, head, plan, records[0], laws)
    if law < 0:
        return False
    for j in range(STATE):
        set_row(tube, j, tube.measured[j], measurement_error(tube, j, abs(tube.measured[j])))
    for k in range(MIXED):
        tube.cap[k] = np.inf
    for j in range(PLANT):
        tube.drift[j] = (plan[1].state[j] - plan[0].state[j]) / tube.substeps
        tube.error[j] = 0.0
    tube.safe = True
    for i in range(min(head.length + head.patience, len(records))):
        stage, record = plan[min(i, head.length)], records[i]
        head.entry = i
        tube.samples += 1
        for j in range(STATE):
            record.centre[j], record.radius[j] = tube.centre[j], tube.radius[j]
        if i >= head.length and (not tube.safe or is_inside(tube, stage, head, laws[law])):
            head.lasts = laws[law].lasts
            return bool(tube.safe)
        if not (feed_back(tube, stage, i % tube.stride == 0) and advance(tube, record)):
            return False
        for k in range(INPUTS):
            record.reach[k] = tube.reach[k]
    return False


@routine
def offer(tube: Record, draft: Plan, kept: Plan, laws: Array) -> bool:
    """Keep the draft if it passes. Nothing else may write to the kept plan."""
    head, plan, records, _ = draft
    if not check(tube, head, plan, records, laws):
        return False
    kept.slot[0] = head
    kept.head.age, kept.head.proved = 0, 1
    for d in range(COLUMNS - ACTING):
        kept.head.doubts[d] = tube.point[ACTING + d]
    for i in range(max(head.length, min(head.planned, len(plan) - 2) + 1) + 1):
        kept.stages[i] = plan[i]
    for i in range(head.entry + 1):
        kept.records[i] = records[i]
    return True


@inline
def is_on_course(tube: Record, kept: Plan) -> bool:
    """Whether the measurement is in the box around the kept tube, as it is if the model holds."""
    head, end = kept.head, kept.stages[kept.head.length]
    agrees = True
    for j in range(STATE):
        if head.age <= head.entry:
            centre, radius = kept.records[head.age].centre[j], kept.records[head.age].radius[j]
        else:
            centre, radius = end.state[j], head.box[j]
        noise = measurement_error(tube, j, abs(centre) + radius)
        agrees &= abs(tube.measured[j] - centre) <= up(radius + noise)
    # The terminal box is wider than the set, and a command past its cap tells them apart.
    for i in range(INPUTS if head.age > head.entry else 0):
        feedback = command_of(end, tube.measured, i) - end.input[i]
        agrees &= abs(feedback) <= up(head.cap[i] + ROUND * abs(end.input[i]))
    return agrees


@inline
def command_of(stage: Record, measured: Array, i: int) -> float:
    command: float = stage.input[i]
    for j in range(STATE):
        command += stage.gain[i, j] * (measured[j] - stage.state[j])
    return command


@inline
def follow(tube: Record, kept: Plan, applied: Array) -> None:
    """The kept plan's input for this sample."""
    stage = kept.stages[min(kept.head.age, kept.head.length)]
    for i in range(INPUTS):
        applied[i] = actuate(command_of(stage, tube.measured, i), i)
    kept.head.age += 1
