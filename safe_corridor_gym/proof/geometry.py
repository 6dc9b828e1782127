"""Facts about the set itself: smoothness, an interior point, its extent and the domain's edges."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, Magnitude, exact, symbols_in
from safe_corridor_gym.model.input_set import FLOAT32_ERROR
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.region import Frame, Point, Region
from safe_corridor_gym.proof.search import Goal, middle
from safe_corridor_gym.proof.setting import FAR, Setting, barrier_name, round_up
from safe_corridor_gym.support.errors import ProblemError

SHARE_SAMPLES = 50_000


class EmptySet(NotCertified):
    """The set has no interior, so a proof about it would say nothing."""


def check_smooth(setting: Setting, region: Region) -> None:
    """Prove that the barriers and dynamics are infinitely differentiable all over the region."""
    problem = setting.problem
    places = {barrier: barrier_name(problem, i) for i, barrier in enumerate(problem.barriers)}
    for name, derivative in zip(problem.state_names, problem.dynamics, strict=True):
        places.setdefault(derivative, f"states.{name}.derivative")
    for expression, place in places.items():
        if found := find_singularity(setting, region, expression):
            raise ProblemError(
                f"{place}: {found[0]} has a pole or a kink in the safe set, or is too close to "
                f"one to tell, near {found[1]}. Keep the set away from it with a narrower domain "
                "or another barrier. For a distance, use its square."
            )


def check_as_written(setting: Setting, region: Region) -> None:
    """Prove that what SymPy cancelled, such as the divisor of x/x, is defined on the region."""
    for operation in setting.problem.as_written:
        if found := find_singularity(setting, region, operation, ends_allowed=True):
            raise ProblemError(
                f"As written, the problem holds {found[0]}, which is not defined all over the safe "
                f"set, or is too close to tell, near {found[1]}. It cancels out on paper, but not "
                "in a plant that computes it. Simplify it, or narrow the domain."
            )


def find_singularity(
    setting: Setting, region: Region, expression: Expr, ends_allowed: bool = False
) -> tuple[Expr, str] | None:
    """A part that is not proved smooth, and where. With `ends_allowed`, sqrt(0) will do."""
    for node, clearance, is_closed in _singularities(expression):
        limit = math.ulp(0.0) if is_closed and ends_allowed else 0.0
        found = region.maximize(-clearance, Goal(setting.budget // 5, below=limit))
        if found.upper >= limit:
            named = zip(setting.problem.variables, setting.locate(region, found.point), strict=True)
            others = {v: x for v, x in found.point.items() if v not in setting.declared}
            near = (f"{v} = {x:.4g}" for v, x in (*named, *others.items()) if node.has(v))
            return node, ", ".join(near)
    return None


def _singularities(expression: Expr) -> Iterator[tuple[Expr, Expr, bool]]:
    """Each part that is not smooth everywhere, what must be positive for it to be smooth, and
    whether it is still defined where that is zero."""
    for node in dict.fromkeys(sympy.postorder_traversal(expression)):
        if node.is_number:
            continue
        if isinstance(node, sympy.tan):
            yield node, Magnitude(sympy.cos(node.args[0])), False
        elif isinstance(node, sympy.asin | sympy.acos):
            yield node, 1 - Magnitude(node.args[0]), True
        elif isinstance(node, sympy.log) or (node.is_Pow and not node.exp.is_Integer):
            yield node, node.args[0], bool(node.is_Pow and node.exp.is_positive)
        elif node.is_Pow and node.exp < 0:
            yield node, Magnitude(node.base), False


def interior_point(setting: Setting, region: Region, what: str) -> Point:
    """A local point at which every constraint on the state is proved to hold strictly."""
    inputs = set(setting.problem.inputs)
    constraints = [c for c in region.constraints if not c.free_symbols & inputs]
    point = {variable: (low + high) / 2 for variable, (low, high) in region.ranges.items()}
    if region.is_empty:
        raise EmptySet(Verdict.REFUTED, f"{what} is empty.")
    for group in coordinates.groups([c.free_symbols for c in constraints]):
        frame = region.frame([constraints[index] for index in group])
        point |= _strictly_inside(region, frame, setting.budget // 10, what)
    return point


def _strictly_inside(region: Region, frame: Frame, limit: int, what: str) -> Point:
    program = Program(frame.variables, list(frame.constraints))
    random = np.random.default_rng(0)
    for boxes in region.pavings(frame, limit):
        if not boxes.low.shape[1]:
            raise EmptySet(Verdict.REFUTED, f"{what} is empty.")
        copies = max(1, 256 // boxes.low.shape[1])
        low, high = np.tile(boxes.low, copies), np.tile(boxes.high, copies)
        points = np.hstack([middle(boxes), random.uniform(low, high)])
        enclosure, on_boxes = Enclosure(program, iv.point(points)), Enclosure(program, boxes)
        depth = np.full(points.shape[1], math.inf)
        has_room = np.ones(boxes.low.shape[1], dtype=bool)
        for k, limits in enumerate(frame.constraints.values()):
            value, reach = enclosure.output(k), on_boxes.output(k)
            depth = np.minimum(depth, np.minimum(value.low - limits.low, limits.high - value.high))
            has_room &= (reach.high > limits.low) & (reach.low < limits.high)
        if depth.max() > 0:
            return dict(zip(frame.variables, points[:, depth.argmax()], strict=True))
        if not has_room.any():
            raise EmptySet(Verdict.REFUTED, f"{what} has an empty interior.")
    raise EmptySet(Verdict.UNDECIDED, f"{what} seems empty: no point inside it was found.")


def extent(setting: Setting, region: Region) -> np.ndarray:
    """A box around the set, within the covered domain. Shape (states, 2)."""
    ends = []
    for state in setting.problem.states:
        low, high = setting.declared[state]
        above, under = (region.maximize(side * state, setting.rough()).upper for side in (1, -1))
        ends.append((max(low, -under), min(high, above)))
    return np.array(ends)


def guards(setting: Setting, region: Region, box: np.ndarray) -> np.ndarray:
    """For each state, a range from which it cannot leave the domain in one step.

    An end is infinite where the set stays clear of that edge. Shape (states, 2).
    """
    problem = setting.problem
    limits = np.empty_like(box)
    for index, state in enumerate(problem.states):
        velocity = problem.dynamics[index] + setting.disturbance[index]
        for column, side in enumerate((-1, 1)):
            edge = side * setting.declared[state][column]
            clear = replace(setting.rough(), budget=setting.budget // 10, below=edge)
            if (
                side * box[index, column] < edge
                or region.maximize(side * state, clear).upper < edge
            ):
                limits[index, column] = side * math.inf
                continue
            if is_walled(problem, index, column):
                limits[index, column] = side * math.nextafter(edge, -math.inf)
                continue
            # To leave, the state must cross the last strip, so only the speed there counts.
            strip, width = region, math.inf
            for _ in range(2):
                speed = max(strip.maximize(side * velocity, setting.rough()).upper, 0.0)
                width = min(width, round_up(speed * problem.dt))
                strip = region.where({side * state: (edge - width * 1.01, math.inf)})
            inner = edge - width - (abs(edge) + width) * FLOAT32_ERROR if width else edge
            limits[index, column] = side * inner
    return limits


def is_walled(problem: Problem, index: int, column: int) -> bool:
    """Whether a barrier is zero all over this edge of the domain.

    The slack keeps a positive barrier positive, so only a state that starts on it can reach it.
    """
    edge = problem.domain[index, column]
    on_edge = {problem.states[index]: exact(edge)} if math.isfinite(edge) else {}
    return any(barrier.xreplace(on_edge) == 0 for barrier in problem.barriers)


def certified_share(setting: Setting, chains: Sequence[Sequence[Expr]]) -> float | None:
    """The certified share of the safe set's volume. It is sampled, and no part of the proof."""
    lifted = [level for levels in chains for level in levels[1:]]
    if not lifted:
        return 1.0
    region = setting.region({levels[0]: 0.0 for levels in chains})
    local = [region.local(level) for level in lifted]
    frame = region.frame(local)
    if (frame.root.high - frame.root.low >= FAR / 2).any() or not symbols_in(local):
        return None
    shape = (len(frame.variables), SHARE_SAMPLES)
    points = list(np.random.default_rng(0).uniform(frame.root.low, frame.root.high, shape))
    safe = np.ones(SHARE_SAMPLES, dtype=bool)
    values = Program(frame.variables, list(frame.constraints)).evaluate(points)
    for value, (low, high) in zip(values, frame.constraints.values(), strict=True):
        safe &= (low <= value) & (value <= high)
    certified = safe.copy()
    for value in Program(frame.variables, local).evaluate(points):
        certified &= value >= 0
    return float(certified.sum() / safe.sum()) if safe.any() else None
