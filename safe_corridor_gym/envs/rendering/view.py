"""What every view of the plant shares: its limits, axes, trail and arrows."""

from abc import ABC, abstractmethod

import numpy as np

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.axes import Axes
from safe_corridor_gym.envs.rendering.canvas import Box, Canvas, clipped
from safe_corridor_gym.envs.rendering.geometry import aims
from safe_corridor_gym.envs.rendering.regions import Regions
from safe_corridor_gym.envs.rendering.scene import Scene

_CELL = 3  # pixels between the points at which the barriers are evaluated
_ARROW = 70  # pixels, at the highest speed


class View(Axes, ABC):
    """`axes` are two places in a point, and `limits` holds a [lower, upper] row for each.

    `origins` maps a state to the place of the reference from which this view measures it.
    """

    def __init__(self, scene: Scene, states: tuple[int, ...], box: Box) -> None:
        self.scene, self.states, self.box = scene, list(states), box
        self.axes = self.states if len(states) == 2 else [-1, *states]
        self.origins = {
            i: r for i, r in scene.references.items() if i in states and len(states) == 2
        }
        self.regions = Regions(scene, states)
        self.limits = np.zeros((2, 2))
        self._episode = 0

    @abstractmethod
    def _frame(self, extent: np.ndarray) -> None:
        """Set `limits` so that they hold this extent of the states."""

    @abstractmethod
    def _draw_world(self, canvas: Canvas) -> None:
        """Draw all but the plant."""

    def draw(self, frame: Canvas) -> None:
        scene = self.scene
        if self.regions.certificate is not scene.certificate:
            self.regions = Regions(scene, self.states)
        if self._episode != scene.episode:
            self._episode, self._extent = scene.episode, self._survey()
        # The view stays still, unless the plant is about to leave it.
        low, high = self._extent.T
        here = np.nan_to_num(self._measured(scene.point)[self.states]).clip(-1e12, 1e12)
        self._extent = np.column_stack([np.minimum(low, here), np.maximum(high, here)])
        self._frame(self._extent + np.ptp(self._extent, axis=1)[:, None] * [-0.08, 0.08])
        canvas = Canvas(*self.box.size)
        self._draw_world(canvas)
        self._draw_plant(canvas)
        frame.paste(canvas, self.box)
        self._draw_axes(frame)

    def _survey(self) -> np.ndarray:
        """The extent, over the episode, of the safe set's slice and of the target."""
        scene, count = self.scene, len(self.states)
        points = scene.outlook(32)
        wanted = aims(scene.env, points)
        targets = points.copy()
        for name, path in wanted.items():
            targets[:, scene.problem.state_names.index(name)] = path
        points = scene.centred(points)  # where the slice is widest
        here = self._measured(scene.point)[self.states]
        offset = scene.point[self.states] - here
        domain = scene.problem.domain[self.states] - offset[:, None]
        reach = np.maximum(4.0, 2 * np.abs(here))[:, None] * [-1, 1]
        extent = np.where(np.isfinite(domain), domain, here[:, None] + reach)
        for _ in range(3):  # each pass looks closer
            ticks = [np.linspace(low, high, 64 if count > 1 else 512) for low, high in extent]
            grids = np.meshgrid(*ticks, indexing="ij")
            values = list(points.T)
            for state, grid in zip(self.states, grids, strict=True):
                values[state] = grid[..., None] + self._origin(points, state)
            safe = (self.regions.least_barrier(values) >= 0).any(axis=-1)
            if safe.any():
                found = np.array([[grid[safe].min(), grid[safe].max()] for grid in grids])
            else:
                found = here[:, None] + np.ptp(extent, axis=1)[:, None] * [-0.02, 0.02]
            extent = found + np.array([tick[1] - tick[0] for tick in ticks])[:, None] * [-1, 1]
        for row, state in enumerate(self.states):
            if scene.problem.state_names[state] in wanted:
                held = [*extent[row], *self._measured(targets)[:, state]]
                extent[row] = min(held), max(held)
        return extent

    def _origin(self, points: np.ndarray, state: int) -> np.ndarray | float:
        return points[..., self.origins[state]] if state in self.origins else 0.0

    def _measured(self, points: np.ndarray) -> np.ndarray:
        """The points, with this view's states taken from their origins."""
        measured = points.copy()
        measured[..., list(self.origins)] -= points[..., list(self.origins.values())]
        return measured

    def _pixels(self, points: np.ndarray) -> np.ndarray:
        return self._places(self._measured(points)[..., self.axes])

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The middles of the grid's columns from the left, and of its rows from the top."""
        across, up = (
            np.linspace(low, high, 2 * (pixels // _CELL) + 1)[1::2]
            for (low, high), pixels in zip(self.limits, self.box.size, strict=True)
        )
        return across, up[::-1, None]

    def _guides(self, points: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The places of the reference and of the target, where this view's states have them."""
        scene, reference, target = self.scene, points.copy(), points.copy()
        wanted = aims(scene.env, points) if scene.env.task.targets else {}
        names = scene.problem.state_names
        for state in self.states:
            reference[:, state] = (
                points[:, scene.references[state]] if state in scene.references else np.nan
            )
            target[:, state] = wanted.get(names[state], np.nan)
        reference, target = self._pixels(reference), self._pixels(target)
        return (
            None if np.isnan(reference).any() else reference,
            None if np.isnan(target).any() else target,
        )

    def _draw_plant(self, canvas: Canvas) -> None:
        scene = self.scene
        trail = self._pixels(scene.trail)
        unsafe = self.regions.least_barrier(list(scene.trail.T)) < 0
        canvas.line(trail, colours.INK, 1.5)
        outside = np.flatnonzero(np.diff(np.concatenate([[0], unsafe, [0]])))
        for first, last in zip(outside[::2], outside[1::2], strict=True):
            canvas.line(trail[max(first - 1, 0) : last], colours.ALARM, 2)
        limits = scene.problem.input_limits
        probes = [*limits.T, limits.mean(axis=1)]
        motions = np.array([self._motion(action) for action in probes])
        fastest = float(np.hypot(*motions.T).max())
        # Against time, an arrow that no input turns would only repeat the trail's slope.
        tells = fastest > 0 and (len(self.states) > 1 or np.ptp(motions, axis=0).any())
        for action, colour, width in (
            (scene.proposed, colours.PROPOSED, 4.5),
            (scene.applied, colours.APPLIED, 2.5),
        ):
            if action is not None and tells:
                step = self._motion(np.clip(action, *limits.T)) * _ARROW / fastest
                canvas.arrow(trail[-1], step, colour, width)
        self._draw_body(canvas, trail[-1], colours.ALARM if unsafe[-1] else colours.INK)

    def _draw_body(self, canvas: Canvas, place: np.ndarray, colour: str) -> None:
        canvas.disc(place, 6, colour, colours.PAPER)

    def _motion(self, action: np.ndarray) -> np.ndarray:
        """Pixels a second."""
        rates = self._measured(self.scene.velocity(action))[self.axes]
        return np.asarray(rates / np.ptp(self.limits, axis=1) * self.box.size * [1, -1])

    def _draw_axes(self, frame: Canvas) -> None:
        known = [*(clipped(name.name) for name in self.scene.problem.variables[:-1]), "time (s)"]
        for state, origin in self.origins.items():
            known[state] += f" - {known[origin]}"
        self._draw_scales(frame, [known[index] for index in self.axes])
