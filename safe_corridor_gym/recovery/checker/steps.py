"""One sample of the filter, for each row of a batch: where the proposer meets the checker."""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.proposer.approach import *


@glue
def plan_in(memory: Array, stages: int) -> Plan:
    """A row of floats as a head, stages and records. NaN in it reads as a plan not proved."""
    middle = HEAD_SIZE + stages * STAGE_SIZE
    slot, plan = memory[:HEAD_SIZE].view(HEAD), memory[HEAD_SIZE:middle].view(STAGE)
    records = memory[middle : middle + stages * RECORD_SIZE].view(RECORD)
    return Plan(slot[0], plan, records, slot)


@routine
def read_point(tube: Record, point: Array, memory: Array) -> int:
    """Load the measurement and the queue of inputs, and say which assumptions fail."""
    code = 0
    for j in range(POINT):
        if not np.isfinite(point[j]):
            return int(NOT_FINITE)
        if not ACCEPTED[j, 0] <= point[j] <= ACCEPTED[j, 1] and j >= PLANT:
            code |= SIGNAL_OUT_OF_BOUNDS if j < POINT - 1 else LEAVING_DOMAIN
    for j in range(PLANT):
        tube.measured[j] = point[j]
    for j in range(PLANT, STATE):
        queued = memory[len(memory) - STATE + j]
        tube.measured[j] = RESTING[(j - PLANT) % MIXED] if np.isnan(queued) else queued
    for d in range(COLUMNS - ACTING):
        if CONSTANT_PLACE[d] >= 0:
            tube.point[ACTING + d] = point[CONSTANT_PLACE[d]]
    return code


@routine
def audit(tube: Record, kept: Plan) -> int:
    """Why the kept plan no longer holds at this sample, if it does not."""
    head, code = kept.head, 0
    if head.proved != 1 or head.age - head.entry + 1 >= head.lasts:
        return int(OUTSIDE_SET)
    # Two readings of a constant signal differ by half its extent at most.
    for d in range(COLUMNS - ACTING):
        if abs(tube.point[ACTING + d] - head.doubts[d]) > tube.extent[ACTING + d] / 2.0:
            code = SIGNAL_OUT_OF_BOUNDS
    return code or (0 if is_on_course(tube, kept) else MODEL_MISMATCH)


@inline
def proposed(action: float, i: int) -> float:
    """The policy's input i, or what stands in for it if it is not finite."""
    return action if np.isfinite(action) else actuate(0.0 if np.isnan(action) else action, i)


@routine
def choose(work: Work, draft: Plan, kept: Plan, last: Array, smoothing: float, acts: bool) -> int:
    """Let the proposer find a plan and, if it `acts`, one that suits `guide.wanted`.

    `last` holds the last applied input, and then the input that was wanted.
    """
    guide = work.guide
    take_stock(guide, work.tube.measured, draft.head, kept.head, last)
    if acts and not guide.pushed and try_action(work, draft, kept):
        return 0
    if kept.head.proved != 1:
        find_plan(work, draft, kept)
    if kept.head.proved == 1 and acts:
        for i in range(INPUTS if smoothing > 0.0 and np.isfinite(last[0]) else 0):
            pull = smoothing / (1.0 + smoothing) * (last[i] - guide.wanted[i])
            guide.wanted[i] = actuate(guide.wanted[i] + pull, i)
        approach_action(work, draft, kept)
    return int(TRIGGERED)


@inline
def keep_admissible(applied: Array) -> None:
    """Replace an input that no plan vouches for, if it breaks an input constraint."""
    fits = True
    for face in range(FACES):
        value = FACE[face, INPUTS]
        for i in range(INPUTS):
            value += FACE[face, i] * applied[i] - abs(FACE[face, i] * applied[i]) * FLOAT32_ERROR
        fits &= value >= 0.0
    for i in range(0 if fits else INPUTS):
        applied[i] = RESTING[i]


@inline
def finish(tube: Record, action: Array, applied: Array, memory: Array, as_float32: bool) -> int:
    """Round the input as the plant will get it, and remember it."""
    code, queue = 0, len(memory) - STATE
    for i in range(INPUTS):
        if as_float32:
            rounded = np.float64(np.float32(applied[i]))
            if CHOICE_COUNT[i] == 0:
                rounded = min(max(rounded, FLOAT32_LIMITS[i, 0]), FLOAT32_LIMITS[i, 1])
            applied[i] = rounded
        memory[queue - 2 * INPUTS + i] = applied[i]
        memory[queue - INPUTS + i] = actuate(proposed(action[i], i), i)
        code |= INTERVENED if applied[i] != action[i] else 0
        code |= 0 if np.isfinite(action[i]) else ACTION_REPLACED
    for j in range(PLANT, STATE - MIXED):
        memory[queue + j] = tube.measured[j + MIXED]
    for k in range(MIXED if STATE > PLANT else 0):
        total = 0.0
        for i in range(INPUTS):
            total += MIX[k, i] * applied[i]
        memory[queue + STATE - MIXED + k] = total
    return code


