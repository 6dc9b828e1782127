"""A box of the frame, with a scale along each side."""

import math
from collections.abc import Sequence

import numpy as np

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Box, Canvas


class Axes:
    """`limits` holds a [lower, upper] row for the way across, and one for the way up."""

    box: Box
    limits: np.ndarray

    def _places(self, values: np.ndarray) -> np.ndarray:
        """Pixels within the view, of pairs of values along its axes."""
        share = (values - self.limits[:, 0]) / np.ptp(self.limits, axis=1)
        return np.asarray((share * [1, -1] + [0, 1]) * self.box.size)

    def _draw_scales(self, frame: Canvas, names: Sequence[str]) -> None:
        left, top, right, bottom = self.box
        frame.rectangle(self.box, None, colours.RULE)
        for tick in _ticks(self.limits[0], most=(right - left) // 50):
            x = left + self._places(np.array([tick, 0]))[0]
            frame.line([x, bottom, x, bottom + 3], colours.FAINT)
            frame.text((x, bottom + 11), f"{tick:.5g}", colours.FAINT, 11, "mm")
        for tick in _ticks(self.limits[1], most=max(4, (bottom - top) // 44)):
            y = top + self._places(np.array([0, tick]))[1]
            frame.line([left - 3, y, left, y], colours.FAINT)
            frame.text((left - 6, y), f"{tick:.4g}", colours.FAINT, 11, "rm")
        frame.text(((left + right) / 2, bottom + 26), names[0], anchor="mm")
        frame.text((left + 7, top + 11), names[1])


def _ticks(limits: np.ndarray, most: int) -> np.ndarray:
    """Round numbers between the two."""
    low, high = limits
    rough = (high - low) / most
    if not 0 < rough < math.inf:
        return np.empty(0)
    decade = 10 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
