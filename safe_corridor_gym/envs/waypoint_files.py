"""Tables of time and position, read as spreadsheets, loggers and people save them.

Whatever could mean two different paths is refused by its row, which is its line in the file.
"""

import csv
import re
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.support.files import PathLike, read_text

MAX_BYTES = 32_000_000
MAX_ROWS = 50_000
MAX_COLUMNS = 64
MAX_MAGNITUDE = 1e12

_DELIMITERS = "\t;|, "
_LINES_TO_FIND_DELIMITER = 200
_MAX_TITLES = 1000
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\u200e": ""}
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_STARTS_LIKE_NUMBER = re.compile(r"[-+]?[.,]?\d")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = re.compile(r"|-|\?|nan|#?n/?a|null|none", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)")  # "#REF!" is a broken cell
_ROW_NUMBERS = re.compile(r"|#|unnamed: 0|index|id|row|no\.?", re.IGNORECASE)
_COUNTER = re.compile(
    r"([ikn#\u2116]|idx|nr|num(ber)?|seq|step|sample|frame|row|line|(way)?point|wp|[\W_]"
    r"|id|index|no)+",
    re.IGNORECASE,
)
_REMARKS = re.compile(r"(note|remark|comment|label|name|description)s?", re.IGNORECASE)
_AXIS = re.compile(r"[xyz][0-9]?(?![a-z0-9])")
_TIME = re.compile(r"(t|time|timestamp|seconds)(?![a-z0-9])[\W_]*\w*\W*", re.IGNORECASE)
_TIME_WORD = re.compile(r"t|time(stamp)?s?|s|secs?|seconds|elapsed")
_OTHER_TIME_UNIT = re.compile(
    r"(?:time(?:stamp)?|t(?=ms))?([mun\u00b5\u03bc]s(ecs?)?|(milli|micro|nano)\w*"
    r"|min(ute)?s?|h|hrs?|hours?|days?)"
)


class _Row(NamedTuple):
    number: int
    cells: list[str]


