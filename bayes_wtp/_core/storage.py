"""Stored results: netCDF files that say what they hold and in which version of its format."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal

import numpy as np

from bayes_wtp._core.errors import InputError, Place

if TYPE_CHECKING:
    import h5py
    import xarray as xr

ResultType = Literal["posterior", "forecast"]
PathLike = str | os.PathLike[str]

_FORMAT_VERSIONS: dict[ResultType, int] = {"posterior": 2, "forecast": 1}
_LIBRARIES = ("bayes-wtp", "pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")


def file_attributes(result_type: ResultType) -> dict[str, str | int]:
    """Return the attributes that every stored file carries."""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return {
        "bayes_wtp_file": result_type,
        "format_version": _FORMAT_VERSIONS[result_type],
        "versions": versions,
    }


@contextmanager
def open_stored(path: PathLike, result_type: ResultType) -> Iterator[xr.DataTree]:
    """Open a stored file. Whatever goes wrong while it is read means that it is damaged."""
    import xarray as xr

    with (
        checked_stream(path, result_type) as stream,
        xr.open_datatree(stream, engine="h5netcdf", decode_timedelta=False) as tree,
    ):
        yield tree


@contextmanager
def checked_stream(path: PathLike, result_type: ResultType) -> Iterator[BinaryIO]:
    """Do the same, but yield the file's bytes.

    Given a path, xarray may serve an older file of that name which it still has open.
    """
    import h5py

    # An absolute path is never taken for an address on a network.
    file = Path(path).absolute()
    place = Place(str(path))
    if not file.is_file():
        raise InputError(
            f"there is no such file. Name a {result_type}.nc that bayes-wtp wrote.", place
        )
    try:
        with file.open("rb") as stream:
            with h5py.File(stream) as content:
                _refuse_links(content, place)
                _check_format(content.attrs, result_type, place)
            stream.seek(0)
            yield stream
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"the file is damaged or is no {result_type}. Restore a copy, or compute it again.",
            place,
        ) from error


def _check_format(attributes: Mapping[str, Any], result_type: ResultType, place: Place) -> None:
    stated_type = attributes.get("bayes_wtp_file")
    if stated_type not in (result_type, result_type.encode()):
        raise InputError(f"this is not a {result_type} that bayes-wtp wrote.", place)

    version = int(np.ravel(attributes["format_version"])[0])
    if version > _FORMAT_VERSIONS[result_type]:
        raise InputError(
            f"it has format {version}, and this version of bayes-wtp "
            f"reads up to format {_FORMAT_VERSIONS[result_type]}. Upgrade bayes-wtp.",
            place,
        )


def _refuse_links(content: h5py.File, place: Place) -> None:
    """Refuse a file that draws its content from other files, as HDF5 allows and ours never do."""
    import h5py

    def is_external(name: str) -> Literal[True] | None:
        # h5py goes on to the next link only if this returns None.
        if not isinstance(content.get(name, getlink=True), h5py.HardLink):
            return True
        item = content[name]
        if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
            return True
        return None

    if content.visit_links(is_external):
        raise InputError("it refers to other files, so bayes-wtp did not write it.", place)
