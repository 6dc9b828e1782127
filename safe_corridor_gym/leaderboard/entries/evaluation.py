"""Scoring a policy, and making an entry of the result."""

import warnings
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard.agents.agent import check_complete
from safe_corridor_gym.leaderboard.entries import entry
from safe_corridor_gym.leaderboard.entries.loading import find_policy, needed
from safe_corridor_gym.leaderboard.protocol import (
    PROTOCOLS,
    Protocol,
    numbered,
    over_budget,
    protocol_for,
    protocol_task,
    training_seed,
    yardsticks,
)
from safe_corridor_gym.leaderboard.scoring.results import Evaluation
from safe_corridor_gym.leaderboard.scoring.rollout import measure
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike, check_writable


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
    protocol: int | Protocol | None = None,
    tuning: bool = False,
) -> Evaluation:
    """Run a policy on the protocol's episodes of a task, and optionally write an entry.

    Args:
        policy: A function from one observation to one action; an object with `predict`; an Agent
            or what `train` returned; or text that names a saved folder, an entry, a
            Stable-Baselines3 zip, `module:callable` or an agent. An agent given by name is first
            trained with its default settings. A `reset` method is called before each episode.
        task: A task of the protocol. It may be left out for an agent, which knows its own.
        filtered: Whether to run behind the filter that the protocol names.
        name: What the leaderboard calls the policy. It goes with `out`.
        out: The folder that receives the entry.
        seed: Tells runs with one name apart; by default the agent's own seed, or else 0. It does
            not change the episodes.
        trust: Allows loading a zip, or importing code that a stored file names.
        overwrite: Allows replacing the entry with this name, task, track and seed.
        progress: Whether to show bars on standard error.
        protocol: 1 or 2. By default that of a trained agent or an entry; or else 1 for its six
            tasks, and 2 for the others.
        tuning: Whether to use protocol 2's tuning episodes. Such a result cannot be an entry.

    Raises:
        InputError: The policy cannot be loaded, raises, or returns the wrong shape.

    Examples:
        >>> from safe_corridor_gym.leaderboard import evaluate
        >>> result = evaluate("zero", "SafeUnicycle-v0", name="Still", out="entries")
        >>> round(result.score, 3) == 0, result.violations
        (True, 0)
    """
    evaluation, _ = evaluate_and_enter(
        policy,
        task,
        bool(filtered),
        name,
        out,
        seed,
        trust,
        overwrite,
        progress,
        protocol,
        bool(tuning),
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
    protocol: int | Protocol | None,
    tuning: bool,
) -> tuple[Evaluation, Path | None]:
    """`evaluate`, which also tells where the entry went."""
    task = None if task is None else protocol_task(task)
    seed = None if seed is None else training_seed(seed)
    asked = numbered(protocol).version if protocol is not None else 2 if tuning else None
    if task is not None:  # before any training
        yardsticks(task, protocol_for(task, asked).version, tuning)
    if tuning and (name is not None or out is not None):
        raise InputError("A score on the tuning episodes is no entry. Leave out --name and --out.")
    if (name is None) != (out is None):
        raise InputError("An entry needs both a name (--name) and a folder (--out).")
    if out is not None:
        name = entry.checked_name(name)
        check_writable(out)
    found = find_policy(policy, task, seed or 0, filtered, trust, progress, asked)
    if is_agent := found.source.kind == "agent":  # only an agent knows its task and seed
        for what, given in (("task", task), ("seed", seed)):
            if given not in (None, own := getattr(found.actor, what)):
                raise InputError(f"Policy {found.label} has {what} {own}, not {given}.")
        task, seed = found.actor.task, found.actor.seed
    task, seed = protocol_task(needed(task)), seed or 0
    if asked is None and found.protocol and task in PROTOCOLS[found.protocol].tasks:
        asked = found.protocol
    version = protocol_for(task, asked).version
    if name is None or out is None:
        return measure(found, task, filtered, version, tuning, progress), None

    if is_agent:
        check_complete(type(found.actor), found.label, stored=True)
    if found.training is not None and (excess := over_budget(found.training.steps)):
        warnings.warn(f"Policy {found.label} {excess}.", stacklevel=3)
    path = entry.entry_path(Path(out), name, task, filtered, seed, version)

    def check_free() -> None:
        if path.exists() and not overwrite:
            raise InputError(
                f"{path}: exists. Choose another --name or --seed, or pass --overwrite."
            )

    check_free()
    evaluation = measure(found, task, filtered, version, progress=progress)
    entry.write_entry(
        path, entry.make_entry(name, seed, found, evaluation), found.weights, check_free
    )
    return evaluation, path
