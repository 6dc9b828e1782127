"""A tube's section, and the inputs that a stage's feedback can give on it.

A section holds every vector  centre + generators @ xi + b  with |xi| <= 1 and |b| <= box. Its rows
are the plant's states, each queued input, then the new input. Each input is followed by its
mixes: sums of inputs that the plant uses, such as a total thrust, in which errors cancel.
`spread` bounds the sizes of a row's terms together. `radius` bounds the row's distance from the
centre, and is smaller where more is known.

Each `map_to_...` multiplies the generators by a matrix, in place, and leaves the sum of each new
row's magnitudes in `sizes`.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.checker.rules import *

FLOAT32_ERROR = 2.0**-23
FLOAT32_UNDERFLOW = 2.0**-149


@inline
def measurement_error(tube: Record, row: int, size: float) -> float:
    """The most that the reading of a row is off, if it or its reading is at most `size`."""
    error: float = tube.sensor_error[row]
    return up(error + PRECISION[row] * (size + error) + FLOAT32_UNDERFLOW)


@inline
def set_row(tube: Record, row: int, centre: float, radius: float) -> None:
    """Begin a section as a box."""
    tube.count = 0
    tube.centre[row] = centre
    tube.box[row] = tube.spread[row] = tube.radius[row] = radius


@routine
def promote(tube: Record, first: int, last: int) -> None:
    """Turn these rows' box into generators, whose directions are remembered from then on."""
    for row in range(first, last if tube.count + last - first <= CAPACITY else first):
        for other in range(ROWS if tube.count % LANES == 0 else 0):
            for lane in range(LANES):
                tube.generators[other, tube.count + lane] = 0.0
        tube.generators[row, tube.count], tube.box[row] = tube.box[row], 0.0
        tube.count += 1


@inline
def actuate(command: float, i: int) -> float:
    """The admissible value of input i nearest a command. It never falls as the command rises."""
    if CHOICE_COUNT[i] == 0:
        return float(min(max(command, INPUT_LIMITS[i, 0]), INPUT_LIMITS[i, 1]))
    nearest: float = CHOICES[i, 0]
    for k in range(1, CHOICE_COUNT[i]):
        if command > (CHOICES[i, k - 1] + CHOICES[i, k]) / 2.0:
            nearest = CHOICES[i, k]
    return nearest


@inline
def feed_back_one(tube: Record, stage: Record, i: int) -> bool:
    """Enclose input i: the command v + K (measured - z), made admissible and rounded."""
    row, command, size, blur = STATE + i, stage.input[i], abs(stage.input[i]), 0.0
    for j in range(STATE):
        gain, offset = stage.gain[i, j], tube.centre[j] - stage.state[j]
        noise = measurement_error(tube, j, abs(tube.centre[j]) + tube.radius[j])
        command += gain * offset
        blur += abs(gain) * (tube.box[j] + noise)
        size += abs(gain) * (abs(offset) + tube.spread[j] + noise)
    tube.blur[i] = blur = up(blur + ROUND * size)
    linear = tube.sizes[i]
    if not abs(command) + linear + blur < np.inf:
        return False
    tube.reach[i] = min(up(linear + blur), tube.cap[i])
    outward = up(tube.reach[i] + ROUND * abs(command))
    low, high = actuate(command - outward, i), actuate(command + outward, i)
    rounding = FLOAT32_ERROR * max(abs(low), abs(high)) + FLOAT32_UNDERFLOW
    if low == high:
        command, linear, error = low, 0.0, 0.0
        for g in range(tube.count):
            tube.generators[row, g] = 0.0
    else:
        # Where there is no room left for the feedback, what is cut off is an error.
        cut = max(command + outward - INPUT_LIMITS[i, 1], INPUT_LIMITS[i, 0] - command + outward)
        cut += ROUND * (abs(command) + outward + abs(low) + abs(high))
        error = blur + max(cut, CHOICE_ERROR[i])
    tube.centre[row], tube.box[row] = command, up(error + rounding)
    tube.spread[row] = up(linear + tube.box[row])
    tube.radius[row] = min(tube.spread[row], up(max(high - command, command - low) + rounding))
    return True


@inline
def mix(tube: Record, k: int) -> None:
    row, centre, box, size = STATE + k, 0.0, 0.0, 0.0
    for i in range(INPUTS):
        centre += MIX[k, i] * tube.centre[STATE + i]
        box += abs(MIX[k, i]) * tube.box[STATE + i]
        size += abs(MIX[k, i]) * (abs(tube.centre[STATE + i]) + tube.spread[STATE + i])
    tube.centre[row], tube.box[row] = centre, up(box + ROUND * size)
    tube.spread[row] = up(tube.sizes[k - INPUTS] + tube.box[row])
    tube.radius[row] = min(tube.spread[row], tube.cap[k])


@routine
def feed_back(tube: Record, stage: Record, promoting: bool) -> bool:
    """Fill the rows of the new input. False if it may break an input constraint."""
    if promoting:
        promote(tube, 0, STATE)
    map_to_inputs(tube, stage.gain)
    for i in range(INPUTS):
        if not feed_back_one(tube, stage, i):
            return False
    if promoting:
        promote(tube, STATE, STATE + INPUTS)
    if MIXED > INPUTS:
        map_to_mixes(tube, MIX[INPUTS:])
    for k in range(INPUTS, MIXED):
        mix(tube, k)
    admissible = True
    for face in range(FACES):
        value, doubt = FACE[face, INPUTS], ROUND * abs(FACE[face, INPUTS])
        for i in range(INPUTS):
            value += FACE[face, i] * tube.centre[STATE + i]
            size = tube.radius[STATE + i] + ROUND * abs(tube.centre[STATE + i])
            doubt += abs(FACE[face, i]) * size
        admissible &= value >= up(doubt)
    return admissible
