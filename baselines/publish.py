"""Publish a finished sweep: replace baselines/results, and rewrite the tables in the docs.

    python baselines/publish.py [FOLDER]

Without a folder, it only rewrites the tables.
"""

import argparse
import re
import shutil
from pathlib import Path

from safe_corridor_gym import InputError
from safe_corridor_gym.leaderboard import PROTOCOLS
from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.entries.entry import Entry
from safe_corridor_gym.leaderboard.site.columns import UNKNOWN, columns, cost_grid, ranking_grid
from safe_corridor_gym.leaderboard.site.ranking import OVERALL, Row, Tables, rank_entries
from safe_corridor_gym.leaderboard.site.tables import escape_markdown, markdown_grid
from safe_corridor_gym.leaderboard.sweeps.plan import read_jobs
from safe_corridor_gym.leaderboard.sweeps.sweep import remaining
from safe_corridor_gym.support.files import write_atomic

ROOT = Path(__file__).parents[1]
SWEEP, RESULTS = Path("baselines/sweep.toml"), Path("baselines/results")
LARGEST_FOLDER = 20e6
TITLES = {"mpc": "MPC", "corridor-mpc": "Corridor MPC", "dpc": "DPC", "ppo": "PPO", "sac": "SAC"}
TITLES |= {"ppo-lagrangian": "PPO-Lagrangian"}  # the README's rows


def whole_sweep(folder: Path, root: Path = ROOT) -> list[Entry]:
    """The folder's entries, which must be the sweep's, with today's settings, and no others."""
    jobs = read_jobs(root / SWEEP)
    entries, notices = collect([folder])
    if notices:
        raise InputError(f"{len(notices)} files cannot be ranked. The first: {notices[0]}")
    if missing := remaining(jobs, folder):
        raise InputError(f"{folder} lacks {len(missing)} of the jobs. The first: {missing[0]}.")
    if extra := {entry.key for entry in entries} - {job.key for job in jobs}:
        raise InputError(f"{folder} holds {len(extra)} entries of no job. The first: {min(extra)}.")
    if (size := sum(path.stat().st_size for path in _files(folder))) > LARGEST_FOLDER:
        raise InputError(f"{folder} holds {size / 1e6:.1f} MB, over {LARGEST_FOLDER / 1e6:.0f}.")
    return entries


def pages(entries: list[Entry], root: Path = ROOT) -> dict[Path, str]:
    """Each page as it should be, with its marked parts written from the entries."""
    protocol = entries[0].protocol
    tables = rank_entries(entries, protocol)
    under, bare = (
        ranking_grid(track, OVERALL, tables[track][OVERALL], escape_markdown)
        for track in ("filter", "no-filter")
    )
    seeds = len({entry.seed for entry in entries})
    rankings = [
        f"Protocol {protocol}, with {seeds} seeds for each learner. With the filter:",
        markdown_grid(under),
        "Without it (the page has each task):",
        markdown_grid([cells[: -len(PROTOCOLS[protocol].tasks)] for cells in bare]),
    ]
    parts = {
        root / "README.md": {"leaderboard": _summary(tables)},
        root / "docs/leaderboard.md": {
            "leaderboard": "\n\n".join([*rankings, _totals(entries)]),
            "filter cost": markdown_grid(cost_grid(protocol, tables)),
        },
    }
    return {path: _filled(path, marked) for path, marked in parts.items()}


def publish(folder: Path | None, root: Path = ROOT) -> None:
    """Nothing is changed until the folder and the pages have passed their checks."""
    results = root / RESULTS
    folder = folder or results
    texts = pages(whole_sweep(folder, root), root)
    if folder.resolve() != results.resolve():
        copied = {Path(shutil.copy(path, results)).name for path in _files(folder)}
        for path in _files(results):
            if path.name not in copied:
                path.unlink()
    for path, text in texts.items():
        write_atomic(path, text)


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.suffix in (".json", ".npz")]


def _filled(path: Path, parts: dict[str, str]) -> str:
    text = path.read_text("utf-8")
    for name, part in parts.items():
        begin, end = f"<!-- {name}: begin -->", f"<!-- {name}: end -->"
        found = re.search(f"(?s){begin}.*?{end}", text)
        if found is None:
            raise InputError(f"{path} lacks the marks {begin} and {end}.")
        text = text.replace(found[0], f"{begin}\n\n{part}\n\n{end}")
    return text


def _summary(tables: Tables) -> str:
    def cell(row: Row | None, key: str) -> str:
        if row is None:
            return UNKNOWN
        column = next(c for c in columns(row.protocol, "filter", OVERALL) if c.key == key)
        return column.text(row).partition(" [")[0]

    bare = {row.name: row for row in tables["no-filter"][OVERALL]}
    under = {row.name: row for row in tables["filter"][OVERALL]}
    grid = [["Agent", "Score with the filter", "Violations", "Score without", "Violations"]]
    for name in under | bare:
        rows = under.get(name), bare.get(name)
        if name in TITLES and any(row and row.score is not None for row in rows):
            figures = [cell(row, key) for row in rows for key in ("score", "violations")]
            grid.append([TITLES[name], *figures])
    caption = (
        "A score is a clairvoyant safe optimum's cost over the agent's, on ten tasks. Violations "
        "are steps per run, and `*` marks a score earned with some."
    )
    return f"{caption}\n\n{markdown_grid(grid, left=1)}"


def _totals(entries: list[Entry]) -> str:
    trainings = [entry.training for entry in entries if entry.training]
    under = [entry for entry in entries if entry.evaluation.filtered]
    trained = sum(training.steps for training in trainings if training.filtered)
    evaluated = sum(episode.steps for entry in under for episode in entry.evaluation.episodes)
    violations = sum(training.violations for training in trainings if training.filtered)
    violations += sum(entry.evaluation.violations for entry in under)
    return (
        f"Under the filter there were {violations:,} violations and "
        f"{sum(entry.unguaranteed for entry in under):,} unguaranteed steps, in "
        f"{trained / 1e6:,.0f} million steps of training and {evaluated / 1e6:,.1f} million of "
        f"evaluation. No run trained for over {max(t.seconds for t in trainings) // 1 + 1:.0f} s "
        f"of processor time ({entries[0].hardware})."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="the sweep's --out")
    try:
        publish(parser.parse_args().folder)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
