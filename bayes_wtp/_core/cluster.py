"""A Dask cluster: connecting to it, holding its workers to this release, and waiting for them."""

from __future__ import annotations

import pickle
import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from bayes_wtp._core.errors import InputError, comma_list
from bayes_wtp.identity import release, run_if_same

if TYPE_CHECKING:
    from distributed import Client

DaskScheduler: TypeAlias = "str | Client"
"""The address of a Dask scheduler, or a client that is connected to one."""

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_AWAIT_WORKER = 120
_SECONDS_TO_REPLACE_WORKER = 20
_SECONDS_BETWEEN_LOOKS = 1
_SECONDS_TO_ANSWER = 60


@contextmanager
def dask_client(scheduler: DaskScheduler | None) -> Iterator[Client | None]:
    """Connect to an address. Anything else is passed through: a client, or None."""
    if not isinstance(scheduler, str):
        yield scheduler
        return

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install bayes-wtp with its [dask] extra."
        ) from None

    try:
        if not scheduler.strip():
            raise ValueError("no address")  # Dask would start a cluster of its own.
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        message = f"no Dask scheduler answers at '{scheduler}'. Start one, or leave the option out."
        raise InputError(message) from None

    try:
        with losses_explained(client):
            try:
                client.wait_for_workers(1, timeout=_SECONDS_TO_AWAIT_WORKER)
            except TimeoutError:
                message = f"the scheduler has no workers. Start one with: dask worker {scheduler}"
                raise InputError(message) from None
        yield client
    finally:
        # A scheduler that is lost cannot be told.
        with suppress(OSError, CancelledError):
            client.close(timeout=_SECONDS_BETWEEN_LOOKS)


@contextmanager
def losses_explained(client: Client) -> Iterator[None]:
    """Turn the errors that follow from a lost scheduler or dying workers into a message."""
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise InputError("the cluster's workers keep dying. Give them more memory.") from None
    except InputError:
        raise
    except Exception:
        # Dask has many errors for it, so the scheduler is asked.
        _worker_count(client)
        raise


def result_of(client: Client, future: Future[_Result], *, has_had_workers: bool) -> _Result:
    """Wait for a job. Dask itself would wait for ever, once the last worker is gone."""
    last_seen = time.monotonic()
    while True:
        try:
            return future.result(timeout=_SECONDS_BETWEEN_LOOKS)
        except TimeoutError:
            if future.done():
                return future.result()

        if _worker_count(client):
            last_seen, has_had_workers = time.monotonic(), True
        patience = _SECONDS_TO_REPLACE_WORKER if has_had_workers else _SECONDS_TO_AWAIT_WORKER
        if time.monotonic() - last_seen > patience:
            raise InputError(
                f"the Dask cluster has had no workers for {patience} seconds. Start one with "
                f"'dask worker {client.scheduler.address}', and repeat the run."
            )


def _worker_count(client: Client) -> int:
    """Ask the scheduler for its number of workers, or say that it is lost."""
    if client.status == "running":
        with suppress(OSError, CancelledError, RuntimeError):
            workers = client.sync(client.scheduler.ncores, callback_timeout=_SECONDS_TO_ANSWER)
            return len(workers)

    raise InputError(
        "the Dask scheduler no longer answers. Start it again and repeat the run, or run without "
        "a scheduler."
    ) from None


@dataclass(frozen=True)
class _CallOnLoad:
    """A call that `pickle.loads` makes.

    Dask is thus handed only bytes and the standard library. A worker that cannot import the
    function fails in the task, which is reported, and not while it reads the scheduler's message.
    """

    function: Callable[..., object]
    arguments: tuple[object, ...] = ()

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self.function, self.arguments


def submit_with_release_check(
    client: Client, job: Callable[[_Task], _Result], task: _Task
) -> Future[_Result]:
    """Submit a job that checks its worker first, since a worker may join at any time."""
    import cloudpickle

    call = _CallOnLoad(run_if_same, (release(), cloudpickle.dumps(partial(job, task))))
    return client.submit(pickle.loads, pickle.dumps(call), pure=False)


@contextmanager
def same_release_required(client: Client) -> Iterator[None]:
    """Refuse workers of another release: at the start, and when one has turned a job down."""
    _check_workers(client)
    try:
        yield
    except ImportError as error:
        if error.name not in ("bayes_wtp", run_if_same.__module__):
            raise
        _check_workers(client)
        raise _release_error("a Dask worker that has since left had another release") from None


def _check_workers(client: Client) -> None:
    releases = client.run(pickle.loads, pickle.dumps(_CallOnLoad(release)), on_error="return")
    # An OSError is a lost worker, whose jobs go to the others.
    mismatched = sorted(
        worker
        for worker, answer in releases.items()
        if answer != release() and not isinstance(answer, OSError)
    )
    if not mismatched:
        return
    worker, *others = mismatched
    worker_release = releases[worker]
    if isinstance(worker_release, Exception):
        worker_release = _release_without_hash(client, worker)
    raise _release_error(f"the Dask worker at {worker} has {worker_release}", others) from None


def _release_without_hash(client: Client, worker: str) -> str:
    """Describe what is installed on a worker that cannot run `release`."""
    name = "bayes_wtp:__version__"
    version = client.run(pkgutil.resolve_name, name, workers=[worker], on_error="return")[worker]
    return f"bayes-wtp {version} (an older source)" if isinstance(version, str) else "no bayes-wtp"


def _release_error(finding: str, other_workers: Sequence[str] = ()) -> InputError:
    remedy = "Install the same there, and restart the worker."
    if other_workers:
        remedy += f" Do the same for {comma_list(other_workers)}."
    return InputError(f"{finding}, but this run has {release()}. {remedy}")
