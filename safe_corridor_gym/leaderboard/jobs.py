"""What a worker does. It returns plain data and writes nothing, so it needs no shared disk."""

import threading
import traceback
from dataclasses import dataclass, replace
from pathlib import Path

from safe_corridor_gym.leaderboard.entries import Entry
from safe_corridor_gym.leaderboard.evaluation import make_entry, measure
from safe_corridor_gym.leaderboard.importing import describe
from safe_corridor_gym.leaderboard.plan import Job
from safe_corridor_gym.leaderboard.protocol import PROTOCOL
from safe_corridor_gym.leaderboard.subjects import find_subject
from safe_corridor_gym.leaderboard.training import rebuild, train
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
    subject = find_subject(trained, job.task, job.seed, job.filtered, False, False)
    if trained.agent.learns:
        # Evaluate what the entry will hold, as `verify` will, not what training left in memory.
        stored = rebuild(
            job.agent, job.task, job.settings, job.seed, subject.weights, True, job.name
        )
        subject = replace(subject, policy=stored)
    evaluation = measure(subject, job.task, job.filtered)
    entry = make_entry(job.path(Path()), job.name, job.seed, subject, evaluation)
    return Finished(entry, subject.weights)
