"""Writes ``forecast.nc``, nearly all of which is the daily curves of each draw."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_wtp._core.disk_array import DiskArray
from bayes_wtp._core.netcdf_writing import COMPRESSION, compressed_chunk, safe_file, write_group
from bayes_wtp._core.parallel import worker_pool

CURVE_DIMENSIONS = ("block", "draw", "day")

_VALUES_OF_A_CHUNK = 2**17
_COMPRESSED_FROM = 10_000
"""The values of a variable."""


def write_forecast(data: xr.Dataset, curves: DiskArray, path: Path) -> None:
    import h5netcdf
    import h5py

    data = data.copy()
    for variable in data.data_vars.values():
        variable.encoding = dict(COMPRESSION) if variable.size >= _COMPRESSED_FROM else {}

    blocks, draws, days = curves.shape
    rows = min(draws, 1 + _VALUES_OF_A_CHUNK // days)

    def chunk_at(corner: tuple[int, int]) -> bytes:
        block, first = corner
        values = curves.read(block)[first : first + rows]
        return compressed_chunk(np.pad(values, [(0, rows - len(values)), (0, 0)]))

    corners = list(itertools.product(range(blocks), range(0, draws, rows)))
    with safe_file(path) as file:
        with h5netcdf.File(file, "w") as netcdf:
            write_group(netcdf, data)
            netcdf.create_variable(
                "unavailability", CURVE_DIMENSIONS, "f4", chunks=(1, rows, days), **COMPRESSION
            )
        file.raise_if_failed()

        with h5py.File(file, "r+") as content, worker_pool() as pool:
            stored = content["unavailability"]
            for corner, chunk in zip(corners, pool.map(chunk_at, corners), strict=True):
                stored.id.write_direct_chunk((*corner, 0), chunk)
                file.raise_if_failed()
