"""Policies that know only the Problem, so that they owe nothing to the method under test."""

from pathlib import Path
from typing import Any

import numpy as np

from safe_corridor_gym.model.kernels import load_kernels
from safe_corridor_gym.model.problem import Problem

POLICIES = ("outward", "corners", "random", "broken", "steady")


class Lookahead:
    """Finds a held input that lowers a barrier some steps on, however indirectly it acts."""

    def __init__(self, problem: Problem) -> None:
        program = problem.program([*problem.dynamics, *problem.barriers])
        given, first = len(program.inputs), len(problem.variables)
        lines, results = program.source([f"work[{index}]" for index in range(given)])
        lines += [f"work[{given + index}] = {result}" for index, result in enumerate(results)]
        constants = {"DISCRETE": problem.discrete, "DT": problem.dt, "N_POINT": first}
        constants |= {"N_STATES": len(problem.states), "LAWS": given}
        constants["BARRIERS"] = given + len(problem.states)
        source = [f"{name} = {value!r}" for name, value in constants.items()]
        source.append("\n    ".join(["@inline\ndef evaluate(work):", *lines]))
        template = Path(__file__).with_name("lookahead_template.py")
        self._lower = load_kernels("\n".join(source), template).lower_barrier

        self.problem, self._work = problem, np.zeros(given + len(results))
        self._input = self._work[first : first + len(problem.inputs)]
        self._work[first + len(problem.inputs) : given] = problem.uncertain_bounds.mean(axis=1)
        spans = zip(problem.choices, problem.input_limits, strict=True)
        values = [listed or (low, (low + high) / 2, high) for listed, (low, high) in spans]
        self._values = np.array([np.resize(row, max(map(len, values))) for row in values])

    def __call__(self, point: np.ndarray, start: np.ndarray, barrier: int, steps: int) -> Any:
        self._input[:] = start
        self._lower(self._work, point, self._values, barrier, steps)
        return self._input.copy()


class HostilePolicy:
    """Proposes inputs meant to break the filter. All but `random` change their aim now and then.

    outward: the input that lowers one barrier most, looking 2 to 32 steps ahead.
    corners: a corner of the input limits.
    random: uniform noise.
    broken: NaN, infinities and absurd numbers, among outward inputs.
    steady: any input. A gentle push carries a balanced plant further than a hard one.
    """

    def __init__(self, lookahead: Lookahead, kind: str, seed: int) -> None:
        self._lookahead, self._problem = lookahead, lookahead.problem
        self._kind, self._random = kind, np.random.default_rng(seed)
        self._steps_left = 0

    def __call__(self, point: np.ndarray) -> Any:
        random, (low, high) = self._random, self._problem.input_limits.T
        if self._kind == "random":
            return self._any_input()
        if not self._steps_left:
            self._steps_left = int(2 ** random.uniform(0, 9))
            self._barrier = int(random.integers(len(self._problem.barriers)))
            self._horizon = int(2 ** random.uniform(1, 5))
            corner = np.where(random.random(len(low)) < 0.5, low, high)
            self._held: Any = self._any_input() if self._kind == "steady" else corner
        self._steps_left -= 1
        if self._kind in ("corners", "steady"):
            return self._held
        if self._kind == "broken" and random.random() < 0.3:
            return random.choice([np.nan, np.inf, -np.inf, 1e30, -1e30], len(low))
        return self._lookahead(point, self._held, self._barrier, self._horizon)

    def _any_input(self) -> np.ndarray:
        values = self._random.uniform(*self._problem.input_limits.T)
        for index, listed in enumerate(self._problem.choices):
            if listed:
                values[index] = listed[self._random.integers(len(listed))]
        return values
