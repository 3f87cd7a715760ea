"""The pieces of an HTML page: paragraphs, tables and images. Reports and notebooks share them."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from bayes_wtp._core.replacing import replacing_files
from bayes_wtp.presentation.words import format_number, format_parameter, format_share

if TYPE_CHECKING:
    import jinja2
    import pandas as pd

    from bayes_wtp._core.storage import PathLike

TEMPLATES = Path(__file__).parent / "templates"

MOST_UNFOLDED = 12
SHOWN_IF_FOLDED = 8
"""A list that is longer than the first number shows only the second."""

NumberFormat = Callable[[float], str]


@dataclass(frozen=True)
class Section:
    title: str
    pieces: list[Markup]

    @property
    def anchor(self) -> str:
        """The name by which the contents link to it."""
        return "-".join(re.findall(r"\w+", self.title.lower()))


class Cell(NamedTuple):
    """An entry of a table, with its interval or a remark below it."""

    text: str
    below: str = ""
    style: str = "number"
    """A class of the style sheet."""


def paragraph(words: str, style: str = "") -> Markup:
    """Return a paragraph, or nothing if there are no words."""
    return Markup('<p class="{}">{}</p>').format(style, words) if words else Markup()


def footnote(words: str) -> Markup:
    return paragraph(words, "quiet")


def subheading(words: str) -> Markup:
    return Markup("<h3>{}</h3>").format(words)


def number_cells(values: Iterable[float], write: NumberFormat = format_number) -> list[Cell]:
    """Return a column of numbers. One that does not apply is left blank."""
    return [Cell("" if math.isnan(value) else write(value)) for value in values]


def interval_cells(
    rows: pd.DataFrame,
    write: NumberFormat = format_number,
    *,
    columns: tuple[str, str, str] = ("mean", "lower", "upper"),
) -> list[Cell]:
    """Return a column of estimates, each with its interval if that has any width."""
    estimates, lowers, uppers = (number_cells(rows[column], write) for column in columns)
    return [
        Cell(estimate.text, "" if lower == upper else f"{lower.text} to {upper.text}")
        for estimate, lower, upper in zip(estimates, lowers, uppers, strict=True)
    ]


def html_table(columns: Mapping[str, Iterable[object]], *, folds: bool = False) -> Markup:
    """Return a table of the columns that hold anything. One that `folds` shows only its head."""
    filled = {}
    for title, entries in columns.items():
        cells = [
            entry if isinstance(entry, Cell) else Cell(str(entry), style="") for entry in entries
        ]
        if any(cell.text for cell in cells):
            filled[title] = cells

    def table_of(rows: Sequence[tuple[Cell, ...]]) -> Markup:
        return render_template(TEMPLATES / "table.html", columns=filled, rows=rows)

    rows = list(zip(*filled.values(), strict=True))
    if folds and len(rows) > MOST_UNFOLDED:
        head, rest = rows[:SHOWN_IF_FOLDED], rows[SHOWN_IF_FOLDED:]
        return table_of(head) + folded(f"{len(rest):,} more", [table_of(rest)])
    return table_of(rows) if rows else Markup()


def folded(summary: str, pieces: Iterable[Markup]) -> Markup:
    """Return pieces that open on a click, and in print."""
    return Markup("<details><summary>{}</summary>{}</details>").format(
        summary, Markup().join(pieces)
    )


def image(description: str, svg: str) -> Markup:
    encoded = base64.b64encode(svg.encode()).decode()
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(description, encoded)


def render_template(template: Path, /, **values: object) -> Markup:
    """Fill in a Jinja template, which may use those beside it and those of this package."""
    return Markup(_environment(template.parent).get_template(template.name).render(**values))


@cache
def _environment(folder: Path) -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": format_number,
        "precise": format_parameter,
        "percent": format_share,
    }
    environment.tests["is_number"] = lambda stated: stated.lstrip("-")[:1].isdigit()
    return environment


def save_html(html: str, path: PathLike) -> None:
    with replacing_files(Path(path).parent) as staging:
        (staging / Path(path).name).write_text(html, encoding="utf-8")
