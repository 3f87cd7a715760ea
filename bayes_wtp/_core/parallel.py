"""Where the work runs: on this machine's threads or processes, or on a Dask cluster."""

from __future__ import annotations

import gc
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from bayes_wtp._core import cluster, forks
from bayes_wtp._core.cluster import DaskScheduler
from bayes_wtp._core.errors import check_range

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_MAX_THREADS = 1024
_LARGEST_REUSED_BYTES = 32_000_000


def thread_count(workers: int | None) -> int:
    """Return the number of threads to use: as asked, or one for each core."""
    if workers is not None:
        return int(check_range("workers", workers, 1, _MAX_THREADS))
    # Not every system can tell which cores this process may use.
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Pause the garbage collector, over work that makes many objects and keeps them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True)
class WorkerPool:
    """A thread pool or a Dask cluster, behind one interface."""

    submit: Callable[..., Future[Any]]
    """Starts a job. A cluster's jobs take exactly one argument."""
    size: int
    """The number of jobs that keeps every worker busy."""
    result_of: Callable[[Future[Any]], Any] = Future.result
    """Waits for a job."""

    def map(self, job: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> Iterator[_Result]:
        """Yield results in order. Few are under way at once, so that memory stays bounded."""
        pending: deque[Future[_Result]] = deque()
        for task in tasks:
            pending.append(self.submit(job, task))
            if len(pending) > self.size + 1:
                yield self.result_of(pending.popleft())

        while pending:
            yield self.result_of(pending.popleft())


@contextmanager
def worker_pool(
    workers: int | None = None, scheduler: DaskScheduler | None = None
) -> Iterator[WorkerPool]:
    """Yield a thread pool or, given a scheduler's address or a client, its cluster."""
    _reuse_freed_memory()
    if scheduler is not None:
        with cluster.dask_client(scheduler) as client:
            assert client is not None
            with cluster.losses_explained(client), cluster.same_release_required(client):
                threads = sum(client.nthreads().values())
                yield WorkerPool(
                    submit=partial(cluster.submit_with_release_check, client),
                    size=2 * max(threads, 2),
                    result_of=partial(cluster.result_of, client, has_had_workers=threads > 0),
                )
        return

    threads = thread_count(workers)
    executor = ThreadPoolExecutor(threads)
    try:
        yield WorkerPool(executor.submit, threads)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def parallel_map(
    job: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    workers: int | None,
    scheduler: DaskScheduler | None = None,
) -> Iterator[_Result]:
    """Yield results in order, from forked processes where those are allowed, or else from a pool.

    So a job must change nothing that is used later, and its result must pickle.
    """
    if scheduler is None and forks.can_fork(thread_count(workers)):
        yield from map_in_processes(job, tasks, workers)
        return

    with worker_pool(workers, scheduler) as pool:
        yield from pool.map(job, tasks)


def map_in_processes(
    job: Callable[[_Task], _Result], tasks: Iterable[_Task], workers: int | None
) -> Iterator[_Result]:
    """Do as `parallel_map`, for jobs that threads cannot share. Without forks they run in turn."""
    _reuse_freed_memory()
    processes = thread_count(workers)
    if forks.can_fork(processes):
        return forks.forked_map(job, list(tasks), processes)
    return map(job, tasks)


def threads_within_a_job(workers: int | None) -> int:
    """Return the threads for each job of `map_in_processes`, of which about two are long ones."""
    cores = thread_count(workers)
    return max(cores // 2, 1) if forks.can_fork(cores) else cores


@cache
def _reuse_freed_memory() -> None:
    """Free one large block, after which glibc keeps smaller ones for reuse.

    It would otherwise hand each temporary array back to the system, which takes a quarter of the
    exact engine's time. See M_MMAP_THRESHOLD in `man mallopt`.
    """
    bytes(_LARGEST_REUSED_BYTES)
