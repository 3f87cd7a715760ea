"""The command line: parse, call the library, print."""

from __future__ import annotations

import gc
import io
import logging
import os
import sys
import warnings

from bayes_wtp._core.errors import InputError, InputWarning
from bayes_wtp._core.forks import allow_forks
from bayes_wtp._core.interrupts import INTERRUPTED, end_promptly_on_interrupt, exit_interrupted

_BAD_INPUT = 2
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with 0 (done), 2 (bad input) or 3 (not to be trusted).

    Without `arguments` it takes those of this process, which is then its own.
    """
    if arguments is not None:
        _run(arguments)
        return

    try:
        _take_over_the_process()
        _run(None)
    except KeyboardInterrupt:
        exit_interrupted()
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            exit_interrupted()
        raise
    finally:
        # Collecting all that the libraries have made would take a second more.
        gc.freeze()


def _take_over_the_process() -> None:
    end_promptly_on_interrupt()
    allow_forks()
    # The work is already spread over the cores, where the threads of BLAS would only wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects come from imports and stay, so that frequent collections find nothing.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)


def _run(arguments: list[str] | None) -> None:
    from bayes_wtp.cli.commands import app

    shown: set[str] = set()

    def show_warning(
        message: Warning | str, category: type[Warning], *_: object, **__: object
    ) -> None:
        # What libraries warn of is for their developers; our own checks judge the results.
        if issubclass(category, InputWarning) and str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    # PyTensor asks for a C compiler, which a fit does not use.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="bayes-wtp")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(_BAD_INPUT)
        except MemoryError:
            print("Error: out of memory. Take fewer draws, or a longer step.", file=sys.stderr)
            sys.exit(_BAD_INPUT)
