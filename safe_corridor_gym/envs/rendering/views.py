"""Ways of showing any plant: one state against time, or a plane of two states."""

import numpy as np

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Canvas
from safe_corridor_gym.envs.rendering.geometry import holds_any
from safe_corridor_gym.envs.rendering.view import View

_STEPS_BEHIND, _STEPS_AHEAD = 390, 170
_STEPS_CLOSE = 16
_HEADINGS = ("heading", "yaw")


class Timeline(View):
    """The corridor scrolls past, with the trail behind the plant and the walls ahead of it."""

    def _frame(self, extent: np.ndarray) -> None:
        scene = self.scene
        length = min((_STEPS_BEHIND + _STEPS_AHEAD) * scene.problem.dt, scene.end - scene.start)
        first = scene.point[-1] - _STEPS_BEHIND * scene.problem.dt
        first = min(max(first, scene.start), scene.end - length)
        self.limits = np.array([[first, first + length], extent[0]])

    def _draw_world(self, canvas: Canvas) -> None:
        times, heights = self._cells()
        points = self.scene.outlook(len(times), since=times[0], until=times[-1])
        values = list(points.T)
        values[self.states[0]] = heights
        self.regions.paint(canvas, values)
        reference, target = self._guides(points)
        if reference is not None:
            canvas.line(reference, colours.FAINT, 0.5)
        if target is not None:
            canvas.line(target, colours.TARGET, 1)
            now = self._pixels(self.scene.point)[0]
            canvas.disc((now, np.interp(now, *target.T)), 7, None, colours.TARGET)


class CloseUp(Timeline):
    """The last few steps, so large that the sensor's readings stand apart from the truth."""

    def _frame(self, extent: np.ndarray) -> None:
        scene, (state,) = self.scene, self.states
        recent, room = scene.trail[-_STEPS_CLOSE:, state], 3 * scene.problem.sensor_error[state]
        dt = scene.problem.dt
        first = max(scene.point[-1] - (_STEPS_CLOSE - 1) * dt, scene.start)
        times = [first, first + (_STEPS_CLOSE + 1) * dt]
        self.limits = np.array([times, [recent.min() - room, recent.max() + room]])

    def _draw_plant(self, canvas: Canvas) -> None:
        scene = self.scene
        trail = self._pixels(scene.trail[-_STEPS_CLOSE:])
        canvas.line(trail, colours.INK, 1.5)
        self._draw_body(canvas, trail[-1], colours.INK if scene.least[-1] >= 0 else colours.ALARM)
        for true, read in zip(trail, self._pixels(scene.readings[-_STEPS_CLOSE:]), strict=True):
            canvas.line([true, read], colours.MEASURED, 0.5)
            canvas.disc(read, 3, colours.MEASURED)


class Plane(View):
    """The slice through the current state. It follows the reference, where there is one."""

    def _frame(self, extent: np.ndarray) -> None:
        self.limits = extent
        problem = self.scene.problem
        per_pixel = np.ptp(extent, axis=1) / self.box.size
        alike = all(
            any(holds_any(problem, h, [problem.states[i]]) for h in problem.barriers)
            for i in self.states
        )
        if alike and per_pixel.max() < 3 * per_pixel.min():  # keep circles round
            half = per_pixel.max() * np.array(self.box.size) / 2
            self.limits = extent.mean(axis=1)[:, None] + half[:, None] * [-1, 1]

    def _draw_world(self, canvas: Canvas) -> None:
        values, widest = list(self.scene.point), list(self.scene.centred(self.scene.trail[-1:])[0])
        for state, cells in zip(self.states, self._cells(), strict=True):
            values[state] = widest[state] = cells + self._origin(self.scene.point, state)
        self.regions.paint(canvas, values, widest if self.scene.has_depth else ())
        reference, target = self._guides(self.scene.trail[-100:])
        if reference is not None:
            for arm in np.eye(2) * 4:
                canvas.line([reference[-1] - arm, reference[-1] + arm], colours.FAINT)
        if target is not None:
            canvas.line(target, colours.TARGET, 1)
            canvas.disc(target[-1], 7, None, colours.TARGET)

    def _draw_body(self, canvas: Canvas, place: np.ndarray, colour: str) -> None:
        names = self.scene.problem.state_names
        headings = [names.index(name) for name in _HEADINGS if name in names]
        if [names[i] for i in self.states] != ["x", "y"] or not headings:
            super()._draw_body(canvas, place, colour)
            return
        # The nose is the point that the barriers constrain.
        angles = self.scene.point[headings[0]] + np.array([0, 0.42, 0, -0.42])
        lengths = np.array([[0], [17], [12], [17]])
        canvas.polygon(place - lengths * np.column_stack([np.cos(angles), -np.sin(angles)]), colour)
