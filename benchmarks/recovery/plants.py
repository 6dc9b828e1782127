"""The plants of tests/plants, and their lists of viable states."""

from pathlib import Path

import numpy as np

import safe_corridor_gym as scg

FOLDER = Path(__file__).parents[2] / "tests/plants"
ALL = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))
LISTED = tuple(name for name in ALL if (FOLDER / f"viable/{name}.csv").exists())


def path(name: str) -> Path:
    return FOLDER / f"{name}.toml"


def certified(name: str) -> scg.Certificate:
    return scg.certify(scg.Problem.from_file(path(name)), method="recovery")


def viable(name: str, problem: scg.Problem) -> np.ndarray:
    listed = np.genfromtxt(FOLDER / f"viable/{name}.csv", delimiter=",", names=True)
    return np.column_stack([listed[state] for state in problem.state_names])
