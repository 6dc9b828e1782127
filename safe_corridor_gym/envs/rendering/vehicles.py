"""The cart-pole from the side, and the rover from above."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Canvas
from safe_corridor_gym.envs.rendering.stage import CORNERS, Stage

WOOD = "#b07d48"


class CartPole(Stage):
    place, middle, width, reach = ("x",), (0.0, 0.4), 7.2, 0.3
    _POLE = 1.0

    def _pixels(self, places: ArrayLike) -> np.ndarray:
        """A place on the rail has no height."""
        given = np.asarray(places, dtype=float)
        return self._places(given if given.shape[-1] == 2 else given * [1, 0])

    def _draw_border(self, frame: Canvas) -> None:
        self._draw_scales(frame, ["x (m)", "height (m)"])

    def _draw_world(self, canvas: Canvas) -> None:
        end, (floor, sky) = self._limit("x"), self.limits[1]
        canvas.rectangle((0, 0, *self.box.size), colours.BEHIND)
        canvas.rectangle(self._pixels([[-end, floor], [end, sky]]), colours.SAFE)
        stop = end + self.reach
        canvas.rectangle(self._pixels([[-stop, -0.22], [stop, -0.28]]), colours.FAINT)
        for side in (-1, 1):
            buffer = [[side * stop, -0.28], [side * (stop + 0.14), 0.16]]
            canvas.rectangle(self._pixels(buffer), colours.SOLID)
            canvas.dashes(self._pixels([[side * end, floor], [side * end, sky]]), colours.EDGE)

    def _draw_target(self, canvas: Canvas, path: np.ndarray) -> None:
        super()._draw_target(canvas, np.array([[path[-1, 0], -0.45]]))

    def _draw_trail(self, canvas: Canvas, trail: np.ndarray) -> None:
        """It would lie on the rail, so a timeline shows it."""

    def _draw_machine(self, canvas: Canvas, centre: np.ndarray, colour: str) -> None:
        hinge, lean = np.append(centre, 0), self._limit("th")

        def pole(angle: float) -> np.ndarray:
            return self._pixels([hinge, hinge + self._POLE * np.r_[np.sin(angle), np.cos(angle)]])

        for side in (-1, 1):
            canvas.dashes(pole(side * lean), colours.EDGE)
            canvas.disc(self._pixels(np.add(hinge, [side * 0.18, -0.15])), 5, colours.FAINT)
        canvas.rectangle(self._pixels(hinge + CORNERS[:3:2] * [self.reach, 0.11]), colour, radius=3)
        canvas.line(pole(self._now("th")), WOOD, 5)
        canvas.disc(self._pixels(hinge), 3, colours.PAPER)
        for (force,), pen, width in self._pushes():
            tail = np.add(hinge, [np.sign(force) * self.reach, 0])
            self._draw_push(canvas, tail, np.add(tail, [0.8 * force, 0]), pen, width)


class Rover(Stage):
    place, width, reach = ("x", "y"), 11.0, 0.2

    @cached_property
    def _pillars(self) -> list[tuple[np.ndarray, float]]:
        """The centre and radius of each barrier |position - centre|^2 - radius^2."""
        problem, found = self.scene.problem, []
        position = problem.states[:2]
        for barrier in problem.barriers:
            if all(map(barrier.has, position)):
                centre = {z: -barrier.diff(z).subs(z, 0) / 2 for z in position}
                radius = float(-barrier.subs(centre)) ** 0.5
                found.append((np.array([*centre.values()], dtype=float), radius))
        return found

    def _draw_world(self, canvas: Canvas) -> None:
        self._draw_room(canvas)
        turn = np.linspace(0, 2 * np.pi, 48)
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        for centre, radius in self._pillars:
            canvas.disc(self._pixels(centre), radius * self.metre, colours.BEHIND)
            canvas.disc(self._pixels(centre), (radius - self.reach) * self.metre, colours.SOLID)
            canvas.dashes(self._pixels(centre + radius * circle), colours.EDGE)

    def _draw_machine(self, canvas: Canvas, centre: np.ndarray, colour: str) -> None:
        cos, sin = np.cos(self._now("heading")), np.sin(self._now("heading"))
        body = self.reach * np.array([[cos, sin], [-sin, cos]])  # ahead, and to the left

        def part(outline: ArrayLike, paint: str) -> None:
            canvas.polygon(self._pixels(centre + outline @ body), paint)

        for (push, turn), pen, width in self._pushes():
            self._draw_push(
                canvas, centre, centre + (np.sign(push) + 3 * push) * body[0], pen, width
            )
            nose = centre + body[0]
            self._draw_push(canvas, nose, nose + 2.5 * turn * body[1], pen, width)
        for side in (-1, 1):
            part(CORNERS * [0.5, 0.2] + [0, side * 0.75], colours.FAINT)
        part([[1.0, 0.0], [0.6, 0.55], [-0.8, 0.55], [-0.8, -0.55], [0.6, -0.55]], colour)
        part([[0.6, 0], [0, 0.3], [0, -0.3]], colours.PAPER)
