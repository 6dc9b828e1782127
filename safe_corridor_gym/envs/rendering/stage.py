"""What the pictures of machines share: a fixed, true-to-scale place, a trail and a target."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.axes import Axes
from safe_corridor_gym.envs.rendering.canvas import Box, Canvas
from safe_corridor_gym.envs.rendering.geometry import aims
from safe_corridor_gym.envs.rendering.scene import Scene
from safe_corridor_gym.model.expressions import symbol

_TRAIL, _TARGET_TRAIL = 200, 40  # steps
CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]])  # around a square


class Stage(Axes, ABC):
    """The barriers limit a machine's centre, so walls are drawn `reach` beyond their dashed limits.

    Attributes:
        place: The states that say where the machine is.
        middle, width: What the picture shows, in metres.
        reach: From the machine's centre to its edge, as it is drawn.
    """

    place: tuple[str, ...]
    middle = (0.0, 0.0)
    width: float
    reach: float

    def __init__(self, scene: Scene, box: Box) -> None:
        self.scene, self.box = scene, box
        self.metre = box.size[0] / self.width  # in pixels
        self.limits = np.array(self.middle)[:, None] + np.outer(box.size, [-0.5, 0.5]) / self.metre

    @abstractmethod
    def _draw_world(self, canvas: Canvas) -> None: ...

    @abstractmethod
    def _draw_machine(self, canvas: Canvas, centre: np.ndarray, colour: str) -> None: ...

    def draw(self, frame: Canvas) -> None:
        scene, canvas = self.scene, Canvas(*self.box.size)
        path = scene.trail[-_TRAIL:, [scene.problem.state_names.index(n) for n in self.place]]
        wanted = aims(scene.env, scene.trail[-_TARGET_TRAIL:])
        self._draw_world(canvas)
        self._draw_target(canvas, np.column_stack([wanted[name] for name in self.place]))
        self._draw_trail(canvas, self._pixels(path))
        self._draw_machine(canvas, path[-1], colours.INK if scene.least[-1] >= 0 else colours.ALARM)
        frame.paste(canvas, self.box)
        self._draw_border(frame)

    def _pixels(self, places: ArrayLike) -> np.ndarray:
        return self._places(np.asarray(places, dtype=float))

    def _draw_border(self, frame: Canvas) -> None:
        self._draw_scales(frame, [f"{name} (m)" for name in self.place])

    def _draw_target(self, canvas: Canvas, path: np.ndarray) -> None:
        canvas.line(self._pixels(path), colours.TARGET, 1)
        canvas.disc(self._pixels(path[-1]), 7, None, colours.TARGET)

    def _draw_trail(self, canvas: Canvas, trail: np.ndarray) -> None:
        scene, steps = self.scene, len(trail)
        canvas.line(trail, colours.INK, 1)
        marked = (scene.changed, colours.PROPOSED), (scene.least < 0, colours.ALARM)
        for flags, colour in marked:
            for step in np.flatnonzero(flags[-steps:][1:]):
                canvas.line(trail[step : step + 2], colour, 2)

    def _draw_room(self, canvas: Canvas) -> None:
        limit = np.array([self._limit(name) for name in self.place])
        canvas.rectangle((0, 0, *self.box.size), colours.SOLID)
        canvas.polygon(self._pixels(CORNERS * (limit + self.reach)), colours.BEHIND)
        canvas.polygon(self._pixels(CORNERS * limit), colours.SAFE)
        canvas.dashes(self._pixels(CORNERS * limit), colours.EDGE)

    def _draw_push(
        self, canvas: Canvas, tail: ArrayLike, tip: ArrayLike, colour: str, width: float
    ) -> None:
        canvas.arrow(self._pixels(tail), self._pixels(tip) - self._pixels(tail), colour, width)

    def _pushes(self) -> Iterator[tuple[np.ndarray, str, float]]:
        """The proposed and the applied input as shares of their upper limits, each with its pen."""
        scene = self.scene
        low, high = scene.problem.input_limits.T
        pens = (scene.proposed, colours.PROPOSED, 4.0), (scene.applied, colours.APPLIED, 2.0)
        for action, colour, width in pens:
            if action is not None:
                yield np.clip(action, low, high) / high, colour, width

    def _now(self, name: str) -> float:
        return float(self.scene.point[self.scene.problem.state_names.index(name)])

    def _limit(self, name: str) -> float:
        """The c of the barrier c - state."""
        sums = (barrier + symbol(name) for barrier in self.scene.problem.barriers)
        return next(float(total) for total in sums if total.is_number)
