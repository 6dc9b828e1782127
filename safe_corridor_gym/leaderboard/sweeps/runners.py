"""Two ways to run jobs. Each yields a job's outcome as soon as there is one."""

import contextlib
import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from tqdm import tqdm

from safe_corridor_gym.leaderboard.importing import describe
from safe_corridor_gym.leaderboard.sweeps.jobs import Failed, Finished, by_training, run_jobs
from safe_corridor_gym.leaderboard.sweeps.plan import Job
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.extras import require

Outcomes = Generator[tuple[Job, Finished | Failed], None, None]
CONNECT_SECONDS = 10
WATCH_SECONDS = 1.0
_THREAD_COUNTS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def run_locally(jobs: Sequence[Job], workers: int) -> Outcomes:
    """Keep `workers` processes busy. One that dies fails its own run only, and is replaced.

    The standard pools do not serve: a dead worker hangs one, and breaks the other for all jobs.
    """
    waiting = deque(by_training(jobs))
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, list[Job]]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker, group = idle.pop() if idle else _Worker(), waiting.popleft()
                busy[worker.pipe] = worker, group
                with contextlib.suppress(OSError):  # a dead worker shows when its pipe is read
                    worker.pipe.send(group)
            for pipe in wait(list(busy)):
                worker, group = busy.pop(pipe)
                try:
                    outcomes = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    death = Failed(f"The worker process died with exit code {worker.stop(5)}.")
                    outcomes = [death] * len(group)
                yield from zip(group, outcomes, strict=True)
    finally:
        for worker in [*idle, *(worker for worker, _ in busy.values())]:
            worker.stop(0)


def run_on_dask(jobs: Sequence[Job], address: str) -> Outcomes:
    """The scheduler gives the job of a worker that dies to another."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        pending = {
            client.submit(run_jobs, group, pure=False, priority=-index): group
            for index, group in enumerate(by_training(jobs))
        }
        for future in pending:
            future.add_done_callback(done.put)
        while pending:
            future = _next_done(done, client, address)
            group = pending.pop(future)
            try:
                outcomes = future.result()
            except Exception as error:  # it killed worker after worker, or they lack this package
                outcomes = [Failed(describe(error))] * len(group)
            yield from zip(group, outcomes, strict=True)
            future.release()


def _next_done(done: queue.SimpleQueue[Any], client: Any, address: str) -> Any:
    """Wait for a job to end, and say so whenever nobody is left to run it."""
    workers = True
    while True:
        with contextlib.suppress(queue.Empty):
            return done.get(timeout=WATCH_SECONDS)
        with contextlib.suppress(Exception):  # if the scheduler is lost, the jobs end and say so
            before, workers = workers, bool(client.nthreads())
            if before and not workers:
                news = f"The scheduler at {address} has no workers. Waiting for one to join."
                tqdm.write(news, file=sys.stderr)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,))
        with _one_thread_each():
            self._process.start()
        far_end.close()

    def stop(self, patience: float) -> int | None:
        self._process.join(patience)
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    tqdm.set_lock(threading.RLock())  # its default holds a semaphore, which a kill would leak
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            outcomes = run_jobs(pipe.recv())
            sys.stdout.flush()
            pipe.send(outcomes)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def _one_thread_each() -> Iterator[None]:
    """Numerical libraries read these as they load, which is before a worker's own code runs."""
    added = [name for name in _THREAD_COUNTS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
