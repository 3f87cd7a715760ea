"""What an analysis that goes with a forecast is given, and what it gives back.

Each such analysis ends its module with an `ANALYSIS`, and `catalogue` lists them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
from markupsafe import Markup

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp.analyses.forecast.result import Forecast
from bayes_wtp.presentation.figures import Plot
from bayes_wtp.presentation.html import Section
from bayes_wtp.spec.plant import Plant
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.source_curves import KeptCurves


@dataclass(frozen=True, kw_only=True)
class ForecastRun:
    """A finished forecast, with what it was made from."""

    context: AnalysisContext
    forecast: Forecast
    period: float
    """The length of a period of the predictions, in days."""
    kept_curves: KeptCurves | None = None
    """Those of some draws, if the forecast has just been made."""
    files: Mapping[str, pd.DataFrame | str | None] = field(default_factory=dict)
    """Those of the analyses that have run so far."""

    @property
    def plant(self) -> Plant:
        return self.context.plant

    @property
    def is_ever_down(self) -> bool:
        return bool(self.forecast.hours_down[-1].any())


@dataclass(frozen=True, kw_only=True)
class Contribution:
    """What an analysis adds to the folder of results, and to the report. It must pickle."""

    files: Mapping[str, pd.DataFrame | str | None] = field(default_factory=dict)
    """By name, a table or a text."""
    verdict: str = ""
    """On the model. It stands on the first screen, as the `advice` does."""
    advice: str = ""
    removable_hours: Mapping[str, FloatArray] = field(default_factory=dict)
    """By item and year, the plant's expected hours down that would go if the item never failed.

    The system has them all.
    """
    sections: Sequence[Section] = ()
    under_components: Sequence[Markup] = ()
    """Pieces for the end of the section on the components."""
    component_plots: Callable[[str], Iterable[Plot]] | None = None
    """Gives the plots to show with a component's parameters."""


@dataclass(frozen=True, kw_only=True)
class Analysis:
    subject: str
    """Begins the remark "... are left out", should the analysis refuse the plant."""
    files: tuple[str, ...]
    """All that it may write, so that a file left from an earlier run can be pointed out."""
    run: Callable[[ForecastRun], Contribution | None]
    """Returns None if the plant gives no occasion for the analysis."""
    effort: int = 1
    """Its usual time against the others', for the order of the work and for the time left."""
    uses_all_cores: bool = False
    """Those that do run first, one after another. The others then run side by side."""
