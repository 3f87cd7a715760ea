"""Ctrl-C: it ends a command at once, unless that would leave old results beside new ones."""

from __future__ import annotations

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

INTERRUPTED = 130
"""The exit status, as shells have it."""

_SECONDS_TO_TIDY_UP = 0.8
_SHOW_CURSOR = "\x1b[?25h\n"

_must_go_on = threading.RLock()


def end_promptly_on_interrupt() -> None:
    """End this process soon after Ctrl-C, even from compiled code, where Python cannot raise."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    threading.Thread(target=_watch, args=(receiver, sender), daemon=True).start()


def _watch(receiver: socket.socket, sender: socket.socket) -> None:
    """Python writes the number of each signal to `sender` as it comes."""
    with receiver, sender:
        while signal.SIGINT not in receiver.recv(64):
            pass
        time.sleep(_SECONDS_TO_TIDY_UP)
        exit_interrupted()


def exit_interrupted() -> NoReturn:
    """Say so and exit, without the wait for running threads that `sys.exit` has."""
    # A progress bar hides the cursor.
    prefix = _SHOW_CURSOR if os.isatty(2) and sys.platform != "win32" else ""
    with _must_go_on:
        with suppress(OSError):
            os.write(2, f"{prefix}Interrupted.\n".encode())
        os._exit(INTERRUPTED)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and a request to terminate until the block has ended."""
    received: list[int] = []

    def defer(signal_number: int, _frame: object) -> None:
        received.append(signal_number)

    previous_handlers = {}
    # Only the main thread may set handlers.
    if threading.current_thread() is threading.main_thread():
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            previous_handlers[signal_number] = signal.signal(signal_number, defer)
    try:
        with _must_go_on:
            yield
    finally:
        for signal_number, handler in previous_handlers.items():
            signal.signal(signal_number, handler)
        if received:
            signal.raise_signal(received[0])
