"""The functions of `plant.maths`, for PyTensor variables."""

from __future__ import annotations

import math
from collections.abc import Callable

from pytensor import scan
from pytensor.tensor import as_tensor_variable as constant
from pytensor.tensor import (
    concatenate,
    erfc,
    exp,
    expm1,
    gammaln,
    log,
    log1p,
    logaddexp,
    maximum,
    minimum,
    sqrt,
    where,
)

from bayes_wtp.plant.maths import Array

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


def log_ndtr(score: Array) -> Array:
    """Return the log of the normal distribution function, with a gradient that is never NaN."""
    # Each branch gets a score in its own range, since both are differentiated.
    far, near = where(score < -25, score, -25.0), where(score < -25, -25.0, score)
    series = log1p(-1 / far**2 + 3 / far**4 - 15 / far**6)
    tail = -(far**2) / 2 - log(-far * math.sqrt(2 * math.pi)) + series
    outer = erfc(where(near < 0, -near, near) / math.sqrt(2)) / 2
    body = where(near < 0, log(where(near < 0, outer, 1.0)), log1p(-outer))
    return where(score < -25, tail, body)


def whole(values: Array) -> Array:
    """Round down to indices."""
    return values.astype("int64")


def fold(step: Callable[..., Array], state: Array, *sequences: Array) -> Array:
    """Return every state that `step(*items, state)` leads to, along the sequences' first axis."""
    return scan(step, [*map(constant, sequences)], [constant(state)], return_updates=False)
