"""Progress and the time left, on standard error: a bar on a terminal, and lines anywhere else."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from rich import progress as bars
from rich.console import Console

_Item = TypeVar("_Item")

_SECONDS_BETWEEN_FRAMES = 0.2
_SECONDS_TO_FIRST_LINE = 5.0
_MOST_SECONDS_BETWEEN_LINES = 30.0
_SHARE_THAT_SETS_A_PACE = 0.05
_SECONDS_TO_COMPILE = 60.0
"""In a first run, the first pieces of work wait for the compiler, and say little of the rest."""

# A process must not be forked while a display holds the lock of standard error.
_drawing = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_drawing.acquire, after_in_parent=_drawing.release, after_in_child=_drawing.release
    )


class _Step(NamedTuple):
    amount: float
    done_after: float


@dataclass
class Progress:
    """How far some work has come. A search, which cannot know its `total`, revises it."""

    total: float | None
    done: float = 0.0
    _began: float = field(default_factory=time.monotonic)
    _paced_from: float = field(default_factory=time.monotonic)
    _last_advanced: float = 0.0
    _step: _Step | None = None
    _outer: Progress | None = None

    def begin(self, total: float) -> None:
        """Say how much work there is, once the preparations for it are made."""
        self.total, self._paced_from = total, time.monotonic()

    def advance(self, amount: float = 1) -> None:
        self.done += amount
        self._last_advanced = time.monotonic()
        if self._outer and self.total:
            self._outer.advance_within_step(amount / self.total)

    @contextmanager
    def step(self, amount: float = 1) -> Iterator[None]:
        """Count the block as so much work. A display within it says how far that has come."""
        done_after = self.done + amount
        self._step = _Step(amount, done_after)
        yield
        self._step = None
        self.advance(done_after - self.done)

    def advance_within_step(self, share: float) -> None:
        if self._step:
            self.advance(min(share * self._step.amount, self._step.done_after - self.done))

    def counting(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Yield results, each of which is one unit of the work."""
        for item in items:
            self.advance()
            yield item

    def __str__(self) -> str:
        """Say how long it has taken and, at the pace so far, how long it will."""
        now = time.monotonic()
        elapsed = _time_in_words(now - self._began)
        share = min(self.done / self.total, 1) if self.total else 0
        is_too_early = share < _SHARE_THAT_SETS_A_PACE and now - self._began < _SECONDS_TO_COMPILE
        if not share or is_too_early:
            return f"{elapsed} so far"

        seconds_left = self._paced_from + (self._last_advanced - self._paced_from) / share - now
        if seconds_left < 0:
            return f"{share:.0%} in {elapsed}, and the rest is slower"
        return f"{share:.0%} in {elapsed}, about {_time_in_words(seconds_left)} left"


_displayed = ContextVar[Progress | None]("displayed", default=None)


def _time_in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress_display(description: str, total: float | None, *, show: bool) -> Iterator[Progress]:
    """Show the progress of the block. A display within another is silent."""
    outer = _displayed.get()
    progress = Progress(total, _outer=outer)
    if outer or not show:
        yield progress
        return

    token = _displayed.set(progress)
    display = _bar if _can_draw_bar() else _lines
    try:
        with display(description, progress):
            yield progress
    finally:
        _displayed.reset(token)


def _can_draw_bar() -> bool:
    console = Console(stderr=True)
    in_main_thread = threading.current_thread() is threading.main_thread()
    return in_main_thread and (console.is_interactive or console.is_jupyter)


@contextmanager
def _bar(description: str, progress: Progress) -> Iterator[None]:
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[words]}"),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, auto_refresh=False) as display:
        task = display.add_task(description, total=None, words="")

        def draw() -> None:
            total, done = progress.total, progress.done
            display.update(task, total=total, completed=done, words=str(progress), refresh=True)

        with _repeated(draw, _SECONDS_BETWEEN_FRAMES, _SECONDS_BETWEEN_FRAMES):
            yield


@contextmanager
def _lines(description: str, progress: Progress) -> Iterator[None]:
    def write() -> None:
        print(f"{description}: {progress}", file=sys.stderr, flush=True)

    print(f"{description} ...", file=sys.stderr, flush=True)
    with _repeated(write, _SECONDS_TO_FIRST_LINE, _MOST_SECONDS_BETWEEN_LINES):
        yield


@contextmanager
def _repeated(draw: Callable[[], None], first_pause: float, longest_pause: float) -> Iterator[None]:
    """Draw again and again while the block runs, after pauses that grow up to a limit."""
    has_ended = threading.Event()

    def repeat() -> None:
        pause = first_pause
        while not has_ended.wait(pause):
            with _drawing:
                draw()
            pause = min(1.25 * pause, longest_pause)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
