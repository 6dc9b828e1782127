"""Collects the figures, judges them against their targets, and writes them as Markdown."""

import os
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from safe_corridor_gym.leaderboard.site.tables import markdown_grid
from safe_corridor_gym.support.files import write_atomic

BEGIN, END = "<!-- measured: begin -->", "<!-- measured: end -->"
_HEADER = ("Work", "Ours", "Against", "Result")
_PACKAGES = ("numba", "gymnasium", "cbfpy", "jax", "elastiqp", "osqp", "daqp", "cvxpy", "casadi")


class Results:
    def __init__(self) -> None:
        self.targets: list[Sequence[str]] = []
        self.tables: list[str] = []

    def faster(self, work: str, ours: float, peer: str, theirs: float, target: float) -> None:
        ratio = theirs / ours
        against = f"{peer}, {duration(theirs)}"
        result, wanted = f"{figure(ratio)}x faster", f"{target:g}x faster"
        self.add(work, duration(ours), against, result, wanted, ratio >= target)

    def at_most(self, work: str, ours: float, peer: str, theirs: float, target: float) -> None:
        ratio = ours / theirs
        against = f"{peer}, {duration(theirs)}"
        result, wanted = f"{ratio:.3f}x the time", f"at most {target:g}x"
        self.add(work, duration(ours), against, result, wanted, ratio <= target)

    def add(self, work: str, ours: str, against: str, result: str, target: str, met: bool) -> None:
        self.targets.append((work, ours, against, result, target, "met" if met else "**missed**"))

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.tables.append(f"### {title}\n\n{markdown_table(header, rows)}")

    def summary(self) -> str:
        """What docs/speed.md shows. It names a target only where it was missed."""
        rows = [
            (*row, result if verdict == "met" else f"{result} (**missed**: {target})")
            for *row, result, target, verdict in self.targets
        ]
        return f"{_machine()}\n\n{markdown_table(_HEADER, rows)}"

    def markdown(self) -> str:
        header = (*_HEADER, "Target", "Verdict")
        targets = [markdown_table(header, self.targets)] if self.targets else []
        return "\n\n".join([_machine(), *targets, *self.tables])


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e9)} ns"


def write_between_marks(page: Path, text: str) -> None:
    before, begin, rest = page.read_text(encoding="utf-8").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not (begin and end):
        raise ValueError(f"{page} lacks the lines {BEGIN} and {END}.")
    write_atomic(page, f"{before}{BEGIN}\n{text}\n{END}{after}")


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return markdown_grid([list(row) for row in (header, *rows)], left=len(header))


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    if (description := Path("/proc/cpuinfo")).exists():
        named = (line for line in description.read_text().splitlines() if "model name" in line)
        processor = next(named, f": {processor}").partition(": ")[2]
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in _PACKAGES if name in installed)
    return (
        f"Measured on {os.cpu_count()} cores of an {processor}, with Python "
        f"{platform.python_version()},\n{versions}."
    )
