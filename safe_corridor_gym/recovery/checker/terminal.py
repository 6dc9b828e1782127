"""Proves a terminal set: states from which one stage's feedback keeps the plant in a safe box.

All is measured from the stage's state, in units of the box. While the state xi is in the box and
the commands and mixes are within their caps, one sample keeps every limit, and

    next xi = loop @ (xi, input errors) +- noise,        commands and mixes = loop @ xi +- noise,

the first from the state's rows of `loop` and the second from the rest. The set is the one from
which this linear system stays in the box and the caps (after Gilbert and Tan, 1991).
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.checker.motion import *


@routine
def model_terminal(tube: Record, stage: Record, head: Record, law: Record, record: Record) -> bool:
    """Fill the law's `loop` and `noise`. False unless the box is safe for one sample."""
    for j in range(STATE):
        if not (head.box[j] > TINY and 0.0 < head.inner[j] <= 1.0):
            return False
        set_row(tube, j, stage.state[j], head.box[j])
        law.inner[j] = head.inner[j]
    for k in range(MIXED):
        if not head.cap[k] > TINY:
            return False
        tube.cap[k], law.inner[STATE + k] = head.cap[k], 1.0
    for j in range(PLANT):
        tube.drift[j] = tube.error[j] = 0.0
    tube.safe = True
    if not feed_back(tube, stage, np.bool_(True)):
        return False
    for k in range(MIXED):
        row = STATE + k
        noise = tube.blur[k] if k < INPUTS else tube.box[row]
        for j in range(STATE):
            part = stage.gain[k, j] * head.box[j] if k < INPUTS else tube.generators[row, j]
            law.loop[row, j] = part / head.cap[k]
            noise += ROUND * abs(part)
        for g in range(STATE, STATE + INPUTS):
            noise += 0.0 if k < INPUTS else abs(tube.generators[row, g])
        law.noise[row] = up(noise / head.cap[k])
    if not advance(tube, record):
        return False
    for i in range(STATE):
        for g in range(STATE + INPUTS):
            law.loop[i, g] = tube.generators[i, g] / head.box[i]
        noise = tube.box[i] + abs(tube.centre[i] - stage.state[i]) + ROUND * tube.spread[i]
        law.noise[i] = up(noise / head.box[i])
    return bool(tube.safe)


@inline
def covers(proved: Record, law: Record) -> bool:
    """Whether a law that is proved allows all that another can do."""
    same = proved.lasts > 0.0
    for i in range(ROWS):
        noise = law.noise[i]
        for g in range(STATE + INPUTS):
            noise += abs(law.loop[i, g] - proved.loop[i, g])
        same &= up(noise) <= proved.noise[i] and law.inner[i] == proved.inner[i]
    return bool(same)


@inline
def highest(law: Record, i: int, bounds: Array) -> float:
    """A bound on row i, a block after the state was within `bounds`."""
    total = law.drift[i]
    for j in range(STATE):
        total += abs(law.power[i, j]) * bounds[j]
    return up(total)


@summing
def lengthen(law: Record) -> None:
    """Look one sample further: row i is then  power[i] @ xi +- drift[i]."""
    for i in range(ROWS):
        drift = law.drift[i]
        for j in range(STATE):
            drift += abs(law.power[i, j]) * law.rough[j]
        for g in range(STATE + INPUTS):
            total = 0.0
            for j in range(STATE):
                total += law.power[i, j] * law.loop[j, g]
            law.product[g] = total
        for j in range(STATE):
            law.power[i, j] = law.product[j]
        for g in range(STATE, STATE + INPUTS):
            drift += abs(law.product[g])
        law.drift[i] = up(drift)


@inline
def outlast(law: Record, block: int) -> float:
    """For modes that never settle: bound twice as many blocks, until LEAST_SAMPLES are covered."""
    for i in range(STATE):
        law.bounds[i], law.leap[i, STATE] = law.inner[i], law.drift[i]
        for j in range(STATE):
            law.leap[i, j] = abs(law.power[i, j])
    samples = float(block)
    while samples < LEAST_SAMPLES:
        for i in range(STATE):
            law.product[i] = law.leap[i, STATE]
            for j in range(STATE):
                law.product[i] += law.leap[i, j] * law.bounds[j]
            for g in range(STATE + 1):
                total = law.leap[i, STATE] if g == STATE else 0.0
                for j in range(STATE):
                    total += law.leap[i, j] * law.leap[j, g]
                law.next_leap[i, g] = up(total)
        for i in range(STATE):
            if not up(law.product[i]) <= 1.0:
                return 0.0
            law.bounds[i] = max(law.bounds[i], up(law.product[i]))
            for g in range(STATE + 1):
                law.leap[i, g] = law.next_leap[i, g]
        samples *= 2.0
    for i in range(STATE, ROWS):
        if not highest(law, i, law.bounds) <= 1.0:
            return 0.0
    return samples


@routine
def prove_law(law: Record, block: int) -> None:
    """List the set's faces, and set `lasts` to the samples for which it is safe: 0 on failure.

    The faces keep every row within `inner` for one block. If a block takes `inner` into itself,
    that goes on for ever.
    """
    law.lasts, law.count = 0.0, 0
    for i in range(ROWS):
        law.drift[i] = 0.0 if i < STATE else law.noise[i]
        for j in range(STATE):
            law.power[i, j] = 1.0 * (i == j) if i < STATE else law.loop[i, j]
    for i in range(STATE):
        size = 0.0
        for g in range(STATE + INPUTS):
            size += abs(law.loop[i, g])
        law.rough[i] = up(law.noise[i] + ROUND * size)
    for sample in range(block):
        listed = law.count
        for i in range(ROWS):
            if (sample == 0 and i < STATE) or not highest(law, i, law.inner) <= law.inner[i]:
                if law.count == MAX_FACES or not law.drift[i] < law.inner[i]:
                    return
                for j in range(STATE):
                    law.face[law.count, j] = law.power[i, j]
                law.room[law.count] = (law.inner[i] - law.drift[i]) * (1.0 - ROUND)
                law.count += 1
        if law.count == listed:
            law.lasts = np.inf
            return
        lengthen(law)
    if block > 0:
        law.lasts = outlast(law, block)


@routine
def is_inside(tube: Record, stage: Record, head: Record, law: Record) -> bool:
    """Whether the whole section is in the terminal set. It overwrites the new input's rows."""
    for j in range(STATE):
        tube.offset[j] = (tube.centre[j] - stage.state[j]) / head.box[j]
        rounding = ROUND * (abs(tube.offset[j]) + tube.spread[j] / head.box[j])
        tube.whole[j] = tube.radius[j] / head.box[j] + rounding
        tube.loose[j] = tube.box[j] / head.box[j] + rounding
    for index in range(-1, law.count):
        face = index if index >= 0 else min(tube.last_face, law.count - 1)  # the likeliest to fail
        middle, whole, loose = 0.0, 0.0, 0.0
        for j in range(STATE):
            middle += law.face[face, j] * tube.offset[j]
            whole += abs(law.face[face, j]) * tube.whole[j]
        if up(abs(middle) + whole) <= law.room[face]:
            continue
        for j in range(STATE):
            tube.normal[0, j] = law.face[face, j] / head.box[j]
            loose += abs(law.face[face, j]) * tube.loose[j]
        map_to_one(tube, tube.normal)
        if not up(abs(middle) + loose + tube.sizes[0]) <= law.room[face]:
            tube.last_face = face
            return False
    return True
