"""What a worker does. It returns plain data and writes nothing, so it needs no shared disk."""

import threading
import traceback
from collections.abc import Iterable
from dataclasses import dataclass, replace

from safe_corridor_gym.leaderboard.agents.training import TrainedAgent, rebuild, train
from safe_corridor_gym.leaderboard.entries.entry import Entry, make_entry
from safe_corridor_gym.leaderboard.importing import describe
from safe_corridor_gym.leaderboard.protocol import numbered, yardsticks
from safe_corridor_gym.leaderboard.scoring.policy import Policy
from safe_corridor_gym.leaderboard.scoring.rollout import measure
from safe_corridor_gym.leaderboard.sweeps.plan import Job

# Torch's generator and the processor clock belong to the process, so a worker with several
# threads must still run one job at a time.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Finished:
    entry: Entry
    weights: bytes | None


@dataclass(frozen=True)
class Failed:
    reason: str
    details: str = ""


def by_training(jobs: Iterable[Job]) -> list[list[Job]]:
    """Group the jobs that one run of training serves, keeping their order."""
    groups: dict[object, list[Job]] = {}
    for job in jobs:
        key = replace(job, filtered=True).key if job.trains_alike else job.key
        groups.setdefault(key, []).append(job)
    return list(groups.values())


def run_jobs(group: list[Job]) -> list[Finished | Failed]:
    """Run one group of `by_training`."""
    outcomes: list[Finished | Failed] = []
    trained = None
    with _ONE_AT_A_TIME:
        for job in group:
            try:
                # Steps on an environment were counted on one track, whatever the agent says.
                if trained is None or trained.training.steps:
                    trained = _train(job)
                outcomes.append(_evaluate(job, trained))
            except (Exception, SystemExit) as error:
                outcomes.append(Failed(describe(error), traceback.format_exc()))
    return outcomes


def _train(job: Job) -> TrainedAgent:
    yardsticks(job.task, numbered(job.protocol).version)  # or else the training would be lost
    return train(
        job.agent,
        job.task,
        seed=job.seed,
        filtered=job.filtered,
        settings=job.settings,
        protocol=job.protocol,
    )


def _evaluate(job: Job, trained: TrainedAgent) -> Finished:
    training = replace(trained.training, filtered=job.filtered)
    policy = Policy.of_agent(trained.name, trained.agent, training, trained.curve)
    if trained.agent.learns:
        # Evaluate what the entry will hold, as `verify` will, not what training left in memory.
        stored = rebuild(
            job.agent, job.task, job.settings, job.seed, policy.weights, True, job.name
        )
        policy = replace(policy, actor=stored)
    evaluation = measure(policy, job.task, job.filtered, job.protocol)
    return Finished(make_entry(job.name, job.seed, policy, evaluation), policy.weights)
