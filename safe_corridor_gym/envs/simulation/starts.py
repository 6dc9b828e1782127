"""Draws starting states at which every level (a barrier, or a certificate's chain) is positive.

Rejection sampling comes first. For a set too small to hit, the ellipsoid method finds a point of
it, whatever its scale and slant, and a random walk spreads out from there. Each episode uses only
its own random numbers, so its start does not depend on the rest of the batch.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from safe_corridor_gym.envs.task import Task
from safe_corridor_gym.model.expressions import Expr, Symbol, symbol
from safe_corridor_gym.model.program import Program

# (rows, first, count) -> entries of those episodes' random streams, uniform in [-1, 1)
Chance = Callable[[np.ndarray, int, int], np.ndarray]

_ROUNDS = (3, 13, 112)
_SEARCHES = 8
_GUESSES = 16  # at where to begin a search, since a level may be undefined there
_RUNGS = 0.25 ** np.arange(14)
_STRIDE = 2**24  # between the parts of a random stream


def dice(count: int) -> list[Symbol]:
    """Symbols for a proposal's random numbers, each uniform in [-1, 1)."""
    return [symbol(f"(chance {index})") for index in range(count)]


class Starts:
    """`proposal` gives states and constant targets in terms of the variables and `dice`.

    Without one, states are uniform in the part of the domain that lies within `extent`.
    """

    def __init__(
        self,
        task: Task,
        proposal: Mapping[Symbol, Expr],
        levels: Sequence[Expr],
        extent: np.ndarray,
    ) -> None:
        problem = task.problem
        self._states, self._domain = len(problem.states), problem.domain
        columns = (*task.variables, *problem.uncertain)
        self.width, self._levels = (
            len(columns),
            problem.program([*problem.barriers, *levels], columns),
        )
        self._dice = len(proposal) + 2 if proposal else self._states
        self._proposal = Program([*columns, *dice(self._dice)], list(proposal.values()))
        self._columns = [task.variables.index(name) for name in proposal]
        lower = np.maximum(self._domain[:, 0], extent[:, 0])
        upper = np.minimum(self._domain[:, 1], extent[:, 1])
        self._open = ~(np.isfinite(lower) & np.isfinite(upper))
        low = np.where(np.isfinite(lower), lower, np.minimum(upper - np.pi, 0) - np.pi)
        high = np.where(np.isfinite(upper), upper, np.maximum(lower + np.pi, 0) + np.pi)
        self.middle, self.half = low / 2 + high / 2, high / 2 - low / 2

    def fill(self, values: np.ndarray, chance: Chance) -> np.ndarray:
        """Write a start into each row of task variables and uncertain parameters.

        Returns the rows that got none.
        """
        with np.errstate(all="ignore"):
            rows = np.arange(len(values))
            for index, count in enumerate(_ROUNDS):
                rolls = chance(rows, index * _STRIDE, count * self._dice)
                candidates = self._propose(values[rows], rolls.reshape(len(rows), count, -1))
                rows = rows[~self._take_first(values, rows, candidates)]
                if not rows.size:
                    return rows
            for attempt in range(_SEARCHES):
                rows = self._search_and_walk(values, rows, chance, attempt)
                if not rows.size:
                    break
            return rows

    def admits(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray((self._evaluate(values) > 0).all(axis=-1))

    def _propose(self, values: np.ndarray, rolls: np.ndarray) -> np.ndarray:
        candidates = np.repeat(values[:, None], rolls.shape[1], axis=1)
        if not self._columns:
            candidates[..., : self._states] = self.middle + self.half * rolls
            return candidates
        results = self._proposal.evaluate([*candidates.T, *rolls.T])
        for column, result in zip(self._columns, results, strict=True):
            candidates.T[column] = result
        return candidates

    def _evaluate(self, candidates: np.ndarray) -> np.ndarray:
        """The levels, then the distance to each side of the domain, along a new last axis."""
        results = self._levels.evaluate(list(candidates.T))
        levels = np.empty((*candidates.shape[:-1], len(results)))
        for index, result in enumerate(results):
            levels.T[index] = result
        states = candidates[..., : self._states]
        sides = [states - self._domain[:, 0], self._domain[:, 1] - states]
        return np.concatenate([levels, *sides], axis=-1)

    def _take_first(self, values: np.ndarray, rows: np.ndarray, tried: np.ndarray) -> np.ndarray:
        inside = self.admits(tried)
        found = np.asarray(inside.any(axis=1))
        values[rows[found]] = tried[found, inside[found].argmax(axis=1)]
        return found

    def _search_and_walk(
        self, values: np.ndarray, rows: np.ndarray, chance: Chance, attempt: int
    ) -> np.ndarray:
        n, first = self._states, (len(_ROUNDS) + attempt) * _STRIDE
        width = n + self._dice
        rolls = chance(rows, first, _GUESSES * width).reshape(len(rows), _GUESSES, width)
        guesses = self._propose(values[rows], rolls[..., n:])
        guesses[..., :n] = self.middle + self.half * rolls[..., :n]
        defined = ~np.isnan(self._evaluate(guesses)).any(axis=-1)
        centres = guesses[np.arange(len(rows)), defined.argmax(axis=1)]
        radii = 2 * np.sqrt(n) * self.half * np.where(self._open, 30.0**attempt, 1.0)
        axes = np.tile(np.diag(radii), (len(rows), 1, 1))
        found = self._search(centres, axes)
        values[rows[found]] = centres[found]
        if found.any():
            self._walk(values, rows[found], axes[found], chance, first + _GUESSES * width)
        return rows[~found]

    def _search(self, centres: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Cut each ellipsoid (a centre, and one axis a row) until its centre is in the set."""
        n = self._states
        found, live = np.zeros(len(centres), dtype=bool), np.arange(len(centres))
        last_centres, last_axes = np.full_like(centres, np.nan), axes.copy()
        last_normals = np.zeros((len(centres), n))
        for _ in range(50 + 40 * n * (n + 1)):
            probes = np.repeat(centres[live, None], n + 1, axis=1)
            probes[:, 1:, :n] += 1e-6 * axes[live]
            levels = self._evaluate(probes)
            found[live] = (levels[:, 0] > 0).all(axis=1)
            normal, depth = _deepest_cut(levels[:, 0], (levels[:, 1:] - levels[:, :1]) * 1e6)
            defined = np.isfinite(normal).all(axis=1)
            # Where a level is undefined or flat, go half of the way back.
            lost = live[~defined & ~found[live]]
            if lost.size:
                centres[lost] = (centres[lost] + last_centres[lost]) / 2
                axes[lost] = last_axes[lost] = _squeezed(last_axes[lost], last_normals[lost], 0.5)
            going = defined & ~found[live]
            rows, normal, depth = live[going], normal[going], depth[going]
            last_centres[rows], last_axes[rows] = centres[rows], axes[rows]
            last_normals[rows] = normal
            toward = (axes[rows] * normal[:, :, None]).sum(axis=1)
            centres[rows, :n] += (1 + n * depth) / (n + 1) * toward
            along = n * (1 - depth) / (n + 1)
            across = n * np.sqrt((1 - depth * depth) / (n * n - 1)) if n > 1 else along
            axes[rows] = across[:, :, None] * _squeezed(axes[rows], normal, along / across)
            live = live[~found[live] & np.isfinite(centres[live, 0])]
            if not live.size:
                break
        return found

    def _walk(
        self, values: np.ndarray, rows: np.ndarray, axes: np.ndarray, chance: Chance, first: int
    ) -> None:
        """Move along each state, then within the ellipsoid, by the longest trial that stays in."""
        n, width = self._states, self._states + len(_RUNGS)
        for move in range(4 * n + 4):
            rolls = chance(rows, first + move * width, width)
            reach = np.maximum(self.half, self._open * np.abs(values[rows, :n]))
            if move % 2:
                way = (axes * rolls[:, :n, None]).sum(axis=1)
                way /= np.maximum(np.abs(way / reach).max(axis=1, keepdims=True), 1.0)
            else:
                way = reach * (np.arange(n) == move // 2 % n)
            trials = np.repeat(values[rows, None], len(_RUNGS), axis=1)
            trials[..., :n] += (2 * _RUNGS * rolls[:, n:])[:, :, None] * way[:, None]
            self._take_first(values, rows, trials)


def _squeezed(axes: np.ndarray, normal: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    """Ellipsoids scaled by `factor` in one direction."""
    toward = (axes * normal[:, :, None]).sum(axis=1)
    return axes + ((factor - 1) * normal)[:, :, None] * toward[:, None]


def _deepest_cut(levels: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The way up the most violated level, and how deep to cut, both in the ellipsoid's axes."""
    sizes = np.sqrt((slopes * slopes).sum(axis=1))
    depths = np.where(levels > 0, -1.0, -levels / sizes)
    each, worst = np.arange(len(levels)), depths.argmax(axis=1)
    # A full deep cut would trust the level to be concave, so take half of it.
    depth = np.minimum(depths[each, worst, None], 1.0) / 2
    return slopes[each, :, worst] / sizes[each, worst, None], depth
