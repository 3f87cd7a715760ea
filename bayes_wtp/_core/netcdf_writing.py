"""Writes netCDF files so that a full disk is an error like any other.

HDF5 does not survive a write that fails: it raises while it closes the file, and may crash. So it
never sees one.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from zlib_ng import zlib_ng

from bayes_wtp._core.arrays import FloatArray

if TYPE_CHECKING:
    import h5netcdf
    import h5py
    import xarray as xr

COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_LEVEL_OF_CHUNKS = 3


class SafeFile(io.RawIOBase):
    """A file that goes on in memory once a write has failed, and raises that error when asked."""

    def __init__(self, path: Path, mode: str) -> None:
        self._path = path
        self._file: BinaryIO = io.FileIO(path, mode)
        self._error: OSError | None = None

    def raise_if_failed(self) -> None:
        if self._error:
            raise OSError(self._error.errno, self._error.strerror, str(self._path))

    def write(self, content: bytes | memoryview) -> int:  # type: ignore[override]
        unwritten = memoryview(content).cast("B")
        size = len(unwritten)
        while unwritten:
            try:
                unwritten = unwritten[self._file.write(unwritten) :]
            except OSError as error:
                self._go_on_in_memory(error)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._file.truncate(size)
        except OSError as error:
            self._go_on_in_memory(error)
            return self._file.truncate(size)

    def read(self, size: int | None = -1) -> bytes:
        return self._file.read(-1 if size is None else size)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        content = self.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def close(self) -> None:
        self._file.close()
        super().close()

    def _go_on_in_memory(self, error: OSError) -> None:
        on_disk, self._error = self._file, error
        self._file = io.BytesIO(self._path.read_bytes())
        self._file.seek(on_disk.tell())
        on_disk.close()


@contextmanager
def safe_file(path: Path, *, is_new: bool = True) -> Iterator[SafeFile]:
    with SafeFile(path, "w+" if is_new else "r+") as file:
        yield file
    file.raise_if_failed()


def write_group(file: h5netcdf.File, data: xr.Dataset, group: str | None = None) -> None:
    """Write a dataset, as `to_netcdf` would."""
    from xarray.backends import H5NetCDFStore

    data.dump_to_store(H5NetCDFStore(file, group=group, mode="a"))


def write_tree(file: SafeFile, tree: xr.DataTree) -> None:
    """Write a tree with one level of groups.

    For each variable, h5netcdf looks up all the dimensions again, which takes most of its time. So
    h5py adds the variables that need no encoding, as netCDF-4 lays them out.
    """
    import h5netcdf
    import h5py

    groups = {name: child.to_dataset() for name, child in tree.children.items()}
    plain = {name: data for name, data in groups.items() if _needs_no_encoding(data)}
    with h5netcdf.File(file, "w") as netcdf:
        write_group(netcdf, tree.to_dataset())
        for name, data in groups.items():
            write_group(netcdf, data.drop_vars(data.data_vars) if name in plain else data, name)
    file.raise_if_failed()

    with h5py.File(file, "r+") as content:
        for name, data in plain.items():
            for key in data.data_vars:
                _add_variable(content[name], str(key), data.variables[key])
                file.raise_if_failed()


def _needs_no_encoding(data: xr.Dataset) -> bool:
    """Say whether it has only real numbers, along dimensions that each have one coordinate."""
    are_real = all(data.variables[key].dtype.kind == "f" for key in data.data_vars)
    has_plain_names = not any("/" in str(key) for key in data.data_vars)
    return are_real and has_plain_names and set(data.coords) == set(data.dims)


def _add_variable(group: h5py.Group, name: str, variable: xr.Variable) -> None:
    stored = group.create_dataset(name, data=variable.to_numpy(), track_order=True)
    for key, value in variable.attrs.items():
        stored.attrs[key] = value if isinstance(value, str) else np.atleast_1d(value)
    for axis, dimension in enumerate(variable.dims):
        stored.dims[axis].attach_scale(group[dimension])


def compressed_chunk(values: FloatArray) -> bytes:
    """Return a chunk that HDF5 reads under `COMPRESSION`, but smaller, sooner and on any thread."""
    bytes_by_place = values.view(np.uint8).reshape(-1, values.itemsize).T
    return zlib_ng.compress(bytes_by_place.tobytes(), _LEVEL_OF_CHUNKS)
