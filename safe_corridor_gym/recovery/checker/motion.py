"""Carries a section through one sample, and checks the limits all the way.

The limits are the barriers and the domain's walls. `linearise` gives the `value` and `slope` of the
dynamics and limits at `point`, and `bound_rest` what these leave out within `extent` of it. The
columns are the plant's states, the input that acts now, then the quantities in doubt.
"""

# ruff: noqa: F403, F405

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from safe_corridor_gym.recovery.checker.tube import *

ENCLOSURE_TRIES = 12


@inline
def unmodelled(tube: Record, output: int) -> float:
    """How far an output can be from its tangent in the states and inputs."""
    size: float = tube.rest[output]
    for j in range(ACTING, COLUMNS):
        size += abs(tube.slope[output, j]) * tube.extent[j]
    return size


@inline
def spill(tube: Record, sizes: Array, result: Array) -> None:
    """result = |A| @ sizes, where A is the slope of the dynamics in the states."""
    for i in range(PLANT):
        result[i] = 0.0
    for link in range(LINKS):
        i, j = LINK_ROW[link], LINK_COLUMN[link]
        result[i] += abs(tube.slope[i, j]) * sizes[j]


@inline
def transport(tube: Record) -> None:
    """Apply `transition` to the section, and add `rounding`. `ahead` is the new radius."""
    map_to_plant(tube, tube.transition)
    for i in range(PLANT):
        box = radius = tube.rounding[i]
        for j in range(ACTING):
            box += abs(tube.transition[i, j]) * tube.box[j]
            radius += abs(tube.transition[i, j]) * tube.radius[j]
        tube.next_box[i] = up(box)
        tube.next_spread[i] = up(tube.sizes[i] + tube.next_box[i])
        tube.ahead[i] = min(tube.next_spread[i], up(radius))


@inline
def horner(tube: Record, factor: float, inner: Array, result: Array, first: int) -> None:
    """result = rates + factor A @ inner, from column `first` on."""
    for i in range(PLANT):
        for j in range(first, ACTING + 1):
            result[i, j] = tube.rates[i, j]
    for link in range(LINKS):
        i, k = LINK_ROW[link], LINK_COLUMN[link]
        weight = factor * tube.slope[i, k]
        for j in range(first, ACTING + 1):
            result[i, j] += weight * inner[k, j]


@inline
def integrate(tube: Record, h: float, first: int) -> None:
    """The cubic Taylor polynomial of the linearised motion:  x + h y + h^2/2 A y + h^3/6 A^2 y.

    The last column of `rates` is y at the centre, and the others are its slopes. They become the
    centre's move and the map of deviations, as the columns of `transition` from `first` on.
    """
    for i in range(PLANT):
        tube.rates[i, ACTING] = tube.value[i]
        for j in range(first, ACTING):
            tube.rates[i, j] = tube.slope[i, j]
    for link in range(LINKS):
        i, j = LINK_ROW[link], LINK_COLUMN[link]
        tube.rates[i, ACTING] += tube.slope[i, j] * (tube.centre[j] - tube.point[j])
    horner(tube, h / 3.0, tube.rates, tube.partial, first)
    horner(tube, h / 2.0, tube.partial, tube.transition, first)
    for i in range(PLANT):
        for j in range(first, ACTING + 1):
            tube.transition[i, j] = 1.0 * (i == j) + h * tube.transition[i, j]


@summing
def approximate_flow(tube: Record) -> None:
    """The polynomial over a substep, with bounds on its bending, its defect and its rounding."""
    h = tube.step
    integrate(tube, h, 0)
    for i in range(PLANT):
        size, sway = abs(tube.value[i]), 0.0
        for j in range(ACTING):
            size += abs(tube.slope[i, j]) * (tube.spread[j] + abs(tube.centre[j] - tube.point[j]))
            sway += abs(tube.slope[i, j]) * tube.radius[j]
        tube.heft[i], tube.sway[i], tube.turn[i] = up(size), up(sway + ROUND * size), 0.0
        tube.next_centre[i] = tube.centre[i] + tube.transition[i, ACTING]
    # Over the section, y is within `sway` of the centre's, and A y within `wobble` of `turn`.
    for link in range(LINKS):
        i, j = LINK_ROW[link], LINK_COLUMN[link]
        tube.turn[i] += tube.slope[i, j] * tube.rates[j, ACTING]
    spill(tube, tube.sway, tube.wobble)
    spill(tube, tube.heft, tube.bulk)
    for i in range(PLANT):
        tube.second[i] = up(abs(tube.turn[i]) + tube.wobble[i])
        tube.bulk[i] = up(tube.heft[i] + h * tube.bulk[i])
    spill(tube, tube.second, tube.third)
    spill(tube, tube.third, tube.defect)
    spill(tube, tube.bulk, tube.rounding)
    for i in range(PLANT):
        tube.wobble[i] = up(tube.wobble[i] + h * tube.third[i])  # now all along the substep
        tube.defect[i] = up(h**4 / 24.0 * tube.defect[i])
        size = abs(tube.centre[i]) + tube.spread[i] + h * (tube.bulk[i] + h * tube.rounding[i])
        tube.rounding[i] = ROUND * size


