"""Colours a slice of the state space: unsafe, safe but not certified, annulus, and the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Canvas
from safe_corridor_gym.envs.rendering.geometry import columns, holds_any
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program

_PALETTE = [colours.SAFE, colours.ANNULUS, colours.UNCOVERED, colours.UNSAFE, colours.EDGE]
_PALETTE += [colours.BEHIND]


class Regions:
    """The barriers that hold any of `states`. The others are the same all over the slice."""

    def __init__(self, problem: Problem, states: Sequence[int], certificate: Any) -> None:
        shown = [problem.states[index] for index in states]
        hidden = [state for state in problem.states if state not in shown]
        barriers = [h for h in problem.barriers if holds_any(h, shown)]
        conditions = [
            condition
            for condition in getattr(certificate, "conditions", ())
            if certificate.problem.variables == problem.variables
            and holds_any(condition.levels[0], shown)
            # Against time, a level that holds the velocity has no future to draw.
            and not (len(states) == 1 and holds_any(condition.levels[-1], hidden))
        ]
        self.certificate = certificate
        self._barriers = Program(problem.variables, barriers)
        self._lifted = Program(problem.variables, [h for c in conditions for h in c.levels[1:]])
        self._triggers = Program(problem.variables, [c.levels[-1] for c in conditions])
        self._trigger_levels = np.array([condition.a for condition in conditions], dtype=float)

    def least_barrier(self, values: Sequence[Any]) -> np.ndarray:
        return columns(self._barriers, values).min(axis=-1, initial=np.inf)

    def paint(self, canvas: Canvas, values: Sequence[Any], widest: Sequence[Any] = ()) -> None:
        """`values` are the variables over a grid whose first row is the top of the canvas.

        `widest` is another slice, whose safe part shows behind this one's.
        """
        unsafe = canvas.enlarged(self.least_barrier(values)) < 0
        choice = np.zeros(unsafe.shape, dtype=np.uint8)
        if self._triggers.results:
            above = (columns(self._triggers, values) - self._trigger_levels).min(axis=-1)
            choice[canvas.enlarged(above) <= 0] = 1
        if self._lifted.results:
            choice[canvas.enlarged(columns(self._lifted, values).min(axis=-1)) < 0] = 2
        choice[unsafe] = 3
        if widest:
            choice[unsafe & (canvas.enlarged(self.least_barrier(widest)) >= 0)] = 5
        choice[1:-1][unsafe[2:] != unsafe[:-2]] = 4
        choice[:, 1:-1][unsafe[:, 2:] != unsafe[:, :-2]] = 4
        canvas.fill(choice, _PALETTE)
