"""The functions that log densities are written in.

A density takes them as its `xp` argument: this module for NumPy arrays, or its PyTensor twin in
`inference`. Each formula is thus written once, for the sampler and for everything else.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import concatenate, exp, expm1, log, log1p, logaddexp, maximum, minimum, sqrt, where
from scipy.special import gammaln, log_ndtr

__all__ = [
    "concatenate",
    "constant",
    "exp",
    "expm1",
    "gammaln",
    "log",
    "log1p",
    "log_ndtr",
    "logaddexp",
    "maximum",
    "minimum",
    "sqrt",
    "where",
]

Array = Any
"""A float, a NumPy array or a PyTensor variable."""


def constant(values: Any) -> Array:
    """Bring data into a formula."""
    return np.asarray(values)
