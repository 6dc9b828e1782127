"""From whatever names a policy to something that can be run, and recorded in an entry."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard.agents import training, weights
from safe_corridor_gym.leaderboard.agents.agent import Agent, agent_names, name_of
from safe_corridor_gym.leaderboard.entries.entry import Entry, read_entry
from safe_corridor_gym.leaderboard.importing import blaming, import_object, reference_to, untrusted
from safe_corridor_gym.leaderboard.protocol import RANKED_TASKS
from safe_corridor_gym.leaderboard.scoring.policy import Policy, Source
from safe_corridor_gym.support.errors import InputError, shorten, suggest
from safe_corridor_gym.support.extras import load_entry_point


def find_policy(
    policy: Any,
    task: str | None,
    seed: int,
    filtered: bool,
    trust: bool,
    progress: bool,
    protocol: int | None,
) -> Policy:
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
        policy = training.train(
            agent, needed(task), seed=seed, filtered=filtered, progress=progress, protocol=protocol
        )
    if isinstance(policy, training.TrainedAgent):
        return Policy.of_agent(policy.name, policy.agent, policy.training, policy.curve)
    if reference is not None:
        return _imported(policy, reference)
    if isinstance(policy, Agent):
        return Policy.of_agent(name_of(type(policy)), policy)
    label = getattr(policy, "__qualname__", type(policy).__qualname__)
    return Policy(policy, Source("object", str(label), {}))


def policy_of_entry(path: Path, trust: bool) -> Policy:
    """Get the policy that an entry records. Code from outside runs only with `trust`."""
    entry, _ = read_entry(path)
    return replace(_recorded(entry, path, trust), protocol=entry.protocol)


def _recorded(entry: Entry, path: Path, trust: bool) -> Policy:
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
    agent = training.rebuild(
        source.reference, task, source.settings, entry.seed, packed, trust, str(path)
    )
    return Policy.of_agent(source.reference, agent, entry.training, entry.curve)


def needed(task: str | None) -> str:
    if task is None:
        raise InputError(f"Say which task to use (--task).{suggest('', RANKED_TASKS)}")
    return task


def _names_a_path(text: str) -> bool:
    if text in agent_names():  # a stray folder called "mpc" does not hide the agent
        return Path(text, training.MANIFEST).is_file()
    try:
        return bool(text) and Path(text).exists()
    except OSError:  # too long, or holding what this system forbids in a name
        return False


def _from_path(path: Path, trust: bool) -> Policy:
    if path.suffix.lower() == ".zip" and not path.is_dir():
        if not trust:
            raise untrusted(f"{path}: loading a Stable-Baselines3 zip can run any code inside it")
        content = weights.read_checked(path)
        model = load_entry_point("safe_corridor_gym.loaders", "sb3")(path)
        return Policy(model, Source("sb3", path.name, {}), content)
    if path.suffix == ".py" and path.is_file():
        raise InputError(f"{path}: say which function to use, as in {path}:policy.")
    if path.suffix == ".json" and path.name != training.MANIFEST and path.is_file():
        return policy_of_entry(path, trust)
    trained = training.load_agent(
        path.parent if path.name == training.MANIFEST else path, trust=trust
    )
    return Policy.of_agent(trained.name, trained.agent, trained.training, trained.curve)


def _imported(policy: Any, reference: str) -> Policy:
    if isinstance(policy, training.TrainedAgent):
        policy = policy.agent
    if isinstance(policy, type):
        with blaming(f"Policy {reference} is a class, and making one failed"):
            policy = policy()
    return Policy(policy, Source("import", reference, {}))
