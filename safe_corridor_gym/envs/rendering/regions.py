"""Colours a slice of the state space: unsafe, safe but not certified, annulus, and the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Canvas
from safe_corridor_gym.envs.rendering.geometry import holds_any
from safe_corridor_gym.envs.rendering.scene import Scene
from safe_corridor_gym.model.points import signals_at

_PALETTE = [colours.SAFE, colours.ANNULUS, colours.UNCOVERED, colours.UNSAFE, colours.EDGE]
_PALETTE += [colours.BEHIND]
_ASKED = 20  # points along each side at which a certificate without levels is asked


class Regions:
    """The barriers that hold any of `states`. The others are the same all over the slice."""

    def __init__(self, scene: Scene, states: Sequence[int]) -> None:
        problem, certificate = scene.problem, scene.certificate
        shown = [problem.states[index] for index in states]
        hidden = [state for state in problem.states if state not in shown]
        barriers = [h for h in problem.barriers if holds_any(problem, h, shown)]
        conditions = [
            condition
            for condition in getattr(certificate, "conditions", ())
            if certificate.problem.variables == problem.variables
            and holds_any(problem, condition.levels[0], shown)
            # Against time, a level that holds the velocity has no future to draw.
            and not (len(states) == 1 and holds_any(problem, condition.levels[-1], hidden))
        ]
        self._scene, self.certificate = scene, certificate
        self._asks = (
            getattr(certificate, "method", "") == "recovery"
            and certificate.problem.variables == problem.variables
            and not (len(states) == 1 and hidden)
        )
        self._answers: dict[bytes, bool] = {}
        self._barriers = scene.program(barriers)
        self._lifted = scene.program([h for c in conditions for h in c.levels[1:]])
        self._triggers = scene.program([c.levels[-1] for c in conditions])
        self._trigger_levels = np.array([condition.a for condition in conditions], dtype=float)

    def least_barrier(self, values: Sequence[Any]) -> np.ndarray:
        return self._scene.evaluate(self._barriers, values).min(axis=-1, initial=np.inf)

    def paint(self, canvas: Canvas, values: Sequence[Any], widest: Sequence[Any] = ()) -> None:
        """`values` are the variables over a grid whose first row is the top of the canvas.

        `widest` is another slice, whose safe part shows behind this one's.
        """
        unsafe = canvas.enlarged(self.least_barrier(values)) < 0
        choice = np.zeros(unsafe.shape, dtype=np.uint8)
        if self._triggers.results:
            above = (self._scene.evaluate(self._triggers, values) - self._trigger_levels).min(
                axis=-1
            )
            choice[canvas.enlarged(above) <= 0] = 1
        if self._lifted.results:
            choice[canvas.enlarged(self._scene.evaluate(self._lifted, values).min(axis=-1)) < 0] = 2
        if self._asks:
            choice[canvas.enlarged(self._covered(values)) < 0.5] = 2
        choice[unsafe] = 3
        if widest:
            choice[unsafe & (canvas.enlarged(self.least_barrier(widest)) >= 0)] = 5
        choice[1:-1][unsafe[2:] != unsafe[:-2]] = 4
        choice[:, 1:-1][unsafe[:, 2:] != unsafe[:, :-2]] = 4
        canvas.fill(choice, _PALETTE)

    def _covered(self, values: Sequence[Any]) -> np.ndarray:
        """One where the certificate covers a coarse grid."""
        problem, grid = self._scene.problem, np.stack(np.broadcast_arrays(*values), axis=-1)
        rows, across = (
            ((np.arange(_ASKED) + 0.5) * n / _ASKED).astype(int) for n in grid.shape[:2]
        )
        points = grid[np.ix_(rows, across)].reshape(-1, grid.shape[-1])
        points[:, -1] *= problem.time is not None
        safe = points[self.least_barrier(list(points.T)) >= 0]
        # An answer can take a millisecond, so those of the last frame are used again.
        wanted = {point.tobytes(): point for point in safe}
        answers = {key: self._answers[key] for key in wanted if key in self._answers}
        if new := {key: point for key, point in wanted.items() if key not in answers}:
            asked = np.array([*new.values()])
            known = signals_at(problem, asked), asked[:, -1] if problem.time else None
            found = self.certificate.contains(asked[:, : len(problem.states)], *known)
            answers.update(zip(new, found, strict=True))
        self._answers = answers
        covered = [answers.get(point.tobytes(), False) for point in points]
        return np.array(covered, dtype=float).reshape(_ASKED, _ASKED)
