"""An analysis that is a command of its own, as `forecast`, `compare` and `optimise` are."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext

FileContent: TypeAlias = pd.DataFrame | str | Plant | Callable[[Path], None]
"""A table for a CSV file, a text, a plant for a plant file, or a function that writes the file."""


@dataclass(frozen=True, kw_only=True)
class CommandOutput:
    lines: Sequence[str]
    """What to print."""
    files: Mapping[str, FileContent | None]
    """By name. None is a file that this run lacks, and that an earlier one may have left."""
    doubts: Sequence[str]
    cautions: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Command:
    check: Callable[[Plant], None]
    """Refuses, before the fit, a plant that `run` could not take."""
    run: Callable[[AnalysisContext], CommandOutput]
    preparations: Sequence[Callable[[], object]] = ()
    """Each loads something that `run` needs, and may be done during the fit."""
