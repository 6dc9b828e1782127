"""Running an entry's policy again, and comparing what the environment measures."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from safe_corridor_gym.leaderboard.agents import weights
from safe_corridor_gym.leaderboard.agents.agent import find_agent, stored_settings
from safe_corridor_gym.leaderboard.agents.training import train
from safe_corridor_gym.leaderboard.entries.entry import Entry, read_entry
from safe_corridor_gym.leaderboard.entries.loading import policy_of_entry
from safe_corridor_gym.leaderboard.protocol import over_budget
from safe_corridor_gym.leaderboard.scoring.policy import Policy
from safe_corridor_gym.leaderboard.scoring.results import EpisodeResult, Trajectory
from safe_corridor_gym.leaderboard.scoring.rollout import measure
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike

# (relative, absolute). Processors round a network's output differently, and a step that is on
# the edge of the trigger may then fall on its other side.
TOLERANCES = {
    "total_reward": (1e-3, 1e-6),
    "violations": (1e-2, 0.0),  # never between none and some
    "unguaranteed": (1e-2, 0.0),
    "least_barrier": (1e-2, 1e-5),
    "triggered": (0.0, 5e-3),
    "intervened": (0.0, 5e-3),
    "correction": (1e-2, 1e-5),
    "chatter": (2e-2, 1e-5),
    "steps": (0.0, 0.0),
}
PLOT_TOLERANCE = 0.02  # mean difference, as a share of the largest value of a plotted series


def verify(entry: PathLike, *, trust: bool = False, retrain: bool = False) -> list[str]:
    """Return each way in which an entry is wrong. An empty list means that it is accepted.

    Args:
        entry: The entry's JSON file.
        trust: Allows importing the code that the entry names, or loading its zip.
        retrain: Also trains the agent again, and compares the weights and the training counts.
            Only the same processor and versions can be expected to give the same weights.

    Raises:
        InputError: The entry cannot be read, or its policy cannot be run.
    """
    path = Path(entry)
    stored, faults = read_entry(path)
    if stored.training is not None and (excess := over_budget(stored.training.steps)):
        faults.append(f"it {excess}")
    if faults:
        return faults
    claimed = stored.evaluation
    found = measure(policy_of_entry(path, trust), claimed.task, claimed.filtered, stored.protocol)
    for index, pair in enumerate(zip(claimed.episodes, found.episodes, strict=True)):
        faults += [f"episodes[{index}].{fault}" for fault in _episode_faults(*pair)]
    faults += _trajectory_faults(claimed.trajectory, found.trajectory)
    return faults + list(_training_faults(stored, path) if retrain else [])


def _episode_faults(claimed: EpisodeResult, found: EpisodeResult) -> Iterator[str]:
    for name, (relative, absolute) in TOLERANCES.items():
        said, got = getattr(claimed, name), getattr(found, name)
        if said is not None and abs(said - got) > relative * min(abs(said), abs(got)) + absolute:
            yield f"{name} is {said:.7g}, but running it again gives {got:.7g}"
    if (claimed.least_barrier < 0) != (claimed.violations > 0):
        yield "least_barrier and violations contradict each other"


def _trajectory_faults(claimed: Trajectory, found: Trajectory) -> Iterator[str]:
    said, got = _series(claimed), _series(found)
    for name in sorted(said.keys() | got.keys()):
        first, second = np.array(said.get(name, ())), np.array(got.get(name, ()))
        if first.shape != second.shape or not second.size:
            yield f"trajectory.{name} has {first.size} points, not {second.size}"
            continue
        size = 1.0 if name == "intervened" else np.abs(second).max()
        if np.abs(first - second).mean() > PLOT_TOLERANCE * size + 1e-6:
            yield f"trajectory.{name} is not what running it again gives"


def _series(trajectory: Trajectory) -> dict[str, tuple[float, ...]]:
    series = {"interval": (trajectory.interval,), "barrier": trajectory.barrier}
    for family in ("states", "aims", "inputs"):
        series |= {f"{family}.{key}": row for key, row in getattr(trajectory, family).items()}
    return series | {"intervened": trajectory.intervened}


def _training_faults(stored: Entry, path: Path) -> Iterator[str]:
    if stored.training is None or stored.policy.kind != "agent":
        raise InputError(f"{path}: its policy was not made by train, so it cannot be retrained.")
    agent = stored.policy.reference  # running the policy has already checked that it is trusted
    again = train(
        agent,
        stored.evaluation.task,
        seed=stored.seed,
        filtered=stored.training.filtered,
        settings=stored_settings(find_agent(agent)[1], stored.policy.settings),
        protocol=stored.training.protocol,
    )
    for name, said in dataclasses.asdict(stored.training).items():
        got = getattr(again.training, name)
        if name != "seconds" and said not in (None, got):
            yield f"training.{name} is {said}, but training again gives {got}"
    if stored.curve != again.curve:
        yield "the learning curve is not what training again gives"
    packed = Policy.of_agent(again.name, again.agent).weights
    if stored.policy.sha256 != (packed and weights.digest(packed)):
        yield "the weights are not what training again gives"
