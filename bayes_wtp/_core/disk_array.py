"""Every draw's curves, kept in a temporary file so that memory does not grow with their number."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
import zlib

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError

_DTYPE = np.dtype(np.float32)


class DiskArray:
    """A single-precision array on disk, by block, draw and day. Threads and forks share it."""

    def __init__(self, blocks: int, draws: int, days: int) -> None:
        self.shape = blocks, draws, days
        # The file stays open for as long as the array lives.
        try:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        except OSError:
            raise InputError(
                "there is no folder for temporary files. Set TMPDIR to one that you may write to."
            ) from None
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def write(self, block: int, first_draw: int, values: FloatArray) -> None:
        """Store consecutive draws of a block. `values` goes by draw and day."""
        unwritten = np.ascontiguousarray(values, _DTYPE).data.cast("B")
        position = self._position(block, first_draw)
        try:
            while unwritten:
                written = self._write_at(position, unwritten)
                unwritten, position = unwritten[written:], position + written
        except OSError:
            gigabytes = 1e-9 * _DTYPE.itemsize * np.prod(self.shape)
            raise InputError(
                f"the curves need {gigabytes:.2g} GB in {tempfile.gettempdir()}, "
                "which is full. Free some space, take fewer draws, or take a longer step."
            ) from None

    def read(self, block: int) -> FloatArray:
        """Return a block, by draw and day, read-only."""
        return self._mapped(self.shape[1:], self._position(block, 0))

    def memory_map(self) -> FloatArray:
        """Return the whole array, read-only. Only the part that is used is read from disk."""
        return self._mapped(self.shape, 0)

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle holds the values, compressed, since another process cannot open the file."""
        blocks = [zlib.compress(self.read(block).data, 1) for block in range(self.shape[0])]
        return _unpickled, (self.shape, blocks)

    def _mapped(self, shape: tuple[int, ...], position: int) -> FloatArray:
        with self._lock:
            return np.asarray(np.memmap(self._file, _DTYPE, "r", position, shape))

    def _write_at(self, position: int, content: memoryview) -> int:
        # Forks share the file's position, and so must not depend on it.
        if hasattr(os, "pwrite"):
            return os.pwrite(self._file.fileno(), content, position)
        with self._lock:
            self._file.seek(position)
            return self._file.write(content)

    def _position(self, block: int, draw: int) -> int:
        _, draws, days = self.shape
        return _DTYPE.itemsize * (block * draws + int(draw)) * days


def _unpickled(shape: tuple[int, int, int], blocks: list[bytes]) -> DiskArray:
    array = DiskArray(*shape)
    for block, compressed in enumerate(blocks):
        array.write(block, 0, np.frombuffer(zlib.decompress(compressed), _DTYPE))
    return array
