"""An episode as a plain CSV table: one header row, then one row for each sample.

The format and its version are columns, since a line above the header would break spreadsheets
and `pandas.read_csv`. The user's names take a prefix, so none collides with ours.
"""

import csv
import io
import re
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
_TRUTH = {"true": "1", "false": "0"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2019": "'", "\xa0": " ", "\u200b": ""})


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
    table = _Table(path, problem)
    filtered = bool(table.numbers("filtered", among=(0, 1))[0])
    points = np.column_stack([table.numbers(name) for name in _point_columns(problem)])
    _check_order(table, points[:, -1], problem.dt, own_clock=filtered and problem.time is not None)
    if len(table.rows) < 2 or table.cell(-1, "reward") or not table.cell(-1, "format_version"):
        raise InputError(f"{path}: cut short. The last row must hold the final sample alone.")
    targets = [name for name in problem.state_names if f"target_{name}" in table.header]
    return {
        "filtered": filtered,
        "points": points,
        "targets": {name: table.numbers(f"target_{name}") for name in targets},
        "rewards": table.numbers("reward", True),
        "barrier": table.numbers("barrier", True),
        "status": table.numbers("status", True, among=range(2**16)).astype(np.int64),
        **{name: table.numbers(name, True, among=(0, 1)).astype(bool) for name in _FLAGS},
        **{
            kind: np.column_stack([table.numbers(n, True) for n in _input_columns(problem, kind)])
            for kind in ("proposed", "applied")
        },
    }


def _check_order(table: "_Table", times: np.ndarray, dt: float, own_clock: bool) -> None:
    """Rows that were deleted, repeated or sorted would make another episode."""
    if numbered := "step" in table.header:
        for row in np.flatnonzero(table.numbers("step") != np.arange(len(times))):
            raise table.fault(row, "step", f"should be {row}. Rows are missing or out of order")
    for row in np.flatnonzero(~np.isfinite(times)):
        raise table.fault(row, "time", "is no time")
    if not (numbered and own_clock):  # an environment's own clock is kept however it ran
        for row in np.flatnonzero(np.abs(np.diff(times) - dt) > dt / 2) + 1:
            raise table.fault(row, "time", f"is not dt = {dt:g} after the row before")


class _Table:
    """The cells of an episode file, as a spreadsheet may have saved it again."""

    def __init__(self, path: PathLike, problem: Problem) -> None:
        self._path = path
        text = read_text(path, MAX_BYTES).translate(_TYPOGRAPHY)
        found = re.search("format.version", text[:100_000], re.IGNORECASE)
        start = text.rfind("\n", 0, found.start()) + 1 if found else 0  # titles stand above
        above, text = text.count("\n", 0, start), text[start:]
        self._delimiter = max(",;\t|", key=text.partition("\n")[0].count)
        reader = csv.reader(io.StringIO(text), delimiter=self._delimiter, skipinitialspace=True)
        try:
            rows = [(above + reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}: not a CSV table: {error}.") from None
        self.header = _respelled(rows[0][1], problem) if rows else []
        self.rows = [(line, cells) for line, cells in rows[1:] if any(cells)]
        self._check_format()
        for name in {name for name in self.header if name and self.header.count(name) > 1}:
            raise InputError(f"{path}: more than one column is headed {shorten(name)}.")
        for line, cells in self.rows:
            if any(cells[len(self.header) :]):
                raise InputError(f"{path}: row {line} has more cells than the header.")
        if len(self.rows[-1][1]) <= self._column("format_version"):
            raise InputError(f"{path}: cut short, in row {self.rows[-1][0]}.")

    def cell(self, row: int, name: str) -> str:
        return "".join(self.rows[row][1][self._column(name) :][:1])

    def numbers(self, name: str, steps_only: bool = False, among: Any = None) -> np.ndarray:
        column, values = self._column(name), np.empty(len(self.rows) - steps_only)
        for row in range(len(values)):
            cell = "".join(self.rows[row][1][column : column + 1])
            cell = cell if self._delimiter == "," else cell.replace(",", ".")
            try:
                values[row] = value = float(_TRUTH.get(cell.lower(), cell) if among else cell)
            except ValueError:
                raise self.fault(row, name, "is no number") from None
            if among and not (value.is_integer() and int(value) in among):
                raise self.fault(row, name, f"is not a whole number from 0 to {among[-1]}")
        return values

    def fault(self, row: Any, name: str, cause: str) -> InputError:
        place = f"{self._path}: row {self.rows[row][0]}, {name}"
        return InputError(f"{place}: {shorten(self.cell(row, name))} {cause}.")

    def _column(self, name: str) -> int:
        if name not in self.header:
            raise InputError(f"{self._path}: no column {name!r}. Is this the episode's Problem?")
        return self.header.index(name)

    def _check_format(self) -> None:
        keys = [key for key in ("format", "format_version") if key in self.header]
        said: dict[str, Any] = {key: self.cell(0, key).lower() for key in keys if self.rows}
        if whole := re.fullmatch(r"(\d{1,9})([.,]0*)?", said.get("format_version", "")):
            said["format_version"] = int(whole[1])
        check_format(said, FORMAT, FORMAT_VERSION, self._path)


def _respelled(header: list[str], problem: Problem) -> list[str]:
    """Our names for headings in another case. With states `x` and `X`, theirs must be exact."""
    names = [*_point_columns(problem), *(f"target_{name}" for name in problem.state_names)]
    names += [*_input_columns(problem, "proposed"), *_input_columns(problem, "applied")]
    ours = {name.lower(): name for name in names}
    plain = [cell.lower().replace(" ", "_") for cell in header]
    return [c if c in names else ours.get(p, p) for c, p in zip(header, plain, strict=True)]


def _point_columns(problem: Problem) -> list[str]:
    signals = [f"signal_{name}" for chain in problem.signals.values() for name in chain]
    return [*(f"state_{name}" for name in problem.state_names), *signals, "time"]


def _input_columns(problem: Problem, kind: str) -> list[str]:
    return [f"{kind}_{name}" for name in problem.input_names]
