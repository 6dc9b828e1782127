"""A quadrotor in its room. It is drawn larger than life, so that its tilt and thrusts show."""

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Canvas
from safe_corridor_gym.envs.rendering.stage import CORNERS, Stage

_FULL_THRUST = 0.55  # an arrow's length, in metres


class Quadrotor2D(Stage):
    place, width, reach = ("x", "z"), 6.0, 0.28

    def _draw_world(self, canvas: Canvas) -> None:
        self._draw_room(canvas)

    def _draw_machine(self, canvas: Canvas, centre: np.ndarray, colour: str) -> None:
        cos, sin = np.cos(self._now("th")), np.sin(self._now("th"))
        body = self.reach * np.array([[cos, -sin], [sin, cos]])  # to the right, and up

        def at(outline: ArrayLike) -> np.ndarray:
            return self._pixels(centre + outline @ body)

        hubs = np.array([[0.65, 0.22], [-0.65, 0.22]])  # of f1 and f2
        for thrusts, pen, width in self._pushes():
            for tail, thrust in zip(centre + hubs @ body, thrusts, strict=True):
                tip = tail + _FULL_THRUST * thrust * body[1] / self.reach
                self._draw_push(canvas, tail, tip, pen, width)
        canvas.line(at(hubs * [1, 0]), colour, 3)
        canvas.polygon(at([[0.26, 0.1], [-0.26, 0.1], [-0.18, -0.2], [0.18, -0.2]]), colour)
        for hub in hubs:
            canvas.line(at([hub, hub * [1, -0.4]]), colour, 3.5)
            canvas.polygon(at(hub + CORNERS * [0.33, 0.035]), colours.FAINT)
            canvas.line(at([hub * [0.25, -0.8], hub * [0.5, -1.8]]), colour, 1.5)


class Quadrotor3D(Stage):
    """Seen from above one corner. Lines down to the floor tell the depth."""

    place, width, reach = ("x", "y", "z"), 8.6, 0.45
    _AROUND, _ABOVE = 0.5, 0.42  # the eye's angles, in radians

    def _pixels(self, places: ArrayLike) -> np.ndarray:
        x, y, z = np.asarray(places, dtype=float).T
        cos, sin = np.cos(self._AROUND), np.sin(self._AROUND)
        up = z * np.cos(self._ABOVE) + (y * cos - x * sin) * np.sin(self._ABOVE)
        return self._places(np.stack([x * cos + y * sin, up], axis=-1))

    def _draw_border(self, frame: Canvas) -> None:
        frame.rectangle(self.box, None, colours.RULE)

    def _draw_world(self, canvas: Canvas) -> None:
        x, y, z = limit = np.array([self._limit(name) for name in self.place])
        floor, ceiling = (np.c_[CORNERS, np.full(5, side)] * limit for side in (-1, 1))
        canvas.polygon(self._pixels([*floor[:3], *ceiling[2::-1]]), colours.BEHIND)  # the far walls
        canvas.polygon(self._pixels(floor), colours.SAFE)
        for share in np.linspace(-1, 1, 5)[1:-1]:
            canvas.line(self._pixels([[share * x, -y, -z], [share * x, y, -z]]), colours.RULE)
            canvas.line(self._pixels([[-x, share * y, -z], [x, share * y, -z]]), colours.RULE)
        # The edges that meet at the corner nearest to the eye are faint, to show which that is.
        for corner in (ceiling[0], ceiling[2], floor[3]):
            canvas.dashes(self._pixels([ceiling[3], corner]), colours.SOLID)
        for edge in (floor, ceiling[:3], *np.stack([floor, ceiling], axis=1)[:3]):
            canvas.dashes(self._pixels(edge), colours.EDGE)
        labels = [0, -y - 0.8, -z], [x + 0.8, 0, -z], [-x - 0.6, -y, 0]
        for name, size, where in zip(self.place, limit, labels, strict=True):
            canvas.text(self._pixels(where), f"|{name}| <= {size:g} m", colours.FAINT, 11, "mm")

    def _draw_plumb_line(self, canvas: Canvas, place: np.ndarray, colour: str) -> None:
        foot = self._pixels([*place[:2], -self._limit("z")])
        canvas.line([self._pixels(place), foot], colour, 0.5)
        canvas.disc(foot, 2.5, colour)

    def _draw_target(self, canvas: Canvas, path: np.ndarray) -> None:
        self._draw_plumb_line(canvas, path[-1], colours.TARGET)
        super()._draw_target(canvas, path)

    def _draw_machine(self, canvas: Canvas, centre: np.ndarray, colour: str) -> None:
        from scipy.spatial.transform import Rotation

        body = Rotation.from_euler("xyz", [*map(self._now, ("ph", "th", "ps"))]).as_matrix().T
        hubs = centre + 0.48 * self.reach * CORNERS[:4] @ body[:2]  # of f1 to f4
        turn = np.linspace(0, 2 * np.pi, 20)
        rotor = 0.32 * self.reach * np.column_stack([np.cos(turn), np.sin(turn)]) @ body[:2]
        self._draw_plumb_line(canvas, centre, colours.FAINT)
        for hub in hubs:
            canvas.polygon(self._pixels(hub + rotor), colours.SOLID)
            canvas.line(self._pixels(hub + rotor), colour)
            canvas.line(self._pixels([centre, hub]), colour, 2.5)
        canvas.disc(self._pixels(centre), 4, colour)
        for thrusts, pen, width in self._pushes():
            for hub, thrust in zip(hubs, thrusts, strict=True):
                self._draw_push(
                    canvas, hub, hub + _FULL_THRUST * thrust * body[2], pen, 0.7 * width
                )
