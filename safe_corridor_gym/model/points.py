"""Lays a state, its signals and the time out as one array, in the order of `Problem.variables`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.model.expressions import Expr, symbols_in
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten, suggest

Signals = Mapping[str, Any]


class PointLayout:
    """Knows which signals the given expressions need. What is neither needed nor given is set to
    a value within its bounds."""

    def __init__(self, problem: Problem, expressions: Sequence[Expr]) -> None:
        used = symbols_in(expressions)
        self.problem = problem
        self.needs_time = problem.t in used
        self.signals: list[tuple[str, int, int, int]] = []  # name, first column, needed, declared
        self.blank = np.zeros(len(problem.variables))
        for name, chain in problem.signals.items():
            start = problem.variables.index(chain[0])
            needed = max((order + 1 for order, s in enumerate(chain) if s in used), default=0)
            self.signals.append((name, start, needed, len(chain)))
            self.blank[start : start + len(chain)] = problem.signal_bounds[name].mean(axis=1)
        if problem.time:
            self.blank[-1] = np.clip(0.0, *problem.time)

    def pack(self, state: Any, signals: Signals | None, t: Any) -> np.ndarray:
        """Shape (variables,) for one state, or (N, variables) for a state with N rows."""
        names = self.problem.state_names
        states = np.atleast_1d(as_numbers(state, "state"))
        if states.ndim > 2 or states.shape[-1] != len(names):
            raise InputError(
                f"The state has shape {states.shape}, but the problem has {len(names)} "
                f"({', '.join(names)}). Give that many numbers, or rows of that many."
            )
        if signals is not None and not isinstance(signals, Mapping):
            raise InputError(f"signals must map names to derivatives, not {shorten(signals)}.")
        batch = states.shape[:-1]
        points = np.empty((*batch, len(self.blank)))
        # Column by column: NumPy is slow along a short last axis.
        columns = {index: states[..., index] for index in range(len(names))}
        for name, start, needed, declared in self.signals:
            if signals and name in signals:
                values = _signal(name, signals[name], needed, batch)
                count = min(values.shape[-1], declared)
                columns |= {start + order: values[..., order] for order in range(count)}
            elif needed:
                raise InputError(
                    f"The signal {name!r} is missing: pass signals={{{name!r}: [value, ...]}} "
                    f"with {needed - 1} derivatives.{suggest(name, map(str, signals or ()))}"
                )
        if t is not None:
            columns[len(self.blank) - 1] = times = as_numbers(t, "t")
            if times.shape not in ((), batch):
                raise InputError(f"t has shape {times.shape}: give one time, or one per state.")
        elif self.needs_time:
            raise InputError("The problem depends on time: pass t= (time= to a wrapper).")
        for index, blank in enumerate(self.blank):
            points[..., index] = columns.get(index, blank)
        return points


def signals_at(problem: Problem, points: np.ndarray) -> dict[str, np.ndarray]:
    """For each signal, a copy of its value and derivatives."""
    place = problem.variables.index
    return {name: points.take([*map(place, c)], axis=-1) for name, c in problem.signals.items()}


def _signal(name: str, given: Any, needed: int, batch: tuple[int, ...]) -> np.ndarray:
    values = np.atleast_1d(as_numbers(given, f"signal {name!r}"))
    if values.dtype == np.float16:
        raise InputError(f"The signal {name!r} comes as float16. The proof needs float32.")
    if values.shape == batch != (1,):
        raise InputError(
            f"The signal {name!r} has shape {batch}, which could be a value for each state, or one "
            "value and its derivatives. Give it one row for each state."
        )
    if values.shape[:-1] not in ((), batch) or values.shape[-1] < needed:
        raise InputError(
            f"The signal {name!r} has shape {values.shape}. It needs its value and at least "
            f"{needed - 1} derivatives" + (", in one row for each state." if batch else ".")
        )
    return values


def as_numbers(value: Any, what: str) -> np.ndarray:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"The {what} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"The {what} must be real numbers, not {shorten(value)}.")
    return array


def unpack(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, Signals, np.ndarray]:
    """Rows of points as their states, signals and times."""
    chains = {
        name: points[:, [problem.variables.index(derivative) for derivative in chain]]
        for name, chain in problem.signals.items()
    }
    return points[:, : len(problem.states)], chains, points[:, -1]
