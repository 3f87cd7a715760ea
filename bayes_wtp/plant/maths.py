"""The functions that log densities are written in.

A density takes them as its `xp` argument: this module for NumPy arrays, or its PyTensor twin in
`inference`. Each formula is thus written once, for the sampler and for everything else.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import concatenate, exp, expm1, log, log1p, logaddexp, maximum, minimum, sqrt, where
from scipy.special import gammaln, log_ndtr

__all__ = [
    "concatenate",
    "constant",
    "exp",
    "expm1",
    "fold",
    "gammaln",
    "log",
    "log1p",
    "log_ndtr",
    "logaddexp",
    "maximum",
    "minimum",
    "sqrt",
    "where",
    "whole",
]

Array = Any
"""A float, a NumPy array or a PyTensor variable."""


def constant(values: Any) -> Array:
    """Bring data into a formula."""
    return np.asarray(values)


def whole(values: Array) -> Array:
    """Round down to indices."""
    return np.nan_to_num(values).astype(np.int64)


def fold(step: Callable[..., Array], state: Array, *sequences: Array) -> Array:
    """Return every state that `step(*items, state)` leads to, along the sequences' first axis."""
    return np.stack([state := step(*items, state) for items in zip(*sequences, strict=True)])
