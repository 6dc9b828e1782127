"""Facts about the set itself: smoothness, an interior point, its extent and the domain's edges."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sympy

from safe_corridor_gym.model.expressions import Expr, Magnitude
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.proof import coordinates
from safe_corridor_gym.proof import intervals as iv
from safe_corridor_gym.proof.enclosure import Enclosure
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.region import Frame, Point, Region
from safe_corridor_gym.proof.search import Goal, middle
from safe_corridor_gym.proof.setting import Setting, barrier_name
from safe_corridor_gym.support.errors import ProblemError


class EmptySet(NotCertified):
    """The set has no interior, so a proof about it would say nothing."""


def check_smooth(setting: Setting, region: Region, nominal: Sequence[Expr] = ()) -> None:
    """Prove that the barriers and dynamics, `nominal` ones too, are smooth all over the region."""
    problem = setting.problem
    places = {barrier: barrier_name(problem, i) for i, barrier in enumerate(problem.barriers)}
    for name, derivative in zip(
        2 * problem.state_names, (*problem.dynamics, *nominal), strict=False
    ):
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
        raise EmptySet(Verdict.UNDECIDED, f"{what} is empty.")
    for group in coordinates.groups([c.free_symbols for c in constraints]):
        frame = region.frame([constraints[index] for index in group])
        point |= _strictly_inside(region, frame, setting.budget // 10, what)
    return point


def _strictly_inside(region: Region, frame: Frame, limit: int, what: str) -> Point:
    program = Program(frame.variables, list(frame.constraints))
    random = np.random.default_rng(0)
    for boxes in region.pavings(frame, limit):
        if not boxes.low.shape[1]:
            raise EmptySet(Verdict.UNDECIDED, f"{what} is empty.")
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
            raise EmptySet(Verdict.UNDECIDED, f"{what} has an empty interior.")
    raise EmptySet(Verdict.UNDECIDED, f"{what} seems empty: no point inside it was found.")


def extent(setting: Setting, region: Region) -> np.ndarray:
    """A box around the set, within the covered domain. Shape (states, 2)."""
    ends = []
    for state in setting.problem.states:
        low, high = setting.declared[state]
        above, under = (region.maximize(side * state, setting.rough()).upper for side in (1, -1))
        ends.append((max(low, -under), min(high, above)))
    return np.array(ends)
