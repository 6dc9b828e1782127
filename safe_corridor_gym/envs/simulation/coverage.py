"""Keeps starts within a set that is known only through a test, which may be slow.

A few plain draws come first. With many states hardly any is covered, so the last is then pulled
toward a covered anchor until it is covered too. A start depends only on its episode's own numbers.
"""

import inspect
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from safe_corridor_gym.envs.simulation.starts import Chance, Starts
from safe_corridor_gym.model.points import PointLayout, signals_at
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.support.errors import InputError, shorten

_FIRST_DRAWS, _LAST_DRAWS = 5, 32
_SURVEY, _SURVEYED_ANCHORS = 2048, 4
_SHARES = (*0.75 ** np.arange(1, 9), 0.05, 0.02, 0.005, 0.001, 0.0)  # of the way from the anchor
_STRIDE = 2**32  # between the draws' parts of a random stream


class Coverage:
    """`covers` takes rows of measured states and, if it can, their signals and times.

    Without it, the measured state must pass the levels of `starts`, as the true one must.
    """

    def __init__(self, problem: Problem, starts: Starts, covers: Callable[..., Any] | None) -> None:
        self._problem, self._starts, self._covers = problem, starts, covers
        self._size = len(problem.states)
        self._takes_signals = covers is not None and _takes_three(covers)
        held = set().union(*map(problem.variables_in, problem.barriers))
        self._held = np.array([state in held for state in problem.states])

    def fill(self, values: np.ndarray, chance: Chance, errors: np.ndarray) -> np.ndarray:
        """Like `Starts.fill`, where the sensor will add a row of `errors` to each start."""
        rows, size = np.arange(len(values)), self._size

        def take(some: np.ndarray, trials: np.ndarray) -> np.ndarray:
            passed = self._passes(trials, errors[some])
            values[some[passed]] = trials[passed]
            return some[~passed]

        def draw(some: np.ndarray, index: int) -> np.ndarray:
            first = index * _STRIDE
            values[some] = trials = self._drawn(values[some], some, chance, first)
            return take(some, trials)

        for index in range(_FIRST_DRAWS):
            if not (rows := draw(rows, index)).size:
                return rows
        for anchor in self._anchors():
            anchors = values[rows]
            anchors[:, :size] = np.where(np.isnan(anchor), anchors[:, :size], anchor)
            covered = self._passes(anchors, errors[rows])
            pulled, anchors, rows = rows[covered], anchors[covered], rows[~covered]
            for share in _SHARES:
                left = take(pulled, anchors + share * (values[pulled] - anchors))
                pulled, anchors = left, anchors[np.isin(pulled, left)]
            if not (rows := np.union1d(rows, pulled)).size:
                return rows
        for index in range(_FIRST_DRAWS, _FIRST_DRAWS + _LAST_DRAWS):
            if not (rows := draw(rows, index)).size:
                break
        return rows

    def _drawn(
        self, values: np.ndarray, rows: np.ndarray, chance: Chance, first: int
    ) -> np.ndarray:
        self._starts.fill(values, lambda some, at, count: chance(rows[some], first + at, count))
        return values

    def _anchors(self) -> Iterator[np.ndarray]:
        """States that may be covered. NaN leaves a state as it was drawn."""
        middle, half = self._starts.middle, self._starts.half
        rest = np.clip(0.0, middle - half, middle + half)
        yield from (middle, rest)
        yield from (np.where(self._held, np.nan, anchor) for anchor in (rest, middle))
        yield from self._surveyed

    @cached_property
    def _surveyed(self) -> np.ndarray:
        """Covered states from one fixed sample, for a set that lies away from the middle."""
        problem, random = self._problem, np.random.default_rng(0)
        values = np.zeros((_SURVEY, self._starts.width))
        values[:, : len(problem.variables)] = PointLayout(problem, ()).blank
        values[:, values.shape[1] - len(problem.uncertain) :] = problem.uncertain_bounds.mean(
            axis=1
        )
        self._starts.fill(values, lambda rows, _, count: random.uniform(-1, 1, (len(rows), count)))
        found = np.empty((0, self._size))
        for part in np.split(values, 16):
            found = np.vstack(
                [found, part[self._passes(part, 0 * part[:, : self._size]), : self._size]]
            )
            if len(found) >= _SURVEYED_ANCHORS:
                break
        return found[:_SURVEYED_ANCHORS]

    def _passes(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        passed = self._starts.admits(values)
        if not passed.any():
            return passed
        measured = values[passed]
        measured[:, : self._size] += errors[passed]
        passed[passed] = self._ask(measured) if self._covers else self._starts.admits(measured)
        return passed

    def _ask(self, values: np.ndarray) -> np.ndarray:
        problem, covers = self._problem, self._covers
        assert covers is not None
        t = values[:, len(problem.variables) - 1] if problem.time else None
        known = (signals_at(problem, values), t) if self._takes_signals else ()
        answers = np.asarray(given := covers(values[:, : self._size], *known))
        if answers.dtype != bool or answers.shape != (len(values),):
            raise InputError(
                f"The test of starts must return a boolean for each of {len(values)} rows of "
                f"states, not {shorten(given)}."
            )
        return answers


def _takes_three(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None, None, None)
    except (TypeError, ValueError):
        return False
    return True
