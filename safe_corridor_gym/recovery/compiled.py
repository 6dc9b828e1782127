"""Compiles the checker and the proposer for a Problem."""

from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from safe_corridor_gym.model.input_set import FLOAT32_ERROR, float32_limits
from safe_corridor_gym.model.kernels import load_kernels
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.setting import accepted_ranges
from safe_corridor_gym.proof.status import CODES
from safe_corridor_gym.recovery import records
from safe_corridor_gym.recovery.lowering import Lowered, doubt_ranges, generator_map, input_ranges
from safe_corridor_gym.support.errors import ProblemError

LEAST_SAMPLES = 1_000_000
MAX_BLOCK = 4096
MAX_STATE = 64
MAX_LINES = 8000
# The most work in a search: Newton steps, and checks after which it gives up.
EFFORT = {"COLD_ITERATIONS": 40, "COLD_CHECKS": 5, "WARM_ITERATIONS": 3, "WARM_CHECKS": 3}
AS_FLOAT32, DECLINE_TROUBLE, ONLY_FIND = 1, 2, 4

_FOLDER = Path(__file__).parent
_CHECKER = ("rules", "tube", "motion", "terminal", "shield")
_PROPOSER = ("model", "goals", "drafts", "optimiser", "search", "approach")
TEMPLATES = (
    *(_FOLDER / f"checker/{name}.py" for name in _CHECKER),
    *(_FOLDER / f"proposer/{name}.py" for name in _PROPOSER),
    _FOLDER / "checker/steps.py",
)


