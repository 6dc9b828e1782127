"""What an environment asks of an agent, as expressions that model-based agents can read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from safe_corridor_gym.model.expressions import Expr, Symbol
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Task:
    """A Problem with a reward, an observation and an episode length.

    Attributes:
        problem: The plant and its constraints.
        reward: An expression in `variables` after a step and the inputs held during it, or the
            user's function.
        observation: Expressions in `variables`. Queued inputs follow them, then preview columns.
        steps: The length of an episode.
        targets: Like `problem.signals`, but seen by the reward and the observation only.
        aim: For some states' names, the value that the reward pulls toward.
        queued: How many columns hold the inputs that a delay keeps waiting, the next to act first.
    """

    problem: Problem
    reward: Expr | Callable[..., Any]
    observation: tuple[Expr, ...]
    steps: int
    targets: Mapping[str, tuple[Symbol, ...]] = field(default_factory=dict)
    aim: Mapping[str, Expr] = field(default_factory=dict)
    queued: int = 0

    @cached_property
    def variables(self) -> tuple[Symbol, ...]:
        """The Problem's variables, then each target and its derivatives."""
        return (*self.problem.variables, *(z for chain in self.targets.values() for z in chain))

    def decode(self, observations: ArrayLike) -> np.ndarray:
        """The values of `variables` behind each observation; NaN for those it does not tell.

        It inverts the columns that are affine in the variables, and pairs of cos and sin.
        """
        seen = np.asarray(observations, dtype=np.float64)
        if seen.ndim == 0 or seen.shape[-1] < len(self.observation):
            raise InputError(
                f"An observation has at least {len(self.observation)} columns; "
                f"this array has shape {seen.shape}."
            )
        columns, inverse, offset, angles = self._decoder
        values = seen[..., columns] @ inverse + offset
        for index, cosine, sine in angles:
            values[..., index] = np.arctan2(seen[..., sine], seen[..., cosine])
        return values

    @cached_property
    def _decoder(self) -> tuple[list[int], np.ndarray, np.ndarray, list[tuple[int, int, int]]]:
        count, zero = len(self.variables), dict.fromkeys(self.variables, sympy.Integer(0))
        columns: list[int] = []
        rows, constants = sympy.zeros(0, count), []
        for column, entry in enumerate(self.observation):
            gains = sympy.Matrix([[entry.diff(name) for name in self.variables]])
            plain = self.problem.variables_in(entry) == entry.free_symbols  # without definitions
            if plain and not gains.free_symbols and rows.col_join(gains).rank() > len(columns):
                columns.append(column)
                constants.append(float(entry.xreplace(zero)))
                rows = rows.col_join(gains)
        # Row reduction of [rows | I] tells a variable wherever it leaves that variable alone.
        reduced, pivots = rows.row_join(sympy.eye(len(columns))).rref()
        inverse, offset = np.zeros((len(columns), count)), np.full(count, np.nan)
        for row, index in enumerate(pivots):
            if all(reduced[row, other] == 0 for other in range(count) if other != index):
                inverse[:, index] = [float(gain) for gain in reduced[row, count:]]
                offset[index] = -inverse[:, index] @ constants
        place = {entry: column for column, entry in enumerate(self.observation)}
        angles = [
            (index, place[sympy.cos(name)], place[sympy.sin(name)])
            for index, name in enumerate(self.variables)
            if np.isnan(offset[index]) and sympy.cos(name) in place and sympy.sin(name) in place
        ]
        return columns, inverse, offset, angles
