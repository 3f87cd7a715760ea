"""Where the work runs: on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

import gc
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from bayes_wtp.errors import InputError, check_range

Result = TypeVar("Result")


def cores(workers: int | None) -> int:
    """Return the number of threads to use: as asked, or one for each core."""
    if workers is not None:
        return int(check_range("workers", workers, 1, 1024))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def no_collections() -> Iterator[None]:
    """Pause the garbage collector, over work that makes many objects and keeps them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@dataclass(frozen=True)
class Pool:
    submit: Callable[..., Any]
    size: int

    def map(self, job: Callable[..., Result], tasks: Iterable[Any]) -> Iterator[Result]:
        """Yield results in order. Few are under way at once, so that memory stays bounded."""
        pending: deque[Any] = deque()
        for task in tasks:
            pending.append(self.submit(job, task))
            if len(pending) > self.size + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def pool(workers: int | None = None, scheduler: Any = None) -> Iterator[Pool]:
    """Yield threads or, given a scheduler's address or a client, its cluster."""
    if scheduler is not None:
        with client_of(scheduler) as client:
            threads = sum(client.nthreads().values())
            yield Pool(lambda job, task: client.submit(job, task, pure=False), 2 * max(threads, 2))
        return
    executor = ThreadPoolExecutor(cores(workers))
    try:
        yield Pool(executor.submit, cores(workers))
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def client_of(scheduler: Any) -> Iterator[Any]:
    """Connect to an address. Anything else is passed through: a client, or None."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install bayes-wtp with its [dask] extra."
        ) from None
    try:
        if not scheduler.strip():
            raise ValueError("no address")  # Dask would start a cluster of its own.
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        message = f"no Dask scheduler answers at '{scheduler}'. Start one, or leave the option out."
        raise InputError(message) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=120)
        except TimeoutError:
            message = f"the scheduler has no workers. Start one with: dask worker {scheduler}"
            raise InputError(message) from None
        try:
            yield client
        except KilledWorker:
            raise InputError("the cluster's workers keep dying. Give them more memory.") from None
