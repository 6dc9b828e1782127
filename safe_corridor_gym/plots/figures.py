"""State, input and barrier against time, for one run or several."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safe_corridor_gym.plots import panels
from safe_corridor_gym.plots.trace import Trace
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.extras import require
from safe_corridor_gym.support.files import PathLike, write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The paper's order: blue, gold, green, purple.
_COLOURS = ("#1f6fb4", "#d99a00", "#2a9d55", "#8250b8", "#17a2b8", "#8c564b", "#e377c2", "#6b7280")
_SIGNATURE = "safe-corridor-gym plot_episodes"
_SIGNATURE_KEYS = {"png": "Software", "pdf": "Creator", "svg": "Creator"}


def plot_episodes(
    episodes: Trace | Mapping[str, Trace],
    path: PathLike | None = None,
    *,
    title: str | None = None,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    overwrite: bool = False,
) -> "Figure":
    """Draw each state, each input and the barrier, and mark where the filter intervened.

    It needs no display, and leaves Matplotlib's settings and pyplot alone.

    Args:
        episodes: One episode, or several of the same plant by their labels.
        path: Where to save the figure, if anywhere: a .png, .pdf or .svg file.
        title: Text above the figure.
        states, inputs: The names to draw. By default, all.
        overwrite: Replace any file at `path`. Otherwise only a figure drawn here is replaced.
    """
    labelled = episodes if isinstance(episodes, Mapping) else {"": episodes}
    runs = [
        panels.Run(str(label), episode, _COLOURS[index % len(_COLOURS)])
        for index, (label, episode) in enumerate(labelled.items())
    ]
    _check_runs(runs)
    problem = runs[0].episode.problem
    shown_states = _indices(states, problem.state_names, "states")
    shown_inputs = _indices(inputs, problem.input_names, "inputs")
    kind = None if path is None else file_kind(Path(path), overwrite)

    rows = len(shown_states) + len(shown_inputs) + 1
    figure = require("matplotlib.figure", "plots").Figure(
        figsize=(9, 1 + rows * (2.2 if rows <= 3 else 1.5)), layout="constrained"
    )
    axes = iter(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    for index in shown_states:
        panels.draw_state(next(axes), runs, index)
    for index in shown_inputs:
        panels.draw_input(next(axes), runs, index)
    panels.draw_barrier(next(axes), runs)
    figure.axes[-1].set_xlabel("time (s)")
    figure.align_ylabels()
    _add_legend(figure, runs)
    if title:
        figure.suptitle(title, parse_math=False)

    if path is not None and kind is not None:
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=130, metadata={_SIGNATURE_KEYS[kind]: _SIGNATURE})
        write_atomic(path, content.getvalue())
    return figure


def _check_runs(runs: list[panels.Run]) -> None:
    if not runs:
        raise InputError("There are no episodes to plot.")
    for run in runs:
        if not hasattr(run.episode, "points"):
            raise InputError(
                f"Expected an Episode or a dict of them, not {type(run.episode).__name__}. "
                "Take one from an EpisodeRecorder's `.episode`."
            )
        ours, first = run.episode.problem, runs[0].episode.problem
        if (ours.state_names, ours.input_names) != (first.state_names, first.input_names):
            raise InputError(
                f"{run.label!r} and {runs[0].label!r} have different states or inputs. "
                "Plot them apart."
            )


def _indices(chosen: Sequence[str] | None, names: Sequence[str], what: str) -> list[int]:
    chosen = names if chosen is None else [chosen] if isinstance(chosen, str) else chosen
    for name in chosen:
        if name not in names:
            raise InputError(f"{what}: unknown name {shorten(name)}.{suggest(name, names)}")
    return [names.index(name) for name in chosen]


def file_kind(path: Path, overwrite: bool) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _SIGNATURE_KEYS:
        raise InputError(f"{path}: the name must end in .png, .pdf or .svg.")
    if path.is_dir():
        raise InputError(f"{path} is a folder.")
    if path.exists() and not overwrite and _SIGNATURE.encode() not in path.read_bytes():
        raise InputError(f"{path} exists, and was not drawn here. Choose another name.")
    return kind


def _add_legend(figure: Any, runs: list[panels.Run]) -> None:
    line = require("matplotlib.lines", "plots").Line2D
    entries = [
        (line([], [], color=run.colour, linewidth=2), run.label) for run in runs if run.label
    ]
    guides: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        guides.update(zip(labels, handles, strict=True))
    entries += [(handle, label) for label, handle in guides.items()]
    longest = max(len(label) for _, label in entries)
    legend = figure.legend(
        [handle for handle, _ in entries],
        [label for _, label in entries],
        loc="outside lower center",
        ncols=max(1, min(5, 110 // (longest + 8))),
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a label with dollars in it is text
