"""Smooth lines and text on Pillow, which draws without anti-aliasing: draw large, then shrink."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from safe_corridor_gym.support.extras import require

SCALE = 2
_FAR = 10_000  # pixels; Pillow takes a long time over lines that end much further out

PAPER, INK, FAINT, RULE = "#ffffff", "#1f2937", "#6b7280", "#d5d9e0"
SAFE, ANNULUS, UNCOVERED, UNSAFE, EDGE = "#eaf6ef", "#fde49b", "#e2e5ea", "#fae3e0", "#b4453c"
BEHIND, SOLID, MEASURED = "#f6f4ee", "#b9c0cb", "#0e9aa7"
APPLIED, PROPOSED, TARGET, ALARM, CALM = "#1f6fb4", "#e8710a", "#8250b8", "#c62828", "#23854a"


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def size(self) -> tuple[int, int]:
        return self.right - self.left, self.bottom - self.top


@cache
def _font(size: int) -> Any:
    return require("PIL.ImageFont", "render").load_default(size * SCALE)


class Canvas:
    """Places are in pixels of the finished frame, from its top left corner."""

    def __init__(self, width: int, height: int) -> None:
        self._pillow = require("PIL.Image", "render")
        self._image = self._pillow.new("RGB", (width * SCALE, height * SCALE), PAPER)
        self._pen = require("PIL.ImageDraw", "render").Draw(self._image)

    def pixels(self) -> np.ndarray:
        return np.array(self._image.reduce(SCALE))

    def paste(self, other: "Canvas", box: Box) -> None:
        self._image.paste(other._image, (box.left * SCALE, box.top * SCALE))

    def enlarged(self, field: np.ndarray) -> np.ndarray:
        """A coarse grid of values at the centres of equal cells, spread over the whole canvas."""
        finite = np.nan_to_num(field, nan=-1.0).clip(-1e30, 1e30).astype(np.float32)
        image = self._pillow.fromarray(finite)
        return np.asarray(image.resize(self._image.size, self._pillow.Resampling.BILINEAR))

    def fill(self, choice: np.ndarray, colours: list[str]) -> None:
        """Give each pixel the colour that `choice`, as large as `enlarged` makes it, picks."""
        image = self._pillow.fromarray(choice)
        image.putpalette(b"".join(bytes.fromhex(colour[1:]) for colour in colours))
        self._image.paste(image.convert("RGB"))

    def line(self, places: ArrayLike, colour: str, width: float = 1) -> None:
        if len(scaled := _scaled(places)) >= 4:
            self._pen.line(scaled, colour, round(width * SCALE))

    def dashes(self, places: ArrayLike, colour: str, dash: float = 5) -> None:
        path = np.asarray(places, dtype=float)
        along = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
        marks = np.linspace(0, along[-1], 2 * max(1, round(along[-1] / dash / 2)))
        ends = np.column_stack([np.interp(marks, along, side) for side in path.T])
        for pair in ends.reshape(-1, 2, 2):
            self.line(pair, colour)

    def polygon(self, places: ArrayLike, colour: str) -> None:
        if len(scaled := _scaled(places)) >= 6:
            self._pen.polygon(scaled, colour)

    def disc(
        self, place: ArrayLike, radius: float, colour: str | None, rim: str | None = None
    ) -> None:
        if corners := _scaled(np.add(place, [[-radius], [radius]])):
            self._pen.ellipse(corners, colour, rim, round(1.5 * SCALE))

    def rectangle(
        self, box: ArrayLike, colour: str | None, rim: str | None = None, radius: float = 0
    ) -> None:
        corners = np.sort(np.reshape(box, (2, 2)), axis=0)
        if len(scaled := _scaled(corners)) == 4:
            self._pen.rounded_rectangle(scaled, radius * SCALE, colour, rim, SCALE)

    def arrow(self, tail: ArrayLike, step: np.ndarray, colour: str, width: float) -> None:
        length = float(np.hypot(*step))
        if not 4 < length < np.inf:
            return
        along, head = step / length, min(5 + 1.6 * width, length)
        tip = tail + step
        base, across = tip - head * along, 0.45 * head * np.array([-along[1], along[0]])
        self.line(np.array([tail, base]), colour, width)
        self.polygon([tip, base + across, base - across], colour)

    def text(
        self, place: ArrayLike, text: str, colour: str = INK, size: int = 12, anchor: str = "lm"
    ) -> float:
        """Write the text, and return its width."""
        self._pen.text(_scaled(place), text, colour, _font(size), anchor)
        return self.width_of(text, size)

    def width_of(self, text: str, size: int = 12) -> float:
        return float(_font(size).getlength(text)) / SCALE


def _scaled(places: ArrayLike) -> list[float]:
    pairs = np.asarray(places, dtype=float).reshape(-1, 2)
    pairs = pairs[np.isfinite(pairs).all(axis=1)].clip(-_FAR, _FAR)
    return list((pairs * SCALE).ravel().tolist())


def clipped(name: str, length: int = 14) -> str:
    return name if len(name) <= length else name[: length - 2] + ".."
