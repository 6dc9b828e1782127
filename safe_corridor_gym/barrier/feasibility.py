"""Proves that at every point of the certified set, one input in U meets all triggered rows."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.failure import Failure
from safe_corridor_gym.barrier.lifting import steering
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.barrier.trigger import band
from safe_corridor_gym.model.expressions import Expr, Magnitude, exact
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure
from safe_corridor_gym.proof.intervals import Interval
from safe_corridor_gym.proof.region import Point, Region
from safe_corridor_gym.proof.search import Assessment, branch_and_bound, middle
from safe_corridor_gym.proof.setting import Setting


class Row(NamedTuple):
    """A Condition whose constants are proved.

    Attributes:
        reach: The filter may see the row as triggered up to this true level.
        scale: A typical size of the row.
        looseness: How much of the requirement may be due to loose bounds.
        floor: The row must be feasible from this level up.
    """

    condition: Condition
    reach: float
    scale: float
    looseness: float
    floor: float

    def deficit(self, steer: Expr) -> tuple[Expr, tuple[Expr, Expr] | None]:
        """What the row lacks, as arguments for `Region.maximize`, given the inputs' term.

        Half a slack is kept spare, so that the rounded rows can be met as well as the exact ones.
        """
        c = self.condition
        threshold = exact(c.requirement) + exact(c.slack) * sympy.Rational(3, 2)
        if isinstance(c.alpha, str):
            return threshold - c.offset - steer, None
        drift = MARGINS[c.margin].drift(c.problem, c.levels[-1])
        return threshold - drift - steer, (-exact(c.alpha), c.levels[-1])


def prove_feasible(setting: Setting, region: Region, rows: Sequence[Row]) -> None:
    """Raise a Failure unless the rows can be met all over the region."""
    problem = setting.problem
    for row in rows:
        _prove_alone(setting, region, row)
    steered = [
        {u for u, gain in zip(problem.inputs, row.condition.gains, strict=True) if gain != 0}
        for row in rows
    ]
    faces = [face.free_symbols for face in problem.input_constraints]
    for group in coordinates.groups(steered, faces):
        constrained = any(face & steered[index] for face in faces for index in group)
        members = [rows[index] for index in group]
        pairs = itertools.combinations(members, 2)
        if constrained or any(_may_meet(setting, region, *pair) for pair in pairs):
            _Together(setting, region, members, constrained).prove()


def _may_meet(setting: Setting, region: Region, one: Row, other: Row) -> bool:
    """False only if the two rows are never triggered together."""
    annulus = band(region, one.condition.levels[-1], one.reach)
    goal = replace(setting.rough(), below=-other.reach)
    return annulus.maximize(-other.condition.levels[-1], goal).upper >= -other.reach


def _prove_alone(setting: Setting, region: Region, row: Row) -> None:
    """On the box of input limits, the best input for one row has a closed form."""
    best = sympy.S.Zero
    for gain, limits in zip(row.condition.gains, setting.problem.input_limits, strict=True):
        low, high = map(exact, limits)
        best += (low + high) / 2 * gain + (high - low) / 2 * Magnitude(gain)
    annulus = band(region, row.condition.levels[-1], row.reach)
    deficit, plus = row.deficit(best)
    found = annulus.maximize(deficit, setting.negative(), plus)
    if found.upper >= 0:
        raise _failure(setting, annulus, [row], found.point)


class _Together:
    """Gives each box one input, found at its centre, and proves that it serves the whole box."""

    def __init__(self, setting: Setting, region: Region, rows: list[Row], faces: bool) -> None:
        problem = setting.problem
        self.setting, self.region, self.rows = setting, region, rows
        # Under a plain box of limits, a row that is triggered alone is already proved.
        self.fewest_rows = 1 if faces else 2
        tops = [region.local(row.condition.levels[-1]) for row in rows]
        deficits = [row.deficit(steering(problem, row.condition.gains)) for row in rows]
        parts = [[region.local(part) for part in _parts(row.condition)] for row in rows]
        self.frame = frame = region.frame([*tops, *(part for row in parts for part in row)])
        lifted = frame._replace(
            variables=[*frame.variables, *problem.inputs],
            root=Interval(
                *(np.vstack([end, np.zeros((len(problem.inputs), 1))]) for end in frame.root)
            ),
        )
        self.objectives = []
        for row, top, (deficit, plus) in zip(rows, tops, deficits, strict=True):
            annulus = frame.constraints | {top: Interval(row.floor, row.reach)}
            self.objectives.append(
                region.objective(lifted._replace(constraints=annulus), deficit, plus)
            )
        self.tops = Program(frame.variables, tops)
        self.limits = Program(frame.variables, list(frame.constraints))
        self.parts = [Program(frame.variables, row) for row in parts]

    def prove(self) -> None:
        never = np.zeros(len(self.frame.variables), dtype=bool)
        goal, report = self.setting.negative(), self.region.report
        found = branch_and_bound(self.assess, self.frame.root, goal, never, report)
        if found.upper >= 0:
            probe = () if found.probe is None else found.probe
            point = dict(zip(self.frame.variables, probe, strict=False))
            raise _failure(self.setting, self.region, self.rows, point)

    def assess(self, boxes: Interval) -> Assessment:
        count, centres = boxes.low.shape[1], middle(boxes)
        enclosure = Enclosure(self.tops, boxes)
        levels = [enclosure.output(j) for j in range(len(self.rows))]
        live = np.array([h.low <= row.reach for h, row in zip(levels, self.rows, strict=True)])
        live &= np.all(
            [h.high >= row.floor for h, row in zip(levels, self.rows, strict=True)], axis=0
        )
        live &= live.sum(axis=0) >= self.fewest_rows

        at_centre = np.array(
            np.broadcast_arrays(*self.tops.evaluate(list(centres)), centres[0])[:-1]
        )
        inputs, worst = self._witnesses(centres, at_centre, live)
        upper, scores = np.full(count, -math.inf), np.zeros_like(centres)
        for row, objective, chosen in zip(self.rows, self.objectives, live, strict=True):
            if chosen.any():
                found = objective.assess(
                    Interval(*(np.vstack([e, inputs])[:, chosen] for e in boxes))
                )
                # Scaling keeps the sign, which is all that the proof needs.
                bound = np.where(found.upper < 0, -iv.TINY, 0.0) + found.upper / row.scale
                upper[chosen] = np.maximum(upper[chosen], bound)
                scores[:, chosen] += found.scores[: len(centres)] * np.where(bound < 0, 0.3, 1.0)
        upper[(upper > -math.inf) & ~self.setting.inputs.admits(inputs.T)] = math.inf

        trigger_levels = np.array([[row.condition.a] for row in self.rows])
        counts = live.any(axis=0) & (live == (at_centre <= trigger_levels)).all(axis=0)
        values = self.limits.evaluate(list(centres))
        for value, (low, high) in zip(values, self.frame.constraints.values(), strict=True):
            counts &= (low <= value) & (value <= high)
        return Assessment(boxes, upper, scores, centres, np.where(counts, worst, -math.inf))

    def _witnesses(
        self, centres: np.ndarray, levels: np.ndarray, live: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each box, the input that does best by the worst live row, and what it lacks."""
        import daqp

        space = self.setting.inputs
        size, count = len(space.low), centres.shape[1]
        parts = np.array(
            [np.broadcast_arrays(*p.evaluate(list(centres)), centres[0])[:-1] for p in self.parts]
        )
        for j, row in enumerate(self.rows):
            c = row.condition
            parts[j, 0] -= c.requirement + 1.5 * c.slack
            if not isinstance(c.alpha, str):  # a centre may lie outside the annulus
                parts[j, 0] += c.alpha * (np.clip(levels[j], row.floor, row.reach) - levels[j])
            parts[j] = np.clip(np.nan_to_num(parts[j] / row.scale), -1e12, 1e12)
        gains, offsets = parts[:, 1:].transpose(2, 0, 1), parts[:, 0].T

        # Maximise t with rows(v) >= t, in unit coordinates. The small quadratic term suits DAQP.
        faces, needs = space.unit_faces()
        matrices = np.zeros((count, len(self.rows) + len(faces), size + 1))
        matrices[:, : len(self.rows), :size] = gains * space.radius
        matrices[:, : len(self.rows), size] = -1.0
        matrices[:, len(self.rows) :, :size] = faces
        floors = np.where(live.T, -offsets - gains @ space.centre, -1e30)
        lower = np.hstack([np.full((count, size), -1.0), floors, np.tile(needs, (count, 1))])
        upper = np.append(np.ones(size), np.full(lower.shape[1] - size, 1e30))
        hessian, cost = 1e-5 * np.eye(size + 1), np.append(np.zeros(size), -1.0)
        unit = np.zeros((count, size))
        for i in np.flatnonzero(live.any(axis=0)):
            unit[i] = daqp.solve(hessian, cost, matrices[i], upper, lower[i], primal_tol=1e-9)[0][
                :size
            ]
        inputs = space.from_unit(np.nan_to_num(unit))
        values = offsets + np.einsum("njm,nm->nj", gains, inputs)
        return inputs.T, -np.where(live.T, values, math.inf).min(axis=1)


