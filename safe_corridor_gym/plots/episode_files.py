"""An episode as a plain CSV table: one header row, then one row for each sample.

The format and its version are columns, since a line above the header would break spreadsheets
and `pandas.read_csv`. The user's names take a prefix, so none collides with ours.
"""

import csv
import io
from typing import Any

import numpy as np

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.plots.trace import Trace
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.support.files import PathLike, check_format, read_text

FORMAT = "safe-corridor-episode"
FORMAT_VERSION = 1
MAX_BYTES = 200_000_000

_FLAGS = ("triggered", "intervened", "guaranteed")


def to_text(episode: Trace) -> str:
    problem, samples = episode.problem, len(episode.points)
    columns: dict[str, Any] = {"step": np.arange(samples), "time": episode.times}
    columns.update(zip(_point_columns(problem), episode.points.T, strict=True))
    columns.update({f"target_{name}": values for name, values in episode.targets.items()})
    columns.update({f"h_{index}": values for index, values in enumerate(episode.barriers.T)})
    for kind in ("proposed", "applied"):
        columns.update(zip(_input_columns(problem, kind), getattr(episode, kind).T, strict=True))
    columns.update(reward=episode.rewards, barrier=episode.barrier)
    columns.update({name: getattr(episode, name).astype(int) for name in (*_FLAGS, "status")})
    constants = {
        "filtered": int(episode.filtered),
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
    }
    columns.update({name: np.full(samples, value) for name, value in constants.items()})

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    # No step follows the last sample, so those cells stay empty.
    cells = [[*values.tolist(), ""][:samples] for values in columns.values()]
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


def read(path: PathLike, problem: Problem) -> dict[str, Any]:
    """The recorded fields of an Episode."""
    text = read_text(path, MAX_BYTES)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    try:
        reader = csv.DictReader(io.StringIO(text), delimiter=delimiter, restval="")
        rows = [(reader.line_num, row) for row in reader if any(row.values())]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV table: {error}.") from None
    first = rows[0][1] if rows else {}
    version = first.get("format_version", "")
    version = int(version) if version.isdecimal() and len(version) < 10 else version
    check_format(first | {"format_version": version}, FORMAT, FORMAT_VERSION, path)
    if len(rows) < 2 or rows[-1][1].get("reward") or not rows[-1][1]["format_version"]:
        raise InputError(f"{path}: cut short. The last row must hold the final sample alone.")

    def column(name: str, steps_only: bool = False) -> np.ndarray:
        if name not in first:
            raise InputError(f"{path}: no column {name!r}. Is this the episode's Problem?")
        values = []
        for line, row in rows[: len(rows) - steps_only]:
            try:
                values.append(float(row[name] if delimiter == "," else row[name].replace(",", ".")))
            except ValueError:
                cell = shorten(row[name])
                raise InputError(f"{path}: row {line}, {name}: {cell} is no number.") from None
        return np.array(values)

    targets = [name for name in first if name and name.startswith("target_")]
    return {
        "filtered": bool(column("filtered")[0]),
        "points": np.column_stack([column(name) for name in _point_columns(problem)]),
        "targets": {name.removeprefix("target_"): column(name) for name in targets},
        "rewards": column("reward", True),
        "barrier": column("barrier", True),
        "status": column("status", True).astype(np.int64),
        **{name: column(name, True).astype(bool) for name in _FLAGS},
        **{
            kind: np.column_stack([column(name, True) for name in _input_columns(problem, kind)])
            for kind in ("proposed", "applied")
        },
    }


def _point_columns(problem: Problem) -> list[str]:
    signals = [f"signal_{name}" for chain in problem.signals.values() for name in chain]
    return [*(f"state_{name}" for name in problem.state_names), *signals, "time"]


def _input_columns(problem: Problem, kind: str) -> list[str]:
    return [f"{kind}_{name}" for name in problem.input_names]
