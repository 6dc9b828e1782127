"""What a worker does. It returns plain data and writes nothing, so it needs no shared disk."""

import threading
import traceback
from dataclasses import dataclass, replace

from safe_corridor_gym.leaderboard.agents.training import rebuild, train
from safe_corridor_gym.leaderboard.entries.entry import Entry, make_entry
from safe_corridor_gym.leaderboard.importing import describe
from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.leaderboard.scoring.policy import Policy
from safe_corridor_gym.leaderboard.scoring.rollout import measure
from safe_corridor_gym.leaderboard.sweeps.plan import Job
from safe_corridor_gym.support.errors import InputError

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


def run_job(job: Job) -> Finished | Failed:
    with _ONE_AT_A_TIME:
        try:
            return _train_and_evaluate(job)
        except (Exception, SystemExit) as error:
            return Failed(describe(error), traceback.format_exc())


def _train_and_evaluate(job: Job) -> Finished:
    if job.protocol != PROTOCOL.version:
        raise InputError(f"This worker has protocol {PROTOCOL.version}, not {job.protocol}.")
    trained = train(
        job.agent, job.task, seed=job.seed, filtered=job.filtered, settings=job.settings
    )
    policy = Policy.of_agent(trained.name, trained.agent, trained.training, trained.curve)
    if trained.agent.learns:
        # Evaluate what the entry will hold, as `verify` will, not what training left in memory.
        stored = rebuild(
            job.agent, job.task, job.settings, job.seed, policy.weights, True, job.name
        )
        policy = replace(policy, actor=stored)
    evaluation = measure(policy, job.task, job.filtered)
    return Finished(make_entry(job.name, job.seed, policy, evaluation), policy.weights)
