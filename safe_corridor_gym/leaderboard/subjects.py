"""From whatever names a policy to something that can be run, and recorded in an entry."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard import weights
from safe_corridor_gym.leaderboard.agent import Agent, agent_names, name_of
from safe_corridor_gym.leaderboard.entries import Source, read_entry
from safe_corridor_gym.leaderboard.importing import describe, import_object, reference_to
from safe_corridor_gym.leaderboard.meter import Curve
from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.leaderboard.records import to_data
from safe_corridor_gym.leaderboard.training import (
    MANIFEST,
    TrainedAgent,
    Training,
    load_agent,
    rebuild,
    train,
    untrusted,
)
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.extras import load_entry_point


@dataclass(frozen=True)
class Subject:
    """A policy with what an entry says about it. Only an agent knows its task and seed."""

    policy: Any
    source: Source
    weights: bytes | None = None
    task: str | None = None
    seed: int | None = None
    training: Training | None = None
    curve: Curve | None = None


def find_subject(
    policy: Any, task: str | None, seed: int, filtered: bool, trust: bool, progress: bool
) -> Subject:
    """Resolve any policy that `evaluate` takes. An agent given by name or class is trained."""
    if isinstance(policy, Path) or (isinstance(policy, str) and _names_a_path(policy)):
        return _from_path(Path(policy), trust)
    reference = policy if isinstance(policy, str) else reference_to(policy)
    named = isinstance(policy, str) and policy in agent_names()
    if isinstance(policy, str) and ":" in policy:
        policy = import_object(policy)
    elif isinstance(policy, str) and not named:
        raise InputError(
            f"Policy {shorten(policy)} is not a folder, a file, an agent's name or "
            f"module:callable.{suggest(policy, agent_names())}"
        )
    if named or (isinstance(policy, type) and issubclass(policy, Agent)):
        # A class from a file is found again by the file's path, not by its module's name.
        agent = reference if reference and ".py:" in reference else policy
        policy = train(agent, needed(task), seed=seed, filtered=filtered, progress=progress)
    if isinstance(policy, TrainedAgent):
        return _from_agent(policy.name, policy.agent, policy.training, policy.curve)
    if reference is not None:
        return _imported(policy, reference)
    if isinstance(policy, Agent):
        return _from_agent(name_of(type(policy)), policy, None, None)
    label = getattr(policy, "__qualname__", type(policy).__qualname__)
    return Subject(policy, Source("object", str(label), {}))


def subject_of_entry(path: Path, trust: bool) -> Subject:
    """Get the policy that an entry records. Code from outside runs only with `trust`."""
    entry, _ = read_entry(path)
    source, task = entry.policy, entry.evaluation.task
    if source.kind == "object":
        raise InputError(
            f"{path}: its policy, {shorten(source.reference)}, was a Python object that cannot be "
            "imported. Evaluate it as module:callable to get an entry that can be run again."
        )
    if source.kind != "agent" and not trust:
        raise untrusted(f"{path}: loading its policy, {shorten(source.reference)}, runs its code")
    if source.kind == "import":
        return _imported(import_object(source.reference), source.reference)
    file = path.with_name(source.file or path.name)
    packed = weights.read_checked(file, source.sha256) if source.file else None
    if source.kind == "sb3":
        return _from_path(file, trust)
    agent = rebuild(source.reference, task, source.settings, entry.seed, packed, trust, str(path))
    return _from_agent(source.reference, agent, entry.training, entry.curve)


def needed(task: str | None) -> str:
    if task is None:
        raise InputError(f"Say which task to use (--task).{suggest('', PROTOCOL.tasks)}")
    return task


def _names_a_path(text: str) -> bool:
    if text in agent_names():  # a stray folder called "mpc" does not hide the agent
        return Path(text, MANIFEST).is_file()
    try:
        return bool(text) and Path(text).exists()
    except OSError:  # too long, or holding what this system forbids in a name
        return False


def _from_path(path: Path, trust: bool) -> Subject:
    if path.suffix.lower() == ".zip" and not path.is_dir():
        if not trust:
            raise untrusted(f"{path}: loading a Stable-Baselines3 zip can run any code inside it")
        content = weights.read_checked(path)
        model = load_entry_point("safe_corridor_gym.loaders", "sb3")(path)
        return Subject(model, Source("sb3", path.name, {}), content)
    if path.suffix == ".py" and path.is_file():
        raise InputError(f"{path}: say which function to use, as in {path}:policy.")
    if path.suffix == ".json" and path.name != MANIFEST and path.is_file():
        return subject_of_entry(path, trust)
    trained = load_agent(path.parent if path.name == MANIFEST else path, trust=trust)
    return _from_agent(trained.name, trained.agent, trained.training, trained.curve)


def _from_agent(name: str, agent: Agent, training: Training | None, curve: Curve | None) -> Subject:
    arrays = agent.weights()
    packed = weights.pack(arrays, name) if arrays else None
    source = Source("agent", name, to_data(agent.settings))
    return Subject(agent, source, packed, agent.task, agent.seed, training, curve)


def _imported(policy: Any, reference: str) -> Subject:
    if isinstance(policy, TrainedAgent):
        policy = policy.agent
    if isinstance(policy, type):
        try:
            policy = policy()
        except Exception as error:
            raise InputError(
                f"Policy {reference} is a class, and making one failed: {describe(error)}"
            ) from error
    return Subject(policy, Source("import", reference, {}))
