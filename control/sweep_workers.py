"""Running independent jobs on local processes or a Dask cluster, whatever happens to a worker.

Both runners yield ``(key, outcome)`` as jobs finish; the outcome is the result or the exception.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..model.errors import InputError

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
Outcomes = Generator[tuple[int, _Result | BaseException], None, None]

# The most that Windows can wait for.
MAX_WORKERS = 61
CONNECT_TIMEOUT_S = 10.0
# On Windows, Ctrl-C does not end a wait that has no timeout.
_POLL_S = 0.2


def default_workers() -> int:
    """The cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MAX_WORKERS)


def run_locally(
    work: Callable[[_Job], _Result], jobs: Mapping[int, _Job], *, workers: int
) -> Outcomes[_Result]:
    """On fresh processes, or in this one if one worker is enough.

    When a process dies, most likely for want of memory, the rest runs one job at a time. A job
    that then kills its process fails alone.
    """
    if min(workers, len(jobs)) <= 1:
        yield from _in_this_process(work, jobs)
        return
    waiting = dict(jobs)
    while waiting:
        try:
            with closing(_in_pool(work, dict(waiting), workers)) as outcomes:
                for key, outcome in outcomes:
                    del waiting[key]
                    yield key, outcome
        except BrokenProcessPool:
            if workers == 1 and waiting:
                key = next(iter(waiting))
                del waiting[key]
                yield key, RuntimeError("its process died, perhaps for want of memory")
            workers = 1


def _in_this_process(
    work: Callable[[_Job], _Result], jobs: Mapping[int, _Job]
) -> Outcomes[_Result]:
    for key, job in jobs.items():
        try:
            outcome = work(job)
        except Exception as error:
            outcome = error
        yield key, outcome


def _in_pool(
    work: Callable[[_Job], _Result], jobs: Mapping[int, _Job], workers: int
) -> Outcomes[_Result]:
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(workers, len(jobs)), context, initializer=_start_worker)
    try:
        _check_start(pool.submit(os.getpid))
        futures = {pool.submit(work, job): key for key, job in jobs.items()}
        for key, outcome in _as_finished(futures):
            if isinstance(outcome, BrokenProcessPool):
                raise outcome
            yield key, outcome
    finally:
        # Shutting down alone would wait for the running jobs.
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def _check_start(probe: Future[int]) -> None:
    while not probe.done():
        wait([probe], _POLL_S)
    if probe.exception():
        raise InputError(
            "worker processes do not start. In a script, call the sweep under "
            '`if __name__ == "__main__":`; or use one worker'
        )


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    # The bars' own lock is a semaphore, which a terminated process would leak with a warning.
    tqdm.set_lock(threading.RLock())
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """A parent that is killed must leave no workers behind."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _as_finished(futures: Mapping[Future[Any], int]) -> Outcomes[Any]:
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    remaining = len(futures)
    while remaining:
        try:
            future = finished.get(timeout=_POLL_S)
        except Empty:
            continue
        remaining -= 1
        if future.cancelled():
            yield futures[future], CancelledError("the cluster dropped the job")
        else:
            yield futures[future], future.exception() or future.result()


def run_on_cluster(
    work: Callable[[_Job], _Result], jobs: Mapping[int, _Job], *, address: str
) -> Outcomes[_Result]:
    """On the Dask cluster at `address`, which gives a dead worker's jobs to the others."""
    if not jobs:
        return
    with _connect(address) as client:
        executor = client.get_executor(pure=False)
        yield from _as_finished({executor.submit(work, job): key for key, job in jobs.items()})


def _connect(address: str) -> Any:
    # Given no address, Dask would start a cluster of its own or take one from its configuration.
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not host or not port.isdecimal():
        raise InputError(f'--cluster = "{address}": give the scheduler as tcp://HOST:PORT')
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--cluster needs Dask: pip install "ionbath[cluster]"') from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'--cluster = "{address}": no Dask scheduler answers there ({error}); '
            "check the address, or leave it out to use this machine"
        ) from None