@kernel((*WORK, *BATCH, numba.float64, numba.int64), nogil=True)
def filter_rows(
    tubes: Array,
    guides: Array,
    homes: Array,
    nodes: Array,
    laws: Array,
    scratch: Array,
    points: Array,
    actions: Array,
    applied: Array,
    corrections: Array,
    codes: Array,
    memory: Array,
    smoothing: float,
    mode: int,
) -> int:
    """With DECLINE_TROUBLE, a step that might lose the guarantee is left UNSOLVED. With ONLY_FIND,
    a row's code says only whether a plan was found."""
    tube, guide = tubes[0], guides[0]
    work = Work(tubes[1], guide, homes, nodes, laws, tube)
    draft, everything, acts = plan_in(scratch, tube.stages), 0, not mode & ONLY_FIND
    for n in range(len(points)):
        row = memory[n if acts else 0]
        kept = plan_in(row, tube.stages)
        code = read_point(tube, points[n], row)
        read_point(tubes[1], points[n], row)
        lapse = 0 if code & NOT_FINITE or not acts else audit(tube, kept)
        if mode & DECLINE_TROUBLE and (code or lapse):
            return int(UNSOLVED)
        if not code & NOT_FINITE:
            kept.head.proved = acts and lapse == 0
            for i in range(INPUTS):
                guide.wanted[i] = actuate(proposed(actions[n, i], i), i)
            code |= choose(work, draft, kept, row[len(row) - STATE - 2 * INPUTS :], smoothing, acts)
            code |= 0 if kept.head.proved == 1 else OUTSIDE_SET
        if acts and not code & NOT_FINITE:
            if kept.head.proved == 1:
                follow(tube, kept, applied[n])
                kept.head.proved = not code & LOST  # or it may leave its tube unseen
            else:
                steer_back(guide, nodes, applied[n])
                keep_admissible(applied[n])
            code |= lapse & ~OUTSIDE_SET
            code |= finish(tube, actions[n], applied[n], row, mode & AS_FLOAT32 != 0)
            corrections[n] = 0.0
            for i in range(INPUTS):
                change = applied[n, i] - proposed(actions[n, i], i)
                corrections[n] = np.hypot(corrections[n], min(abs(change), 1e150))
        codes[n] = code
        everything |= code
    return everything


@kernel((WORK[0], BATCH[0], BATCH[4], BATCH[5], numba.boolean))
def audit_rows(tubes: Array, after: Array, codes: Array, memory: Array, judging: bool) -> int:
    """Add what the points show to the codes, except to rows coded LOST or SKIPPED.

    If `judging` the step that led here, only what contradicts it counts, and drops the plan.
    """
    everything, flags = 0, MODEL_MISMATCH | SIGNAL_OUT_OF_BOUNDS if judging else -1
    for n in range(len(after)):
        if not codes[n] & (LOST | SKIPPED):
            code = read_point(tubes[0], after[n], memory[n])
            code = (MODEL_MISMATCH if code & NOT_FINITE else code) & flags
            kept = plan_in(memory[n], tubes[0].stages)
            code = code or audit(tubes[0], kept) & flags
            if code and judging:
                kept.head.proved = 0
            codes[n] |= code
            everything |= code
    return everything


@kernel((WORK[0], WORK[4], WORK[5], numba.int64, numba.float64))
def prove_terminal(tubes: Array, laws: Array, scratch: Array, index: int, spare: float) -> float:
    """Prove the set that the draft's first stage describes, as law `index`. Returns `lasts`.

    The law allows for `spare` more noise, so that it covers goals that slid or were rounded.
    """
    (head, plan, records, _), law = plan_in(scratch, tubes[0].stages), laws[index]
    law.lasts = 0.0
    if model_terminal(tubes[0], plan[0], head, law, records[0]):
        for i in range(ROWS):
            law.noise[i] = up(up(law.noise[i])) + spare * (law.inner[i] == 1.0)
        prove_law(law, min(head.block, MAX_BLOCK))
    return float(law.lasts)


@kernel((WORK[0], WORK[1], WORK[3]))
def predict_last(tubes: Array, guides: Array, nodes: Array) -> None:
    for j in range(PLANT):
        tubes[1].drift[j] = 0.0
    predict(tubes[1], guides[0], nodes[len(nodes) - 1], np.bool_(True))
