"""Scoring a policy, and making an entry of the result."""

import warnings
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard import weights
from safe_corridor_gym.leaderboard.agent import check_complete
from safe_corridor_gym.leaderboard.entries import Entry, checked_name, entry_path, write_entry
from safe_corridor_gym.leaderboard.policies import Controller
from safe_corridor_gym.leaderboard.protocol import (
    PROTOCOL,
    over_budget,
    protocol_task,
    training_seed,
)
from safe_corridor_gym.leaderboard.records import hardware, versions
from safe_corridor_gym.leaderboard.results import EpisodeResult, Evaluation
from safe_corridor_gym.leaderboard.rollout import run_protocol
from safe_corridor_gym.leaderboard.subjects import Subject, find_subject, needed
from safe_corridor_gym.leaderboard.training import check_writable
from safe_corridor_gym.leaderboard.yardsticks import yardsticks
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike

TIMED_ACTIONS = 100


def evaluate(
    policy: Any,
    task: str | None = None,
    *,
    filtered: bool = True,
    name: str | None = None,
    out: PathLike | None = None,
    seed: int | None = None,
    trust: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Evaluation:
    """Run a policy on the protocol's episodes of a task, and optionally write an entry.

    Args:
        policy: A function from one observation to one action; an object with `predict`; an Agent
            or what `train` returned; or text that names a saved folder, an entry, a
            Stable-Baselines3 zip, `module:callable` or an agent. An agent given by name is first
            trained with its default settings. A `reset` method is called before each episode.
        task: One of `PROTOCOL.tasks`. It may be left out for an agent, which knows its own.
        filtered: Whether to run behind the default safety filter.
        name: What the leaderboard calls the policy. It goes with `out`.
        out: The folder that receives the entry.
        seed: Tells runs with one name apart; by default the agent's own seed, or else 0. It does
            not change the episodes.
        trust: Allows loading a zip, or importing code that a stored file names.
        overwrite: Allows replacing the entry with this name, task, track and seed.
        progress: Whether to show bars on standard error.

    Raises:
        InputError: The policy cannot be loaded, raises, or returns the wrong shape.
    """
    evaluation, _ = evaluate_and_enter(
        policy, task, bool(filtered), name, out, seed, trust, overwrite, progress
    )
    return evaluation


def evaluate_and_enter(
    policy: Any,
    task: str | None,
    filtered: bool,
    name: str | None,
    out: PathLike | None,
    seed: int | None,
    trust: bool,
    overwrite: bool,
    progress: bool,
) -> tuple[Evaluation, Path | None]:
    """`evaluate`, which also tells where the entry went."""
    task = None if task is None else protocol_task(task)
    seed = None if seed is None else training_seed(seed)
    if (name is None) != (out is None):
        raise InputError("An entry needs both a name (--name) and a folder (--out).")
    if out is not None:
        name = checked_name(name)
        check_writable(out)
    subject = find_subject(policy, task, seed or 0, filtered, trust, progress)
    for what, given, own in (("task", task, subject.task), ("seed", seed, subject.seed)):
        if None not in (given, own) and given != own:
            raise InputError(f"Policy {subject.source.reference} has {what} {own}, not {given}.")
    task, seed = protocol_task(needed(task or subject.task)), seed or subject.seed or 0
    if name is None or out is None:
        return measure(subject, task, filtered, progress), None

    if subject.source.kind == "agent":
        check_complete(type(subject.policy), subject.source.reference, stored=True)
    if subject.training is not None and (excess := over_budget(subject.training.steps)):
        warnings.warn(f"Policy {subject.source.reference} {excess}.", stacklevel=3)
    path = entry_path(Path(out), name, task, filtered, seed)
    if path.exists() and not overwrite:
        raise InputError(f"{path}: exists. Choose another --name or --seed, or pass --overwrite.")
    evaluation = measure(subject, task, filtered, progress)
    write_entry(path, make_entry(path, name, seed, subject, evaluation), subject.weights)
    return evaluation, path


def measure(subject: Subject, task: str, filtered: bool, progress: bool = False) -> Evaluation:
    controller = Controller(subject.policy, subject.source.reference)
    controller.check_spaces(task)
    scale = yardsticks(task)
    controller.reset()
    before = controller.counters()  # an agent may count over its whole life
    rollouts = run_protocol(controller, task, filtered, progress)
    counters = {key: count - before.get(key, 0) for key, count in controller.counters().items()}
    if unusable := sum(rollout.unusable_actions() for rollout in rollouts):
        counters["non_finite_actions"] = unusable
        warnings.warn(
            f"Policy {controller.label} returned {unusable:,} actions that are not finite. "
            "The filter replaced them.",
            stacklevel=4,
        )
    episodes = tuple(
        EpisodeResult(seed, disturbance, zero_return=zero, optimal_return=best, **rollout.figures())
        for (seed, disturbance), (zero, best), rollout in zip(
            PROTOCOL.episodes, scale, rollouts, strict=True
        )
    )
    seconds = controller.seconds_per_action(rollouts[0].columns["observation"][:TIMED_ACTIONS])
    trajectory = rollouts[0].trajectory()
    return Evaluation(task, filtered, float(f"{seconds:.3g}"), counters, episodes, trajectory)


def make_entry(path: Path, name: str, seed: int, subject: Subject, evaluation: Evaluation) -> Entry:
    source = subject.source
    if subject.weights is not None:
        source = source.filed_beside(path, weights.digest(subject.weights))
    return Entry(
        name=name,
        seed=seed,
        protocol=PROTOCOL.version,
        policy=source,
        training=subject.training,
        versions=versions(),
        hardware=hardware(),
        evaluation=evaluation,
        curve=subject.curve,
    )
