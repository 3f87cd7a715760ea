"""Writes a plant as a plant file."""

from __future__ import annotations

import datetime as dt
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from bayes_wtp._core.errors import InputError
from bayes_wtp._core.files import relative_path
from bayes_wtp._core.validation import ChangeableSpec
from bayes_wtp.distributions import Distribution
from bayes_wtp.spec.description import PlantDescription, folder_of
from bayes_wtp.spec.record_sources import Experts, Records
from bayes_wtp.tables.source import TableSource

_TAG_PREFIX = "tag:yaml.org,2002:"
_LINE_WIDTH = 100
# A nested value that is shorter than this is written in one line, in YAML's flow style.
_FLOW_STYLE_WIDTH = 80


def plant_to_yaml(plant: PlantDescription, destination: Path) -> str:
    """Return a plant file for a folder, with the keys as they were written and the `changes`."""
    keys = _plain_value({**plant._written.keys, "changes": plant.changes})
    if not plant.changes:
        del keys["changes"]
    if not plant.scenarios:
        keys.pop("scenarios", None)
    folder = folder_of(plant)
    if plant.experts:
        _relocate_files(plant.experts, keys.get("experts"), folder, destination)
    _relocate_profiles(keys, folder, destination)
    for name, component in plant.components.items():
        written_records = keys["components"][name].get("records")
        _relocate_files(component.records, written_records, folder, destination)
        if isinstance(register := keys["components"][name].get("assets"), dict):
            register["file"] = relative_path(folder / register["file"], start=destination)

    writer = YAML(typ="safe", pure=True)
    writer.width = _LINE_WIDTH
    writer.indent(mapping=2, sequence=4, offset=2)
    text = io.StringIO()
    writer.serialize(_yaml_node({"format": str(plant.format)} | keys, writer, depth=0), text)
    return text.getvalue()


def _relocate_files(
    sources: Records | Experts, written: dict[str, Any], folder: Path, destination: Path
) -> None:
    """Make the paths in `written`, which start at `folder`, start at `destination`."""
    for key, source in sources:
        if isinstance(source, TableSource) and isinstance(source.file, str):
            path = relative_path(folder / source.file, start=destination)
            if isinstance(written[key], str):
                written[key] = path
            else:
                written[key] = written[key] | {"file": path}


def _relocate_profiles(keys: dict[str, Any], folder: Path, destination: Path) -> None:
    """Do the same for each demand that comes from a file: the plant's, and those of changes."""
    for holder in (keys, *keys.get("changes", ()), *keys.get("scenarios", {}).values()):
        demand = holder.get("demand")
        if not isinstance(demand, dict):
            continue
        profile = demand.get("profile")
        if isinstance(profile, str):
            demand["profile"] = relative_path(folder / profile, start=destination)
        elif isinstance(profile, dict) and "file" in profile:
            profile["file"] = relative_path(folder / profile["file"], start=destination)


def _plain_value(value: object) -> Any:
    """Return mappings, lists, text and nulls, as the reader of plant files gives them."""
    if value is None:
        return None
    if isinstance(value, ChangeableSpec | Distribution):
        value = value.as_written()
    if isinstance(value, Mapping):
        return {str(key): _plain_value(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_value(entry) for entry in value]
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dt.timedelta):
        return f"{value / dt.timedelta(days=1)!r} days"
    if isinstance(value, str | int | float | dt.date | Path):
        return str(value)
    raise InputError(f"a plant file cannot hold a {type(value).__name__}. Give it as keys.")


def _yaml_node(value: object, writer: YAML, *, depth: int) -> Node:
    # Without its quotes, Python's text for a value is as long as YAML's flow style.
    flow_style = depth > 1 and len(str(value).replace("'", "")) < _FLOW_STYLE_WIDTH
    if isinstance(value, dict):
        pairs = [
            (_yaml_node(key, writer, depth=depth + 1), _yaml_node(entry, writer, depth=depth + 1))
            for key, entry in value.items()
        ]
        return MappingNode(f"{_TAG_PREFIX}map", pairs, flow_style=flow_style)
    if isinstance(value, list):
        entries = [_yaml_node(entry, writer, depth=depth + 1) for entry in value]
        return SequenceNode(f"{_TAG_PREFIX}seq", entries, flow_style=flow_style)
    if value is None:
        return ScalarNode(f"{_TAG_PREFIX}null", "null")
    # Every scalar is read as text, so only one that would be read as a null needs quotes.
    tag = str(writer.resolver.resolve(ScalarNode, value, (True, False)))
    return ScalarNode(f"{_TAG_PREFIX}str" if tag.endswith(":null") else tag, value)
