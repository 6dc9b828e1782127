"""Put a policy on the leaderboard: score it, check its entry and build the page.

From this folder, the command line does the same:

    safe-corridor evaluate leaderboard_entry:track --task SafeCorridor-v0 --name Tracker --out runs
    safe-corridor verify runs --trust
    safe-corridor leaderboard runs --out site
"""

from pathlib import Path

import numpy as np

from safe_corridor_gym.leaderboard import build_site, evaluate, verify


def track(observation: np.ndarray) -> np.ndarray:
    """Push against the tracking error. The filter keeps the input within its limits."""
    return -10.0 * observation[1:2]


if __name__ == "__main__":
    # Naming the function, rather than passing it, lets `verify` find it in another process.
    entries = Path("runs/entries")
    result = evaluate(
        f"{__file__}:track", "SafeCorridor-v0", name="Tracker", out=entries, overwrite=True
    )
    print(f"score {result.score:.4f}, {result.violations} violations")
    for entry in entries.glob("tracker-*.json"):
        print(entry, verify(entry, trust=True) or "accepted")
    print("The page is", build_site([entries], "site"))
