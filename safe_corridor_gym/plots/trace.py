"""What happened in one episode, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from safe_corridor_gym.envs.rendering.geometry import columns
from safe_corridor_gym.model.expressions import Expr
from safe_corridor_gym.model.problem import Problem

_MOST_VARIED = 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trace:
    """The arrays that `Episode` describes."""

    problem: Problem
    certificate: Any = None
    filtered: bool
    points: np.ndarray
    targets: dict[str, np.ndarray] = field(default_factory=dict)
    proposed: np.ndarray
    applied: np.ndarray
    rewards: np.ndarray
    barrier: np.ndarray
    triggered: np.ndarray
    intervened: np.ndarray
    guaranteed: np.ndarray
    status: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """(K + 1,), in seconds."""
        return self.points[:, -1]

    @property
    def states(self) -> np.ndarray:
        """(K + 1, n)."""
        return self.points[:, : len(self.problem.states)]

    @cached_property
    def barriers(self) -> np.ndarray:
        """(K + 1, J). Every barrier at every sample."""
        return barriers_at(self.problem, self.points)

    def __len__(self) -> int:
        return len(self.rewards)

    def __repr__(self) -> str:
        return (
            f"<Episode of {len(self)} steps: return {self.rewards.sum():.4g}, "
            f"least h {self.barrier.min():.4g}, {self.intervened.sum()} interventions>"
        )


def barriers_at(problem: Problem, points: np.ndarray) -> np.ndarray:
    return barrier_values(problem, problem.barriers, list(points.T))


def barrier_values(problem: Problem, barriers: Sequence[Expr], values: list[Any]) -> np.ndarray:
    """The barriers, on a last axis. Each is at its least over the ends of uncertain parameters."""
    program = problem.program(barriers, (*problem.variables, *problem.uncertain))
    held = set().union(*map(problem.variables_in, barriers))
    varied = [name for name in problem.uncertain if name in held][:_MOST_VARIED]
    ends = [
        bounds if name in varied else [bounds.mean()]
        for name, bounds in zip(problem.uncertain, problem.uncertain_bounds, strict=True)
    ]
    with np.errstate(all="ignore"):  # an unfiltered plant may have diverged
        return reduce(np.minimum, (columns(program, [*values, *end]) for end in product(*ends)))