@inline
def enclose_flow(tube: Record) -> bool:
    """Find `error`, such that the true motion is within (s/h) error of the polynomial at time s.

    That holds if, on a box with room for `allowed`, the errors add up to less than `allowed`.
    """
    h = tube.step
    for i in range(PLANT):
        start = abs(tube.centre[i] - tube.point[i]) + tube.radius[i]
        end = abs(tube.next_centre[i] - tube.point[i]) + tube.ahead[i]
        tube.swept[i] = max(start, end) + h * h / 8.0 * (abs(tube.turn[i]) + tube.wobble[i])
        tube.allowed[i] = 2.0 * tube.error[i] + 0.01 * tube.swept[i]
    for _ in range(ENCLOSURE_TRIES):
        for i in range(PLANT):
            tube.extent[i] = up(tube.swept[i] + tube.allowed[i])
        bound_rest(tube)
        spill(tube, tube.allowed, tube.spilt)
        holds = True
        for i in range(PLANT):
            tube.forcing[i] = tube.defect[i] + h * (unmodelled(tube, i) + tube.disturbance[i])
            tube.error[i] = up(tube.forcing[i] + h / 2.0 * tube.spilt[i])
            holds &= tube.error[i] < tube.allowed[i]
        if holds:
            for _ in range(2):  # a true bound, put back in, gives a tighter one
                spill(tube, tube.error, tube.spilt)
                for i in range(PLANT):
                    tube.error[i] = up(tube.forcing[i] + h / 2.0 * tube.spilt[i])
            return True
        for i in range(PLANT):
            tube.allowed[i] = max(tube.allowed[i], 1.5 * tube.error[i])
    return False


@inline
def check_limits(tube: Record, record: Record) -> None:
    """Clear `safe` unless every limit stays positive. `record.loss` is only for the proposer."""
    for k in range(LIMITS):
        tube.start[k] = tube.end[k] = tube.value[PLANT + k]
        tube.start_doubt[k] = unmodelled(tube, PLANT + k) + ROUND * abs(tube.start[k])
        tube.end_doubt[k], tube.curve[k] = tube.start_doubt[k], 0.0
    for entry in range(LIMIT_ENTRIES):
        k, j = ENTRY_ROW[entry], ENTRY_COLUMN[entry]
        slope = tube.slope[k + np.uint64(PLANT), j]
        rounding = ROUND * tube.extent[j]
        tube.start_doubt[k] += abs(slope) * (tube.radius[j] + rounding)
        if not DISCRETE:
            tube.start[k] += slope * (tube.centre[j] - tube.point[j])
            tube.end[k] += slope * (tube.next_centre[j] - tube.point[j])
            tube.end_doubt[k] += abs(slope) * (tube.ahead[j] + tube.error[j] + rounding)
            tube.curve[k] += slope * tube.turn[j] + abs(slope) * tube.wobble[j]
    safe = True
    for k in range(LIMITS):
        # The limit lies above a parabola through its worst ends, which may dip between them.
        start, end = tube.start[k] - up(tube.start_doubt[k]), tube.end[k] - up(tube.end_doubt[k])
        sag, rise = tube.curve[k] * tube.step**2 / 2.0, abs(end - start)
        dip = 0.0 if sag <= rise else (sag - rise) * ((sag - rise) / (4.0 * sag))
        safe &= (start > up(dip)) & (end > up(dip))
        loss = min(tube.start[k], tube.end[k]) - min(start, end) + dip
        record.loss[k] = max(record.loss[k], loss)
    tube.safe &= safe
    for output in range(PLANT + LIMITS, OUTPUTS):  # parts that SymPy cancelled must be defined
        tube.safe &= tube.rest[output] < np.inf


@routine
def advance(tube: Record, record: Record) -> bool:
    """One sample. False if no enclosure is found. `drift` is any guess at a substep's motion."""
    for k in range(LIMITS):
        record.loss[k] = 0.0
    for _ in range(1 if DISCRETE else tube.substeps):
        for j in range(ACTING):
            tube.point[j], tube.extent[j] = tube.centre[j], tube.radius[j]
        for j in range(0 if DISCRETE else PLANT):
            tube.point[j] += tube.drift[j] / 2.0
        linearise(tube)
        if DISCRETE:
            bound_rest(tube)
            for i in range(PLANT):
                tube.next_centre[i], tube.rounding[i] = tube.value[i], 0.0
                tube.error[i] = up(unmodelled(tube, i) + tube.disturbance[i])
                for j in range(ACTING):
                    tube.transition[i, j] = tube.slope[i, j]
                    tube.rounding[i] += ROUND * abs(tube.slope[i, j]) * tube.spread[j]
        else:
            approximate_flow(tube)
        transport(tube)
        if not (DISCRETE or enclose_flow(tube)):
            return False
        check_limits(tube, record)
        for i in range(PLANT):
            if not abs(tube.next_centre[i]) + tube.next_spread[i] + tube.error[i] < np.inf:
                return False
            tube.drift[i] = tube.next_centre[i] - tube.centre[i]
            tube.centre[i], tube.box[i] = tube.next_centre[i], up(tube.next_box[i] + tube.error[i])
            tube.spread[i] = up(tube.next_spread[i] + tube.error[i])
            tube.radius[i] = up(tube.ahead[i] + tube.error[i])
    for row in range(PLANT, STATE):  # the queue moves up
        tube.centre[row], tube.box[row] = tube.centre[row + MIXED], tube.box[row + MIXED]
        tube.spread[row], tube.radius[row] = tube.spread[row + MIXED], tube.radius[row + MIXED]
        for g in range(tube.count):
            tube.generators[row, g] = tube.generators[row + MIXED, g]
    return True
