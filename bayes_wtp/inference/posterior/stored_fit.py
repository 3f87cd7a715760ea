"""A fit that a command takes from a file, and writes out again.

ArviZ's further groups are most of such a file, and no command reads them. So they are passed on
as bytes.
"""

from __future__ import annotations

import io
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from bayes_wtp._core.netcdf_writing import safe_file
from bayes_wtp._core.storage import checked_stream
from bayes_wtp.inference.posterior.posterior import Posterior

_GROUPS_READ = ("posterior", "prior_scores", "sample_stats", "submodel_stats")


@dataclass(frozen=True)
class StoredFit:
    posterior: Posterior
    """Its other groups are empty."""
    content: bytes

    @classmethod
    def read(cls, path: Path) -> StoredFit:
        import h5netcdf
        from xarray.backends import H5NetCDFStore

        with checked_stream(path, "posterior") as stream:
            content = stream.read()
            with h5netcdf.File(io.BytesIO(content)) as netcdf:

                def read_group(name: str | None) -> xr.Dataset:
                    store = H5NetCDFStore(netcdf, group=name, mode="r")
                    group = xr.open_dataset(store, decode_timedelta=False).load()
                    # Its link to the open file would keep it from being pickled.
                    group.set_close(None)
                    return group

                groups = {
                    name: read_group(name) if name in _GROUPS_READ else xr.Dataset()
                    for name in netcdf.groups
                }
                posterior = Posterior(xr.DataTree.from_dict({"/": read_group(None), **groups}))
            posterior._read_everything()
        return cls(posterior, content)

    def write(self, checked: Posterior, path: Path) -> None:
        """Write the file with the attributes of `checked`, which has the same draws."""
        import h5netcdf

        path.write_bytes(self.content)
        if checked is not self.posterior:
            with safe_file(path, is_new=False) as file, h5netcdf.File(file, "a") as netcdf:
                netcdf.attrs.update(checked._tree.attrs)
