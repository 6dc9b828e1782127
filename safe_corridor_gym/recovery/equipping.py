"""Turns a Design into a workspace in which the filter can run."""

import numpy as np

from safe_corridor_gym.model.input_set import InputSet
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.recovery.design import Design
from safe_corridor_gym.recovery.homes import (
    SPARE_NOISE,
    Local,
    Response,
    ellipsoid,
    inscribed,
    regulator,
    sample_noise,
    try_set,
)
from safe_corridor_gym.recovery.workspace import Workspace

# The optimiser's weights, beside a weight of one on each log barrier.
ARRIVAL = 30.0  # on the distance from rest at the end
CALM = 1.0  # on that distance along the way
COMPOSURE = 3.0  # under a steady push, on the state's distance from rest
DAMPING = 0.3  # on the size of a Newton step
STIFFNESS = 1e7  # on a broken constraint
INPUT_ROOM = 3e-3  # kept for feedback, beyond what the noise needs
LEASH = 0.2  # a plant whose place has changed by less than this share of its scale goes nowhere


class Unproved(Exception):
    """The checker refused a terminal set of the design."""


@np.errstate(all="ignore")
def equip(problem: Problem, design: Design) -> Workspace:
    """Prove each terminal set, and set the proposer up."""
    work = Workspace(problem, design.substeps, design.stages, len(design.homes))
    shape, guide = work.shape, work.guide
    n = shape.state
    work.tube.stride = design.stride
    work.sketch(design.sketch)
    for index in range(len(design.homes)):
        _install(work, design, index)

    guide.scale, guide.damping = design.scale, DAMPING / design.scale**2
    guide.room, guide.give = design.room, design.room**2 / STIFFNESS
    guide.periodic, guide.settles = design.periodic, ~design.free
    spread = np.ptp([home.at[:n] for home in design.homes], axis=0) / design.scale[:n]
    guide.apart = ~design.ignored * (spread > 1e-6) / design.scale[:n] ** 2
    places = design.ignored | (spread > 1e-3) | np.isinf(work.homes[0]["near"])
    guide.leash = np.where(places & ~design.free, LEASH * design.scale[:n], np.inf)
    guide.inner_input = InputSet(problem).inner_point()
    # Corrections are measured in the inputs' own units, as far as that stays well conditioned.
    radii = design.scale[n:]
    guide.urgency = 1 / np.clip(np.exp(np.log(radii).mean()), radii / 3, radii * 3) ** 2
    guide.roams, guide.horizon, guide.longest = design.roams, design.horizon, design.longest
    guide.patience, guide.adapts, guide.starts = design.patience, design.adapts, 4
    _expect_widths(work, design)
    return work


def _install(work: Workspace, design: Design, index: int) -> None:
    from scipy.linalg import null_space

    home, record, shape = design.homes[index], work.homes[index], work.shape
    n, plant, held = shape.state, shape.plant, home.inner == 1
    record.sizes, record.block, record.drifts = len(home.boxes), home.block, not held.all()
    record.at, record.gain, record.inner = home.at, home.gain, home.inner
    for size, box in enumerate(home.boxes):
        record.law[size] = law = 1 + index * len(record.law) + size
        if not try_set(work, home, size, law, SPARE_NOISE):
            raise Unproved
        record.box[size], record.cap[size] = box, home.caps[size]
        record.hull[size] = 1.01 * work.tube.extent[: plant + shape.mixed]

    local = Local.around(work, home.at)
    if not (regulated := regulator(local, design.weights, held)):
        raise Unproved
    record.value = regulated[1]
    record.weights = design.weights * np.append(held, [1] * shape.inputs)
    # All in units of the scale from here on.
    scale, x = design.scale, design.scale[:n]
    level_set = ellipsoid(local, *regulated, held)
    cost = np.linalg.pinv(level_set / np.outer(x, x), 1e-14, True)
    inside = max(inscribed(work.laws[record.law[0]], home.boxes[0], level_set), 1e-4)
    rest = np.hstack([local.a - np.eye(n), local.b]) * scale / x[:, None]
    family = np.eye(len(scale))[:, :n][:, design.ignored]
    if design.roams:
        family = null_space(rest[~design.free], 1e-8)
    metric = cost + np.diag(~held * 1e5 * (1 + cost.max()) + 1e-9)  # what drifts cannot be steered
    along = np.linalg.pinv(family[:n].T @ metric @ family[:n], 1e-15, True)
    settle = family @ along @ family[:n].T @ metric
    settle[np.abs(settle) < 1e-10] = 0.0
    record.settle = scale[:, None] * settle / x
    record.slide = (family @ along @ family[:n].T * np.outer(scale, x))[:, :plant]
    across = (np.eye(n) - settle[:n]) / x
    record.metric = ARRIVAL / inside * across.T @ cost @ across
    moves = settle.any(axis=1)
    record.calm = CALM * ~moves / scale**2
    spans = np.where(held, level_set.diagonal(), np.inf)
    record.still[:n] = COMPOSURE * ~moves[:n] / np.maximum(spans, (1e-3 * x) ** 2)
    record.near = np.where(moves[:n], np.inf, home.boxes[0])


def _expect_widths(work: Workspace, design: Design) -> None:
    """How wide the tube is at each stage, if the plant is as linear as at its first home."""
    problem, home, (n, m) = work.problem, design.homes[0], (work.shape.state, work.shape.inputs)
    response = Response(work, Local.around(work, home.at), home.gain, home.inner == 1)
    noise, sensor = sample_noise(work), work.tube.sensor_error
    error = np.abs(home.gain) @ sensor
    added = np.cumsum(response.to_states @ noise + response.to_inputs @ error, axis=0)
    widths = response.to_states @ sensor + np.vstack([0 * added[0], added[:-1]])
    widths = widths[np.minimum(np.arange(len(work.nodes)), len(widths) - 1), : n + m]
    widths[:, n:] += error
    widths = 1.05 * widths + design.scale * np.append([1e-4] * n, [INPUT_ROOM] * m)
    widths[0, n:] = 0.0
    widths[:, n:] *= home.gain.any(axis=1) & np.array([not c for c in problem.choices])
    work.nodes["width"] = widths
