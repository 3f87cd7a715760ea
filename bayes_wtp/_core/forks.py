"""Work in forked processes, which share no interpreter lock and need import nothing.

A fork is safe only on Linux, and only in a process whose threads are all known. So the command
line allows it, and a notebook or a user's program never does.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_MESSAGES_A_PROCESS = 50

_is_allowed = False
_preparations: list[Callable[[], object]] = []

# What a forked process has inherited.
_job: Callable[[Any], object]
_tasks: Sequence[object]


def allow_forks() -> None:
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def forbid_forks() -> None:
    global _is_allowed
    _is_allowed = False


def can_fork(processes: int) -> bool:
    in_main_thread = threading.current_thread() is threading.main_thread()
    return _is_allowed and in_main_thread and processes > 1


def prepare_meanwhile(preparation: Callable[[], object]) -> None:
    """Have this process load something during the next forks, so that later ones inherit it."""
    if _is_allowed:
        _preparations.append(preparation)


def forked_map(
    job: Callable[[_Task], _Result], tasks: Sequence[_Task], processes: int
) -> Iterator[_Result]:
    """Yield results in order, each after its warnings. Neither job nor task need pickle."""
    if len(tasks) < (1 if _preparations else 2):
        yield from map(job, tasks)
        return

    # A collection in a fork would touch every object, and so copy all the memory.
    gc.freeze()
    context = multiprocessing.get_context("fork")
    executor = ProcessPoolExecutor(min(processes, len(tasks)), context, _begin, (job, tasks))
    try:
        # Many short tasks go some at a time, since each message has its cost.
        tasks_at_once = max(len(tasks) // (_MESSAGES_A_PROCESS * processes), 1)
        outcomes = executor.map(_run, range(len(tasks)), chunksize=tasks_at_once)
        while _preparations:
            _preparations.pop(0)()
        for result, warned in outcomes:
            for warning in warned:
                warnings.warn(warning, stacklevel=2)
            yield result
    except BrokenProcessPool:
        # The system ends a process only when memory runs out.
        raise MemoryError from None
    except BaseException:
        for process in multiprocessing.active_children():
            process.kill()
        raise
    finally:
        executor.shutdown(cancel_futures=True)
        gc.unfreeze()


def _begin(job: Callable[[Any], object], tasks: Sequence[object]) -> None:
    global _is_allowed, _job, _tasks
    _job, _tasks = job, tasks
    # One that is alone has cores to spare.
    _is_allowed = len(tasks) == 1
    _preparations.clear()
    # Ctrl-C reaches all the processes, and is the first one's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.set_wakeup_fd(-1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _run(index: int) -> tuple[Any, list[Warning | str]]:
    with warnings.catch_warnings(record=True) as warned:
        result = _job(_tasks[index])
    return result, [warning.message for warning in warned]
