"""The three kinds of panel. Each draws on the Matplotlib axes that it is given."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np

from safe_corridor_gym.envs.rendering.geometry import references
from safe_corridor_gym.plots.trace import Trace, barrier_values

_INK, _RED, _ORANGE, _GREEN, _UNSAFE = "#1f2937", "#d62728", "#f08c2e", "#2a9d55", "#fbe9e7"
_GRID = 500


class Run(NamedTuple):
    label: str
    episode: Trace
    colour: str


def draw_state(axis: Any, runs: list[Run], index: int) -> None:
    guides = []
    worlds = _distinct_worlds(runs)
    for run in worlds:
        episode, alone = run.episode, len(worlds) == 1
        if (column := references(episode.problem).get(index)) is not None:
            guides.append(episode.points[:, column])
            colour = _RED if alone else run.colour
            axis.plot(episode.times, guides[-1], "--", color=colour, lw=1, label="reference")
        target = episode.targets.get(episode.problem.state_names[index])
        if target is not None and (column is None or not np.allclose(target, guides[-1])):
            guides.append(target)
            colour = _INK if alone else run.colour
            axis.plot(episode.times, target, ":", color=colour, lw=1.2, label="target")
    for run in runs:
        axis.plot(run.episode.times, run.episode.states[:, index], color=run.colour, lw=1.5)

    calm = [run.episode.states[_calm(run.episode), index] for run in runs]
    low, high = _span([*guides, *calm])
    for run in worlds:
        walls = _wall_heights(run.episode, index, low, high, len(runs) == 1)
        guides += walls
    low, high = _view([*guides, *calm], [run.episode.states[:, index] for run in runs])
    for run in worlds:
        colour = _INK if len(worlds) == 1 else run.colour
        _draw_walls(axis, run.episode, index, (low, high), colour, len(runs) == 1)
    _finish(axis, runs, runs[0].episode.problem.state_names[index], low, high)
    axis.set_title(_constraints_on(runs, index), loc="right", size=8, pad=2, parse_math=False)


def _constraints_on(runs: list[Run], index: int) -> str:
    """Those that hold a state, as they were written."""
    texts = dict.fromkeys(
        text if re.search("[<>\u2264\u2265]", text) else f"{text} >= 0"
        for problem in (run.episode.problem for run in runs)
        for barrier, text in zip(problem.barriers, problem.barrier_texts, strict=True)
        if problem.states[index] in problem.variables_in(barrier)
    )
    return textwrap.shorten(";  ".join(texts), 130, placeholder=" ...")


def draw_input(axis: Any, runs: list[Run], index: int) -> None:
    limits = np.unique([run.episode.problem.input_limits[index] for run in runs])
    for limit in limits:
        axis.axhline(limit, color=_INK, ls="--", lw=0.9, label="input limit")
    for run in runs:
        episode = run.episode
        if len(runs) == 1 and episode.filtered:
            proposed = _held(episode.proposed[:, index])
            style = {"color": "#9ca3af", "lw": 1, "label": "proposed input"}
            axis.step(episode.times, proposed, where="post", **style)
        applied = _held(episode.applied[:, index])
        # Thin, and behind the rest, if it chatters: otherwise it would hide every other run.
        room = max(len(episode), 1000)  # in a short run, the jumps stand apart
        chatters = np.abs(np.diff(applied)).sum() > 0.03 * np.ptp(limits) * room
        style = {"lw": 0.5, "alpha": 0.55, "zorder": 2} if chatters else {"lw": 1.4, "zorder": 3}
        axis.step(episode.times, applied, where="post", color=run.colour, **style)
    _finish(axis, runs, runs[0].episode.problem.input_names[index], *_view([limits], []))


def draw_barrier(axis: Any, runs: list[Run]) -> None:
    # A lifted barrier triggers on its last level, so its `a` is no height of h.
    levels = {
        float(condition.a)
        for run in runs
        for condition in getattr(run.episode.certificate, "conditions", ())
        if len(condition.levels) == 1
    }
    least = [np.append(run.episode.barriers[0].min(), run.episode.barrier) for run in runs]
    low, high = _view([np.zeros(1), *(values[values >= 0] for values in least)], least, 2)
    for level in sorted(levels):
        axis.axhline(level, color=_GREEN, ls="--", lw=1, label="trigger level a")
    axis.axhline(0, color=_INK, ls="-.", lw=1, label="edge of the safe set")
    axis.axhspan(low, 0, color=_UNSAFE, lw=0, zorder=0)
    for run, values in zip(runs, least, strict=True):
        axis.plot(run.episode.times, values, color=run.colour, lw=1.5)
    name = "barrier h" if len(runs[0].episode.problem.barriers) == 1 else "least barrier h"
    _finish(axis, runs, name, low, high)
    _mark_steps(axis, runs)


def _mark_steps(axis: Any, runs: list[Run]) -> None:
    """A strip for each filtered run, above the panel."""
    filtered = [run for run in runs if run.episode.filtered]
    for row, run in enumerate(filtered):
        episode = run.episode
        style = {"transform": axis.get_xaxis_transform(), "clip_on": False, "linewidth": 0.4}
        band = (1.02 + 0.045 * row, 0.03)
        colour = _ORANGE if len(runs) == 1 else run.colour
        if spans := _spans(episode.times, episode.intervened):
            axis.broken_barh(spans, band, color=colour, label="filter intervened", **style)
        if spans := _spans(episode.times, ~episode.guaranteed):
            axis.broken_barh(spans, band, color=_RED, label="not guaranteed", **style)


def _spans(times: np.ndarray, steps: np.ndarray) -> list[tuple[float, float]]:
    """The start and duration of each unbroken run of marked steps."""
    edges = times[np.flatnonzero(np.diff(np.concatenate([[0], steps, [0]])))]
    return list(zip(edges[::2], edges[1::2] - edges[::2], strict=True))


def _distinct_worlds(runs: list[Run]) -> list[Run]:
    """One run, the longest, for each different set of walls, signals and targets."""

    def world(episode: Trace, samples: int) -> np.ndarray:
        outside = episode.points[:, len(episode.problem.states) :]
        return np.column_stack([outside, *episode.targets.values()])[:samples]

    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: -len(run.episode)):
        samples = len(run.episode.points)
        if not any(
            other.episode.problem.barriers == run.episode.problem.barriers
            and np.array_equal(world(other.episode, samples), world(run.episode, samples))
            for other in kept
        ):
            kept.append(run)
    return kept


def _slice(
    episode: Trace, index: int, heights: np.ndarray, coupled: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """Times, and the least h (heights, times) had this one state been at each height.

    A barrier that holds other states too has walls that differ from run to run.
    """
    problem = episode.problem
    state = problem.states[index]
    others = set(problem.states) - {state}
    held = {h: problem.variables_in(h) for h in problem.barriers}
    barriers = [h for h in held if state in held[h] and (coupled or others.isdisjoint(held[h]))]
    if not barriers:
        return None
    points = episode.points[np.unique(np.linspace(0, len(episode), _GRID).astype(int))]
    values = list(points.T)
    values[index] = heights[:, None]
    least = barrier_values(problem, barriers, values).min(axis=-1)
    return points[:, -1], np.where(np.isfinite(least), least, np.nan)


def _wall_heights(
    episode: Trace, index: int, low: float, high: float, coupled: bool
) -> list[np.ndarray]:
    """Where the walls stand, so that the view can take them in."""
    reach = max(4 * (high - low), 2.0)
    bottom, top = episode.problem.domain[index]
    heights = np.linspace(
        max(low - reach, min(bottom, low)), min(high + reach, max(top, high)), 800
    )
    sliced = _slice(episode, index, heights, coupled)
    if sliced is None:
        return []
    return [heights[1:][np.diff(sliced[1] >= 0, axis=0).any(axis=1)]]


def _draw_walls(
    axis: Any, episode: Trace, index: int, view: tuple[float, float], colour: str, alone: bool
) -> None:
    heights = np.linspace(*view, _GRID)
    sliced = _slice(episode, index, heights, alone)
    if sliced is None or not ((sliced[1] < 0).any() and (sliced[1] > 0).any()):
        return
    times, least = sliced
    axis.contour(times, heights, least, [0], colors=colour, linestyles="-.", linewidths=1)
    if colour == _INK:
        axis.contourf(times, heights, least, [np.nanmin(least), 0], colors=_UNSAFE, zorder=0)


def _calm(episode: Trace) -> np.ndarray:
    """The samples that the view must hold: the first, and all that are safe."""
    return (episode.barriers.min(axis=1) >= 0) | (np.arange(len(episode.points)) == 0)


def _span(arrays: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate(arrays)
    values = values[np.abs(values) < 1e100]
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


def _view(
    needed: list[np.ndarray], wanted: list[np.ndarray], room: float = 1
) -> tuple[float, float]:
    """Limits that hold what is needed, and what is wanted unless it would dwarf the rest."""
    low, high = _span(needed)
    lowest, highest = _span([*needed, *wanted])
    size = high - low or highest - lowest or 1.0
    low = lowest if low - lowest < room * size else low - 0.4 * size
    high = highest if highest - high < room * size else high + 0.4 * size
    return low - 0.07 * size, high + 0.07 * size


def _held(values: np.ndarray) -> np.ndarray:
    return np.append(values, values[-1])


def _finish(axis: Any, runs: list[Run], name: str, low: float, high: float) -> None:
    axis.set_xlim(*_span([run.episode.times for run in runs]))
    axis.set_ylim(low, high)
    axis.set_ylabel(name, parse_math=False)
    axis.grid(alpha=0.2, linewidth=0.6)
    axis.spines[["top", "right"]].set_visible(False)
