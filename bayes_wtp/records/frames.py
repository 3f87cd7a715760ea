"""Columns that several kinds of record share, and their values as arrays."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp.records.observations import NO_ASSET


def asset_index(frame: pd.DataFrame, assets: tuple[str, ...]) -> IntArray:
    """Return the index of each row's asset, or `NO_ASSET`."""
    if "asset" not in frame:
        return np.full(len(frame), 0 if len(assets) == 1 else NO_ASSET)
    return pd.Index(assets).get_indexer(frame["asset"].astype(str))


def column_values(frame: pd.DataFrame, name: str, *, default: float = np.nan) -> FloatArray:
    """Return a column of numbers, with a default where it is absent or empty."""
    if name not in frame:
        return np.full(len(frame), default)
    values = frame[name].to_numpy(float)
    return np.where(np.isnan(values), default, values)
