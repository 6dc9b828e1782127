"""Time the sweep on one worker and on two, and the site on a thousand entries.

    python benchmarks/leaderboard_speed.py sweep [--agent dpc] [--seeds 8]
    python benchmarks/leaderboard_speed.py site [--entries 1000]

Each time is that of the whole command, start-up included.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from safe_corridor_gym.leaderboard.entries.collection import collect
from safe_corridor_gym.leaderboard.entries.entry import entry_path, write_entry

RESULTS = Path(__file__).parents[1] / "baselines" / "results"
RUN_MAIN = "import sys; from safe_corridor_gym.cli.main import main; sys.exit(main())"


def seconds(*words: object) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", RUN_MAIN, *map(str, words)], check=True, stdout=subprocess.DEVNULL
    )
    return time.perf_counter() - started


def time_sweep(folder: Path, agent: str, seeds: int) -> None:
    plan = folder / "sweep.toml"
    plan.write_text(
        f'agents = ["{agent}"]\ntasks = ["SafeCorridor-v0"]\ntracks = ["filter"]\n'
        f"seeds = {list(range(seeds))}\n"
    )
    seconds("evaluate", "zero", "--task", "SafeCorridor-v0", "--json")  # fills the caches
    one, two = (seconds("sweep", plan, "--out", folder / f"{n}", "--workers", n) for n in (1, 2))
    print(f"{seeds} jobs: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")


def time_site(folder: Path, count: int) -> None:
    published, _ = collect([RESULTS])
    for index, entry in zip(range(count), cycle(published)):
        copy = replace(entry, name=f"{entry.name} {index // len(published)}")
        write_entry(entry_path(folder / "entries", *copy.key), copy, None)
    taken = seconds("leaderboard", folder / "entries", "--out", folder / "site", "--strict")
    size = (folder / "site" / "index.html").stat().st_size
    print(f"{count:,} entries: {taken:.1f} s, and a page of {size / 1e6:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["sweep", "site"])
    parser.add_argument("--agent", default="dpc")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--entries", type=int, default=1000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.what == "sweep":
            time_sweep(Path(folder), args.agent, args.seeds)
        else:
            time_site(Path(folder), args.entries)


if __name__ == "__main__":
    main()
