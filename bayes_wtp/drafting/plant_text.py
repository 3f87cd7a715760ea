"""The text of a drafted plant file, with a comment above each proposal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping

from bayes_wtp.drafting.interview import Answer
from bayes_wtp.tables.faults import as_yaml

_LINE_LENGTH = 100
_INDENT = "  "


class Section(dict[str, object]):
    """Keys that each get a line. A plain dict is written on one, and an `Answer` has a comment."""


def plain(value: object) -> object:
    """Return a drafted value as a plant file gives it."""
    if isinstance(value, Answer):
        return plain(value.value)
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    return value


def plant_text(keys: Section, heading: str) -> str:
    return "\n".join([*_comment(heading, ""), *_lines(keys, "")]) + "\n"


def _lines(section: Section, indent: str) -> Iterator[str]:
    for key, entry in section.items():
        value = entry.value if isinstance(entry, Answer) else entry
        if key in ("components", "system") and not indent:
            yield ""
        if isinstance(entry, Answer):
            yield from _comment(entry.comment, indent)
        opening = f"{indent}{as_yaml(key)}:"
        if isinstance(value, dict) and len(f"{opening} {as_yaml(plain(value))}") > _LINE_LENGTH:
            value = Section(value)
        if isinstance(value, Section):
            yield opening
            yield from _lines(value, indent + _INDENT)
        elif isinstance(value, list) and len(f"{opening} {as_yaml(value)}") > _LINE_LENGTH:
            yield f"{opening} ["
            yield from _wrapped([f"{as_yaml(item)}," for item in value], indent + 2 * _INDENT)
            yield f"{indent}{_INDENT}]"
        else:
            yield f"{opening} {as_yaml(plain(value))}"


def _wrapped(items: list[str], indent: str) -> Iterator[str]:
    line = indent
    for item in items:
        if len(line + item) >= _LINE_LENGTH and line != indent:
            yield line.rstrip()
            line = indent
        line += f"{item} "
    yield line.rstrip()


def _comment(text: str, indent: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    prefix = f"{indent}# "
    return textwrap.wrap(
        printable,
        _LINE_LENGTH,
        initial_indent=prefix,
        subsequent_indent=prefix,
        break_on_hyphens=False,
    )