def _parts(condition: Condition) -> list[Expr]:
    return [condition.offset, *condition.gains]


def _is_band(condition: Condition) -> bool:
    """Whether the barrier is a constant less the square of something linear."""
    barrier, states = condition.levels[0], condition.problem.states
    bends = [[barrier.diff(x, y) for x in states] for y in states]
    if not all(bend.is_number for row in bends for bend in row):
        return False
    hessian = np.array(bends, dtype=float)
    return bool(np.linalg.matrix_rank(hessian) == 1 and hessian.trace() < 0)


def _failure(setting: Setting, region: Region, rows: Sequence[Row], point: Point) -> Failure:
    """Check the worst point seen, by a method of its own, in the Problem's coordinates."""
    problem = setting.problem
    values = setting.locate(region, point)
    triggered, table = [], []
    for row in rows if point else ():
        c = row.condition
        level, offset, *gains = Program(problem.variables, [c.levels[-1], *_parts(c)]).evaluate(
            list(np.array(values))
        )
        if level <= c.a:
            triggered.append(row)
            table.append([offset - c.requirement - c.slack, *gains])
    if triggered and np.isfinite(table).all():
        offsets, gains_table = np.array(table)[:, 0], np.array(table)[:, 1:]
        best = setting.inputs.best_for_worst(gains_table, offsets)
        shortfall = 0.0 if best is None else -float((gains_table @ best + offsets).min())
        if shortfall > 0:
            cause = "no input meets the row" + "s together" * (len(triggered) > 1)
            if shortfall <= max(row.condition.slack for row in triggered):
                cause += (
                    ", because of the slack for float32 states. Narrow their domains, or make "
                    "them infinite and pass float64"
                )
            elif (np.abs(gains_table) @ setting.inputs.radius).max() < shortfall / 20:
                cause += ", as the input has almost no effect on it there"
                if any(_is_band(row.condition) for row in triggered):
                    cause += ". Write a band such as 1 - x^2 as two barriers, 1 - x and 1 + x"
            certain = shortfall - max(row.looseness for row in triggered)
            barriers = [row.condition.index for row in triggered]
            scale = max(row.scale for row in triggered)
            return Failure(cause, barriers, region, point, shortfall, certain, scale)
    cause = "the budget ran out before the rows were proved feasible or a counterexample was found"
    return Failure(cause, [row.condition.index for row in rows])
