"""How the faults of a table are reported, and the settings that mend them are written."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bayes_wtp._core.errors import InputError, Place, comma_list, warn

_MAX_LINES_LISTED = 50
_PLAIN_IN_YAML = re.compile(r"(?!(null|Null|NULL)$)(\.\./)*\w([\w ./()*-]*[\w.)*])?")


@dataclass
class TableFaults:
    """Collects a table's faults, so that the user can mend them all in one go."""

    source: str
    messages: list[tuple[int, str]] = field(default_factory=list)
    """Each fault, after the first line that has it."""
    lines: list[ArrayLike] = field(default_factory=list)
    """All the lines that have each fault."""
    is_silent: bool = False

    def add(self, lines: ArrayLike, message: str) -> None:
        """Note a fault that these lines share, if there are any."""
        if np.size(lines):
            self.messages.append(_at_first_line(lines, message))
            self.lines.append(lines)

    def warn(self, lines: ArrayLike, message: str) -> None:
        """Warn of something that these lines share, if there are any."""
        if np.size(lines) and not self.is_silent:
            first_line, full_message = _at_first_line(lines, message)
            warn(full_message, Place(self.source, first_line))

    def raise_if_any(self) -> None:
        """Raise the faults noted so far as one error, in the order of their lines."""
        if not self.messages:
            return
        (first_line, first_message), *rest = sorted(self.messages)
        others = [f"{Place(self.source, line)}: {message}" for line, message in rest]
        raise InputError("\n".join([first_message, *others]), Place(self.source, first_line))


def _at_first_line(lines: ArrayLike, message: str) -> tuple[int, str]:
    """Return the first line, and the message with the other lines added."""
    first_line, *other_lines = np.unique(lines).tolist()
    if other_lines:
        noun = "lines" if len(other_lines) > 1 else "line"
        message += f" Also on {noun} {comma_list(other_lines, limit=_MAX_LINES_LISTED)}."
    return first_line, message


def as_yaml(value: object) -> str:
    """Write a setting on one line, as it stands in a plant file."""
    if isinstance(value, Mapping):
        entries = (f"{as_yaml(key)}: {as_yaml(entry)}" for key, entry in value.items())
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    text = str(value)
    return text if _PLAIN_IN_YAML.fullmatch(text) else json.dumps(text, ensure_ascii=False)
