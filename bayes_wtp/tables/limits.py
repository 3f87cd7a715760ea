"""Refusing files that are too large or damaged."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from bayes_wtp._core.errors import InputError, Place

MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table that would take too much memory."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows by {columns:,} columns is over the limit of {MAX_ROWS:,} rows or "
            f"{MAX_CELLS:,} cells. Keep only the rows and columns that are needed.",
            Place(source),
        )


def check_unpacked_size(size: int, name: str) -> None:
    """Refuse a compressed file before it is unpacked."""
    if size > MAX_BYTES:
        raise InputError(
            f"it unpacks to {size / 1e6:,.0f} MB, over the limit of {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the sheets, rows and columns that are needed.",
            Place(name),
        )


@contextmanager
def damage_reported(name: str, file_type: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message."""
    try:
        yield
    except BaseException as error:
        # A panic in a Rust library is no Exception, and has no class that can be imported.
        is_damage = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not is_damage or isinstance(error, InputError):
            raise
        raise InputError(
            f"cannot read this {file_type} ({error}). Save it again, as CSV or as xlsx without "
            "a password.",
            Place(name),
        ) from None