def read_waypoints(path: PathLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return strictly increasing times (K,), in seconds, and positions (K, d), with K >= 2.

    The times are the column headed `t` or `time`, or else the first. The other columns are
    the coordinates, in the file's order unless they are headed x, y, z or x1, x2 and so on.
    Cells are separated by commas, semicolons, tabs, bars or spaces. Titles above the table,
    blank rows, comments, and columns of row numbers or remarks are passed over.
    """
    # Numbers read the same in every code page, so a title in an unknown one does no harm.
    text = read_text(path, MAX_BYTES, errors="replace")
    try:
        return _parse(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    filled = (
        (number, line)
        for number, line in enumerate(text.translate(_TYPOGRAPHY).split("\n"), start=1)
        if line.strip(_DELIMITERS + '"')
    )
    everything = list(islice(filled, 2 * MAX_ROWS + _MAX_TITLES + 1))  # comments count here
    if len(everything) > 2 * MAX_ROWS + _MAX_TITLES:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows.")
    lines = [(number, line) for number, line in everything if not _COMMENT.match(line)]
    delimiter = _find_delimiter([line for _, line in lines[:_LINES_TO_FIND_DELIMITER]])
    header, rows = _split_header([_Row(number, _cells(line, delimiter)) for number, line in lines])
    if len(rows) > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows.")
    above = [line[:2000] for number, line in everything if number < rows[0].number][-3:]
    header = header or _commented_header(above, rows, delimiter)
    for line in [] if header else above:  # such as "# times in ms"
        words = _words(line)
        if words and _TIME_WORD.fullmatch(words[0]) and not re.search(r"\d", line):
            _check_time_unit(" ".join(words[:3]))
    columns = _choose_columns(header, rows)
    table = np.array([[_value(row, column) for column in columns] for row in rows])
    _check_decimal_marks(rows, delimiter)
    if len(rows) < 2:
        raise InputError(f"row {rows[0].number} is the only waypoint. A path needs two or more.")
    times = table[:, 0].copy()
    unordered = np.flatnonzero(np.diff(times) <= 0)
    if unordered.size:
        before = unordered[0]
        raise InputError(
            f"row {rows[before + 1].number}: time {times[before + 1]:.15g} does not come after "
            f"{times[before]:.15g} in row {rows[before].number}. Times must increase."
        )
    return times, table[:, 1:].copy()


def _cells(line: str, delimiter: str) -> list[str]:
    """Split one line, so that a stray quote cannot swallow the rows below it."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # an enormous cell, which is no number either
        cells = [line]
    cells = [cell.strip().strip("'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter under which most lines are numbers, or failing that begin like them."""

    def score(delimiter: str) -> tuple[int, int]:
        rows = [_cells(line[:2000], delimiter) for line in lines]
        return sum(map(_is_waypoint, rows)), sum(len(c) > 1 and _is_data(c) for c in rows)

    return max(_DELIMITERS, key=score)


def _is_waypoint(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and all(_NUMBER.fullmatch(cell) for cell in filled)


def _is_data(cells: list[str]) -> bool:
    """Whether the row may be a damaged waypoint, which must not be passed over as a title."""
    filled = [cell for cell in cells if cell.strip("-")]  # dashes rule off a header
    if not filled:
        return False
    if len(filled) == 1 and not _NUMBER.fullmatch(filled[0]):
        return False
    return any(_STARTS_LIKE_NUMBER.match(cell) for cell in filled) or all(
        _NO_VALUE.fullmatch(cell) or cell.startswith("#") for cell in filled
    )


def _split_header(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    rows = [row for row in rows if row.cells]
    first = next((i for i, row in enumerate(rows) if _is_waypoint(row.cells)), len(rows))
    while first > 0 and _is_data(rows[first - 1].cells):
        first -= 1
    if first == len(rows):
        raise InputError("holds no waypoints. Each row needs a time and a position, as in 0.5,0.1.")
    # A row of units may stand between the names and the numbers.
    above = [row.cells for row in rows[max(first - 2, 0) : first] if len(row.cells) > 1]
    named = [cells for cells in above if _time_columns(cells)]
    if named:
        for column in _time_columns(named[-1]):
            _check_time_unit("".join(above[-1][column : column + 1]))
        return named[-1], rows[first:]
    fits = above and len(above[-1]) == len(rows[first].cells)
    return (above[-1] if fits else []), rows[first:]


def _commented_header(above: list[str], rows: list[_Row], delimiter: str) -> list[str]:
    """The names in a comment: NumPy writes its header so, and `#` may head the row numbers."""
    for line in reversed(above):
        if not (mark := _COMMENT.match(line)):
            continue
        whole = _cells(line, delimiter)
        readings = [(d, _cells(line[mark.end() :].lstrip("#"), d)) for d in _DELIMITERS]
        if whole[0] == "#" and _counts(rows, 0):
            readings.insert(0, (delimiter, whole))
        for separator, cells in readings:
            if len(cells) != len(rows[0].cells):
                continue
            times = _time_columns(cells)
            axes = [cell for cell in cells if _AXIS.match(cell.lower()) or cell == "#"]
            # Words that merely number as many as the columns are a sentence, not a header.
            if separator == " " and times != [0] and len(axes) + len(times) < len(cells):
                continue
            if times or cells is whole:
                return cells
    return []


def _words(name: str) -> list[str]:
    """`timeMs`, `TIME_MS` and `time (ms)` all give "time" and "ms"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:100]).lower())


def _time_columns(header: list[str]) -> list[int]:
    """Those headed plainly as the time, or else those with a word for it or for its unit."""

    def hints(name: str) -> bool:
        return any(
            _TIME_WORD.fullmatch(word) or _OTHER_TIME_UNIT.fullmatch(word)
            for word in _words(name)
            if word.startswith(("time", "sec", "elapsed", "millis", "tms"))
            or _words(name)[0] == "t"
        )

    plain = [column for column, name in enumerate(header) if _TIME.fullmatch(name[:100])]
    return plain or [column for column, name in enumerate(header) if hints(name)][:1]


def _check_time_unit(name: str) -> None:
    for word in _words(name):
        if unit := _OTHER_TIME_UNIT.fullmatch(word):
            raise InputError(f"the times are in {shorten(unit[1])}. Give them in seconds.")


def _counts(rows: list[_Row], column: int) -> bool:
    """Whether the column holds whole numbers that rise, as row numbers do."""
    cells = ["".join(row.cells[column : column + 1]) for row in rows]
    whole = all(re.fullmatch(r"\d{1,9}(\.0*)?", cell, re.ASCII) for cell in cells)
    return whole and bool((np.diff([float(cell) for cell in cells]) > 0).all())


def _choose_columns(header: list[str], rows: list[_Row]) -> list[int]:
    """The column of times, then those of the coordinates."""
    width = len(header) or len(rows[0].cells)
    for row in rows:
        if len(row.cells) > MAX_COLUMNS:
            raise InputError(f"row {row.number}: more than the limit of {MAX_COLUMNS} columns.")
        if len(row.cells) > width:
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but "
                f"{'the header' if header else f'row {rows[0].number}'} has {width}. "
                "Fill any gap, and with decimal commas separate the cells by semicolons."
            )
    filled = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    columns = sorted(filled | {column for column, name in enumerate(header) if name})
    if header:
        columns = _by_name(
            header, [c for c in columns if not _holds_remarks(header[c], c, rows)], rows
        )
    if len(columns) < 2:
        raise InputError(f"row {rows[0].number} has one column. It needs a time and a position.")
    return columns


def _by_name(header: list[str], columns: list[int], rows: list[_Row]) -> list[int]:
    timed = _time_columns(header)
    if len(timed) > 1:
        raise InputError("more than one column is headed as the time. Keep one.")
    if len(columns) > 2 and _ROW_NUMBERS.fullmatch(header[columns[0]]):
        columns = columns[1:]
        if not timed and _AXIS.match(header[columns[0]].lower()):
            raise InputError("no column is headed as the time. Head one with t or time.")
    if timed:
        others = [c for c in columns if c not in timed]
        kept = [c for c in others if not (_COUNTER.fullmatch(header[c][:20]) and _counts(rows, c))]
        columns = timed + (kept or others)
    if columns:
        _check_time_unit(header[columns[0]])
    # Only one family has an order of its own: x1, y1, x2, y2 stay as they are.
    names = [header[column].lower() for column in columns[1:]]
    axes = [axis[0] for name in names if (axis := _AXIS.match(name))]
    letters, numbers = {axis[0] for axis in axes}, {re.sub(r"\D", "", name) for name in names}
    if len(set(axes)) == len(names) and 1 in (len(letters), len(numbers)):
        columns[1:] = [column for _, column in sorted(zip(axes, columns[1:], strict=True))]
    return columns


def _holds_remarks(name: str, column: int, rows: list[_Row]) -> bool:
    """Whether the column is words for people, with no number that might be a coordinate."""
    return bool(_REMARKS.fullmatch(name)) and not any(
        _NUMBER.fullmatch(row.cells[column]) for row in rows if column < len(row.cells)
    )


def _value(row: _Row, column: int) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    if _NUMBER.fullmatch(cell):
        value = float(cell.replace(",", "."))
        if abs(value) <= MAX_MAGNITUDE:
            return value
        cause = f"{shorten(cell)} is beyond the limit of {MAX_MAGNITUDE:g}."
    elif _NO_VALUE.fullmatch(cell):
        cause = "a gap, where a number is needed. Fill it in, or delete the row."
    else:
        cause = f"{shorten(cell)} is not a plain number. Leave out units and thousands separators."
    raise InputError(f"row {row.number}, column {column + 1}: {cause}")


def _check_decimal_marks(rows: list[_Row], delimiter: str) -> None:
    """Refuse a file in which a point or a comma might separate thousands."""
    marked = {
        mark: [(row.number, cell) for row in rows for cell in row.cells if mark in cell]
        for mark in ".,"
    }
    if marked["."] and marked[","]:
        (point_row, point), (comma_row, comma) = marked["."][0], marked[","][0]
        raise InputError(
            f"row {point_row} has {shorten(point)} and row {comma_row} has {shorten(comma)}. "
            "Use one decimal mark throughout, and no thousands separators."
        )
    unusual = marked["." if delimiter == ";" else ","]
    if unusual and all(_COULD_BE_THOUSANDS.fullmatch(cell) for _, cell in unusual):
        number, cell = unusual[0]
        raise InputError(
            f"row {number}: {cell!r} could hold a decimal mark or a thousands separator. "
            "Save the file with commas between cells, decimal points and no thousands separators."
        )
