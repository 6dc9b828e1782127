"""Training an agent, and the folder that keeps it: `agent.json` beside `weights.npz`."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from safe_corridor_gym.leaderboard import records
from safe_corridor_gym.leaderboard.agents import weights
from safe_corridor_gym.leaderboard.agents.agent import (
    Agent,
    check_complete,
    find_agent,
    resolve_settings,
    stored_settings,
)
from safe_corridor_gym.leaderboard.agents.meter import Curve
from safe_corridor_gym.leaderboard.agents.training_run import TrainingRun
from safe_corridor_gym.leaderboard.importing import blaming, untrusted
from safe_corridor_gym.leaderboard.protocol import (
    PROTOCOLS,
    Protocol,
    over_budget,
    protocol_for,
    registered_task,
    training_seed,
)
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.support.files import PathLike, check_writable, write_files
from safe_corridor_gym.support.progress import progress_bar

FORMAT = "safe-corridor-agent", 2
MANIFEST, WEIGHTS = "agent.json", "weights.npz"


@dataclass(frozen=True)
class Training:
    """What a run's environments measured.

    Attributes:
        filtered: Whether it trained behind the filter.
        steps: Environment steps. An agent that trains on a model may take none.
        violations: Steps on which a barrier was negative.
        interventions: Steps on which the filter changed the action.
        seconds: Processor time of this process.
        protocol: The protocol whose filter it trained behind, and by which it is scored by default.
        unguaranteed: Steps on which the filter's guarantee did not hold. None in older files.
    """

    filtered: bool
    steps: int
    violations: int
    interventions: int
    seconds: float
    protocol: int = 1
    unguaranteed: int | None = None

    def __post_init__(self) -> None:
        counts = (self.violations, self.interventions, self.unguaranteed or 0)
        if self.protocol not in PROTOCOLS:
            raise ValueError(f"this release has no protocol {shorten(self.protocol)}.")
        if min(*counts, self.seconds) < 0:
            raise ValueError("a count or a time is negative.")
        if max(counts) > self.steps:
            raise ValueError("a count exceeds the number of steps.")


@dataclass(frozen=True)
class TrainedAgent:
    """An agent ready to act, with the record of its training. `evaluate` takes it.

    Examples:
        >>> from safe_corridor_gym.leaderboard import load_agent, train
        >>> train("zero", "SafeCorridor-v0", protocol=2).save("run")
        >>> load_agent("run").training.protocol
        2
    """

    name: str
    agent: Agent
    training: Training
    curve: Curve

    def save(self, folder: PathLike) -> None:
        """Write the agent to a new or empty folder, for `load_agent`."""
        check_unused(folder)
        check_complete(type(self.agent), self.name, stored=True)
        packed = weights.pack(self.agent.weights(), self.name)
        manifest = _Manifest(
            agent=self.name,
            task=self.agent.task,
            seed=self.agent.seed,
            settings=records.to_data(self.agent.settings),
            weights_sha256=weights.digest(packed),
            training=self.training,
            versions=records.versions(),
            hardware=records.hardware(),
            curve=self.curve,
        )
        text = records.record_text(*FORMAT, records.to_data(manifest))
        # The manifest comes last: only it marks the folder finished.
        files: dict[Path, str | bytes] = {
            Path(folder, WEIGHTS): packed,
            Path(folder, MANIFEST): text,
        }
        write_files(files, lambda: check_unused(folder, (WEIGHTS, MANIFEST)))


@dataclass(frozen=True)
class _Manifest:
    agent: str
    task: str
    seed: int
    settings: dict[str, Any]
    weights_sha256: str
    training: Training
    versions: dict[str, str]
    hardware: str
    curve: Curve


def train(
    agent: str | type[Agent],
    task: str,
    *,
    seed: int = 0,
    out: PathLike | None = None,
    filtered: bool = True,
    settings: Any = None,
    progress: bool = False,
    protocol: int | Protocol | None = None,
) -> TrainedAgent:
    """Train an agent on a task. Equal arguments give equal results on one machine.

    Args:
        agent: A registered name such as "ppo", `module:Class`, or a subclass of Agent.
        task: A Gymnasium id such as "SafeCorridor-v0".
        seed: From 0 to 999,999.
        out: A new or empty folder to save to. Nothing is written until training has ended.
        filtered: Whether to train behind the safety filter.
        settings: The agent's Settings, or a mapping that overrides its defaults for this task.
        progress: Whether to show a bar on standard error.
        protocol: 1 or 2, which names the task's filter. By default 1 for its six tasks, else 2.
    """
    task, seed = registered_task(task), training_seed(seed)
    protocol = protocol_for(task, protocol)
    if out is not None:
        check_unused(out)
    name, kind = find_agent(agent)
    check_complete(kind, name, stored=out is not None)
    checked = resolve_settings(kind, task, settings)
    shown = progress and kind.learns
    with progress_bar(desc=f"Training {name}", show=shown, unit="", leave=True) as bar:
        run = TrainingRun(task, seed, bool(filtered), None if bar.disable else bar, protocol)
        with blaming(f"Agent {name} failed in training on {task}", with_place=True):
            learner = kind(task, checked, seed)
            started = time.process_time()
            learner.train(run)
        seconds = time.process_time() - started
    curve = run.curve
    series = (curve.steps, curve.violations, curve.interventions)
    steps, violations, interventions = (each[-1] if each else 0 for each in series)
    training = Training(
        run.filtered,
        steps,
        violations,
        interventions,
        round(seconds, 3),
        protocol.version,
        run.unguaranteed,
    )
    trained = TrainedAgent(name, learner, training, curve)
    if out is not None:
        trained.save(out)
    if excess := over_budget(training.steps):
        warnings.warn(f"Agent {name} {excess}.", stacklevel=2)
    return trained


def load_agent(folder: PathLike, *, trust: bool = False) -> TrainedAgent:
    """Load what `train` saved. Nothing is unpickled.

    An agent saved as `module:Class`, not under a registered name, is imported only with `trust`.
    """
    path = Path(folder, MANIFEST)
    if not path.is_file():
        raise InputError(f"{folder}: not a finished training run, since it has no {MANIFEST}.")
    saved = records.from_data(_Manifest, records.read_record(path, *FORMAT), f"{path}: agent")
    packed = weights.read_checked(Path(folder, WEIGHTS), saved.weights_sha256)
    agent = rebuild(saved.agent, saved.task, saved.settings, saved.seed, packed, trust, str(path))
    return TrainedAgent(saved.agent, agent, saved.training, saved.curve)


def rebuild(
    name: str,
    task: str,
    settings: dict[str, Any],
    seed: int,
    packed: bytes | None,
    trust: bool,
    where: str,
) -> Agent:
    """Make a new agent from its stored parts."""
    if ":" in name and not trust:
        raise untrusted(f"{where}: its agent is {shorten(name)}, and importing that runs its code")
    _, kind = find_agent(name)
    task = registered_task(task)
    checked = stored_settings(kind, settings, f"{where}: settings")
    with blaming(f"{where}: {name} cannot be built from these settings and weights"):
        agent = kind(task, checked, training_seed(seed))
        if packed is not None:
            agent.load_weights(weights.unpack(packed, where))
    return agent


def check_unused(folder: PathLike, names: Sequence[str] = ("*",)) -> None:
    """Fail before the work starts, not after it, if the result could not be saved."""
    path = Path(folder)
    if path.is_dir() and any(any(path.glob(name)) for name in names):
        raise InputError(f"{folder}: already holds files. Choose a new or empty folder.")
    check_writable(path)
