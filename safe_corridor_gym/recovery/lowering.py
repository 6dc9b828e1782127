"""Writes a Problem as the head of the checker's module: its constants, and one rule a step."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.model.expressions import Expr, exact
from safe_corridor_gym.model.input_set import FLOAT32_ERROR
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program, Step
from safe_corridor_gym.proof import enclosure, intervals
from safe_corridor_gym.proof.setting import covered_ranges

# Operations that are defined everywhere, and those that are for a positive operand.
_TOTAL = {"add", "sub", "mul", "neg", "power", "abs", "minimum", "maximum"}
_TOTAL |= {"sin", "cos", "tanh", "arctan", "exp"}
_POSITIVE = {"reciprocal", "sqrt", "log"}


class Node(NamedTuple):
    """A rule of checker/rules.py. The operands of a variable or constant are its arguments."""

    rule: str
    operands: tuple[Any, ...]


class Lowered:
    """The dynamics, the limits and the cancelled parts, as rules over the columns of a point.

    Attributes:
        limits: The barriers, then those walls of the domain that no barrier hides.
        mix: The inputs, then each sum of inputs that the plant uses nonlinearly, by rows.
        doubts: The signals and uncertain parameters that are used, as places in the program.
        needed: The signals, and the time, that a point must give.
        uses: Which output depends on which column: the states, the mixed inputs, the doubts.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.limits = (*problem.barriers, *_walls(problem))
        expressions = (*problem.dynamics, *self.limits, *problem.as_written)
        self._program = program = problem.program(expressions)
        n, known, m = len(problem.states), len(problem.variables), len(problem.inputs)
        sums = _sums_of_inputs(program, range(known, known + m))
        self.mix = np.vstack([np.eye(m), *sums.values()]).astype(float)
        used = {*program.results, *(i for step in program.steps for i in step.operands)}
        others = (*range(n, known - 1), *range(known + m, len(program.inputs)))
        self.doubts = [place for place in others if place in used]
        places = [*range(n), *range(known, known + m), *sums, *self.doubts]
        read = [place for place in (*self.doubts, known - 1) if place in used and place < known]
        self.needed = [problem.variables[place] for place in read]
        self._columns = {place: column for column, place in enumerate(places)}

        self._nodes: dict[Node, int] = {}
        ranges = input_ranges(problem)
        self._spans = {i: intervals.Interval(*ranges[i]) for i in (*self.doubts, known - 1)}
        self._timed, self._doubtful = {known - 1}, set(self.doubts)
        self._lowered: list[int] = []
        for place, step in enumerate(program.steps):
            self._lowered.append(self._lower(place, step))
        self._lines, self._gradients = _lines(list(self._nodes))
        self._outputs = [self._lowered[result] for result in program.results]
        self.uses = np.array(
            [[j in self._gradients[node] for j in range(len(places))] for node in self._outputs]
        )

    def source(self) -> str:
        """`linearise` and `bound_rest`. Each is compiled without what only the other needs."""
        slopes, rests = [], []
        for row, node in enumerate(self._outputs):
            slopes.append(f"tube.value[{row}] = t{node}[0]")
            slopes += [f"tube.slope[{row}, {j}] = {g}" for j, g in self._gradients[node].items()]
            rests.append(f"tube.rest[{row}] = t{node}[2]")
        branches = ["if with_slopes:", *_indented(slopes), "else:", *_indented(rests)]
        lines = ["@inline", "def expand(tube, with_slopes):", *_indented([*self._lines, *branches])]
        for name, flag in (("linearise", True), ("bound_rest", False)):
            lines += ["@routine", f"def {name}(tube):", f"    expand(tube, np.bool_({flag}))"]
        return "\n".join(lines)

    def _emit(self, rule: str, *operands: Any) -> int:
        return self._nodes.setdefault(Node(rule, operands), len(self._nodes))

    def _lower(self, place: int, step: Step) -> int:
        emit, operands = self._emit, [self._lowered[i] for i in step.operands]
        if place in self._columns:
            return emit("variable", self._columns[place])
        if span := self._span(place, step):
            low, high = map(float, span)
            return emit("constant", (low + high) / 2, (high - low) / 2)
        match step.operation:
            case "input" | "constant":  # an input that gets here is never used
                return emit("constant", float(step.number) * (step.operation == "constant"), 0.0)
            case "power":
                return self._power(operands[0], step.number)
            case "tan":
                secant = emit("reciprocal", emit("cos", *operands))
                return emit("mul", emit("sin", *operands), secant)
            case "sinh" | "cosh":
                both = emit("exp", *operands), emit("exp", emit("neg", *operands))
                total = emit("sub" if step.operation == "sinh" else "add", *both)
                return emit("mul", emit("constant", 0.5, 0.0), total)
            case "sqrt" if sides := self._squared(step.operands[0]):
                length = emit("abs", sides[0])
                for side in sides[1:]:
                    length = emit("hypot", length, side)
                return length
        return emit(step.operation, *operands)

    def _span(self, place: int, step: Step) -> intervals.Interval | None:
        """The range of a step that runs with the time, for which a tangent would be useless."""
        spans, operands = self._spans, step.operands
        if step.operation == "constant":
            spans[place] = intervals.constant(step.number)
        elif operands and all(i in spans for i in operands):
            given = [spans[i] for i in operands]
            if step.operation in _TOTAL or (step.operation in _POSITIVE and given[0].low > 0):
                with np.errstate(all="ignore"):
                    spans[place] = enclosure.apply(step, given)
        if any(i in self._timed for i in operands):
            self._timed.add(place)
        if any(i in self._doubtful for i in operands):
            self._doubtful.add(place)
        if place not in self._timed or place not in spans:
            return None
        # A step that holds a signal or a parameter keeps its tangent in it, unless it is a wave.
        keeps_tangent = place in self._doubtful and step.operation not in ("sin", "cos")
        return None if keeps_tangent else spans[place]

    def _power(self, base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        half = exponent // 2
        return self._emit("mul", self._power(base, half), self._power(base, exponent - half))

    def _squared(self, place: int) -> list[int]:
        """The nodes whose squares add up to this step, if it is such a sum."""
        step = self._program.steps[place]
        if step.operation == "power" and step.number == 2:
            return [self._lowered[step.operands[0]]]
        sides = [self._squared(i) for i in step.operands] if step.operation == "add" else [[]]
        return [node for side in sides for node in side] if all(sides) else []


def generator_map(name: str, outputs: range, inputs: range) -> str:
    """A function that sets some rows of a tube's generators to a matrix times others.

    It is written out so that the matrix stays in registers, and one pass serves every row. The
    generators are padded with zeros to a whole number of LANES.
    """
    columns, rows = range(len(inputs)), range(len(outputs))
    loop = [f"x = {''.join(f'tube.generators[{row}, g], ' for row in inputs)}"]
    for i, row in enumerate(outputs):
        loop += [f"tube.generators[{row}, g] = y = {name}_dot(m{i}, x)", f"size{i} += abs(y)"]
    lines = [f"m{i}, size{i} = {name}_row(matrix, np.int64({i})), 0.0" for i in rows]
    lines += ["for g in range((tube.count + LANES - 1) // LANES * LANES):", *_indented(loop)]
    lines += [f"tube.sizes[{i}] = size{i}" for i in rows]
    return "\n".join(
        [
            f"{name}_row = inline(lambda m, i: ({''.join(f'm[i, {j}], ' for j in columns)}))",
            f"{name}_dot = summing(lambda m, x: {' + '.join(f'm[{j}] * x[{j}]' for j in columns)})",
            *("@summing", f"def map_to_{name}(tube, matrix):", *_indented(lines)),
        ]
    )


def input_ranges(problem: Problem) -> np.ndarray:
    """The range that is covered of each input of the program, with room for its rounding."""
    ranges = np.vstack([covered_ranges(problem), problem.input_limits, problem.uncertain_bounds])
    room = np.abs(ranges).max(axis=1) * 2.0**-50
    room[len(problem.variables) - 1] += 1e-6 * problem.dt  # for a clock that adds up its steps
    return np.asarray(ranges + room[:, None] * [-1, 1])


def doubt_ranges(lowered: Lowered) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each doubt: its middle, its radius, and its place in a point if it is constant, or -1.

    A constant signal is read from the point, and its radius is only that reading's rounding.
    """
    problem, ranges = lowered.problem, input_ranges(lowered.problem)
    constant = {
        problem.variables.index(name)
        for chain, bounds in zip(
            problem.signals.values(), problem.signal_bounds.values(), strict=True
        )
        for name, rate in zip(chain, bounds[1:], strict=False)
        if not rate.any()
    }
    low, high = ranges[lowered.doubts].T
    places = np.array([place if place in constant else -1 for place in lowered.doubts], dtype=int)
    rounding = 2 * FLOAT32_ERROR * np.maximum(-low, high) + 2.0**-126
    return (low + high) / 2, np.where(places < 0, (high - low) / 2, 0) + rounding, places


def _walls(problem: Problem) -> list[Expr]:
    walls = [
        sign * (state - exact(end))
        for state, ends in zip(problem.states, problem.domain, strict=True)
        for sign, end in zip((1, -1), ends, strict=True)
        if np.isfinite(end)
    ]
    plain = [h for h in problem.barriers if len(h.args) <= 2]
    return [w for w in walls if not any((w - h).is_Rational and w - h >= 0 for h in plain)]


def _sums_of_inputs(program: Program, inputs: range) -> dict[int, np.ndarray]:
    """The steps that add several inputs and feed a nonlinear step, with their exact weights."""
    steps = program.steps
    found: dict[int, np.ndarray] = {}
    sums = {place: np.array([Fraction(place == other) for other in inputs]) for place in inputs}
    for place, (operation, operands, _) in enumerate(steps):
        parts = [sums[i] for i in operands if i in sums]
        numbers = [steps[i].number for i in operands if steps[i].operation == "constant"]
        if operation in ("add", "sub") and len(parts) == 2:
            sums[place] = parts[0] + parts[1] if operation == "add" else parts[0] - parts[1]
        elif parts and (operation == "neg" or (operation == "mul" and numbers)):
            sums[place] = parts[0] * (numbers or [-1])[0]
        elif operation not in ("add", "sub"):
            found |= {i: sums[i] for i in operands if i in sums and np.count_nonzero(sums[i]) > 1}
    return dict(list(found.items())[: len(inputs)])  # more would cost more than they save


def _lines(nodes: Sequence[Node]) -> tuple[list[str], list[dict[int, str]]]:
    """Lines for each node's term and gradient, and the gradient's names by column."""
    lines: list[str] = []
    gradients: list[dict[int, str]] = []
    may_cancel: list[bool] = []
    bent = _bent(nodes)
    for index, (rule, operands) in enumerate(nodes):
        gradients.append({})
        may_cancel.append(False)
        if rule == "constant":
            lines.append(f"t{index} = constant{operands!r}")
            continue
        if rule == "variable":
            column = operands[0]
            lines.append(f"t{index} = variable(tube.point[{column}], tube.extent[{column}])")
            gradients[index][column] = "1.0"
            continue
        lines.append(f"t{index} = rule_{rule}({', '.join(f't{i}' for i in operands)})")
        parts: dict[int, list[str]] = {}
        for side, operand in enumerate(operands):
            signs = {"add": "", "sub": "-" * side, "neg": "-"}
            factor = signs.get(rule, f"t{index}[{3 + side}] * ")
            for column, gradient in gradients[operand].items():
                parts.setdefault(column, []).append(factor + gradient)
        for column, summands in parts.items():
            gradients[index][column] = name = " + ".join(summands)
            if " " in name or "-" in name:
                gradients[index][column] = f"g{index}_{column}"
                lines.append(f"g{index}_{column} = {name}")
        merges = len(set(operands)) > 1 and any(len(summands) > 1 for summands in parts.values())
        may_cancel[index] = merges or any(may_cancel[operand] for operand in operands)
        if may_cancel[index] and index in bent:
            sizes = (f"abs({g}) * tube.extent[{j}]" for j, g in gradients[index].items())
            lines.append(f"t{index} = tightened(t{index}, {' + '.join(sizes)})")
            may_cancel[index] = False
    return lines, gradients


def _bent(nodes: Sequence[Node]) -> set[int]:
    """The nodes whose swing goes into the bend of another."""
    linear = ("variable", "constant", "add", "sub", "neg")
    return {
        operand
        for rule, operands in nodes
        if rule not in linear
        and not (rule == "mul" and "constant" in (nodes[i].rule for i in operands))
        for operand in operands
    }


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]
