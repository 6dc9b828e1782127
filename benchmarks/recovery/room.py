"""How far the filter lets a policy go, whether it spares a good one, and whether it rattles."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import safe_corridor_gym as scg
from benchmarks.recovery import plants
from benchmarks.recovery.hover import Hover
from benchmarks.recovery.reference import HostilePlant
from benchmarks.recovery.trials import hostile_actions, wrapped
from benchmarks.safety.__main__ import row, table

PLANTS = ("cartpole", "planar_quadrotor")
ROWS = 20
BEYOND = 1.5  # where a pushing LQR aims, as a multiple of the distance to the wall
TARGET_STEPS = 200
WINDOW = 50

Policy = Callable[[int], np.ndarray]


class Record(NamedTuple):
    """Shapes are (steps, rows, ...). `used` is 0 at rest, and 1 where a barrier is zero."""

    wanted: np.ndarray
    applied: np.ndarray
    used: np.ndarray


def resting(certificate: scg.Certificate, rows: int, steps: int, push: float) -> HostilePlant:
    starts = np.zeros((rows, len(certificate.problem.states)))
    return HostilePlant(certificate, rows, steps, push, starts=starts)


def record(plant: HostilePlant, policy: Policy, steps: int) -> Record:
    env = wrapped(plant, on_failure="raise")
    env.reset(seed=0)
    count = len(plant.model.barriers)
    at_rest = plant.limits(plant.state, np.empty(0), 0.0)[:, :count]
    history = []
    for step in range(steps):
        *_, info = env.step(wanted := policy(step))
        history.append((wanted, info["got"], 1 - info["limits"][:, :count] / at_rest))
    if not plant.alive.all():
        raise RuntimeError("A limit was broken.")
    return Record(*map(np.array, zip(*history, strict=True)))


def hostile(certificate: scg.Certificate, steps: int, push: float) -> Record:
    plant = resting(certificate, ROWS, steps, push)
    actions = hostile_actions(plant)
    return record(plant, lambda _: next(actions), steps)


def steady(
    certificate: scg.Certificate, hover: Hover, steps: int, push: float
) -> tuple[list[str], Record]:
    """A row for each corner of the inputs, then for an LQR that aims beyond each wall."""
    problem = certificate.problem
    corners = np.array(list(itertools.product(*problem.input_limits)))
    names = [f"input {', '.join(f'{u:g}' for u in corner)}" for corner in corners]
    targets = []
    for i, side in itertools.product(np.flatnonzero(hover.free), (0, 1)):
        targets.append(BEYOND * hover.box[i, side] * np.eye(len(hover.box))[i])
        names.append(f"LQR to {problem.state_names[i]} = {targets[-1][i]:g}")
    plant = resting(certificate, len(names), steps, push)
    plant.manner_shares = (0.0, 0.0, 0.0, 1.0)

    def policy(_: int) -> np.ndarray:
        return np.vstack([corners, hover.track(plant.measured[len(corners) :], np.array(targets))])

    return names, record(plant, policy, steps)


def tracking(certificate: scg.Certificate, hover: Hover, steps: int, share: float) -> Record:
    plant, random = resting(certificate, ROWS, steps, 1.0), np.random.default_rng(0)
    targets = [hover.targets(random, ROWS, share) for _ in range(0, steps, TARGET_STEPS)]
    return record(plant, lambda k: hover.track(plant.measured, targets[k // TARGET_STEPS]), steps)


def rattle(run: Record, i: int, widths: np.ndarray) -> tuple[int, float, float, float]:
    """Row i's wall, and its mean `used` and input change in the second half.

    The last figure is the change over the worst WINDOW, from one WINDOW after it nears the wall.
    """
    half = len(run.used) // 2
    holds = run.used[half:, i].mean(axis=0)
    wall = int(holds.argmax())
    changes = (np.abs(np.diff(run.applied[:, i], axis=0)) / widths).mean(axis=1)
    settled = min(np.argmax(run.used[:, i, wall] >= 0.95 * holds[wall]) + WINDOW, half)
    worst = np.convolve(changes[settled:], np.ones(WINDOW) / WINDOW).max()
    return wall, holds[wall], changes[half:].mean(), worst


def run(names: Sequence[str], steps: int) -> None:
    reach, chatter, spared = [], [], []
    for name in names:
        certificate, label = plants.certified(name), f"`{name}`"
        problem, hover = certificate.problem, Hover(certificate.problem)
        barriers = [f"`{text}`" for text in problem.barrier_texts]
        widths = np.ptp(problem.input_limits, axis=1)

        labels, calm = steady(certificate, hover, steps, 0.0)
        _, disturbed = steady(certificate, hover, steps, 1.0)
        runs = (hostile(certificate, steps, 0.0), hostile(certificate, steps, 1.0), calm)
        furthest = np.transpose([run.used.max(axis=(0, 1)) for run in runs])
        for barrier, shares in zip(barriers, furthest, strict=True):
            reach.append((label, barrier, *(f"{share:.1%}" for share in shares)))

        for i, push in enumerate(labels):
            wall, holds, *changes = rattle(calm, i, widths)
            changes.append(rattle(disturbed, i, widths)[2])
            shares = (f"{change:.2%}" for change in changes)
            chatter.append((label, push, f"{holds:.1%} of {barriers[wall]}", *shares))

        for share in (0.25, 0.5, 0.75):
            wanted, applied, used = tracking(certificate, hover, steps, share)
            changed = (wanted.view(np.int64) != applied.view(np.int64)).any(axis=2)
            effort = np.abs(wanted - problem.input_limits.mean(axis=1)) / widths * 2
            shares = (f"{value:.0%}" for value in (share, used.max(), effort.max()))
            spared.append((label, *shares, changed.size, int(changed.sum())))

    for title, header, rows in (
        (
            "The share of the way to each barrier that policies go, from rest",
            ("Barrier", "Hostile", "Hostile, disturbed", "Steady pushes"),
            reach,
        ),
        (
            "A disturbed LQR that tracks random targets",
            ("Targets within", "Most of a barrier used", "Of an input", "Steps", "Steps changed"),
            spared,
        ),
        (
            "The second half of a steady push, and the mean input change a step over its range",
            (
                "Push",
                "Holds at",
                "Change",
                f"Worst {WINDOW} steps at the wall",
                "Change, randomly disturbed",
            ),
            chatter,
        ),
    ):
        print(f"\n{title}:")
        table("Plant", *header)
        for cells in rows:
            row(*cells)
