"""Plots as images, in a page or in a file."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from markupsafe import Markup

from bayes_wtp.presentation.html import image

Plot = Callable[..., object]
"""A function that draws on the axes that it gets as `ax`."""

_STYLE: dict[Any, object] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "font.size": 10,
    "text.usetex": False,
    # Left to itself, Matplotlib lays out the axes once more to place the title.
    "axes.titley": 1.0,
}
_WIDE_INCHES = (9.5, 3.3)
_HALF_WIDE_INCHES = (5.4, 3.1)


def plot_images(plots: Mapping[str, Plot]) -> Markup:
    """Return plots by their descriptions: one across the page, or several in a grid."""
    style, size = ("wide", _WIDE_INCHES) if len(plots) == 1 else ("plots", _HALF_WIDE_INCHES)
    images = (image(description, plot_to_svg(plot, *size)) for description, plot in plots.items())
    return Markup('<div class="{}">{}</div>').format(style, Markup().join(images))


def plot_to_svg(plot: Plot, width: float, height: float, **margins: float) -> str:
    """Draw a plot, sized in inches, as SVG. Stated margins save the time of finding them."""
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import TightLayoutEngine

    style = matplotlib.rc_context(_STYLE)
    # The browser sets the text, so a letter that Matplotlib's font lacks is no loss.
    with style, warnings.catch_warnings(action="ignore"):
        figure = Figure((width, height), dpi=72)
        canvas = FigureCanvasSVG(figure)
        plot(ax=figure.subplots(gridspec_kw=margins))
        if not margins:
            # A figure that has a layout engine of its own is drawn twice.
            TightLayoutEngine(pad=0.5).execute(figure)
        svg = io.StringIO()
        canvas.print_svg(svg, metadata={"Date": None})
    return svg.getvalue()


def load_matplotlib() -> None:
    """Import it and load its fonts, which takes as long as several plots."""
    plot_to_svg(lambda ax: ax.set_title("a", fontweight="bold"), *_HALF_WIDE_INCHES)


def save_stacked_png(plots: Sequence[Plot], path: Path) -> None:
    """Write one picture, with the plots below each other."""
    from matplotlib.figure import Figure

    figure = Figure((9, 2.9 * len(plots)), layout="constrained")
    for plot, ax in zip(plots, figure.subplots(len(plots), squeeze=False).flat, strict=True):
        plot(ax=ax)
    figure.savefig(path, format="png", dpi=110)
