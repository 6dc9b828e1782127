"""What stands around the views: the heading, the inputs, the barrier's history and the key."""

from typing import Any

import numpy as np

from safe_corridor_gym.envs.rendering import canvas as colours
from safe_corridor_gym.envs.rendering.canvas import Box, Canvas, clipped
from safe_corridor_gym.envs.rendering.scene import Scene
from safe_corridor_gym.envs.rendering.stage import Stage
from safe_corridor_gym.envs.rendering.views import CloseUp

_MOST_INPUTS = 7


def draw_heading(canvas: Canvas, box: Box, scene: Scene, name: str) -> None:
    middle = (box.top + box.bottom) / 2
    width = canvas.text((box.left, middle), clipped(name, 36), size=17)
    canvas.text((box.left + width + 16, middle + 1), f"t = {scene.point[-1]:.2f} s", colours.FAINT)
    if not scene.least[-1] >= 0:
        text, colour = "outside the safe set", colours.ALARM
    elif scene.intervened:
        text, colour = "filter intervenes", colours.PROPOSED
    elif scene.triggered:
        text, colour = "filter checks", colours.APPLIED
    elif scene.certificate is not None:
        text, colour = "policy in control", colours.CALM
    else:
        text, colour = "start" if scene.applied is None else "no filter", colours.FAINT
    canvas.rectangle((box.right - 158, box.top, box.right, box.bottom), colour, radius=13)
    canvas.text((box.right - 79, middle), text, colours.PAPER, 13, "mm")


def draw_inputs(canvas: Canvas, box: Box, scene: Scene) -> None:
    """A bar for each input, between its limits: proposed above, applied below."""
    problem = scene.problem
    count = min(len(problem.inputs), _MOST_INPUTS)
    pitch = min(box.size[1] / count, 64)
    thick = 9 if pitch > 45 else 5
    for index, (low, high) in enumerate(problem.input_limits[:count]):
        top = box.top + index * pitch
        canvas.text((box.left, top + 6), clipped(problem.input_names[index], 8))
        track = (box.left, top + 15, box.right, top + 17 + 2 * thick)
        canvas.rectangle(track, "#f1f3f6")
        zero = float(np.interp(0, (low, high), (box.left, box.right)))
        decimals = 3 if high - low < 0.5 else 2
        bars = ((scene.proposed, colours.PROPOSED), (scene.applied, colours.APPLIED))
        for row, (action, colour) in enumerate(bars):
            if action is not None:
                end = float(np.interp(action[index], (low, high), (box.left, box.right)))
                y = top + 16 + row * thick
                canvas.rectangle((zero, y, end, y + thick), colour)
                place = (box.right - 50 * (1 - row), top + 6)
                canvas.text(place, _figure(action[index], decimals), colour, 12, "rm")
        canvas.line([zero, track[1], zero, track[3]], colours.FAINT)
        if pitch > 45:
            canvas.text((box.left, track[3] + 9), f"{low:.3g}", colours.FAINT, 10)
            canvas.text((box.right, track[3] + 9), f"{high:.3g}", colours.FAINT, 10, "rm")


def draw_barrier(canvas: Canvas, box: Box, scene: Scene) -> None:
    """The least h along the trail."""
    least = np.nan_to_num(scene.least).clip(-1e30, 1e30)
    colour = colours.INK if least[-1] >= 0 else colours.ALARM
    canvas.text((box.left, box.top + 6), "barrier h")
    canvas.text((box.right, box.top + 6), _figure(scene.least[-1], 4), colour, anchor="rm")
    written = " ".join(scene.problem.barrier_texts[scene.nearest].split())
    canvas.text((box.left, box.bottom + 11), clipped(written, 28), colours.FAINT, 11)
    low, high = min(least.min(), 0.0), max(least.max(), 0.0)
    span = (high - low) or 1.0
    top = box.top + 16
    heights = np.interp([0, *least], (low - 0.2 * span, high + 0.1 * span), (box.bottom, top))
    canvas.rectangle((box.left, top, box.right, heights[0]), colours.SAFE)
    canvas.rectangle((box.left, heights[0], box.right, box.bottom), colours.UNSAFE)
    canvas.line([box.left, heights[0], box.right, heights[0]], colours.EDGE, 0.5)
    most = max(len(least), min(scene.env.trail.maxlen, scene.env.task.steps + 1))
    across = np.linspace(box.left, box.right, most)[: len(least)]
    canvas.line(np.column_stack([across, heights[1:]]), colours.INK, 1)


def draw_key(canvas: Canvas, place: tuple[float, float], scene: Scene, views: list[Any]) -> None:
    staged = any(isinstance(view, Stage) for view in views)
    only_staged = all(isinstance(view, Stage) for view in views)
    conditions = getattr(scene.certificate, "conditions", ())
    partly = any(len(c.levels) > 1 for c in conditions) or (scene.certificate and not conditions)
    entries = [
        ("safe", "patch", colours.SAFE, True),
        ("annulus", "patch", colours.ANNULUS, bool(conditions)),
        ("not certified", "patch", colours.UNCOVERED, bool(partly) and not staged),
        ("safe in another slice", "patch", colours.BEHIND, scene.has_depth and not staged),
        ("unsafe", "patch", colours.UNSAFE, not only_staged),
        ("limit", "dashes", colours.EDGE, staged),
        ("trail", "line", colours.INK, True),
        ("filtered", "line", colours.PROPOSED, only_staged and scene.certificate is not None),
        ("measured", "dot", colours.MEASURED, any(isinstance(view, CloseUp) for view in views)),
        ("target", "ring", colours.TARGET, bool(scene.env.task.targets)),
        ("proposed", "arrow", colours.PROPOSED, scene.certificate is not None),
        ("applied", "arrow", colours.APPLIED, True),
    ]
    x, y = place
    for label, shape, colour, shown in entries:
        if not shown:
            continue
        if shape == "patch":
            canvas.rectangle((x, y - 6, x + 18, y + 6), colour, colours.RULE)
        elif shape == "line":
            canvas.line([x, y, x + 18, y], colour, 1.5)
        elif shape == "dashes":
            canvas.dashes([[x, y], [x + 18, y]], colour)
        elif shape == "dot":
            canvas.disc((x + 12, y), 3, colour)
        elif shape == "ring":
            canvas.disc((x + 10, y), 6, None, colour)
        else:
            canvas.arrow((x, y), np.array([18.0, 0.0]), colour, 2.5)
        x += 36 + canvas.text((x + 24, y), label, colours.FAINT)


def _figure(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if abs(value) < 1000 else f"{value:.0e}"