class Compiled:
    """A Problem's kernels and record types. Disturbances and sensor errors are not compiled in."""

    def __init__(self, problem: Problem) -> None:
        self.lowered = lowered = Lowered(problem)
        n, m, limits = len(problem.states), len(problem.inputs), len(lowered.limits)
        faces, offsets = problem.input_polytope
        low, high = problem.input_limits.T
        self.input_rows = np.vstack([np.eye(m), -np.eye(m), faces])
        self.input_offsets = np.concatenate([-low, high, offsets])
        pattern = [*lowered.uses[n : n + limits, :n], *self.input_rows]
        self.shape = shape = records.Shape(
            plant=n,
            inputs=m,
            mixed=len(lowered.mix),
            delay=problem.delay,
            doubts=len(lowered.doubts),
            limits=limits,
            outputs=len(lowered.uses),
            constraints=len(pattern),
            entries=sum(map(np.count_nonzero, pattern)),
        )
        if shape.state > MAX_STATE:
            raise ProblemError(
                f"With its delayed inputs the plant has {shape.state} states, past the recovery "
                f"method's limit of {MAX_STATE}."
            )
        self.types = records.record_types(shape)
        self.entry_rows = np.repeat(range(len(pattern)), list(map(np.count_nonzero, pattern)))
        self.entry_columns = np.concatenate(
            [np.flatnonzero(row) + shape.state * (k >= limits) for k, row in enumerate(pattern)]
        )
        state, inputs = range(shape.state), range(shape.state, shape.state + m)
        maps = [
            generator_map("plant", range(n), range(n + shape.mixed)),
            generator_map("inputs", inputs, state),
            generator_map("mixes", range(inputs.stop, shape.state + shape.mixed), inputs),
            generator_map("one", inputs[:1], state),
        ]
        self.source = "\n".join([*self._head(), lowered.source(), *maps])
        if (lines := self.source.count("\n")) > MAX_LINES:
            raise ProblemError(
                f"The equations and their slopes take {lines:,} lines of code, past the recovery "
                f"method's limit of {MAX_LINES:,}."
            )

    def load(self) -> ModuleType:
        return load_kernels(self.source, *TEMPLATES)

    def _head(self) -> list[str]:
        shape, lowered, problem = self.shape, self.lowered, self.lowered.problem
        faces, offsets = problem.input_polytope
        scalars: dict[str, Any] = {
            **CODES,
            **EFFORT,
            **{name.upper(): size for name, size in shape._asdict().items()},
            **{f"{name}_SIZE": kind.itemsize // 8 for name, kind in self.types.items()},
            "STATE": shape.state,
            "ROWS": shape.state + shape.mixed,
            "WIDE": shape.state + shape.inputs,
            "ACTING": shape.plant + shape.mixed,
            "COLUMNS": shape.plant + shape.mixed + shape.doubts,
            "POINT": len(problem.variables),
            "FACES": len(faces),
            "CAPACITY": shape.capacity,
            "LANES": records.LANES,
            "DISCRETE": problem.discrete,
            "DT": problem.dt,
            "MAX_FACES": records.MAX_FACES,
            "SIZES": records.SIZES,
            "MAX_BLOCK": MAX_BLOCK,
            "LEAST_SAMPLES": LEAST_SAMPLES,
            "AS_FLOAT32": AS_FLOAT32,
            "DECLINE_TROUBLE": DECLINE_TROUBLE,
            "ONLY_FIND": ONLY_FIND,
        }
        choices = [sorted(values or ()) for values in problem.choices]
        widest = max(1, *map(len, choices))
        accepted = accepted_ranges(problem)
        if problem.time:
            accepted[-1] = input_ranges(problem)[len(accepted) - 1] - [0, problem.dt]
        # An unbounded state must come as float64. The queue is our own.
        precision = np.where(np.isfinite(problem.domain).all(axis=1), FLOAT32_ERROR, 2.0**-52)
        limit_entries = int(np.count_nonzero(self.entry_rows < shape.limits))
        # Sparse patterns are flat lists, over which loops unroll. A pair is two entries of a row.
        links = np.nonzero(lowered.uses[: shape.plant, : shape.plant])
        pairs = np.nonzero(self.entry_rows[:, None] == self.entry_rows)
        scalars |= {"LINKS": len(links[0]), "PAIRS": len(pairs[0]), "LIMIT_ENTRIES": limit_entries}
        names = ("LINK_ROW", "LINK_COLUMN", "PAIR_LEFT", "PAIR_RIGHT", "ENTRY_ROW", "ENTRY_COLUMN")
        patterns = zip(names, (*links, *pairs, self.entry_rows, self.entry_columns), strict=True)
        arrays = {
            "MIX": lowered.mix,
            "INPUT_LIMITS": problem.input_limits,
            "FLOAT32_LIMITS": float32_limits(problem.input_limits),
            "FACE": np.vstack([np.column_stack([faces, offsets]), np.zeros(shape.inputs + 1)]),
            "CHOICES": [[*values, *[0.0] * (widest - len(values))] for values in choices],
            "CHOICE_COUNT": list(map(len, choices)),
            "CHOICE_ERROR": half_gaps(problem),
            "RESTING": lowered.mix @ problem.resting_input,
            "PRECISION": np.append(precision, np.zeros(shape.state - shape.plant)),
            "ACCEPTED": accepted,
            "CONSTANT_PLACE": [*doubt_ranges(lowered)[2], -1],
            "ENTRY_SLOPE": [*np.zeros(limit_entries), *self.input_rows[self.input_rows != 0]],
            "CONSTRAINT_OFFSET": [*np.zeros(shape.limits), *self.input_offsets],
        }
        work = ", ".join(
            f"numba.from_dtype({name})[::1]" for name in ("TUBE", "GUIDE", "HOME", "NODE", "LAW")
        )
        return [
            "inf, nan = np.inf, np.nan",
            # As Python's own for two values, which Numba is slow to compile.
            "min = inline(lambda a, b: b if b < a else a)",
            "max = inline(lambda a, b: b if b > a else a)",
            *(f"{name} = {value!r}" for name, value in scalars.items()),
            *(f"{name} = np.array({np.array(a).tolist()})" for name, a in arrays.items()),
            *(f"{name} = np.array({[*a.tolist(), 0]}, np.uint64)" for name, a in patterns),
            *(f"{name} = np.dtype((np.record, {t.descr}))" for name, t in self.types.items()),
            f"WORK = ({work}, numba.float64[::1])",
            "TABLE = numba.float64[:, ::1]",
            "BATCH = (TABLE, TABLE, TABLE, numba.float64[::1], numba.int64[::1], TABLE)",
        ]


def half_gaps(problem: Problem) -> np.ndarray:
    """For each input, the furthest that a value within its limits is from a choice."""
    return np.array([np.diff(sorted(c or ())).max(initial=0.0) / 2 for c in problem.choices])


compiled = lru_cache(maxsize=32)(Compiled)
